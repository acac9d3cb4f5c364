"""The default solve against one in 50 load steps, on the last population of each search.

python -m benchmarks.load_steps RESULT ...
"""

import sys
from pathlib import Path

import numpy as np

from benchmarks.tables import show
from fgl_fenics.analysis.equilibrium import Unsolved
from fgl_fenics.analysis.model import Model
from fgl_fenics.analysis.solver import Solver
from fgl_fenics.fem.hybrid.fast.build import widths
from fgl_fenics.results.stored import Stored


def compare(folder):
    """One row of the table, for a result folder."""
    result = Stored.open(folder)
    designs = np.load(folder / "checkpoint.npz")["designs"]
    part = result.study.part
    designs = designs[part.variables.defect(designs) == 0]
    parts = part, result.study_with({"analysis.load_steps": 50}).part
    solvers = [Solver(Model.on(each, each.spec.mesh), {}, "fast", widths()[0]) for each in parts]
    differences = []
    failed = [0, 0, 0]  # the designs on which neither solve fails, one does, and both do
    for pair in zip(*(solver.solve(designs) for solver in solvers), strict=True):
        failures = sum(isinstance(each, Unsolved) for each in pair)
        failed[failures] += 1
        if not failures:
            default, stepped = (each.cases[0].displacement for each in pair)
            differences.append(np.abs(default - stepped).max() / np.abs(stepped).max())
    differing = int((np.array(differences) > 1e-4).sum())
    return folder, len(designs), failed[2], failed[1], differing, f"{max(differences):.0e}", f"{differences[0]:.0e}"


if __name__ == "__main__":
    header = (
        "Search",
        "Designs",
        "Both fail",
        "One fails",
        "Differ by over 1e-4",
        "Largest difference",
        "The winner's",
    )
    show("Load steps", header, [compare(Path(folder)) for folder in sys.argv[1:]])
