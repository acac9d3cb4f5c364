"""The lowest buckling factor and the lowest frequency. For a plane part, both are in its plane.

The lowest of several eigenvalues has no gradient where two of them cross or are equal. So a gradient search takes the
reciprocal of the p-norm of their reciprocals, which is smooth there.

K_0 is the elastic stiffness, K_G the stress (geometric) stiffness under the full load, and M the lumped mass matrix.
"""

import math

from fgl_fenics.analysis.adjoint import Adjoint
from fgl_fenics.analysis.equilibrium import Equilibrium
from fgl_fenics.analysis.responses.response import Mechanical, Sensitivity, p_norm
from fgl_fenics.case.schema import Spec
from fgl_fenics.fem.buckling import NEVER, buckle
from fgl_fenics.fem.problem import Partial

_MODES = 3  # the number of lowest modes in that p-norm
_TOLERANCE = 1e-9  # of an eigenvector, for a gradient


class BucklingFactor(Mechanical):
    """The least multiple of the load at which the linear solution buckles."""

    worst = -1

    def value(self, at: Equilibrium) -> float:
        return float(at.buckling.factors[0])

    def sensitivity(self, adjoint: Adjoint, sharpness: float) -> Sensitivity:
        """The gradient follows from mode . (K_0 + factor K_G) mode = 0. K_G depends on the linear solution."""
        linear = adjoint.linear()
        pencil = linear.pencil
        lowest = linear.at.sound(buckle(pencil, linear.at.case.problem.held.shape, _MODES))
        reciprocal, weights = p_norm(1 / lowest.factors, sharpness)
        partial = Partial()
        for factor, mode, weight in zip(lowest.factors, lowest.modes, weights, strict=True):
            if factor < NEVER / 2:  # or else no load buckles this mode
                softening = mode.ravel() @ pencil.stress_stiffness(mode.ravel())
                partial += linear.of_stiffness(mode, factor) * (-weight / (factor * reciprocal) ** 2 / softening)
        return Sensitivity(float(lowest.factors[0]), 1 / reciprocal, linear.gradient(partial))


class Frequency(Mechanical):
    """The lowest natural frequency of the unloaded part. A free body's rigid motions do not count."""

    worst = -1

    def lacks(self, spec: Spec) -> str:
        return "" if spec.material.density else "material.density"

    def value(self, at: Equilibrium) -> float:
        return float(at.vibration(1).frequencies[0])

    def sensitivity(self, adjoint: Adjoint, sharpness: float) -> Sensitivity:
        """The gradient follows from mode . (K_0 - omega² M) mode = 0."""
        at = adjoint.at
        linear = adjoint.linear()
        masses = at.model.inertia.masses(at.vertices)
        lowest = at.vibration_of(linear.pencil, _MODES, _TOLERANCE)
        reciprocal, weights = p_norm(1 / lowest.frequencies, sharpness)
        partial = Partial()
        for frequency, mode, weight in zip(lowest.frequencies, lowest.modes, weights, strict=True):
            omega_squared = (math.tau * frequency) ** 2
            gradient = linear.of_stiffness(mode, 0.0).by_nodes - omega_squared * at.model.inertia.gradient(
                at.vertices, mode**2
            )
            partial += Partial(gradient) * (
                weight / (2 * reciprocal**2 * frequency * omega_squared * (masses * mode**2).sum())
            )
        return Sensitivity(float(lowest.frequencies[0]), 1 / reciprocal, linear.gradient(partial))


RESPONSES = (
    BucklingFactor("buckling_factor", "", "buckling factor in the plane"),
    Frequency("frequency", "Hz", "lowest frequency in the plane"),
)
