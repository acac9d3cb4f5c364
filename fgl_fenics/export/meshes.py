"""A model for another solver: a Gmsh mesh, or a deck for Abaqus and CalculiX."""

import re
from collections.abc import Iterator
from itertools import batched
from pathlib import Path

import numpy as np

from fgl_fenics.case.responses import applies
from fgl_fenics.model.loading import support_nodes
from fgl_fenics.model.model import LoadCase, Model
from meshing.arrays import Floats, Ints


def _ascii(text: str) -> str:
    return re.sub(r"[^ -~]", "?", text)[:100]


def _node_sets(model: Model) -> dict[str, Ints]:
    """Numbered as in the case file, from 0."""
    layout, mesh = model.layout, model.mesh
    sets: dict[str, Ints] = {}
    for case in model.load_cases:
        sets |= {f"SUPPORT{k}": nodes for k, nodes in support_nodes(layout, mesh, case.name).items()}
    named = [(f"LOAD{k}", load.where) for k, load in enumerate(layout.spec.load)]
    named += [
        (f"PROBE{k}_{re.sub('[^A-Z0-9]', '_', probe.name.upper())}", probe.where)
        for k, probe in enumerate(layout.spec.probe)
    ]
    for name, where in named:
        if where is not None:
            sets[name] = np.unique(mesh.quads[np.isin(mesh.part, layout.joints(where))])
    return sets


def write_msh(path: Path, model: Model, design: Floats) -> None:
    """Format 2.2, which most programs read. The sets are physical groups."""
    import meshio

    points, sets = model.mesh.place(model.vertices(design[None])[0]), _node_sets(model)
    groups = {"JOINTS": [1, 2], "STRUTS": [2, 2]} | {name: [3 + k, 0] for k, name in enumerate(sets)}
    cells = [("quad", model.mesh.quads), ("vertex", np.concatenate(list(sets.values()))[:, None])]
    tags = [
        1 + (model.mesh.part >= len(model.layout.lattice.joints)),
        np.repeat(3 + np.arange(len(sets)), [len(nodes) for nodes in sets.values()]),
    ]
    data = {"gmsh:physical": tags, "gmsh:geometrical": tags}
    mesh = meshio.Mesh(np.pad(points, ((0, 0), (0, 1))), cells, cell_data=data, field_data=groups)
    meshio.gmsh.write(path, mesh, fmt_version="2.2", binary=False)


def _row(*values: float) -> str:
    """CalculiX reads at most 20 characters of a number."""
    return ", ".join(f"{value:.12g}" for value in values)


def _listed(keyword: str, indices: Ints) -> Iterator[str]:
    yield keyword
    yield from (_row(*line) for line in batched((indices + 1).tolist(), 12))


def section_thickness(design: Floats) -> float:
    """CalculiX makes bricks of plane elements, so only a thin section is in plane stress."""
    return float(10 ** np.floor(np.log10(design[0].min() / 100)))


def _step(model: Model, case: LoadCase, vertices: Floats, section: float) -> Iterator[str]:
    spec = model.layout.spec
    yield from [f"** Load case {_ascii(case.name)}"] if case.name else []
    yield from (
        ["*STEP, NLGEOM, INC=1000", "*STATIC", "0.25, 1., 1e-5, 1."]
        if spec.analysis.nonlinear
        else ["*STEP", "*STATIC"]
    )
    yield "*BOUNDARY, OP=NEW"
    for k, support in enumerate(spec.support):
        for axis, value in enumerate((support.ux, support.uy), 1):
            if value is not None and applies(support.load_case, case.name):
                yield f"SUPPORT{k}, {_row(axis, axis, value)}"
    yield "*CLOAD, OP=NEW"
    forces = case.loads.forces(vertices[None])[0] * section
    yield from (_row(case.loads.nodes[k] + 1, axis + 1, forces[k, axis]) for k, axis in np.argwhere(forces))
    if spec.material.thermal_expansion:
        yield from ["*TEMPERATURE", f"NALL, {_row(case.loads.temperature_change)}"]
    yield from ["*NODE FILE, FREQUENCY=1000", "U", "*EL FILE, FREQUENCY=1000", "S"]
    yield from ["*NODE PRINT, NSET=NALL, FREQUENCY=1000", "U", "*END STEP"]


def _deck(model: Model, design: Floats, title: str) -> Iterator[str]:
    spec, mesh, section = model.layout.spec, model.mesh, section_thickness(design)
    material, vertices = spec.material, model.vertices(design[None])[0]
    yield from ["*HEADING", f"Lattice: {_ascii(title)}", "** Units: mm, N, MPa, K."]
    yield (
        f"** The section is {section:g} mm of the part's {spec.lattice.depth:g} mm, and the forces are scaled with it."
    )
    yield f"** Displacements and stresses are the part's. Multiply reactions by {spec.lattice.depth / section:g}."
    yield "*NODE, NSET=NALL"
    yield from (_row(k, *point) for k, point in enumerate(mesh.place(vertices).tolist(), 1))
    yield f"*ELEMENT, TYPE={'CPS4' if material.plane == 'stress' else 'CPE4'}, ELSET=EALL"
    yield from (_row(k, *quad) for k, quad in enumerate((mesh.quads + 1).tolist(), 1))
    in_joint = mesh.part < len(model.layout.lattice.joints)
    yield from _listed("*ELSET, ELSET=JOINTS", np.flatnonzero(in_joint))
    yield from _listed("*ELSET, ELSET=STRUTS", np.flatnonzero(~in_joint))
    for name, nodes in _node_sets(model).items():
        yield from _listed(f"*NSET, NSET={name}", nodes)
    yield from [
        "*MATERIAL, NAME=LATTICE",
        "*ELASTIC",
        _row(material.youngs_modulus, min(material.poissons_ratio, 0.4999)),
    ]
    if material.thermal_expansion:
        yield from ["*EXPANSION", _row(material.thermal_expansion)]
    yield from ["*SOLID SECTION, ELSET=EALL, MATERIAL=LATTICE", _row(section)]
    if material.thermal_expansion:
        yield from ["*INITIAL CONDITIONS, TYPE=TEMPERATURE", "NALL, 0."]
    for case in model.load_cases:
        yield from _step(model, case, vertices, section)


def write_inp(path: Path, model: Model, design: Floats, title: str) -> None:
    """One step for each load case. Self-weight is among the nodal forces."""
    with path.open("w", encoding="ascii") as file:
        file.writelines(f"{line}\n" for line in _deck(model, design, title))
