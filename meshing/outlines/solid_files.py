"""Parses the bytes of STL, 3MF and STEP files into loose triangles."""

import codecs
import io
import os
import re
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from meshing.arrays import Floats
from meshing.errors import GeometryError
from meshing.gmsh_model import TRIANGLE, gmsh_model, node_coordinates

# The length of each unit in mm, by its name in a case file, a 3MF file and a STEP file.
MILLIMETRES = {"mm": 1.0, "cm": 10.0, "m": 1000.0, "in": 25.4, "ft": 304.8}
_3MF_UNITS = {"micron": 1e-3, "millimeter": 1.0, "centimeter": 10.0, "meter": 1e3, "inch": 25.4, "foot": 304.8}
_STEP_UNITS = {b"INCH": 25.4, b"FOOT": 304.8, b"MICRO": 1e-3, b"MILLI": 1.0, b"CENTI": 10.0, b"$": 1e3}

# Limits that keep a huge or damaged file from taking all memory.
_MOST_TRIANGLES = 2_000_000
_MOST_XML = 200_000_000  # bytes
_MOST_OBJECTS = 10_000  # it also ends the reading of an object that contains itself

_LONGEST_CAUSE = 120  # characters of a library's message that are passed on
_OPENING = 1000  # bytes at a file's start by which its kind is told

# A binary STL file has a comment, the number of its triangles, and a record for each.
_STL_COMMENT = 80
_STL_HEADER = 84
_STL_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("colour", "<u2")])

_3MF_IDENTITY = "1 0 0 0 1 0 0 0 1 0 0 0"

# A STEP body is meshed with more and more elements around a full circle, until its volume is right.
_ELEMENTS_PER_CIRCLE = (24, 48, 72, 108, 162)
_VOLUME_ERROR = 0.002
_ELEMENTS_PER_SPAN = 10  # the largest element is the body's diagonal over this
_FINEST_CURVES = 10  # curves with a circumference below the diagonal over this get no smaller elements
_FEWEST_CIRCLE_POINTS = 16  # so that such a small hole is still round


class Triangles(NamedTuple):
    """What a file holds."""

    corners: Floats  # (n, 3, 3), in the file's unit
    unit: float | None  # its length in mm, if the file states it


def _check_count(triangles: int) -> None:
    if triangles > _MOST_TRIANGLES:
        raise GeometryError(f"it has over {_MOST_TRIANGLES:,} triangles. Export it with a coarser tolerance.")


def _damaged(kind: str, cause: object) -> GeometryError:
    """The error for a file that cannot be parsed, with its cause on one short line."""
    cause = " ".join(str(cause).split())[:_LONGEST_CAUSE].rstrip(".")
    return GeometryError(f"it cannot be read as {kind} ({cause}). Export it again as {kind}.")


def read_stl(data: bytes) -> Triangles:
    """Read a binary or an ASCII STL file.

    A binary file may begin with "solid" too, so it is told by its length, or else by its zero bytes.
    """
    stated = int.from_bytes(data[_STL_COMMENT:_STL_HEADER], "little")
    held = (len(data) - _STL_HEADER) // _STL_RECORD.itemsize
    if len(data) != _STL_HEADER + stated * _STL_RECORD.itemsize:
        if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            data = data.decode("utf-16", "replace").encode()
        is_text = b"\0" not in data.rstrip(b"\0")[_STL_COMMENT:_OPENING]
        if is_text:
            return Triangles(_ascii_stl(data.lower()), None)
        if stated > held:
            raise _damaged("STL", f"it announces {stated:,} triangles, and holds {max(held, 0):,}")
    count = stated if stated else held  # some programs leave the count at 0
    _check_count(count)
    return Triangles(np.frombuffer(data, _STL_RECORD, count, _STL_HEADER)["corners"].astype(float), None)


def _ascii_stl(text: bytes) -> Floats:
    """The triangles of an ASCII STL file in lower case. Its numbers may have decimal commas."""
    if not text.removeprefix(codecs.BOM_UTF8).lstrip().startswith((b"solid", b"facet")):
        raise _damaged("STL", 'it is text that does not begin with "solid"')
    rows = re.findall(rb"\svertex\s+(\S+)\s+(\S+)\s+(\S+)", text[text.find(b"facet") :])
    _check_count(len(rows) // 3)
    after_last_loop = text[text.rfind(b"endloop") + len(b"endloop") :]
    cut_short = len(rows) > 0 and b"end" not in after_last_loop
    if len(rows) != 3 * text.count(b"endloop") or cut_short:
        raise _damaged("STL", "it ends too early, or a facet does not have three vertices")
    try:
        return np.array([float(word.replace(b",", b".")) for row in rows for word in row]).reshape(-1, 3, 3)
    except ValueError:
        raise _damaged("STL", "a vertex does not have three numbers") from None


def read_3mf(data: bytes) -> Triangles:
    """Read all that a 3MF file builds."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MOST_XML:
                raise GeometryError(f"it unpacks to over {_MOST_XML // 10**6} MB. Export it with a coarser tolerance.")
            return _3mf_build(archive)
    except GeometryError:
        raise
    except (LookupError, StopIteration):
        raise _damaged("3MF", "it names a model, an object, a vertex or a unit that is not there") from None
    except Exception as error:  # each unpacker and parser has kinds of its own
        raise _damaged("3MF", error) from None


def _3mf_build(archive: zipfile.ZipFile) -> Triangles:
    """Place the object of each build item, and its components in turn. A component may lie in another model file."""

    @cache
    def document(path: str) -> ElementTree.Element:
        return ElementTree.fromstring(archive.read(path.lstrip("/")))

    @cache
    def objects(path: str) -> dict[str | None, ElementTree.Element]:
        return {element.get("id"): element for element in document(path).iterfind("{*}resources/{*}object")}

    relationships = (element.attrib for element in document("_rels/.rels"))
    root = next(relationship["Target"] for relationship in relationships if relationship["Type"].endswith("/3dmodel"))
    waiting = [(item, root, np.eye(4)) for item in document(root).iterfind("{*}build/{*}item")]
    meshes = [np.empty((0, 3, 3))]
    while waiting:
        reference, parent_path, parent_transform = waiting.pop()
        path = next((value for key, value in reference.items() if key.endswith("}path")), parent_path)
        body = objects(path)[reference.get("objectid")]
        transform = _3mf_transform(reference) @ parent_transform
        meshes.append(_3mf_triangles(body, transform))
        waiting += [(component, path, transform) for component in body.iterfind("{*}components/{*}component")]
        if len(meshes[-1]):
            _check_count(sum(map(len, meshes)))
        if len(meshes) + len(waiting) > _MOST_OBJECTS:
            raise GeometryError(f"it places over {_MOST_OBJECTS:,} objects, or one in itself. Export one body alone.")
    return Triangles(np.vstack(meshes), _3MF_UNITS[document(root).get("unit", "millimeter")])


def _3mf_transform(reference: ElementTree.Element) -> Floats:
    """The matrix (4, 4) by which an item or a component multiplies rows (x, y, z, 1)."""
    transform = np.eye(4)
    transform[:, :3] = np.array(reference.get("transform", _3MF_IDENTITY).split(), dtype=float).reshape(4, 3)
    return transform


def _3mf_triangles(body: ElementTree.Element, transform: Floats) -> Floats:
    """The placed triangles of an object's own mesh."""
    points = [[float(vertex.attrib[axis]) for axis in "xyz"] + [1] for vertex in body.iterfind(".//{*}vertex")]
    faces = [[int(face.attrib[key]) for key in ("v1", "v2", "v3")] for face in body.iterfind(".//{*}triangle")]
    placed = np.reshape(points, (-1, 4)) @ transform
    return np.asarray(placed[np.array(faces, dtype=np.uint32).reshape(-1, 3), :3])


def read_step(data: bytes) -> Triangles:
    """Read the one body of a STEP file with Gmsh's OpenCASCADE, and mesh its surface."""
    if b"ISO-10303-21" not in data[:_OPENING] or b"END-ISO-10303-21" not in data:
        raise _damaged("STEP", "it lacks the first or the last line of one")
    options = {
        # The first three are set for each try, and are named here so that they are put back.
        "Mesh_MeshSizeFromCurvature": 0.0,
        "Mesh_MeshSizeMin": 0.0,
        "Mesh_MeshSizeMax": 0.0,
        "Mesh_MeshSizeExtendFromBoundary": 0,
        "Mesh_MinimumCirclePoints": _FEWEST_CIRCLE_POINTS,
    }
    with tempfile.TemporaryDirectory() as folder, gmsh_model(**options) as gmsh, _silent_stdout():
        path = Path(folder, "part.step")
        path.write_bytes(data.removeprefix(codecs.BOM_UTF8))
        gmsh.option.setString("Geometry.OCCTargetUnit", "MM")
        try:
            gmsh.model.occ.importShapes(str(path))
            gmsh.model.occ.synchronize()
            in_mm = _mesh_surface(gmsh) if gmsh.model.getEntities(2) else np.empty((0, 3, 3))
        except GeometryError:
            raise
        except Exception as error:  # Gmsh raises no narrower kind
            raise _damaged("STEP", str(error).replace(f" '{path}'", "")) from None
    unit = _step_unit(data)
    return Triangles(in_mm / unit, unit)


def _step_unit(data: bytes) -> float:
    """The length in mm of a STEP file's unit. An inch or a foot is defined by an SI unit, and so is sought first.

    A file that states no known unit is taken to be in mm.
    """
    imperial = rb"(?i)CONVERSION_BASED_UNIT\s*\(\s*'(INCH|FOOT)"
    metric = rb"SI_UNIT\s*\(\s*\.?(MICRO|MILLI|CENTI|\$)\.?\s*,\s*\.METRE"
    for pattern in (imperial, metric):
        if stated := re.search(pattern, data):
            return _STEP_UNITS[stated[1].upper()]
    return 1.0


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


def _mesh_surface(gmsh: Any) -> Floats:
    """The triangles of the model's surface, made finer and finer until they enclose the body's exact volume.

    If even the finest mesh misses the volume by over `_VOLUME_ERROR`, it is returned all the same. Loose faces have no
    volume to compare with, and are meshed once.
    """
    model = gmsh.model
    bodies = model.getEntities(3)
    if len(bodies) > 1:
        raise GeometryError(f"it has {len(bodies):,} bodies. Unite them in your CAD program, or export one alone.")
    exact_volume = model.occ.getMass(*bodies[0]) if bodies else 0.0
    bounds = np.reshape(model.getBoundingBox(-1, -1), (2, 3))  # -1, -1 stands for the whole model
    diagonal = float(np.linalg.norm(np.ptp(bounds, axis=0)))
    for per_circle in _ELEMENTS_PER_CIRCLE:
        model.mesh.clear()
        gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", per_circle)
        gmsh.option.setNumber("Mesh.MeshSizeMin", diagonal / per_circle / _FINEST_CURVES)
        gmsh.option.setNumber("Mesh.MeshSizeMax", diagonal / _ELEMENTS_PER_SPAN)
        model.mesh.generate(2)
        _, corner_tags = model.mesh.getElementsByType(TRIANGLE)
        corners = node_coordinates(gmsh, corner_tags).reshape(-1, 3, 3)
        _check_count(len(corners))
        if not bodies:
            break
        volume = np.linalg.det(corners - corners[0, 0]).sum() / 6
        if abs(abs(volume / exact_volume) - 1) < _VOLUME_ERROR:
            break
    return corners
