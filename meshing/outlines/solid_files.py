"""What the readers of STL, 3MF and STEP files share: the form of their result, their limits and their errors."""

from typing import NamedTuple

from meshing.arrays import Floats, Ints
from meshing.errors import GeometryError

MILLIMETRES = {"mm": 1.0, "cm": 10.0, "m": 1000.0, "in": 25.4, "ft": 304.8}  # in each unit that a case may name
MOST_TRIANGLES = 2_000_000
MOST_CAD_FACES = 2**16  # a stored STL has two bytes for a face's number
OPENING = 1000  # bytes at a file's start by which its kind is told
REPAIR = "Export it again as a solid, or repair it in a mesh editor."

_LONGEST_CAUSE = 120  # characters of a library's message that are passed on


class Triangles(NamedTuple):
    """Loose triangles, which may be those of several closed surfaces."""

    corners: Floats  # (n, 3, 3), in the file's unit
    cad_faces: Ints | None = None  # the CAD face of each


class Item(NamedTuple):
    """One thing that a file builds: the union of its material, less its negative volumes."""

    material: list[Triangles]
    negative: list[Triangles]


class Contents(NamedTuple):
    """What a file holds, which is the union of its items."""

    items: list[Item]
    unit: float | None  # the length in mm of the file's unit, if it states one


def check_count(triangles: int) -> None:
    """Refuse a file with this many triangles, if they would take too much memory."""
    if triangles > MOST_TRIANGLES:
        raise GeometryError(f"it has over {MOST_TRIANGLES:,} triangles. Export it with a coarser tolerance.")


def damaged(kind: str, cause: object) -> GeometryError:
    """The error for a file that cannot be parsed, with its cause on one short line."""
    cause = " ".join(str(cause).split())[:_LONGEST_CAUSE].rstrip(".")
    return GeometryError(f"it cannot be read as {kind} ({cause}). Export it again as {kind}.")


def no_volume() -> GeometryError:
    """The error for a file whose surfaces enclose nothing."""
    return GeometryError("it encloses no volume. Give the part a thickness, and export it as a solid.")


def point_text(point: Floats) -> str:
    """A point as a message names it."""
    return "(" + ", ".join(f"{round(x, 2) + 0.0:.10g}" for x in point.tolist()) + ")"
