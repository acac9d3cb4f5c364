"""What a host leaves lying about, and the files that adapt the image to it."""

import json
import os
import re
import sys
from pathlib import Path

import pytest

from fgl_fenics.runtime.system import cache_folder
from tests.helpers import FGL, ROOT, finish, record, start, write_small

pytestmark = pytest.mark.slow


def test_a_compiler_that_only_the_final_solve_needs_is_missed_before_the_search(fgl):
    fgl("run", write_small(), "--out", "warm")
    Path("cache").mkdir()
    for solver in cache_folder().glob("*.so"):  # and none of FFCx's forms
        Path("cache", solver.name).symlink_to(solver)
    status, output = finish(start(*FGL, "run", "case.toml", "--out", "out", FGL_CACHE_DIR="cache", CC="no-icx"))
    assert status == 3 and "CC=no-icx" in output and "build-essential" in output
    assert "generation 1" not in output and not Path("out/checkpoint.npz").exists()


def test_options_of_petsc_and_ffcx_do_no_harm(fgl):
    fgl("analyze", write_small(), "--out", "usual")
    petsc = "-ksp_monitor -log_view -fgl_mat_mumps_icntl_4 3 -mat_type dense -options_left"
    Path(".petscrc").write_text(petsc.replace(" -", "\n-"))
    Path("ffcx_options.json").write_text('{"scalar_type": "float32", "table_atol": 0.5}')
    Path("dolfinx_jit_options.json").write_text('{"cffi_extra_compile_args": ["-no-such-flag"]}')
    status, output = finish(start(*FGL, "analyze", "case.toml", "--out", "out", PETSC_OPTIONS=petsc))
    assert status == 0 and "PETSc" not in output and "MUMPS" not in output, output
    assert record("out")["responses"] == record("usual")["responses"]


def test_a_home_that_cannot_be_entered():
    """Root enters any folder, but not in a user namespace in which it is nobody."""
    powerless = ("unshare", "-U") if os.geteuid() == 0 else ()
    Path("home").mkdir(mode=0)
    if finish(start("env", *powerless, "test", "!", "-x", "home"))[0]:
        pytest.skip("root cannot be kept out of a folder here")
    home = {name: str(Path("home").absolute()) for name in ("HOME", "XDG_CONFIG_HOME")}
    command = (*powerless, *FGL, "analyze", write_small(), "--out", "out")
    status, output = finish(start(*command, **home, FGL_CACHE_DIR=str(cache_folder())))
    Path("home").rmdir()
    assert status == 0 and "home" not in output and record("out")["objective"] > 0, output


@pytest.mark.parametrize(("status", "requeued"), [(0, False), (75, True), (137, False)])
def test_the_batch_script_asks_srun_to_end_with_any_rank(status, requeued):
    for name, code in {"srun": status, "scontrol": 0}.items():
        Path(name).write_text(f'#!/bin/sh\necho {name} "$@"\nexit {code}\n')
        Path(name).chmod(0o755)
    settings = {"PATH": f"{Path.cwd()}:{os.environ['PATH']}", "SLURM_JOB_ID": "7", "FGL_RUNTIME": "ch-run image --"}
    found, output = finish(start("bash", ROOT / "docker/job.slurm", "case.toml", "out", **settings))
    assert "srun --mpi=pmi2 --kill-on-bad-exit ch-run image -- fgl run case.toml --out out --resume" in output
    assert ("scontrol requeue 7" in output, found) == (requeued, 0 if requeued else status)


def test_the_image_ignores_a_hosts_compiler_and_python_path():
    show = (
        f"import json, os, site, sys; site.addsitedir({str(ROOT / 'docker')!r}); "
        "print(json.dumps([os.environ['CC'], {'PYTHONPATH', 'CFLAGS'} & {*os.environ} or 0, '/host' in sys.path]))"
    )
    _, output = finish(start(sys.executable, "-c", show, CC="icx", CFLAGS="-xHost", PYTHONPATH="/host"))
    assert json.loads(output) == ["gcc", 0, False]
    assert re.search(r"cp \S*ignore-the-host.pth \S*site-packages", (ROOT / "Dockerfile").read_text())


def test_the_image_states_its_platform_and_starts_ranks_without_srun():
    text = (ROOT / "Dockerfile").read_text()
    assert "ARG PLATFORM=linux/amd64\nFROM --platform=${PLATFORM}" in text
    allocation = {"SLURM_JOBID": "1", "SLURM_NODELIST": "a,b", "SLURM_NNODES": "2", "SLURM_TASKS_PER_NODE": "1(x2)"}
    settings = allocation | dict(re.findall(r"(HYDRA_\w+)=(\w+)", text)) | {"PATH": str(Path(sys.executable).parent)}
    assert finish(start("mpirun", "-n", 2, "/bin/echo", "rank", **settings)) == (0, "rank\nrank\n")
