"""The tables on parts as built in docs/verification.md. It needs CalculiX, and the release in the git history.

python -m benchmarks.as_built [parts] [speed]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import fgl_fenics as fgl
from benchmarks.tables import show
from fgl_fenics.jobs.export import export
from fgl_fenics.results.stored import Stored
from fgl_fenics.verification.extrapolation import error_of
from harness import calculix

ROOT, RELEASE = Path(__file__).parents[1], "5a38261"


def _part(name, folder):
    result = Stored.open(fgl.optimize(name, out=folder / name).path)
    built, search = result.record["as_built"]["responses"], result.record["responses"]
    deck, _ = export(result, "inp", None, None, None, {}, True)
    (theirs,) = calculix.displacements(deck)
    exact = result.study.part.exact_shape(result.study.catalogue, result.design, result.study.spec.lattice.fillet)
    deflections = search["max_displacement"], built["max_displacement"], np.linalg.norm(theirs, axis=1).max()
    stresses = built["max_von_mises"], calculix.peak_stress(deck)
    buckling = result.record["buckling"]
    factors = (
        buckling["in_plane"],
        buckling["out_of_plane"],
        calculix.extruded_buckling(folder / "solid.inp", exact.model(exact.coarse, 2)),
    )
    return name, *(f"{value:.4g}" for value in (*deflections, *stresses, *factors))


def parts(folder):
    header = ("Deflection: search mesh", "as built", "CalculiX", "Peak stress: as built", "CalculiX")
    rows = [_part(name, folder) for name in ("bracket", "link")]
    show("Against CalculiX", ("Part", *header, "Buckling: in the plane", "out of it", "CalculiX's lowest"), rows)


def _released(folder, *words):
    start = time.perf_counter()
    command = [sys.executable, "-m", "fgl_fenics", *map(str, words)]
    subprocess.run(command, cwd=folder, env=os.environ | {"PYTHONPATH": str(folder)}, check=True, stdout=sys.stderr)
    return time.perf_counter() - start


def speed(folder):
    """The gradient cantilever with fillets of 0.5 mm. Both routes have their forms compiled before they are timed."""
    (old := folder / "release").mkdir()
    subprocess.run(f"git archive {RELEASE} | tar -x -C '{old}'", shell=True, cwd=ROOT, check=True)
    _released(old, "run", "cantilever", "--set", "optimizer.method=gradient", "--out", "out")
    result, names = Stored.open(old / "out"), ("max_displacement_y", "max_von_mises")
    exact = result.study.part.exact_shape(result.study.catalogue, result.design, 0.5)
    *_, truth = exact.levels(exact.refined(0.5), (2, 3, 4, 5))
    seconds, rows, values = _released(old, "verify", "out", "--fillet", 0.5), [], []
    start, exact = time.perf_counter(), result.study.part.exact_shape(result.study.catalogue, result.design, 0.5)
    for level in exact.levels(exact.refined(), (2, 3, 4)):
        taken, cells = time.perf_counter() - start, []
        values.append([level.responses[name] for name in names])
        for name, series in zip(names, zip(*values, strict=True), strict=True):
            stated = f"{error_of(series) / series[-1]:.2%}" if len(series) > 1 else "-"
            cells += [f"{series[-1]:.4f}", stated, f"{abs(series[-1] / truth.responses[name] - 1):.2%}"]
        rows.append((str(level.size["degree"]), *cells, f"{taken:.1f}", f"{seconds / taken:.0f}"))
    columns = ("Deflection", "Stated error", "True error", "Peak stress", "Stated error", "True error")
    show(f"Speed, where the release takes {seconds:.0f} s", ("Degree", *columns, "Seconds", "Speed-up"), rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for table in (parts, speed):
            if table.__name__ in (sys.argv[1:] or [table.__name__]):
                table(Path(scratch))
