"""What a gradient costs, and how much of a large gradient search is solves."""

import time

import numpy as np

import fgl_fenics as fgl
from benchmarks.instrumented import run
from benchmarks.tables import show
from fgl_fenics.analysis.model import Model
from fgl_fenics.analysis.solver import Solver
from fgl_fenics.optimizers.local_search import TrialPoint
from fgl_fenics.search.smooth_problem import SmoothProblem
from fgl_fenics.study.study import load_study

RESPONSES = [("cantilever", name) for name in ("max_displacement_y", "compliance", "max_von_mises", "buckling_factor")]
SHARPNESS = 24  # of the smooth maxima


def cost(case, response):
    """A row of the table: the time of a response alone and with its gradient. The first design only warms up."""
    part = load_study(case).part
    solver = Solver(Model.on(part, part.spec.mesh), {}, "fast")
    times = []
    designs = part.variables.space.sample(np.random.default_rng(0), 11)
    for design in designs[part.variables.defect(designs) == 0]:
        start = time.perf_counter()
        value = solver.solve_one(design).cases[0].response(response)
        middle = time.perf_counter()
        solver.sensitivities(solver.solve_one(design), [response], SHARPNESS)
        times.append((middle - start, time.perf_counter() - middle))
    alone, both = 1e3 * np.mean(times[1:], axis=0)
    return case, response, f"{value:.4g}", f"{alone:.1f}", f"{both:.1f}", f"{both / alone:.2f}"


def compare_evaluator():
    """Time one design with the gradients of its objective and constraint, in the search and through the API."""
    study = load_study("cantilever")
    evaluate = fgl.Evaluator("cantilever")
    seconds = []
    space = study.variables.space.smooth_space()
    problem = SmoothProblem(Solver(Model.on(study.part, study.spec.mesh), {}, "fast"), study.goal, space)
    for point in map(space.nearest, study.variables.space.sample(np.random.default_rng(0), 20)):
        design = {"thickness": space.design(point)[0]}
        start = time.perf_counter()
        problem.evaluate(TrialPoint(point, SHARPNESS))
        middle = time.perf_counter()
        evaluate(design, gradients=True)
        seconds.append((middle - start, time.perf_counter() - middle))
    search, api = 1e3 * np.median(seconds, axis=0)
    print(f"Evaluator: {api:.1f} ms, against the search's {search:.1f} ms: a ratio of {api / search:.2f}.")


def main():
    compare_evaluator()
    rows = [cost(case, response) for case, response in (*RESPONSES, ("reentrant_angle", "P.ux"))]
    show("Gradients", ("Case", "Response", "Value", "Value (ms)", "With gradient (ms)", "Ratio"), rows)
    notes = run("cantilever", ["optimizer.method=gradient", "lattice.cells=[64,16]"])
    last = notes["generations"][-1]
    print(
        f"\nThe 64 x 16 cantilever: {last['best_objective']:.3f} mm after {last['solves']} solves. These and their "
        f"adjoints take {notes['evaluations']:.0f} s, of {last['at']:.0f} s to the search's end and "
        f"{notes['wall']:.0f} s in all."
    )


if __name__ == "__main__":
    main()
