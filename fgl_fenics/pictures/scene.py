"""A spatial part on a Matplotlib axes, seen from the front, the right and above."""

from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.image import AxesImage

from fgl_fenics.pictures.raster import Raster
from meshing.arrays import Floats

TURN, TILT = 0.5, 0.36  # radians; no cell's struts line up behind each other from here
_RIGHT = np.array([np.cos(TURN), np.sin(TURN), 0])
_EYE = np.array([np.sin(TURN) * np.cos(TILT), -np.cos(TURN) * np.cos(TILT), np.sin(TILT)])
CAMERA = np.array([_RIGHT, np.cross(_EYE, _RIGHT), _EYE])

_PIXELS = 170  # to an inch of the axes
_HAZE = 0.4  # of white, in what is farthest
_INK = "#49525d"


def flat(points: Floats) -> Floats:
    """Points or vectors as a picture has them. Plane ones are themselves."""
    return points if points.shape[-1] == 2 else points @ CAMERA[:2].T


def box_corners(points: Floats) -> Floats:
    return np.array(list(product(*zip(points.min(axis=0), points.max(axis=0), strict=True))))


class Scene(AxesImage):
    """It serves a colour bar too."""

    bounds: Floats

    def label(self, unit: str) -> None:
        """An arrow beside the part along each axis, with its range there."""
        corners, (low, high) = box_corners(self.bounds), self.bounds.round(9) + 0.0
        gap = 0.045 * float(np.ptp(flat(corners), axis=0).max())
        for axis, (first, last, side) in enumerate(((0, 4, -1), (4, 6, -1), (0, 1, 1))):
            start, end = flat(corners[[first, last]])
            angle = np.arctan2(*(end - start)[::-1])
            away = side * gap * np.array([-np.sin(angle), np.cos(angle)])
            arrow = {"arrowstyle": "->", "color": _INK, "linewidth": 0.8, "shrinkA": 0, "shrinkB": 0}
            self.axes.annotate("", end + away, start + away, arrowprops=arrow, annotation_clip=False)
            words, (x, y) = f"{'xyz'[axis]}: {low[axis]:.4g} to {high[axis]:.4g} {unit}", (start + end) / 2 + 1.6 * away
            self.axes.text(x, y, words, rotation=np.degrees(angle), ha="center", va="center", color=_INK, size=9)
            self.axes.update_datalim([start + 2 * away, end + 2 * away])
        self.axes.autoscale_view()


def draw_scene(axes: Axes, struts: Floats, values: Floats, solids: Floats, bounds: Floats, **colours: Any) -> Scene:
    """Struts (n, 2, 4) with a value at each end, and triangles (m, 3, 3) in the colour `plain`, as is a NaN."""
    ends, corners = struts[..., :3] @ CAMERA.T, solids @ CAMERA.T
    points, reach = np.vstack([ends.reshape(-1, 3), corners.reshape(-1, 3)]), 1.5 * struts[..., 3].max(initial=0)
    low, span = points.min(axis=0) - reach, np.ptp(points, axis=0) + 2 * reach
    inches = np.multiply(axes.get_position(original=True).size, axes.figure.bbox.size) / axes.figure.dpi
    scale = _PIXELS * float((inches / span[:2]).min())
    low, (width, height) = low - 2 / scale, (span[:2] * scale).astype(int) + 6
    raster = Raster(width, height)
    raster.triangles((corners - low) * scale)
    raster.struts(np.dstack([ends - low, struts[..., 3]]) * scale, values)

    scene = Scene(axes, cmap=colours.get("cmap"), origin="lower", interpolation="hanning")
    scene.set_clim(*colours.get("clim", (0, 1)))
    drawn = np.isfinite(raster.depth)
    value, depth = raster.value[drawn], raster.depth[drawn, None]
    paint = np.where(np.isnan(value)[:, None], to_rgb(colours["plain"]), scene.to_rgba(value)[:, :3])
    light, haze = raster.light[drawn, None], _HAZE * (1 - depth / (span[2] * scale)).clip(0, 1) ** 1.5
    pixels = np.ones((height, width, 4)) * [1, 1, 1, 0]
    pixels[drawn, :3] = (paint * (0.45 + 0.6 * light) + 0.12 * light**12) * (1 - haze) + haze
    pixels[drawn, 3] = 1
    scene.set_data((255 * pixels.clip(0, 1)).astype(np.uint8))
    axes.add_image(scene)
    scene.set_extent((low[0], low[0] + width / scale, low[1], low[1] + height / scale))
    scene.bounds, axes.use_sticky_edges = bounds, False
    axes.set(aspect="equal", xmargin=0.01, ymargin=0.01)
    axes.set_axis_off()
    return scene
