"""Two kinds of `Patch`: a ball of material, and some of a solid's surface."""

from dataclasses import dataclass

import numpy as np

from fgl_fenics.fem.voxels.body import box_about, in_box, overlap
from meshing.arrays import Floats, Mask
from meshing.outlines.shell import Shell

_FEWEST_ACROSS = 6  # points across a ball, however coarse the grid
_FEWEST_ON_SURFACE = 2_000  # points on what is cut out of a solid about a patch, however coarse the grid
_VOLUME_SPACING = 1.5  # times the spacing on a surface. Nothing is held point by point in a volume
_FACING = 0.5  # the least cosine between a surface's normal and the way to a region that it only comes near
_ROUNDING = 1e-3  # of the slack


@dataclass(frozen=True, eq=False)
class Ball:
    """A ball that lies within the material."""

    centre: Floats
    radius: float

    def points(self, spacing: float, box: Floats | None = None) -> tuple[Floats, float]:
        own_box = box_about(self.centre, self.radius)
        common = own_box if box is None else overlap(own_box, box)
        if common is None:
            return np.empty((0, 3)), 0.0
        step = min(_VOLUME_SPACING * spacing, 2 * self.radius / _FEWEST_ACROSS)
        low, high = (common - self.centre) / step
        lines = [np.arange(np.ceil(first - 0.5), last - 0.5) + 0.5 for first, last in zip(low, high, strict=True)]
        arms = step * np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, 3)
        return self.centre + arms[np.linalg.norm(arms, axis=1) < self.radius], step**3


@dataclass(frozen=True, eq=False)
class Surface:
    """The surface of a solid that lies in a region: within `radius` of a box, which may be flat, a line or a point.

    A face that misses the region by less than the `slack` counts too, but not the rim of a wall that runs on from it.
    """

    solid: Shell
    box: Floats
    radius: float
    slack: float
    centre: Floats | None = None

    def _selects(self, points: Floats, normals: Floats) -> Mask:
        way = points.clip(*self.box) - points
        distances = np.linalg.norm(way, axis=1)
        is_facing = np.abs((way * normals).sum(axis=1)) >= _FACING * distances
        return np.asarray(distances - self.radius <= self.slack * np.where(is_facing, 1, _ROUNDING))

    def points(self, spacing: float, box: Floats | None = None) -> tuple[Floats, float]:
        margin = np.array([[-2.0], [2.0]]) * self.slack  # so that no face of the cut is selected
        common = overlap(self.box + np.array([[-1], [1]]) * self.radius + margin, self.solid.bounds + margin)
        if common is not None and box is not None:
            common = overlap(common, box + margin)
        if common is None or not len((piece := self.solid.cropped(common)).faces):
            return np.empty((0, 3)), 0.0
        count = max(int(piece.area / spacing**2), _FEWEST_ON_SURFACE)
        points, normals = piece.scattered_with_normals(count)
        kept = self._selects(points, normals)
        if box is not None:
            kept &= in_box(points, box)
        return points[kept], piece.area / count
