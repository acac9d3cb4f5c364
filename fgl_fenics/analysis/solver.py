"""A model with its engines: from designs to equilibria and responses."""

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

from fgl_fenics.analysis.adjoint import Adjoint
from fgl_fenics.analysis.equilibrium import Unsolved
from fgl_fenics.analysis.model import LoadCase, Model
from fgl_fenics.analysis.responses.catalogue import Catalogue, Functions
from fgl_fenics.analysis.responses.response import Derived, Geometric, Mechanical, Sensitivity
from fgl_fenics.analysis.solved import Analysis, Solved, checked
from fgl_fenics.case.expression import ExpressionError
from fgl_fenics.fem.hybrid.fast.build import widths
from fgl_fenics.fem.hybrid.fast.engine import FastEngine
from fgl_fenics.fem.problem import Engine, Pencil
from fgl_fenics.fem.solution import Failure, Solution, Start
from meshing.arrays import Floats
from meshing.spatial.beam_mesh import BeamMesh

if TYPE_CHECKING:
    from fgl_fenics.fem.beams.structure import Structure

type Starts = dict[str, Start]  # by load case

_LANE_ELEMENTS = 2_000_000  # elements times lanes that a rank holds at once: some 1.5 GB
_BATCH_ELEMENTS = 1_000_000  # elements times designs whose solutions are kept at once: some 70 MB


def lanes(model: Model) -> int:
    """How many designs to solve at once."""
    if not model.has_lanes:
        return 1
    return widest(len(model.mesh.cells))


def widest(elements: int) -> int:
    return next(width for width in widths() if width * elements <= _LANE_ELEMENTS or width == 1)


class Solver:
    def __init__(
        self, model: Model, functions: Functions, engine: str, width: int = 1, *, controlled: bool = False
    ) -> None:
        """If `controlled`, with hourglass control whatever the case says."""
        self._controlled = controlled
        self.model, self._engine, self._width = model, engine, width
        self.catalogue = Catalogue(model.spec, functions)
        self._engines: dict[tuple[str, bool], Engine] = {}

    def engine(self, case: LoadCase, linear: bool = False) -> Engine:
        """The `linear` one is for modes: it takes one design at a time, and never finds an hourglass mode."""
        if (case.name, linear) not in self._engines:
            problem = replace(case.problem, hourglass_control=True) if linear or self._controlled else case.problem
            problem = problem.linearised() if linear else problem
            engine: Engine
            if not self.model.has_lanes:
                from fgl_fenics.fem.beams.engine import BeamEngine

                engine = BeamEngine(problem, self._beams, self.model.joint_terms)
            elif self._engine == "fast":
                engine = FastEngine(problem, self.model.plan, 1 if linear else self._width)
            else:
                from fgl_fenics.fem.hybrid.reference import ReferenceEngine

                engine = ReferenceEngine(problem, self.model.remesh)
            self._engines[case.name, linear] = engine
        return self._engines[case.name, linear]

    def rest(self) -> None:
        """Give up the engines' memory until the next solve."""
        while self._engines:
            self._engines.popitem()[1].release()

    @cached_property
    def _beams(self) -> "Structure":
        from fgl_fenics.fem.beams.structure import Structure

        assert isinstance(self.model.mesh, BeamMesh)
        return Structure(self.model.mesh, self.model.load_cases[0].problem.stiffening, spread=self._engine != "fast")

    def linear(self, at: Solved) -> Solved:
        """The same design and load case, in the linear problem. Raises Unsolved."""
        (state,) = self.engine(at.case, True).solve(at.vertices[None], at.case.loads.forces(at.vertices[None]))
        return replace(at, solution=at.sound(state))

    def _pencil(self, case: LoadCase, vertices: Floats) -> AbstractContextManager[Pencil | Failure]:
        return self.engine(case, linear=True).pencil(vertices, case.loads.forces(vertices[None])[0])

    def solved(self, case: LoadCase, design: Floats, vertices: Floats, solution: Solution) -> Solved:
        return Solved(
            self.model, case, design, vertices, solution, partial(self._pencil, case, vertices), self.catalogue
        )

    def _solve_case(
        self, case: LoadCase, designs: Floats, vertices: Floats, near: Starts | None
    ) -> Iterator[Solved | Unsolved]:
        forces = case.loads.forces(vertices)
        for k, solution in enumerate(self.engine(case).solve(vertices, forces, near[case.name] if near else None)):
            if isinstance(solution, Failure):
                yield Unsolved(solution, case.name)
            else:
                yield self.solved(case, designs[k], vertices[k], solution)

    def solve(
        self, designs: Floats, vertices: Floats | None = None, near: Starts | None = None
    ) -> Iterator[Analysis | Unsolved]:
        """For designs of a valid shape, in order. Solves from a design that is `near` serve only to rank them."""
        vertices = self.model.vertices(designs) if vertices is None else vertices
        states = sum(len(case.problem.control.loads) for case in self.model.load_cases)
        room = _BATCH_ELEMENTS // (len(self.model.mesh.cells) * states)
        size = self._width * max(room // self._width, 1) if self._engine == "fast" else 1
        for start in range(0, len(designs), size):
            batch = slice(start, start + size)
            cases = [self._solve_case(case, designs[batch], vertices[batch], near) for case in self.model.load_cases]
            for outcomes in zip(*cases, strict=True):
                failures = [each for each in outcomes if isinstance(each, Unsolved)]
                yield failures[0] if failures else Analysis([each for each in outcomes if isinstance(each, Solved)])

    def solve_one(self, design: Floats) -> Analysis:
        """Raises Unsolved."""
        (outcome,) = self.solve(design[None])
        if isinstance(outcome, Unsolved):
            raise outcome
        return outcome

    def starts(self, design: Floats) -> Starts | None:
        """For the rough solves of designs near this one, by the fast engine. None if it fails."""
        (outcome,) = self.solve(design[None])
        if isinstance(outcome, Unsolved):
            return None
        return {each.load_case: each.solution.start for each in outcome.cases}

    def solve_case(self, index: int, design: Floats) -> Solved:
        """Raises Unsolved."""
        (outcome,) = self._solve_case(
            self.model.load_cases[index], design[None], self.model.vertices(design[None]), None
        )
        if isinstance(outcome, Unsolved):
            raise outcome
        return outcome

    def _adjoint(self, at: Solved, linear: bool = False) -> Adjoint:
        engine = self.engine(at.case, linear)
        at = self.linear(at) if linear else at
        return Adjoint(at, engine.sensitivities(), partial(self._adjoint, at, True))

    def adjoints(self, at: Solved, names: Iterable[str], sharpness: float) -> dict[str, Sensitivity]:
        """All that these single values need from one load case, which a fast solver of one lane solved last."""
        found: dict[str, Sensitivity] = {}
        waiting = list(names)
        for name in waiting:
            response, case, operands, _ = self.catalogue.entries[name]
            waiting += [each for each in operands if each not in waiting]
            if isinstance(response, Mechanical) and self.model.load_cases[case or 0] is at.case:
                found[name] = response.sensitivity(self._adjoint(at), sharpness)
                checked(name, lambda: found[name].exact)  # noqa: B023
        return found

    def sensitivity(self, name: str, design: Floats, sharpness: float, found: dict[str, Sensitivity]) -> Sensitivity:
        """Of any single value, where the `adjoints` have been `found`. Raises Unsolved."""
        (response, _, operands, _), part = self.catalogue.entries[name], self.model.part
        if name not in found and isinstance(response, Geometric):
            exact = float(response.values(part, design[None])[0])
            found[name] = Sensitivity(exact, *response.smooth(part, design, sharpness))
        elif name not in found and isinstance(response, Derived):
            parts, at = [self.sensitivity(each, design, sharpness, found) for each in operands], response.at
            exact = checked(name, lambda: at(part.spec, [owner.exact for owner in parts])[0])
            try:
                smooth, weights = at(part.spec, [owner.smooth for owner in parts])
            except ExpressionError:  # at the stand-ins alone
                smooth, weights = at(part.spec, [owner.exact for owner in parts])
            gradients = (weight * owner.gradient for weight, owner in zip(weights, parts, strict=True))
            found[name] = Sensitivity(exact, smooth, sum(gradients, 0 * design))
        return found[name]

    def sensitivities(self, analysis: Analysis, names: Iterable[str], sharpness: float) -> dict[str, Sensitivity]:
        """For the design that was solved last. Raises Unsolved."""
        names = list(names)
        found = {name: each for at in analysis.cases for name, each in self.adjoints(at, names, sharpness).items()}
        return {name: self.sensitivity(name, analysis.cases[0].values, sharpness, found) for name in names}
