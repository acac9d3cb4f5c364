"""The wording of counts, places and lists in notes and refusals."""

import re
from collections.abc import Iterable
from typing import Any

import shapely

# The remedy that ends many refusals.
NAME_LAYERS = 'name the outline\'s layers: outline = { file = "...", layer = ["..."] }.'
LONGEST_QUOTE = 100  # characters of a name or an error that a message repeats
_MOST_LISTED = 6


def counted(count: int, noun: str) -> str:
    """A count with its noun, such as "1 gap" or "1,200 gaps"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def number(value: float) -> str:
    """A number with at most three decimals, and never a negative zero."""
    return f"{round(float(value), 3) + 0.0:.10g}"


def place(point: complex) -> str:
    """The coordinates of a point, such as "(60, 2.5) mm"."""
    return f"({number(point.real)}, {number(point.imag)}) mm"


def place_of(geometry: Any) -> str:
    """The coordinates of some point on a Shapely geometry."""
    point = geometry.representative_point()
    return place(complex(point.x, point.y))


def place_of_fault(polygon: Any) -> str:
    """The coordinates at which an invalid Shapely polygon crosses or touches itself."""
    match = re.search(r"\[(\S+) (\S+)\]", shapely.is_valid_reason(polygon))
    if match is None:
        return place_of(polygon)
    return place(complex(float(match[1]), float(match[2])))


def listed(words: Iterable[str]) -> str:
    """The first few distinct words, and the count of the rest."""
    distinct = list(dict.fromkeys(words))
    text = ", ".join(word[:LONGEST_QUOTE] for word in distinct[:_MOST_LISTED])
    if len(distinct) > _MOST_LISTED:
        text += f" and {len(distinct) - _MOST_LISTED:,} more"
    return text


def layers_named(names: Iterable[str]) -> str:
    """Some layers by name, such as `layer "CUT"` or `layers "CUT", "HOLES"`."""
    distinct = sorted(set(names))
    noun = "layer" if len(distinct) == 1 else "layers"
    quoted = listed(f'"{name}"' for name in distinct)
    return f"{noun} {quoted}"
