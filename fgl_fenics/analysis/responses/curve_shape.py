"""What a curve of force over travel shows."""

from abc import ABC, abstractmethod

import numpy as np

from fgl_fenics.analysis.adjoint import Adjoint
from fgl_fenics.analysis.equilibrium import Equilibrium
from fgl_fenics.analysis.force_curve import ForceCurve, wanted_forces
from fgl_fenics.analysis.responses.response import Mechanical, Sensitivity, p_norm
from fgl_fenics.case.load_cases import stroke
from fgl_fenics.case.schema import Spec
from fgl_fenics.fem.problem import Partial
from meshing.arrays import Floats

_SHARPER = 4  # a plateau has many points near its peak


class OfCurve(Mechanical, ABC):
    def lacks(self, spec: Spec) -> str:
        return "" if spec.curve else "a [curve]"

    def is_in(self, spec: Spec, load_case: str) -> bool:
        moved = stroke(spec)
        return not moved or load_case in moved.load_cases


class OfForces(OfCurve, ABC):
    @abstractmethod
    def smooth(self, curve: ForceCurve, sharpness: float) -> tuple[float, Floats]:
        """With its derivative by each force."""

    def value(self, at: Equilibrium) -> float:
        return self.smooth(ForceCurve.of(at), 1.0)[0]

    def sensitivity(self, adjoint: Adjoint, sharpness: float) -> Sensitivity:
        curve = ForceCurve.of(adjoint.at)
        smooth, weights = self.smooth(curve, sharpness)
        gradients = (
            each.gradient(each.of_reactions(curve.support.heading * weight))
            for each, weight in zip(adjoint.path, (weights * curve.factors)[1:], strict=True)
            if weight
        )
        return Sensitivity(self.value(adjoint.at), smooth, sum(gradients, 0 * adjoint.at.values))


class AbsorbedEnergy(OfForces):
    worst = -1

    def smooth(self, curve: ForceCurve, sharpness: float) -> tuple[float, Floats]:
        weights = np.convolve(np.diff(curve.travel), [0.5, 0.5])
        return float((weights * curve.force).sum()), weights


class PeakForce(OfForces):
    def value(self, at: Equilibrium) -> float:
        return float(ForceCurve.of(at).force.max())

    def smooth(self, curve: ForceCurve, sharpness: float) -> tuple[float, Floats]:
        return p_norm(curve.force.clip(0), _SHARPER * sharpness)


class CurveError(OfForces):
    def lacks(self, spec: Spec) -> str:
        return super().lacks(spec) or ("" if spec.curve and spec.curve.target else "curve.target")

    def smooth(self, curve: ForceCurve, sharpness: float) -> tuple[float, Floats]:
        wanted, misses = wanted_forces(curve.at.model.spec), np.zeros_like(curve.force)
        misses[curve.steps] = np.nan_to_num(curve.force[curve.steps] - wanted)
        square = np.nansum(wanted**2)
        error = float(np.sqrt((misses**2).sum() / square))
        return error, misses / (square * error or 1)


class TravelToContact(OfCurve):
    worst = -1

    def value(self, at: Equilibrium) -> float:
        curve = ForceCurve.of(at)
        return curve.free_share * float(curve.travel[-1])

    def sensitivity(self, adjoint: Adjoint, sharpness: float) -> Sensitivity:
        curve, gradient = ForceCurve.of(adjoint.at), 0 * adjoint.at.values
        if touch := curve.touch:
            moved, path = np.zeros_like(adjoint.at.nodes), adjoint.path
            moved[touch.nodes] = touch.gradient * np.diff(curve.travel)[touch.after]
            gradient = path[touch.after].gradient(Partial(moved, moved * touch.share))
            gradient += path[touch.after - 1].gradient(Partial(by_u=moved * (1 - touch.share))) if touch.after else 0
        value = curve.free_share * float(curve.travel[-1])
        return Sensitivity(value, value, gradient)


CONTACT = TravelToContact("travel_to_contact", "{length}")
RESPONSES = (
    AbsorbedEnergy("absorbed_energy", "{force} {length}"),
    PeakForce("peak_force", "{force}"),
    CurveError("curve_error"),
    CONTACT,
)
