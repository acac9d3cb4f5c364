"""The limit of a response over rising levels of refinement, and the error of its last value.

Both take the changes from level to level for a geometric series. If the last two are d0 and d1, with the ratio
r = d1 / d0, then the changes that are still to come add up to

    d1 r / (1 - r) = d1² / (d0 - d1).

Adding that to the last value is Aitken's extrapolation. It takes its rate from the values themselves, so no order of
convergence has to be assumed.
"""

from collections.abc import Sequence
from itertools import pairwise

_SLOWEST = 0.8  # ratio of one change to the one before; a slower series has no limit that can be told
_FASTEST_FALL = 10  # an error is at least the change before the last over this, in case two values agree by chance
_ROUNDING = 1e-9  # a change that counts as none, even in a value of zero


def extrapolate(values: Sequence[float], settled: float) -> float | None:
    """Aitken's limit of the last three values, or None if they do not converge.

    If their changes do not shrink as a series, the last value stands if its change is within the share `settled` of it.
    """
    first, second, last = values[-3:]
    previous_change = second - first
    last_change = last - second
    if previous_change and 0 < last_change / previous_change < _SLOWEST:
        return last + last_change**2 / (previous_change - last_change)
    has_settled = abs(last_change) <= settled * abs(last) + _ROUNDING
    return last if has_settled else None


def error_of(values: Sequence[float]) -> float:
    """An estimate of the error of the last of two or more values. It is never below the last change.

    Where changes shrink by less than half, the rest of their series is larger than the last, and is taken instead.
    """
    *earlier_changes, last_change = (abs(later - earlier) for earlier, later in pairwise(values))
    previous_change = earlier_changes[-1] if earlier_changes else 0.0
    ratio = min(last_change / previous_change, _SLOWEST) if previous_change else 0.0
    rest_of_series = ratio / (1 - ratio)  # in units of the last change
    return max(last_change * max(rest_of_series, 1), previous_change / _FASTEST_FALL)
