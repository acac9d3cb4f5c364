"""The versions of the software that a result was made with."""

import platform
from contextlib import suppress
from importlib import metadata

_PACKAGES = ("fgl-fenics", "fenics-dolfinx", "dolfinx-solver-real", "fenics-ffcx", "gmsh", "mpi4py", "numpy", "scipy")


def versions() -> dict[str, str]:
    """The versions of Python, and of those of our main packages that are installed."""
    by_name = {"python": platform.python_version()}
    for name in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            by_name[name] = metadata.version(name)
    return by_name
