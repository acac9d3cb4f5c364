"""The one reader and the one writer of a result folder's JSON files, and of its tables in CSV."""

import csv
import json
import math
from collections.abc import Iterable, Sequence
from pathlib import Path

from pydantic import ValidationError

from fgl_fenics.errors import InputError
from fgl_fenics.results.schema import FORMAT, ConvergenceStudy, Entry, Json, Verification

type HistoryRow = dict[str, float | str]  # by the columns of history.csv


def _damaged(path: Path, reason: object) -> InputError:
    return InputError(f"{path}: is damaged or unreadable ({reason}). Restore it, or run the case again.")


def read_json(path: Path) -> Json:
    """What one of our JSON files holds. Raises an InputError if it is damaged, or of a later format."""
    try:
        content = json.loads(path.read_bytes())
        if content["format"] > FORMAT:
            raise InputError(f"{path}: has format {content['format']}, from a newer fgl-fenics. Upgrade to open it.")
        return dict(content)
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise _damaged(path, error) from None


def write_json(path: Path, content: Json) -> None:
    path.write_text(json.dumps(content, indent=2, allow_nan=False) + "\n", encoding="utf-8")


def parse[T: Entry](record_type: type[T], content: Json, path: Path) -> T:
    """The contents of the file at `path` as a typed record, with defaults for what its format lacks."""
    try:
        return record_type.model_validate(content)
    except ValidationError as error:
        key = error.errors()[0]["loc"][0]  # of the first entry that is missing or malformed
        raise _damaged(path, repr(key)) from None


def read_studies(path: Path) -> list[ConvergenceStudy]:
    """The convergence studies in a verification.json. There are none if there is no such file."""
    if not path.exists():
        return []
    return parse(Verification, read_json(path), path).studies


def write_studies(path: Path, studies: list[ConvergenceStudy]) -> None:
    """Write a verification.json."""
    write_json(path, Verification(format=FORMAT, studies=studies).to_json())


def read_history(path: Path) -> list[HistoryRow]:
    """The rows of a history.csv. Every column but the method holds numbers, and an empty cell is NaN."""
    try:
        with path.open(newline="", encoding="utf-8-sig") as file:
            return [
                {column: text if column == "method" else float(text or "nan") for column, text in row.items()}
                for row in csv.DictReader(file)
            ]
    except (OSError, ValueError, TypeError) as error:
        raise _damaged(path, error) from None


def _cell(value: object) -> object:
    if isinstance(value, float) and math.isnan(value):
        return ""
    if isinstance(value, bool):
        return int(value)
    return value


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a CSV file. NaN becomes an empty cell, and a truth value 0 or 1."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows([_cell(value) for value in row] for row in rows)
