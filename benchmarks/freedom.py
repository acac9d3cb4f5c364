"""The tables of docs/freedom.md: how near the further freedoms come to free topology optimisation, and at what cost.

python -m benchmarks.freedom [cantilever] [homogenised] [size]
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import fgl_fenics as fgl
from benchmarks.tables import show
from fgl_fenics.search import smooth_problem
from fgl_fenics.study.study import load_study
from harness.searching import search

THICKNESS = {"bounds": [1, 4], "length_scale": 20}
WARP = {"bounds": [-20, 20], "length_scale": 20}
STEPS = {
    "A wall": {"design": {"thickness": THICKNESS}},
    "And thickness by direction": {"design": {"thickness": THICKNESS | {"directional": True}}},
    "And a warp": {"design": {"thickness": THICKNESS | {"directional": True}, "warp": WARP}},
    "As shipped": {},
}

# The least compliance of a 2 : 1 cantilever with E = 1, by its share of material (elingaard/deep-dehom, Output_TO).
HOMOGENISED = {0.40: 68.61, 0.25: 105.98}
TWO_TO_ONE = {
    "lattice": {"cell": "centered-rectangular", "cells": [24, 12], "cell_size": 5, "depth": 1, "symmetry": "top-bottom"}
    | {"wall": 0.15, "min_void": 0.15},
    "material": {"youngs_modulus": 1, "poissons_ratio": 0.3},
    "design.thickness": {"bounds": [0.15, 4], "length_scale": 6, "directional": True},
    "design.warp": {"bounds": [-10, 10], "length_scale": 7},
    "load": [{"where": {"edge": [[120, 27], [120, 33]]}, "force": [0, -1e-3]}],
    "objective.minimize": "compliance",
    "optimizer.max_solves": 800,
}


class Outcome(NamedTuple):
    """What a run of `cantilever_free` reached, and what it took."""

    objective: float  # as built
    solves: str
    seconds: str


def _run(folder, changes):
    result = fgl.optimize(fgl.load_case("cantilever_free", changes), out=folder / "out", overwrite=True)
    assert result.feasible
    return Outcome(result.as_built["objective"], str(result.record["solves"]), f"{result.record['seconds']:.0f}")


def cantilever(folder):
    """Show what each further freedom gains."""
    rows = []
    for name, changes in STEPS.items():
        outcome = _run(folder, changes)
        rows.append((name, f"{outcome.objective:.3f}", outcome.solves, outcome.seconds))
    show("The cantilever with 5,210 mm²", ("Design", "Deflection as built (mm)", "Solves", "Seconds"), rows)


def homogenised(folder):
    """Show our compliance beside that of the published homogenised optimum."""
    rows = []
    for share, published in HOMOGENISED.items():
        outcome = _run(folder, TWO_TO_ONE | {"constraint": [{"response": "relative_density", "max": share}]})
        ours = outcome.objective * 1e6  # for a unit load; ours is a thousandth of that
        rows.append((share, published, f"{ours:.1f}", f"{ours / published - 1:.1%}", outcome.solves, outcome.seconds))
    show("The 2 : 1 cantilever", ("Share", "Published", "Ours, as built", "Above it", "Solves", "Seconds"), rows)


def _print_size_row(columns):
    """Time 40 solves on a lattice with so many columns. Run it in a process of its own, for its peak memory."""
    changes = {"lattice.cells": [columns, columns // 2], "lattice.fillet": 0, "design": {"thickness": THICKNESS}}
    changes |= {"constraint.0.max": 0.5 * 1000 * 100 * columns * (columns // 2), "optimizer.max_solves": 40}
    evaluate = smooth_problem.SmoothProblem.evaluate
    solve_seconds = []
    generation_ends = []
    solving_so_far = []  # by the end of each generation

    def timed_evaluate(*arguments, **options):
        start = time.perf_counter()
        iterate = evaluate(*arguments, **options)
        solve_seconds.append(time.perf_counter() - start)
        return iterate

    def note_generation(_):
        generation_ends.append(time.perf_counter())
        solving_so_far.append(sum(solve_seconds))

    smooth_problem.SmoothProblem.evaluate = timed_evaluate
    start = time.perf_counter()
    study = load_study("cantilever_free", changes)
    last = search(study, note_generation).record.rows[-1]

    # The first generation includes setting up, so it is left out of the optimiser's share.
    overhead = (generation_ends[-1] - generation_ends[0]) / (solving_so_far[-1] - solving_so_far[0]) - 1
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(
        f"{len(study.part.lattice.nodes):,}",
        f"{last.best_objective:.3f}",
        f"{generation_ends[-1] - start:.0f}",
        f"{sum(solve_seconds):.0f}",
        f"{overhead:.1%}",
        f"{gigabytes:.2f}",
    )


def size(_):
    """Show how the time and memory of a gradient search grow with the lattice."""
    rows = []
    for columns in (44, 140):
        script = f"from benchmarks.freedom import _print_size_row; _print_size_row({columns})"
        finished = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
        rows.append(finished.stdout.split())
    header = ("Design nodes", "Deflection (mm)", "Seconds in all", "In solves", "Optimiser over solves", "Peak GB")
    show("40 solves by gradients", header, rows)


if __name__ == "__main__":
    chosen = sys.argv[1:]
    with tempfile.TemporaryDirectory() as scratch:
        for table in (cantilever, homogenised, size):
            if not chosen or table.__name__ in chosen:
                table(Path(scratch))
