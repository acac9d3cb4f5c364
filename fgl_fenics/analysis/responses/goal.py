"""The optimisation problem of a case: its objective and its constraints, on the entries of its catalogue."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from fgl_fenics.analysis.responses.catalogue import Catalogue
from fgl_fenics.analysis.responses.curve_shape import CONTACT
from fgl_fenics.case.load_cases import qualified, stroke

_ROUNDING = 1e-9  # a limit holds if its relative excess is no larger


@dataclass(frozen=True)
class Limit:
    """One side of a constraint, on one value: sign * (value - bound) <= 0."""

    response: str
    bound: float
    sign: int  # +1 for a max, -1 for a min

    @property
    def scale(self) -> float:
        """The size that an excess is measured against: that of the bound, or 1 if the bound is zero."""
        return abs(self.bound) or 1.0

    def excess(self, value: float) -> float:
        """By how much a value breaks the limit, relative to `scale`. It is zero if the limit holds within rounding."""
        excess = self.sign * (value - self.bound) / self.scale
        return excess if excess > _ROUNDING else 0.0

    def __str__(self) -> str:
        return f"{self.response} {'<=' if self.sign > 0 else '>='} {self.bound:g}"


def _limits(catalogue: Catalogue) -> Iterator[Limit]:
    """A limit for each side of each constraint in each load case. A curve adds a last one, against contact."""
    for constraint in catalogue.spec.constraint:
        lowest, highest = constraint.range
        for member in catalogue.members[catalogue.find(constraint.response) or ""]:
            if lowest is not None:
                yield Limit(member, lowest, -1)
            if highest is not None:
                yield Limit(member, highest, 1)
    if travel := stroke(catalogue.spec):  # no design may gain by passing through itself
        yield Limit(qualified(travel.load_cases[0], CONTACT.name), travel.distance, -1)


@dataclass(frozen=True)
class Goal:
    """The objective and constraints. Over several load cases, the worst one counts."""

    name: str | None  # of the objective, if the case has one
    members: tuple[str, ...]  # the objective's entries, one for each of its load cases
    sign: int  # +1 to minimise, -1 to maximise
    limits: tuple[Limit, ...]
    geometric: tuple[str, ...]  # the responses among these that need no solve

    @classmethod
    def of(cls, catalogue: Catalogue) -> "Goal":
        """The goal of the catalogue's case, which must name only known responses."""
        objective = catalogue.spec.objective
        name = catalogue.find(objective.response) if objective else None
        limits = tuple(_limits(catalogue))
        responses = dict.fromkeys([*(limit.response for limit in limits), name or ""])
        geometric = tuple(filter(catalogue.geometric, responses))
        if not objective or not name:
            return cls(None, (), 1, limits, geometric)
        return cls(name, catalogue.members[name], 1 if objective.minimize else -1, limits, geometric)

    @property
    def needs(self) -> list[str]:
        """The entries whose values are needed to judge a design, each once."""
        return list(dict.fromkeys([*self.members, *(limit.response for limit in self.limits)]))

    def objective(self, values: Mapping[str, float]) -> float:
        """The objective's value in its worst load case, or NaN if there is no objective."""
        return self.sign * max((self.sign * values[name] for name in self.members), default=math.nan)

    def broken(self, values: Mapping[str, float]) -> list[Limit]:
        """The limits that these values break."""
        return [limit for limit in self.limits if limit.excess(values[limit.response])]

    def violation(self, values: Mapping[str, float]) -> float:
        """The sum of the limits' excesses. A limit whose value is not given counts as met."""
        return sum(limit.excess(values[limit.response]) for limit in self.limits if limit.response in values)
