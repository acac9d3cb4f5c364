"""A depth-buffer rasteriser for round struts and triangles. It needs no display and no OpenGL."""

from collections.abc import Iterator

import numpy as np

from meshing.arrays import Floats, Ints

_LAMP = np.array([-0.35, 0.55, 0.76])  # the direction towards the light
_THINNEST = 0.6  # a radius in pixels, so that no strut vanishes
_BATCH = 500_000  # pixels that are worked on at once


def _integers_between(first: Floats, last: Floats) -> tuple[Ints, Ints]:
    """All the whole numbers in several ranges. Gives for each the index of its range, and the number itself.

    For example, the ranges 0.5 to 2.2 and 7 to 7.9 give the indices [0, 0, 1] and the numbers [1, 2, 7].
    """
    start = np.ceil(first).astype(np.int64)
    counts = (np.floor(last).astype(np.int64) - start + 1).clip(0)
    owner = np.repeat(np.arange(len(start)), counts)
    return owner, (start - counts.cumsum() + counts)[owner] + np.arange(len(owner))


def _covered_pixels(polygons: Floats) -> tuple[Ints, Ints, Ints]:
    """The polygon, the column and the row of each pixel in convex polygons (n, corners, 2)."""
    x, y = polygons.T
    owner, row = _integers_between(y.min(axis=0), y.max(axis=0))
    x, y = x[:, owner], y[:, owner]
    with np.errstate(all="ignore"):
        share = (row - y) / (np.roll(y, 1, axis=0) - y)
        crossing = x + share * (np.roll(x, 1, axis=0) - x)  # of each edge's line with the row
        meets = (share >= 0) & (share <= 1)
    left = np.where(meets, crossing, 1e9).min(axis=0)
    right = np.where(meets, crossing, -1e9).max(axis=0)
    line, column = _integers_between(left, right)
    return owner[line], column, row[line]


class Raster:
    """An image whose pixels hold the depth, value and brightness of the nearest surface.

    Places are in pixels: to the right, upwards, and towards the eye. All that is drawn must lie on it.
    """

    def __init__(self, width: int, height: int) -> None:
        self.depth = np.full((height, width), -np.inf)
        self.value = np.full((height, width), np.nan)
        self.light = np.zeros((height, width))

    def _visible_pixels(self, polygons: Floats, nearest: Floats) -> Iterator[tuple[Ints, Ints, Ints]]:
        """The `_covered_pixels` in batches from the front to the back, less those that are hidden already."""
        order = np.argsort(-nearest)
        areas = (np.ptp(polygons[order], axis=1) + 1).prod(axis=1).cumsum()
        for batch in np.split(order, np.flatnonzero(np.diff(areas // _BATCH)) + 1):
            owner, x, y = _covered_pixels(polygons[batch])
            seen = np.flatnonzero(self.depth[y, x] < nearest[batch][owner])
            yield batch[owner[seen]], x[seen], y[seen]

    def _keep_nearest(self, x: Ints, y: Ints, depth: Floats, value: Floats, light: Floats) -> None:
        """Store those of these points that are the nearest so far at their pixels."""
        pixel = y * self.depth.shape[1] + x
        np.maximum.at(self.depth.ravel(), pixel, depth)
        is_nearest = self.depth.ravel()[pixel] == depth
        self.value.ravel()[pixel[is_nearest]] = value[is_nearest]
        self.light.ravel()[pixel[is_nearest]] = light[is_nearest].clip(0)

    def struts(self, ends: Floats, values: Floats) -> None:
        """Draw struts from the places and radii (n, 2, 4) of their ends, with a value at each end.

        A strut is all that a ball sweeps on its way from one end to the other, so its ends are round.
        """
        # Each end becomes a row of x, y, depth, radius and value.
        ends = np.dstack([ends[..., :3], ends[..., 3].clip(_THINNEST), values])
        start = ends[:, 0]
        change = ends[:, 1] - ends[:, 0]
        length = np.hypot(change[:, 0], change[:, 1]).clip(1e-9)  # in the picture
        along = np.where(length[:, None] > 1e-9, change[:, :2] / length[:, None], [1, 0])
        rise = change[:, 2] / np.hypot(length, change[:, 2])  # the sine of its angle to the picture
        largest_radius = ends[..., 3].max(axis=1)
        mean_radius = ends[..., 3].mean(axis=1)
        frame = np.stack([along, along[:, ::-1] * [-1, 1]], axis=1) * largest_radius[:, None, None]
        boxes = ends[:, [0, 0, 1, 1], :2] + np.array([[-1, -1], [-1, 1], [1, 1], [1, -1]]) @ frame
        for strut, x, y in self._visible_pixels(boxes, ends[..., 2].max(axis=1) + largest_radius):
            # Find the ball that touches the surface at each pixel, by its share of the way along the strut.
            right, up = x - start[strut, 0], y - start[strut, 1]
            cos, sin = along[strut].T
            bulge = np.sqrt((mean_radius[strut] ** 2 - (up * cos - right * sin) ** 2).clip(0))
            share = (right * cos + up * sin + bulge * rise[strut]) / length[strut]
            ball_x, ball_y, ball_z, radius, value = (start[strut] + share.clip(0, 1)[:, None] * change[strut]).T

            # That ball's normal at the pixel gives the depth and the light.
            normal_x, normal_y = (x - ball_x) / radius, (y - ball_y) / radius
            normal_z_squared = 1 - normal_x**2 - normal_y**2
            hit = normal_z_squared > 0
            normal_z = np.sqrt(normal_z_squared[hit])
            light = _LAMP[0] * normal_x[hit] + _LAMP[1] * normal_y[hit] + _LAMP[2] * normal_z
            self._keep_nearest(x[hit], y[hit], ball_z[hit] + radius[hit] * normal_z, value[hit], light)

    def triangles(self, corners: Floats) -> None:
        """Draw triangles (n, 3, 3) whose corners run anticlockwise from outside. Their value is NaN."""
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        faces_eye = normals[:, 2] > 1e-6
        corners, normals = corners[faces_eye], normals[faces_eye]
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        offsets = (normals * corners[:, 0]).sum(axis=1)
        light = normals @ _LAMP
        for face, x, y in self._visible_pixels(corners[..., :2], corners[..., 2].max(axis=1)):
            depth = (offsets[face] - normals[face, 0] * x - normals[face, 1] * y) / normals[face, 2]
            self._keep_nearest(x, y, depth, np.full(len(face), np.nan), light[face])
