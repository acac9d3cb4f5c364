"""A case, and a design for it."""

import re
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from fgl_fenics.case.text import look_up
from fgl_fenics.design.design_file import read_design
from fgl_fenics.errors import InputError, suggest
from fgl_fenics.study.study import Study, load_study
from meshing.arrays import Floats, Ints
from meshing.lattice import RIM

type PathName = str | PathLike[str]


# Any response that came later gives way to a function with its name.
_RESERVED = (
    *("mean_thickness", "volume", "max_thickness_step", "max_displacement", "max_displacement_x", "max_displacement_y"),
    *("compliance", "max_von_mises", "buckling_factor", "shape_error", "ux", "uy"),
)


class SolvedDesign(Protocol):
    """What a response that is written in Python is given: a design in equilibrium under one load case."""

    @property
    def load_case(self) -> str:
        """Its name, or "" if the case names none."""

    @property
    def design(self) -> Mapping[str, Floats]:
        """Each field's values at `Case.design_nodes`."""

    @property
    def joints(self) -> Floats:
        """(joints, 2): the centre lines' meeting points, before any field moves them."""

    @property
    def joint_displacement(self) -> Floats:
        """(joints, 2): the mean over each joint's area."""

    @property
    def nodes(self) -> Floats:
        """(nodes, 2): the unloaded mesh."""

    @property
    def elements(self) -> Ints:
        """(elements, 4): nodes, anticlockwise."""

    @property
    def displacement(self) -> Floats:
        """(nodes, 2)."""

    @property
    def stress(self) -> Floats:
        """(nodes, 4): Cauchy xx, yy, zz, xy."""

    @property
    def von_mises(self) -> Floats:
        """(nodes,)."""

    def response(self, name: str) -> float:
        """A built-in response or a probe's, in this load case."""


class Case:
    """A case that has been read and checked. `load_case` makes one."""

    def __init__(self, _study: Study) -> None:
        self._study = _study

    @property
    def title(self) -> str:
        return self._study.title

    @property
    def design_nodes(self) -> Floats:
        """(design nodes, 2 or 3), in the order of a design's values."""
        return self._study.part.lattice.nodes.copy()

    @property
    def design_directions(self) -> Floats | None:
        """With a directional thickness: degrees from x, or NaN on the rim; in space, unit vectors."""
        directions = self._study.part.lattice.directions
        if directions is None or directions.ndim > 1:
            return None if directions is None else directions.copy()
        return np.where(directions == RIM, np.nan, np.degrees(directions))

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        """Each field's lowest and highest value."""
        part = self._study.part
        return {
            name: field.range for name, field in zip(part.variables.field_names, part.variables.fields, strict=True)
        }

    @property
    def node_bounds(self) -> dict[str, tuple[Floats, Floats]]:
        """The same for each design node: closer where it is fixed, or a wall leaves it less room."""
        part = self._study.part
        sides = zip(part.variables.space.low.copy(), part.variables.capped(part.variables.space.high), strict=True)
        return dict(zip(part.variables.field_names, sides, strict=True))

    def __repr__(self) -> str:
        return f"<Case {self.title!r}>"


def load_case(
    source: PathName | Mapping[str, Any],
    overrides: Mapping[str, Any] | None = None,
    *,
    responses: Mapping[str, Callable[[SolvedDesign], float]] | None = None,
) -> Case:
    """Read a case file, a shipped case or a dict. `overrides` has dotted keys; `responses` adds your own by name."""
    taken = list(_RESERVED)
    for name, function in (responses or {}).items():
        if not re.fullmatch(r"\w+", name) or look_up(name, taken) or not callable(function):
            raise InputError(f'responses["{name}"]: give a function, under a new name of letters, digits and _.')
        taken.append(name)
    return Case(load_study(source if isinstance(source, Mapping) else Path(source), overrides, dict(responses or {})))


def study_of(case: Case | PathName | Mapping[str, Any]) -> Study:
    return (case if isinstance(case, Case) else load_case(case))._study


def design_of(study: Study, given: Mapping[str, ArrayLike] | PathName | None) -> Floats:
    part = study.part
    if given is not None and not isinstance(given, Mapping):
        if not isinstance(given, str | PathLike):
            raise InputError('design: give a file, or values by field, as in {"thickness": values}.')
        return read_design(Path(given), part.variables)
    design = part.variables.uniform()
    for name, values in (given or {}).items():
        if name not in part.variables.field_names:
            raise InputError(
                f'design: "{name}" is not a field of this case. {suggest(name, part.variables.field_names)}'
            )
        try:
            design[part.variables.field_names.index(name)] = values
        except (TypeError, ValueError):
            raise InputError(
                f'design: "{name}" needs one number, or one for each of the {design.shape[1]} design nodes.'
            ) from None
    if not np.isfinite(design).all() or design[0].min() <= 0:
        raise InputError("design: every value must be finite, and every thickness above zero.")
    return design
