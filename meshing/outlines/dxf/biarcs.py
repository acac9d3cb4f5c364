"""Approximating a smooth curve by a short chain of arcs that share their tangents: biarcs (Bolton, 1975).

A biarc is two arcs that join two points with given tangents. Let those tangents make angles a and b with the chord.
If the two arcs have equally long chords, the first of those leans by l = (a - b) / 4, and the arcs turn by 2 (l - a)
and 2 (l + b). Where a + b = 0, a single arc or line does the same.

The curve is broken at its corners and sampled densely. Each biarc then runs from one sample to the farthest for which
it stays within `TOLERANCE` of all the samples between. A heading is the angle of a tangent.
"""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from meshing.arrays import Floats, Mask
from meshing.errors import GeometryError
from meshing.outlines.dxf.arcs import TOLERANCE, Arcs, Points, xy
from meshing.outlines.dxf.messages import place

type Curve = Callable[[Floats], Points]  # from parameters to points

MOST_SAMPLES = 500_000  # of one curve
_SAMPLES_PER_SPAN = 8  # between two knots, to start with
_MOST_HALVINGS = 30  # of the interval between two samples
_SAG = TOLERANCE / 20  # by which the curve may stray from the chord between two samples
_SECANT_STEPS = (1e-4, 2e-4)  # shares of an interval, over which a heading is measured
_FIRST_STRIDE = 8  # samples, with which the search for a biarc's end starts
# These are in radians.
_CORNER = 1e-3  # a larger jump in the heading is a corner
_ALIGNED = 1e-5  # headings that differ by less are the same
_STEEPEST = 2  # the largest angle between a biarc's chord and its tangents
_EQUAL_TURNS = 1e-6  # a span whose turns before and after its chord differ by less may be a true arc

# A span is probed at this fraction of its parameters, and may miss its arc there by this fraction of the arc's length.
_PROBE_AT = 0.4
_PROBE_TOLERANCE = 1e-8


def _headings(curve: Curve, parameters: Floats, intervals: Floats) -> Floats:
    """The curve's heading at some parameters, measured within the interval that follows or, if negative, precedes.

    The angles of two secants are extrapolated to no length, which holds even where the curve's speed is zero.
    """
    points = curve(parameters)
    near, far = (np.sign(intervals) * (curve(parameters + step * intervals) - points) for step in _SECANT_STEPS)
    return np.asarray(np.angle(near) - np.angle(far * near.conj()))


def _wrapped(angles: Floats) -> Floats:
    """The same angles, from -pi to pi."""
    return np.asarray((angles + math.pi) % math.tau - math.pi)


def _breaks(curve: Curve, knots: Floats) -> Mask:
    """At which inner knots the curve has a corner, or starts or stops being one true line or arc."""
    spans = np.diff(knots)
    points = curve(knots)
    start_headings = _headings(curve, knots[:-1], spans)
    end_headings = _headings(curve, knots[1:], -spans)
    is_corner = abs(_wrapped(start_headings[1:] - end_headings[:-1])) > _CORNER

    # A span is a true arc if it turns equally on both sides of its chord, and a point off its middle is on that arc.
    chord_headings = np.angle(np.diff(points))
    turn_before = _wrapped(chord_headings - start_headings)
    turn_after = _wrapped(end_headings - chord_headings)
    arcs = Arcs.along(points, turn_before + turn_after)
    probe_distances = arcs.distances(curve(knots[:-1] + _PROBE_AT * spans))
    is_arc = (abs(turn_before - turn_after) < _EQUAL_TURNS) & (probe_distances < _PROBE_TOLERANCE * arcs.lengths)
    curvature_jumps = abs(np.diff(arcs.turns / arcs.lengths)) * arcs.lengths[1:] > _CORNER
    return np.asarray(is_corner | (is_arc[1:] != is_arc[:-1]) | (is_arc[1:] & curvature_jumps))


def _sample_parameters(curve: Curve, knots: Floats) -> Floats:
    """Parameters so close together that the curve is within `_SAG` of the chords between them."""
    in_spans = knots[:-1, None] + np.diff(knots)[:, None] * np.arange(_SAMPLES_PER_SPAN) / _SAMPLES_PER_SPAN
    parameters: Floats = np.append(in_spans, knots[-1])
    for _ in range(_MOST_HALVINGS):
        points = curve(parameters)
        middles = (parameters[:-1] + parameters[1:]) / 2
        too_coarse = abs(curve(middles) - (points[:-1] + points[1:]) / 2) > _SAG
        if not too_coarse.any():
            break
        if len(parameters) > MOST_SAMPLES:
            raise GeometryError(f"the curve from {place(points[0])} is too long to follow. Check the units.")
        parameters = np.sort(np.concatenate([parameters, middles[too_coarse]]))
    return parameters


@dataclass(frozen=True)
class _Samples:
    """Dense samples of a curve that has no corner."""

    points: Points
    headings: Floats
    stations: Floats  # distances along the curve

    def biarc(self, first: int, last: int) -> Arcs | None:
        """The line, arc or biarc from one sample to another. None if it strays from the samples between."""
        start, end = complex(self.points[first]), complex(self.points[last])
        chord = end - start
        if abs(chord) < 1e-9:
            return None
        a, b = (math.remainder(self.headings[k] - cmath.phase(chord), math.tau) for k in (first, last))
        between = self.points[first : last + 1]
        in_chords = (between - start) / chord  # along the chord and to its left
        if last > first + 1 and abs(in_chords.imag).max() < 1e-9:
            a = b = 0.0  # straight, though it may stand still at an end and so have no heading there
        if max(abs(a), abs(b)) > _STEEPEST:
            return None
        if abs(a + b) < _ALIGNED:
            turn = b - a if abs(b - a) > _ALIGNED else 0.0
            arcs = Arcs.along(np.array([start, end]), np.array([turn]))
            errors = arcs.distances(between)
        else:
            lean = (a - b) / 4
            joint = start + chord / 2 * complex(1, math.tan(lean))
            arcs = Arcs.along(np.array([start, joint, end]), np.array([2 * (lean - a), 2 * (lean + b)]))
            from_first, from_second = arcs.distances(between[:, None]).T
            errors = np.where(in_chords.real < 0.5, from_first, from_second)
        is_close = errors.max() < TOLERANCE - 2 * _SAG  # which leaves room for what lies between the samples
        curve_length = self.stations[last] - self.stations[first]
        doubles_back = abs(arcs.lengths.sum() - curve_length) > 2 * TOLERANCE
        return arcs if is_close and not doubles_back else None

    def farthest_end(self, first: int) -> int:
        """The farthest sample that one biarc gets to. The stride doubles until one fails, and is then bisected."""
        last = len(self.points) - 1
        good = first + 1
        stride = _FIRST_STRIDE
        while good < last:
            trial = min(good + stride, last)
            if not self.biarc(first, trial):
                break
            good = trial
            stride *= 2
        bad = min(good + stride, last)
        while bad - good > 1:
            trial = (good + bad) // 2
            if self.biarc(first, trial):
                good = trial
            else:
                bad = trial
        return good

    def biarc_or_line(self, first: int, last: int) -> Arcs:
        """The biarc between two samples, or a line if there is none. That happens only at a cusp between them."""
        arcs = self.biarc(first, last)
        if arcs is None:
            return Arcs.along(self.points[[first, last]], np.zeros(1))
        return arcs


def _fit_smooth(curve: Curve, knots: Floats) -> Arcs:
    """Fit arcs to a stretch of a curve that has no corner."""
    parameters = _sample_parameters(curve, knots)
    points = curve(parameters)
    intervals = np.diff(parameters)
    headings = _headings(curve, parameters, _SAMPLES_PER_SPAN * np.append(intervals, -intervals[-1]))
    samples = _Samples(points, headings, stations=np.concatenate([[0], np.cumsum(abs(np.diff(points)))]))
    last = len(points) - 1
    if whole := samples.biarc(0, last):
        return whole
    stops = [0]
    while stops[-1] < last:
        stops.append(samples.farthest_end(stops[-1]))
    if len(stops) > 2:  # the last biarc may be very short, so the last two are made equally long if both still fit
        middle = int(np.searchsorted(samples.stations, samples.stations[[stops[-3], last]].mean()))
        if samples.biarc(stops[-3], middle) and samples.biarc(middle, last):
            stops[-2] = middle
    return Arcs.joined([samples.biarc_or_line(start, end) for start, end in pairwise(stops)])


def fit_arcs(curve: Curve, knots: Floats) -> Arcs:
    """Fit a chain of arcs to a curve that is smooth between its knots.

    The fit starts from the same end whichever way the curve is drawn, so that a reversed copy gives the same arcs.
    """
    start, end = xy(curve(knots[[0, -1]])).round(6).tolist()
    if start > end:
        backwards = fit_arcs(lambda parameters: curve(-parameters), -knots[::-1])
        return Arcs(backwards.ends[::-1], backwards.starts[::-1], -backwards.turns[::-1])
    knots = knots[np.diff(knots, prepend=-np.inf) > 1e-10 * np.ptp(knots)]  # those that differ by more than rounding
    stops = [0, *(np.flatnonzero(_breaks(curve, knots)) + 1), len(knots) - 1]
    return Arcs.joined([_fit_smooth(curve, knots[first : last + 1]) for first, last in pairwise(stops)])
