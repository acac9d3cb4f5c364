"""Fields on round struts in space, and on the rigid solids that they join."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colorizer import ColorizingArtist

from fgl_fenics.pictures.drawing import SLATE
from fgl_fenics.pictures.fields import Fields
from fgl_fenics.pictures.packing import packed
from fgl_fenics.pictures.scene import CAMERA, TILT, TURN, box_corners, draw_scene
from meshing.arrays import Floats, Ints

_MANY_LINES = 100_000  # from which a tube has six sides in a window, and not twelve


@dataclass(frozen=True, eq=False)
class StrutFields(Fields):
    """The cells are lines along the struts, whose diameter is the field "thickness"."""

    faces: Ints  # the triangles around the solids

    viewer_script = "space.js"

    @property
    def blocks(self) -> list[Ints]:
        return [self.cells, self.faces]

    @property
    def _radii(self) -> Floats:
        return self.data["thickness"] / 2

    def nodal_stress(self) -> Floats:
        return np.delete(self.worst_von_mises(), self.faces.ravel())

    def draw(self, axes: Axes, points: Floats, values: Floats, peak: float, colours: str) -> ColorizingArtist:
        struts = np.column_stack([points, self._radii])[self.cells]
        bounds = box_corners(self.points)[[0, -1]]
        style: Any = {"plain": SLATE, "cmap": colours, "clim": (0, peak or 1)}
        return draw_scene(axes, struts, values[self.cells], points[self.faces], bounds, **style)

    def viewer_shapes(self) -> dict[str, Any]:
        return {
            "lines": packed(self.cells, "<u4"),
            "faces": packed(self.faces, "<u4"),
            "radii": packed(self._radii, "<f4"),
            "angles": [TURN, TILT],
        }

    def add_to_plotter(self, plotter: Any, warped: Any, **colours: Any) -> None:
        import pyvista

        cells: Any = self.cells
        lines = pyvista.PolyData(warped.points, lines=pyvista.CellArray.from_regular_cells(cells))
        lines.point_data[colours["scalars"]] = self.data[colours["scalars"]]
        lines.point_data["radius"] = self._radii
        sides = 12 if len(self.cells) < _MANY_LINES else 6
        plotter.add_mesh(lines.strip().tube(scalars="radius", absolute=True, n_sides=sides), lighting=True, **colours)
        faces: Any = self.faces
        if len(faces):
            plotter.add_mesh(pyvista.PolyData.from_regular_faces(warped.points, faces), color=SLATE)
        plotter.add_axes()
        plotter.view_vector(CAMERA[2], (0, 0, 1))
