"""The limit of a response over meshes that are each finer by one ratio."""

from collections.abc import Sequence

_SLOWEST = 0.8  # ratio of one change to the one before; halving the elements at order 1/3 gives this


def extrapolate(values: Sequence[float], settled: float) -> float | None:
    """Richardson's limit, at the order that the last three values show. None if they do not converge.

    Values that show no order count as converged if their last change is within the share `settled`.
    """
    first, second, last = values[-3:]
    before, change = second - first, last - second
    if before and 0 < change / before < _SLOWEST:
        return last + change**2 / (before - change)
    return last if abs(change) <= settled * abs(last) + 1e-9 else None
