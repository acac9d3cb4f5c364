"""One analysis of a large block: time and each rank's memory, beside those of another commit.

python -m benchmarks.large [CELLS [COMMIT]]
"""

import json
import os
import subprocess
import sys
import tempfile
import time

from benchmarks.release import ROOT, checked_out
from benchmarks.tables import show
from harness.launcher import mpirun

SCRIPT = """
import json, resource, sys
from fgl_fenics import analyze, load_case

cells = int(sys.argv[1])
result = analyze(load_case("cantilever", {"lattice.cells": [cells, cells]}), out=sys.argv[2])
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
sys.stdout.write(json.dumps([peak, result.verified_responses["max_displacement_y"]]) + "\\n")
"""


def _run(tree, cells, ranks):
    environment = os.environ | {"PYTHONPATH": str(tree), "OPENBLAS_NUM_THREADS": "1"}
    with tempfile.TemporaryDirectory() as folder:
        command, start = [*mpirun(ranks), sys.executable, "-c", SCRIPT, str(cells), folder], time.perf_counter()
        lines = subprocess.run(command, cwd=tree, env=environment, check=True, stdout=subprocess.PIPE).stdout
    peaks, answers = zip(*map(json.loads, lines.splitlines()), strict=True)
    return (
        ranks,
        f"{time.perf_counter() - start:.0f}",
        ", ".join(f"{p:.2f}" for p in sorted(peaks)),
        f"{answers[0]:.9g}",
    )


def main(cells=100, commit="5a38261"):
    with checked_out(commit) as old:
        for tree in (old, ROOT):  # warms the caches
            _run(tree, 4, 1)
        rows = [(commit, *_run(old, cells, 1)), *(("Now", *_run(ROOT, cells, ranks)) for ranks in (1, 2))]
    show(f"{cells} x {cells} cells", ("Code", "Ranks", "Seconds", "Each rank's peak (GB)", "Deflection (mm)"), rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
