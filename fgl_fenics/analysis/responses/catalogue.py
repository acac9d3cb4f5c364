"""All the responses of one case, by name."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from fgl_fenics.analysis.responses import curve_shape, displacement, forces, geometry, modes, stress
from fgl_fenics.analysis.responses.response import Derived, Geometric, Mechanical, Response
from fgl_fenics.analysis.responses.written import Formula, Function
from fgl_fenics.case.expression import Expression, ExpressionError
from fgl_fenics.case.faults import Fault
from fgl_fenics.case.load_cases import load_cases, qualified
from fgl_fenics.case.schema import Spec
from fgl_fenics.case.text import key, look_up
from fgl_fenics.errors import suggest

type Functions = Mapping[str, Callable[[Any], float]]

BUILT_IN: tuple[Response, ...] = tuple(
    each for family in (displacement, stress, modes, forces, curve_shape, geometry) for each in family.RESPONSES
)
# The sections that give names.
NAMING = ("material", "curve", "support", "load", "spring", "probe", "target", "response")


class Entry(NamedTuple):
    """A single value."""

    response: Response
    case: int | None  # None if it belongs to no one load case
    operands: tuple[str, ...] = ()  # single values too
    roots: frozenset[str] = frozenset()  # the quantities that it comes from in the end


class Catalogue:
    """`members` has each name that a case may use, with the `entries` that it stands for.

    A function takes the place of a built-in response with its name. A faulty expression goes into `faults`.
    """

    def __init__(self, spec: Spec, functions: Functions) -> None:
        self.spec, self.functions, self._cases = spec, functions, load_cases(spec)
        self.entries: dict[str, Entry] = {}
        self.members: dict[str, tuple[str, ...]] = {}
        self.faults: list[Fault] = []
        offered = [each for kind in BUILT_IN for each in kind.offered(spec) if not look_up(each.name, functions)]
        owners = list(dict.fromkeys(each.owner for each in offered if each.owner))
        for each in sorted(offered, key=lambda each: owners.index(each.owner) if each.owner else -1):
            self._add(each)
        for name, function in functions.items():
            self._add(Function(name, function=function))
        self._add_formulas()

    def _add(self, response: Response) -> None:
        """An operand with no load case before it is taken in each that has it."""
        names = [self.find(name) or "" for name in response.operands] if isinstance(response, Derived) else []
        loose = [name for name in names if self._is_in_each_case(name)]
        in_each = loose or isinstance(response, Mechanical)
        cases: list[tuple[int | None, str]] = list(enumerate(self._cases)) if in_each else [(None, "")]
        cases = [
            (index, case)
            for index, case in cases
            if response.is_in(self.spec, case) and all(qualified(case, name) in self.entries for name in loose)
        ]
        self.members[response.name] = tuple(qualified(case, response.name) for _, case in cases)
        for index, case in cases:
            operands = tuple(qualified(case, name) if name in loose else name for name in names)
            roots = frozenset().union(*(self.entries[name].roots for name in operands))
            name = qualified(case, response.name)
            self.entries[name] = Entry(response, index, operands, roots or frozenset([response.quantity]))
            self.members.setdefault(name, (name,))

    def _is_in_each_case(self, name: str) -> bool:
        entry = self.entries[self.members[name][0]]
        return entry.case is not None and name == entry.response.name

    def _add_formulas(self) -> None:
        """Each after those that it uses."""
        waiting: dict[int, Formula] = {}
        own = [each.name for each in self.spec.response]
        known = [*self.members, *(qualified(case, name) for case in ("", *self._cases) for name in own)]
        for index, each in enumerate(self.spec.response):
            if look_up(each.name, [*(kind.quantity for kind in BUILT_IN), *self.functions, *own[:index]]):
                self.faults.append(Fault(f"response[{index}].name", f'"{each.name}" is taken. Choose another name.'))
                continue
            try:
                waiting[index] = Formula(each.name, expression=Expression(each.expression, known))
            except ExpressionError as error:
                self.faults.append(Fault(f"response[{index}].expression", str(error)))
        while ready := [index for index, each in waiting.items() if all(map(self.find, each.operands))]:
            for index in ready:
                self._add(waiting.pop(index))
        faults = [self._missing(index, each.expression, own) for index, each in waiting.items()]
        causes = [fault for fault in faults if fault.rests_on]
        self.faults += causes if causes or self.faults else faults

    def _missing(self, index: int, expression: Expression, formulas: Iterable[str]) -> Fault:
        place, tokens = f"response[{index}].expression", [each for each in expression.names if not self.find(each.text)]
        for token in tokens:
            owner, _, last = token.text.rpartition(".")
            if not look_up(last, formulas) or (owner and not look_up(owner, self._cases)):
                return Fault(place, str(expression.fault(token, self.unknown(token.text))), NAMING)
        return Fault(place, str(expression.fault(tokens[0], "the expressions go round in a circle. Break it.")))

    def find(self, name: str) -> str | None:
        """In its own spelling."""
        return name if name in self.members else look_up(name, self.members)

    def unknown(self, name: str) -> str:
        """What to tell a user who asked for it."""
        for kind in BUILT_IN:
            if kind.quantity == key(name).rpartition(".")[2] and (lack := kind.lacks(self.spec)):
                return f'"{name}" is not a response of this case. Add {lack}.'
        return f'"{name}" is not a known response. {suggest(name, self.members)}'

    def rests_on(self, name: str, *quantities: str) -> bool:
        """Whether it is one of those, or is derived from one."""
        return any(not self.entries[each].roots.isdisjoint(quantities) for each in self.members.get(name, ()))

    def is_own(self, name: str) -> bool:
        """Whether it takes a function in Python."""
        return self.rests_on(name, *self.functions)

    def geometric(self, name: str) -> Geometric | None:
        response = self.entries[name].response if name in self.entries else None
        return response if isinstance(response, Geometric) else None

    def reported(self, needed: Iterable[str]) -> list[str]:
        """The single values in a result. Buckling is an analysis of its own, and is left out unless asked for."""
        asked = [*needed, *(each.name for each in self.spec.response)]
        buckling = self.spec.analysis.buckling or any(self.rests_on(name, "buckling_factor") for name in asked)
        names = [name for name in self.entries if buckling or not self.rests_on(name, "buckling_factor")]
        return sorted(names, key=lambda name: len(self._cases) if (case := self.entries[name].case) is None else case)

    def with_worst(self, values: Mapping[str, float]) -> dict[str, float]:
        """Adds each response that has no sign under its bare name, as the worst of all load cases."""
        worst = {}
        for name, members in self.members.items():
            sense = self.entries[members[0]].response.worst
            if name not in self.entries and sense and (found := [values[each] for each in members if each in values]):
                worst[name] = max(found) if sense > 0 else min(found)
        return worst | dict(values)
