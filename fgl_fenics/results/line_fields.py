"""Reading the spatial fields.vtu of format 2, which has the struts as lines and only the solids as triangles."""

from typing import Any

import numpy as np

from fgl_fenics import thresholds
from fgl_fenics.pictures.fields import VTK_TYPES
from fgl_fenics.pictures.surface_fields import SurfaceFields
from fgl_fenics.pictures.tubes import finest_detail, tubes, with_solids
from meshing.arrays import Ints
from meshing.outlines.shell import Shell


def _points_of_struts(lines: Ints) -> Ints:
    """The points along each strut (struts, points). Each has its own, and equally many lines, which follow in order."""
    struts = 1 + int((lines[1:, 0] != lines[:-1, 1]).sum())
    by_strut = lines.reshape(struts, -1, 2)
    return np.column_stack([by_strut[..., 0], by_strut[:, -1, 1]])


def surface_around_lines(grid: Any) -> SurfaceFields:
    """The fields of such a PyVista grid, on a tube around each strut. Its diameter is the field "thickness"."""
    points = np.array(grid.points)
    data = {name: np.array(values) for name, values in grid.point_data.items()}
    cells_by_type = grid.cells_dict
    lines = cells_by_type[VTK_TYPES[2]]
    triangles = cells_by_type.get(VTK_TYPES[3], np.empty((0, 3), dtype=np.int64))
    solid_points, solid_faces = np.unique(triangles, return_inverse=True)

    along_struts = _points_of_struts(lines)
    first_strut = points[along_struts[0]]
    distances = np.linalg.norm(first_strut - first_strut[0], axis=1)
    shares = distances / distances[-1]  # which are the same for all struts
    struts = np.column_stack([points, data["thickness"] / 2])[along_struts[:, [0, -1]]]
    detail = finest_detail(len(struts), thresholds.SHOWN_TRIANGLES, segments=len(shares) - 1)
    around = tubes(struts, detail, shares)

    shell = with_solids(around.shell, Shell(points[solid_points], solid_faces.reshape(-1, 3)))
    on_axis = along_struts[around.strut, np.searchsorted(shares, around.along)]
    stored_point = np.append(on_axis, solid_points)
    on_shell = {name: values[stored_point] for name, values in data.items()}
    return SurfaceFields(shell.points, shell.faces, on_shell, source="beams", is_united=False)
