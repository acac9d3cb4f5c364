"""The space within a margin of a hole or a face, as a closed surface. What it takes of a part is a boss or a pad."""

import numpy as np

from meshing.arrays import Floats
from meshing.outlines.features import RoundHole
from meshing.outlines.shell import Shell
from meshing.spatial.union import across

_SIDES = 64  # of a boss
_FLAT = 1e-3  # of the margin: a sheet whose points are all this near one plane is flat
_SAMPLES_PER_MARGIN = 2.5  # of the distance from a curved sheet
_MOST_SAMPLES = 2_000_000
_SIMPLIFIED = 0.03  # of the margin: how far that distance's contour may move, for fewer triangles


def _frame(axis: Floats, origin: Floats) -> Floats:
    """The right-handed map (3, 4) that takes z to an axis through the origin."""
    return np.column_stack([*across(axis), axis, origin])


def around_hole(hole: RoundHole, margin: float) -> Shell:
    """A cylinder that reaches the margin beyond a hole's wall and its ends."""
    from manifold3d import Manifold

    radius = (hole.diameter / 2 + margin) / np.cos(np.pi / _SIDES)
    cylinder = Manifold.cylinder(hole.length + 2 * margin, radius, radius, _SIDES, True)
    return Shell.of(cylinder.transform(_frame(hole.axis, hole.center)))


def _around_flat(sheet: Shell, frame: Floats, margin: float) -> Shell:
    import shapely
    from manifold3d import CrossSection

    in_plane = (sheet.points - frame[:, 3]) @ frame[:, :2]
    face = shapely.union_all(shapely.make_valid(shapely.polygons(in_plane[sheet.faces])))
    grown = shapely.orient_polygons(face.buffer(margin, join_style="mitre", mitre_limit=2).simplify(_FLAT * margin))
    rings = [np.array(ring.coords)[:-1] for ring in shapely.get_rings(shapely.get_parts(grown))]
    slab = CrossSection(rings).extrude(2 * margin).translate([0, 0, -margin])
    return Shell.of(slab.transform(frame))


def _around_curved(sheet: Shell, margin: float) -> Shell:
    """The contour of the distance from the sheet, on a grid."""
    import pyvista

    low, high = sheet.bounds + np.array([[-2], [2]]) * margin
    spacing = max(margin / _SAMPLES_PER_MARGIN, float(np.cbrt((high - low).prod() / _MOST_SAMPLES)))
    counts = np.ceil((high - low) / spacing).astype(int) + 3
    grid = pyvista.ImageData(dimensions=counts.tolist(), spacing=[spacing] * 3, origin=(low - spacing).tolist())
    distances = sheet.unsigned_distance(np.array(grid.points, dtype=float))
    # A margin below the spacing would slip between the samples.
    contour = grid.contour([max(margin, spacing)], distances, method="flying_edges")
    shell = Shell(np.array(contour.points, dtype=float), np.array(contour.regular_faces, dtype=np.int64))
    if shell.volume < 0:
        shell = Shell(shell.points, shell.faces[:, ::-1].copy())
    return Shell.of(shell.manifold().simplify(_SIMPLIFIED * margin))


def around_sheet(sheet: Shell, margin: float) -> Shell:
    """All within the margin of some triangles. That of a flat face has a flat back and square corners."""
    normal = sheet.areas @ sheet.normals
    if np.linalg.norm(normal) > sheet.area / 2:
        frame = _frame(normal / np.linalg.norm(normal), sheet.points.mean(axis=0))
        if np.abs((sheet.points - frame[:, 3]) @ frame[:, 2]).max() < _FLAT * margin:
            return _around_flat(sheet, frame, margin)
    return _around_curved(sheet, margin)
