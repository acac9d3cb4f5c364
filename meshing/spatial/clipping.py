"""Clips struts to where a signed distance is not negative. Lengths are in cells.

A signed distance changes by no more than the distance moved. So a strut whose ends' values sum to more than its length
is kept whole, and one whose sum is below minus its length is dropped. The others are sampled at even steps, and each
change of sign is then found by bisection. A strut that crosses a hole gives several stretches.
"""

from collections.abc import Callable

import numpy as np

from meshing.arrays import Floats, Ints
from meshing.spatial.segments import lengths, points_along
from meshing.spatial.signed_distance import NEGLIGIBLE

_LENGTH_MARGIN = 1.013  # on a strut's length in those tests, so that a strut that just touches the surface is sampled
_SAMPLES = np.linspace(0, 1, 14)  # shares of a strut; a hole that fits between two of them is missed
_BISECTIONS = 10  # they narrow a crossing to a thousandth of the step between samples


def clip_struts(joints: Floats, struts: Ints, distance: Callable[[Floats], Floats]) -> tuple[Floats, Ints]:
    """The new ends where struts are cut, and the stretches that remain. New ends are numbered after the joints.

    A new end lies just outside, so that a projection puts it exactly on the surface.
    """
    end_values = distance(joints)[struts]
    ends = joints[struts]
    reach = _LENGTH_MARGIN * lengths(ends[:, 1] - ends[:, 0])
    whole = (end_values.sum(axis=1) > reach) & (end_values.min(axis=1) > NEGLIGIBLE)
    doubtful = ~whole & (end_values.sum(axis=1) > -reach)
    ends = ends[doubtful]

    # With an outside sample added beyond both ends, the changes along a strut are a stretch's start and then its end.
    inside = np.pad(distance(points_along(ends, _SAMPLES)) > -NEGLIGIBLE, [(0, 0), (1, 1)])
    strut, step = np.nonzero(inside[:, 1:] != inside[:, :-1])
    # A change at step 0 is at the strut's first joint, and one at the last step is at its second. Any other is a cut,
    # whose entry is replaced below.
    stretch_ends = struts[doubtful][strut, np.minimum(step, 1)]
    is_cut = (step > 0) & (step < len(_SAMPLES))
    stretch_ends[is_cut] = len(joints) + np.arange(is_cut.sum())

    strut, step = strut[is_cut], step[is_cut]
    entering = inside[strut, step + 1]
    before, after = _SAMPLES[step - 1], _SAMPLES[step]
    inner, outer = np.where(entering, after, before), np.where(entering, before, after)
    return _bisect(ends[strut], inner, outer, distance), np.vstack([struts[whole], stretch_ends.reshape(-1, 2)])


def _bisect(ends: Floats, inner: Floats, outer: Floats, distance: Callable[[Floats], Floats]) -> Floats:
    """The point just outside the surface on each segment, from a share of it that is inside and one that is outside."""
    for _ in range(_BISECTIONS):
        middle = (inner + outer) / 2
        inside = distance(points_along(ends, middle[:, None])[:, 0]) > -NEGLIGIBLE
        inner = np.where(inside, middle, inner)
        outer = np.where(inside, outer, middle)
    return points_along(ends, outer[:, None])[:, 0]
