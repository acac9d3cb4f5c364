"""Round struts and triangles as pixels, of which the nearest wins. It needs no display and no OpenGL."""

from collections.abc import Iterator

import numpy as np

from meshing.arrays import Floats, Ints

_LAMP = np.array([-0.35, 0.55, 0.76])
_THINNEST = 0.6  # a radius in pixels, so that no strut vanishes
_BATCH = 500_000  # pixels that are worked on at once


def _runs(first: Floats, last: Floats) -> tuple[Ints, Ints]:
    """The whole numbers in each range, after the index of their range."""
    start = np.ceil(first).astype(np.int64)
    counts = (np.floor(last).astype(np.int64) - start + 1).clip(0)
    owner = np.repeat(np.arange(len(start)), counts)
    return owner, (start - counts.cumsum() + counts)[owner] + np.arange(len(owner))


def _covered(polygons: Floats) -> tuple[Ints, Ints, Ints]:
    """The polygon, the column and the row of each pixel in convex polygons (n, corners, 2)."""
    x, y = polygons.T
    owner, row = _runs(y.min(axis=0), y.max(axis=0))
    x, y = x[:, owner], y[:, owner]
    with np.errstate(all="ignore"):
        share = (row - y) / (np.roll(y, 1, axis=0) - y)
        crossing, meets = x + share * (np.roll(x, 1, axis=0) - x), (share >= 0) & (share <= 1)
    line, column = _runs(np.where(meets, crossing, 1e9).min(axis=0), np.where(meets, crossing, -1e9).max(axis=0))
    return owner[line], column, row[line]


class Raster:
    """Places are in pixels: to the right, upwards, and towards the eye. All that is drawn must lie on it."""

    def __init__(self, width: int, height: int) -> None:
        self.depth = np.full((height, width), -np.inf)
        self.value, self.light = np.full((height, width), np.nan), np.zeros((height, width))

    def _open(self, polygons: Floats, nearest: Floats) -> Iterator[tuple[Ints, Ints, Ints]]:
        """From the front to the back, less the pixels that are hidden already."""
        order = np.argsort(-nearest)
        areas = (np.ptp(polygons[order], axis=1) + 1).prod(axis=1).cumsum()
        for batch in np.split(order, np.flatnonzero(np.diff(areas // _BATCH)) + 1):
            owner, x, y = _covered(polygons[batch])
            seen = np.flatnonzero(self.depth[y, x] < nearest[batch][owner])
            yield batch[owner[seen]], x[seen], y[seen]

    def _put(self, x: Ints, y: Ints, depth: Floats, value: Floats, light: Floats) -> None:
        pixel = y * self.depth.shape[1] + x
        np.maximum.at(self.depth.ravel(), pixel, depth)
        won = self.depth.ravel()[pixel] == depth
        self.value.ravel()[pixel[won]], self.light.ravel()[pixel[won]] = value[won], light[won].clip(0)

    def struts(self, ends: Floats, values: Floats) -> None:
        """(n, 2, 4) places and radii, with a value at each end. Their ends are round."""
        ends = np.dstack([ends[..., :3], ends[..., 3].clip(_THINNEST), values])
        start, change = ends[:, 0], ends[:, 1] - ends[:, 0]
        length, widest = np.hypot(change[:, 0], change[:, 1]).clip(1e-9), ends[..., 3].max(axis=1)
        along = np.where(length[:, None] > 1e-9, change[:, :2] / length[:, None], [1, 0])
        mean, rise = ends[..., 3].mean(axis=1), change[:, 2] / np.hypot(length, change[:, 2])
        frame = np.stack([along, along[:, ::-1] * [-1, 1]], axis=1) * widest[:, None, None]
        boxes = ends[:, [0, 0, 1, 1], :2] + np.array([[-1, -1], [-1, 1], [1, 1], [1, -1]]) @ frame
        for k, x, y in self._open(boxes, ends[..., 2].max(axis=1) + widest):
            right, up, (c, s) = x - start[k, 0], y - start[k, 1], along[k].T
            bulge = np.sqrt((mean[k] ** 2 - (up * c - right * s) ** 2).clip(0))
            share = (right * c + up * s + bulge * rise[k]) / length[k]  # where the ball lies that touches this pixel
            cx, cy, cz, radius, value = (start[k] + share.clip(0, 1)[:, None] * change[k]).T
            right, up = (x - cx) / radius, (y - cy) / radius
            square = 1 - right**2 - up**2
            out = np.sqrt(square[hit := square > 0])
            light = _LAMP[0] * right[hit] + _LAMP[1] * up[hit] + _LAMP[2] * out
            self._put(x[hit], y[hit], cz[hit] + radius[hit] * out, value[hit], light)

    def triangles(self, corners: Floats) -> None:
        """(n, 3, 3), anticlockwise from outside. They have no value."""
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        corners, normals = corners[normals[:, 2] > 1e-6], normals[normals[:, 2] > 1e-6]
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        offsets, light = (normals * corners[:, 0]).sum(axis=1), normals @ _LAMP
        for k, x, y in self._open(corners[..., :2], corners[..., 2].max(axis=1)):
            depth = (offsets[k] - normals[k, 0] * x - normals[k, 1] * y) / normals[k, 2]
            self._put(x, y, depth, np.full(len(k), np.nan), light[k])
