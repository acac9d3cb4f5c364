"""Compile C once for each machine and instruction set, and load it.

A library's file in the cache is named by a hash of its flags and of all that its source comes from.
"""

import ctypes
import hashlib
import os
import platform
import shlex
import subprocess
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

from fgl_fenics.errors import SetupError
from fgl_fenics.runtime.system import cache_folder, compile_lock, compiler

# Not -ffast-math: a failed lane is known by its NaN. Not -march=native: a home folder may be shared
# by different nodes, and with these flags in its key a library fits every CPU that asks for it.
_FLAGS = ("-O2", "-fpeel-loops", "-ffp-contract=fast", "-fno-math-errno", "-fopenmp-simd", "-fPIC", "-shared")
_AVX2 = ("-mavx2", "-mfma")
INSTRUCTIONS = {8: (*_AVX2, "-mavx512f"), 4: _AVX2, 2: ()}  # by the doubles in a vector; two need only SSE2 or NEON


@cache
def vector_widths() -> tuple[int, ...]:
    """The numbers of doubles in a vector that this CPU can run, widest first."""
    try:
        features = set(Path("/proc/cpuinfo").read_text().split())
    except OSError:
        features = set()
    return tuple(
        width for width, flags in INSTRUCTIONS.items() if all(flag.removeprefix("-m") in features for flag in flags)
    )


def vector_flags() -> tuple[str, ...]:
    """The compiler's flags for the widest vectors of this CPU."""
    return INSTRUCTIONS[vector_widths()[0]]


def _compile(source: str, command: list[str], target: Path) -> None:
    """Build a library, which appears whole or not at all."""
    draft = target.with_suffix(f".{os.getpid()}.tmp")
    done = subprocess.run(
        [*command, "-x", "c", "-", "-o", str(draft), "-lm"],
        input=source,
        capture_output=True,
        text=True,
        start_new_session=True,  # a signal that asks the run to stop must not kill the compiler
    )
    if done.returncode:
        raise SetupError(
            f"{command[0]} could not build the solver:\n{done.stderr.strip()[-600:]}\n"
            "Install GCC or Clang with the C headers (Debian: apt install build-essential), or set CC."
        )
    draft.replace(target)


def load_library(name: str, flags: Sequence[str], fingerprint: bytes, source: Callable[[], str]) -> ctypes.CDLL:
    """Load a library, and build it first if the cache lacks it. `fingerprint` is all that its `source` depends on."""
    flags = [*_FLAGS, *flags]
    host = repr((platform.machine(), platform.libc_ver()))
    key = hashlib.sha256((shlex.join(flags) + host).encode() + fingerprint).hexdigest()[:20]
    path = cache_folder() / f"{name}-{key}.so"
    if not path.exists():
        with compile_lock():
            if not path.exists():  # another process may have built it meanwhile
                command = [*compiler(), *flags]
                _compile(source(), command, path)
    return ctypes.CDLL(str(path))
