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
from typing import Any

import numpy as np

from meshing.errors import GeometryError
from meshing.gmsh_model import TRIANGLE, gmsh_model
from meshing.outlines.bore_chords import chord_error
from meshing.outlines.solid_files import OPENING, Contents, Item, Triangles, check_count, damaged
from meshing.outlines.step_units import step_unit
from meshing.outlines.topology import groups
from meshing.outlines.uniting import solid_of

# OpenCASCADE keeps the chords of an edge within half of each of these two.
_DEFLECTION = 0.01  # mm, so that a bore is round to 0.01 mm in diameter
_ANGLE = 0.8  # radians, so that the smallest circle has 16 chords

_SMALL_PART_DEFLECTION = 1e-3  # of the largest face's size, where that is less
_BORE_ERROR = 0.005  # mm between a bore's chords and its arc, beyond which the deflection is made finer
_BORE_MARGIN = 1.1  # by a little more than in proportion, as the error falls in steps
_LEAST_GAIN = 0.9  # an error in volume that does not fall to this share has another cause than the chords
_VOLUME_ERROR = 0.002  # beyond this, as on a thin or a small part, the deflection is made finer
_REFINEMENTS = 3
_FINER = 3.0  # the largest factor of a refinement
_USUAL_TRIANGLES = 500_000  # a large part gets a greater deflection, to keep to about this many
_TRIAL_SIZE = 300.0  # mm: a larger part is first meshed as coarsely as if it were this size, to foresee their number
_MOST_FUSED_FACES = 3000  # beyond this an exact union takes too long, and the triangles are united in its place
_FUSED_ERROR = 0.005  # of the volume: an exact union that is further from that of the triangles has failed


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
        Mesh_StlLinearDeflection=_DEFLECTION, Mesh_StlLinearDeflectionRelative=0, Mesh_StlAngularDeflection=_ANGLE
    ) as gmsh:
        gmsh.option.setString("Geometry.OCCTargetUnit", "MM")
        gmsh.model.occ.importShapes(str(path))
        gmsh.model.occ.synchronize()
        yield gmsh


def _triangles(gmsh: Any, deflection: float) -> list[Triangles]:
    """The triangles of each body. Loose faces count only in a model with no body, as they may enclose one."""
    model = gmsh.model
    gmsh.option.setNumber("Mesh.StlLinearDeflection", deflection)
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


def _first_deflection(path: Path, size: float, millimetre: float, notes: list[str]) -> float:
    """The usual deflection, unless a coarse trial shows that it would give too many triangles.

    Their number grows at most as the inverse of the deflection, which it does on doubly curved faces.
    """
    wanted = _DEFLECTION * millimetre
    deflection = _DEFLECTION * size / _TRIAL_SIZE
    while deflection > wanted:
        with _imported(path) as gmsh:
            affordable = deflection * _count(_triangles(gmsh, deflection)) / _USUAL_TRIANGLES
        if affordable > deflection / _FINER**2 and affordable > wanted:
            chord_error = affordable / millimetre / 2
            notes.append(f"The part is so large that its triangles lie up to {chord_error:.3f} mm from its curves.")
            return float(affordable)
        deflection = max(affordable, deflection / _FINER**4)
    return wanted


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


def _exactly_united(path: Path, bodies: list[Triangles], deflection: float) -> list[Triangles]:
    """The triangles of the bodies' exact union, or the bodies as they are if OpenCASCADE fails at that.

    Bodies that touch on a curved face have different triangles there, and a union of those would leave slits.
    """
    with _imported(path) as gmsh:
        if not _fused(gmsh):
            return bodies
        fused = _triangles(gmsh, deflection)
    with suppress(GeometryError):
        expected = solid_of([Item(bodies, [])], [])
        found = solid_of([Item(fused, [])], [])
        if abs(found.volume / expected.volume - 1) < _FUSED_ERROR:
            return fused
    return bodies


def _bore_error(gmsh: Any, bodies: list[Triangles]) -> float:
    """The largest distance of a chord from the arc of a bore. A triangle between two rims may span more than theirs."""
    worst = 0.0
    for corners, cad_faces in bodies:
        if cad_faces is None or not len(corners):
            continue
        for triangles in groups(cad_faces):
            face = int(cad_faces[triangles[0]])
            if gmsh.model.getType(2, face) == "Cylinder":
                axis = gmsh.model.getDerivative(2, face, [0, 0])[3:]  # the second parameter runs along it
                worst = max(worst, chord_error(corners[triangles], axis / np.linalg.norm(axis)))
    return worst


def _meshed_bodies(path: Path, millimetre: float, notes: list[str]) -> list[Triangles]:
    """The triangles of each body, made finer until its bores are round and they enclose its exact volume."""
    with _imported(path) as gmsh:
        faces = gmsh.model.getEntities(2)
        if not faces:
            return []
        exact = _exact_volume(gmsh)
        should_fuse = len(faces) <= _MOST_FUSED_FACES and _may_touch(gmsh)
        boxes = np.reshape([gmsh.model.getBoundingBox(*face) for face in faces], (-1, 2, 3))
        size = float(np.ptp(boxes, axis=1).max())  # of the largest face
        is_large = size > _TRIAL_SIZE * millimetre
        deflection = min(_DEFLECTION * millimetre, _SMALL_PART_DEFLECTION * size)
        bodies = [] if is_large else _triangles(gmsh, deflection)
        bore_error = _bore_error(gmsh, bodies)
    if is_large:
        deflection = _first_deflection(path, size, millimetre, notes)
        with _imported(path) as gmsh:
            bodies = _triangles(gmsh, deflection)
            bore_error = _bore_error(gmsh, bodies)

    earlier_volume_error = np.inf
    for _ in range(_REFINEMENTS):
        volume_error = _volume_error(bodies, exact)
        factor = 1.0
        if bore_error > _BORE_ERROR * millimetre:
            factor = min(_BORE_MARGIN * bore_error / (_BORE_ERROR * millimetre), _FINER)
        if _VOLUME_ERROR < volume_error < _LEAST_GAIN * earlier_volume_error:
            factor = _FINER
        if factor == 1 or factor * _count(bodies) > _USUAL_TRIANGLES:
            break
        earlier_volume_error = volume_error
        deflection /= factor
        with _imported(path) as gmsh:
            bodies = _triangles(gmsh, deflection)
            bore_error = _bore_error(gmsh, bodies)
    return _exactly_united(path, bodies, deflection) if should_fuse else bodies
