"""A study, which is a case that has been read and found sound, and the functions that load one."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import tomli_w

from fgl_fenics.analysis.responses.catalogue import Catalogue, Functions
from fgl_fenics.analysis.responses.goal import Goal
from fgl_fenics.analysis.responses.labels import Labels
from fgl_fenics.case.document import Document, find_named_file, override, read_document, respell
from fgl_fenics.case.faults import Fault, refusal
from fgl_fenics.case.schema import Spec
from fgl_fenics.case.shipped import find_case
from fgl_fenics.design.design_file import read_design
from fgl_fenics.design.variables import DesignVariables
from fgl_fenics.parts.factory import make_part
from fgl_fenics.parts.part import Part
from fgl_fenics.study.validation import MakePart, validate
from meshing.arrays import Floats

_LIST_OF_NUMBERS = re.compile(r"\[\n((?: +[-+.\de]+,\n)+) *\]")  # as tomli_w writes it, with one number on each line


def _on_one_line(list_of_numbers: re.Match[str]) -> str:
    numbers = " ".join(list_of_numbers[1].split())
    return f"[{numbers.removesuffix(',')}]"


@dataclass(frozen=True, eq=False)
class Study:
    """A sound case with its part: all that an analysis or a search starts from."""

    name: str  # the case file's, without its suffix
    source: str  # the case file's path, for messages
    part: Part
    functions: Functions = field(default_factory=dict)  # responses written in Python
    initial: Floats | None = None  # the design that a search starts from, if the case names one
    notes: tuple[str, ...] = ()  # what the user should know about how its files were read

    @property
    def spec(self) -> Spec:
        return self.part.spec

    @property
    def variables(self) -> DesignVariables:
        return self.part.variables

    @property
    def title(self) -> str:
        return self.spec.title or self.name

    @cached_property
    def catalogue(self) -> Catalogue:
        """The responses that the case may ask for."""
        return Catalogue(self.spec, self.functions)

    @cached_property
    def goal(self) -> Goal:
        """Its objective and constraints."""
        return Goal.of(self.catalogue)

    @property
    def labels(self) -> Labels:
        """The units and words in which its responses are shown."""
        return Labels(self.spec.unit, self.functions, self.part.modes_in_plane)

    def _with_sections(self, **sections: object) -> "Study":
        """The same study with these sections of its case replaced. They are not checked again."""
        spec = self.spec.model_copy(update=sections)
        return replace(self, part=self.part.with_spec(spec))

    def varied(self, length_scale: float | None, seed: int) -> "Study":
        """The same study with this seed and, if one is given, this length scale in every field that varies."""
        design = dict(self.spec.design)
        for name, table in self.spec.design.items():
            if table.varies and length_scale is not None:
                design[name] = table.model_copy(update={"length_scale": length_scale})
        optimizer = self.spec.optimizer.model_copy(update={"seed": seed})
        return self._with_sections(design=design, optimizer=optimizer)

    def limited(self, index: int, side: str, bound: float) -> "Study":
        """The same study with another bound in one constraint. The `side` is "min", "max" or "equal"."""
        constraints = list(self.spec.constraint)
        constraints[index] = constraints[index].model_copy(update={side: bound})
        return self._with_sections(constraint=tuple(constraints))

    def document(self) -> Document:
        """The case as plain tables, with its defaults filled in.

        An initial design is named as initial.csv, which a result folder keeps beside the case.
        """
        document = self.part.case_document()
        if self.initial is not None:
            document["optimizer"]["initial"] = "initial.csv"
        return {name: value for name, value in document.items() if value != []}

    def to_toml(self) -> str:
        """The text of a case file for `document`, with each list of numbers on one line."""
        return _LIST_OF_NUMBERS.sub(_on_one_line, tomli_w.dumps(self.document()))


@dataclass(frozen=True, eq=False)
class Reading:
    """A case as far as it could be read, with its faults. A faulty one can still be described and drawn."""

    path: Path  # of the case file
    functions: Functions
    faults: list[Fault]
    notes: tuple[str, ...] = ()
    spec: Spec | None = None  # None unless its lattice section is sound
    part: Part | None = None  # None unless its cells could be laid

    def study(self) -> Study:
        """The study of a sound case, with its initial design. A faulty case raises one InputError with every fault."""
        if self.faults or self.part is None:
            raise refusal(str(self.path), self.faults)
        initial = None
        notes = list(self.notes)
        initial_file = self.part.spec.optimizer.initial
        if initial_file is not None:
            initial = read_design(find_named_file(initial_file, self.path.parent), self.part.variables, notes)
        return Study(self.path.stem, str(self.path), self.part, self.functions, initial, tuple(notes))


def read_case(
    source: str | Path | Mapping[str, Any],
    overrides: Mapping[str, Any] | None = None,
    functions: Functions | None = None,
    make: MakePart = make_part,
) -> Reading:
    """Read a case and collect its faults. An InputError is raised only if a file or an override is unusable.

    The `source` is a file, the name of a shipped case, or the tables themselves. `overrides` sets values by their
    dotted keys, `functions` are responses written in Python, and `make` lays out the part.
    """
    notes: list[str] = []
    if isinstance(source, Mapping):
        path = Path("case")
        document = dict(respell(source, str(path)))
    else:
        path = find_case(source)
        document = read_document(path, notes)
    for name, value in (overrides or {}).items():
        override(document, name, value, str(path))
    functions = functions or {}
    checked = validate(document, path.parent, functions, make, notes)
    return Reading(path, functions, checked.faults, checked.notes, checked.spec, checked.part)


def load_study(
    source: str | Path | Mapping[str, Any],
    overrides: Mapping[str, Any] | None = None,
    functions: Functions | None = None,
) -> Study:
    """Read a case as `read_case` does, and raise an InputError if it has any fault."""
    return read_case(source, overrides, functions).study()
