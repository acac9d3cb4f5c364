"""The points that a `where` selects. It picks among points at rest, so it is the same on every design and mesh."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fgl_fenics.case.places import Box, Circle, Edge, Face, Hole, Places, Where, members
from meshing.arrays import Floats, Ints, Mask

SAME_PLACE = 1e-4  # of a cell: points whose distances differ by less are taken to tie
_STRAIGHT = 1e-3  # points are on one line if their spread across it is at most this share of that along it


class Side(NamedTuple):
    """A side of a bounding box."""

    axis: int  # across it
    end: int  # 0 at the low end of that axis, and 1 at the high end


# The last axis points up, whether there are two or three.
_SIDES = {
    "left": Side(0, 0),
    "right": Side(0, 1),
    "front": Side(1, 0),
    "back": Side(1, 1),
    "bottom": Side(-1, 0),
    "top": Side(-1, 1),
}


class SelectionError(ValueError):
    """A `where` that picks nothing, or nothing that can be used. The message is worded to follow its key."""


def is_region(where: Where) -> bool:
    """Whether it is a side, a box or a circle, as against a single place or a corner. Ask it of a list's `members`."""
    return isinstance(where, Box | Circle) or where in _SIDES


def sides_of(where: str, dimension: int) -> list[Side]:
    """The sides in a name such as "top-left" or "right-middle", in the order of its words."""
    sides = [_SIDES[word] for word in where.split("-") if word != "middle"]
    return [Side(axis % dimension, end) for axis, end in sides]


def _bounds(points: Floats) -> Floats:
    return np.array([points.min(axis=0), points.max(axis=0)])


def span_text(bounds: Floats) -> str:
    """A bounding box (2, axes) in words, such as "x = 0 to 40, y = 0 to 20"."""
    return ", ".join(f"{axis} = {low:.6g} to {high:.6g}" for axis, (low, high) in zip("xyz", bounds.T, strict=False))


def within(where: Box | Circle, points: Floats, tolerance: float) -> Mask:
    """Which points are in a box or a circle, or no further out than the tolerance."""
    if isinstance(where, Circle):
        return np.asarray(np.linalg.norm(points - where.center, axis=1) <= where.radius + tolerance)
    low, high = where.corners(_bounds(points), tolerance)
    return np.asarray(((low <= points) & (points <= high)).all(axis=1))


def _nearest(distances: Floats, tolerance: float) -> Ints:
    """The indices of the least distance, and of all that tie with it."""
    return np.flatnonzero(distances <= distances.min() + tolerance)


def _in_region(where: Box | Circle, points: Floats, tolerance: float) -> Ints:
    """The points in a box or a circle, which must hold some."""
    inside = within(where, points, tolerance)
    if inside.any():
        return np.flatnonzero(inside)
    if isinstance(where, Box):
        span = span_text(_bounds(points))
        raise SelectionError(f"the box holds nothing. The lattice spans {span}; move or widen the box.")
    noun = {2: "circle", 3: "sphere"}[points.shape[1]]
    distance = np.linalg.norm(points - where.center, axis=1).min()
    raise SelectionError(
        f"the {noun} holds nothing: the nearest point is {distance:.4g} from its centre. Use a larger radius."
    )


def _at_point(where: tuple[float, ...], points: Floats, cell_size: Sequence[float], tolerance: float) -> Ints:
    """The points nearest to the given one, which must be within a cell's diagonal of them."""
    distances = np.linalg.norm(points - where, axis=1)
    if distances.min() > np.linalg.norm(cell_size):
        raise SelectionError(
            f"{list(where)} is {distances.min():.4g} outside the lattice, which spans {span_text(_bounds(points))}. "
            "Give a point on it, in the case's units."
        )
    return _nearest(distances, tolerance)


def _at_name(where: str, points: Floats, tolerance: float) -> Ints:
    """The points nearest to a side or a corner of their bounding box, or to the middle of those on a side."""
    bounds = _bounds(points)
    sides = sides_of(where, points.shape[1])
    offsets = [points[:, axis] - bounds[end, axis] for axis, end in sides]
    outermost = _nearest(np.linalg.norm(offsets, axis=0), tolerance)
    if not where.endswith("middle"):
        return outermost
    in_side = np.delete(points[outermost], sides[0].axis, axis=1)
    middle = (in_side.min(axis=0) + in_side.max(axis=0)) / 2
    return outermost[_nearest(np.linalg.norm(in_side - middle, axis=1), tolerance)]


def select(where: Where, points: Floats, cell_size: Sequence[float], slack: float = 0.0) -> Ints:
    """The indices of the points that a `where` selects, with all that tie. `slack` is added to the tolerance."""
    if isinstance(where, Places):
        return np.unique(np.concatenate([select(member, points, cell_size, slack) for member in members(where)]))
    if isinstance(where, Hole | Edge | Face):
        raise SelectionError("only a part with a wall has holes and edges. Give lattice.wall, or pick joints by a box.")
    tolerance = SAME_PLACE * min(cell_size) + slack
    if isinstance(where, Box | Circle):
        return _in_region(where, points, tolerance)
    if isinstance(where, tuple):
        return _at_point(where, points, cell_size, tolerance)
    return _at_name(where, points, tolerance)


def _positions_on_line(points: Floats) -> Floats | None:
    """Each point's position along the straight line through them all, or None if there is no such line."""
    if len(points) < 2:
        return None
    centred = points - points.mean(axis=0)
    _, spreads, directions = np.linalg.svd(centred, full_matrices=False)
    if spreads[1] > _STRAIGHT * spreads[0]:
        return None
    return np.asarray(centred @ directions[0])


def tributary_lengths(points: Floats, lines: Sequence[Ints] | None = None) -> Floats:
    """Each point's tributary length on some straight lines: half of the gap to each neighbour.

    Each line has the indices of its points, and by default there is one through them all. A gap that several lines
    share counts once. Raises a SelectionError unless each line is straight and has two or more points.
    """
    gaps: dict[frozenset[int], float] = {}  # by the points at their ends
    for line in lines or [np.arange(len(points))]:
        positions = _positions_on_line(points[line])
        if positions is None:
            raise SelectionError(
                "force_per_length needs two or more joints on one straight line. "
                "Choose an edge or a thin box, or give a total force."
            )
        order = np.argsort(positions)
        neighbours = map(frozenset, pairwise(line[order].tolist()))
        gaps.update(zip(neighbours, np.diff(positions[order]), strict=True))
    lengths = np.zeros(len(points))
    for ends, gap in gaps.items():
        lengths[list(ends)] += gap / 2
    return lengths
