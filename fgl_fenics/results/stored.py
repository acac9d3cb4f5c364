"""A result folder that is opened for reading."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from fgl_fenics.analysis.responses.catalogue import Functions
from fgl_fenics.design.design_file import read_design
from fgl_fenics.errors import InputError
from fgl_fenics.parts.factory import make_part, read_part
from fgl_fenics.results.data_files import HistoryRow, parse, read_history, read_json
from fgl_fenics.results.folder import CHECKPOINT, LATTICE, RECORD
from fgl_fenics.results.schema import Json, Summary
from fgl_fenics.study.study import Study, read_case
from meshing.arrays import Floats


def _unavailable_response(_: object) -> float:
    """Stands in for a user's function, of which a folder keeps only the name."""
    raise InputError("A response that was written in Python cannot be worked out from its result folder.")


def _cell_settings(study: Study) -> dict[str, Any]:
    """The keys of [lattice] that the cells are made from."""
    return study.spec.lattice.model_dump(exclude={"depth", "fillet"})


def stored_study(folder: Path, overrides: Mapping[str, Any], functions: Functions) -> Study:
    """The study of a folder's case.toml. If the folder has stored cells, they are used and not laid anew."""
    cells = folder / LATTICE
    make = partial(read_part, cells) if cells.exists() else make_part
    return read_case(folder / "case.toml", overrides, functions, make).study()


@dataclass(frozen=True, eq=False)
class Stored:
    """A result folder. Its files other than result.json are read when they are first needed."""

    path: Path
    record: Json  # result.json exactly as the file has it, for the public API
    summary: Summary  # the same as a typed record, which is alike for all formats

    @classmethod
    def open(cls, path: Path) -> "Stored":
        """Open a folder, or the one that a result.json is in. Raises an InputError if it holds no sound result."""
        folder = path.parent if path.name == RECORD else path
        if not (folder / RECORD).is_file():
            if (folder / CHECKPOINT).is_file():
                raise InputError(f"{folder}: holds a search that has no result yet. Finish it with `fgl run --resume`.")
            raise InputError(
                f"{folder}: is not a result folder, as it has no {RECORD}. Give the folder that a run printed."
            )
        record = read_json(folder / RECORD)
        return cls(folder, record, parse(Summary, record, folder / RECORD))

    def study_with(self, overrides: Mapping[str, Any]) -> Study:
        """Its study, with some keys changed. If its cells are stored, the keys that they come from cannot change."""
        functions = dict.fromkeys(self.summary.python_responses, _unavailable_response)
        study = stored_study(self.path, overrides, functions)
        if overrides and (self.path / LATTICE).exists() and _cell_settings(study) != _cell_settings(self.study):
            raise InputError("--set: of this part's [lattice], only depth and fillet can change. Run it again.")
        return study

    @cached_property
    def study(self) -> Study:
        """The study as it was run."""
        return self.study_with({})

    @cached_property
    def design(self) -> Floats:
        """(fields, design nodes), from design.csv."""
        return read_design(self.path / "design.csv", self.study.variables)

    @cached_property
    def history(self) -> list[HistoryRow]:
        """The rows of history.csv. Empty cells are NaN."""
        return read_history(self.path / "history.csv")
