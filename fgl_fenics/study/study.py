"""A case that has been read and found sound."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from pydantic import ValidationError

from fgl_fenics.analysis.responses.catalogue import Catalogue, Functions
from fgl_fenics.analysis.responses.goal import Goal
from fgl_fenics.analysis.responses.labels import Labels
from fgl_fenics.case.dimensions import dimension_faults
from fgl_fenics.case.document import Document, find_named_file, inline_files, override, read_document, respell
from fgl_fenics.case.faults import Fault, refusal, translate
from fgl_fenics.case.schema import FORMAT, Spec
from fgl_fenics.case.shipped import find_case
from fgl_fenics.design.design_file import read_design
from fgl_fenics.design.variables import DesignVariables
from fgl_fenics.errors import SetupError
from fgl_fenics.parts.factory import make_part
from fgl_fenics.parts.part import Part
from fgl_fenics.study import checks
from meshing.arrays import Floats
from meshing.errors import GeometryError, GmshError

type MakePart = Callable[[Spec, list[str]], Part]  # it adds to the list what the user should know

# Sound tables to put in the place of faulty ones, so that the rest can still be checked.
_STAND_INS: Document = {
    "lattice": {"cell": "square", "cells": [1, 1], "cell_size": 10, "depth": 1},
    "material": {"youngs_modulus": 1, "poissons_ratio": 0, "thermal_expansion": 1, "density": 1},
    "design": {"thickness": {"value": 1}},
}


@dataclass(frozen=True, eq=False)
class Study:
    name: str
    source: str
    part: Part
    functions: Functions = field(default_factory=dict)  # responses written in Python
    initial: Floats | None = None
    notes: tuple[str, ...] = ()  # from reading its files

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
        return Catalogue(self.spec, self.functions)

    @cached_property
    def goal(self) -> Goal:
        return Goal.of(self.catalogue)

    @property
    def labels(self) -> Labels:
        return Labels(self.spec.unit, self.functions, self.part.modes_in_plane)

    def varied(self, length_scale: float | None, seed: int) -> "Study":
        """With this seed and, if one is given, this length scale in every field that varies."""
        design = {
            name: each.model_copy(update={"length_scale": length_scale})
            for name, each in self.spec.design.items()
            if each.varies and length_scale is not None
        }
        changes = {
            "design": self.spec.design | design,
            "optimizer": self.spec.optimizer.model_copy(update={"seed": seed}),
        }
        return replace(self, part=self.part.with_spec(self.spec.model_copy(update=changes)))

    def limited(self, index: int, side: str, bound: float) -> "Study":
        """With another "min", "max" or "equal" in one constraint."""
        constraints = list(self.spec.constraint)
        constraints[index] = constraints[index].model_copy(update={side: bound})
        return replace(self, part=self.part.with_spec(self.spec.model_copy(update={"constraint": tuple(constraints)})))

    def document(self) -> Document:
        """With defaults filled in. A result folder keeps the initial design beside it."""
        document = self.part.case_document()
        if self.initial is not None:
            document["optimizer"]["initial"] = "initial.csv"
        return {name: value for name, value in document.items() if value != []}

    def to_toml(self) -> str:
        """With each list of numbers on one line."""
        text = tomli_w.dumps(self.document())
        return re.sub(r"\[\n((?: +[-+.\de]+,\n)+) *\]", lambda match: f"[{' '.join(match[1].split())[:-1]}]", text)


def _validate(document: Document, faults: list[Fault]) -> tuple[Spec, set[str]]:
    """A spec, and the sections that had to be replaced or left out to get one. Adds to `faults`."""
    replaced = {fault.section for fault in faults}
    try:
        return Spec.model_validate(document | {name: _STAND_INS[name] for name in replaced}), replaced
    except ValidationError as error:
        faults += translate(error)
        replaced |= {str(item["loc"][0]) for item in error.errors()}
    sound = {name: value for name, value in document.items() if name not in replaced}
    for name in replaced - set(Spec.model_fields):  # a misspelt section leaves the real one out
        replaced |= set(get_close_matches(name, Spec.model_fields, n=1))
    return Spec.model_validate(_STAND_INS | sound), replaced


@dataclass(frozen=True, eq=False)
class Reading:
    """A case as far as it could be read."""

    path: Path
    functions: Functions
    faults: list[Fault]
    notes: tuple[str, ...] = ()
    spec: Spec | None = None  # if its lattice is sound
    part: Part | None = None

    def study(self) -> Study:
        """Raises one InputError with every fault."""
        if self.faults or self.part is None:
            raise refusal(str(self.path), self.faults)
        part, name = self.part, self.part.spec.optimizer.initial
        initial = None if name is None else read_design(find_named_file(name, self.path.parent), part.variables)
        return Study(self.path.stem, str(self.path), part, self.functions, initial, self.notes)


def _read(document: Document, path: Path, functions: Functions, make: MakePart, notes: list[str]) -> Reading:
    version = document.get("format", FORMAT)
    if isinstance(version, int) and version > FORMAT:
        return Reading(path, functions, [Fault("format", f"{version} is from a newer fgl-fenics. Upgrade to read it.")])
    faults = inline_files(document, path.parent, notes)
    spec, replaced = _validate(document, faults)
    if "lattice" not in replaced and (misfits := list(dimension_faults(spec))):
        return Reading(path, functions, [*faults, *misfits], tuple(notes))
    catalogue = Catalogue(spec, functions)
    later, part = list(checks.spec_faults(catalogue)), None
    if "lattice" not in replaced:
        try:
            with np.errstate(all="ignore"):
                part = make(spec, notes)
                part = part.with_spec(part.spec_with_defaults().model_copy(update={"format": FORMAT}))
                sound = "design" not in replaced | {fault.section for fault in later}
                later += checks.part_faults(part, catalogue, sound)
        except GeometryError as error:
            later.append(Fault("lattice", str(error)))
        except GmshError as error:
            raise SetupError(str(error)) from None
    faults += [fault for fault in later if not replaced & {fault.section, *fault.rests_on}]
    return Reading(path, functions, faults, tuple(notes), None if "lattice" in replaced else spec, part)


def read_case(
    source: str | Path | Mapping[str, Any],
    overrides: Mapping[str, Any] | None = None,
    functions: Functions | None = None,
    make: MakePart = make_part,
) -> Reading:
    notes: list[str] = []
    path = Path("case") if isinstance(source, Mapping) else find_case(source)
    document = dict(respell(source, str(path))) if isinstance(source, Mapping) else read_document(path, notes)
    for name, value in (overrides or {}).items():
        override(document, name, value, str(path))
    return _read(document, path, functions or {}, make, notes)


def load_study(
    source: str | Path | Mapping[str, Any],
    overrides: Mapping[str, Any] | None = None,
    functions: Functions | None = None,
) -> Study:
    return read_case(source, overrides, functions).study()
