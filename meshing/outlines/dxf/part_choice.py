"""Choosing which loop of a drawing is the part, and which are its holes.

The part is the smallest loop around the point that the user gives, or else the largest loop. Its holes are the
outermost loops inside it. Each other loop is left out, with a note that says how to choose it where that makes sense.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from meshing.errors import GeometryError
from meshing.outlines.dxf.arcs import Arcs, connected_groups
from meshing.outlines.dxf.loops import POLYGON_TURN, SAME_CURVE, Loop, Loops, polygon_sag
from meshing.outlines.dxf.messages import NAME_LAYERS, counted, listed, number, place_of, place_of_fault
from meshing.outlines.dxf.open_curves import leave_out_open_curves, open_curve_error
from meshing.outlines.dxf.rings import silhouettes, simplified
from meshing.outlines.outline import Outline, Ring

type _Nesting = dict[Loop, list[Loop]]  # loops that are in no other, each with all that are in it

_MOST_DESCRIBED = 4  # parts, in one message
_ROUND = 1.001  # the perimeter squared over 4 pi times the area, which is 1 for a circle

# The signs that the outer loop is a sheet border, and that what seems a hole is the part. They only decide whether a
# note is added. The least areas are fractions of the outer loop's area.
_RECTANGULAR = 0.999  # a border fills at least this fraction of its bounding box
_LEAST_AREA_WITH_HOLES = 0.002  # for a part that has holes of its own
_LEAST_AREA_ALONE = 0.02  # for a part that has no holes
_MOST_LOOPS_ALONE = 3  # a part with no holes must also be one of at most this many loops within the border


class ChosenPart(NamedTuple):
    """One part of a drawing."""

    outline: Outline
    part_count: int  # it and those beside it


class _OtherLoops(NamedTuple):
    """The loops other than the part's outer one, by where they lie. Each list has the largest first."""

    inside: list[Loop]
    around: list[Loop]
    beside: list[Loop]


def _polygons(loops: Sequence[Loop]) -> Any:
    return np.array([loop.polygon for loop in loops], dtype=object)


def _largest_first(loops: Sequence[Loop]) -> list[Loop]:
    """Sort loops by area. Those whose areas agree to eight digits are sorted by position, and not by rounding."""
    return sorted(loops, key=lambda loop: (-float(f"{abs(loop.ring.area):.8g}"), loop.polygon.bounds))


def _outermost(loops: Sequence[Loop]) -> _Nesting:
    """The loops that are in no other, each with all that are in it. The loops must come largest first."""
    tree = shapely.STRtree(_polygons(loops))
    covered: set[int] = set()
    nesting = {}
    for index, loop in enumerate(loops):
        if index not in covered:
            within = [other for other in sorted(tree.query(loop.polygon, "covers")) if other > index]
            covered.update(within)
            nesting[loop] = [loops[other] for other in within]
    return nesting


def _size(loop: Loop) -> str:
    """The size of a loop, such as "60 x 40 mm"."""
    width, height = np.ptp(loop.ring.bounds, axis=0)
    return f"{number(round(width, 2))} x {number(round(height, 2))} mm"


def _setting(loop: Loop, within: Sequence[Loop]) -> str:
    """The line of a case file that picks this loop, and none of those within it."""
    material = loop.polygon - shapely.union_all(_polygons(within))
    if material.is_empty:
        material = loop.polygon
    point = material.representative_point()
    return f"part = [{number(point.x)}, {number(point.y)}]"


def _describe(parts: _Nesting) -> str:
    """The sizes of the first few parts, each with the setting that picks it."""
    shown = list(parts.items())[:_MOST_DESCRIBED]
    phrases = [f"{_size(loop)} with {_setting(loop, within)}" for loop, within in shown]
    if len(parts) > _MOST_DESCRIBED:
        phrases.append(f"and {len(parts) - _MOST_DESCRIBED:,} more")
    return "; ".join(phrases)


def _pick_outer(loops: Sequence[Loop], loose: Any, point: Sequence[float] | None) -> Loop:
    """The smallest loop around the point or, with no point, the largest. The loops must come largest first."""
    if point is None:
        return loops[0]
    around = np.flatnonzero(shapely.intersects_xy(_polygons(loops), *point))
    if len(around):
        return loops[int(around[-1])]
    if len(loose) and shapely.intersects_xy(shapely.multilinestrings(loose).convex_hull, *point):
        raise open_curve_error(loose)
    parts = _outermost(loops)
    raise GeometryError(
        f"part = [{number(point[0])}, {number(point[1])}] is in no part. "
        f"It has {counted(len(parts), 'part')}: {_describe(parts)}."
    )


def _locate_others(outer: Loop, others: Sequence[Loop]) -> _OtherLoops:
    """Sort loops by where they lie. Refuses one that crosses the outer loop."""
    polygons = _polygons(others)
    shrunk = outer.polygon.buffer(-SAME_CURVE)
    grown = outer.polygon.buffer(SAME_CURVE)
    shapely.prepare([shrunk, grown])
    are_inside = shapely.covers(grown, polygons)
    are_beside = ~shapely.intersects(shrunk, polygons)
    located = _OtherLoops([], [], [])
    for loop, is_inside, is_beside in zip(others, are_inside, are_beside, strict=True):
        if is_inside:
            located.inside.append(loop)
        elif is_beside:
            located.beside.append(loop)
        elif loop.polygon.covers(shrunk):
            located.around.append(loop)
        else:
            where = place_of(shapely.shortest_line(loop.polygon.exterior, outer.polygon.exterior))
            raise GeometryError(
                f"a closed curve of {_size(loop)} crosses the part's edge at {where}. "
                f"Trim the two into one edge, or {NAME_LAYERS}"
            )
    return located


def _note_left_out(outer: Loop, holes: _Nesting, others: _OtherLoops, picked: bool, notes: list[str]) -> None:
    """Add notes on the curves across the part, the loops around and beside it, and the islands in its holes."""
    across = [where for loop in (outer, *holes) for where in loop.branches]
    if across:
        notes.append(f"Left out {counted(len(across), 'curve')} across the part or a hole, at {listed(across)}.")
    if others.around:
        notes.append(
            f"Read the part of {_size(outer)}, and left out {counted(len(others.around), 'closed curve')} around it. "
            f"If it is a hole, write {_setting(others.around[-1], [outer, *others.beside])}."
        )
    if others.beside:
        parts = _outermost(others.beside)
        which = "the one" if picked else "the largest"
        notes.append(
            f"The drawing has {len(parts) + 1:,} parts. Read {which}, "
            f"of {_size(outer)} at {place_of(outer.polygon)}, and left out: {_describe(parts)}."
        )
    islands = [island for within in holes.values() for island in _outermost(within)]
    if islands:
        where = listed(place_of(island.polygon) for island in islands)
        notes.append(f"Left out {counted(len(islands), 'island')} in holes, which nothing would hold, at {where}.")


def _looks_like_part(hole: Loop, within: Sequence[Loop], hole_count: int, outer_area: float) -> bool:
    """Whether a hole may really be a part on a sheet: it has holes of its own, or it is large and stands nearly alone.

    A round one counts only if it has several loops within it.
    """
    area = hole.polygon.area
    is_round = hole.ring.length**2 < _ROUND * 4 * np.pi * abs(hole.ring.area)
    has_holes = len(within) > 1 or (len(within) == 1 and not is_round)
    if has_holes and area > _LEAST_AREA_WITH_HOLES * outer_area:
        return True
    return bool(hole_count <= _MOST_LOOPS_ALONE and area > _LEAST_AREA_ALONE * outer_area and not is_round)


def _note_sheet_border(outer: Loop, holes: _Nesting, notes: list[str]) -> None:
    """Add a note if the outer loop may be a sheet border: an upright rectangle around something like a part."""
    area = outer.polygon.area
    if area < _RECTANGULAR * outer.polygon.envelope.area:
        return
    likely = {hole: within for hole, within in holes.items() if _looks_like_part(hole, within, len(holes), area)}
    if likely:
        notes.append(
            f"The outer rectangle of {_size(outer)} is read as the part, with {counted(len(holes), 'hole')}. "
            f"If it is a sheet border, pick what is in it: {_describe(likely)}."
        )


def _merge_overlapping(holes: Sequence[Loop], notes: list[str]) -> list[Ring]:
    """The rings of some holes, with one ring around each group that overlaps."""
    polygons = _polygons(holes)
    rings = []
    places = []
    for members in connected_groups(polygons):
        group = [holes[index].ring for index in members]
        if len(group) > 1:
            union = silhouettes(Arcs.joined([Arcs.around(ring) for ring in group]))
            if len(union) < len(group):
                group = union
                places.append(place_of(polygons[members[0]]))
        rings += group
    if places:
        notes.append(f"Merged holes that overlap, with any material that they enclose, at {listed(places)}.")
    return rings


def _tidy_outline(outer: Ring, holes: Sequence[Ring]) -> Outline:
    """The outline with its rings simplified and its holes in order from the left. Refuses one whose rings touch."""
    holes = [simplified(ring.facing(-1)) for ring in holes]
    holes.sort(key=lambda ring: list(ring.points[0].round(6)))
    outline = Outline.of(simplified(outer.facing(1)), *holes)
    polygon = outline.polygon(polygon_sag(outline.rings[0]), POLYGON_TURN)
    if not polygon.is_valid:
        raise GeometryError(
            f"its edges touch at {place_of_fault(polygon)}, with no material between them. "
            f"Draw a notch as part of the outer edge, or {NAME_LAYERS}"
        )
    return outline


def choose_part(curves: Loops, point: Sequence[float] | None, notes: list[str]) -> ChosenPart:
    """The part around a point or, with no point, of the largest. Adds notes on all that is left out."""
    if not curves.closed:
        if len(curves.loose):
            raise open_curve_error(curves.loose)
        raise GeometryError("its curves enclose nothing. Draw a closed outline.")
    picked = point is not None
    loops = _largest_first(curves.closed)
    outer = _pick_outer(loops, curves.loose, point)
    leave_out_open_curves(curves.loose, outer.polygon, picked, notes)
    others = _locate_others(outer, [loop for loop in loops if loop is not outer])
    holes = _outermost(others.inside)
    for loop in (outer, *holes):
        if loop.crossing:
            raise GeometryError(f"a closed curve crosses itself at {loop.crossing}. Redraw it, or {NAME_LAYERS}")
    _note_left_out(outer, holes, others, picked, notes)
    if not picked or others.around:
        _note_sheet_border(outer, holes, notes)
    outline = _tidy_outline(outer.ring, _merge_overlapping(list(holes), notes))
    return ChosenPart(outline, 1 + len(_outermost(others.beside)))
