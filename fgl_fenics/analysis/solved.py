"""A solved design, and its responses."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

from fgl_fenics.analysis.equilibrium import Equilibrium, Unsolved
from fgl_fenics.analysis.responses.catalogue import BUILT_IN, Catalogue
from fgl_fenics.analysis.responses.response import Derived, Geometric, Mechanical, Response
from fgl_fenics.case.expression import ExpressionError
from fgl_fenics.case.text import look_up
from fgl_fenics.errors import InputError
from fgl_fenics.fem.solution import Failure


class Undefined(Unsolved):
    """An expression has no value for a design."""


def checked(name: str, find: Callable[[], float]) -> float:
    """Raises Unsolved if the response has no value."""
    try:
        value = find()
    except ExpressionError as error:
        raise Undefined(Failure(False, 1.0), "", f'"{name}" has no value: {error}') from None
    if not math.isfinite(value):  # an element that is crushed flat has no Cauchy stress
        raise Unsolved(Failure(unstable=True, reached=1.0), "")
    return value


@dataclass(frozen=True, eq=False)
class Solved(Equilibrium):
    """What users see of this is the protocol `SolvedDesign`."""

    catalogue: Catalogue

    def value(self, response: Response, operands: Sequence[float] = ()) -> float:
        if isinstance(response, Mechanical):
            return response.value(self)
        if isinstance(response, Geometric):
            return float(response.values(self.model.part, self.values[None])[0])
        assert isinstance(response, Derived)
        return response.at(self.model.spec, operands)[0]

    def response(self, name: str) -> float:
        """A built-in one, in this load case."""
        spec = self.model.spec
        known = {
            each.name: each for kind in BUILT_IN for each in kind.offered(spec) if each.is_in(spec, self.load_case)
        }
        if not (found := known.get(look_up(name, known) or "")):
            raise InputError(self.catalogue.unknown(name))
        return self.value(found, list(map(self.response, found.operands)) if isinstance(found, Derived) else ())


@dataclass(frozen=True, eq=False)
class Analysis:
    """One design, solved for every load case. Its methods raise Unsolved."""

    cases: Sequence[Solved]

    def _value(self, name: str, known: dict[str, float]) -> float:
        if name not in known:
            response, case, operands, _ = self.cases[0].catalogue.entries[name]
            values = [self._value(each, known) for each in operands]
            known[name] = checked(name, lambda: self.cases[case or 0].value(response, values))
        return known[name]

    def responses(self, names: Iterable[str], known: Mapping[str, float] | None = None) -> dict[str, float]:
        """Single values. Those that are `known` are taken as they are, by derived ones too."""
        known = dict(known or {})
        return {name: self._value(name, known) for name in names}

    def report(
        self, needed: Sequence[str], known: Mapping[str, float] | None = None, with_own: bool = True
    ) -> dict[str, float]:
        """All that a result gives. An expression with no value is left out, unless it is `needed`."""
        catalogue, known = self.cases[0].catalogue, dict(known or {})
        names = [name for name in catalogue.reported(needed) if with_own or not catalogue.is_own(name)]
        for name in names:
            with suppress(*[Undefined] * (name not in needed)):
                self._value(name, known)
        return catalogue.with_worst({name: known[name] for name in names if name in known})
