"""The fast engine's C libraries.

A library is an element kernel, which `kernels.py` writes, joined with the C files of this folder.
"""

import ctypes
from functools import cache
from importlib.metadata import version
from pathlib import Path

from fgl_fenics import materials
from fgl_fenics.fem import constants
from fgl_fenics.fem.hybrid.unknowns import STRESSES, Variant
from fgl_fenics.runtime.c_libraries import INSTRUCTIONS, load_library, vector_flags, vector_widths

_HERE = Path(__file__).parent


@cache
def widths() -> tuple[int, ...]:
    """The numbers of lanes that this CPU can run, widest first."""
    return (*vector_widths(), 1)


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
    return repr(packages).encode() + b"".join(path.read_bytes() for path in sources)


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


def _flags(width: int, variant: Variant, stored: str) -> list[str]:
    """The compiler's flags. A single lane uses the widest instructions too."""
    instructions = INSTRUCTIONS[width] if width > 1 else vector_flags()
    macros = {"WIDTH": width, "STORED": stored, "INNER": variant.inner, "STRESSES": STRESSES}
    macros |= constants.c_macros(variant.law)
    return [*instructions, *(f"-D{name}={value}" for name, value in macros.items())]


@cache
def library(kernel: str, width: int, variant: Variant, stored: str = "double") -> ctypes.CDLL:
    """Load the solver, for the kernel "newton". For any other kernel, load its map over the elements.

    `stored` is the C type in which the solver keeps its factor.
    """
    name = f"{kernel}-controlled" if variant.hourglass_control else kernel
    fingerprint = variant.law.name.encode() + _fingerprint()
    return load_library(
        f"{name}-{width}", _flags(width, variant, stored), fingerprint, lambda: _source(kernel, variant)
    )
