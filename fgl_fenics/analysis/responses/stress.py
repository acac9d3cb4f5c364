"""The peak stress, and how far it is below the material's strength."""

from collections.abc import Sequence

from fgl_fenics.analysis.adjoint import Adjoint
from fgl_fenics.analysis.equilibrium import Equilibrium
from fgl_fenics.analysis.responses.response import Derived, Mechanical, Sensitivity, p_norm
from fgl_fenics.case.schema import Spec

_UNSTRESSED = 1e9  # the safety factor of a part with no stress


def _peak(at: Equilibrium) -> float:
    """The highest stress in one state, with any correction of a search."""
    return float((at.von_mises * at.case.stress_factors).max())


class Peak(Mechanical):
    """The highest von Mises stress of any node and, on a curve, of any state."""

    def value(self, at: Equilibrium) -> float:
        return max(map(_peak, at.path))

    def sensitivity(self, adjoint: Adjoint, sharpness: float) -> Sensitivity:
        adjoint = max(adjoint.path, key=lambda state: _peak(state.at))
        mises, factors = adjoint.at.von_mises, adjoint.at.case.stress_factors
        smooth, weights = p_norm(mises * factors, sharpness)
        partial = adjoint.sensitivities.of_von_mises(adjoint.at.solution, weights * factors)
        return Sensitivity(_peak(adjoint.at), smooth, adjoint.gradient(partial))


class SafetyFactor(Derived):
    """The material's strength over the peak stress."""

    worst = -1

    @property
    def operands(self) -> Sequence[str]:
        return ["max_von_mises"]

    def lacks(self, spec: Spec) -> str:
        return "" if spec.material.strength else "material.strength"

    def at(self, spec: Spec, values: Sequence[float]) -> tuple[float, Sequence[float]]:
        assert spec.material.strength
        stress = max(values[0], spec.material.strength / _UNSTRESSED)
        return spec.material.strength / stress, [-spec.material.strength / stress**2]


RESPONSES = (Peak("max_von_mises", "{stress}", "peak stress"), SafetyFactor("safety_factor"))
