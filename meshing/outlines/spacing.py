"""Where the nodes of a walled part's mesh go along its outline.

The solid is meshed coarsely and then split, so the outline is first divided into coarse edges:

1. Nodes go at corners, at the marks that supports and loads need, and straight across from the nodes of a nearby rim.
   Without the last, the elements of a thin skin would be skewed, and lock.
2. The intervals between those are divided evenly, by length and by turn.
3. Edges are halved for as long as they are too coarse for their surroundings, or cross one another.
4. Each coarse edge gets one more node, across from the rim's if it can be.

All places are stations, which are distances along a ring. A point's foot is the station that is nearest to it. A rim is
a ring of struts that bounds the lattice, and the skin is the thin solid between a rim and the outline.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import shapely

from meshing.arrays import Floats, Ints, Mask, Numbers, cross, dot, turn_left
from meshing.outlines.outline import Ring

CORNER = 0.3  # radians: a slighter kink counts as part of a curve

# These are multiples of the coarse edges' size.
_REACH = 1.5  # how far to look across the material or across a gap. Feet are taken from half as far
_LONGEST_EDGE = 1.3
_LEAST_RING_FOR_FEET = 4  # the nodes of a shorter ring do not follow the rim's

_LEAST_EDGES = 4  # around a ring
_SHORT_INTERVAL = 1.5  # an interval shorter than this many edges is divided by its turn in step 2, and others in step 3
_SAMPLE_SHARES = np.array([0.25, 0.5, 0.75])  # of an edge, at which its surroundings are measured
_MOST_SAG = 0.25  # of the width of the material or the gap beside it, by which a chord may stray from the outline
_WEB_SLENDERNESS = 2.5  # an edge on a web may be this long, in widths of the web, per radian of the allowed turn
_MOST_OFF_CENTRE = 0.42  # of an edge: a foot that is farther from its middle would make a sliver
_MOST_UNCROSSINGS = 8  # rounds of halving edges that cross


def _segments(points: Floats) -> Floats:
    """The sides (n, 2, 2) of a closed polygon."""
    return np.stack([points, np.roll(points, -1, axis=0)], axis=1)


class _Surroundings:
    """The outline's rings and the rims beside them as short segments, for finding what is near a point."""

    def __init__(self, rings: Sequence[Ring], rims: Sequence[Floats], reach: float) -> None:
        self._reach = reach
        self._sag = reach / 4000  # small beside any width that is measured
        steps = [ring.steps(self._sag, turn=0.2) for ring in rings]
        polygons = [*(ring.at(stations) for ring, stations in zip(rings, steps, strict=True)), *rims]
        self._segments = np.vstack([_segments(points) for points in polygons])
        self._segment_ring = np.repeat(np.arange(len(polygons)), list(map(len, polygons)))
        self._tree = shapely.STRtree(shapely.linestrings(self._segments))
        # The outline's segments come first, and only they have stations: one for the start and one for the end.
        self._segment_stations = np.vstack(
            [np.column_stack([starts, [*starts[1:], ring.length]]) for ring, starts in zip(rings, steps, strict=True)]
        )
        self._outline_segments = len(self._segment_stations)

    def feet(self, points: Floats) -> tuple[Ints, Floats]:
        """The ring and the station of the foot of each point that is within half the reach of the outline."""
        tree = shapely.STRtree(self._tree.geometries[: self._outline_segments])
        point, segment = tree.query_nearest(shapely.points(points), self._reach / 2, all_matches=False)
        start, end = self._segments[segment].transpose(1, 0, 2)
        share = (dot(points[point] - start, end - start) / dot(end - start, end - start)).clip(0, 1)
        low, high = self._segment_stations[segment].T
        return self._segment_ring[segment], low + share * (high - low)

    def cast_rays(self, points: Floats, directions: Floats) -> tuple[Floats, Mask]:
        """How far each ray runs before it hits a segment (inf beyond the reach), and whether that is the outline's."""
        extent = np.array([[3 * self._sag], [self._reach]])  # a ray starts clear of the chord beside its own point
        rays = points[:, None] + extent * directions[:, None]
        ray, segment = self._tree.query(shapely.linestrings(rays), "crosses")
        start, end = self._segments[segment].transpose(1, 0, 2)
        hit_distances = cross(start - points[ray], end - start) / cross(directions[ray], end - start)
        farthest_first = np.argsort(-hit_distances)  # so that a ray's nearest hit is written last
        distances = np.full(len(points), np.inf)
        distances[ray[farthest_first]] = hit_distances[farthest_first]
        hits_outline = np.zeros(len(points), dtype=bool)
        hits_outline[ray[farthest_first]] = segment[farthest_first] < self._outline_segments
        return distances, hits_outline


def _shortest_edge(ring: Ring, size: float) -> float:
    """The length below which no edge is halved, and within which corners and marks share one node."""
    return min(size / 40, ring.length / 64)


def _add_stations(ring: Ring, stations: Floats, candidates: Floats, spacing: float) -> Floats:
    """Add those candidates to some stations that keep this spacing from them, and from each other."""
    three_laps = np.concatenate([[-np.inf], stations - ring.length, stations, stations + ring.length, [np.inf]])
    added: list[float] = []
    for candidate in np.sort(candidates % ring.length).tolist():
        following = np.searchsorted(three_laps, candidate)
        gaps = [candidate - three_laps[following - 1], three_laps[following] - candidate]
        if added:
            gaps += [candidate - added[-1], added[0] + ring.length - candidate]
        if min(gaps) >= spacing:
            added.append(candidate)
    return np.sort(np.concatenate([stations, added]))


def _total_turn(ring: Ring, stations: Floats) -> Floats:
    """How far the ring has turned, either way, from its start to each station.

    Corners do not count. A slighter kink is spread over the two pieces beside it.
    """
    kinks = np.abs(ring.kinks)
    slight_kinks = np.where(kinks < CORNER, kinks, 0.0)
    piece_turns = np.abs(ring.turns) + (slight_kinks + np.roll(slight_kinks, -1)) / 2
    totals = np.concatenate([[0], np.cumsum(piece_turns)])
    laps, within_lap = np.divmod(stations, ring.length)
    return np.asarray(laps * totals[-1] + np.interp(within_lap, ring.stations, totals))


def _closed(ring: Ring, stations: Floats) -> Floats:
    """The stations, and then the first again, a lap later."""
    return np.append(stations, stations[0] + ring.length)


def _divide(ring: Ring, stations: Floats, counts: Numbers) -> Floats:
    """Divide the interval after each station into equal edges. The counts are rounded up."""
    edges_before = np.concatenate([[0], np.cumsum(np.ceil(counts - 1e-6).clip(1))])
    return np.interp(np.arange(edges_before[-1]), edges_before, _closed(ring, stations))


def _halve(ring: Ring, stations: Floats, chosen: Mask) -> Floats:
    """Divide the chosen edges in two."""
    return _divide(ring, stations, np.where(chosen, 2.0, 1.0))


def _with_middles(ring: Ring, stations: Floats, feet: Floats) -> Floats:
    """Add a station inside each edge, and close the lap. It is a foot if the edge has just one, or else its middle."""
    closed = _closed(ring, stations)
    count = len(stations)
    feet_in_lap = (feet - stations[0]) % ring.length + stations[0]
    edge, share = np.divmod(np.interp(feet_in_lap, closed, np.arange(count + 1)), 1)
    edge = edge.astype(int) % count
    is_alone = np.bincount(edge, minlength=count)[edge] == 1
    usable = is_alone & (np.abs(share - 0.5) < _MOST_OFF_CENTRE)
    shares = np.full(count, 0.5)
    shares[edge[usable]] = share[usable]
    middles = stations + shares * np.diff(closed)
    return np.append(np.column_stack([stations, middles]), closed[-1])


def _too_coarse(ring: Ring, stations: Floats, surroundings: _Surroundings, size: float, turn: float) -> Mask:
    """Which edges turn too far, stray across a narrow place, or are long for the web that they bound.

    A web is material with the outline on both of its sides.
    """
    closed = _closed(ring, stations)
    lengths = np.diff(closed)
    samples = (stations[:, None] + _SAMPLE_SHARES * lengths[:, None]).ravel()
    points = ring.at(samples)
    inwards = turn_left(ring.tangents(samples))
    material_width, is_web = surroundings.cast_rays(points, inwards)
    gap_width, _ = surroundings.cast_rays(points, -inwards)

    ends = _segments(ring.at(stations))
    chords = ends[:, 1] - ends[:, 0]
    sag_times_chord = np.abs(cross(chords[:, None], points.reshape(-1, 3, 2) - ends[:, :1])).max(axis=1)
    narrowest = np.minimum(material_width, gap_width).reshape(-1, 3).min(axis=1)
    strays = sag_times_chord > _MOST_SAG * narrowest * np.sqrt(dot(chords, chords))

    web_width = np.where(is_web, material_width, np.inf)[1::3]  # at the middle sample
    longest_on_web = np.maximum(_WEB_SLENDERNESS * turn * web_width, size / 6)  # however thin the web is
    too_long = lengths > longest_on_web
    too_bent = np.diff(_total_turn(ring, closed)) > 1.001 * turn  # an edge of just that turn passes
    return np.asarray((strays | too_long | too_bent) & (lengths > _shortest_edge(ring, size)))


def _coarse_stations(
    ring: Ring, marks: Floats, feet: Floats, surroundings: _Surroundings, size: float, turn: float
) -> Floats:
    """The ends of one ring's coarse edges, before any that cross are halved."""
    shortest = _shortest_edge(ring, size)
    corners = ring.stations[:-1][np.abs(ring.kinks) >= CORNER]
    stations = _add_stations(ring, np.empty(0), corners, shortest)
    stations = _add_stations(ring, stations, marks, shortest)
    if ring.length > _LEAST_RING_FOR_FEET * size:
        stations = _add_stations(ring, stations, feet, spacing=size / 3)
    if not len(stations):
        stations = np.zeros(1)

    closed = _closed(ring, stations)
    by_length = np.diff(closed) / min(_LONGEST_EDGE * size, ring.length / _LEAST_EDGES)
    by_turn = np.diff(_total_turn(ring, closed)) / turn
    stations = _divide(ring, stations, np.where(by_length < _SHORT_INTERVAL, np.maximum(by_length, by_turn), by_length))
    while (coarse := _too_coarse(ring, stations, surroundings, size, turn)).any():
        stations = _halve(ring, stations, coarse)
    return stations


def crossing_sides(polygons: Sequence[Floats]) -> list[Mask]:
    """For each polygon, which of its sides meet another side of any, apart from their two neighbours."""
    sides = shapely.linestrings(np.vstack([_segments(points) for points in polygons]))
    side, _ = shapely.STRtree(sides).query(sides, "intersects")
    is_crossed = np.bincount(side) > 3  # every side meets itself and its neighbours
    return np.split(is_crossed, np.cumsum(list(map(len, polygons)))[:-1])


def node_stations(
    rings: Sequence[Ring], marks: Mapping[int, Sequence[float]], rims: Sequence[Floats], size: float, turn: float
) -> list[Floats]:
    """The stations of the nodes along each ring, and then of the first again, a lap later.

    Every second node ends a coarse edge, of about this size and at most this turn. `marks` gives stations that need a
    node, by ring. `rims` are the nodes around each rim, of which every second one likewise ends a coarse edge.

    Edges that still cross after `_MOST_UNCROSSINGS` rounds of halving are left so, with no error here.
    """
    no_points = np.empty((0, 2))
    coarse_rims = [rim[::2] for rim in rims]
    surroundings = _Surroundings(rings, coarse_rims, _REACH * size)
    foot_ring, feet = surroundings.feet(np.vstack([no_points, *coarse_rims]))
    stations = [
        _coarse_stations(ring, np.array(marks.get(k, [])), feet[foot_ring == k], surroundings, size, turn)
        for k, ring in enumerate(rings)
    ]
    for _ in range(_MOST_UNCROSSINGS):
        crossed = crossing_sides([*(ring.at(stations[k]) for k, ring in enumerate(rings)), *coarse_rims])
        if not any(sides.any() for sides in crossed):
            break
        stations = [_halve(ring, stations[k], crossed[k]) for k, ring in enumerate(rings)]
    foot_ring, feet = surroundings.feet(np.vstack([no_points, *(rim[1::2] for rim in rims)]))
    return [_with_middles(ring, stations[k], feet[foot_ring == k]) for k, ring in enumerate(rings)]
