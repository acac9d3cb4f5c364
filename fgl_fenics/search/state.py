"""All that a search has found, and all that it needs to go on."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fgl_fenics.optimizers.interface import BudgetUsed, Generation, OptimizerState, Population
from fgl_fenics.optimizers.registry import METHODS
from fgl_fenics.optimizers.scores import OBJECTIVE, STAGE, Stage, best_first, feasible
from fgl_fenics.search.correction import Correction
from fgl_fenics.study.study import Study
from meshing.arrays import Floats


class Row(NamedTuple):
    """One generation's line in history.csv. The counts of solves are running totals."""

    generation: int
    method: str  # the optimiser's name, or "initial" or "uniform"
    best_objective: float  # of the best design so far; NaN if it was not solved
    best_is_feasible: bool
    median_objective: float  # of this generation's feasible designs
    feasible_designs: int
    solves: int
    failed_solves: int


@dataclass
class Record:
    """The history of a search, and the best design of its present round."""

    rows: list[Row] = field(default_factory=list)
    best: Floats | None = None
    best_score: Floats = field(default_factory=lambda: np.full(3, np.inf))
    leaders: dict[int, Floats] = field(default_factory=dict)  # the best design by generation, for `output.series`

    def add(self, generation: Generation, study: Study) -> None:
        """Append a generation's row, and take its best design if that beats the best so far."""
        scores = generation.scores
        winner = best_first(np.vstack([self.best_score, scores]))[0]
        if winner > 0:  # row 0 is the best so far, which wins a tie
            self.best = generation.designs[winner - 1].copy()
            self.best_score = scores[winner - 1].copy()

        sign = study.goal.sign  # scores hold the objective times this
        objectives = scores[feasible(scores), OBJECTIVE]
        solves = int((scores[:, STAGE] <= Stage.FAILED).sum())
        failed_solves = int((scores[:, STAGE] == Stage.FAILED).sum())
        if self.rows:
            solves += self.rows[-1].solves
            failed_solves += self.rows[-1].failed_solves
        row = Row(
            generation=len(self.rows) + 1,
            method=generation.optimizer,
            best_objective=sign * float(self.best_score[OBJECTIVE]),
            best_is_feasible=bool(feasible(self.best_score)),
            median_objective=sign * float(np.median(objectives)) if len(objectives) else np.nan,
            feasible_designs=len(objectives),
            solves=solves,
            failed_solves=failed_solves,
        )
        self.rows.append(row)
        if study.spec.output.series and self.best is not None:
            self.leaders[row.generation] = self.best

    @property
    def best_is_solved(self) -> bool:
        """Whether any design has been solved, be it feasible or not."""
        return bool(self.best_score[STAGE] == Stage.SOLVED)

    def copy(self) -> "Record":
        """A record to which generations can be added without changing this one."""
        return Record(self.rows.copy(), self.best, self.best_score, self.leaders.copy())


class Round(NamedTuple):
    """The winner of a round, and how it fared as built."""

    design: Floats
    violation: float  # of the limits as built; zero if all hold
    score: float  # the objective as built, with its sign changed if it is maximised; infinite if that solve failed
    generation: int  # how many of `optimizer.generations` had been used by the round's end


@dataclass
class SearchState:
    """What a checkpoint holds."""

    optimizers: list[OptimizerState]  # one for each optimiser of the case's method, in their order
    record: Record = field(default_factory=Record)  # without provisional generations
    seconds: float = 0.0  # the time that all runs so far have taken
    rounds: list[Round] = field(default_factory=list)  # before the present one
    correction: Correction | None = None  # for a part that is solved as built
    warm_start: Floats | None = None  # the design from whose equilibrium rough solves start

    @classmethod
    def fresh(cls, study: Study) -> "SearchState":
        """The state before the first generation."""
        settings = study.spec.optimizer
        shape = study.variables.fixed.shape
        return cls([kind.state_type.fresh(settings.seed, shape) for kind in METHODS[settings.method]])

    @property
    def budget_used(self) -> BudgetUsed:
        """The most that any of the optimisers has used of each budget."""
        budgets = [state.budget_used for state in self.optimizers]
        return BudgetUsed(max(used.generations for used in budgets), max(used.solves for used in budgets))

    @property
    def population(self) -> Population | None:
        """The population of the first optimiser that keeps one."""
        populations = (state.population for state in self.optimizers)
        return next((population for population in populations if population is not None), None)
