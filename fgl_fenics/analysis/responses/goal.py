"""What a case asks of its responses."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from fgl_fenics.analysis.responses.catalogue import Catalogue
from fgl_fenics.analysis.responses.curve_shape import CONTACT
from fgl_fenics.case.load_cases import qualified, stroke


@dataclass(frozen=True)
class Limit:
    """One side of a constraint, on one value."""

    response: str
    bound: float
    sign: int  # +1 for a max, -1 for a min

    @property
    def scale(self) -> float:
        return abs(self.bound) or 1.0

    def excess(self, value: float) -> float:
        """By how much the limit is broken, relative to it; zero within rounding."""
        excess = self.sign * (value - self.bound) / self.scale
        return excess if excess > 1e-9 else 0.0

    def __str__(self) -> str:
        return f"{self.response} {'<=' if self.sign > 0 else '>='} {self.bound:g}"


@dataclass(frozen=True)
class Goal:
    """The objective and constraints. Over several load cases, the worst one counts."""

    name: str | None
    members: tuple[str, ...]
    sign: int  # +1 to minimise, -1 to maximise
    limits: tuple[Limit, ...]
    geometric: tuple[str, ...]  # the responses among these that need no solve

    @classmethod
    def of(cls, catalogue: Catalogue) -> "Goal":
        """For a case whose responses are all known."""
        spec, members = catalogue.spec, catalogue.members
        limits = tuple(
            Limit(member, bound, sign)
            for constraint in spec.constraint
            for member in members[catalogue.find(constraint.response) or ""]
            for bound, sign in zip(constraint.range, (-1, 1), strict=True)
            if bound is not None
        )
        if moved := stroke(spec):  # no design may gain by passing through itself
            limits += (Limit(qualified(moved.load_cases[0], CONTACT.name), moved.distance, -1),)
        name = catalogue.find(spec.objective.response) if spec.objective else None
        cheap = tuple(filter(catalogue.geometric, dict.fromkeys([*(limit.response for limit in limits), name or ""])))
        if not spec.objective or not name:
            return cls(None, (), 1, limits, cheap)
        return cls(name, members[name], 1 if spec.objective.minimize else -1, limits, cheap)

    @property
    def needs(self) -> list[str]:
        return list(dict.fromkeys([*self.members, *(limit.response for limit in self.limits)]))

    def objective(self, values: Mapping[str, float]) -> float:
        return self.sign * max((self.sign * values[name] for name in self.members), default=math.nan)

    def broken(self, values: Mapping[str, float]) -> list[Limit]:
        return [limit for limit in self.limits if limit.excess(values[limit.response])]

    def violation(self, values: Mapping[str, float]) -> float:
        """Over the limits whose values are known."""
        return sum(limit.excess(values[limit.response]) for limit in self.limits if limit.response in values)
