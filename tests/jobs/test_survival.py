"""No run is lost, and none depends on its ranks. These start real processes."""

import os
import random
import shutil
import signal
import sys
import time
from pathlib import Path

import pytest

from fgl_fenics.runtime.system import cache_folder
from harness.launcher import mpirun
from tests.helpers import FGL, finish, outcome, record, start, wait_for, write_small

pytestmark = pytest.mark.slow

CHECKPOINT = Path("out/checkpoint.npz")
ENDLESS = {"optimizer.generations": 100_000}


def run(*launcher, out="out", **environment):
    """Start or resume the search of case.toml in a process of its own."""
    return start(
        *launcher, sys.executable, "-m", "fgl_fenics.run", "case.toml", "--out", out, "--resume", **environment
    )


def checkpoint_time():
    """When the checkpoint was last written, or zero if there is none."""
    try:
        return CHECKPOINT.stat().st_mtime_ns
    except FileNotFoundError:
        return 0


def ranks_of(process):
    """The process ids of a launcher's ranks, which are the children of its proxies."""

    def children(pid):
        return [int(child) for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]

    return [rank for proxy in children(process.pid) for rank in children(proxy)]


@pytest.mark.parametrize("method", ["ga", "hybrid"])
def test_any_number_of_ranks_gives_the_same_bits(fgl, method):
    write_small(
        {"optimizer.population": 60, "optimizer.method": method, "optimizer.starts": 3, "optimizer.max_solves": 15}
    )
    assert fgl("run", "case.toml", "--out", "alone")[0] == 0
    for ranks in (2, 3) if method == "ga" else (2,):
        status, output = finish(run(*mpirun(ranks), out=f"on{ranks}"))
        assert status == 0, output
        assert outcome(f"on{ranks}") == outcome("alone") and record(f"on{ranks}")["ranks"] == ranks


def test_eight_ranks_on_a_cold_cache_with_a_read_only_home(fgl, tmp_path):
    write_small({"optimizer.population": 100})
    status, output = finish(run(*mpirun(8), HOME="/proc", XDG_CACHE_HOME="", FGL_CACHE_DIR="", TMPDIR=str(tmp_path)))
    assert status == 0 and "warning:" not in output, output
    assert list(tmp_path.glob("fgl-fenics-*/newton-*.so"))
    fgl("run", "case.toml", "--out", "alone")
    assert outcome("out") == outcome("alone")


def test_a_killed_compile_leaves_no_lock_that_matters(fgl, tmp_path):
    fgl("analyze", write_small())
    cache = shutil.copytree(cache_folder(), tmp_path / "cache", ignore=shutil.ignore_patterns("*.tmp", "*.o"))
    finished = list(cache.glob("ffcx/*.cached"))
    for marker in finished:
        marker.unlink()
    assert finished and finish(start(*FGL, "analyze", "case.toml", FGL_CACHE_DIR=str(cache)))[0] == 0


def test_ten_kills_change_nothing(fgl):
    write_small({"optimizer.generations": 200, "optimizer.population": 40})
    moments = random.Random(0)
    for count in range(10):
        before = checkpoint_time()
        process = run()
        if count < 7:  # among the generations
            wait_for(lambda: checkpoint_time() > before or Path("out/.staging").exists(), process)  # noqa: B023
            time.sleep(moments.uniform(0, 0.03))
        else:  # while the result is being written
            wait_for(Path("out/.staging/design.csv").exists, process)
            time.sleep(moments.uniform(0, 0.3))
        process.kill()
        assert finish(process)[0] == -signal.SIGKILL
        if count < 9:
            shutil.rmtree("out/.staging", ignore_errors=True)
    assert finish(run())[0] == 0
    fgl("run", "case.toml", "--out", "unbroken")
    assert outcome("out") == outcome("unbroken")


@pytest.mark.parametrize(("ranks", "number"), [(1, signal.SIGINT), (2, signal.SIGTERM), (2, signal.SIGUSR1)])
def test_a_signal_stops_cleanly(ranks, number):
    write_small(ENDLESS | {"constraint": []})
    process = run(*mpirun(ranks))
    wait_for(checkpoint_time, process)
    process.send_signal(number)
    status, output = finish(process)
    assert "To go on" in output and not record("out")["finished"]
    assert status == 75


def test_a_killed_rank_ends_the_job_and_the_run_goes_on_elsewhere(fgl):
    write_small(ENDLESS)
    process = run(*mpirun(2))
    wait_for(checkpoint_time, process)
    os.kill(ranks_of(process)[1], signal.SIGKILL)
    assert finish(process)[0] not in (0, 75)
    assert fgl("run", "case.toml", "--out", "out", "--resume", "--time-limit", 0)[0] == 75
    assert record("out")["generations"] > 1


SCRIPT = """
import sys
from mpi4py import MPI
import fgl_fenics

def tip(solved):
    if sys.argv[1] == "raise" and MPI.COMM_WORLD.rank == 1:
        raise ValueError("no " + "good")
    return abs(solved.joint_displacement[solved.joints[:, 0].argmax(), 1])

result = fgl_fenics.optimize(fgl_fenics.load_case("case.toml", {"objective.minimize": "tip"}, responses={"tip": tip}))
print(repr(result.objective), flush=True)
"""


def test_a_response_from_python_under_mpi():
    write_small({"constraint": []})
    Path("script.py").write_text(SCRIPT)
    status, output = finish(start(*mpirun(2), sys.executable, "script.py", "work"))
    alone = finish(start(sys.executable, "script.py", "work"))[1].strip()
    assert status == 0 and float(alone) > 0 and output.count(alone) == 2


def test_an_error_on_one_rank_ends_the_job_with_one_message():
    write_small({"constraint": []})
    Path("script.py").write_text(SCRIPT)
    status, output = finish(start(*mpirun(3), sys.executable, "script.py", "raise"))
    assert status == 1 and output.count("no good") == 1 and "Raised on rank 1" in output


def test_bad_input_is_said_once():
    Path("case.toml").write_text("title = ")
    status, output = finish(run(*mpirun(3)))
    assert status == 2 and output.count("Error:") == 1 and "Traceback" not in output


def test_two_runs_cannot_share_a_folder(fgl):
    write_small(ENDLESS)
    process = run()
    try:
        wait_for(checkpoint_time, process)
        status, output = fgl("run", "case.toml", "--out", "out", "--overwrite")
        assert status == 2 and "in use by another run" in output and process.poll() is None
    finally:
        process.kill()


def test_another_mpis_launcher_is_refused():
    write_small()
    first, second = (finish(run(OMPI_COMM_WORLD_SIZE="2", OMPI_COMM_WORLD_RANK=rank)) for rank in "01")
    assert first[0] == 3 and "belongs to another MPI" in first[1]
    assert second == (3, "") and not Path("out").exists()


def test_a_users_own_meshing_module_is_named():
    Path("meshing.py").write_text("")
    status, output = finish(start(*FGL, "check", "mbb"))
    assert status == 3 and "meshing.py hides the package" in output
