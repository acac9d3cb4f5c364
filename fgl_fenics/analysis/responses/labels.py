"""How responses are shown to a user: as numbers with units, and as words."""

from collections.abc import Collection
from dataclasses import dataclass

from fgl_fenics.analysis.responses.catalogue import BUILT_IN
from fgl_fenics.analysis.responses.response import Response
from fgl_fenics.case.units import Units

_FEWEST_DIGITS = 4
_MOST_DIGITS = 12
_ROUNDING = 1e-9  # relative; values that differ by less are not told apart
_IN_THE_PLANE = "in the plane"


def _with_digits(value: float, count: int) -> str:
    """A number with so many significant digits. A large one is written out, as 12,346 and not 1.235e+04."""
    if 1e4 <= abs(value) < 1e9:
        whole_digits = len(f"{abs(value):.0f}")
        decimals = max(count - whole_digits, 0)
        return f"{value:,.{decimals}f}"
    return f"{value + 0.0:.{count}g}"  # adding zero turns -0.0 into 0.0


def _digits_to_tell_apart(value: float, other: float) -> int:
    """The fewest significant digits with which two numbers read differently, if they differ by more than rounding."""
    differ = abs(value - other) > _ROUNDING * abs(other)
    if not differ:
        return _FEWEST_DIGITS
    for count in range(_FEWEST_DIGITS, _MOST_DIGITS):
        if _with_digits(value, count) != _with_digits(other, count):
            return count
    return _MOST_DIGITS


def _exactly(value: float) -> str:
    """A number with all its digits, as a user wrote it. One that has too many gets six."""
    for count in range(_FEWEST_DIGITS, _MOST_DIGITS):
        text = _with_digits(value, count)
        if float(text.replace(",", "")) == value:
            return text
    return f"{value:g}"


def amount(value: float | None, unit: str = "", beside: float | None = None) -> str:
    """A value and its unit, with four digits, or as many more as it takes to tell it from the value `beside` it."""
    if value is None:
        return "-"
    count = _FEWEST_DIGITS if beside is None else _digits_to_tell_apart(value, beside)
    return f"{_with_digits(value, count)} {unit}".rstrip()


@dataclass(frozen=True)
class Labels:
    """The units and words for the responses of one case. Its methods take a response's full name."""

    units: Units  # the case's system of units
    own: Collection[str] = ()  # the responses from Python, of which nothing is known
    modes_in_plane: bool = True  # whether buckling factors and frequencies leave out the modes out of a plane

    def _response(self, name: str) -> Response:
        """The built-in response behind a name, or else a blank one with no unit and no words."""
        quantity = name.rpartition(".")[2]
        if quantity not in self.own:
            for response in BUILT_IN:
                if response.quantity == quantity.removesuffix("_at_supports_and_loads"):
                    return response
        return Response(quantity)

    def unit(self, name: str) -> str:
        """A response's unit in the case's system; empty if it has none."""
        return self.units.named(self._response(name).unit)

    def plane(self, name: str) -> str:
        """The words "in the plane" for a response that leaves out the modes out of it, and else nothing."""
        if self.modes_in_plane and self._response(name).words.endswith(_IN_THE_PLANE):
            return _IN_THE_PLANE
        return ""

    def amount(self, value: float | None, name: str, beside: float | None = None) -> str:
        """A response's value with its unit, as the function `amount` writes it."""
        return amount(value, self.unit(name), beside)

    def axis(self, name: str) -> str:
        """The label of a plot's axis, such as "volume (mm³)"."""
        unit = self.unit(name)
        return f"{name} ({unit})" if unit else name

    def limit(self, name: str, sign: int, bound: float) -> str:
        """A limit with all the digits of its bound, such as "max_von_mises <= 42.125 MPa"."""
        relation = "<=" if sign > 0 else ">="
        words = [name, self.plane(name), relation, _exactly(bound), self.unit(name)]
        return " ".join(word for word in words if word)

    def words(self, name: str) -> str:
        """A response in words for a headline, with any load case and owner in brackets."""
        *prefixes, quantity = name.split(".")
        words = self._response(name).words
        if not words:
            words = quantity.replace("_", " ").strip() or quantity
        if not self.plane(name):
            words = words.removesuffix(f" {_IN_THE_PLANE}")
        words = words[0].upper() + words[1:]
        return f"{words} ({', '.join(prefixes)})" if prefixes else words
