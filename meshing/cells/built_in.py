"""The cells that come with the package, in the form in which users write their own.

Joints are named by the compass, with "c" for the centre.
"""

import math
from itertools import pairwise

from meshing.cells.cell import Cell, Motion, Pair, Strut
from meshing.errors import GeometryError


def _path(*joints: str) -> tuple[Strut, ...]:
    """The struts from each of these joints to the next."""
    return tuple(Strut(a, b) for a, b in pairwise(joints))


_CORNERS = {"sw": (0.0, 0.0), "se": (1.0, 0.0), "ne": (1.0, 1.0), "nw": (0.0, 1.0)}
_CENTRED = _CORNERS | {"c": (0.5, 0.5)}
_CROSS = _path("sw", "c", "ne") + _path("se", "c", "nw")
_FRAME = _path("sw", "se", "ne", "nw", "sw")
_WALLS = _path("sw", "se") + _path("nw", "ne")
_HONEYCOMB = (*_path("sw", "se", "e", "ne", "nw", "w", "sw"), Strut("e", "w", (1, 0)))

_CELLS = {
    "centered-rectangular": Cell(_CENTRED, _CROSS),
    "square": Cell(_CORNERS, _FRAME),
    "braced-square": Cell(_CENTRED, _FRAME + _CROSS),
    "triangular": Cell(_CENTRED, (*_CROSS, *_WALLS, Strut("c", "c", (1, 0)))),
    "hexagonal": Cell(
        {"sw": (1 / 6, 0), "se": (0.5, 0), "ne": (0.5, 1), "nw": (1 / 6, 1)} | {"w": (0, 0.5), "e": (2 / 3, 0.5)},
        _HONEYCOMB,
    ),
    "kagome": Cell(
        {"sw": (0, 0), "s": (0.5, 0), "se": (1, 0), "low": (0.25, 0.25)}
        | {"w": (0, 0.5), "c": (0.5, 0.5), "e": (1, 0.5), "high": (0.75, 0.75)}
        | {"nw": (0, 1), "n": (0.5, 1), "ne": (1, 1)},
        (
            *_path("sw", "s", "se"),
            *_path("w", "c", "e"),
            *_path("nw", "n", "ne"),
            *_path("sw", "low", "c", "high", "ne"),
            *_path("s", "low", "w"),
            *_path("e", "high", "n"),
        ),
    ),
}

NAMES = ("re-entrant", *_CELLS)

# Height over width at which a cell's triangles or hexagons are regular.
REGULAR_ASPECT = {"triangular": math.sqrt(3), "hexagonal": 1 / math.sqrt(3), "kagome": math.sqrt(3)}


_RE_ENTRANT_ANGLE = 60.0  # degrees between a slanted strut and the wall, at rest; the columns are spaced for it


def _re_entrant(size: Pair) -> Cell:
    """The re-entrant honeycomb, whose cell is a bow tie. Its shape depends on its proportions.

    The design field "angle" moves the two joints of its waist sideways.
    """
    rise = size[1] / size[0] / 2  # half its height, in widths
    waist = rise / math.tan(math.radians(_RE_ENTRANT_ANGLE))  # how far each of those joints lies inside
    if waist >= 0.5:  # the two joints meet, at a height of tan(60 degrees) = 1.73 widths
        raise GeometryError("the re-entrant cell's waist closes. Keep its height below 1.7 times its width.")
    return Cell(
        _CORNERS | {"w": (waist, 0.5), "e": (1 - waist, 0.5)},
        _HONEYCOMB,
        vectors=((2 * (1 - waist), 0.0), (0.0, 1.0)),
        design_nodes="cells",
        motion=Motion("angle", {"w": (rise, 0.0), "e": (-rise, 0.0)}, rest=_RE_ENTRANT_ANGLE, law="cotangent"),
    )


def built_in(name: str, size: Pair) -> Cell:
    """The cell with one of the `NAMES`, for this width and height."""
    return _re_entrant(size) if name == "re-entrant" else _CELLS[name]
