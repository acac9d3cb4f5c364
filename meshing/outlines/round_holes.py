"""Joins pieces of hollow cylinders into round holes.

Pieces belong to one hole if they lie on the same cylinder, and side by side or end to end. So a slot along a bore
leaves one hole, and a gap across it makes two. Together they must go clearly more than half way around.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from meshing.arrays import Floats, Ints
from meshing.lattice import pieces
from meshing.outlines.cylinders import Cylinder, are_same, fit_cylinder, line_keys
from meshing.outlines.surface import Surface, dots, norms
from meshing.outlines.topology import groups
from meshing.outlines.walls import Wall, find_walls

_LEAST_TURN = np.radians(200)  # a slot's end has 180 degrees
_NEAR_KEYS = 0.01  # only walls within this distance, in `line_keys`, are compared
_ON_CYLINDER = 1e-3  # of the radius, beyond noise: the points that give the final fit
_SMOOTH_END = np.radians(25)  # a wall that bends less than this at its ends runs on into the next face
_MOST_OF_RIM = 0.75  # more than one of a wall's two ends
_BAND = 1.5  # a wall that is shorter than this many triangles is one row of them
_AXIAL_CURVATURE = 0.2  # times the curvature around the axis: a wall with more is no cylinder
_TINY_COMPONENT = 1e-6  # of an axis, which is put down to rounding


@dataclass(frozen=True, eq=False)
class RoundHole:
    """A cylindrical bore of one diameter."""

    triangles: Ints  # those of its wall
    center: Floats  # on its axis, half way along it
    axis: Floats  # a unit vector
    diameter: float
    length: float


def _walls_by_hole(surface: Surface, walls: list[Wall]) -> list[Ints]:
    """The indices of the walls that belong together."""
    origins, axes, radii = map(np.array, zip(*(wall.cylinder for wall in walls), strict=True))
    ends = []  # on each wall's axis
    for triangles, cylinder in walls:
        along = cylinder.along(surface.points_of(triangles))
        ends.append(cylinder.origin + np.outer([along.min(), along.max()], cylinder.axis))
    pairs = KDTree(line_keys(origins, axes, radii, surface)).query_pairs(_NEAR_KEYS, p=np.inf, output_type="ndarray")
    spans = np.sort(dots(np.array(ends)[pairs], axes[pairs[:, 0], None, None]), axis=2)
    pairs = pairs[spans[:, :, 0].max(axis=1) - spans[:, :, 1].min(axis=1) <= 2 * surface.noise]
    links = [(a, b) for a, b in pairs if are_same(walls[a].cylinder, walls[b].cylinder, ends[b], surface.noise)]
    return groups(pieces(np.array(links, dtype=np.int64).reshape(-1, 2), len(walls)))


def covered_turn(angles: Floats) -> float:
    """The angle that narrow shapes cover together, from the angles (n, corners) of their corners."""
    offsets = (angles - angles[:, :1] + np.pi) % (2 * np.pi) - np.pi
    starts = (angles[:, 0] + offsets.min(axis=1)) % (2 * np.pi)
    order = np.argsort(starts)
    starts = starts[order]
    reaches = np.maximum.accumulate(starts + np.ptp(offsets, axis=1)[order])
    reaches = np.maximum(reaches, reaches[-1] - 2 * np.pi)  # what passes a full turn covers the first ones
    gaps = np.append(starts[1:], starts[0] + 2 * np.pi) - reaches
    return float(2 * np.pi - gaps.clip(0).sum())


def _is_band(surface: Surface, triangles: Ints, cylinder: Cylinder) -> bool:
    """Whether a wall is only a band of a mesh's curved face, such as the equator of a ball's socket.

    Such a band runs on smoothly at both ends. It is one row of triangles like those beside it, or else it is several
    rows whose normals turn along the axis.
    """
    corners = surface.points[surface.triangles[triangles]]
    own, side = np.nonzero(~np.isin(surface.neighbours[triangles], triangles))
    beyond = surface.neighbours[triangles[own], side]
    rim = norms(corners[own, side] - corners[own, (side + 1) % 3])
    is_smooth = dots(surface.normals[triangles[own]], surface.normals[beyond]) > np.cos(_SMOOTH_END)
    if rim @ is_smooth <= _MOST_OF_RIM * rim.sum():
        return False

    areas = surface.areas[triangles]
    length = 2 * areas.sum() / rim.sum()
    lengths_beyond = np.ptp(cylinder.along(surface.points[surface.triangles[beyond]]), axis=1)
    is_one_row = rim @ (_BAND * lengths_beyond > length) > _MOST_OF_RIM * rim.sum()
    along = cylinder.along(surface.centroids[triangles])
    along -= areas @ along / areas.sum()
    leans = surface.normals[triangles] @ cylinder.axis
    is_curved = abs(areas @ (along * leans)) * cylinder.radius > _AXIAL_CURVATURE * (areas @ along**2)
    has_rows = length > _BAND * np.median(np.ptp(cylinder.along(corners), axis=1))
    return bool(is_one_row or (has_rows and is_curved))


def _hole(surface: Surface, walls: list[Wall]) -> RoundHole | None:
    """The hole that some walls form, if they do."""
    triangles = np.unique(np.concatenate([wall.triangles for wall in walls]))
    cylinder = max(walls, key=lambda wall: len(wall.triangles)).cylinder
    if covered_turn(cylinder.angles(surface.points[surface.triangles[triangles]])) < _LEAST_TURN:
        return None
    if surface.cad_faces is None and _is_band(surface, triangles, cylinder):
        return None
    points = surface.points_of(triangles)
    if len(walls) > 1:
        is_on = np.abs(cylinder.misfits(points)) <= surface.noise + _ON_CYLINDER * cylinder.radius
        cylinder = fit_cylinder(points[is_on], cylinder.axis)
    along = cylinder.along(points)
    center = cylinder.origin + (along.min() + along.max()) / 2 * cylinder.axis
    axis = cylinder.axis * np.sign(cylinder.axis[np.abs(cylinder.axis).round(3).argmax()])
    axis = np.where(np.abs(axis) < _TINY_COMPONENT, 0.0, axis)
    return RoundHole(triangles, center, axis, 2 * cylinder.radius, float(np.ptp(along)))


def find_holes(surface: Surface) -> list[RoundHole]:
    """The round holes, with the widest first. Their triangles are numbered as in the surface."""
    walls = find_walls(surface)
    if not walls:
        return []
    candidates = (_hole(surface, [walls[index] for index in group]) for group in _walls_by_hole(surface, walls))
    holes = [hole for hole in candidates if hole]
    step = 1e-4 * surface.size  # sizes and places that differ by less count as equal

    def rank(hole: RoundHole) -> tuple[int, ...]:
        return tuple(round(value / step) for value in (-hole.diameter, *hole.center))

    return sorted(holes, key=rank)
