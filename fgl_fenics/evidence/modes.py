"""The lowest buckling factors and frequencies of one design."""

from typing import NamedTuple

from fgl_fenics.analysis.responses.goal import Goal

SAFE_MARGIN = 3.0  # times the buckling factor that is wanted: an estimate above this rules buckling out


class LowestMode(NamedTuple):
    """The lowest buckling factor or frequency over the load cases."""

    value: float  # NaN if it could not be found
    load_case: str = ""
    is_bound: bool = False  # whether it is only a lower bound


class OutOfPlane(NamedTuple):
    """The modes of a plane part as a plate. Each is None if the part has no such mode, or the case no density."""

    buckling: LowestMode | None = None
    frequency: LowestMode | None = None


def wanted_buckling_factor(goal: Goal) -> float:
    """The least buckling factor that a case asks for, and at least 1."""
    bounds = [limit.bound for limit in goal.limits if limit.response.endswith("buckling_factor") and limit.sign < 0]
    return max([1.0, *bounds])
