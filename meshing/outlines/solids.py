"""Reads a solid from an STL, 3MF or STEP file, as CAD programs and slicers save them."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from meshing.arrays import Floats
from meshing.errors import GeometryError
from meshing.outlines.bodies import buried_point, cavity_count, chosen_body, separate_bodies
from meshing.outlines.shell import Shell
from meshing.outlines.solid_files import (
    MILLIMETRES,
    MOST_CAD_FACES,
    REPAIR,
    Contents,
    Item,
    Triangles,
    no_volume,
    point_text,
)
from meshing.outlines.step_files import read_step
from meshing.outlines.stl_files import read_stl, read_stored_stl
from meshing.outlines.thinning import thinned
from meshing.outlines.three_mf_files import read_3mf
from meshing.outlines.topology import compacted, joined
from meshing.outlines.uniting import solid_of

_USUAL_SIZES = (1.0, 5000.0)  # mm: a part that is shorter or longer may be in the wrong unit, and gets a note
_FARTHEST = 1e12  # a larger coordinate is taken for damage to the file


def _contents(data: bytes, suffix: str, units: str | None, notes: list[str]) -> Contents:
    with np.errstate(all="ignore"):  # the coordinates are checked later
        if suffix == ".stl":
            return read_stl(data)
        if suffix == ".3mf":
            return read_3mf(data, notes)
        return read_step(data, MILLIMETRES[units.casefold()] if units else None, notes)


def _size(contents: Contents) -> Floats:
    """The extents of the material, in the file's unit. Raises a GeometryError if it has none, or is damaged."""
    material = [mesh.corners for item in contents.items for mesh in item.material if len(mesh.corners)]
    negative = [mesh.corners for item in contents.items for mesh in item.negative]
    if not material:
        raise GeometryError("it has no triangles. Export the part again, as a solid body.")
    if not all((np.abs(corners) < _FARTHEST).all() for corners in material + negative):
        raise GeometryError("it is damaged: some coordinates are huge, or are not numbers. Export the part again.")
    extremes = [extreme(corners, axis=(0, 1)) for corners in material for extreme in (np.min, np.max)]
    return np.asarray(np.ptp(extremes, axis=0))


def _scale(stated: float | None, units: str | None, usual: str, size: Floats, notes: list[str]) -> float:
    """The length in mm that the file's unit is taken for."""
    if units:
        scale = MILLIMETRES[units.casefold()]
        if stated and not math.isclose(stated, scale, rel_tol=1e-6):
            names = (name for name, length in MILLIMETRES.items() if math.isclose(stated, length, rel_tol=1e-6))
            own = next(names, f"{stated:g} mm")
            notes.append(
                f'units = "{units}" overrides the file\'s own unit, "{own}", '
                f"so the part is {scale / stated:.4g} times the size that the file states."
            )
        return scale
    if stated:
        return stated
    if usual.casefold() in MILLIMETRES:
        return MILLIMETRES[usual.casefold()]
    raise GeometryError(
        f"an STL does not state its units, and this one measures {' x '.join(f'{x:.4g}' for x in size)}. "
        f'Write outline = {{ file = "...", units = "mm" }}, with one of: {", ".join(MILLIMETRES)}.'
    )


def _scaled(meshes: list[Triangles], scale: float) -> list[Triangles]:
    return [mesh._replace(corners=mesh.corners * scale) for mesh in meshes]


def _numbered_from_zero(body: Shell) -> Shell:
    """The body with its CAD faces numbered in a row. So many that they cannot be stored are a mesh's facets, and go."""
    if body.cad_faces is None:
        return body
    distinct, numbers = np.unique(body.cad_faces, return_inverse=True)
    return replace(body, cad_faces=numbers if len(distinct) <= MOST_CAD_FACES else None)


def read_bodies(data: bytes, suffix: str, units: str | None, usual: str, notes: list[str]) -> list[Shell]:
    """The bodies in a file, in mm and from the largest. Those that touch or overlap are one.

    `units` overrides the file's own, and `usual` is for a file that states none. Adds to `notes` a sentence on each
    thing that was mended, left out or assumed. Raises a GeometryError.
    """
    if units and units.casefold() not in MILLIMETRES:
        raise GeometryError(f'units = "{units}" is not known. Choose from: {", ".join(MILLIMETRES)}.')
    if not data.strip():
        raise GeometryError("it is empty. Export the part again.")
    suffix = suffix.lower()
    contents = _contents(data, suffix, units, notes)
    size = _size(contents)
    scale = _scale(contents.unit, units, usual, size, notes)
    if stored := read_stored_stl(data):
        bodies = [replace(stored, points=stored.points * scale)]
    else:
        items = [Item(_scaled(item.material, scale), _scaled(item.negative, scale)) for item in contents.items]
        solid = solid_of(items, notes, trusts_winding=suffix == ".3mf")
        bodies = [thinned(_numbered_from_zero(body)) for body in separate_bodies(solid)]
    if not bodies:
        raise no_volume()
    length = size.max() * scale
    if not units and not _USUAL_SIZES[0] <= length <= _USUAL_SIZES[1]:
        notes.append(f"As read, the part is {length:.4f} mm long. If not, give `units`.")
    return bodies


def read_solid(
    data: bytes, suffix: str, units: str | None, usual: str, notes: list[str], part: Sequence[float] | None = None
) -> Shell:
    """One of the bodies that `read_bodies` gives: the only one, or that at or nearest to the point `part`, in mm.

    Adds to `notes` only if it succeeds.
    """
    new_notes: list[str] = []
    body = chosen_body(read_bodies(data, suffix, units, usual, new_notes), part, new_notes)
    if body.manifold().is_empty():
        raise GeometryError(f"its triangles do not form a closed surface. {REPAIR}")
    if count := cavity_count(body):
        cavities = "a closed cavity" if count == 1 else f"{count:,} closed cavities"
        new_notes.append(f"The part has {cavities}, left empty.")
    if (buried := buried_point(body)) is not None:
        new_notes.append(
            f"Its surface passes through itself, as at {point_text(buried)} mm, so what overlaps counts twice in its "
            "volume. Unite the part in your CAD program, or repair it in a mesh editor."
        )
    notes += dict.fromkeys(new_notes)
    return body


def as_stored(shell: Shell) -> Shell:
    """The solid exactly as its copy in a result folder will be read: in single precision, with equal points joined."""
    corners = shell.points.astype(np.float32).astype(float)[shell.faces]
    return compacted(joined(corners, shell.cad_faces))
