"""Two kinds of `Patch`: a ball of material, and some of a solid's surface."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fgl_fenics.fem.voxels.body import Points, box_about, in_box, overlap
from meshing.arrays import Floats, Mask
from meshing.outlines.shell import Shell

_FEWEST_ACROSS = 6  # points across a ball, however coarse the grid
_FEWEST_ON_SURFACE = 2_000  # points on what is cut out of a solid about a patch, however coarse the grid
_VOLUME_SPACING = 1.5  # times the spacing on a surface. Nothing is held point by point in a volume
_FACING = 0.5  # the least cosine between a surface's normal and the way to a region that it only comes near
_ROUNDING = 1e-3  # of the slack
_NO_POINTS = Points(np.empty((0, 3)), np.empty((0, 3)), 0.0)


@dataclass(frozen=True, eq=False)
class Ball:
    """A ball that lies within the material."""

    centre: Floats
    radius: float

    def points(self, spacing: float, box: Floats | None = None) -> Points:
        own_box = box_about(self.centre, self.radius)
        common = own_box if box is None else overlap(own_box, box)
        if common is None:
            return _NO_POINTS
        step = min(_VOLUME_SPACING * spacing, 2 * self.radius / _FEWEST_ACROSS)
        low, high = (common - self.centre) / step
        lines = [np.arange(np.ceil(first - 0.5), last - 0.5) + 0.5 for first, last in zip(low, high, strict=True)]
        arms = step * np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, 3)
        arms = arms[np.linalg.norm(arms, axis=1) < self.radius]
        return Points(self.centre + arms, np.zeros_like(arms), step**3)


class Selection(Protocol):
    """A rule for some of a surface."""

    @property
    def bounds(self) -> Floats:
        """A box around all that it can select, but for the slack."""

    def selects(self, points: Floats, normals: Floats, slack: float) -> Mask:
        """Which points of a surface it takes. `slack` is a small length."""


@dataclass(frozen=True, eq=False)
class InRegion:
    """What lies within `radius` of a box, which may be flat, a line or a point.

    A face that misses the region by less than the slack counts too, but not the rim of a wall that runs on from it.
    """

    box: Floats
    radius: float = 0.0

    @property
    def bounds(self) -> Floats:
        return np.asarray(self.box + np.array([[-1], [1]]) * self.radius)

    def selects(self, points: Floats, normals: Floats, slack: float) -> Mask:
        way = points.clip(*self.box) - points
        distances = np.linalg.norm(way, axis=1)
        is_facing = np.abs((way * normals).sum(axis=1)) >= _FACING * distances
        return np.asarray(distances - self.radius <= slack * np.where(is_facing, 1, _ROUNDING))


@dataclass(frozen=True, eq=False)
class OnTriangles:
    """What lies on some triangles, such as those of one face of the part."""

    sheet: Shell  # which need not be closed

    @property
    def bounds(self) -> Floats:
        return self.sheet.bounds

    def selects(self, points: Floats, normals: Floats, slack: float) -> Mask:
        return self.sheet.unsigned_distance(points) <= _ROUNDING * slack


@dataclass(frozen=True, eq=False)
class Surface:
    """Some of the surface of a solid."""

    solid: Shell
    selection: Selection
    slack: float
    centre: Floats | None = None

    def points(self, spacing: float, box: Floats | None = None) -> Points:
        margin = np.array([[-2.0], [2.0]]) * self.slack  # so that no face of the cut is selected
        common = overlap(self.selection.bounds + margin, self.solid.bounds + margin)
        if common is not None and box is not None:
            common = overlap(common, box + margin)
        if common is None or not len((piece := self.solid.cropped(common)).faces):
            return _NO_POINTS
        count = max(int(piece.area / spacing**2), _FEWEST_ON_SURFACE)
        points, normals = piece.scattered_with_normals(count)
        kept = self.selection.selects(points, normals, self.slack)
        if box is not None:
            kept &= in_box(points, box)
        return Points(points[kept], normals[kept], piece.area / count)
