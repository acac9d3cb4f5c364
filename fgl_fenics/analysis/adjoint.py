"""Derivatives by the design, from the adjoint of the equilibrium.

With R(w, x) = 0 for the state w and the nodes x, and K = dR/dw:
dJ/dx = (partial J by x) - adjoint . (partial R by x), where K adjoint = (partial J by w).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fgl_fenics.analysis.equilibrium import Equilibrium
from fgl_fenics.design.means import Means
from fgl_fenics.fem.problem import Partial, Pencil, Sensitivities
from meshing.arrays import Floats


@dataclass(frozen=True, eq=False)
class Adjoint:
    """For the design that its engine solved last."""

    at: Equilibrium
    sensitivities: Sensitivities[Any]
    linear: Callable[[], "Adjoint"]  # that of the linear problem, which it solves; it may raise Unsolved

    @property
    def path(self) -> list["Adjoint"]:
        return [replace(self, at=each) for each in self.at.path]

    @property
    def pencil(self) -> Pencil:
        return self.sensitivities.pencil_at(self.at.solution)

    def of_reactions(self, weights: Floats) -> Partial:
        """Of sum(weights * reactions)."""
        loads, vertices, state = self.at.case.loads, self.at.vertices, self.at.solution
        springs = loads.stiffness_gradient(vertices, weights * state.displacement)
        return self.sensitivities.of_forces(state, weights) + Partial(
            springs - state.load * loads.gradient(vertices, weights)
        )

    def of_means(self, means: Means, weights: Floats) -> Partial:
        """Of sum(weights * mean displacements)."""
        u, by_u = self.at.solution.displacement, np.zeros_like(self.at.solution.displacement)
        by_u[means.nodes] = means.spread(self.at.vertices, weights)
        return Partial(means.gradient(self.at.vertices, u, weights), by_u)

    def of_stiffness(self, mode: Floats, factor: float) -> Partial:
        """Of mode . (K_0 + factor K_G) mode, in the linear problem."""
        springs = self.at.case.loads.stiffness_gradient(self.at.vertices, mode**2)
        return self.sensitivities.of_stiffness(self.at.solution, mode, factor) + Partial(springs)

    def gradient(self, partial: Partial) -> Floats:
        """The whole derivative, by the design."""
        at, state, mesh = self.at, self.at.solution, self.at.model.mesh
        by_nodes = partial.by_nodes + np.zeros((mesh.nodes, at.vertices.shape[1]))
        if np.any(partial.by_u) or np.any(partial.by_beta):
            adjoint, of_elements = self.sensitivities.adjoint(state, partial)
            by_nodes -= of_elements
            by_nodes += state.load * at.case.loads.gradient(at.vertices, adjoint)
            by_nodes -= at.case.loads.stiffness_gradient(at.vertices, adjoint * state.displacement)
        return at.model.variables.chain_rule(at.values, mesh.placement.T @ by_nodes)
