"""Faults in a case, each with its key and its remedy, and pydantic's errors translated into them."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from fgl_fenics.case.schema import Spec
from fgl_fenics.case.values import Table, shown
from fgl_fenics.errors import InputError, nearest_choice, suggest

type KeyPath = Sequence[str | int]  # the keys and list indices that lead to a value, such as ("load", 0, "force")

# The remedy for each of pydantic's types of error that a value of the wrong kind can cause.
_REMEDIES = {
    "model_type": "Give a table of keys.",
    "dict_type": "Give a table of keys.",
    "tuple_type": "Give a list.",
    "string_type": "Give text in quotes.",
    "string_pattern_mismatch": "Use letters, digits and _.",
    "union_tag_invalid": "It has the wrong form; docs/case-file.md shows the right ones.",
}
_MOST_SHOWN = 30  # faults that one message lists; the rest are only counted


class Fault(NamedTuple):
    """One thing that is wrong with a case."""

    key: str  # such as "load[0].force"
    text: str  # the problem and its remedy, worded to follow the key
    rests_on: tuple[str, ...] = ()  # sections whose own faults could be the cause of this one

    @property
    def section(self) -> str:
        """The top-level table that the key belongs to, such as "load"."""
        return self.key.replace("[", ".").partition(".")[0]


def refusal(source: str, faults: Iterable[Fault]) -> InputError:
    """The error that refuses a case, and lists each of its faults once. `source` names the case."""
    lines = [f"{fault.key}: {fault.text}" for fault in dict.fromkeys(faults)]
    if len(lines) == 1:
        return InputError(f"{source}: {lines[0]}")
    message = [f"{source} has {len(lines)} faults:", *lines[:_MOST_SHOWN]]
    if len(lines) > _MOST_SHOWN:
        message.append(f"and {len(lines) - _MOST_SHOWN} more")
    return InputError("\n  ".join(message))


def dotted(path: KeyPath) -> str:
    """Write a path as a key such as "load[0].force". The tags of unions, such as "<table>", are left out."""
    key = ""
    for segment in path:
        if isinstance(segment, int):
            key += f"[{segment}]"
        elif not segment.startswith("<"):
            key += f".{segment}"
    return key.lstrip(".")


def translate(error: ValidationError) -> list[Fault]:
    """Put pydantic's errors in a user's words. A misspelt key is not also reported as missing."""
    errors = sorted(error.errors(), key=lambda details: details["type"] == "missing")  # missing keys come last
    misspelt = {_intended_path(details["loc"]) for details in errors if details["type"] == "extra_forbidden"}
    faults = []
    for details in errors:
        if details["type"] == "missing" and details["loc"] in misspelt:
            continue
        if details["type"] == "too_short" and _has_faulty_entry(details, errors):
            continue  # pydantic counts only the valid entries
        faults.append(Fault(dotted(details["loc"]), _describe(details)))
    return faults


def _describe(details: ErrorDetails) -> str:
    """The problem and the remedy for one of pydantic's errors."""
    path = details["loc"]
    match details["type"]:
        case "extra_forbidden":
            return f"is not a known key. {suggest(str(path[-1]), _keys_at(path[:-1]))}"
        case "missing":
            return "is missing. Add it."
        case "value_error":  # from a validator of our own
            return str(details["ctx"]["error"])
        case "too_long":
            return f"has too many entries. The limit is {details['ctx']['max_length']:,}."
        case "too_short":
            return f"has too few entries. Give at least {details['ctx']['min_length']}."
        case kind:
            return f"is {shown(details['input'])}. {_REMEDIES.get(kind, details['msg'])}"


def _intended_path(unknown: KeyPath) -> KeyPath | None:
    """The path of the known key that an unknown one resembles, if there is such a key."""
    *table, name = unknown
    intended = nearest_choice(str(name), _keys_at(table))
    return None if intended is None else (*table, intended)


def _has_faulty_entry(details: ErrorDetails, errors: Iterable[ErrorDetails]) -> bool:
    """Whether another of the errors lies within the list that this one is about."""
    path = details["loc"]
    return any(other["loc"][: len(path)] == path for other in errors if other is not details)


def _keys_at(path: KeyPath) -> list[str]:
    """The keys that the table at a path may have. Where it may take several forms, they are the keys of all."""
    tables: list[type[Table]] = [Spec]
    for segment in path:
        fields = [table.model_fields[str(segment)] for table in tables if segment in table.model_fields]
        inner_tables = [table for field in fields for table in _tables_in(field.annotation)]
        if inner_tables:  # an index, a tag or a user's own name leads to no other kind of table
            tables = inner_tables
    return [name for table in tables for name in table.model_fields]


def _tables_in(annotation: Any) -> Iterator[type[Table]]:
    """Yield the kinds of table that a type mentions, at any depth."""
    if isinstance(annotation, type) and issubclass(annotation, Table):
        yield annotation
    for argument in get_args(annotation):
        yield from _tables_in(argument)
