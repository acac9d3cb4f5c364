"""The errors of the package `meshing`, as ours."""

from collections.abc import Iterator
from contextlib import contextmanager

from fgl_fenics.errors import InputError, SetupError
from meshing.errors import GeometryError, GmshError


@contextmanager
def using_gmsh() -> Iterator[None]:
    """Report a Gmsh that fails as a fault of the machine, and an impossible shape as one of the case."""
    try:
        yield
    except GmshError as error:
        raise SetupError(str(error)) from None
    except GeometryError as error:
        raise InputError(f"lattice: {error}") from None
