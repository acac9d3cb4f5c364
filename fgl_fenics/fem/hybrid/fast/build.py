"""Compile the fast engine's C once for each machine and instruction set, and load it.

A library is an element kernel, which `kernels.py` writes, joined with the C files of this folder. Its file in the
cache is named by a hash of its flags and of all the source that it comes from.
"""

import ctypes
import hashlib
import os
import platform
import shlex
import subprocess
from functools import cache
from importlib.metadata import version
from pathlib import Path

from fgl_fenics import materials
from fgl_fenics.errors import SetupError
from fgl_fenics.fem import constants
from fgl_fenics.fem.hybrid.unknowns import STRESSES, Variant
from fgl_fenics.runtime.system import cache_folder, compile_lock, compiler

_HERE = Path(__file__).parent

# Not -ffast-math: a failed lane is known by its NaN. Not -march=native: a home folder may be shared
# by different nodes, and with these flags in its key a library fits every CPU that asks for it.
_FLAGS = ("-O2", "-fpeel-loops", "-ffp-contract=fast", "-fno-math-errno", "-fopenmp-simd", "-fPIC", "-shared")
_AVX2 = ("-mavx2", "-mfma")
INSTRUCTIONS = {8: (*_AVX2, "-mavx512f"), 4: _AVX2, 2: ()}  # by the number of lanes; two need only SSE2 or NEON


@cache
def widths() -> tuple[int, ...]:
    """The numbers of lanes that this CPU can run, widest first."""
    try:
        features = set(Path("/proc/cpuinfo").read_text().split())
    except OSError:
        features = set()
    usable = [
        width for width, flags in INSTRUCTIONS.items() if all(flag.removeprefix("-m") in features for flag in flags)
    ]
    return (*usable, 1)


@cache
def _fingerprint() -> bytes:
    """All that a library depends on besides its flags."""
    sources = [
        *(_HERE.parent / name for name in ("hybrid_element.py", "stress_recovery.py", "unknowns.py")),
        Path(constants.__file__),
        *sorted(Path(materials.__file__).parent.glob("*.py")),
        *sorted(path for path in _HERE.iterdir() if path.is_file()),
    ]
    packages = [version(f"fenics-{name}") for name in ("ffcx", "basix", "ufl")]
    host = repr((packages, platform.machine(), platform.libc_ver()))
    return host.encode() + b"".join(path.read_bytes() for path in sources)


def _source(kernel: str, variant: Variant) -> str:
    """The whole C source of a library."""
    from fgl_fenics.fem.hybrid.fast.kernels import c_source

    parts = [(_HERE / "lanes.h").read_text(), c_source(kernel, "element", variant)]
    if kernel == "newton":
        parts.append(c_source("recover", "recover", variant))
        parts += [(_HERE / name).read_text() for name in ("frontal.c", "newton.c")]
    else:
        parts.append((_HERE / "map.c").read_text())
    return "\n".join(parts)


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


def _flags(width: int, variant: Variant, stored: str) -> list[str]:
    """The compiler's flags. A single lane uses the widest instructions too."""
    instructions = INSTRUCTIONS[width if width > 1 else widths()[0]]
    macros = {"WIDTH": width, "STORED": stored, "INNER": variant.inner, "STRESSES": STRESSES}
    macros |= constants.c_macros(variant.law)
    return [*_FLAGS, *instructions, *(f"-D{name}={value}" for name, value in macros.items())]


@cache
def library(kernel: str, width: int, variant: Variant, stored: str = "double") -> ctypes.CDLL:
    """Load the solver, for the kernel "newton". For any other kernel, load its map over the elements.

    `stored` is the C type in which the solver keeps its factor.
    """
    flags = _flags(width, variant, stored)
    key = hashlib.sha256(shlex.join([*flags, variant.law.name]).encode() + _fingerprint()).hexdigest()[:20]
    name = f"{kernel}-controlled" if variant.hourglass_control else kernel
    path = cache_folder() / f"{name}-{width}-{key}.so"
    if not path.exists():
        with compile_lock():
            if not path.exists():  # another process may have built it meanwhile
                command = [*compiler(), *flags]
                _compile(_source(kernel, variant), command, path)
    return ctypes.CDLL(str(path))
