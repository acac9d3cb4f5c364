"""What each rank does in a search."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from fgl_fenics.analysis.model import Model
from fgl_fenics.analysis.responses.catalogue import Functions
from fgl_fenics.analysis.responses.goal import Goal
from fgl_fenics.analysis.solver import Solver, Starts
from fgl_fenics.fields.space import SmoothSpace
from fgl_fenics.optimizers.coroutine import Coroutine
from fgl_fenics.runtime.ranks import idle_team
from fgl_fenics.search.scoring import score_designs
from fgl_fenics.search.state import Step, Trail
from meshing.arrays import Floats

if TYPE_CHECKING:
    from fgl_fenics.search.smooth_problem import Adjoints, Share, Space


class Scorer:
    """For the genetic algorithm."""

    def __init__(self, model: Model, goal: Goal, width: int, functions: Functions) -> None:
        self._solver, self._goal = Solver(model, functions, model.spec.analysis.engine, width), goal
        for case in model.load_cases:
            self._solver.engine(case)
        self._near: Starts | None = None

    def starts(self, anchor: Floats) -> Starts | None:
        return self._solver.starts(anchor)

    def begin_at(self, near: Starts | None) -> None:
        self._near = near

    def exactly(self, designs: Floats) -> Floats:
        return score_designs(self._solver, self._goal, designs)

    def roughly(self, designs: Floats) -> Floats:
        return score_designs(self._solver, self._goal, designs, self._near)


@dataclass(frozen=True)
class Leg:
    """Take one start up to this many steps."""

    start: int
    steps: int
    origins: list[Floats]  # where to begin: the first that can be solved
    replay: list[Step]  # steps of an earlier run, sent once


class Descender:
    """For the gradient search. A start stays on one rank, where its optimiser lives."""

    def __init__(self, model: Model, goal: Goal, space: "Space", near: bool, functions: Functions) -> None:
        from fgl_fenics.optimizers.descent import descend
        from fgl_fenics.optimizers.lagrangian import descend_in_box
        from fgl_fenics.search.smooth_problem import SmoothProblem

        self._problem = SmoothProblem(Solver(model, functions, "fast"), goal, space)
        self._descend: Callable[..., None] = (
            partial(descend, polytope=self._problem.polytope(space))
            if isinstance(space, SmoothSpace)
            else partial(descend_in_box, box=space.box, near=near)
        )
        self._running: dict[int, tuple[Coroutine[Any, Any], int]] = {}

    def __del__(self) -> None:
        for routine, _ in getattr(self, "_running", {}).values():
            routine.close()

    def _adjoints(self, share: "Share") -> "Adjoints":
        return self._problem.adjoints(share)

    def _spread(self, share: "Share") -> "Adjoints":
        """The load cases, over any ranks that are idle."""
        if not (team := idle_team()) or len(share.load_cases) == 1:
            return self._adjoints(share)
        cases = share.load_cases
        shares = [share._replace(load_cases=cases[k :: team.size]) for k in range(min(team.size, len(cases)))]
        return {index: each for found in team.map(Descender._adjoints, shares) for index, each in found.items()}

    def _walk(self, leg: Leg) -> tuple[int, Trail]:
        from fgl_fenics.optimizers.descent import Measure

        routine, taken = self._running.get(leg.start) or (
            Coroutine(partial(self._descend, starts=leg.origins)),
            0,
        )
        replay, new = leg.replay, []
        while taken < leg.steps and (question := routine.ask()):
            # Another CPU's rounding can lead the optimiser elsewhere; from there on the steps are new.
            if taken < len(replay) and np.allclose(replay[taken].point, question.point, rtol=0, atol=1e-7):
                step = replay[taken]
            else:
                replay, step = [], self._problem.evaluate(question, self._spread)
                new.append(step)
            table = step.measure
            routine.tell(Measure(table[:, 0], table[:, 1], table[:, 2:]) if np.isfinite(table).all() else None)
            taken += 1
        self._running[leg.start] = routine, taken
        return taken - len(new), Trail(new, ended=routine.ask() is None)

    def walk(self, legs: list[Leg]) -> dict[int, tuple[int, Trail]]:
        """For each start, how many of its steps stand, and those that follow."""
        return {leg.start: self._walk(leg) for leg in legs}
