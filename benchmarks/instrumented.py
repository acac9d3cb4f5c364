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

from benchmarks.launcher import mpirun


def run(case, settings=(), ranks=1, searching_only=False):
    """What `_watch` noted on rank 0, with the command's `wall` time. Moments count from its launch."""
    with tempfile.TemporaryDirectory() as folder:
        began = time.time()
        arguments = [folder, str(began), str(int(searching_only)), case, *(f"--set={each}" for each in settings)]
        command = [*mpirun(ranks), sys.executable, "-m", "benchmarks.instrumented", *arguments]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        return json.loads(Path(folder, "notes.json").read_text()) | {"wall": time.time() - began}


def _watch(folder, began, searching_only, *arguments):
    from fgl_fenics.cli import commands, main
    from fgl_fenics.fem.hybrid.fast.engine import FastEngine
    from fgl_fenics.jobs import optimize
    from fgl_fenics.runtime.launch import launcher_rank
    from fgl_fenics.runtime.ranks import Team
    from fgl_fenics.search import state

    clocks, generations, first = defaultdict(float), [], {}

    def clock(owner, name, label):
        plain = getattr(owner, name)

        def timed(*given):
            start = time.time()
            first.setdefault(label, start - float(began))
            try:
                return plain(*given)
            finally:
                clocks[label] += time.time() - start

        setattr(owner, name, timed)

    def note(record, *given, plain=state.Record.add):
        plain(record, *given)
        megabytes = int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
        generations.append(
            {"at": time.time() - float(began), "MB": megabytes, "peak MB": peak, **clocks, **record.rows[-1]._asdict()}
        )

    state.Record.add = note
    clock(Team, "map", "spread")
    clock(FastEngine, "solve", "engine")
    if any("gradient" in each for each in arguments):
        from fgl_fenics.search.smooth_problem import SmoothProblem

        clock(SmoothProblem, "evaluate", "evaluations")
    if int(searching_only):
        optimize.conclude = lambda *_: optimize.Stored(folder, {"finished": True, "feasible": True})
        commands.console.show_summary = lambda _: None
    status = main.main(["run", *arguments, "--out", f"{folder}/out"])
    if launcher_rank() == 0:
        Path(folder, "notes.json").write_text(json.dumps({"generations": generations, "first": first, **clocks}))
    return status


if __name__ == "__main__":
    sys.exit(_watch(*sys.argv[1:]))
