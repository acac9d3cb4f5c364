"""`fgl inspect`: what a solid or a drawing holds, as text or as JSON."""

import json
import re
from argparse import Namespace
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

import numpy as np

from fgl_fenics.errors import InputError
from fgl_fenics.jobs.inspection import Inspection, inspect, point_text
from fgl_fenics.runtime.terminal import say
from meshing.outlines.thickness import Thickness

_MOST_FACES = 12  # in the text
_LAYER_SETTING = 'outline = { file = "...", layer = ["..."] }'


def _with_options(message: str) -> str:
    """A reader's message, with this command's options in the place of a case's keys."""
    message = message.replace(_LAYER_SETTING, "--layer NAME").replace("`units`", "--units")
    return re.sub(r'units = "([^"]*)"', r"--units \1", message)


def _number(value: float) -> str:
    """A number with five digits, or all those before its point."""
    return f"{value:,.0f}" if abs(value) >= 10_000 else f"{value:,.5g}"


def _size(bounds: Any) -> str:
    return " x ".join(map(_number, np.ptp(bounds, axis=0)))


def _thickness(thickness: Thickness) -> str:
    return f"median {thickness.median:.4g} mm; the thinnest 5 % is {thickness.thin:.4g} mm or less"


def _axis(axis: list[float]) -> str:
    """The name of a coordinate axis, or else the components."""
    rounded = [round(component, 3) + 0.0 for component in axis]
    return "xyz"[rounded.index(1)] if rounded.count(0) == 2 else point_text(rounded)


def _say_table(title: str, rows: Iterable[dict[str, str]]) -> None:
    """Print rows under their keys. The last column, which is to be copied, stands on the left of its space."""
    table = list(rows)
    say(f"\n{title}")
    if not table:
        return
    lines = [list(table[0]), *(list(row.values()) for row in table)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for *values, last in lines:
        say("  " + "  ".join([*map(str.rjust, values, widths), last]))


def _say_summary(inspection: Inspection) -> None:
    low, high = inspection.bounds.tolist()
    say(f"Size:      {_size(inspection.bounds)} mm, from {point_text(low)} to {point_text(high)}")
    if inspection.is_drawing:
        say(f"Area:      {_number(inspection.volume)} mm²")
    else:
        say(f"Volume:    {_number(inspection.volume)} mm³")
    if len(inspection.parts) == 1:
        body = inspection.parts[0]
        which = f"; this is the one with part = {point_text(body.part)}" if inspection.bodies > 1 else ""
        say(f"Bodies:    {inspection.bodies:,}{which}")
        say(f"Thickness: {_thickness(body.thickness)}")
        return
    rows = (
        {
            "body": str(number),
            "size (mm)": _size(body.bounds),
            "volume (mm³)": _number(body.volume),
            "median thickness (mm)": f"{body.thickness.median:.4g}",
            "in `outline`": f"part = {point_text(body.part)}",
        }
        for number, body in enumerate(inspection.parts, 1)
    )
    _say_table(f"Bodies: {inspection.bodies:,}. A case takes one of them.", rows)


def _say_places(inspection: Inspection) -> None:
    def row(body: int, columns: dict[str, str], where: str) -> dict[str, str]:
        owner = {"body": str(body + 1)} if len(inspection.parts) > 1 else {}
        return owner | columns | {"in a case": f"where = {where}"}

    holes = []
    for hole in inspection.holes:
        columns = {"diameter (mm)": f"{hole.diameter:.4g}"}
        if hole.length is not None:
            columns |= {"length (mm)": f"{hole.length:.4g}", "axis": _axis(hole.axis)}
        holes.append(row(hole.body, columns, hole.where))
    _say_table(f"Round holes: {len(holes):,}", holes)
    if inspection.is_drawing:
        return
    shown = inspection.faces[:_MOST_FACES]
    faces = (row(face.body, {"area (mm²)": _number(face.area), "kind": face.kind}, face.where) for face in shown)
    rest = f". These are the largest {len(shown)}, and --json has all." if len(shown) < len(inspection.faces) else ""
    _say_table(f"Faces: {len(inspection.faces):,}{rest}", faces)


def _document(inspection: Inspection) -> dict[str, Any]:
    """The JSON document. Its keys are listed in docs/inspect.md."""
    area = {"area": inspection.volume} if inspection.is_drawing else {}
    return {
        "volume": inspection.volume,
        **area,
        "bounds": inspection.bounds.tolist(),
        "bodies": inspection.bodies,
        "thickness": inspection.parts[0].thickness._asdict(),
        "parts": [asdict(body) | {"thickness": body.thickness._asdict()} for body in inspection.parts],
        "holes": [asdict(hole) for hole in inspection.holes],
        "faces": [asdict(face) for face in inspection.faces],
        "notes": [_with_options(note) for note in dict.fromkeys(inspection.notes)],
    }


def show_inspection(args: Namespace) -> int:
    """Run the command, and return its exit status."""
    try:
        inspection = inspect(args.file, args.units, args.part, args.layer)
    except InputError as error:
        raise InputError(_with_options(str(error))) from None
    if args.json:
        say(json.dumps(_document(inspection), indent=2))
        return 0
    _say_summary(inspection)
    _say_places(inspection)
    if inspection.notes:
        say("\n" + "\n".join(f"Note: {_with_options(note)}" for note in dict.fromkeys(inspection.notes)))
    return 0
