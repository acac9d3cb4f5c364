"""Fields on quadrilaterals or triangles in a plane."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colorizer import ColorizingArtist
from matplotlib.tri import Triangulation

from fgl_fenics.pictures.drawing import MOVEMENT_COLOURS
from fgl_fenics.pictures.fields import Fields
from fgl_fenics.pictures.flat import draw_quads, fit_to_data
from meshing.arrays import Floats


class PlaneFields(Fields):
    """The cells are quadrilaterals or, as built, triangles."""

    def draw(self, axes: Axes, points: Floats, values: Floats, peak: float, colours: str) -> ColorizingArtist:
        """A quadrilateral has the largest value of its nodes, and a triangle is shaded."""
        style: Any = {"cmap": colours, "clim": (0, peak or 1)}
        if self.cells.shape[1] == 4:
            return draw_quads(axes, points[self.cells], values[self.cells].max(axis=1), **style)
        fit_to_data(axes)
        triangles = Triangulation(points[:, 0], points[:, 1], self.cells)
        drawn: ColorizingArtist = axes.tripcolor(triangles, values, shading="gouraud", **style)
        return drawn

    def draw_movement(self, axes: Axes, factor: float, peak: float) -> ColorizingArtist:
        u = self.displacement()
        moved, sizes = self.points + factor * u, np.linalg.norm(u, axis=1)
        style: Any = {"cmap": MOVEMENT_COLOURS, "clim": (0, peak or 1)}
        return draw_quads(axes, moved[self.cells], sizes[self.cells].mean(axis=1), **style)

    def add_to_plotter(self, plotter: Any, warped: Any, **colours: Any) -> None:
        plotter.add_mesh(warped, lighting=False, **colours)
        plotter.enable_image_style()
        plotter.view_xy()
        plotter.camera.tight(padding=0.35, adjust_render_window=False)
