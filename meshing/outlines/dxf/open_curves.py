"""Judging open curves: a stray line is left out, and a broken edge of the part is refused.

A hole with a gap would be lost, and an outer edge with a gap would leave a hole to be taken for the part. To find
those, each free end is bridged to the nearest other, and the faces that this closes are compared with the part.

All geometries here are Shapely's. `part` is the polygon inside the part's outer ring, and `picked` tells whether the
user chose it.
"""

from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from meshing.arrays import Floats
from meshing.errors import GeometryError
from meshing.outlines.dxf.arcs import connected_groups
from meshing.outlines.dxf.messages import NAME_LAYERS, counted, listed, number, place, place_of

_NEARLY_CLOSED = 0.1  # a loop counts as broken, not as stray lines, only if it lacks less than this fraction of itself


def _free_ends(lines: Any) -> Floats:
    """The ends at which no other line ends."""
    ends = shapely.get_coordinates([shapely.get_point(lines, 0), shapely.get_point(lines, -1)])
    points, counts = np.unique(ends, axis=0, return_counts=True)
    return np.asarray(points[counts == 1])


def open_curve_error(lines: Any) -> GeometryError:
    """The refusal of lines that should be closed. It points to the free end that is nearest to another."""
    ends = _free_ends(lines)
    if len(ends) < 2:
        return GeometryError(f"the curve at {place_of(lines[0])} encloses nothing. Close it, or {NAME_LAYERS}")
    distances, _ = KDTree(ends).query(ends, k=2)
    gaps = distances[:, 1]  # the nearest point to each end is itself
    return GeometryError(
        f"a curve ends in the open at {place(complex(*ends[gaps.argmin()]))}, {number(gaps.min())} mm from the "
        f"nearest of {counted(len(ends) - 1, 'other free end')}. Close or erase it, or {NAME_LAYERS}"
    )


def _bridges(lines: Any) -> Any:
    """A straight line from each free end to the nearest other."""
    ends = _free_ends(lines)
    if len(ends) < 2:
        return np.empty(0, dtype=object)
    _, end_and_nearest = KDTree(ends).query(ends, k=2)
    pairs = np.unique(np.sort(end_and_nearest, axis=1), axis=0)
    return shapely.linestrings(ends[pairs])


def _is_broken_edge(face: Any, bridged_length: float, part: Any, picked: bool) -> bool:
    """Whether a face, of whose perimeter this length is bridges, was meant as a hole or as the outer edge."""
    if not bridged_length:
        return False
    if face.contains(part):
        return not picked
    width = 2 * face.area / face.length  # exact for a long strip
    is_nearly_closed = bridged_length < min(_NEARLY_CLOSED * face.length, width)
    would_be_chosen = not picked and face.area > part.area
    return bool(is_nearly_closed and (face.intersects(part) or would_be_chosen))


def _refuse_broken_loops(lines: Any, part: Any, picked: bool) -> None:
    """Refuse open lines that nearly close a loop which matters, or that surround a part which was not picked."""
    bridges = _bridges(lines)
    tree = shapely.STRtree(bridges)
    edges = shapely.get_parts(shapely.union_all(np.concatenate([lines, bridges])))
    for face in shapely.get_parts(shapely.polygonize(edges)):
        bridged_length = shapely.length(shapely.intersection(bridges[tree.query(face)], face.exterior)).sum()
        if _is_broken_edge(face, bridged_length, part, picked):
            raise open_curve_error(lines[shapely.intersects(lines, face)])
    if picked:
        return
    for members in connected_groups(lines):
        group = lines[members]
        hull = shapely.multilinestrings(group).convex_hull
        if hull.contains(part) and not shapely.crosses(group, part).any():
            raise open_curve_error(group)


def leave_out_open_curves(lines: Any, part: Any, picked: bool, notes: list[str]) -> None:
    """Add a note that the open lines are left out, or raise a GeometryError if they are a broken edge of the part."""
    if not len(lines):
        return
    _refuse_broken_loops(lines, part, picked)
    curves = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(lines)))
    starts = shapely.get_coordinates(shapely.get_point(curves, 0))
    where = listed(place(complex(*start)) for start in starts)
    notes.append(f"Left out {counted(len(curves), 'open curve')}, from {where}.")
