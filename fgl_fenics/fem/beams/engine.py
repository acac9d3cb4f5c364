"""Equilibria of beams, and their derivatives."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from scipy.sparse import csr_array

from fgl_fenics.fem.beams.form import GAUSS_WEIGHTS, INTERNAL_FORCES, WEIGHTED_STRESS, Form, pack_constants
from fgl_fenics.fem.beams.structure import Structure
from fgl_fenics.fem.problem import Partial, Pencil, Problem, Solution, Start
from fgl_fenics.fem.stepping import Failure, LoadPath, follow
from meshing.arrays import Floats
from meshing.spatial.beam_mesh import BeamMesh

_NEAR = 0.01  # a correction over the first, after which the last tangent is tried again
_QUICK = 0.1  # a correction over the one before, above which an old tangent will not do
_SLIGHT = 0.03  # a turn stretches a strut, and mending that turns it: so small corrections shrink by pairs
_REFINED = 1e-9


@dataclass(frozen=True)
class BeamState(Solution):
    vertices: Floats


class BeamEngine:
    """One design at a time; see `Engine` and `Slopes`."""

    def __init__(self, problem: Problem, beams: Structure) -> None:
        """The engines of one model share their `beams`, which hold one tangent at a time."""
        assert isinstance(problem.mesh, BeamMesh)
        self.problem, self._mesh, self._beams = problem, problem.mesh, beams
        self._last: tuple[Floats, BeamState] | None = None  # the forces, and what they gave

    def _constants(self, load: float, factor: float = 0.0) -> Floats:
        return pack_constants(self.problem.constants(load), self.problem.joints, factor)

    def _vector(self, name: Form, state: BeamState, factor: float = 0.0, **fields: Floats) -> Floats:
        constants = self._constants(state.load, factor)
        return self._beams.shaped(state.vertices).assemble(name, constants, state=state.displacement, **fields)

    @cached_property
    def _averaging(self) -> csr_array:
        """From the four points of each element to its nodes. A joint has the mean of its struts, and a link none."""
        own = np.flatnonzero(self._mesh.material)
        nodes, points = self._mesh.cells[own][:, [0, 1, 2, 3, 3, 4]].ravel(), 4 * own[:, None] + [0, 3, 0, 1, 2, 3]
        shape = self._mesh.nodes, 4 * len(self._mesh.cells)
        return csr_array((1 / np.bincount(nodes)[nodes], (nodes, points.ravel())), shape=shape)

    def _state(self, vertices: Floats, u: Floats, load: float, iterations: int) -> BeamState:
        def stress() -> Floats:
            local = (
                self._beams.shaped(vertices).element_vectors(WEIGHTED_STRESS, self._constants(load), state=u)
                / GAUSS_WEIGHTS
            )
            along, shear = (self._averaging @ local.reshape(-1, 2)).T
            return np.column_stack([along, 0 * along, 0 * along, shear])

        forces = cache(lambda: self._beams.shaped(vertices).assemble(INTERNAL_FORCES, self._constants(load), state=u))
        return BeamState(u, iterations, cache(stress), lambda: float((forces() * u).sum()), forces, vertices, load=load)

    def _solve_one(self, vertices: Floats, forces: Floats) -> BeamState | Failure:
        if self._last and np.array_equal(self._last[1].vertices, vertices) and np.array_equal(self._last[0], forces):
            return self._last[1]
        problem, beams, springs = self.problem, self._beams.shaped(vertices), self.problem.grounding(vertices)
        (u, kept), changes = np.zeros((2, *problem.held.shape)), dict[float, list[float]]()
        path = LoadPath(
            replace(problem.stepping, slight=_SLIGHT), not problem.nonlinear, float(np.linalg.norm(vertices))
        )

        def correct(load: float) -> tuple[Floats, bool]:
            """A step's first tangent has the heat of the state that it starts from."""
            if load not in changes:
                kept[:] = u
                changes.clear()
            own, constants = changes.setdefault(load, []), self._constants(load)
            residual = beams.assemble(INTERNAL_FORCES, constants, state=u) + springs * u
            residual[problem.loaded] -= load * forces
            for anew in (False, True) if len(own) > 1 and own[-1] < _NEAR * own[0] else (True,):
                heat = constants if own else self._constants(path.reached)
                if anew and not beams.factor(heat, u, springs, problem.held):
                    return np.zeros(u.shape), False
                correction, stable = beams.solve(-residual, (load * problem.prescribed - u) * problem.held)
                change = float(np.linalg.norm(correction[:, :3]))
                if anew or change <= max(_QUICK * own[-1], min(_SLIGHT**2 * own[0], _QUICK * own[-2])):
                    break
            own.append(change)
            return correction, stable

        with np.errstate(all="ignore"):
            outcome = follow(path, u, np.s_[:, :3], correct)
        if isinstance(outcome, Failure):
            return Failure(outcome.unstable, outcome.reached, self._state(vertices, kept, outcome.reached, 0))
        beams.factored = state = self._state(vertices, u, 1.0, outcome)
        self._last = forces, state
        return state

    def _solve_tangent(self, state: BeamState, load: Floats) -> Floats:
        if self._beams.factored is not state:
            springs, held = self.problem.grounding(state.vertices), self.problem.held
            self._beams.shaped(state.vertices).factor(self._constants(1.0), state.displacement, springs, held)
            self._beams.factored = state
        return self._beams.solve(load)[0]

    def end_forces(self, state: BeamState) -> Floats:
        """(struts, 2, 6): the force and the moment that each joint puts on its strut."""
        local = self._beams.shaped(state.vertices).element_vectors(
            INTERNAL_FORCES, self._constants(1.0), state=state.displacement
        )
        mesh = self._mesh
        return np.stack([local[mesh.material & (mesh.spans[:, end] == end), end] for end in range(2)], axis=1)

    def solve(self, vertices: Floats, forces: Floats, near: Start | None = None) -> list[BeamState | Failure]:
        return [self._solve_one(*design) for design in zip(vertices, forces, strict=True)]

    @contextmanager
    def pencil(self, vertices: Floats, forces: Floats) -> Iterator[Pencil | Failure]:
        state = self._solve_one(vertices, forces)
        yield state if isinstance(state, Failure) else self.pencil_at(state)

    def pencil_at(self, state: BeamState) -> Pencil:
        shape = state.displacement.shape
        return Pencil(
            lambda load: self._solve_tangent(state, load.reshape(shape)).ravel(),
            lambda mode: self._vector(Form("geometric_energy", ("other",)), state, other=mode.reshape(shape)).ravel(),
        )

    def _partial(self, functional: str, state: BeamState, factor: float = 0.0, **fields: Floats) -> Partial:
        return Partial(*(self._vector(Form(functional, (by,)), state, factor, **fields) for by in ("shape", "state")))

    def of_forces(self, state: BeamState, weights: Floats) -> Partial:
        return self._partial("work", state, other=weights)

    def of_work(self, state: BeamState) -> Partial:
        return self.of_forces(state, state.displacement) + Partial(by_u=state.forces())

    def of_stress(self, state: BeamState, weights: Floats) -> Partial:
        local = (self._averaging.T @ weights[:, [0, 3]]).reshape(-1, 4, 2)
        return self._partial("stress", state, weights=local / GAUSS_WEIGHTS)

    def of_stiffness(self, state: BeamState, mode: Floats, factor: float) -> Partial:
        return self._partial("stability", state, factor, other=mode)

    def adjoint(self, state: BeamState, partial: Partial) -> tuple[Floats, Floats]:
        """The last factor is of a state near this one, so its solution is refined."""
        load, springs = partial.by_u + 0 * state.displacement, self.problem.grounding(state.vertices)
        adjoint = self._solve_tangent(state, load)
        for _ in range(20 * self.problem.nonlinear):
            step = self._beams.solve(
                load - self._vector(Form("work", ("state",)), state, other=adjoint) - springs * adjoint
            )[0]
            adjoint += step
            if np.linalg.norm(step) ** 2 <= _REFINED * np.linalg.norm(adjoint) ** 2:
                break
        return adjoint, self._vector(Form("work", ("shape",)), state, other=adjoint)
