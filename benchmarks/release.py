"""The search's time for a design, and its winners, beside those of another commit.

python -m benchmarks.release [COMMIT [SEEDS]]. The two take turns, on one core.
"""

import json
import os
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from benchmarks.tables import show

ROOT = Path(__file__).parents[1]
CASES = {
    "cantilever": {"optimizer.generations": 30},
    "mbb": {"optimizer.generations": 30},
    "reentrant_angle": {"optimizer.generations": 12, "optimizer.population": 100},
}
# The first generation also loads the solver, and is left out.
SCRIPT = """
import importlib, json, os, sys, time
from fgl_fenics import load_case

search = importlib.import_module("harness.searching" if os.path.isdir("harness") else "benchmarks.searching").search
marks, study = [], load_case(*json.loads(sys.argv[1]))._study
search(study, lambda running: marks.append((time.perf_counter(), running.record.rows[-1])))
(start, first), (end, last) = marks[0], marks[-1]
print(json.dumps([(end - start) / (last.solves - first.solves), last.best_objective]))
"""


def _run(tree, case, changes):
    environment = os.environ | {"PYTHONPATH": str(tree), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", SCRIPT, json.dumps([case, changes])]
    return json.loads(subprocess.run(command, cwd=tree, env=environment, check=True, stdout=subprocess.PIPE).stdout)


def _row(trees, case, seeds):
    found = np.array([[_run(tree, case, CASES[case] | {"optimizer.seed": k}) for tree in trees] for k in range(seeds)])
    before, now = 1e3 * found[..., 0].mean(axis=0)
    winners = (f"{np.median(each):.3f} ({each.min():.3f} to {each.max():.3f})" for each in np.abs(found[..., 1].T))
    return case, f"{before:.2f}", f"{now:.2f}", f"{before / now:.2f}", *winners


@contextmanager
def checked_out(commit):
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield folder


def main(commit="5a38261", seeds=5):
    with checked_out(commit) as old:
        rows = [_row((old, ROOT), case, int(seeds)) for case in CASES]
    show(f"Against {commit}", ("Case", "ms then", "ms now", "Ratio", "Winners then (mm)", "now"), rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
