"""Spatial lattices on two ranks: a block of 10,000 struts, optimised by gradients and analysed."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.tables import show
from harness.launcher import mpirun

SCRIPT = """
import resource, sys
from fgl_fenics.cli.main import main

status = main(sys.argv[1:])
sys.stderr.write(f"peak {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9}\\n")
sys.exit(status)
"""
JOBS = {
    "run": ["lattice.cells=[16,5,5]", "load.0.force=[0,0,-60]", "design.thickness.length_scale=20"],
    "analyze": ["lattice.cells=[16,5,5]", "load.0.force=[0,0,-60]"],
}


def _row(command, settings):
    with tempfile.TemporaryDirectory() as folder:
        words = [command, "block", "--out", folder, *(f"--set={each}" for each in settings)]
        environment, start = os.environ | {"OPENBLAS_NUM_THREADS": "1"}, time.perf_counter()
        done = subprocess.run(
            [*mpirun(2), sys.executable, "-c", SCRIPT, *words],
            env=environment,
            capture_output=True,
            text=True,
            check=True,
        )
        seconds, record = time.perf_counter() - start, json.loads(Path(folder, "result.json").read_text())
    memory = sum(float(line[5:]) for line in done.stderr.splitlines() if line.startswith("peak "))
    built = record["as_built"]
    deflection = f"{built['objective']:.3f} ± {built['errors']['max_displacement']:.3f}"
    uniform = f"{record['uniform']['objective']:.3f}" if record["uniform"] else "-"
    values = built["rounds"], f"{built['unknowns']:,}", deflection, f"{record['objective']:.3f}", uniform
    return command, f"{record['elements']:,}", record["solves"], f"{seconds:.0f}", f"{memory:.1f}", *values


def main(*commands):
    _row("run", ["lattice.cells=[1,1,1]", "optimizer.max_solves=2"])  # warms the caches
    rows = [_row(command, JOBS[command]) for command in commands or JOBS]
    header = (
        "Command",
        "Struts",
        "Solves",
        "Seconds",
        "Sum of the ranks' peaks (GB)",
        "Rounds",
        "The solid's unknowns",
        "Deflection as built (mm)",
        "By beams",
        "Best uniform",
    )
    show("An octet block", header, rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
