"""What each rank does in a search. Rank 0 makes a worker on every rank, and calls its methods through the team."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from fgl_fenics.analysis.model import Model
from fgl_fenics.analysis.responses.catalogue import Functions
from fgl_fenics.analysis.responses.goal import Goal
from fgl_fenics.analysis.solver import Solver, Starts
from fgl_fenics.optimizers.local_search import DescentResult, DescentTask, LocalSearch
from fgl_fenics.runtime.ranks import idle_team
from fgl_fenics.search.scoring import score_designs
from meshing.arrays import Floats

if TYPE_CHECKING:  # SciPy is slow to import, and a search without gradients does without it
    from fgl_fenics.search.smooth_problem import AdjointRequest, Adjoints, Space


class ScoreWorker:
    """Solves and scores designs, `lanes` at a time."""

    def __init__(self, model: Model, goal: Goal, lanes: int, functions: Functions) -> None:
        self._solver = Solver(model, functions, model.spec.analysis.engine, lanes)
        self._goal = goal
        self._warm_start: Starts | None = None
        for load_case in model.load_cases:  # all ranks set up their engines now, side by side
            self._solver.engine(load_case)

    def equilibrium(self, design: Floats) -> Starts | None:
        """A design's solution in each load case, to serve as a warm start. None if it fails."""
        return self._solver.starts(design)

    def set_warm_start(self, equilibrium: Starts | None) -> None:
        """Start all rough solves from this equilibrium. With none, they are solved in full."""
        self._warm_start = equilibrium

    def exact_scores(self, designs: Floats) -> Floats:
        """The designs' scores, by full solves from rest."""
        return score_designs(self._solver, self._goal, designs)

    def rough_scores(self, designs: Floats) -> Floats:
        """The designs' scores, by solves from the warm start that stop early."""
        return score_designs(self._solver, self._goal, designs, self._warm_start)


class DescentWorker:
    """Runs local searches, and evaluates their points with gradients."""

    def __init__(self, model: Model, goal: Goal, space: "Space", functions: Functions) -> None:
        self._searches: dict[int, LocalSearch] = {}  # by start; first, as `__del__` runs even if the rest fails

        from fgl_fenics.search.smooth_problem import SmoothProblem

        self._problem = SmoothProblem(Solver(model, functions, "fast"), goal, space)
        self._region = self._problem.region()

    def __del__(self) -> None:
        for search in self._searches.values():
            search.close()

    def advance(self, tasks: list[DescentTask]) -> list[DescentResult]:
        """Do the tasks one after the other."""
        evaluate = partial(self._problem.evaluate, adjoints=self._adjoints_on_idle_ranks)
        results = []
        for task in tasks:
            if task.start not in self._searches:
                self._searches[task.start] = LocalSearch(task.routine, self._region)
            results.append(self._searches[task.start].advance(task, evaluate))
        return results

    def _adjoints(self, request: "AdjointRequest") -> "Adjoints":
        return self._problem.adjoints(request)

    def _adjoints_on_idle_ranks(self, request: "AdjointRequest") -> "Adjoints":
        """Solve the load cases and their adjoints, spread over any ranks that are waiting for work."""
        team = idle_team()
        load_cases = request.load_cases
        if team is None or len(load_cases) == 1:
            return self._adjoints(request)
        ranks = range(min(team.size, len(load_cases)))
        shares = [replace(request, load_cases=load_cases[rank :: team.size]) for rank in ranks]
        adjoints: Adjoints = {}
        for reply in team.map_workers(DescentWorker._adjoints, shares):
            adjoints |= reply
        return adjoints
