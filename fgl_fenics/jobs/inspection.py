"""Measures a solid or a drawing, and finds the places on it that a case can name. All lengths are in mm."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fgl_fenics.case import limits
from fgl_fenics.case.document import SOLID_SUFFIXES
from fgl_fenics.case.text import read_bytes
from fgl_fenics.errors import InputError
from meshing.arrays import Floats
from meshing.errors import GeometryError
from meshing.outlines.bodies import cavity_count, chosen_body, point_in
from meshing.outlines.features import Features, RoundHole, SmoothFace, features_of
from meshing.outlines.solids import as_stored, read_bodies
from meshing.outlines.thickness import Thickness, thickness_of_outline, thickness_of_solid

_DIGITS = 5  # of the part's size, to which a point is rounded unless it needs more
_MOST_EXTRA_DIGITS = 5
_MOST_FACES = 5000  # of a body. A rough scan has a face for almost every triangle


@dataclass(frozen=True)
class Hole:
    """A round hole."""

    center: list[float]
    axis: list[float]
    diameter: float
    length: float | None  # a drawing has none
    where: str  # as a case names it
    body: int  # its index in `parts`


@dataclass(frozen=True)
class Face:
    """A face of a solid."""

    point: list[float]
    kind: str
    area: float
    where: str
    body: int


@dataclass(frozen=True)
class Body:
    """One piece of material."""

    part: list[float]  # the point by which a case picks it
    volume: float  # of a drawing: its area
    bounds: list[list[float]]
    thickness: Thickness


@dataclass(frozen=True)
class Inspection:
    """What a file holds."""

    bodies: int  # how many
    parts: list[Body]  # those that were measured, with the largest first
    holes: list[Hole]
    faces: list[Face]
    notes: list[str]

    @property
    def is_drawing(self) -> bool:
        """Whether the file is plane."""
        return len(self.parts[0].part) == 2

    @property
    def volume(self) -> float:
        """That of all the measured bodies, or a drawing's area."""
        return sum(body.volume for body in self.parts)

    @property
    def bounds(self) -> Floats:
        """The lowest and the highest corner of the box around the measured bodies."""
        corners = np.vstack([body.bounds for body in self.parts])
        return np.array([corners.min(axis=0), corners.max(axis=0)])


def point_text(point: Sequence[float]) -> str:
    """A point as TOML, with all its digits and no others."""
    return f"[{', '.join(np.format_float_positional(value, trim='-') for value in point)}]"


def _decimals(bounds: Floats) -> int:
    return max(_DIGITS - math.ceil(math.log10(np.ptp(bounds, axis=0).max())), 0)


def _rounded(point: Floats, decimals: int) -> list[float]:
    return [round(value, decimals) + 0.0 for value in point.tolist()]  # with no negative zero


def _rounded_within(point: Floats, decimals: int, selects: Callable[[Floats], bool]) -> list[float]:
    """A point with the usual decimals, or with as many more as it needs to select what it should."""
    for extra in range(_MOST_EXTRA_DIGITS):
        rounded = _rounded(point, decimals + extra)
        if selects(np.array(rounded)):
            return rounded
    return _rounded(point, decimals + _MOST_EXTRA_DIGITS)


def _hole(features: Features, hole: RoundHole, decimals: int, body: int) -> Hole:
    inside = features.point_in(hole)
    point = _rounded_within(inside, decimals, lambda point: features.hole_at(point) is hole)
    center = point if np.array_equal(inside, hole.center) else _rounded(hole.center, decimals)
    diameter, length = _rounded(np.array([hole.diameter, hole.length]), decimals + 1)
    return Hole(center, _rounded(hole.axis, _DIGITS), diameter, length, f"{{ hole = {point_text(point)} }}", body)


def _face(features: Features, face: SmoothFace, decimals: int, body: int) -> Face:
    point = _rounded_within(face.point, decimals, lambda point: features.face_at(point) is face)
    return Face(point, face.kind, face.area, f"{{ face = {point_text(point)} }}", body)


def _inspect_solid(path: Path, units: str | None, part: list[float] | None) -> Inspection:
    notes: list[str] = []
    if path.suffix.lower() == ".stl" and not units:
        notes.append("An STL does not state its units. It was read in mm; if that is wrong, give --units.")
    bodies = read_bodies(read_bytes(path, limits.SOLID_BYTES), path.suffix, units, "mm", notes)
    shells = bodies if part is None else [chosen_body(bodies, part, [])]
    inspection = Inspection(len(bodies), [], [], [], notes)
    for index, exact in enumerate(shells):
        shell = as_stored(exact)  # as a case holds it
        features = features_of(shell)
        decimals = _decimals(shell.bounds)
        faces = features.faces()
        if len(faces) > _MOST_FACES:
            notes.append(f"A body has {len(faces):,} faces. Only the largest {_MOST_FACES:,} are listed.")
        if cavities := cavity_count(exact):
            notes.append(f"Closed cavities in {f'body {index + 1}' if len(shells) > 1 else 'the part'}: {cavities:,}.")
        inside = _rounded(point_in(exact), decimals)
        bounds = [_rounded(corner, decimals + 1) for corner in shell.bounds]
        inspection.parts.append(Body(inside, exact.volume, bounds, thickness_of_solid(shell)))
        inspection.holes.extend(_hole(features, hole, decimals, index) for hole in features.holes)
        inspection.faces.extend(_face(features, face, decimals, index) for face in faces[:_MOST_FACES])
    inspection.faces.sort(key=lambda face: -face.area)
    return inspection


def _inspect_drawing(path: Path, units: str | None, part: list[float] | None, layers: Sequence[str]) -> Inspection:
    from meshing.outlines.circles import circle_of
    from meshing.outlines.drawing import read_part
    from meshing.outlines.dxf.loading import UnstatedUnits

    data = read_bytes(path, limits.DATA_BYTES)
    notes: list[str] = []
    try:
        outline, count = read_part(data, notes, units, layers, part, "")
    except UnstatedUnits:
        notes = ["The drawing does not state its units. It was read in mm; if that is wrong, give --units."]
        outline, count = read_part(data, notes, "mm", layers, part, "")
    decimals = _decimals(outline.bounds)
    holes = []
    for circle in filter(None, map(circle_of, outline.rings[1:])):
        center = _rounded(circle.center, decimals)
        diameter = round(circle.diameter, decimals + 1)
        holes.append(Hole(center, [0.0, 0.0, 1.0], diameter, None, f"{{ hole = {point_text(center)} }}", 0))
    holes.sort(key=lambda hole: (-round(hole.diameter, decimals), hole.center))
    if others := len(outline.rings) - 1 - len(holes):
        notes.append(f"Holes that are not round: {others:,}. A case names one by any point in it, as it does the rest.")
    inside = outline.polygon(turn=np.pi / 32).representative_point()
    bounds = [_rounded(corner, decimals + 1) for corner in outline.bounds]
    body = Body(_rounded(np.array(inside.coords[0]), decimals), outline.area, bounds, thickness_of_outline(outline))
    return Inspection(count, [body], holes, [], notes)


def inspect(path: Path, units: str | None, part: list[float] | None, layers: Sequence[str]) -> Inspection:
    """Inspect a file. Raises an InputError if it cannot be read.

    Args:
        path: An STL, 3MF, STEP or DXF file.
        units: The unit of length, in the place of the file's own.
        part: A point that picks one body. By default it is all bodies of a solid, or the largest of a drawing.
        layers: The layers to read of a drawing. By default, all that CAD shows.
    """
    is_solid = path.suffix.lower() in SOLID_SUFFIXES
    if not is_solid and path.suffix.lower() != ".dxf":
        raise InputError(f"{path}: is not named as an STL, 3MF, STEP or DXF file. Export the part as one of those.")
    if is_solid and layers:
        raise InputError(f"{path}: a solid has no layers. Leave out --layer.")
    if part is not None and len(part) != (3 if is_solid else 2):
        raise InputError(f"--part needs {'X,Y,Z for a solid' if is_solid else 'X,Y for a drawing'}.")
    try:
        return _inspect_solid(path, units, part) if is_solid else _inspect_drawing(path, units, part, layers)
    except GeometryError as error:
        raise InputError(f"{path}: {error}") from None
