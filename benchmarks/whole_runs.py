"""The time of `fgl run` from start to finish, beside that of another commit.

python -m benchmarks.whole_runs [COMMIT [REPEATS]]. The two take turns, on one rank.
A short run of each fills the cache first.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.release import ROOT, checked_out
from benchmarks.tables import show

CASES = ("mbb", "bracket")
SHORT = ("--set", "optimizer.generations=2", "--set", "optimizer.max_solves=3")


def _run(tree, case, *options):
    """The seconds that a run takes, and its design."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "fgl_fenics.run", f"cases/{case}.toml", "--out", folder, *options]
        start = time.perf_counter()
        subprocess.run(command, cwd=tree, env=os.environ | {"PYTHONPATH": str(tree)}, capture_output=True)
        return time.perf_counter() - start, Path(folder, "design.csv").read_bytes()


def _row(trees, case, repeats):
    for tree in trees:
        _run(tree, case, *SHORT)
    turns = [[_run(tree, case) for tree in trees] for _ in range(repeats)]
    before, now = (min(seconds for seconds, _ in runs) for runs in zip(*turns, strict=True))
    designs = {design for turn in turns for _, design in turn}
    return case, f"{before:.1f}", f"{now:.1f}", f"{now / before:.3f}", "yes" if len(designs) == 1 else "no"


def main(commit="5c2e162", repeats=2):
    with checked_out(commit) as old:
        rows = [_row((old, ROOT), case, int(repeats)) for case in CASES]
    show(f"Against {commit}", ("Case", "Seconds then", "now", "Now over then", "The same design"), rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
