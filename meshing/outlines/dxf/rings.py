"""Making exact rings: around arcs that cross or branch, and with no more pieces than they need.

Shapely knows only straight sides. So the outer edge of some arcs is found among fine chords of them, and each of its
sides is then traced back to the arc that it came from.
"""

import math
from itertools import pairwise
from typing import Any

import numpy as np
import shapely

from meshing.arrays import Ints
from meshing.outlines.dxf.arcs import SAME_POINT, Arcs, as_points, overlapping_boxes, segments_of, xy
from meshing.outlines.outline import Ring

_FINE_SAG = 2e-5  # mm, which is how far a crossing may be off
_GRID = 2.0**-24  # mm. On a grid, a curve that ends on another is joined to it in spite of rounding
_UNCHANGED = 1e-4  # mm, and radians: by which simplifying may alter a ring
_LARGEST_TURN = math.tau - 0.01  # of one arc. A whole circle would have no chord
_DECIMALS = 9  # of a mm, to which points are rounded


def _trace(boundary: Any, arcs: Arcs, chord_tree: Any, chord_arc: Ints) -> Ring:
    """The exact ring along a Shapely ring whose sides lie on chords of these arcs."""
    points = as_points(shapely.get_coordinates(boundary))
    middles = (points[:-1] + points[1:]) / 2
    _, chord = chord_tree.query_nearest(shapely.points(xy(middles)), all_matches=False)
    side_arc = chord_arc[chord]
    sources = arcs[side_arc]
    side_turns = sources.turns * (sources.shares(points[1:]) - sources.shares(points[:-1]))
    run_starts = np.flatnonzero(np.diff(side_arc, prepend=-1))  # sides that follow one arc become one piece
    traced = Arcs.along(np.append(points[run_starts], points[0]), np.add.reduceat(side_turns, run_starts))
    return traced[traced.lengths > SAME_POINT].ring()


def silhouettes(arcs: Arcs) -> list[Ring]:
    """The outer edge of each area that the arcs enclose."""
    lines = arcs.lines(_FINE_SAG)
    overlapping_boxes(lines, lines)  # refuses a tangle before it is cut up
    cut_at_crossings = shapely.get_parts(shapely.union_all(lines, grid_size=_GRID))
    faces = shapely.get_parts(shapely.polygonize(cut_at_crossings))
    areas = [area for area in shapely.get_parts(shapely.union_all(faces)) if area.area > SAME_POINT * area.length]
    if not areas:
        return []
    chords, chord_arc = segments_of(lines)
    chord_tree = shapely.STRtree(chords)
    return [_trace(area.exterior, arcs, chord_tree, chord_arc) for area in areas]


def _merge_run(run: Arcs) -> list[Arcs]:
    """Make a chain one arc if that passes through all its points, and else do so with each half of it."""
    whole = Arcs(run.starts[:1], run.ends[-1:], run.turns.sum(keepdims=True))
    if len(run) == 1:
        return [whole]
    if abs(whole.turns[0]) < _LARGEST_TURN and whole.distances(run.starts).max() < _UNCHANGED:
        return [whole]
    return [arc for half in np.array_split(np.arange(len(run)), 2) for arc in _merge_run(run[half])]


def _as_circle(ring: Ring) -> Ring | None:
    """The ring as a circle of four quarters, anticlockwise. None if its arcs have no common centre."""
    arcs = Arcs.around(ring)
    radius = ring.length / math.tau
    centres = arcs.at(0.5) + 1j * np.sign(ring.area) * radius * np.exp(1j * np.angle(arcs.ends - arcs.starts))
    centre = np.average(centres, weights=ring.lengths)
    if abs(centres - centre).max() < 10 * _UNCHANGED:
        points = Ring.circle(xy(centre), radius).points
        return Ring(points.round(_DECIMALS) + 0.0, np.full(4, math.pi / 2))
    return None


def simplified(ring: Ring) -> Ring:
    """The ring with collinear lines and the arcs of one circle joined, and without rounding noise.

    It starts from its leftmost point, unless it is a circle.
    """
    curvatures = ring.turns / ring.lengths
    curvature_jumps = abs(curvatures - np.roll(curvatures, 1)) * (ring.lengths + np.roll(ring.lengths, 1))
    breaks = np.flatnonzero((abs(ring.kinks) > _UNCHANGED) | (curvature_jumps > 10 * _UNCHANGED))
    if not len(breaks):
        if circle := _as_circle(ring):
            return circle
        breaks = np.array([0])
    arcs = Arcs.around(ring)
    runs = [arcs[np.arange(first, last) % len(arcs)] for first, last in pairwise([*breaks, breaks[0] + len(arcs)])]
    merged = Arcs.joined([arc for run in runs for arc in _merge_run(run)])
    points = xy(merged.starts).round(_DECIMALS) + 0.0  # with no negative zero
    turns = np.where(abs(merged.turns) < 1e-9, 0.0, merged.turns)
    x, y = points.round(6).T
    leftmost = np.lexsort([y, x])[0]
    return Ring(np.roll(points, -leftmost, axis=0), np.roll(turns, -leftmost))
