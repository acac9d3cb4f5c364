"""Cells that follow a boundary: each is a pattern drawn on a Gmsh mesh of triangles or quadrilaterals.

The mesh is made in coordinates in which its elements are regular and of size 1, and is then stretched to the cell's
proportions. A honeycomb is the dual of a mesh of triangles, and a kagome joins the middles of their sides.

A *room* is a polygon that is to be filled (see `outlines.room`), and the *rim* is the ring of struts along its edge.
"""

import math
from collections.abc import Callable, Sequence
from itertools import count
from typing import Any, NamedTuple

import numpy as np
import shapely

from meshing.arrays import Floats, Mask
from meshing.cells.cell import Pair
from meshing.gmsh_model import fill

# Ten passes of smoothing even out the elements. Their size is 1 throughout, and not that of the boundary's sides.
_OPTIONS = {"Mesh_Smoothing": 10, "Mesh_MeshSizeExtendFromBoundary": 0}
# Gmsh's frontal algorithm for quadrilaterals, whose triangles are then paired by the blossom method.
_QUAD_OPTIONS = {"Mesh_Algorithm": 8, "Mesh_RecombineAll": 1, "Mesh_RecombinationAlgorithm": 1}

# A pattern gives the struts (elements, struts of one, 2 ends, 2) in elements with the corners (elements, corners, 2).
type Pattern = Callable[[Floats], Floats]


def _next_corners(corners: Floats) -> Floats:
    return np.roll(corners, -1, axis=1)


def _side_middles(corners: Floats) -> Floats:
    return (corners + _next_corners(corners)) / 2


def _centres(corners: Floats) -> Floats:
    """Each element's centre, once for each of its corners."""
    return np.broadcast_to(corners.mean(axis=1, keepdims=True), corners.shape)


def _sides(corners: Floats) -> Floats:
    """The pattern of the elements' own sides."""
    return np.stack([corners, _next_corners(corners)], axis=2)


def _crosses(corners: Floats) -> Floats:
    """The pattern from each corner to the centre. A stray triangle among quadrilaterals gets its sides instead."""
    if corners.shape[1] != 4:
        return _sides(corners)
    return np.stack([corners, _centres(corners)], axis=2)


def _braces(corners: Floats) -> Floats:
    """The pattern of both sides and crosses."""
    return np.concatenate([_sides(corners), _crosses(corners)], axis=1)


def _honeycomb(corners: Floats) -> Floats:
    """The pattern of spokes from the middle of each side to the centre."""
    return np.stack([_side_middles(corners), _centres(corners)], axis=2)


def _kagome(corners: Floats) -> Floats:
    """The pattern from the middle of each side to that of the next."""
    return _sides(_side_middles(corners))


class Follower(NamedTuple):
    """How a built-in cell is drawn on a mesh."""

    pattern: Pattern
    quads: bool = False  # whether the mesh is of quadrilaterals, or else of triangles
    element: Pair = (1.0, 1.0)  # an element's size, in the cell's width and height
    framed: bool = True  # whether the elements' own sides are struts


FOLLOWERS = {
    "triangular": Follower(_sides, element=(1, 1 / math.sqrt(3))),
    "hexagonal": Follower(_honeycomb, element=(1 / math.sqrt(3), 1), framed=False),
    "kagome": Follower(_kagome, element=(1, 1 / math.sqrt(3)), framed=False),
    "square": Follower(_sides, quads=True),
    "braced-square": Follower(_braces, quads=True),
    "centered-rectangular": Follower(_crosses, quads=True, framed=False),
}


def follow(follower: Follower, rooms: Sequence[Any], element: Floats) -> Floats:
    """Struts (n, 2, 2) that fill some Shapely polygons and run around them, on elements of this width and height.

    A strut that two elements share is there twice.
    """
    areas = [[shapely.get_coordinates(ring)[:-1] / element for ring in shapely.get_rings(room)] for room in rooms]
    rings = [ring for area in areas for ring in area]
    numbers = count()
    numbered = [[np.fromiter(numbers, np.int64, len(ring)) for ring in area] for area in areas]
    options = _OPTIONS | _QUAD_OPTIONS if follower.quads else _OPTIONS
    mesh = fill(np.vstack(rings), numbered, size=1.0, inner=(), fine=None, **options)

    groups = (*mesh.triangles, *mesh.quads)
    struts = np.vstack([follower.pattern(mesh.nodes[elements]).reshape(-1, 2, 2) for elements in groups])
    if follower.pattern is _honeycomb:
        struts = _straighten_spokes(struts)

    rim = np.vstack([_sides(ring[None])[0] for ring in rings])
    middles = rim.mean(axis=1)
    if _is_among(middles, struts).any():  # the pattern ends on the middles of the rim's sides, so those need joints
        rim = np.vstack([np.stack([rim[:, end], middles], axis=1) for end in range(2)])
    return np.asarray(np.vstack([struts, rim]) * element)


def _straighten_spokes(spokes: Floats) -> Floats:
    """Make one straight strut of each two spokes that meet between elements. Spokes that end on the rim stay.

    A spoke runs from a side's middle to a centre. Two elements compute the same bits for the middle that they share.
    """
    _, first, side, counts = np.unique(spokes[:, 0], return_index=True, return_inverse=True, return_counts=True, axis=0)
    second = np.flatnonzero(first[side] != np.arange(len(spokes)))
    centre_to_centre = np.stack([spokes[second, 1], spokes[first[side[second]], 1]], axis=1)
    return np.vstack([centre_to_centre, spokes[counts[side] == 1]])


def _is_among(points: Floats, others: Floats) -> Mask:
    """Which plane points are exactly one of some others. They are compared as complex numbers."""
    return np.isin(points @ [1, 1j], others @ [1, 1j])
