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
CAMERA = np.array([_RIGHT, np.cross(_EYE, _RIGHT), _EYE])  # its rows point to the right, up, and to the eye

_PIXELS = 170  # to an inch of the axes
_HAZE = 0.4  # of white, in what is farthest
_INK = "#49525d"

# For x, y and z: the two `box_corners` between which its arrow runs, and its side of that edge (+1 is the left).
_LABELLED_EDGES = ((0, 4, -1), (4, 6, -1), (0, 1, 1))


def flat(points: Floats) -> Floats:
    """Project points or vectors onto the picture's plane. Those with two coordinates stay as they are."""
    return points if points.shape[-1] == 2 else points @ CAMERA[:2].T


def box_corners(points: Floats) -> Floats:
    """The corners of the points' bounding box. The last coordinate changes fastest."""
    return np.array(list(product(*zip(points.min(axis=0), points.max(axis=0), strict=True))))


class Scene(AxesImage):
    """A rendered image of a part. It keeps its colour map and range, so a colour bar can be made from it."""

    bounds: Floats  # (2, 3): the part's lowest and highest coordinates

    def label(self, unit: str) -> None:
        """Draw an arrow beside the part along each axis, with the part's range on that axis."""
        corners = box_corners(self.bounds)
        low, high = self.bounds.round(9) + 0.0  # the sum turns -0.0 into 0.0
        gap = 0.045 * float(np.ptp(flat(corners), axis=0).max())
        for axis, (first, last, side) in enumerate(_LABELLED_EDGES):
            start, end = flat(corners[[first, last]])
            run, rise = end - start
            angle = np.arctan2(rise, run)
            away = side * gap * np.array([-np.sin(angle), np.cos(angle)])
            arrow = {"arrowstyle": "->", "color": _INK, "linewidth": 0.8, "shrinkA": 0, "shrinkB": 0}
            self.axes.annotate("", end + away, start + away, arrowprops=arrow, annotation_clip=False)
            words = f"{'xyz'[axis]}: {low[axis]:.4g} to {high[axis]:.4g} {unit}"
            x, y = (start + end) / 2 + 1.6 * away
            self.axes.text(x, y, words, rotation=np.degrees(angle), ha="center", va="center", color=_INK, size=9)
            self.axes.update_datalim([start + 2 * away, end + 2 * away])
        self.axes.autoscale_view()


def _shaded_pixels(raster: Raster, scene: Scene, plain: str, full_depth: float) -> Floats:
    """A raster as RGBA pixels in the scene's colours, lit, and hazier with distance. Its background is clear."""
    is_drawn = np.isfinite(raster.depth)
    value = raster.value[is_drawn]
    depth = raster.depth[is_drawn, None]
    light = raster.light[is_drawn, None]
    paint = np.where(np.isnan(value)[:, None], to_rgb(plain), scene.to_rgba(value)[:, :3])
    lit = paint * (0.45 + 0.6 * light) + 0.12 * light**12  # ambient and diffuse light, and a highlight
    haze = _HAZE * (1 - depth / full_depth).clip(0, 1) ** 1.5
    pixels = np.ones((*raster.depth.shape, 4)) * [1, 1, 1, 0]
    pixels[is_drawn, :3] = lit * (1 - haze) + haze
    pixels[is_drawn, 3] = 1
    return np.asarray(pixels.clip(0, 1))


def draw_scene(axes: Axes, struts: Floats, values: Floats, solids: Floats, bounds: Floats, **colours: Any) -> Scene:
    """Draw struts (n, 2, 4) with a value at each end, and the triangles (m, 3, 3) of solids.

    Each end of a strut has x, y, z and its radius. `bounds` are the part's lowest and highest corner.
    `colours` are Matplotlib's `cmap` and `clim`, and the colour `plain` for the solids and for a value of NaN.
    """
    ends = struts[..., :3] @ CAMERA.T
    corners = solids @ CAMERA.T
    points = np.vstack([ends.reshape(-1, 3), corners.reshape(-1, 3)])
    reach = 1.5 * struts[..., 3].max(initial=0)  # beyond a strut's centre line
    span = np.ptp(points, axis=0) + 2 * reach
    inches = np.multiply(axes.get_position(original=True).size, axes.figure.bbox.size) / axes.figure.dpi
    scale = _PIXELS * float((inches / span[:2]).min())  # pixels to a unit of length
    origin = points.min(axis=0) - reach - 2 / scale  # with a border of a few pixels
    width, height = (span[:2] * scale).astype(int) + 6
    raster = Raster(width, height)
    raster.triangles((corners - origin) * scale)
    raster.struts(np.dstack([ends - origin, struts[..., 3]]) * scale, values)

    scene = Scene(axes, cmap=colours.get("cmap"), origin="lower", interpolation="hanning")
    scene.set_clim(*colours.get("clim", (0, 1)))
    pixels = _shaded_pixels(raster, scene, colours["plain"], full_depth=span[2] * scale)
    scene.set_data((255 * pixels).astype(np.uint8))
    axes.add_image(scene)
    scene.set_extent((origin[0], origin[0] + width / scale, origin[1], origin[1] + height / scale))
    scene.bounds = bounds
    axes.use_sticky_edges = False
    axes.set(aspect="equal", xmargin=0.01, ymargin=0.01)
    axes.set_axis_off()
    return scene
