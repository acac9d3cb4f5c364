"""Reading an outline from the DXF drawing or the solid that a case names, into the case's own units.

The readers in `meshing` work in mm, so their geometry and the lengths in their messages are both converted here.
Throughout, `lattice` is the document's table [lattice], and `options` is its `outline = { file = ..., ... }`.
`stated_units` are those that the case states, or "" if it states none. A file that states none is read in them.
"""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from fgl_fenics.case import limits
from fgl_fenics.case.faults import Fault
from fgl_fenics.case.text import read_bytes
from fgl_fenics.case.units import SYSTEMS, Units
from meshing.errors import GeometryError

# The options of a drawing, each with what is said if its value is of the wrong kind.
_DRAWING_OPTIONS = {
    "file": 'must be text, such as "part.dxf".',
    "units": 'must be text, such as "mm".',
    "layer": 'must be a name or a list of names, in quotes, such as ["OUTER", "HOLES"].',
    "part": "must be a point in the part, such as [40, 20].",
}
_LARGEST_COORDINATE = 1e300  # stays finite when it is converted to mm
_FARTHEST_IN_SPACE = 1e15  # its square stays finite in single precision

# In a reader's message: text in quotes, or else "(1, 2) mm", "3 x 4 mm" or "5 mm".
_QUOTE_OR_LENGTHS = re.compile(r'"[^"]*"|(\([-\d., ]+\)|[\d.,]+(?: x [\d.,]+)+|[\d.]+) mm\b')
_NUMBER = re.compile(r"\d[\d.,]*\d|\d")  # which may have commas between its thousands


def drawing_faults(options: dict[str, Any]) -> list[Fault]:
    """The faults in the options of a drawing: unknown keys, and values of the wrong kind."""
    layers = _layers(options)
    point = options.get("part", [0, 0])
    is_valid = {
        "file": isinstance(options["file"], str),
        "units": isinstance(options.get("units", ""), str),
        "layer": options.get("layer") != [] and all(isinstance(layer, str) for layer in layers),
        "part": isinstance(point, list) and len(point) == 2 and all(map(_is_coordinate, point)),
    }
    faults = []
    for name in options:
        key = f"lattice.outline.{name}"
        if name not in _DRAWING_OPTIONS:
            faults.append(Fault(key, f"is not a key of a drawing. Use only {', '.join(_DRAWING_OPTIONS)}."))
        elif not is_valid[name]:
            faults.append(Fault(key, _DRAWING_OPTIONS[name]))
    return faults


def inline_drawing(
    lattice: dict[str, Any], options: dict[str, Any], path: Path, stated_units: str, notes: list[str]
) -> list[Fault]:
    """Replace the lattice's outline by the points and holes of a drawing, or return the faults that prevent it.

    The options must be free of `drawing_faults`. The reader's warnings are added to `notes`.
    """
    from meshing.outlines.drawing import read_drawing
    from meshing.outlines.outline import Ring

    data = read_bytes(path, limits.DATA_BYTES)
    units = SYSTEMS[stated_units or "mm"]
    point_in_part = None
    if "part" in options:
        point_in_part = [units.mm_per_unit * coordinate for coordinate in options["part"]]
    warnings: list[str] = []
    try:
        outline = read_drawing(data, warnings, options.get("units"), _layers(options), point_in_part, stated_units)
    except GeometryError as error:
        return [Fault("lattice.outline", f"{path}: {_in_units(str(error), units)}")]

    polygons = [Ring(ring.points / units.mm_per_unit, ring.turns).rows() for ring in outline.rings]
    point_count = sum(map(len, polygons))
    if point_count > limits.OUTLINE_POINTS:
        size = f"has {point_count:,} points in {len(polygons):,} closed curves"
        remedy = f"the limit is {limits.OUTLINE_POINTS:,}. Simplify the drawing."
        return [Fault("lattice.outline", f"{path}: {size}, and {remedy}")]
    lattice["outline"] = {"points": polygons[0], "holes": polygons[1:]}
    notes += [f"{path.name}: {_in_units(warning, units)}" for warning in warnings]
    return []


def inline_solid(
    lattice: dict[str, Any], options: dict[str, Any], path: Path, stated_units: str, notes: list[str]
) -> list[Fault]:
    """Replace the lattice's outline by the surface of a solid, or return the faults that prevent it.

    The reader's warnings are added to `notes`.
    """
    from meshing.outlines.solids import as_stored, read_solid

    if faults := _solid_faults(options):
        return faults
    data = read_bytes(path, limits.SOLID_BYTES)
    units = SYSTEMS[stated_units or "mm"]
    point_in_part = None
    if "part" in options:
        point_in_part = [units.mm_per_unit * coordinate for coordinate in options["part"]]
    warnings: list[str] = []
    try:
        shell = read_solid(data, path.suffix.lower(), options.get("units"), stated_units, warnings, point_in_part)
    except GeometryError as error:
        return [Fault("lattice.outline", f"{path}: {_in_units(str(error), units)}")]

    lattice["outline"] = as_stored(replace(shell, points=shell.points / units.mm_per_unit))
    notes += [f"{path.name}: {_in_units(warning, units)}" for warning in warnings]
    return []


def _solid_faults(options: dict[str, Any]) -> list[Fault]:
    """The faults in the options of a solid: unknown keys, and values of the wrong kind."""
    faults = drawing_faults({name: options[name] for name in ("file", "units") if name in options})
    point = options.get("part", [0, 0, 0])
    is_point = isinstance(point, list) and len(point) == 3 and all(map(_is_coordinate, point))
    if not is_point or max(map(abs, point)) > _FARTHEST_IN_SPACE:
        faults.append(Fault("lattice.outline.part", "must be a point in or near the body, such as [40, 20, 5]."))
    for name in options:
        if name not in ("file", "units", "part"):
            faults.append(Fault(f"lattice.outline.{name}", "is not a key of a solid. Use only file, units and part."))
    return faults


def _is_coordinate(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < _LARGEST_COORDINATE


def _layers(options: dict[str, Any]) -> list[Any]:
    """The option `layer` as a list, which is empty if no layer is chosen."""
    layer = options.get("layer", "")
    if isinstance(layer, list):
        return layer
    return [] if layer == "" else [layer]


def _in_units(message: str, units: Units) -> str:
    """Convert the lengths in a reader's message from mm. What it has in quotes is the user's own text, and stays."""
    if units.length == "mm":
        return message

    def convert_number(number: re.Match[str]) -> str:
        millimetres = float(number[0].replace(",", ""))
        return f"{millimetres / units.mm_per_unit:.5g}"

    def convert_lengths(match: re.Match[str]) -> str:
        if match[0].startswith('"'):
            return match[0]
        return _NUMBER.sub(convert_number, match[0]).removesuffix("mm") + units.length

    return _QUOTE_OR_LENGTHS.sub(convert_lengths, message)
