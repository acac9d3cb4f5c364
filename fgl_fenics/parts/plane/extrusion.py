"""A plane part extruded to one closed solid, as STL, 3MF or STEP.

The files are in mm. `mm_per_unit` is the case's unit of length in mm.
"""

import ctypes
import os
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from fgl_fenics.errors import SetupError
from fgl_fenics.export.three_mf import write_3mf
from meshing.gmsh_model import gmsh_model
from meshing.outlines.outline import Ring
from meshing.outlines.shell import Shell
from meshing.plane.shape import Shape

_SAG = 0.005  # mm: the most that a chord strays from its arc
_TURN = np.radians(5)  # the most that an arc turns along one chord
_STRAIGHT = 1e-5  # radians: an arc that turns no more is written to STEP as a line
_STANDARD_OUTPUT = 1  # its file descriptor
_END_OF_STEP = b"END-ISO-10303-21;"
_TRIAL_BYTES = 2**20  # more than a failed write leaves free


def write_triangles(path: Path, kind: str, shape: Shape, depth: float, mm_per_unit: float) -> None:
    """Write the solid's surface as triangles. The `kind` is "stl" or "3mf".

    The shape is cut into pieces: a small polygon for each joint, strut or half strut, and each solid area. These are
    triangulated one by one, which takes time in proportion to the lattice's size. They are then joined by merging equal
    points, with no tolerance. So the surface is closed only if neighbouring pieces have bit-identical points along the
    cut between them, which `Shape.pieces` must provide.
    """
    import shapely
    import trimesh

    polygons = [piece.polygon(_SAG / mm_per_unit, _TURN) for piece in shape.pieces()]
    triangles = shapely.orient_polygons(shapely.get_parts(shapely.constrained_delaunay_triangles(polygons)))
    corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3]  # a polygon repeats its first corner
    points, faces = np.unique(corners.reshape(-1, 2), axis=0, return_inverse=True)
    solid = trimesh.creation.extrude_triangulation(points * mm_per_unit, faces.reshape(-1, 3), depth * mm_per_unit)
    if kind == "3mf":
        write_3mf(path, Shell(np.asarray(solid.vertices), np.asarray(solid.faces)))
    else:
        path.write_bytes(trimesh.exchange.stl.export_stl(solid))


@contextmanager
def _output_discarded() -> Iterator[None]:
    """Discard the process's standard output, to which OpenCASCADE prints its statistics directly."""
    original = os.dup(_STANDARD_OUTPUT)
    try:
        with open(os.devnull, "w") as sink:
            os.dup2(sink.fileno(), _STANDARD_OUTPUT)
        yield
    finally:
        ctypes.CDLL(None).fflush(None)  # or what C has buffered would come out later
        os.dup2(original, _STANDARD_OUTPUT)
        os.close(original)


def _add_curves(occ: Any, ring: Ring) -> list[int]:
    """Add a ring's lines and arcs to Gmsh's OpenCASCADE model, and give their tags in order."""
    corners = [occ.addPoint(x, y, 0) for x, y in ring.points.tolist()]
    ends = pairwise([*corners, corners[0]])
    # A station is a distance along the ring. `ring.stations` has one for each corner and then the whole length, so this
    # is the point halfway along each line or arc.
    middles = ring.at(ring.stations[:-1] + ring.lengths / 2).tolist()
    curves = []
    for (start, end), turn, (x, y) in zip(ends, ring.turns.tolist(), middles, strict=True):
        if abs(turn) > _STRAIGHT:
            middle = occ.addPoint(x, y, 0)
            # With center=False the arc passes through `middle`, which would otherwise be its centre.
            curves.append(occ.addCircleArc(start, middle, end, center=False))
            occ.remove([(0, middle)])  # Gmsh names an entity by its dimension and its tag
        else:
            curves.append(occ.addLine(start, end))
    return curves


def _write_whole(gmsh: Any, path: Path) -> None:
    """Have Gmsh write its model as STEP, and raise an error unless all of it reached the file.

    Gmsh does not say why a write failed. So we then write to the same file, and the system's OSError gives the cause.
    """
    try:
        with _output_discarded():
            gmsh.write(str(path))
    except Exception as error:  # Gmsh raises no narrower kind
        complaint = str(error)
    else:
        if path.is_file() and path.read_bytes().rstrip().endswith(_END_OF_STEP):
            return
        complaint = "it left the file unfinished"
    with path.open("ab") as file:
        file.write(os.urandom(_TRIAL_BYTES))  # a file system that compresses would find room for zeros
        file.flush()
        os.fsync(file.fileno())
    raise SetupError(f"Gmsh could not write the STEP file ({complaint}). Check the disk's free space, and try again.")


def write_step(path: Path, shape: Shape, depth: float, mm_per_unit: float) -> None:
    """Write the solid as STEP, with true planes and cylinders."""
    with (
        gmsh_model(Geometry_OCCExportOnlyVisible=1) as gmsh,
        TemporaryDirectory(dir=path.parent, prefix=".draft.") as folder,
    ):
        occ = gmsh.model.occ
        loops = []
        for index, ring in enumerate(shape.outline.rings):
            curves = _add_curves(occ, Ring(ring.points * mm_per_unit, ring.turns))
            is_outer = index == 0
            # A hole or a void runs the opposite way round to the outer ring. Its curves are listed backwards, so that
            # Gmsh is given all loops in the same sense.
            loops.append(occ.addCurveLoop(curves if is_outer else curves[::-1]))
        face = occ.addPlaneSurface(loops)
        extruded = occ.extrude([(2, face)], 0, 0, depth * mm_per_unit)
        occ.synchronize()

        # Only the solid is left visible, so that nothing else is written.
        volumes = [(dimension, tag) for dimension, tag in extruded if dimension == 3]
        gmsh.model.setVisibility(gmsh.model.getEntities(), 0)
        gmsh.model.setVisibility(volumes, 1, recursive=True)

        draft = Path(folder) / "lattice.step"  # Gmsh goes by the suffix
        _write_whole(gmsh, draft)
        draft.replace(path)
