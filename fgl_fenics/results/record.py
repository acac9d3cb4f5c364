"""result.json and history.csv, and a result folder opened for reading."""

import csv
import json
import math
import platform
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from importlib import metadata
from pathlib import Path
from typing import Any

from fgl_fenics.analysis.responses.catalogue import Functions
from fgl_fenics.design.design_file import read_design
from fgl_fenics.errors import InputError
from fgl_fenics.parts.factory import make_part, read_part
from fgl_fenics.results.folder import CHECKPOINT, LATTICE, RECORD
from fgl_fenics.study.study import Study, read_case
from meshing.arrays import Floats

FORMAT = 2

type Json = dict[str, Any]

_REQUIRED = {"format", "objective", "feasible", "responses", "verified", "solves", "warnings", "python_responses"}


def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for name in (
        "fgl-fenics",
        "fenics-dolfinx",
        "dolfinx-solver-real",
        "fenics-ffcx",
        "gmsh",
        "mpi4py",
        "numpy",
        "scipy",
    ):
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def write_json(path: Path, content: Json) -> None:
    path.write_text(json.dumps(content, indent=2, allow_nan=False) + "\n", encoding="utf-8")


def read_json(path: Path, required: Iterable[str] = ()) -> Json:
    """One of our own files, whose format is checked."""
    try:
        content = json.loads(path.read_bytes())
        if content["format"] > FORMAT:
            raise InputError(f"{path}: has format {content['format']}, from a newer fgl-fenics. Upgrade to open it.")
        return dict(content) | {name: content[name] for name in required}
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path}: is damaged or unreadable ({error}). Restore it, or run the case again.") from None


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """NaN becomes an empty cell, and a truth value 0 or 1."""

    def cell(value: object) -> object:
        return (
            "" if isinstance(value, float) and math.isnan(value) else int(value) if isinstance(value, bool) else value
        )

    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *([cell(value) for value in row] for row in rows)])


def _elsewhere(_: object) -> float:
    raise InputError("A response that was written in Python cannot be worked out from its result folder.")


def stored_study(folder: Path, overrides: Mapping[str, Any], functions: Functions) -> Study:
    make = partial(read_part, folder / LATTICE) if (folder / LATTICE).exists() else make_part
    return read_case(folder / "case.toml", overrides, functions, make).study()


@dataclass(frozen=True, eq=False)
class Stored:
    """A result folder."""

    path: Path
    record: Json

    @classmethod
    def open(cls, path: Path) -> "Stored":
        path = path.parent if path.name == RECORD else path
        if (path / CHECKPOINT).is_file() and not (path / RECORD).is_file():
            raise InputError(f"{path}: holds a search that has no result yet. Finish it with `fgl run --resume`.")
        if not (path / RECORD).is_file():
            raise InputError(
                f"{path}: is not a result folder, as it has no {RECORD}. Give the folder that a run printed."
            )
        return cls(path, read_json(path / RECORD, _REQUIRED))

    def study_with(self, overrides: Mapping[str, Any]) -> Study:
        """A walled part keeps its stored cells, so overrides may not change what they come from."""
        study = stored_study(self.path, overrides, dict.fromkeys(self.record["python_responses"], _elsewhere))
        if overrides and (self.path / LATTICE).exists():
            now, before = (each.spec.lattice.model_dump(exclude={"depth", "fillet"}) for each in (study, self.study))
            if now != before:
                raise InputError("--set: of this part's [lattice], only depth and fillet can change. Run it again.")
        return study

    @cached_property
    def study(self) -> Study:
        return self.study_with({})

    @cached_property
    def design(self) -> Floats:
        return read_design(self.path / "design.csv", self.study.variables)

    @cached_property
    def history(self) -> list[dict[str, float | str]]:
        """Empty cells are NaN."""
        path = self.path / "history.csv"
        try:
            with path.open(newline="", encoding="utf-8-sig") as file:
                return [
                    {k: v if k == "method" else float(v or "nan") for k, v in row.items()}
                    for row in csv.DictReader(file)
                ]
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"{path}: is damaged or unreadable ({error}). Restore it, or run the case again."
            ) from None
