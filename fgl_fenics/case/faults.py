"""Faults in a case, each with its key and its remedy."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, get_args

from pydantic import ValidationError

from fgl_fenics.case.schema import Spec
from fgl_fenics.case.values import Table, shown
from fgl_fenics.errors import InputError, suggest

_WANTED = {
    "model_type": "Give a table of keys.",
    "dict_type": "Give a table of keys.",
    "tuple_type": "Give a list.",
    "string_type": "Give text in quotes.",
    "string_pattern_mismatch": "Use letters, digits and _.",
    "union_tag_invalid": "It has the wrong form; docs/case-file.md shows the right ones.",
}
_MOST_SHOWN = 30


class Fault(NamedTuple):
    key: str
    text: str
    rests_on: tuple[str, ...] = ()  # sections whose own faults could be the cause of this one

    @property
    def section(self) -> str:
        return self.key.replace("[", ".").partition(".")[0]


def refusal(source: str, faults: Iterable[Fault]) -> InputError:
    lines = [f"{fault.key}: {fault.text}" for fault in dict.fromkeys(faults)]
    if len(lines) == 1:
        return InputError(f"{source}: {lines[0]}")
    more = [f"and {len(lines) - _MOST_SHOWN} more"] if len(lines) > _MOST_SHOWN else []
    return InputError("\n  ".join([f"{source} has {len(lines)} faults:", *lines[:_MOST_SHOWN], *more]))


def dotted(path: Sequence[str | int]) -> str:
    parts = (f"[{p}]" if isinstance(p, int) else f".{p}" for p in path if not str(p).startswith("<"))
    return "".join(parts).lstrip(".")


def _tables(annotation: Any) -> Iterator[type[Table]]:
    if isinstance(annotation, type) and issubclass(annotation, Table):
        yield annotation
    for argument in get_args(annotation):
        yield from _tables(argument)


def _keys_at(path: Sequence[str | int]) -> list[str]:
    tables: list[type[Table]] = [Spec]
    for part in path:
        fields = [table.model_fields[str(part)] for table in tables if part in table.model_fields]
        tables = [table for field in fields for table in _tables(field.annotation)] or tables
    return [name for table in tables for name in table.model_fields]


def translate(error: ValidationError) -> list[Fault]:
    """Pydantic's findings in a user's words. A misspelt key is not also reported as missing."""
    faults, meant = [], set()
    errors = sorted(error.errors(), key=lambda item: item["type"] == "missing")
    for item in errors:
        path, kind, context = item["loc"], item["type"], item.get("ctx", {})
        if kind == "extra_forbidden":
            hint = suggest(str(path[-1]), _keys_at(path[:-1]))
            text = f"is not a known key. {hint}"
            meant |= {(*path[:-1], word) for word in hint.split('"')[1:2]}
        elif kind == "missing":
            text = "is missing. Add it." if path not in meant else ""
        elif kind == "value_error":
            text = str(context["error"])
        elif kind == "too_long":
            text = f"has too many entries. The limit is {context['max_length']:,}."
        elif kind == "too_short":
            inner = any(other["loc"][: len(path)] == path for other in errors if other is not item)
            text = "" if inner else f"has too few entries. Give at least {context['min_length']}."
        else:
            text = f"is {shown(item['input'])}. {_WANTED.get(kind, item['msg'])}"
        faults += [Fault(dotted(path), text)] if text else []
    return faults
