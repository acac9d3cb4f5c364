"""Mirror symmetry of points, struts and tilings."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from meshing.arrays import Floats, Ints
from meshing.cells.cell import Cell, Pair
from meshing.cells.periodic import periodic
from meshing.cells.tiling import Region, lay
from meshing.errors import GeometryError

# The axes that each symmetry reverses. The last axis points up, in the plane and in space.
AXES = {"left-right": (0,), "top-bottom": (-1,), "both": (0, -1), "front-back": (1,)}

_TILING_TOLERANCE = 1e-4  # of a cell's shorter side: how far a strut may be from another's image
_DECIMALS = 9  # coordinates that agree to these are one candidate for a mirror's line


class Mirror(NamedTuple):
    """A mirror at right angles to an axis."""

    axis: int  # whose coordinate it reverses
    at: float  # where it crosses that axis

    def image(self, points: Floats) -> Floats:
        """The mirror images of points (..., coordinates)."""
        images = points.copy()
        images[..., self.axis] = 2 * self.at - points[..., self.axis]
        return images

    def twins(self, points: Floats, tolerance: float) -> Ints:
        """For each point, the index of the point at its image, or -1 if there is none."""
        distances, twins = KDTree(points).query(self.image(points))
        return np.where(distances <= tolerance, twins, -1)


def mirrors_of(name: str | None, bounds: Floats) -> list[Mirror]:
    """The mirrors of a symmetry in `AXES`, through the middle of a box. With no name there are none."""
    dimensions = bounds.shape[1]
    return [Mirror(axis % dimensions, float(bounds[:, axis].mean())) for axis in AXES.get(name or "", ())]


def is_symmetric(struts: Floats, mirrors: Sequence[Mirror], tolerance: float) -> bool:
    """Whether each of the struts (n, 2, coordinates) has another, or itself, at its image in every mirror."""
    # Two inner points stand for a strut, at 0.3 of its length from each end; the exact fraction does not matter. Its
    # ends are shared with other struts, and its middle would not tell its direction.
    points = np.vstack([0.7 * struts[:, 0] + 0.3 * struts[:, 1], 0.3 * struts[:, 0] + 0.7 * struts[:, 1]])
    return all((mirror.twins(points, tolerance) >= 0).all() for mirror in mirrors)


def completed(struts: Floats, mirrors: Sequence[Mirror], tolerance: float) -> Floats:
    """Make struts (n, 2, 2) symmetric: keep what lies below and to the left of the mirrors, and add its images."""
    for mirror in mirrors:
        half = _cut_at(mirror, struts, tolerance)
        struts = np.vstack([half, mirror.image(half)])
    return struts


def _cut_at(mirror: Mirror, struts: Floats, tolerance: float) -> Floats:
    """What the struts have on the lower side of a mirror. Ends within the tolerance of it move onto it."""
    struts = struts.copy()
    beyond = struts[..., mirror.axis] - mirror.at
    beyond[np.abs(beyond) < tolerance] = 0
    for end, other in ((0, 1), (1, 0)):
        crossing = (beyond[:, end] > 0) & (beyond[:, other] < 0)
        share = beyond[crossing, end] / (beyond[crossing, end] - beyond[crossing, other])
        struts[crossing, end] += share[:, None] * (struts[crossing, other] - struts[crossing, end])
        beyond[crossing, end] = 0
    struts[..., mirror.axis][beyond == 0] = mirror.at
    return np.asarray(struts[(beyond <= 0).all(axis=1)])


def centred(cell: Cell, size: Pair, region: Region, mirrors: Sequence[Mirror], limit: int) -> Region:
    """The same region, anchored so that its tiling is symmetric and has the most struts.

    It keeps whole cells if any anchor allows that, and otherwise whole struts. Raises a GeometryError if none does.
    """
    anchors = _candidate_anchors(cell, size, region, mirrors)
    for whole in (True, False):
        best = None
        most_struts = 0
        for anchor in anchors:
            candidate = replace(region, anchor=anchor, whole=whole)
            tiles = lay(cell, size, candidate, limit)
            struts = tiles.ends[~tiles.dangling]
            if len(struts) > most_struts and is_symmetric(struts, mirrors, _TILING_TOLERANCE * min(size)):
                best = candidate
                most_struts = len(struts)
        if best is not None:
            return best
    raise GeometryError("no tiling of this cell has that symmetry here. Check that the outline has it, or give a wall.")


def _candidate_anchors(cell: Cell, size: Pair, region: Region, mirrors: Sequence[Mirror]) -> list[Floats]:
    """The region's own anchor, and those that put a possible line of the tiling's symmetry on each mirror.

    Such a line lies midway between a joint and its image. That image is tried as the cell's lowest joint, its highest,
    and the lowest of the next cell.
    """
    joints = periodic(cell, size).joints
    by_axis = [[coordinate] for coordinate in region.anchor]
    for axis, position in mirrors:
        coordinates = np.unique(joints[:, axis].round(_DECIMALS))
        lowest, highest = coordinates[0], coordinates[-1]
        midways = np.add.outer(coordinates, [lowest, highest, lowest + size[axis]]) / 2
        lines = np.unique(midways.round(_DECIMALS))
        by_axis[axis] += (position - lines + lowest).tolist()
    return [np.array(anchor) for anchor in product(*by_axis)]
