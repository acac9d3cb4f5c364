"""The fast engine's derivatives. Each element's is a kernel that comes from the UFL form."""

from dataclasses import dataclass

import numpy as np

from fgl_fenics.fem.hybrid.fast.engine import FastEngine, State
from fgl_fenics.fem.hybrid.stress_recovery import nodal_averaging
from fgl_fenics.fem.problem import Partial, Pencil
from meshing.arrays import Floats


@dataclass(frozen=True, eq=False)
class FastSensitivities:
    """For an engine of one lane; see `Slopes`."""

    engine: FastEngine

    def _by_nodes(self, state: State, local: Floats) -> Floats:
        problem, gradient = self.engine.problem, self.engine.assemble(local)
        if not problem.travel:
            return gradient
        return problem.travel.imperfection.chain_rule(problem.mesh.place(state.vertices), gradient)

    def _by_element(self, field: Floats) -> Floats:
        return field[self.engine.quads].reshape(-1, 8)

    def _of_kernel(self, kernel: str, state: State, args: Floats | None = None) -> Partial:
        local = self.engine.each_element(kernel, state, args)
        return Partial(self._by_nodes(state, local[:, :8]), self.engine.assemble(local[:, 8:16]), local[:, 16:])

    def pencil_at(self, state: State) -> Pencil:
        return self.engine.pencil_at(state)

    def of_forces(self, state: State, weights: Floats) -> Partial:
        return self._of_kernel("forces_gradient", state, self._by_element(weights))

    def of_work(self, state: State) -> Partial:
        return self._of_kernel("work_gradient", state)

    def of_stress(self, state: State, weights: Floats) -> Partial:
        return self._of_kernel(
            "cauchy_gradient", state, (nodal_averaging(self.engine.problem.mesh).T @ weights).reshape(-1, 16)
        )

    def of_stiffness(self, state: State, mode: Floats, factor: float) -> Partial:
        args = np.column_stack([self._by_element(mode), np.full(len(self.engine.quads), factor)])
        return self._of_kernel("buckling_gradient", state, args)

    def adjoint(self, state: State, partial: Partial) -> tuple[Floats, Floats]:
        engine, load = self.engine, partial.by_u + np.zeros_like(state.displacement)
        if (by_beta := partial.by_beta + np.zeros_like(state.beta)).any():
            load += engine.assemble(engine.each_element("adjoint_load", state, by_beta))
        engine.return_to(state)
        adjoint = engine.solve_tangent(load)
        args = np.column_stack([by_beta, self._by_element(adjoint)])
        return adjoint, self._by_nodes(state, engine.each_element("adjoint_shape", state, args))
