"""The fast engine's derivatives. Each element's is a kernel that comes from the UFL form, in `kernels.py`.

The adjoint has inner unknowns too, and is condensed as Newton's correction is: a load on beta is moved to the
displacements, and the kernel that differentiates by the shape recovers the adjoint's beta for itself.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from fgl_fenics.fem.hybrid.fast.elements import Elements, State
from fgl_fenics.fem.hybrid.stress_recovery import nodal_averaging
from fgl_fenics.fem.hybrid.unknowns import DISPLACEMENTS
from fgl_fenics.fem.problem import Partial, Pencil
from meshing.arrays import Floats


@dataclass(frozen=True, eq=False)
class FastSensitivities:
    """The `Sensitivities` of a fast engine of one lane."""

    elements: Elements
    solve_tangent: Callable[[State, Floats], Floats]  # K^-1 load, at a state

    def _by_nodes(self, state: State, by_corners: Floats) -> Floats:
        """A derivative by the perfect nodes, from one by each element's corners as they were solved."""
        problem = self.elements.problem
        gradient = self.elements.assemble(by_corners)
        imperfection = problem.control.imperfection
        if imperfection is None:
            return gradient
        return imperfection.chain_rule(problem.mesh.place(state.vertices), gradient)

    def _partial(self, kernel: str, state: State, arguments: Floats | None = None) -> Partial:
        """The partial derivatives from a kernel that gives them by the corners, the displacements and beta."""
        local = self.elements.evaluate(kernel, state, arguments)
        by_corners, by_u, by_beta = np.split(local, [DISPLACEMENTS, 2 * DISPLACEMENTS], axis=1)
        return Partial(self._by_nodes(state, by_corners), self.elements.assemble(by_u), by_beta)

    def pencil_at(self, state: State) -> Pencil:
        quads = self.elements.quads
        local = self.elements.evaluate("stress_stiffness", state)
        rows = np.repeat(quads, 4, axis=1).ravel()
        columns = np.tile(quads, 4).ravel()
        matrix = csr_array((local.ravel(), (rows, columns)))  # the same for x and for y
        return Pencil(
            flexibility=lambda load: self.solve_tangent(state, load),
            stress_stiffness=lambda mode: (matrix @ mode.reshape(-1, 2)).ravel(),
        )

    def of_forces(self, state: State, weights: Floats) -> Partial:
        return self._partial("forces_gradient", state, self.elements.gather(weights))

    def of_work(self, state: State) -> Partial:
        return self._partial("work_gradient", state)

    def of_von_mises(self, state: State, weights: Floats) -> Partial:
        at_nodes = state.stress().von_mises_gradient(weights)
        at_points = nodal_averaging(self.elements.problem.mesh).T @ at_nodes
        return self._partial("cauchy_gradient", state, at_points.reshape(len(self.elements.quads), -1))

    def of_stiffness(self, state: State, mode: Floats, factor: float) -> Partial:
        arguments = np.column_stack([self.elements.gather(mode), np.full(len(self.elements.quads), factor)])
        return self._partial("buckling_gradient", state, arguments)

    def adjoint(self, state: State, partial: Partial) -> tuple[Floats, Floats]:
        elements = self.elements
        load = partial.by_u + np.zeros_like(state.displacement)
        load_on_beta = partial.by_beta + np.zeros_like(state.beta)
        if load_on_beta.any():
            load += elements.assemble(elements.evaluate("adjoint_load", state, load_on_beta))
        adjoint = self.solve_tangent(state, load)
        arguments = np.column_stack([load_on_beta, elements.gather(adjoint)])
        return adjoint, self._by_nodes(state, elements.evaluate("adjoint_shape", state, arguments))
