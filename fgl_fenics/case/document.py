"""From a file to plain tables: parsing, one spelling for keys, overrides, and the files that it names."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from fgl_fenics.case import limits
from fgl_fenics.case.curve_table import read_target
from fgl_fenics.case.faults import Fault, dotted, refusal
from fgl_fenics.case.text import key, look_up, read_bytes, read_text
from fgl_fenics.case.units import SYSTEMS, Units
from fgl_fenics.errors import InputError
from meshing.errors import GeometryError

type Document = dict[str, Any]

_DEEPEST = 12
_SOLIDS = (".stl", ".3mf", ".step", ".stp")
_RIVALS = {"minimize": "maximize", "maximize": "minimize", "bounds": "value", "cells": "outline", "outline": "cells"}
_DRAWING_KEYS = {
    "file": 'must be text, such as "part.dxf".',
    "units": 'must be text, such as "mm".',
    "layer": 'must be a name or a list of names, in quotes, such as ["OUTER", "HOLES"].',
    "part": "must be a point in the part, such as [40, 20].",
}


def respell(value: Any, source: str, path: tuple[str | int, ...] = ()) -> Any:
    if len(path) > _DEEPEST:
        raise refusal(source, [Fault(dotted(path[:3]), "is nested too deeply. Check its brackets.")])
    if hasattr(value, "tolist"):  # NumPy's numbers, in overrides from Python
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [respell(item, source, (*path, index)) for index, item in enumerate(value)]
    if not isinstance(value, Mapping):
        return str(value) if isinstance(value, Path) else value
    table: Document = {}
    for name, item in value.items():
        spelt = key(str(name))
        if spelt in table:
            raise refusal(source, [Fault(dotted((*path, spelt)), "is given twice, in two spellings. Keep one.")])
        table[spelt] = respell(item, source, (*path, spelt))
    return table


def read_document(path: Path, notes: list[str] | None = None) -> Document:
    guesses: list[str] = []
    text = read_text(path, limits.CASE_BYTES, guesses)
    if notes is not None:
        notes += guesses
    # [[Support]] and [[support]] must be one list, and that is settled while parsing.
    text = re.sub(r"(?m)^[ \t]*\[\[?[A-Za-z_. -]+\]\]?(?=[ \t]*(#.*)?$)", lambda m: m[0].lower(), text)
    try:
        return dict(respell(tomllib.loads(text), str(path)))
    except (ValueError, RecursionError) as error:
        number = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1].strip() if number else ""
        hint = "Put text in straight quotes, write decimals with a point, and close every bracket."
        if guesses and not line.partition("#")[0].isascii():
            hint = "Its encoding is not UTF-8, so Windows-1252 was assumed. Save it as UTF-8, with straight quotes."
        elif not line.partition("#")[0].isascii():
            hint = "Retype curly quotes, dashes and non-breaking spaces as plain ones."
        elif "\\" in line:
            hint = "Write paths with / between folders."
        quoted = f"\n  {line[:100]}" if line else ""
        raise InputError(f"{path}: is not valid TOML: {str(error)[:200]}.{quoted}\n{hint}") from None


def parse_setting(setting: str) -> tuple[str, Any]:
    """KEY=VALUE, where the value is TOML or a bare word."""
    name, equals, text = setting.partition("=")
    if not equals or not name.strip():
        raise InputError(f'--set {setting}: needs KEY=VALUE, as in "--set optimizer.generations=20".')
    try:
        return name, tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return name, text.strip()


def override(document: Document, name: str, value: Any, source: str) -> None:
    """Set a dotted key. Lists count from 0, as `load.0.force` or `load[0].force`."""
    parts = [key(part) for part in re.split(r"[.\[\]]+", name.strip().rstrip("]"))]
    value, here = respell(value, source), document
    for depth, part in enumerate(parts):
        last, place = depth == len(parts) - 1, ".".join(parts[:depth])
        if isinstance(here, list):
            if not part.isdecimal() or int(part[:9]) >= len(here):
                advice = f"{place} has {len(here)} entries, counted from 0, as in {place}.0"
                raise refusal(source, [Fault(name, f"cannot be set: {advice}.")])
            slot: Any = int(part)
        elif isinstance(here, dict):
            slot = part
            if last:
                here.pop(_RIVALS.get(part, part), None)
            here.setdefault(part, {})
        else:
            raise refusal(source, [Fault(name, f"cannot be set: {place} is a value, not a table.")])
        if last:
            here[slot] = value
        here = here[slot]


def beside(name: str, folder: Path) -> Path:
    """A file that a case names: beside the case if it is there, or else from the working folder."""
    path = Path(name.replace("\\", "/"))
    try:
        return path if path.exists() and not (folder / path).exists() else folder / path
    except (OSError, ValueError):
        return path


def _is_coordinate(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300


def _layers(drawing: Document) -> list[Any]:
    layer = drawing.get("layer", "")
    return layer if isinstance(layer, list) else [layer] if layer != "" else []


def _drawing_faults(drawing: Document) -> list[Fault]:
    part = drawing.get("part", [0, 0])
    sound = {
        "file": isinstance(drawing["file"], str),
        "units": isinstance(drawing.get("units", ""), str),
        "layer": drawing.get("layer") != [] and all(isinstance(name, str) for name in _layers(drawing)),
        "part": isinstance(part, list) and len(part) == 2 and all(map(_is_coordinate, part)),
    }
    unknown = f"is not a key of a drawing. Use only {', '.join(_DRAWING_KEYS)}."
    return [
        Fault(f"lattice.outline.{name}", _DRAWING_KEYS.get(name, unknown)) for name in drawing if not sound.get(name)
    ]


def _restated(text: str, units: Units) -> str:
    """The reader speaks in mm. What it quotes is the user's own."""

    def convert(match: re.Match[str]) -> str:
        numbers = re.sub(
            r"\d[\d.,]*\d|\d", lambda n: f"{float(n[0].replace(',', '')) / units.millimetres:.5g}", match[0]
        )
        return match[0] if match[0].startswith('"') else numbers.removesuffix("mm") + units.length

    return (
        text
        if units.length == "mm"
        else re.sub(r'"[^"]*"|(\([-\d., ]+\)|[\d.,]+ x [\d.,]+|[\d.]+) mm\b', convert, text)
    )


def _inline_drawing(lattice: Document, drawing: Document, path: Path, stated: str, notes: list[str]) -> list[Fault]:
    """A drawing that states no units is in those that the case has `stated`."""
    from meshing.outlines.drawing import read_drawing
    from meshing.outlines.outline import Ring

    data = read_bytes(path, limits.DATA_BYTES)
    found: list[str] = []
    units = SYSTEMS[stated or "mm"]
    scale, part = units.millimetres, drawing.get("part")
    try:
        outline = read_drawing(
            data, found, drawing.get("units"), _layers(drawing), part and [scale * each for each in part], stated
        )
    except GeometryError as error:
        return [Fault("lattice.outline", f"{path}: {_restated(str(error), units)}")]
    points, *holes = rows = [Ring(ring.points / scale, ring.turns).rows() for ring in outline.rings]
    if (count := sum(map(len, rows))) > limits.OUTLINE_POINTS:
        excess = f"has {count:,} points in {len(rows):,} closed curves, and the limit is {limits.OUTLINE_POINTS:,}"
        return [Fault("lattice.outline", f"{path}: {excess}. Simplify the drawing.")]
    lattice["outline"] = {"points": points, "holes": holes}
    notes += [f"{path.name}: {_restated(note, units)}" for note in found]
    return []


def _inline_solid(lattice: Document, given: Document, path: Path, stated: str, notes: list[str]) -> list[Fault]:
    """Its points are rounded as an STL rounds them, so that a result's copy is the same solid."""
    from meshing.outlines.solids import read_solid

    unknown = [name for name in given if name not in ("file", "units")]
    faults = [Fault(f"lattice.outline.{name}", "is not a key of a solid. Use only file and units.") for name in unknown]
    if faults := faults or _drawing_faults(given):
        return faults
    found: list[str] = []
    units = SYSTEMS[stated or "mm"]
    try:
        shell = read_solid(read_bytes(path, limits.SOLID_BYTES), path.suffix.lower(), given.get("units"), stated, found)
    except GeometryError as error:
        return [Fault("lattice.outline", f"{path}: {_restated(str(error), units)}")]
    lattice["outline"] = replace(shell, points=(shell.points / units.millimetres).astype("float32").astype(float))
    notes += [f"{path.name}: {_restated(note, units)}" for note in found]
    return []


def inline_files(document: Document, folder: Path, notes: list[str]) -> list[Fault]:
    """Replace the names of a cell file, a drawing and a target by their contents, so that the case stands alone.

    Adds to `notes` what the drawing holds that was left out.
    """
    lattice, curve = document.get("lattice"), document.get("curve")
    stated = look_up(str(document.get("units")), SYSTEMS) or ""
    if isinstance(curve, dict) and isinstance(curve.get("target"), str):
        curve["target"] = read_target(beside(curve["target"], folder), SYSTEMS[stated or "mm"])
    if not isinstance(lattice, dict):
        return []
    cell, outline = lattice.get("cell"), lattice.get("outline")
    if isinstance(cell, str) and cell.lower().endswith(".toml"):
        lattice["cell"] = read_document(beside(cell, folder), notes)
    if isinstance(outline, list):
        lattice["outline"] = {"points": outline}
    drawing = {"file": outline} if isinstance(outline, str) else outline
    if not isinstance(drawing, dict) or "file" not in drawing:
        return []
    if Path(str(drawing["file"])).suffix.lower() in _SOLIDS:
        return _inline_solid(lattice, drawing, beside(drawing["file"], folder), stated, notes)
    return _drawing_faults(drawing) or _inline_drawing(lattice, drawing, beside(drawing["file"], folder), stated, notes)
