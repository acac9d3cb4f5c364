"""The force that a named support or spring puts on the part. It is zero in a load case that has neither."""

from dataclasses import replace
from typing import Self

import numpy as np

from fgl_fenics.analysis.adjoint import Adjoint
from fgl_fenics.analysis.equilibrium import Equilibrium
from fgl_fenics.analysis.loading import Attached, force_shares
from fgl_fenics.analysis.responses.response import Mechanical, Sensitivity
from fgl_fenics.case.schema import Spec
from fgl_fenics.fem.problem import Partial
from meshing.arrays import Floats


class Reaction(Mechanical):
    worst = 0

    def offered(self, spec: Spec) -> list[Self]:
        return [replace(self, owner=support.name) for support in spec.support if support.name and not self.lacks(spec)]

    def _weights(self, at: Equilibrium) -> Floats:
        index = [support.name for support in at.model.spec.support].index(self.owner)
        return np.asarray(
            force_shares(at.case.held, at.case.problem.held.shape, index) * at.along(self.axis) * at.depth
        )

    def value(self, at: Equilibrium) -> float:
        return float((self._weights(at) * at.reactions).sum())

    def sensitivity(self, adjoint: Adjoint, sharpness: float) -> Sensitivity:
        value = self.value(adjoint.at)
        return Sensitivity(value, value, adjoint.gradient(adjoint.of_reactions(self._weights(adjoint.at))))


class SpringForce(Mechanical):
    worst = 0

    def offered(self, spec: Spec) -> list[Self]:
        return [replace(self, owner=spring.name) for spring in spec.spring if spring.name and not self.lacks(spec)]

    def _springs(self, at: Equilibrium) -> list[Attached]:
        return [each for k, each in at.case.loads.springs.items() if at.model.spec.spring[k].name == self.owner]

    def value(self, at: Equilibrium) -> float:
        along = at.solution.displacement * at.along(self.axis) * at.depth
        return float(sum(-(spring.at_nodes(at.vertices) * along).sum() for spring in self._springs(at)))

    def sensitivity(self, adjoint: Adjoint, sharpness: float) -> Sensitivity:
        at, axis, partial, value = adjoint.at, adjoint.at.along(self.axis), Partial(), self.value(adjoint.at)
        for spring in self._springs(at):
            partial += Partial(
                spring.gradient(at.vertices, at.solution.displacement * axis), spring.at_nodes(at.vertices) * axis
            )
        return Sensitivity(value, value, adjoint.gradient(partial * -at.depth))


RESPONSES = tuple(
    kind(f"f{axis}", "{force}", f"force in {axis}", axis=k)
    for kind in (Reaction, SpringForce)
    for k, axis in enumerate("xyz")
)
