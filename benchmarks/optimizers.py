"""Best objective against solves on the cantilever, for our four methods and pymoo's GA."""

import numpy as np
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

from benchmarks.tables import show
from fgl_fenics.analysis.model import Model
from fgl_fenics.analysis.solver import Solver
from fgl_fenics.fem.hybrid.fast.build import widths
from fgl_fenics.optimizers.scores import OBJECTIVE
from fgl_fenics.search.scoring import score_designs
from fgl_fenics.study.study import load_study
from harness.searching import search

BUDGETS = (100, 300, 1000, 3000, 14000)  # solves
SEEDS = range(3)

THINNEST, THICKEST = 1.0, 4.0  # the cantilever's bounds
MEAN_LIMIT = 2.25  # and its limit on the mean thickness
FAILED = 1e3  # the objective that pymoo is told for a design that cannot be solved


def ours(**settings):
    """A function from a seed to the (solves, best objective) of each feasible generation, with these settings."""

    def history(seed):
        changes = {f"optimizer.{name}": value for name, value in (settings | {"seed": seed}).items()}
        rows = search(load_study("cantilever", changes)).record.rows
        return [(row.solves, row.best_objective) for row in rows if row.best_is_feasible]

    return history


class Projected(Problem):
    """The cantilever as pymoo's problem.

    Each design is projected as ours are, and thinned to the limit on its mean, so that no solve is wasted.
    """

    def __init__(self):
        self.study = load_study("cantilever")
        self.history = []
        self.solver = Solver(Model.on(self.study.part, self.study.spec.mesh), {}, "fast", widths()[0])
        super().__init__(n_var=self.study.variables.fixed.size, n_obj=1, xl=THINNEST, xu=THICKEST)

    def _evaluate(self, x, out, *_, **__):
        above_thinnest = self.study.variables.space.project(x[:, None]) - THINNEST
        thinning = np.minimum(1, (MEAN_LIMIT - THINNEST) / above_thinnest.mean(axis=2, keepdims=True))
        scores = score_designs(self.solver, self.study.goal, THINNEST + above_thinnest * thinning)
        out["F"] = np.nan_to_num(scores[:, OBJECTIVE], nan=FAILED)
        self.history += enumerate(out["F"], len(self.history) + 1)


def theirs(make_algorithm):
    """A function from a seed to the (solves, objective) of each design that an algorithm of pymoo tries."""

    def history(seed):
        problem = Projected()
        minimize(problem, make_algorithm(), ("n_eval", BUDGETS[-1]), seed=seed + 1)
        return problem.history

    return history


METHODS = {
    "gradient": ours(method="gradient"),
    "hybrid (10 generations)": ours(method="hybrid", generations=10),
    "cma-es": ours(method="cma-es", generations=70),
    "ga": ours(),
    "pymoo GA": theirs(lambda: GA(pop_size=200)),
}


def _cell(histories, budget):
    """The median over the seeds of the best objective within a budget, with its range if that shows."""
    best = [min((value for solves, value in history if solves <= budget), default=np.nan) for history in histories]
    if np.isnan(best).any():
        return "-"
    median = f"{np.median(best):.2f}"
    if np.ptp(best) < 0.005:
        return median
    return f"{median} ({min(best):.2f} to {max(best):.2f})"


if __name__ == "__main__":
    by_method = {name: [method(seed) for seed in SEEDS] for name, method in METHODS.items()}
    rows = [(name, *(_cell(histories, budget) for budget in BUDGETS)) for name, histories in by_method.items()]
    show("Best deflection (mm) after so many solves", ("Method", *(f"{budget:,}" for budget in BUDGETS)), rows)
