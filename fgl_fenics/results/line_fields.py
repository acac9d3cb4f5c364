"""Reading the spatial fields.vtu of format 2, which has the struts as lines and only the solids as triangles."""

from typing import Any

import numpy as np

from fgl_fenics import thresholds
from fgl_fenics.pictures.fields import VTK_TYPES
from fgl_fenics.pictures.surface_fields import SurfaceFields
from fgl_fenics.pictures.tubes import finest_detail, tubes, with_solids
from meshing.outlines.shell import Shell


def surface_around_lines(grid: Any) -> SurfaceFields:
    """The fields of such a PyVista grid, on a tube around each line. Its diameter is the field "thickness"."""
    points = np.array(grid.points)
    data = {name: np.array(values) for name, values in grid.point_data.items()}
    cells_by_type = grid.cells_dict
    lines = cells_by_type[VTK_TYPES[2]]
    triangles = cells_by_type.get(VTK_TYPES[3], np.empty((0, 3), dtype=np.int64))
    solid_points, solid_faces = np.unique(triangles, return_inverse=True)

    ends = np.column_stack([points, data["thickness"] / 2])[lines]
    around = tubes(ends, finest_detail(len(lines), thresholds.SHOWN_TRIANGLES, straight=True))
    shell = with_solids(around.shell, Shell(points[solid_points], solid_faces.reshape(-1, 3)))
    on_shell = {
        name: np.concatenate([around.interpolate(values[lines]), values[solid_points]]) for name, values in data.items()
    }
    return SurfaceFields(shell.points, shell.faces, on_shell, source="beams", is_united=False)
