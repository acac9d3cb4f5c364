"""The same part with no voids, to set a design beside."""

from fgl_fenics.analysis.equilibrium import Unsolved
from fgl_fenics.analysis.model import Model
from fgl_fenics.analysis.solver import Solver
from fgl_fenics.case.places import Box, Outline
from fgl_fenics.case.schema import MeshSize
from fgl_fenics.design.geometry import make_body
from fgl_fenics.errors import InputError
from fgl_fenics.parts.part import Part
from fgl_fenics.study.loading_checks import loading_faults
from fgl_fenics.study.study import Study
from meshing.errors import GeometryError

_MOST_CELLS = 400  # a solid needs no finer mesh than so many cells would give it


def solid_responses(study: Study) -> dict[str, float] | None:
    """Its volume and its largest displacement, with its compliance. None if the case has no meaning for a solid.

    Without a wall, only a side, a corner or a middle is the same place on the outline as among the joints.
    """
    spec, table = study.spec, study.spec.lattice
    if spec.curve or spec.dimension == 3 or not (table.wall or all(isinstance(where, str) for where in spec.places)):
        return None
    changes: dict[str, object] = {
        "solid": (Box(x=(-1e12, 1e12)),),
        "symmetry": None,
        "wall": table.wall or min(table.size) / 8,
    }
    size = (study.part.filled_area / _MOST_CELLS) ** 0.5
    if table.outline or size > min(table.size):
        (a, b), (c, d) = study.part.body.bounds.tolist()
        outline = table.outline or Outline(points=((a, b), (c, b), (c, d), (a, d)))
        changes |= {"cell_size": max(min(table.size), size), "outline": outline, "cells": None}
    design = {name: field for name, field in spec.design.items() if name != "warp" or not spec.warped}
    spec = spec.model_copy(
        update={"lattice": table.model_copy(update=changes), "design": design, "probe": (), "target": ()}
    )
    try:
        part = Part(spec, make_body(spec))
        if any(loading_faults(part)):
            return None
        model = Model.on(part, MeshSize(along=4, across=2))
        cases = Solver(model, {}, "fast").solve_one(part.variables.uniform()).cases
    except (GeometryError, InputError, Unsolved):
        return None
    return {name: max(case.response(name) for case in cases) for name in ("volume", "max_displacement", "compliance")}
