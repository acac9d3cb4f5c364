"""The kinds of value that a case holds, as annotated types for pydantic.

Each has a validator of our own, whose message says what was given and what is expected. The key at fault is put before
that message later, in `faults.py`.
"""

import math
import re
from collections.abc import Iterable
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict

from fgl_fenics.case.text import key
from fgl_fenics.errors import suggest

_LONGEST_SHOWN = 60  # characters of a user's value that a message quotes


class Table(BaseModel):
    """A TOML table that takes no unknown key."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


def shown(value: object) -> str:
    """A user's value as TOML would write it, cut short enough for a message."""
    text = str(value).lower() if isinstance(value, bool) else repr(value).replace("'", '"')
    if len(text) <= _LONGEST_SHOWN:
        return text
    return text[: _LONGEST_SHOWN - len("...")] + "..."


def _number(value: Any) -> float:
    """Accept a finite number of a sensible size. Pydantic alone would also take text and booleans."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        hint = ", with no quotes or unit" if isinstance(value, str) else ""
        raise ValueError(f"is {shown(value)}. Give a number{hint}.")
    if not (value == 0 or 1e-30 <= abs(value) <= 1e15):  # this refuses NaN too
        raise ValueError(f"is {shown(value)}. Give a finite number: zero, or from 1e-30 to 1e15 in size.")
    return float(value)


def within(low: float, high: float = math.inf, *, above: bool = False) -> AfterValidator:
    """A validator for numbers from `low` to `high`. With `above`, `low` itself is refused."""

    def check(value: float) -> float:
        if value < low or value > high or (above and value == low):
            wanted = f"more than {low:,}" if above else f"at least {low:,}"
            if high < math.inf:
                wanted += f" and at most {high:,}"
            raise ValueError(f"is {value:,}. It must be {wanted}.")
        return value

    return AfterValidator(check)


def _whole(value: Any) -> int:
    """Accept an integer of up to 64 bits, or a float such as 3.0."""
    if isinstance(value, int) and not isinstance(value, bool) and abs(value) < 2**63:
        return value
    if not _number(value).is_integer():
        raise ValueError(f"is {value}. Give a whole number.")
    return int(value)


def _two(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(f"is {shown(value)}. Give two values, as [a, b], with decimal points.")
    return value


def _per_axis(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) not in (2, 3):
        raise ValueError(f"is {shown(value)}. Give two values, as [a, b], with decimal points; or three, in space.")
    return value


def _flag(value: Any) -> bool:
    """Accept a boolean, or its name as text in any letter case."""
    if isinstance(value, str) and key(value) in ("true", "false"):
        return key(value) == "true"
    if not isinstance(value, bool):
        raise ValueError(f"is {shown(value)}. Give true or false.")
    return value


def _name(value: str) -> str:
    if not re.fullmatch(r"\w[\w-]{0,39}", value):
        raise ValueError(f"is {shown(value)}. Use up to 40 letters, digits, - and _.")
    return value


def one_of(choices: Iterable[str]) -> BeforeValidator:
    """A validator that accepts any spelling of one of the choices, and gives it as `choices` spells it."""
    known = {key(choice): choice for choice in choices}

    def choose(value: Any) -> str:
        if isinstance(value, str) and key(value) in known:
            return known[key(value)]
        raise ValueError(f"{shown(value)} is not known. {suggest(str(value), known.values())}")

    return BeforeValidator(choose)


def _as_list(value: Any) -> Any:
    """Accept a single table where a list of them is expected."""
    return [value] if isinstance(value, dict) else value


Number = Annotated[float, BeforeValidator(_number)]
Positive = Annotated[Number, within(0, above=True)]
Length = Annotated[Number, within(1e-6, 10**6)]
Whole = Annotated[int, BeforeValidator(_whole)]
Count = Annotated[Whole, within(1)]
Flag = Annotated[bool, BeforeValidator(_flag)]
Name = Annotated[str, AfterValidator(_name)]  # a user's name for something, kept as it is spelt
Key = Annotated[str, AfterValidator(key)]  # a name in the one spelling by which names are compared
type Two[T] = Annotated[tuple[T, T], BeforeValidator(_two)]
type PerAxis[T] = Annotated[tuple[T, ...], BeforeValidator(_per_axis)]  # `dimensions.py` checks two against three
type Several[T] = Annotated[tuple[T, ...], BeforeValidator(_as_list)]  # [load] serves for [[load]]
