"""A model with its engines: from designs to their equilibria, and to the sensitivities of their responses."""

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial

import numpy as np

from fgl_fenics.analysis.adjoint import Adjoint
from fgl_fenics.analysis.equilibrium import Unsolved
from fgl_fenics.analysis.model import LoadCase, Model
from fgl_fenics.analysis.responses.catalogue import Catalogue, Functions
from fgl_fenics.analysis.responses.response import Derived, Geometric, Mechanical, Sensitivity
from fgl_fenics.analysis.solved import Analysis, Solved, checked
from fgl_fenics.case.expression import ExpressionError
from fgl_fenics.fem.problem import Engine, Pencil
from fgl_fenics.fem.solution import Failure, Solution, Start
from meshing.arrays import Floats

type Starts = dict[str, Start]  # by load case

_BATCH_ELEMENTS = 1_000_000  # elements times designs whose solutions are kept at once: some 70 MB


def lanes(model: Model) -> int:
    """How many designs the fast route solves at once on this model."""
    return model.discretisation.lanes


class Solver:
    """Solves designs in every load case of a model. It makes an engine for each when that is first needed."""

    def __init__(
        self, model: Model, functions: Functions, route: str, width: int = 1, *, controlled: bool = False
    ) -> None:
        """`route` is "fast" or "dolfinx", and `width` the number of designs that an engine takes at once.

        `functions` are the responses that were written in Python. A `controlled` solver has hourglass control,
        whatever the case says.
        """
        self.model = model
        self.catalogue = Catalogue(model.spec, functions)
        self._route = route
        self._width = width
        self._controlled = controlled
        self._make_engine = model.discretisation.engines(route)
        self._engines: dict[tuple[str, bool], Engine] = {}

    def engine(self, case: LoadCase, linear: bool = False) -> Engine:
        """A load case's engine, which is made on first use.

        The `linear` engine is for buckling and vibration. It takes one design at a time, and always has hourglass
        control, so that no hourglass mode is taken for a real one.
        """
        if (case.name, linear) not in self._engines:
            problem = case.problem
            if linear or self._controlled:
                problem = replace(problem, hourglass_control=True)
            engine = self._make_engine(problem.linearised(), 1) if linear else self._make_engine(problem, self._width)
            self._engines[case.name, linear] = engine
        return self._engines[case.name, linear]

    def release(self) -> None:
        """Give up the engines' memory. The next solve makes new ones."""
        while self._engines:
            _, engine = self._engines.popitem()
            engine.release()

    # Equilibria.

    def _pencil(self, case: LoadCase, vertices: Floats) -> AbstractContextManager[Pencil | Failure]:
        return self.engine(case, linear=True).pencil(vertices, case.loads.forces(vertices[None])[0])

    def solved(self, case: LoadCase, design: Floats, vertices: Floats, solution: Solution) -> Solved:
        """An engine's solution, with all that its responses need."""
        pencil = partial(self._pencil, case, vertices)
        return Solved(self.model, case, design, vertices, solution, pencil, self.catalogue)

    def linear(self, solved: Solved) -> Solved:
        """The same design and load case, in the linear problem. Raises Unsolved."""
        vertices = solved.vertices[None]
        (outcome,) = self.engine(solved.case, linear=True).solve(vertices, solved.case.loads.forces(vertices))
        return replace(solved, solution=solved.sound(outcome))

    def _solve_case(
        self, case: LoadCase, designs: Floats, vertices: Floats, near: Starts | None
    ) -> Iterator[Solved | Unsolved]:
        start = near[case.name] if near else None
        for index, outcome in enumerate(self.engine(case).solve(vertices, case.loads.forces(vertices), start)):
            if isinstance(outcome, Failure):
                yield Unsolved(outcome, case.name)
            else:
                yield self.solved(case, designs[index], vertices[index], outcome)

    @property
    def _batch_size(self) -> int:
        """How many designs are solved before their solutions are handed on: whole sets of lanes, as memory allows."""
        if self._route != "fast":
            return 1
        states = sum(len(case.procedure.control.loads) for case in self.model.load_cases)
        room = _BATCH_ELEMENTS // (len(self.model.mesh.cells) * states)
        return self._width * max(room // self._width, 1)

    def solve(
        self, designs: Floats, vertices: Floats | None = None, near: Starts | None = None
    ) -> Iterator[Analysis | Unsolved]:
        """Solve designs that have a valid shape, in order. A failure gives the error of the first load case to fail.

        Their `vertices` are worked out unless they are given. From the starts of a design that is `near` these, the
        solves are rough, and serve only to rank them.
        """
        if vertices is None:
            vertices = self.model.vertices(designs)
        size = self._batch_size
        for first in range(0, len(designs), size):
            batch = slice(first, first + size)
            cases = [self._solve_case(case, designs[batch], vertices[batch], near) for case in self.model.load_cases]
            for outcomes in zip(*cases, strict=True):
                failures = [outcome for outcome in outcomes if isinstance(outcome, Unsolved)]
                solutions = [outcome for outcome in outcomes if isinstance(outcome, Solved)]
                yield failures[0] if failures else Analysis(solutions)

    def solve_one(self, design: Floats) -> Analysis:
        """Solve one design. Raises Unsolved."""
        (outcome,) = self.solve(design[None])
        if isinstance(outcome, Unsolved):
            raise outcome
        return outcome

    def solve_case(self, index: int, design: Floats) -> Solved:
        """Solve one design in one load case. Raises Unsolved."""
        designs = design[None]
        (outcome,) = self._solve_case(self.model.load_cases[index], designs, self.model.vertices(designs), None)
        if isinstance(outcome, Unsolved):
            raise outcome
        return outcome

    def starts(self, design: Floats) -> Starts | None:
        """Where the rough solves of designs near this one may begin. None if it fails."""
        (outcome,) = self.solve(design[None])
        if isinstance(outcome, Unsolved):
            return None
        return {solved.load_case: solved.solution.start for solved in outcome.cases}

    # Sensitivities. They need a solver of one lane, on the fast route.

    def _adjoint(self, solved: Solved, linear: bool = False) -> Adjoint:
        engine = self.engine(solved.case, linear)
        if linear:
            solved = self.linear(solved)
        return Adjoint(solved, engine.sensitivities(), partial(self._adjoint, solved, linear=True))

    def adjoints(self, solved: Solved, names: Iterable[str], sharpness: float) -> dict[str, Sensitivity]:
        """The sensitivities of the mechanical entries in one load case that these entries are, or are derived from.

        `solved` must be the last solve of that load case's engine, as the adjoint uses the engine's factorisation.
        """
        sensitivities: dict[str, Sensitivity] = {}
        queue = list(names)
        for name in queue:  # the queue grows by each entry's operands
            entry = self.catalogue.entries[name]
            queue += [operand for operand in entry.operands if operand not in queue]
            if isinstance(entry.response, Mechanical) and self.model.load_cases[entry.case or 0] is solved.case:
                sensitivities[name] = entry.response.sensitivity(self._adjoint(solved), sharpness)
                checked(name, partial(float, sensitivities[name].exact))
        return sensitivities

    def _chained(self, name: str, response: Derived, operands: list[Sensitivity], design: Floats) -> Sensitivity:
        """The sensitivity of a function of other responses, by the chain rule."""
        spec = self.model.spec
        exact_values = [operand.exact for operand in operands]
        exact = checked(name, lambda: response.at(spec, exact_values)[0])
        try:
            smooth, weights = response.at(spec, [operand.smooth for operand in operands])
        except ExpressionError:  # it has a value at the exact operands, but not at their smooth approximations
            smooth, weights = response.at(spec, exact_values)
        terms = (weight * operand.gradient for weight, operand in zip(weights, operands, strict=True))
        return Sensitivity(exact, smooth, sum(terms, np.zeros_like(design)))

    def sensitivity(self, name: str, design: Floats, sharpness: float, known: dict[str, Sensitivity]) -> Sensitivity:
        """The sensitivity of any entry. `known` must hold the `adjoints`, and gains the result. Raises Unsolved."""
        if name in known:
            return known[name]
        entry, part = self.catalogue.entries[name], self.model.part
        if isinstance(entry.response, Geometric):
            exact = float(entry.response.values(part, design[None])[0])
            known[name] = Sensitivity(exact, *entry.response.smooth(part, design, sharpness))
        elif isinstance(entry.response, Derived):
            operands = [self.sensitivity(operand, design, sharpness, known) for operand in entry.operands]
            known[name] = self._chained(name, entry.response, operands, design)
        return known[name]

    def sensitivities(self, analysis: Analysis, names: Iterable[str], sharpness: float) -> dict[str, Sensitivity]:
        """The sensitivities of these entries, for the design that was solved last. Raises Unsolved."""
        names = list(names)
        known: dict[str, Sensitivity] = {}
        for solved in analysis.cases:
            known |= self.adjoints(solved, names, sharpness)
        design = analysis.cases[0].values
        return {name: self.sensitivity(name, design, sharpness, known) for name in names}
