"""Compile the engine's C once for each machine and instruction set, and load it."""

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
from fgl_fenics.fem.problem import Variant
from fgl_fenics.runtime.system import cache_folder, compile_lock, compiler

_HERE = Path(__file__).parent

# Not -ffast-math: a failed lane is known by its NaN. Not -march=native: a home folder may be shared
# by different nodes, and with these flags in its key a library fits every CPU that asks for it.
_FLAGS = ("-O2", "-fpeel-loops", "-ffp-contract=fast", "-fno-math-errno", "-fopenmp-simd", "-fPIC", "-shared")
_AVX2 = ("-mavx2", "-mfma")
INSTRUCTIONS = {8: (*_AVX2, "-mavx512f"), 4: _AVX2, 2: ()}  # two lanes: SSE2 or NEON


@cache
def widths() -> tuple[int, ...]:
    """The numbers of lanes that this CPU can run, widest first."""
    try:
        features = set(Path("/proc/cpuinfo").read_text().split())
    except OSError:
        features = set()
    usable = [w for w, flags in INSTRUCTIONS.items() if all(f[2:] in features for f in flags)]
    return (*usable, 1)


@cache
def _fingerprint() -> bytes:
    sources = [
        _HERE.parent / "hellinger_reissner.py",
        *sorted(Path(materials.__file__).parent.glob("*.py")),
        *sorted(p for p in _HERE.iterdir() if p.is_file()),
    ]
    packages = [version(f"fenics-{name}") for name in ("ffcx", "basix", "ufl")]
    host = repr((packages, platform.machine(), platform.libc_ver()))
    return host.encode() + b"".join(path.read_bytes() for path in sources)


def _compile(kernel: str, variant: Variant, command: list[str], target: Path) -> None:
    from fgl_fenics.fem.hybrid.fast.kernels import c_source

    parts = [(_HERE / "lanes.h").read_text(), c_source(kernel, "element", variant)]
    if kernel == "newton":
        parts += [c_source("recover", "recover", variant), (_HERE / "frontal.c").read_text()]
    parts.append((_HERE / ("newton.c" if kernel == "newton" else "map.c")).read_text())
    partial = target.with_suffix(f".{os.getpid()}.tmp")
    done = subprocess.run(
        [*command, "-x", "c", "-", "-o", str(partial), "-lm"],
        input="\n".join(parts),
        capture_output=True,
        text=True,
        start_new_session=True,  # a signal that asks the run to stop must not kill the compiler
    )
    if done.returncode:
        raise SetupError(
            f"{command[0]} could not build the solver:\n{done.stderr.strip()[-600:]}\n"
            "Install GCC or Clang with the C headers (Debian: apt install build-essential), or set CC."
        )
    partial.replace(target)


@cache
def library(kernel: str, width: int, variant: Variant, stored: str = "double") -> ctypes.CDLL:
    """The solver for the kernel "newton"; for any other, its map over elements.

    `stored` is the C type in which the solver keeps its factor.
    """
    flags = [*_FLAGS, *INSTRUCTIONS[width if width > 1 else widths()[0]], f"-DWIDTH={width}"]
    flags += [f"-DSTORED={stored}", f"-DINNER={variant.inner}"]
    key = hashlib.sha256(shlex.join(flags).encode() + _fingerprint()).hexdigest()[:20]
    path = cache_folder() / f"{kernel}{'-controlled' * variant.hourglass_control}-{width}-{key}.so"
    if not path.exists():
        with compile_lock():
            if not path.exists():
                _compile(kernel, variant, [*compiler(), *flags], path)
    return ctypes.CDLL(str(path))
