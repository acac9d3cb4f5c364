"""Responses as numbers with units, and as words."""

from collections.abc import Collection
from dataclasses import dataclass

from fgl_fenics.analysis.responses.catalogue import BUILT_IN
from fgl_fenics.analysis.responses.response import Response
from fgl_fenics.case.units import Units


def _digits(value: float, count: int) -> str:
    return (
        f"{value:,.{max(count - len(f'{abs(value):.0f}'), 0)}f}"
        if 1e4 <= abs(value) < 1e9
        else f"{value + 0.0:.{count}g}"
    )


def amount(value: float | None, unit: str = "", beside: float | None = None) -> str:
    """With four digits, or as many more as it takes to tell it from the value `beside` it."""
    if value is None:
        return "-"
    differs = beside is not None and abs(value - beside) > 1e-9 * abs(beside)
    count = next((n for n in range(4, 12) if not differs or _digits(value, n) != _digits(beside or 0, n)), 12)
    return f"{_digits(value, count)} {unit}".rstrip()


@dataclass(frozen=True)
class Labels:
    units: Units
    own: Collection[str] = ()  # the responses from Python, of which nothing is known
    modes_in_plane: bool = True  # whether buckling factors and frequencies leave out the modes out of a plane

    def _kind(self, name: str) -> Response:
        last = name.rpartition(".")[2]
        built_in = [each for each in BUILT_IN if each.quantity == last.removesuffix("_at_supports_and_loads")]
        return built_in[0] if built_in and last not in self.own else Response(last)

    def unit(self, name: str) -> str:
        return self.units.named(self._kind(name).unit)

    def plane(self, name: str) -> str:
        """What a response that knows nothing of the third dimension must say."""
        return "in the plane" * (self._kind(name).words.endswith("in the plane") and self.modes_in_plane)

    def amount(self, value: float | None, name: str, beside: float | None = None) -> str:
        return amount(value, self.unit(name), beside)

    def axis(self, name: str) -> str:
        return f"{name} ({self.unit(name)})" if self.unit(name) else name

    def limit(self, name: str, sign: int, bound: float) -> str:
        """With all the digits of its bound."""
        texts = (_digits(bound, count) for count in range(4, 12))
        exact = next((text for text in texts if float(text.replace(",", "")) == bound), f"{bound:g}")
        return " ".join(filter(None, [name, self.plane(name), "<=" if sign > 0 else ">=", exact, self.unit(name)]))

    def words(self, name: str) -> str:
        """For a headline."""
        *owners, quantity = name.split(".")
        words = self._kind(name).words or quantity.replace("_", " ").strip() or quantity
        words = words if self.plane(name) else words.removesuffix(" in the plane")
        return words[0].upper() + words[1:] + (f" ({', '.join(owners)})" if owners else "")
