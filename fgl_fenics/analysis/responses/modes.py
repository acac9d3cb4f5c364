"""The lowest buckling factor and the lowest frequency. For a plane part, both are in its plane.

Each has a stand-in over several modes, which stays smooth where the lowest ones cross or are equal.
"""

import math

from fgl_fenics.analysis.adjoint import Adjoint
from fgl_fenics.analysis.equilibrium import Equilibrium
from fgl_fenics.analysis.responses.response import Mechanical, Sensitivity, p_norm
from fgl_fenics.case.schema import Spec
from fgl_fenics.fem.buckling import NEVER, buckle
from fgl_fenics.fem.problem import Partial
from fgl_fenics.fem.vibration import vibrate

_MODES = 3


class BucklingFactor(Mechanical):
    worst = -1

    def value(self, at: Equilibrium) -> float:
        return float(at.buckling.factors[0])

    def sensitivity(self, adjoint: Adjoint, sharpness: float) -> Sensitivity:
        """From mode . (K_0 + factor K_G) mode = 0, in which K_G depends on the linear solution."""
        linear, partial = adjoint.linear(), Partial()
        pencil = linear.pencil
        found = linear.at.sound(buckle(pencil, linear.at.case.problem.held.shape, _MODES))
        reciprocal, weights = p_norm(1 / found.factors, sharpness)
        for factor, mode, weight in zip(found.factors, found.modes, weights, strict=True):
            if factor < NEVER / 2:
                softening = mode.ravel() @ pencil.stress_stiffness(mode.ravel())
                partial += linear.of_stiffness(mode, factor) * (-weight / (factor * reciprocal) ** 2 / softening)
        return Sensitivity(float(found.factors[0]), 1 / reciprocal, linear.gradient(partial))


class Frequency(Mechanical):
    worst = -1

    def lacks(self, spec: Spec) -> str:
        return "" if spec.material.density else "material.density"

    def value(self, at: Equilibrium) -> float:
        return float(at.vibration(1).frequencies[0])

    def sensitivity(self, adjoint: Adjoint, sharpness: float) -> Sensitivity:
        """From mode . (K_0 - omega² M) mode = 0."""
        at, linear, partial = adjoint.at, adjoint.linear(), Partial()
        masses = at.model.inertia.masses(at.vertices)
        found = at.sound(vibrate(linear.pencil.flexibility, masses, _MODES, 1e-9))
        reciprocal, weights = p_norm(1 / found.frequencies, sharpness)
        for frequency, mode, weight in zip(found.frequencies, found.modes, weights, strict=True):
            square = (math.tau * frequency) ** 2
            gradient = linear.of_stiffness(mode, 0.0).by_nodes - square * at.model.inertia.gradient(
                at.vertices, mode**2
            )
            partial += Partial(gradient) * (
                weight / (2 * reciprocal**2 * frequency * square * (masses * mode**2).sum())
            )
        return Sensitivity(float(found.frequencies[0]), 1 / reciprocal, linear.gradient(partial))


RESPONSES = (
    BucklingFactor("buckling_factor", "", "buckling factor in the plane"),
    Frequency("frequency", "Hz", "lowest frequency in the plane"),
)
