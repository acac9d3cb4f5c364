"""The rooms that an outline leaves for cells: polygons inside it whose sides are close to a cell long.

Each side becomes a strut of the rim, so the polygon should lose little area and have sides of even length. Its corners
are chosen among candidates at short steps along the boundary and, where that is concave, at some depths below it. A
side from p to q that stays within the free area costs

    evenness * log(length)^2 + penalty * max(length - longest, 0)^2 - (p x q) / 2

Around a closed path, the last term sums to minus the enclosed area. Dynamic programming finds the cheapest such path.

The *free area* is what the outline leaves for cells, once its skin and the solid regions are taken away. The *rim* is
the ring of struts around a room.

All lengths here are in cells: `rooms` scales the area so that a cell is a unit square.
"""

from typing import Any, NamedTuple

import numpy as np
import shapely

from meshing.arrays import Floats, Ints, Mask, cross, turn_left, unit
from meshing.outlines.outline import Ring

_NARROWEST = 0.6  # where the free area is narrower, it stays solid
_SLACK = 1e-7  # by which a side may stick out of the free area, so that one along its edge counts as inside

# The candidates for corners.
_STEP = 1 / 8  # between stations along the boundary
_LEAST_STATIONS = 24  # around a small boundary
_CORNER = 0.3  # radians: a sharper kink of the boundary gets a station of its own
_DEPTHS = np.array([0, 0.04, 0.1, 0.18, 0.28, 0.4])  # below the boundary, from which a side can pass a hole or a hollow
_HOLLOW_STEPS = 4  # the boundary is concave at a station if a chord from so many steps before to after leaves the area

# The cost of a side.
_MOST_STEPS = 13  # that a side may span
_EVENNESS = 0.35  # the area that is worth giving up, per squared logarithm of a side's length
_LONGEST = 1.25  # beyond this length, a side pays a steep penalty
_LENGTH_PENALTY = 20

# A boss is a regular polygon of solid around a small hole.
_LEAST_BOSS_RADIUS = 0.56
_LARGEST_ROUND_RADIUS = 1.5  # up to this radius, a round hole gets a boss
_ROUNDNESS = 0.85  # a hole is round if it fills this share of the circle around it
_BOSS_SIDE = 0.85  # the length that is aimed for
_LEAST_BOSS_SIDES = 6


class _Path(NamedTuple):
    """A closed path through the candidates."""

    cost: float
    corners: Ints  # (corners, 2): the indices of each one's station and depth


def _boundary_points(ring: Ring) -> tuple[Floats, Floats]:
    """Points at even steps along a ring, and the inward normal at each.

    They start at its sharpest corner, and include all its corners.
    """
    corners = np.flatnonzero(np.abs(ring.kinks) > _CORNER)
    sharpest = int(ring.kinks.round(6).argmax())
    origin = ring.stations[sharpest]
    starts = np.unique((ring.stations[[sharpest, *corners]] - origin) % ring.length)
    spans = np.diff(starts, append=ring.length)
    step = min(_STEP, ring.length / _LEAST_STATIONS)
    runs = [
        start + np.linspace(0, span, max(round(span / step), 1), endpoint=False)
        for start, span in zip(starts, spans, strict=True)
    ]
    stations = origin + np.concatenate(runs)
    # The mean of the tangents on both sides. Their weights differ slightly, so that they cannot cancel at a cusp.
    tangents = ring.tangents(stations - step / 4) + 1.000001 * ring.tangents(stations + step / 4)
    return ring.at(stations), turn_left(unit(tangents))


def _segments_within(free_area: Any, starts: Floats, ends: Floats) -> Mask:
    return np.asarray(shapely.covers(free_area, shapely.linestrings(np.stack([starts, ends], axis=1))))


def _side_costs(candidates: Floats, usable: Mask, free_area: Any) -> Floats:
    """The cost of every side between candidates (stations, depths, 2); inf for one that is not allowed.

    Its axes are the end's station and depth, the number of stations skipped, and the start's depth.
    """
    count = len(candidates)
    steps_back = np.arange(1, _MOST_STEPS + 1)
    start_station = (np.arange(count)[:, None] - steps_back) % count
    under_half_a_lap = steps_back < count / 2
    allowed = usable[:, :, None, None] & usable[start_station][:, None] & under_half_a_lap[:, None]
    station, depth, skipped, start_depth = np.nonzero(allowed)
    start = candidates[start_station[station, skipped], start_depth]
    end = candidates[station, depth]
    length = np.linalg.norm(end - start, axis=1).clip(1e-9)
    length_cost = _EVENNESS * np.log(length) ** 2 + _LENGTH_PENALTY * np.maximum(length - _LONGEST, 0) ** 2
    shoelace_term = cross(start, end) / 2
    costs = np.full(allowed.shape, np.inf)
    costs[allowed] = np.where(_segments_within(free_area, start, end), length_cost - shoelace_term, np.inf)
    return costs


def _cheapest_path(costs: Floats, first_depth: int) -> _Path:
    """The cheapest closed path that starts at station 0 and this depth. Its cost is inf if there is none."""
    count, depth_count = costs.shape[:2]
    # The least cost of reaching each candidate, after `_MOST_STEPS` rows of padding that stand before station 0.
    best = np.full((count + _MOST_STEPS + 1, depth_count), np.inf)
    best[_MOST_STEPS, first_depth] = 0
    choice = np.zeros((count + 1, depth_count), dtype=int)
    for station in range(1, count + 1):
        best_before = best[station : station + _MOST_STEPS][::-1]
        totals = (costs[station % count] + best_before).reshape(depth_count, -1).round(9)  # so that equal paths tie
        best[station + _MOST_STEPS] = totals.min(axis=1)
        choice[station] = totals.argmin(axis=1)

    station, depth = count, first_depth
    backwards = []
    while station > 0:
        skipped, depth = divmod(int(choice[station, depth]), depth_count)
        station -= skipped + 1
        backwards.append((station, depth))
    return _Path(float(best[-1, first_depth]), np.array(backwards[::-1]))


def _evenly_divided(points: Floats) -> Floats:
    """The same polygon, with each straight run divided into equal sides whose length is closest to 1 by ratio."""
    corners = points[np.abs(Ring(points, np.zeros(len(points))).kinks) > 1e-6]
    runs = []
    for start, end in zip(corners, np.roll(corners, -1, axis=0), strict=True):
        length = float(np.linalg.norm(end - start))
        fewer, more = max(int(length), 1), int(length) + 1
        count = min(fewer, more, key=lambda sides: abs(np.log(length / sides)))
        runs.append(np.linspace(start, end, count, endpoint=False))
    return np.vstack(runs)


def _best_polygon(boundary: Any, free_area: Any) -> Floats | None:
    """The corners of the polygon within the free area that follows a Shapely ring best. None if there is none."""
    points, inwards = _boundary_points(Ring.of(shapely.get_coordinates(boundary)))
    candidates = points[:, None] + _DEPTHS[:, None] * inwards[:, None]
    before, after = np.roll(points, _HOLLOW_STEPS, axis=0), np.roll(points, -_HOLLOW_STEPS, axis=0)
    is_concave = ~_segments_within(free_area, before, after)
    usable = (_DEPTHS == 0) | is_concave[:, None]
    costs = _side_costs(candidates, usable, free_area)
    paths = [_cheapest_path(costs, depth) for depth in np.flatnonzero(usable[0]).tolist()]
    best = min(paths, key=lambda path: path.cost)
    if not np.isfinite(best.cost) or len(best.corners) < 3:
        return None
    station, depth = best.corners.T
    return _evenly_divided(candidates[station, depth])


def _solid_around(hole: Any, free_area: Any) -> Any:
    """The polygon of solid around a hole. A small or round one gets a boss, whose sides are not too short for cells."""
    radius = shapely.minimum_bounding_radius(hole)
    is_round = shapely.Polygon(hole).area > _ROUNDNESS * np.pi * radius**2
    if radius < _LEAST_BOSS_RADIUS or (radius < _LARGEST_ROUND_RADIUS and is_round):
        sides = max(round(2 * np.pi * radius / _BOSS_SIDE), _LEAST_BOSS_SIDES)
        angles = np.arange(sides) * 2 * np.pi / sides
        boss_radius = max(radius / np.cos(np.pi / sides), _LEAST_BOSS_RADIUS)
        centre = shapely.get_coordinates(shapely.minimum_bounding_circle(hole).centroid)
        return shapely.Polygon(centre + boss_radius * np.column_stack([np.cos(angles), np.sin(angles)]))
    corners = _best_polygon(hole, free_area)
    return shapely.convex_hull(hole) if corners is None else shapely.Polygon(corners)


def polygons_of(geometry: Any) -> list[Any]:
    """The polygons in any Shapely geometry that have an area, each with that area on the left of its rings."""
    parts = shapely.get_parts(shapely.get_parts(geometry))  # twice, as a collection may hold multipolygons
    return [shapely.orient_polygons(part) for part in parts if part.geom_type == "Polygon" and part.area]


def rooms(free_area: Any, cell_size: Floats, upper_limits: Floats) -> list[Any]:
    """The Shapely polygons within the free area that cells of this width and height can fill.

    The arguments and the polygons are in mm. The polygons end at the `upper_limits` of x and y.
    """
    origin = np.array(free_area.bounds[:2])
    free_area = shapely.transform(free_area, lambda points: (points - origin) / cell_size)
    # Shrinking removes what is narrow. Growing back by a little more, with mitres, restores all but sharp corners.
    wide_enough = free_area.buffer(-_NARROWEST / 2).buffer(0.52 * _NARROWEST, join_style="mitre", mitre_limit=2.1)
    free_area = free_area.intersection(shapely.box(-1, -1, *(upper_limits - origin) / cell_size))
    wide_area = free_area.intersection(wide_enough).simplify(_SLACK / 10)
    free_area = free_area.buffer(_SLACK, join_style="mitre")
    shapely.prepare(free_area)

    polygons = []
    for piece in polygons_of(wide_area):
        corners = _best_polygon(piece.exterior, free_area)
        if corners is None:
            continue
        solids = [_solid_around(hole, free_area) for hole in piece.interiors]
        whole, *solids = shapely.make_valid([shapely.Polygon(corners), *solids], method="structure")
        polygons += polygons_of(whole.difference(shapely.union_all(solids)))
    merged = polygons_of(shapely.union_all(polygons))
    return [shapely.transform(room, lambda points: origin + points * cell_size) for room in merged]
