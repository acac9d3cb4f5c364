"""Reads the bodies of a STEP file, placed as its assemblies say, with Gmsh's OpenCASCADE.

The triangles are OpenCASCADE's own, face by face. Their corners lie on the true surfaces, and they are as long as a
face's curvature allows, so a plane or a cylinder has corners only on its edges.
"""

import codecs
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from meshing.errors import GeometryError
from meshing.gmsh_model import TRIANGLE, gmsh_model
from meshing.outlines.bore_chords import chord_error
from meshing.outlines.solid_files import OPENING, Contents, Item, Triangles, check_count, damaged
from meshing.outlines.step_units import step_unit
from meshing.outlines.topology import groups
from meshing.outlines.uniting import solid_of

# The *deflection* bounds the distance of a triangle from its face. The chords of an edge keep within half of it.
_ANGLE = 0.8  # radians, of which a chord spans at most half, so that the smallest circle has 16
_BORE_ERROR = 0.005  # mm between a bore's chords and its arc, so that it is round to 0.01 mm in diameter
_BORE_DEFLECTION = 2 * _BORE_ERROR
_FIRST_DEFLECTIONS = (2e-4, 1e-3)  # of the largest face's size: the first try has the bores', kept within these
_BORE_MARGIN = 1.1  # a further refinement is a little more than in proportion, as the error falls in steps
_VOLUME_ERROR = 0.002  # beyond this, as on a thin part, the deflection is made finer
_FINER = 3.0  # by this factor
_LEAST_GAIN = 0.9  # an error in volume that does not fall to this share has another cause than the chords
_NOTED_VOLUME_ERROR = 0.005
_REFINEMENTS = 5
_USUAL_TRIANGLES = 500_000  # no refinement is begun that could give more
_MOST_FUSED_FACES = 3000  # beyond this an exact union takes too long, and the triangles are united in its place
_FUSED_ERROR = 0.005  # of the volume: an exact union that is further from that of the triangles has failed


class _Fineness(NamedTuple):
    """OpenCASCADE's two limits on a triangle."""

    deflection: float
    angle: float


def read_step(data: bytes, true_unit: float | None, notes: list[str]) -> Contents:
    """Read a STEP file. `true_unit` is the length in mm that its unit stands for, if that is not what it states."""
    if b"ISO-10303-21" not in data[:OPENING] or b"END-ISO-10303-21" not in data:
        raise damaged("STEP", "it lacks the first or the last line of one")
    unit = step_unit(data)
    millimetre = unit / (true_unit or unit)  # a true one, in the model
    with tempfile.TemporaryDirectory() as folder, _silent_stdout():
        path = Path(folder, "part.step")
        path.write_bytes(data.removeprefix(codecs.BOM_UTF8))
        try:
            bodies = _meshed_bodies(path, millimetre, notes)
        except Exception as error:  # Gmsh raises no narrower kind
            if type(error) is not Exception:
                raise
            raise damaged("STEP", str(error).replace(f" '{path}'", "")) from None
    return Contents([Item([body._replace(corners=body.corners / unit) for body in bodies], [])], unit)


@contextmanager
def _silent_stdout() -> Iterator[None]:
    """Discard the process's standard output, to which OpenCASCADE prints past Gmsh's logger."""
    original = os.dup(1)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        yield
    finally:
        os.dup2(original, 1)
        os.close(original)


@contextmanager
def _imported(path: Path) -> Iterator[Any]:
    """Gmsh with a new model of the file, in mm. A model keeps its first triangles, so each try needs its own."""
    with gmsh_model(
        Mesh_StlLinearDeflection=_BORE_DEFLECTION, Mesh_StlLinearDeflectionRelative=0, Mesh_StlAngularDeflection=_ANGLE
    ) as gmsh:
        gmsh.option.setString("Geometry.OCCTargetUnit", "MM")
        gmsh.model.occ.importShapes(str(path))
        gmsh.model.occ.synchronize()
        yield gmsh


def _triangles(gmsh: Any, fineness: _Fineness) -> list[Triangles]:
    """The triangles of each body. Loose faces count only in a model with no body, as they may enclose one."""
    model = gmsh.model
    gmsh.option.setNumber("Mesh.StlLinearDeflection", fineness.deflection)
    gmsh.option.setNumber("Mesh.StlAngularDeflection", fineness.angle)
    model.mesh.importStl()
    tags, coordinates, _ = model.mesh.getNodes()
    if not len(tags):
        return []
    points = np.zeros((int(tags.max()) + 1, 3))
    points[tags] = coordinates.reshape(-1, 3)
    boundaries = [model.getBoundary([body], combined=False, oriented=False) for body in model.getEntities(3)]
    bodies = []
    count = 0
    for boundary in filter(None, boundaries or [model.getEntities(2)]):
        faces = sorted({abs(tag) for _, tag in boundary})
        nodes = [model.mesh.getElementsByType(TRIANGLE, face)[1].astype(np.int64).reshape(-1, 3) for face in faces]
        counts = [len(of_face) for of_face in nodes]
        count += sum(counts)
        check_count(count)
        bodies.append(Triangles(points[np.vstack(nodes)], np.repeat(faces, counts)))
    return bodies


def _count(bodies: list[Triangles]) -> int:
    return sum(len(body.corners) for body in bodies)


def _volume_error(bodies: list[Triangles], exact: float) -> float:
    """By what share the bodies' triangles miss their exact volume. Loose faces have none to miss."""
    if not exact:
        return 0.0
    corners = [body.corners for body in bodies if len(body.corners)]
    volume = sum(abs(np.linalg.det(each - each.mean(axis=(0, 1))).sum()) / 6 for each in corners)
    return float(abs(volume / exact - 1))


def _exact_volume(gmsh: Any) -> float:
    return float(sum(abs(gmsh.model.occ.getMass(*body)) for body in gmsh.model.getEntities(3)))


def _fused(gmsh: Any) -> bool:
    """Unite the model's bodies exactly, and return whether that was possible."""
    first, *others = gmsh.model.getEntities(3)
    with suppress(Exception):  # Gmsh raises no narrower kind
        gmsh.model.occ.fuse([first], others)
        gmsh.model.occ.synchronize()
        return True
    return False


def _may_touch(gmsh: Any) -> bool:
    """Whether the boxes around any two bodies meet."""
    boxes = np.reshape([gmsh.model.getBoundingBox(*body) for body in gmsh.model.getEntities(3)], (-1, 2, 3))
    starts_before_end = (boxes[:, None, 0] <= boxes[None, :, 1]).all(axis=2)
    return bool((starts_before_end & starts_before_end.T).sum() > len(boxes))


def _exactly_united(path: Path, bodies: list[Triangles], fineness: _Fineness) -> list[Triangles]:
    """The triangles of the bodies' exact union, or the bodies as they are if OpenCASCADE fails at that.

    Bodies that touch on a curved face have different triangles there, and a union of those would leave slits.
    """
    with _imported(path) as gmsh:
        if not _fused(gmsh):
            return bodies
        fused = _triangles(gmsh, fineness)
    with suppress(GeometryError):
        expected = solid_of([Item(bodies, [])], [])
        found = solid_of([Item(fused, [])], [])
        if abs(found.volume / expected.volume - 1) < _FUSED_ERROR:
            return fused
    return bodies


def _bore_error(bodies: list[Triangles]) -> float:
    """The largest distance of a chord from the arc of a bore. A triangle between two rims may span more than theirs."""
    errors = [
        chord_error(corners[triangles])
        for corners, cad_faces in bodies
        if cad_faces is not None
        for triangles in groups(cad_faces)
    ]
    return max(errors, default=0.0)


def _meshed_bodies(path: Path, millimetre: float, notes: list[str]) -> list[Triangles]:
    """The triangles of each body, made finer until its bores are round and they enclose its exact volume.

    Their number grows at most as the inverse of the deflection, which it does on doubly curved faces.
    """
    with _imported(path) as gmsh:
        faces = gmsh.model.getEntities(2)
        if not faces:
            return []
        exact = _exact_volume(gmsh)
        should_fuse = len(faces) <= _MOST_FUSED_FACES and _may_touch(gmsh)
        boxes = np.reshape([gmsh.model.getBoundingBox(*face) for face in faces], (-1, 2, 3))
        finest, coarsest = np.multiply(_FIRST_DEFLECTIONS, np.ptp(boxes, axis=1).max())
        fineness = _Fineness(float(np.clip(_BORE_DEFLECTION * millimetre, finest, coarsest)), _ANGLE)
        bodies = _triangles(gmsh, fineness)

    earlier_volume_error = np.inf
    bore_error = _bore_error(bodies) / millimetre
    for _ in range(_REFINEMENTS):
        volume_error = _volume_error(bodies, exact)
        misses_volume = _VOLUME_ERROR < volume_error < _LEAST_GAIN * earlier_volume_error
        factor = _FINER if misses_volume else 1.0
        if bore_error > _BORE_ERROR:
            to_bore_deflection = fineness.deflection / (_BORE_DEFLECTION * millimetre)
            in_proportion = min(_BORE_MARGIN * bore_error / _BORE_ERROR, _FINER)
            factor = max(factor, to_bore_deflection if to_bore_deflection > _BORE_MARGIN else in_proportion)
        factor = min(factor, _USUAL_TRIANGLES / max(_count(bodies), 1))
        if factor < _BORE_MARGIN:
            break
        earlier_volume_error = volume_error
        angle = fineness.angle / _FINER**0.5 if misses_volume else fineness.angle  # the error goes with its square
        fineness = _Fineness(fineness.deflection / factor, angle)
        with _imported(path) as gmsh:
            bodies = _triangles(gmsh, fineness)
        bore_error = _bore_error(bodies) / millimetre
    if bore_error > _BORE_MARGIN * _BORE_ERROR:
        notes.append(f"To limit the number of triangles, its bores are round only to {2 * bore_error:.3f} mm.")
    volume_error = _volume_error(bodies, exact)
    if volume_error > _NOTED_VOLUME_ERROR:
        notes.append(f"Its triangles miss its exact volume by {100 * volume_error:.2g} %. Check its faces in CAD.")
    return _exactly_united(path, bodies, fineness) if should_fuse else bodies
