"""The table [curve], and a target for it from a CSV file."""

from itertools import pairwise
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator

from fgl_fenics.case import limits
from fgl_fenics.case.sheet import SPELLINGS, Sheet
from fgl_fenics.case.units import Units
from fgl_fenics.case.values import Name, Number, Table, Two, Whole, within
from fgl_fenics.errors import InputError

type Points = tuple[tuple[float, float], ...]

_SYNONYMS = dict.fromkeys(("displacement", "deflection", "extension", "stroke"), "travel") | {"load": "force"}


def _as_target(points: Points) -> Points:
    points = tuple(sorted(set(points)))
    if not 2 <= len(points) <= limits.TARGET_POINTS:
        raise ValueError(f"has {len(points):,} different points. Give from 2 to {limits.TARGET_POINTS:,}.")
    if points[0][0] < 0 or max(force for _, force in points) <= 0:
        raise ValueError("counts travel and force along the support's movement. Give both as positive numbers.")
    for (travel, force), (later, other) in pairwise(points):
        if travel == later:
            raise ValueError(f"has two forces, {force:g} and {other:g}, at a travel of {travel:g}. Keep one.")
    return points


class Curve(Table):
    support: Name
    steps: Annotated[Whole, within(1, limits.CURVE_STEPS)] = 20
    target: Annotated[tuple[Two[Number], ...], AfterValidator(_as_target)] | None = None
    imperfection: Number | None = None


def read_target(path: Path, units: Units) -> list[list[float]]:
    spellings = {"travel": SPELLINGS[units.length], "force": SPELLINGS[units.force]}
    sheet, rows = Sheet(path, list(spellings), spellings, _SYNONYMS), []
    for line, cells in sheet.rows():
        rows.append([sheet.number(line, cells, name) for name in spellings])
        if len(rows) > limits.TARGET_POINTS:
            raise InputError(f"{path}: has over {limits.TARGET_POINTS:,} rows, the limit. Keep fewer.")
    return rows
