"""Starting MPI under a launcher such as mpirun or srun, with a clear error where the two do not fit.

A launcher describes the job in environment variables, which are read here before MPI starts. It talks to the ranks
by one of two protocols, PMI or PMIx, and the MPI library must know that protocol.
"""

import math
import os
import shutil
import socket
import subprocess
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any, NamedTuple

from fgl_fenics.errors import SetupError
from fgl_fenics.runtime.terminal import say

TIMEOUT_SECONDS = 600.0  # how long a rank waits for another that gives no sign of life

# For each kind of launcher: the variable with the number of ranks that it started, and that with this one's rank.
_LAUNCHER_VARIABLES = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
)
# Settings for MPICH and its transport UCX, which a user's own take precedence over.
_DEFAULT_SETTINGS = {
    # Ranks in user namespaces of their own, as under Apptainer, cannot reach into each other through /proc.
    "UCX_POSIX_USE_PROC_LINK": "n",
    "MPIR_CVAR_CH4_CMA_ENABLE": "0",
    # Without it, ranks that start late find /dev/shm too full, choose another transport, and MPICH crashes.
    "UCX_POSIX_SHM_MIN_SIZE": "0",
}
_SHARED_BYTES_PER_RANK = 5_400_000  # of /dev/shm, which the wheel's MPICH takes for each rank on a host
_ADVISED_MEGABYTES_PER_RANK = 8  # the size that an error advises: those bytes, with room to spare

# A program that prints a message and kills its parent, unless its input closes within so many seconds.
_WATCHDOG = """
import os, select, sys
if not select.select([0], [], [], float(sys.argv[1]))[0]:
    try:
        print(sys.argv[2], file=sys.stderr, flush=True)
    finally:
        os.kill(os.getppid(), 9)
"""


class _Launch(NamedTuple):
    """What a launcher says of this process."""

    size: int  # the number of ranks that it started
    rank: int


@cache
def started_mpi() -> Any:
    """The module mpi4py.MPI, with MPI started. The first call is collective."""
    try:
        import mpi4py

        if "mpi4py.MPI" not in sys.modules:
            mpi4py.rc.initialize = False  # the environment must be prepared first
            mpi4py.rc.finalize = True
        from mpi4py import MPI
    except (ImportError, RuntimeError, OSError) as error:
        raise _local_error(f"MPI cannot be loaded ({error}). Run `fgl doctor`.") from None
    if not MPI.Is_initialized():
        _start(MPI)
    return MPI


@cache
def check_launch() -> None:
    """Check that the processes which were started together have found each other.

    If they have not, raise a SetupError. SLURM's tasks may be meant to work alone, so they only get a warning.
    """
    if started_mpi().COMM_WORLD.Get_size() > 1:
        return
    launched = _launch().size
    if launched > 1:
        raise _wrong_launcher_error(launched)
    tasks = _variable("SLURM_STEP_NUM_TASKS", 1)
    is_first_task = _variable("SLURM_PROCID", 0) == 0
    if tasks > 1 and is_first_task and "SLURM_PTY_PORT" not in os.environ:
        say(f"Warning: each of SLURM's {tasks} tasks works alone. To join them, use `srun --mpi=pmi2`.", error=True)


def launcher_rank() -> int:
    """This process's rank according to its launcher. It is known before MPI has started, and even if MPI cannot."""
    return _launch().rank


def _variable(name: str, default: int) -> int:
    """The whole number in an environment variable, or the default if it holds none."""
    text = os.environ.get(name, "")
    return int(text) if text.isdecimal() else default


def _launch() -> _Launch:
    """What the innermost launcher says of this process. With no launcher, it is the only rank."""
    if _in_srun_shell():
        return _Launch(size=1, rank=0)
    for size_name, rank_name in _LAUNCHER_VARIABLES:
        if size := _variable(size_name, 0):
            return _Launch(size, _variable(rank_name, 0))
    if "PMIX_RANK" in os.environ:
        return _Launch(_variable("SLURM_STEP_NUM_TASKS", 1), _variable("PMIX_RANK", 0))
    return _Launch(size=1, rank=0)


def _in_srun_shell() -> bool:
    """Whether this is a command in the interactive shell of `srun --pty`.

    Such a command inherits the variables of a task, but no other rank will ever join it.
    """
    if "SLURM_PTY_PORT" not in os.environ:
        return False
    started_by_mpirun = "MPI_LOCALNRANKS" in os.environ or "OMPI_COMM_WORLD_SIZE" in os.environ  # from that shell
    is_the_task_itself = _variable("SLURM_TASK_PID", 0) == os.getpid()
    if started_by_mpirun or is_the_task_itself:
        return False
    with suppress(OSError):  # a command keeps its terminal when its streams are redirected
        os.close(os.open("/dev/tty", os.O_RDONLY))
        return True
    return any(os.isatty(stream) for stream in range(3))


def _ranks_on_host() -> int:
    """The number of ranks on this host. Under srun, it is their mean over the hosts, rounded up."""
    hosts = max(_variable("SLURM_STEP_NUM_NODES", 1), 1)
    return _variable("MPI_LOCALNRANKS", math.ceil(_launch().size / hosts))


def _start(mpi: Any) -> None:
    """Prepare the environment, and initialise MPI."""
    launched = _launch().size
    library = mpi.Get_library_version()
    knows_pmix = "Open MPI" in library or "pmix" in library.lower()
    launcher_needs_pmix = "PMIX_NAMESPACE" in os.environ and "PMI_SIZE" not in os.environ
    if launched > 1 and launcher_needs_pmix and not knows_pmix:
        raise _wrong_launcher_error(launched)  # MPICH would abort

    if _in_srun_shell():
        _remove_variables("PMI_", "PMIX_")
    elif not knows_pmix:
        _remove_variables("PMIX_")
    _check_shared_memory()
    for name, value in _DEFAULT_SETTINGS.items():
        os.environ.setdefault(name, value)
    spans_hosts = _ranks_on_host() < launched
    if "ch4:ucx ofi" in library and spans_hosts:
        os.environ.setdefault("MPIR_CVAR_CH4_NETMOD", "ofi")  # between hosts, the wheel's UCX can hang in PETSc

    with _start_timeout(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "suspicious MPI")  # `check_launch` says so, with the remedy
        mpi.Init_thread()


def _remove_variables(*prefixes: str) -> None:
    for name in list(os.environ):
        if name.startswith(prefixes):
            del os.environ[name]


def _check_shared_memory() -> None:
    """Raise a SetupError if /dev/shm is too small for the ranks on this host.

    This goes by its size and not by what is free, so that all ranks on a host agree.
    """
    ranks = _ranks_on_host()
    if ranks <= 1:
        return
    try:
        size = shutil.disk_usage("/dev/shm").total
    except OSError:
        return
    if 0 < size < ranks * _SHARED_BYTES_PER_RANK:
        most_ranks = max(size // _SHARED_BYTES_PER_RANK, 1)
        rank_on_host = _variable("MPI_LOCALRANKID", _variable("SLURM_LOCALID", 0))
        raise _local_error(
            f"/dev/shm has {size / 2**20:.0f} MB, which is too little for {ranks} ranks. "
            f"Use at most {most_ranks}, or give Docker --shm-size={_ADVISED_MEGABYTES_PER_RANK * ranks}m.",
            announce=rank_on_host == 0,
        )


@contextmanager
def _start_timeout() -> Iterator[None]:
    """Kill this process if the body takes longer than the timeout.

    MPI waits for all ranks as it starts, and holds Python's lock meanwhile. So only another process can end that wait.
    """
    if _launch().size == 1:
        yield
        return
    message = f"Error: not all ranks have started after {TIMEOUT_SECONDS:g} s. Run `fgl doctor` on each node."
    command = [sys.executable, "-I", "-S", "-c", _WATCHDOG, str(TIMEOUT_SECONDS), message]
    with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True) as watchdog:
        try:
            yield
        finally:
            watchdog.kill()


def _wrong_launcher_error(launched: int) -> SetupError:
    return SetupError(
        f"A launcher started {launched} processes, but it belongs to another MPI. "
        f"Use the mpirun beside {sys.executable}, or under SLURM `srun --mpi=pmi2`."
    )


def _local_error(text: str, *, announce: bool = True) -> SetupError:
    """The error for a fault that this rank meets before MPI has started.

    Rank 0 prints all errors, but without MPI it cannot learn of another rank's. So another rank announces its own.
    """
    if announce and launcher_rank() != 0:
        say(f"Error on rank {launcher_rank()} ({socket.gethostname()}): {text}", error=True)
    return SetupError(text)
