"""The part extruded to one closed solid."""

import ctypes
import os
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from fgl_fenics.export.three_mf import write_3mf
from meshing.gmsh_model import gmsh_model
from meshing.outlines.outline import Ring
from meshing.outlines.shell import Shell
from meshing.plane.shape import Shape

_SAG, _TURN = 0.005, np.radians(5)  # the most that a chord strays from its arc, in mm, and that it turns


def write_triangles(path: Path, kind: str, shape: Shape, depth: float, millimetres: float) -> None:
    """STL or 3MF. Triangulating piece by piece takes time in proportion to the lattice's size."""
    import shapely
    import trimesh

    parts = [piece.polygon(_SAG / millimetres, _TURN) for piece in shape.pieces()]
    triangles = shapely.orient_polygons(shapely.get_parts(shapely.constrained_delaunay_triangles(parts)))
    corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3]
    points, faces = np.unique(corners.reshape(-1, 2), axis=0, return_inverse=True)
    solid = trimesh.creation.extrude_triangulation(points * millimetres, faces.reshape(-1, 3), depth * millimetres)
    if kind == "3mf":
        write_3mf(path, Shell(np.asarray(solid.vertices), np.asarray(solid.faces)))
    else:
        path.write_bytes(trimesh.exchange.stl.export_stl(solid))


@contextmanager
def _quiet() -> Iterator[None]:
    """OpenCASCADE prints its statistics straight to the process's output."""
    kept = os.dup(1)
    try:
        with open(os.devnull, "w") as sink:
            os.dup2(sink.fileno(), 1)
        yield
    finally:
        ctypes.CDLL(None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)


def write_step(path: Path, shape: Shape, depth: float, millimetres: float) -> None:
    """With true planes and cylinders."""
    with (
        gmsh_model(Geometry_OCCExportOnlyVisible=1) as gmsh,
        TemporaryDirectory(dir=path.parent, prefix=".draft.") as folder,
    ):
        occ = gmsh.model.occ
        wires: list[int] = []
        for ring in (Ring(each.points * millimetres, each.turns) for each in shape.outline.rings):
            tags, curves = [occ.addPoint(x, y, 0) for x, y in ring.points.tolist()], []
            middles = ring.at(ring.stations[:-1] + ring.lengths / 2).tolist()
            for (a, b), turn, (x, y) in zip(pairwise([*tags, tags[0]]), ring.turns.tolist(), middles, strict=True):
                if abs(turn) > 1e-5:
                    middle = occ.addPoint(x, y, 0)
                    curves.append(occ.addCircleArc(a, middle, b, center=False))
                    occ.remove([(0, middle)])
                else:
                    curves.append(occ.addLine(a, b))
            wires.append(occ.addCurveLoop(curves[::-1] if wires else curves))
        made = occ.extrude([(2, occ.addPlaneSurface(wires))], 0, 0, depth * millimetres)
        occ.synchronize()
        gmsh.model.setVisibility(gmsh.model.getEntities(), 0)
        gmsh.model.setVisibility([entity for entity in made if entity[0] == 3], 1, recursive=True)
        written = Path(folder) / "lattice.step"  # Gmsh goes by the suffix
        with _quiet():
            gmsh.write(str(written))
        if not written.is_file() or not written.read_bytes().rstrip().endswith(b"END-ISO-10303-21;"):
            raise OSError("OpenCASCADE left it unfinished")
        written.replace(path)
