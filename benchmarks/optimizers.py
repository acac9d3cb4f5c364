"""Best objective against solves on the cantilever, for our four methods and pymoo's GA."""

import numpy as np
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

from benchmarks.searching import search
from benchmarks.tables import show
from fgl_fenics.analysis.model import Model
from fgl_fenics.analysis.solver import Solver
from fgl_fenics.fem.hybrid.fast.build import widths
from fgl_fenics.search.scoring import score_designs
from fgl_fenics.study.study import load_study

BUDGETS, SEEDS = (100, 300, 1000, 3000, 14000), range(3)


def ours(**settings):
    def history(seed):
        changes = {f"optimizer.{name}": value for name, value in (settings | {"seed": seed}).items()}
        rows = search(load_study("cantilever", changes)).record.rows
        return [(row.solves, row.best_objective) for row in rows if row.best_is_feasible]

    return history


class Projected(Problem):
    """Each design is projected as ours are, and thinned to the limit on its mean, so that no solve is wasted."""

    def __init__(self):
        self.study, self.history = load_study("cantilever"), []
        self.solver = Solver(Model.on(self.study.part, self.study.spec.mesh), {}, "fast", widths()[0])
        super().__init__(n_var=self.study.variables.fixed.size, n_obj=1, xl=1.0, xu=4.0)

    def _evaluate(self, x, out, *_, **__):
        above = self.study.variables.space.project(x[:, None]) - 1
        designs = 1 + above * np.minimum(1, 1.25 / above.mean(axis=2, keepdims=True))
        out["F"] = np.nan_to_num(score_designs(self.solver, self.study.goal, designs)[:, 2], nan=1e3)
        self.history += enumerate(out["F"], len(self.history) + 1)


def theirs(algorithm):
    def history(seed):
        problem = Projected()
        minimize(problem, algorithm(problem), ("n_eval", BUDGETS[-1]), seed=seed + 1)
        return problem.history

    return history


METHODS = {
    "gradient": ours(method="gradient"),
    "hybrid (10 generations)": ours(method="hybrid", generations=10),
    "cma-es": ours(method="cma-es", generations=70),
    "ga": ours(),
    "pymoo GA": theirs(lambda _: GA(pop_size=200)),
}


def _cell(histories, budget):
    best = [min((value for solves, value in each if solves <= budget), default=np.nan) for each in histories]
    if np.isnan(best).any():
        return "-"
    return f"{np.median(best):.2f}" + (f" ({min(best):.2f} to {max(best):.2f})" if np.ptp(best) >= 0.005 else "")


if __name__ == "__main__":
    found = {name: [method(seed) for seed in SEEDS] for name, method in METHODS.items()}
    rows = [(name, *(_cell(histories, budget) for budget in BUDGETS)) for name, histories in found.items()]
    show("Best deflection (mm) after so many solves", ("Method", *(f"{budget:,}" for budget in BUDGETS)), rows)
