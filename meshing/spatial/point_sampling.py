"""Chooses well-spaced points among candidates, in a way that rounding does not change. Lengths are in cells.

Both methods are greedy. `thin_out` goes through the points in their order, and keeps each one that no earlier choice
covers. `fill_gaps` adds candidates until none is further from the chosen points than its radius: it advances a front
over open ground, and takes the farthest point in the narrow gaps that remain.
"""

import numpy as np
from scipy.spatial import KDTree

from meshing.arrays import Floats, Ints

# Values are sorted by bins of about 0.005. Neither number is round, so that round values do not lie on a bin's edge.
_BINS_PER_UNIT = 211.7
_BIN_OFFSET = 0.37

_FAR = 9.0  # a gap that is wider counts as this wide, and so does the gap when no point has been chosen
_SPACING = 1.3  # in radii: the least step of the front, and the least distance between points that are added together
_OPEN = 2  # in radii: a candidate with a wider gap lies in open ground, beyond the front


def coarse_order(values: Floats) -> Ints:
    """The indices that sort values from the least. Those that differ by rounding alone stay in their order."""
    return np.argsort(np.floor(values * _BINS_PER_UNIT + _BIN_OFFSET), kind="stable")


def representatives(points: Floats, radii: Floats | float) -> Ints:
    """For each point, the one that stands for it: itself, unless an earlier one has it within its radius."""
    representative = np.full(len(points), -1)
    tree = KDTree(points)
    reach = np.broadcast_to(radii, len(points))
    for k in range(len(points)):
        if representative[k] < 0:
            near = np.array(tree.query_ball_point(points[k], reach[k]))
            representative[near[representative[near] < 0]] = k
    return representative


def thin_out(points: Floats, radius: float) -> Floats:
    """A subset of the points, in their order, in which none is within the radius of another."""
    return points[np.unique(representatives(points, radius))]


def fill_gaps(chosen: Floats, candidates: Floats, radii: Floats) -> Floats:
    """The chosen points, followed by enough candidates that each candidate has one of them within its radius."""
    while len(candidates):
        gaps = _gaps(chosen, candidates)
        widest_first = coarse_order(-gaps)
        uncovered = widest_first[gaps[widest_first] > radii[widest_first]]
        candidates, radii, gaps = candidates[uncovered], radii[uncovered], gaps[uncovered]
        batch = _next_batch(gaps, radii)
        spaced = representatives(candidates[batch], _SPACING * radii[batch]) == np.arange(len(batch))
        chosen = np.vstack([chosen, candidates[batch[spaced]]])
    return chosen


def _gaps(chosen: Floats, candidates: Floats) -> Floats:
    """The distance from each candidate to the nearest chosen point."""
    if not len(chosen):
        return np.full(len(candidates), _FAR)
    distances, _ = KDTree(chosen).query(candidates)
    return np.asarray(distances.clip(max=_FAR))


def _next_batch(gaps: Floats, radii: Floats) -> Ints:
    """The candidates to try next, in their order of preference. They come sorted from the widest gap."""
    front = np.flatnonzero((gaps > _SPACING * radii) & (gaps < _OPEN * radii))
    if len(front):
        return front[::-1]  # pave outwards from what is there, the nearest first
    if (gaps > _OPEN * radii).any():
        return np.arange(1)  # open ground that no front reaches gets one point to start from
    return np.arange(len(gaps))  # only narrow gaps remain, and they are halved
