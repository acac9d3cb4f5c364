"""How time and memory go with ranks, population and cells, and where a run's time goes."""

import math
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from benchmarks.instrumented import run
from benchmarks.tables import show
from fgl_fenics.analysis.model import Model
from fgl_fenics.analysis.solver import Solver
from fgl_fenics.fem.hybrid.fast.build import widths
from fgl_fenics.study.study import load_study


def _span(notes, name):
    """Over the search, after its first generation."""
    return notes["generations"][-1][name] - notes["generations"][0][name]


def ranks():
    """Two separate jobs at once show the most that the machine's two cores can give."""

    def search(count):
        return run("mbb", ["optimizer.generations=25"], count, searching_only=True)

    trials = {"1": [1], "2": [2], "8": [8], "Two jobs of 1, per job done": [1, 1]}
    seconds, best = {name: [] for name in trials}, {}
    for _ in range(8):
        for name, counts in trials.items():
            with ThreadPoolExecutor() as pool:
                jobs = list(pool.map(search, counts))
            seconds[name].append(np.mean([_span(notes, "at") for notes in jobs]) / len(jobs))
            best[name] = jobs[0]["generations"][-1]["best_objective"]
    one = np.median(seconds["1"])
    rows = [
        (name, f"{np.median(t):.2f} ({min(t):.2f} to {max(t):.2f})", f"{one / np.median(t):.2f}", best[name])
        for name, t in seconds.items()
    ]
    show("Ranks (MBB beam, generations 2 to 25)", ("Ranks", "Median seconds", "Speed-up", "Best (mm)"), rows)


def serial_share():
    rows = []
    for population, generations in ((200, 20), (2000, 4)):
        notes = run(
            "mbb", [f"optimizer.population={population}", f"optimizer.generations={generations}"], searching_only=True
        )
        share = 1 - _span(notes, "spread") / _span(notes, "at")
        batches = math.ceil(_span(notes, "solves") / (generations - 1) / widths()[0])
        useful = min(batches, round(1 + 1 / share))  # Amdahl's law at half efficiency
        rows.append((population, f"{share:.1%}", batches, useful, f"{1 / (share + (1 - share) / useful):.0f}"))
    show("Serial share", ("Population", "Serial", "Batches", "Ranks that still gain", "Speed-up there"), rows)


def whole_run():
    notes = run("mbb")
    wall, last = notes["wall"], notes["generations"][-1]
    parts = {
        "Until the first generation starts": notes["first"]["spread"],
        "Solves: the engine": last["engine"],
        "Solves: vertices, shape check, responses": last["spread"] - last["engine"],
        "Operators and checkpoints": last["at"] - notes["first"]["spread"] - last["spread"],
        "Final solves, pictures and report": wall - last["at"],
        "All": wall,
    }
    rows = [(name, f"{seconds:.1f}", f"{seconds / wall:.0%}") for name, seconds in parts.items()]
    show(
        f"cases/mbb.toml on one rank ({last['solves']:,} solves, {last['best_objective']:.3f} mm)",
        ("Part", "Seconds", "Share"),
        rows,
    )


def memory():
    rows = []
    for case, generations in (("cantilever", 140), ("reentrant_angle", 3)):
        noted = run(case, [f"optimizer.generations={generations}"], searching_only=True)["generations"]
        early, last = noted[min(9, len(noted) - 2)], noted[-1]
        rows.append((case, *(f"{g['MB']:.0f} after {g['solves']:,}" for g in (early, last)), f"{last['peak MB']:.0f}"))
    show("Memory of a rank in the search (MB, after so many solves)", ("Case", "Early", "At the end", "Peak"), rows)


def cells():
    """The force grows with the beam's height, so that both are strained alike."""
    trials = {}
    for columns, rows in ((20, 5), (64, 16)):
        part = load_study("cantilever", {"lattice.cells": [columns, rows], "load.0.force": [0, -200 * rows]}).part
        solver = Solver(Model.on(part, part.spec.mesh), {}, "fast", widths()[0])
        trials[f"{columns} x {rows}"] = (
            solver,
            part.variables.space.sample(np.random.default_rng(0), 8 * (3200 // columns // rows)),
            [],
        )
    for _ in range(4):
        for solver, designs, times in trials.values():
            start = time.perf_counter()
            list(solver.solve(designs))
            times.append((time.perf_counter() - start) / len(designs))
    found = {
        name: (np.mean(t[1:]) * 1e3, s.engine(s.model.load_cases[0]).bytes / 1e6) for name, (s, _, t) in trials.items()
    }
    found["Ratio"] = np.divide(*reversed(found.values()))
    show(
        "Cells", ("Cells", "ms per design", "Solver's MB"), [(n, f"{a:.1f}", f"{b:.1f}") for n, (a, b) in found.items()]
    )


if __name__ == "__main__":
    run("mbb", ["optimizer.generations=1"])  # warms the caches
    for measurement in (whole_run, ranks, serial_share, memory, cells):
        if measurement.__name__ in sys.argv[1:] or not sys.argv[1:]:
            measurement()
