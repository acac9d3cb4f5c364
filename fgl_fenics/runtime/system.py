"""What the package needs from the machine: a cache for compiled code, a C compiler, and a usable home folder."""

import ctypes
import fcntl
import os
import shlex
import shutil
import subprocess
import sysconfig
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from fgl_fenics.errors import SetupError


def _can_hold_cache(folder: Path) -> bool:
    """Whether a folder can be the cache. It is made if it is missing.

    We load code from it, so it must belong to this user and let programs run. It must also take writes and locks.
    """
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if folder.stat().st_uid != os.geteuid():
            return False
        with tempfile.TemporaryFile(dir=folder) as probe:
            fcntl.flock(probe, fcntl.LOCK_EX)
        forbids_programs = os.statvfs(folder).f_flag & getattr(os, "ST_NOEXEC", 0)
        return not forbids_programs
    except OSError:
        return False


def _cache_candidates() -> list[Path]:
    """The folders to try for the cache, in order: FGL_CACHE_DIR, one in the user's cache, and a temporary one."""
    candidates = []
    if chosen := os.environ.get("FGL_CACHE_DIR"):
        candidates.append(Path(chosen).absolute())
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if user_cache.is_absolute():
        candidates.append(user_cache / "fgl-fenics")
    with suppress(OSError):
        candidates.append(Path(tempfile.gettempdir()) / f"fgl-fenics-{os.geteuid()}")
    return candidates


@cache
def cache_folder() -> Path:
    """The folder in which compiled code is kept. It is the first candidate that works."""
    candidates = _cache_candidates()
    for folder in candidates:
        if _can_hold_cache(folder):
            return folder
    raise SetupError(
        f"No folder can hold compiled code (tried {', '.join(map(str, candidates))}). "
        "Set FGL_CACHE_DIR to a writable folder of your own, from which programs may run."
    )


def check_imports() -> None:
    """Make sure that the rest of the package and its libraries can be imported. Call it before importing them.

    Python looks first in the working folder, where a user's own meshing.py would hide our package of that name.
    """
    module = find_spec("meshing")
    origin = Path(module.origin) if module and module.origin else None
    if origin is None or not origin.with_name("gmsh_model.py").exists():
        raise SetupError(
            f"{origin or 'A folder named meshing'} hides the package `meshing` of fgl-fenics. "
            "Rename it, or run from another folder."
        )
    _provide_home()


def _provide_home() -> None:
    """Let the cache stand in for a home folder that cannot be used.

    Several libraries fail on a home folder that they cannot enter, and Matplotlib complains if it cannot write there.
    """
    for name in ("XDG_CONFIG_HOME", "XDG_CACHE_HOME", "XDG_DATA_HOME"):
        if name in os.environ and _is_inaccessible(os.environ[name]):
            del os.environ[name]
    home = os.path.expanduser("~")
    if not os.path.isabs(home) or _is_inaccessible(home):
        os.environ["HOME"] = str(cache_folder())
    if not os.access(os.path.expanduser("~"), os.W_OK):
        os.environ.setdefault("MPLCONFIGDIR", str(cache_folder() / "matplotlib"))


def _is_inaccessible(folder: str) -> bool:
    """Whether looking for a file in a folder fails with an error other than that the file is not there."""
    try:
        os.stat(os.path.join(folder, ".config", "absent"))
    except OSError as error:
        return not isinstance(error, FileNotFoundError)
    return False


@contextmanager
def compile_lock() -> Iterator[None]:
    """Let one process compile while the others sleep. The system frees this lock if its owner dies."""
    with (cache_folder() / "compile.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def compiler() -> list[str]:
    """The command that compiles C: that in CC if it is set, and otherwise the first usual one that is installed."""
    chosen = os.environ.get("CC")
    pythons_compiler = sysconfig.get_config_var("CC") or "cc"
    candidates = [chosen] if chosen else [pythons_compiler, "cc", "gcc"]
    for name in candidates:
        command = shlex.split(name)
        if command and shutil.which(command[0]):
            if not chosen:
                os.environ["CC"] = name  # FFCx would insist on the one that built Python
            return command
    problem = f"No C compiler was found at CC={chosen}" if chosen else "No C compiler was found"
    raise SetupError(f"{problem}. Install one (Debian or Ubuntu: apt install build-essential), or set CC.")


def _header_fault(command: list[str]) -> str | None:
    """Have a compiler include Python.h. Return the start of its complaint, or None if it succeeds."""
    preprocess = [*command, "-E", "-x", "c", "-I", sysconfig.get_path("include"), "-"]
    try:
        trial = subprocess.run(
            preprocess, input="#include <Python.h>", capture_output=True, text=True, errors="replace"
        )
    except OSError as error:
        return str(error)
    if trial.returncode == 0:
        return None
    complaint = trial.stderr.strip() or "it fails"
    return complaint.splitlines()[0][:200]


def working_compiler() -> list[str]:
    """The command that compiles C, after a check that it finds Python's headers, as FFCx needs."""
    command = compiler()
    if fault := _header_fault(command):
        raise SetupError(
            f"{command[0]} cannot compile for Python ({fault}). Set CC to a compiler that can "
            "(Debian or Ubuntu: apt install build-essential python3-dev)."
        )
    return command


@contextmanager
def default_options(*modules: Any) -> Iterator[None]:
    """Keep these modules of FFCx and DOLFINx to their default options while the body runs.

    They read options from files in the working and the home folder, and have no switch against that.
    """
    with ExitStack() as stack:
        for module in modules:
            stack.callback(setattr, module, "_load_options", module._load_options)
            module._load_options = lambda: ({}, {})
        yield


def return_memory() -> None:
    """Hand freed memory back to the system. The GNU C library would otherwise keep it."""
    with suppress(AttributeError):  # other C libraries have no such call
        ctypes.CDLL(None).malloc_trim(0)
