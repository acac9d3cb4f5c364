"""Stretches of an outline, on which supports and loads act, and the ways to select them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from meshing.arrays import Floats, dot
from meshing.outlines.outline import Outline, Ring

# A convex area, as a function. It takes the starts and the vectors of some chords, and returns the shares of each
# chord at which its line enters and leaves the area.
type Clip = Callable[[Floats, Floats], tuple[Floats, Floats]]

_CONTIGUOUS = 1e-9  # of a ring's length: intervals with a smaller gap are one stretch
_PARALLEL = 1e-100  # stands in for a chord's component of zero, so that dividing by it gives no NaN
_LEAST_FLAT = 10  # a flat stretch shorter than this many tolerances counts as a single place


class Stretch(NamedTuple):
    """An interval of one ring, between two stations (distances along the ring).

    The end may be up to a lap beyond the start. If the two are equal, the stretch is a single place.
    """

    ring: int  # its index in the outline
    start: float
    end: float

    @property
    def length(self) -> float:
        return self.end - self.start


def nearest(outline: Outline, point: Floats, rings: range | None = None) -> tuple[Stretch, float]:
    """The place on these rings, or on any, that is nearest to a point; and its distance."""
    if rings is None:
        rings = range(len(outline.rings))
    candidates = []
    for index in rings:
        ring = outline.rings[index]
        station = ring.nearest(point)
        distance = float(np.linalg.norm(ring.at(np.array(station)) - point))
        candidates.append((Stretch(index, station, station), distance))
    return min(candidates, key=lambda candidate: candidate[1])


def _merge_intervals(index: int, ring: Ring, starts: Floats, ends: Floats) -> list[Stretch]:
    """Join intervals of a ring, given in order, wherever one starts at the end of another."""
    if not len(starts):
        return []
    next_starts = np.append(starts[1:], starts[0] + ring.length)
    gap_follows = next_starts - ends > _CONTIGUOUS * ring.length
    if not gap_follows.any():
        return [Stretch(index, 0.0, ring.length)]
    starts = starts[np.roll(gap_follows, 1)]
    ends = ends[gap_follows]
    if not gap_follows[-1]:  # the last stretch runs past station 0, and so takes the first end
        ends = np.append(ends[1:], ends[0] + ring.length)
    return [Stretch(index, start, end) for start, end in zip(starts.tolist(), ends.tolist(), strict=True)]


def within(outline: Outline, clip: Clip, tolerance: float) -> list[Stretch]:
    """The stretches of all rings that lie in an area. Arcs are followed to within the tolerance."""
    stretches = []
    for index, ring in enumerate(outline.rings):
        stations = np.append(ring.steps(sag=tolerance / 2), ring.length)
        points = ring.at(stations)
        enters, leaves = np.clip(clip(points[:-1], np.diff(points, axis=0)), 0, 1)
        starts = stations[:-1] + enters * np.diff(stations)
        ends = stations[:-1] + leaves * np.diff(stations)
        inside = enters < leaves
        stretches += _merge_intervals(index, ring, starts[inside], ends[inside])
    return stretches


def in_box(low: Floats, high: Floats) -> Clip:
    """The box between two corners. A line is inside where it is between the bounds of both axes (the slab test)."""

    def clip(starts: Floats, chords: Floats) -> tuple[Floats, Floats]:
        divisors = np.where(np.abs(chords) > _PARALLEL, chords, _PARALLEL)
        shares = (np.array([low, high])[:, None] - starts) / divisors  # (bounds, chords, axes)
        return shares.min(axis=0).max(axis=1), shares.max(axis=0).min(axis=1)

    return clip


def in_circle(centre: Floats, radius: float) -> Clip:
    """The disc about a centre."""

    def clip(starts: Floats, chords: Floats) -> tuple[Floats, Floats]:
        length_squared = dot(chords, chords)
        offsets = centre - starts
        closest = dot(offsets, chords) / length_squared
        half_inside = np.sqrt(np.maximum(closest**2 + (radius**2 - dot(offsets, offsets)) / length_squared, 0))
        return closest - half_inside, closest + half_inside

    return clip


def extreme(outline: Outline, axis: int, end: int, tolerance: float) -> list[Stretch]:
    """The straight stretches at the lowest (`end` = 0) or highest (1) x or y, or else the places that reach it."""
    ring = outline.rings[0]
    level = outline.bounds[end, axis]

    def shortfall(stations: Floats) -> Floats:
        return np.asarray(np.abs(ring.at(stations)[..., axis] - level))

    starts, ends = ring.stations[:-1], ring.stations[1:]
    is_flat = shortfall(np.linspace(starts, ends, 3)).max(axis=0) <= tolerance
    flats = _merge_intervals(0, ring, starts[is_flat], ends[is_flat])
    flats = [stretch for stretch in flats if stretch.length > _LEAST_FLAT * tolerance]
    if flats:
        return flats

    stations = ring.extremes()
    stations = stations[np.argsort(shortfall(stations), kind="stable")]
    stations = stations[shortfall(stations) <= tolerance]
    points = ring.at(stations)
    # An arc of the part's size stays within the tolerance for about this length, so nearer points are one place.
    separation = np.sqrt(tolerance * outline.size.max())
    distinct = [k for k, point in enumerate(points) if (np.linalg.norm(points[:k] - point, axis=1) > separation).all()]
    return [Stretch(0, station, station) for station in stations[distinct].tolist()]
