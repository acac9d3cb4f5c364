"""`fgl run` as users run it, with clocks on its parts."""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from types import SimpleNamespace

from harness.launcher import mpirun


def run(case, settings=(), ranks=1, searching_only=False):
    """Run a case in new processes, and return what rank 0 noted. All times are in seconds.

    The notes hold the total of each clock, when each `first` ran, a row for each of the `generations`, and the
    command's `wall` time. Moments count from its launch. With `searching_only`, no result is solved or written.
    """
    with tempfile.TemporaryDirectory() as folder:
        began = time.time()
        overrides = [f"--set={setting}" for setting in settings]
        arguments = [folder, str(began), str(int(searching_only)), case, *overrides]
        command = [*mpirun(ranks), sys.executable, "-m", "benchmarks.instrumented", *arguments]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        return json.loads(Path(folder, "notes.json").read_text()) | {"wall": time.time() - began}


class _Clocks:
    """Times some methods of the program, by wrapping them."""

    def __init__(self, began):
        self._began = began
        self._totals = defaultdict(float)
        self._first_calls = {}
        self._generations = []

    def time_method(self, owner, name, label):
        """Add the time of every call of a class's method to the clock `label`."""
        method = getattr(owner, name)

        def timed(*arguments, **options):
            start = time.time()
            self._first_calls.setdefault(label, start - self._began)
            try:
                return method(*arguments, **options)
            finally:
                self._totals[label] += time.time() - start

        setattr(owner, name, timed)

    def note_generations(self, record_class):
        """Note the time, the memory and all clocks whenever a generation is added to a record."""
        add = record_class.add

        def add_and_note(record, *arguments):
            add(record, *arguments)
            resident_pages = int(Path("/proc/self/statm").read_text().split()[1])
            usage = {
                "at": time.time() - self._began,
                "MB": resident_pages * os.sysconf("SC_PAGE_SIZE") / 1e6,
                "peak MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6,
            }
            self._generations.append(usage | self._totals | record.rows[-1]._asdict())

        record_class.add = add_and_note

    def notes(self):
        return {"generations": self._generations, "first": self._first_calls, **self._totals}


def _run_with_clocks(folder, began, searching_only, *arguments):
    """What each process of `run` does. Its arguments come from the command line."""
    from fgl_fenics.cli import commands, main
    from fgl_fenics.fem.hybrid.fast.engine import FastEngine
    from fgl_fenics.jobs import optimize
    from fgl_fenics.runtime.launch import launcher_rank
    from fgl_fenics.runtime.ranks import Team
    from fgl_fenics.search.state import Record

    clocks = _Clocks(float(began))
    clocks.note_generations(Record)
    clocks.time_method(Team, "map_workers", "spread")
    clocks.time_method(FastEngine, "solve", "engine")
    if any("gradient" in argument for argument in arguments):  # other runs must not pay for this import
        from fgl_fenics.search.smooth_problem import SmoothProblem

        clocks.time_method(SmoothProblem, "evaluate", "evaluations")
    if int(searching_only):
        optimize.conclude = lambda *_: SimpleNamespace(
            path=folder, summary=SimpleNamespace(finished=True, feasible=True)
        )
        commands.console.show_summary = lambda _: None
    status = main.main(["run", *arguments, "--out", f"{folder}/out"])
    if launcher_rank() == 0:
        Path(folder, "notes.json").write_text(json.dumps(clocks.notes()))
    return status


if __name__ == "__main__":
    sys.exit(_run_with_clocks(*sys.argv[1:]))
