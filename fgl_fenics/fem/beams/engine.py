"""The engine for beams: their equilibria, and the derivatives of those."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from fgl_fenics.fem.beams.form import GAUSS_WEIGHTS, INTERNAL_FORCES, WEIGHTED_STRESS, Form, pack_constants
from fgl_fenics.fem.beams.structure import Structure
from fgl_fenics.fem.newton import Equations, Iteration, TangentReuse, run
from fgl_fenics.fem.problem import Partial, Pencil, Problem
from fgl_fenics.fem.solution import Failure, Solution, Start
from fgl_fenics.materials.stress import BEAM, Stress
from meshing.arrays import Floats

# A correction that rotates a strut also stretches it, and the next, which mends the stretch, rotates it again. So
# corrections below this share of the displacement may shrink only at every second iteration, and that is allowed.
_SLIGHT = 0.03
_TANGENT_REUSE = TangentReuse(onset=0.01, redo=0.1, negligible=_SLIGHT**2)

_MAX_REFINEMENTS = 20  # of an adjoint
_REFINED = 1e-9  # refinement ends once a step's squared norm is within this share of the adjoint's

_POINTS = len(GAUSS_WEIGHTS)  # in an element
# Pairs of an element's node and a Gauss point next to it. The middle node has two.
_NODE_OF_PAIR = [0, 1, 2, 3, 3, 4]
_POINT_OF_PAIR = [0, 3, 0, 1, 2, 3]


@dataclass(frozen=True)
class BeamState(Solution):
    """A solution that knows its design."""

    vertices: Floats


class _LastSolve(NamedTuple):
    forces: Floats
    state: BeamState


class BeamEngine:
    """An `Engine` that takes one design at a time. It is its own `Sensitivities`."""

    def __init__(self, problem: Problem, structure: Structure, joint_terms: Sequence[float]) -> None:
        """The engines of one model share their `structure`. `joint_terms` are as `joints.py` fits them."""
        self.problem = problem
        self._structure = structure
        self._joint_terms = joint_terms
        self._last: _LastSolve | None = None

    def _constants(self, load: float, buckling_factor: float = 0.0) -> Floats:
        return pack_constants(self.problem.constants(load), self._joint_terms, buckling_factor)

    def _assemble(self, form: Form, state: BeamState, buckling_factor: float = 0.0, **fields: Floats) -> Floats:
        """A form's vector at the nodes, at a solution."""
        constants = self._constants(state.load, buckling_factor)
        return self._structure.shaped(state.vertices).assemble(form, constants, state=state.displacement, **fields)

    @cached_property
    def _averaging(self) -> csr_array:
        """The matrix from values at Gauss points to the nodes. A joint gets its struts' mean. Links do not count."""
        mesh = self._structure.mesh
        elements = np.flatnonzero(mesh.material)
        nodes = mesh.cells[elements][:, _NODE_OF_PAIR].ravel()
        points = (_POINTS * elements[:, None] + _POINT_OF_PAIR).ravel()
        weights = 1 / np.bincount(nodes)[nodes]
        return csr_array((weights, (nodes, points)), shape=(mesh.nodes, _POINTS * len(mesh.cells)))

    def _snapshot(self, vertices: Floats, unknowns: Floats, load: float, iterations: int) -> BeamState:
        """A copy of the unknowns, as a solution."""
        u = unknowns.copy()

        @cache
        def stress() -> Stress:
            weighted = self._structure.shaped(vertices).element_vectors(WEIGHTED_STRESS, self._constants(load), state=u)
            return Stress(BEAM, self._averaging @ (weighted / GAUSS_WEIGHTS).reshape(-1, 2))

        @cache
        def forces() -> Floats:
            return self._structure.shaped(vertices).assemble(INTERNAL_FORCES, self._constants(load), state=u)

        return BeamState(u, iterations, stress, lambda: float((forces() * u).sum()), forces, vertices, load=load)

    def _equilibrate(self, vertices: Floats, forces: Floats) -> BeamState | Failure:
        """Solve one design from rest."""
        problem = self.problem
        structure = self._structure.shaped(vertices)
        springs = problem.grounding(vertices)
        u = np.zeros(problem.held.shape)
        residual = np.zeros(u.shape)

        def correct(iteration: Iteration) -> tuple[Floats, bool]:
            load = iteration.load
            if not iteration.is_retry:
                residual[:] = structure.assemble(INTERNAL_FORCES, self._constants(load), state=u) + springs * u
                residual[problem.loaded] -= load * forces
            if iteration.new_tangent:
                # A step's first tangent has the thermal strain of the state that it starts from.
                constants = self._constants(iteration.previous_load)
                if not structure.factor(constants, u, springs, problem.held):
                    return np.zeros(u.shape), False
            support_movement = (load * problem.prescribed - u) * problem.held
            return structure.solve(-residual, support_movement)

        equations = Equations(
            state=u,
            displacements=np.s_[:, :3],
            snapshot=partial(self._snapshot, vertices, u),
            linear=not problem.nonlinear,
            extent=float(np.linalg.norm(vertices)),
            youngs_modulus=problem.material.youngs_modulus,
            slight=_SLIGHT,
            tangent_reuse=_TANGENT_REUSE,
        )
        with np.errstate(all="ignore"):
            outcome = run(problem.control.solve(equations, {}), u, correct)
        if isinstance(outcome, Failure):
            return replace(outcome, last=equations.snapshot(outcome.reached, 0))
        return outcome

    def _solve_one(self, vertices: Floats, forces: Floats) -> BeamState | Failure:
        """Solve one design, unless it is the one that was solved last."""
        last = self._last
        if last and np.array_equal(last.state.vertices, vertices) and np.array_equal(last.forces, forces):
            return last.state
        outcome = self._equilibrate(vertices, forces)
        if not isinstance(outcome, Failure):
            self._structure.factored = outcome
            self._last = _LastSolve(forces, outcome)
        return outcome

    def _solve_tangent(self, state: BeamState, load: Floats) -> Floats:
        """K^-1 load at a solution. The tangent is factored again if the structure has since held another."""
        structure = self._structure
        if structure.factored is not state:
            springs = self.problem.grounding(state.vertices)
            structure.shaped(state.vertices).factor(
                self._constants(1.0), state.displacement, springs, self.problem.held
            )
            structure.factored = state
        displacement, _ = structure.solve(load)
        return displacement

    def solve(self, vertices: Floats, forces: Floats, near: Start | None = None) -> list[BeamState | Failure]:
        return [self._solve_one(*design) for design in zip(vertices, forces, strict=True)]

    @contextmanager
    def pencil(self, vertices: Floats, forces: Floats) -> Iterator[Pencil | Failure]:
        state = self._solve_one(vertices, forces)
        yield state if isinstance(state, Failure) else self.pencil_at(state)

    def sensitivities(self) -> Self:
        return self

    def release(self) -> None:
        """It holds little: the factor belongs to the shared structure."""

    def pencil_at(self, state: BeamState) -> Pencil:
        shape = state.displacement.shape

        def flexibility(load: Floats) -> Floats:
            return self._solve_tangent(state, load.reshape(shape)).ravel()

        def stress_stiffness(mode: Floats) -> Floats:
            return self._assemble(Form("geometric_energy", ("other",)), state, other=mode.reshape(shape)).ravel()

        return Pencil(flexibility, stress_stiffness)

    def _partial(self, functional: str, state: BeamState, buckling_factor: float = 0.0, **fields: Floats) -> Partial:
        """The partial derivatives of one of the form's functionals."""
        by_nodes = self._assemble(Form(functional, ("shape",)), state, buckling_factor, **fields)
        by_u = self._assemble(Form(functional, ("state",)), state, buckling_factor, **fields)
        return Partial(by_nodes, by_u)

    def of_forces(self, state: BeamState, weights: Floats) -> Partial:
        return self._partial("work", state, other=weights)

    def of_work(self, state: BeamState) -> Partial:
        return self.of_forces(state, state.displacement) + Partial(by_u=state.forces())

    def of_von_mises(self, state: BeamState, weights: Floats) -> Partial:
        at_nodes = state.stress().von_mises_gradient(weights)
        at_points = (self._averaging.T @ at_nodes).reshape(-1, _POINTS, 2)
        return self._partial("stress", state, weights=at_points / GAUSS_WEIGHTS)

    def of_stiffness(self, state: BeamState, mode: Floats, factor: float) -> Partial:
        return self._partial("stability", state, buckling_factor=factor, other=mode)

    def adjoint(self, state: BeamState, partial: Partial) -> tuple[Floats, Floats]:
        load = partial.by_u + 0 * state.displacement  # as an array, since `by_u` may be the number 0
        adjoint = self._solve_tangent(state, load)
        if self.problem.nonlinear:
            self._refine(state, load, adjoint)
        return adjoint, self._assemble(Form("work", ("shape",)), state, other=adjoint)

    def _refine(self, state: BeamState, load: Floats, adjoint: Floats) -> None:
        """Iterative refinement in place, since the last factor is that of a state near this one.

        If it has not converged after the most steps allowed, the last iterate stands, with no error.
        """
        springs = self.problem.grounding(state.vertices)
        for _ in range(_MAX_REFINEMENTS):
            tangent_times_adjoint = self._assemble(Form("work", ("state",)), state, other=adjoint)
            step = self._structure.solve(load - tangent_times_adjoint - springs * adjoint)[0]
            adjoint += step
            if np.linalg.norm(step) ** 2 <= _REFINED * np.linalg.norm(adjoint) ** 2:
                break
