"""What launchers and containers do to ranks, without a scheduler. `make test-cluster` has a real one."""

import os
import pty
import subprocess
import sys
import time
from pathlib import Path

import pytest

from harness.launcher import mpirun
from tests.helpers import FGL, ROOT, finish, start, wait_for

pytestmark = pytest.mark.slow

UNSHARE = ("unshare", "-U", "-r", "-m")
TASK = {"SLURM_JOB_ID": "1", "SLURM_STEP_NUM_TASKS": "2", "SLURM_STEP_NUM_NODES": "1", "SLURM_PROCID": "0"}
IMPATIENT = "from fgl_fenics.runtime import launch; launch.TIMEOUT_SECONDS = 2.5\n"
MAIN = "import sys; from fgl_fenics.cli.main import main; sys.exit(main())\n"
# In place of the commands, which are slow to import: `fgl run` calls the script's `job(team)`.
OWN_JOB = """
import sys, types
commands = sys.modules["fgl_fenics.cli.commands"] = types.ModuleType("commands")
commands.COMMANDS = {"run": lambda args, team: job(team) or 0}
"""
COUNT = "def job(team): print('ranks:', team.size)\n"


def fgl_with(job, before=""):
    Path("script.py").write_text(before + job + OWN_JOB + MAIN)
    return sys.executable, "script.py", "run", "mbb"


def broken_on_rank_1(module):
    Path("sitecustomize.py").write_text(
        f"import os, sys\nif os.environ.get('PMI_RANK') == '1': sys.modules[{module!r}] = None"
    )
    return {"PYTHONPATH": f"{Path.cwd()}:{ROOT}"}


@pytest.fixture
def namespaces():
    if finish(start("sh", "-c", f"{' '.join(UNSHARE)} mount -t tmpfs none /dev/shm"))[0]:
        pytest.skip("user namespaces are not allowed here")


def test_ranks_in_user_namespaces_of_their_own(namespaces):
    job = "def size(_, data): return len(data)\ndef job(team): print(team.map_workers(size, [bytes(10**6)] * 2))\n"
    assert finish(start(*mpirun(2), *UNSHARE, *fgl_with(job))) == (0, "[1000000, 1000000]\n")


def test_short_and_long_messages_pass_both_ways():
    job = "def twice(_, data): return 2 * data\ndef job(team):\n    for size in (10, 150_000, 10**6):\n"
    job += "        print(team.map_workers(twice, [b'a', bytes(size)]) == [b'aa', bytes(2 * size)])\n"
    assert finish(start(*mpirun(2), *fgl_with(job))) == (0, "True\nTrue\nTrue\n")


def test_the_pieces_of_a_distributed_object_are_closed_when_it_is_dropped_or_the_job_ends():
    job = """
from fgl_fenics.runtime.ranks import DistributedObject
class Piece:
    def __init__(self, comm, name): self.comm, self.name = comm, name
    def say(self, event):
        ranks = self.comm.allreduce(1)
        if self.comm.rank == 0: print(self.name, event, ranks)
    def close(self): self.say("closed")
def job(team):
    global kept
    dropped, kept = (DistributedObject(team, Piece, [(name,)] * 2) for name in ("dropped", "kept"))
    del dropped
    kept.call(Piece.say, "called")
"""
    assert finish(start(*mpirun(2), *fgl_with(job))) == (0, "dropped closed 2\nkept called 2\nkept closed 2\n")


def test_ranks_on_several_hosts_talk_through_libfabric():
    job = "import os\ndef job(team): print(team.size, os.environ.get('MPIR_CVAR_CH4_NETMOD'))\n"
    hosts = ("-launcher", "fork", "-hosts", "localhost,127.0.0.1")
    assert finish(start(*mpirun(2), *hosts, *fgl_with(job), FI_PROVIDER="tcp", FI_TCP_IFACE="lo")) == (0, "2 ofi\n")


@pytest.mark.parametrize(("megabytes", "answer"), [(10, "Use at most 1, or give Docker --shm-size"), (11, "ranks: 2")])
def test_shared_memory_is_refused_only_if_it_is_too_small(namespaces, megabytes, answer):
    mount = f'mount -t tmpfs -o size={megabytes}m none /dev/shm && exec "$@"'
    status, output = finish(start(*UNSHARE, "sh", "-c", mount, "sh", *mpirun(2), *fgl_with(COUNT)))
    assert output.count(answer) == 1 and status == (3 if megabytes == 10 else 0), output


@pytest.mark.parametrize("rank", [0, 1])
def test_a_silent_rank_ends_the_job(rank):
    """A launcher sees no more of a frozen rank than of one on a dead node."""
    job = f"""
import os, signal, time
def freeze(_, rank):
    if rank == {rank}:
        time.sleep(0.5)
        os.kill(os.getpid(), signal.SIGSTOP)
def job(team): team.map_workers(freeze, [0, 1])
"""
    hasty = "from fgl_fenics.runtime import heartbeat; heartbeat.TIMEOUT_SECONDS, heartbeat._BEAT_SECONDS = 1, 0.1\n"
    status, output = finish(start(*mpirun(2), *fgl_with(job, hasty)))
    assert status not in (0, 75) and f"rank {rank} has been silent" in output and "--resume" in output


def test_a_rank_that_cannot_import_a_library_is_named():
    job = "def job(team):\n    from scipy.spatial import distance\n    team.start_workers(distance.is_valid_y, [1.0])\n"
    status, output = finish(start(*mpirun(2), *fgl_with(job), **broken_on_rank_1("scipy.spatial")))
    assert status == 3 and output.count("Error: On rank 1") == 1 and "scipy.spatial" in output, output
    assert "fgl doctor" in output and "Traceback" not in output


def test_a_rank_that_cannot_load_mpi_is_named_and_not_waited_for():
    status, output = finish(start(*mpirun(2), *fgl_with(COUNT, IMPATIENT), **broken_on_rank_1("mpi4py")))
    assert status not in (0, 75) and "Error on rank 1" in output and "MPI cannot be loaded" in output
    assert "not all ranks have started" in output


def test_a_second_signal_ends_a_wait():
    job = """
import pathlib, time
def linger(_, rank):
    pathlib.Path(f"rank{rank}").touch()
    time.sleep(1000 * rank)
def job(team): team.map_workers(linger, [0, 1])
"""
    process = start(*mpirun(2), *fgl_with(job))
    wait_for(lambda: Path("rank0").exists() and Path("rank1").exists(), process)
    process.terminate()
    time.sleep(1.5)
    assert process.poll() is None
    process.terminate()
    assert finish(process)[0] != 0


def test_the_status_of_a_stopped_run_survives_the_end_of_the_step():
    """Under --kill-on-bad-exit, SLURM sends SIGTERM to the ranks that are slower to exit."""
    before = "import atexit, os; atexit.register(os.kill, os.getpid(), 15)\n"
    assert finish(start(*mpirun(2), *fgl_with("def job(team): return 75\n", before))) == (75, "")


@pytest.mark.parametrize(("launcher", "redirection"), [((), ""), ((), "</dev/null 2>&1"), (mpirun(2), "")])
def test_commands_in_the_shell_of_srun(launcher, redirection):
    leader, follower = pty.openpty()
    inherited = TASK | {"SLURM_PTY_PORT": "1", "PMI_SIZE": "2", "PMI_RANK": "0", "PMI_FD": "99"}
    shell = ["setsid", "--wait", "--ctty", "sh", "-c", f'"$@" >log {redirection}', "sh"]
    settings = os.environ | inherited | {"PYTHONPATH": str(ROOT), "HYDRA_LAUNCHER": "fork"}
    status = subprocess.call([*shell, *launcher, *fgl_with(COUNT)], stdin=follower, env=settings, timeout=240)
    os.close(leader)
    os.close(follower)
    assert (status, Path("log").read_text()) == (0, f"ranks: {2 if launcher else 1}\n")


def test_a_run_on_each_task_is_allowed_with_one_warning():
    first, second = (finish(start(*fgl_with(COUNT), **TASK | {"SLURM_PROCID": task})) for task in "01")
    assert first[0] == 0 and "srun --mpi=pmi2" in first[1] and "ranks: 1" in first[1]
    assert second == (0, "ranks: 1\n")


def test_open_mpis_launcher_is_refused_before_mpich_aborts():
    variables = {"OMPI_COMM_WORLD_SIZE": "2", "OMPI_COMM_WORLD_RANK": "0", "PMIX_NAMESPACE": "1", "PMIX_RANK": "0"}
    status, output = finish(start(*FGL, "run", "mbb", **variables))
    assert status == 3 and "belongs to another MPI" in output and len(output.splitlines()) == 1


def test_the_doctor_starts_its_ranks_with_no_srun():
    nodes = {"SLURM_NODELIST": "node[1-2]", "SLURM_NNODES": "2", "SLURM_TASKS_PER_NODE": "1(x2)", "SLURM_JOBID": "1"}
    only_mpi = "from fgl_fenics.cli import doctor; doctor._TRIALS = {'MPI': doctor._TRIALS['MPI']}\n"
    settings = TASK | nodes | {"PATH": str(Path(sys.executable).parent)}
    status, output = finish(start(sys.executable, "-c", only_mpi + MAIN, "doctor", **settings))
    assert status == 0 and "starts two ranks" in output
