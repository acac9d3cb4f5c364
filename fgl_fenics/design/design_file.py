"""Design files: one row for each design node, found by its coordinates."""

from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from fgl_fenics.case.sheet import SPELLINGS, Sheet
from fgl_fenics.design.variables import WARP, DesignVariables
from fgl_fenics.errors import InputError
from meshing.arrays import Floats, Ints

_DEGREES = ("deg", "degree", "degrees", "°")


def design_csv(variables: DesignVariables, design: Floats) -> str:
    lattice = variables.body.lattice
    rows = np.column_stack([lattice.nodes, *lattice.headings.values(), design.T]).tolist()
    lines = [[*variables.spec.axes, *lattice.headings, *variables.field_names], *(map(repr, row) for row in rows)]
    return "".join(",".join(line) + "\n" for line in lines)


def _shown(point: Floats) -> str:
    return f"({', '.join(f'{x:g}' for x in point)})"


def _places(variables: DesignVariables, by_direction: bool) -> tuple[Floats, Ints]:
    """What rows stand for, and which of those each design node is. With no directions, they are joints."""
    lattice = variables.body.lattice
    if lattice.directions is None or by_direction:
        return lattice.nodes, np.arange(len(lattice.nodes))
    return lattice.joints, KDTree(lattice.joints).query(lattice.nodes)[1]


def read_design(path: Path, variables: DesignVariables) -> Floats:
    """A column may be left out if the case holds its field constant, or it is a warp."""
    axes, count = variables.spec.axes, variables.spec.dimension
    units = dict.fromkeys((*axes, "thickness", *WARP), SPELLINGS[variables.spec.unit.length]) | {"angle": _DEGREES}
    sheet = Sheet(path, [*axes, *variables.field_names], units)
    for name, field in zip(variables.field_names, variables.fields, strict=True):
        optional = name != "thickness" and (not field.varies or (variables.spec.warped and name in WARP))
        if name not in sheet.names and not optional:
            raise InputError(f'{path}: has no column "{name}". Add it to the header.')
    given = [name for name in variables.field_names if name in sheet.names]
    directed = list(variables.body.lattice.headings) if set(variables.body.lattice.headings) <= set(sheet.names) else []
    (nodes, own), lines, rows = _places(variables, bool(directed)), [], []
    for line, cells in sheet.rows():
        lines.append(line)
        rows.append([sheet.number(line, cells, name) for name in (*axes, *given, *directed)])
        if len(rows) > len(nodes):
            break  # one of these is wrong, and is named below
    table = np.reshape(rows, (-1, count + len(given) + len(directed)))

    # Rounded coordinates still name one node, if they lie well within half the spacing.
    distinct, points = np.unique(nodes, axis=0), np.clip(table[:, :count], -1e100, 1e100)
    spacing = min(float(KDTree(distinct).query(distinct, k=[2])[0].min()), *variables.spec.lattice.size)
    if directed:
        written = variables.body.lattice.headed(points, table[:, -len(directed) :])
        distances, found = KDTree(variables.body.lattice.directed(spacing)).query(written.directed(spacing))
    else:
        distances, found = KDTree(nodes).query(points)
    seen: dict[int, int] = {}
    for line, row, distance, node in zip(lines, table, distances, found, strict=True):
        place = _shown(row[:count])
        if distance > min(spacing / 4, max(0.71, spacing / 50)):
            nearest = _shown(nodes[node])
            raise sheet.error(
                line,
                f"{place} is no design node; the nearest is {nearest}. "
                f"Use a design made for this lattice, in {variables.spec.unit.length}.",
            )
        if node in seen:
            raise sheet.error(line, f"{place} is already on line {seen[node]}. Keep one row for each node.")
        if row[count] <= 0:
            raise sheet.error(line, f"thickness is {row[count]:g}. It must be above zero.")
        seen[node] = line
    if len(seen) < len(nodes):
        missing = nodes[np.setdiff1d(np.arange(len(nodes)), found)[0]]
        raise InputError(
            f"{path}: has rows for {len(seen)} of the {len(nodes)} design nodes, and none for {_shown(missing)}. "
            "Add the missing rows, or use a design made for this lattice."
        )
    design = np.nan_to_num(variables.fixed)
    design[[variables.field_names.index(name) for name in given]] = table[
        np.argsort(found)[own], count : count + len(given)
    ].T
    return design
