"""The tables of docs/freedom.md: how near the further freedoms come to free topology optimisation, and at what cost.

python -m benchmarks.freedom [cantilever] [homogenised] [size]
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import fgl_fenics as fgl
from benchmarks.searching import search
from benchmarks.tables import show
from fgl_fenics.search import smooth_problem
from fgl_fenics.study.study import load_study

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


def _run(folder, changes):
    result = fgl.optimize(fgl.load_case("cantilever_free", changes), out=folder / "out", overwrite=True)
    assert result.feasible
    return result.as_built["objective"], str(result.record["solves"]), f"{result.record['seconds']:.0f}"


def cantilever(folder):
    rows = [
        (name, f"{found[0]:.3f}", *found[1:]) for name, changes in STEPS.items() for found in [_run(folder, changes)]
    ]
    show("The cantilever with 5,210 mm²", ("Design", "Deflection as built (mm)", "Solves", "Seconds"), rows)


def homogenised(folder):
    rows = []
    for share, least in HOMOGENISED.items():
        found, *effort = _run(folder, TWO_TO_ONE | {"constraint": [{"response": "relative_density", "max": share}]})
        rows.append((share, least, f"{found * 1e6:.1f}", f"{found * 1e6 / least - 1:.1%}", *effort))
    show("The 2 : 1 cantilever", ("Share", "Published", "Ours, as built", "Above it", "Solves", "Seconds"), rows)


def _sized(columns):
    """In a process of its own, so that the peak memory is its own."""
    changes = {"lattice.cells": [columns, columns // 2], "lattice.fillet": 0, "design": {"thickness": THICKNESS}}
    changes |= {"constraint.0.max": 0.5 * 1000 * 100 * columns * (columns // 2), "optimizer.max_solves": 40}
    evaluate, seconds = smooth_problem.SmoothProblem.evaluate, []

    def timed(*arguments):
        start, step = time.perf_counter(), evaluate(*arguments)
        seconds.append(time.perf_counter() - start)
        return step

    smooth_problem.SmoothProblem.evaluate, start = timed, time.perf_counter()
    study = load_study("cantilever_free", changes)
    ends = []
    rows = search(study, lambda _: ends.append((time.perf_counter(), sum(seconds)))).record.rows
    own = (ends[-1][0] - ends[0][0]) / (ends[-1][1] - ends[0][1]) - 1
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    figures = f"{rows[-1].best_objective:.3f}", f"{ends[-1][0] - start:.0f}", f"{sum(seconds):.0f}", f"{own:.1%}"
    print(f"{len(study.part.lattice.nodes):,}", *figures, f"{memory:.2f}")


def size(_):
    commands = ([sys.executable, "-c", f"from benchmarks.freedom import _sized; _sized({n})"] for n in (44, 140))
    rows = [subprocess.run(each, capture_output=True, text=True, check=True).stdout.split() for each in commands]
    header = ("Design nodes", "Deflection (mm)", "Seconds in all", "In solves", "Optimiser over solves", "Peak GB")
    show("40 solves by gradients", header, rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for table in (cantilever, homogenised, size):
            if table.__name__ in (sys.argv[1:] or [table.__name__]):
                table(Path(scratch))
