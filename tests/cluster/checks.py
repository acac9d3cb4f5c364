"""Jobs under a real SLURM. `make test-cluster` starts it and names this file, which pytest does not collect itself."""

import os
import pty
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import pytest

from tests.helpers import ROOT, outcome, record, write_small

CLUSTER, IMAGE = Path(os.environ["FGL_CLUSTER"]), os.environ["FGL_UNPACKED"]
USER, UID = ("nobody", 65534) if IMAGE else ("root", 0)  # only its owner may be able to read .venv
THREE = ("--nodes=2", "--ntasks=3")  # so that two ranks share a node, and one is on the other
ENDLESS = {"optimizer.population": 100, "optimizer.generations": 100_000}


@pytest.fixture(autouse=True)
def in_a_folder_of_the_user(in_an_empty_folder, monkeypatch):
    folder = tempfile.mkdtemp(dir=CLUSTER)
    (CLUSTER / "cache").mkdir(exist_ok=True)
    for each in (folder, CLUSTER / "cache"):
        os.chown(each, UID, UID)
    monkeypatch.chdir(folder)
    shutil.copy(ROOT / "docker/job.slurm", ".")
    yield
    subprocess.run(["scancel", "--user", USER], check=True)


def inside():
    if not IMAGE:
        return ["unshare", "-U", "-r", "-m"]
    return [
        "ch-run",
        "--set-env",
        "-b",
        f"{Path.cwd()}:/data",
        "-b",
        f"{CLUSTER}/cache:/mnt",
        "-c",
        "/data",
        IMAGE,
        "--",
    ]


def start(*command, terminal=None, **settings):
    """With what a cluster's modules leave in the environment."""
    host = {"CC": "icx", "PYTHONPATH": "/opt/modules/python", "FGL_CACHE_DIR": "/mnt"}
    venv = {"PATH": f"{Path(sys.executable).parent}:/usr/bin:/bin", "FGL_CACHE_DIR": f"{CLUSTER}/cache"}
    usual = {"PATH": "/usr/bin:/bin", "USER": USER, "HOME": "/nonexistent", "SLURM_CONF": os.environ["SLURM_CONF"]}
    return subprocess.Popen(
        command,
        env=usual | (host if IMAGE else venv) | {"FGL_RUNTIME": " ".join(inside())} | settings,
        user=UID,
        group=UID,
        extra_groups=[],
        stdin=terminal or subprocess.DEVNULL,
        stdout=terminal or subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def succeed(*command, **settings):
    process = start(*command, **settings)
    output, _ = process.communicate(timeout=400)
    assert process.returncode == 0, output
    return output


def on_a_terminal(*command, typed=""):
    leader, follower = pty.openpty()
    process, shown = start("srun", "--mpi=pmi2", "-n", "2", "--time=4", "--pty", *command, terminal=follower), b""
    os.close(follower)
    os.write(leader, typed.encode())
    with suppress(OSError):  # how a terminal says that it has ended
        while chunk := os.read(leader, 4096):
            shown += chunk
    assert process.wait() == 0, shown.decode()
    return shown.decode()


def submit(**settings):
    words = ("sbatch", "--parsable", *THREE, "--output=log", "job.slurm", "case.toml", "out")
    return succeed(*words, **settings).strip()


def facts(job):
    return dict(re.findall(r"(\w+)=(\S+)", succeed("scontrol", "show", "job", job)))


def log():
    return Path("log").read_text() if Path("log").exists() else ""


def wait(condition, seconds):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, log()
        time.sleep(0.2)


def ended(job, seconds):
    wait(lambda: facts(job)["JobState"] in ("COMPLETED", "FAILED", "CANCELLED"), seconds)
    return facts(job)


def process_of(job, rank):
    wanted = {f"SLURM_JOB_ID={job}".encode(), f"PMI_RANK={rank}".encode()}
    for folder in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if wanted <= set((folder / "environ").read_bytes().split(b"\0")):
                return int(folder.name)
    raise AssertionError(f"rank {rank} is not running")


def test_the_doctor_under_srun():
    output = succeed("srun", "--mpi=pmi2", *THREE, *inside(), "fgl", "doctor")
    assert output.count("starts two ranks") == 1 and "FAILED" not in output


def test_the_job_requeues_itself_to_the_end_and_gives_one_ranks_bits():
    write_small({"optimizer.population": 100, "optimizer.generations": 3})
    succeed(*inside(), "fgl", "run", "case.toml", "--out", "alone")
    job = submit(FGL_TIME_LIMIT="0")
    end = ended(job, 400)
    assert end["JobState"] == "COMPLETED" and int(end["Restarts"]) >= 1, log()
    assert record("out")["finished"] and record("out")["ranks"] == 3
    assert outcome("out") == outcome("alone")
    assert "Traceback" not in log() and "UCX" not in log(), log()


@pytest.mark.parametrize("rank", [0, 2])
def test_a_killed_rank_fails_the_job_and_the_checkpoint_stands(rank):
    write_small(ENDLESS)
    job = submit()
    wait(Path("out/checkpoint.npz").exists, 200)
    os.kill(process_of(job, rank), signal.SIGKILL)
    end = ended(job, 60)  # of a wall time of an hour
    assert end["JobState"] == "FAILED" and end["Restarts"] == "0", log()
    again = start(*inside(), "fgl", "run", "case.toml", "--out", "out", "--resume", "--time-limit", "0")
    assert again.wait(200) == 75 and record("out")["generations"] > 1


def test_a_signal_from_scancel_stops_the_run_and_requeues_the_job():
    write_small(ENDLESS)
    job = submit()
    wait(Path("out/checkpoint.npz").exists, 200)
    succeed("scancel", "--signal=USR1", job)
    wait(lambda: facts(job)["JobState"] == "FAILED" or facts(job)["Restarts"] == "1", 200)
    assert facts(job)["Restarts"] == "1", log()
    assert not record("out")["finished"] and "To go on" in log()


def test_commands_in_an_interactive_shell():
    write_small()
    one = f"{' '.join(inside())} fgl run case.toml --out one </dev/null >log 2>&1"
    two = f"{' '.join(inside())} env HYDRA_LAUNCHER=fork mpirun -n 2 fgl run case.toml --out two"
    on_a_terminal("bash", typed=f"{' '.join(inside())} fgl check case.toml && {one} && {two}; exit\n")
    assert (record("one")["ranks"], record("two")["ranks"]) == (1, 2) and outcome("one") == outcome("two")


def test_a_command_that_is_itself_the_task_of_a_terminal():
    write_small()
    shown = on_a_terminal(*inside(), "fgl", "run", "case.toml", "--out", "out")
    assert record("out")["ranks"] == 2, shown


def test_a_run_on_each_task():
    write_small()
    each = "fgl run case.toml --out seed$SLURM_PROCID --set optimizer.seed=$SLURM_PROCID"
    succeed("srun", "--mpi=none", "-n", "2", *inside(), "sh", "-c", each)
    assert record("seed0")["ranks"] == record("seed1")["ranks"] == 1 and outcome("seed0") != outcome("seed1")


def test_a_large_solve_is_spread_over_both_nodes():
    write_small({"lattice.cells": [8, 4]})
    Path("large.py").write_text(
        "import sys\n"
        "from fgl_fenics.cli.main import main\n"
        "from fgl_fenics import thresholds\n"
        "from fgl_fenics.fem import system\n"
        "from fgl_fenics.runtime.ranks import DistributedObject\n"
        "thresholds.DISTRIBUTED_PLANE_UNKNOWNS = 0\n"
        "system.DistributedObject = lambda team, *rest: print('crew of', team.size) or DistributedObject(team, *rest)\n"
        "sys.exit(main())\n"
    )
    succeed(*inside(), "fgl", "analyze", "case.toml", "--out", "alone")
    spread = succeed(
        "srun",
        "--mpi=pmi2",
        "--time=3",
        *THREE,
        *inside(),
        "python",
        "large.py",
        "analyze",
        "case.toml",
        "--out",
        "out",
    )
    assert "crew of 3" in spread
    assert record("out")["objective"] == pytest.approx(record("alone")["objective"], rel=1e-6)
