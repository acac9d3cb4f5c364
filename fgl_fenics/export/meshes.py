"""A model for another solver: a Gmsh mesh, or a deck for Abaqus and CalculiX."""

import re
from collections.abc import Iterator
from itertools import batched, count
from pathlib import Path

import numpy as np

from fgl_fenics.analysis.model import LoadCase, Model
from fgl_fenics.case.schema import Material
from fgl_fenics.export.beam_elements import BeamElements
from fgl_fenics.fem.problem import PLUG_STIFFNESS, Problem
from fgl_fenics.materials.factory import make_material
from meshing.arrays import Floats, Ints, Mask
from meshing.mesh import PLUG, SOLID


def _ascii(text: str) -> str:
    return re.sub(r"[^ -~]", "?", text)[:100]


def _node_sets(model: Model) -> dict[str, Ints]:
    """Numbered as in the case file, from 0."""
    part, mesh = model.part, model.mesh
    sets: dict[str, Ints] = {}
    for case in model.load_cases:
        sets |= {f"SUPPORT{k}": held.where for k, held in case.held.items()}
        sets |= {f"SPRING{k}": spring.nodes for k, spring in case.loads.springs.items()}
    for k, load in enumerate(part.spec.load):
        if len(nodes := part.sites.spread(mesh, [load])[0].nodes):
            sets[f"LOAD{k}"] = nodes
    for k, probe in enumerate(part.spec.probe):
        sets[f"PROBE{k}_{re.sub('[^A-Z0-9]', '_', probe.name.upper())}"] = part.sites.probe(mesh, probe.where).nodes
    return sets


def _element_sets(model: Model) -> dict[str, Mask]:
    owner, joints = model.mesh.owner, len(model.part.lattice.joints)
    sets = {
        "JOINTS": (owner >= 0) & (owner < joints),
        "STRUTS": owner >= joints,
        "SOLID": owner == SOLID,
        "PLUGS": owner == PLUG,
    }
    return {name: chosen for name, chosen in sets.items() if chosen.any()}


def _quadrilaterals(model: Model, vertices: Floats) -> tuple[Floats, Ints]:
    """A quadratic triangle gives three."""
    points, cells = model.mesh.place(vertices), model.mesh.cells
    if cells.shape[1] == 6:
        cells = np.column_stack([cells, len(points) + np.arange(len(cells))])
        points = np.vstack([points, points[cells[:, 3:6]].mean(axis=1)])
        cells = cells[:, [[0, 5, 6, 4], [1, 3, 6, 5], [2, 4, 6, 3]]].reshape(-1, 4)
    return points, cells


def write_msh(path: Path, model: Model, design: Floats) -> None:
    """Format 2.2, which most programs read. The sets are physical groups. Lines have their diameters as data."""
    vertices, data = model.vertices(design[None])[0], ""
    if model.spec.dimension == 3:
        beams = BeamElements.of(model, vertices)
        points, cells, kind, dimension = beams.points, beams.cells[:, [0, 2, 1]], 8, 1
        rows = "".join(f"{k} {2 * radius!r}\n" for k, radius in enumerate(beams.radii.tolist(), 1))
        data = f'$ElementData\n1\n"thickness"\n1\n0\n3\n0\n1\n{len(cells)}\n{rows}$EndElementData\n'
    else:
        (points, cells), kind, dimension = _quadrilaterals(model, vertices), 3, 2
    areas, sets = _element_sets(model), _node_sets(model)
    tags = np.repeat(1 + np.argmax(list(areas.values()), axis=0), len(cells) // len(model.mesh.cells))
    groups = [f'{dimension * (name in areas)} {k} "{name}"' for k, name in enumerate([*areas, *sets], 1)]
    elements = [
        " ".join(map(str, [kind, 2, tag, tag, *cell])) for tag, cell in zip(tags, (cells + 1).tolist(), strict=True)
    ]
    elements += [f"15 2 {tag} {tag} {k + 1}" for tag, nodes in enumerate(sets.values(), 1 + len(areas)) for k in nodes]
    sections = {
        "PhysicalNames": groups,
        "Nodes": [" ".join(map(repr, [k, *point, 0][:4])) for k, point in enumerate(points.tolist(), 1)],
        "Elements": [f"{k} {line}" for k, line in enumerate(elements, 1)],
    }
    blocks = ("\n".join([f"${name}", str(len(lines)), *lines, f"$End{name}\n"]) for name, lines in sections.items())
    path.write_text("".join(["$MeshFormat\n2.2 0 8\n$EndMeshFormat\n", *blocks, data]), encoding="ascii")


def _row(*values: float) -> str:
    """CalculiX reads at most 20 characters of a number."""
    return ", ".join(f"{value:.12g}" for value in values)


def _listed(keyword: str, indices: Ints) -> Iterator[str]:
    yield keyword
    yield from (_row(*line) for line in batched((indices + 1).tolist(), 12))


def section_thickness(design: Floats) -> float:
    """CalculiX makes bricks of plane elements, so only a thin section is in plane stress."""
    return float(10 ** np.floor(np.log10(design[0].min() / 100)))


def _attached(model: Model, vertices: Floats, section: float, solids: Floats | float = 0.0) -> Iterator[str]:
    """Springs and point masses, with those of any `solids`, as an element at each of their nodes.

    CalculiX takes no mass on a plane element's node or a beam's, so each sits on a twin that is tied to it.
    """
    spec, case = model.spec, model.load_cases[0]
    numbers = count((spec.dimension - 1) * len(model.mesh.cells) + 1)
    points = model.mesh.place(vertices)[:, : spec.dimension]
    springs = case.problem.grounding(vertices) * section
    for node, axis in np.argwhere(np.abs(springs) > 1e-9 * springs.max()):
        yield from [f"*ELEMENT, TYPE=SPRING1, ELSET=K{(number := next(numbers))}", _row(number, node + 1)]
        yield from [f"*SPRING, ELSET=K{number}", _row(axis + 1), f"{springs[node, axis]:.10e}"]
    masses = (model.inertia.masses(vertices) - model.inertia.own(vertices))[:, 0] * section + solids
    for node in np.flatnonzero(np.abs(masses) > 1e-9 * masses.max()).tolist():
        number, twin = next(numbers), len(points) + node + 1
        yield from ["*NODE", _row(twin, *points[node]), f"*ELEMENT, TYPE=MASS, ELSET=M{number}", _row(number, twin)]
        yield from [f"*MASS, ELSET=M{number}", f"{masses[node]:.10e}", "*EQUATION"]
        yield from (line for axis in (1, 2, 3) for line in ("2", f"{twin}, {axis}, 1., {node + 1}, {axis}, -1."))


def _supports(case: LoadCase, moving: bool) -> Iterator[str]:
    yield "*BOUNDARY, OP=NEW"
    for k, (nodes, values) in case.held.items():
        for axis, column in enumerate(values.T * moving + 0.0, 1):
            if (column == column[0]).all():
                yield f"SUPPORT{k}, {_row(axis, axis, column[0])}"
            else:
                yield from (
                    _row(n + 1, axis, axis, value) for n, value in zip(nodes, column, strict=True) if np.isfinite(value)
                )


def _step(model: Model, case: LoadCase, vertices: Floats, section: float) -> Iterator[str]:
    spec = model.spec
    yield from [f"** Load case {_ascii(case.name)}"] if case.name else []
    if travel := case.problem.travel:
        step = min(1 / travel.steps, 0.02)
        yield from ["*STEP, NLGEOM, INC=10000", "*STATIC", _row(step / 4, 1, 1e-7, step)]
    elif spec.analysis.nonlinear:
        yield from ["*STEP, NLGEOM, INC=1000", "*STATIC", "0.25, 1., 1e-5, 1."]
    else:
        yield from ["*STEP", "*STATIC"]
    when = "TIME POINTS=CURVE" if travel else "FREQUENCY=1000"
    yield from _supports(case, True)
    yield "*CLOAD, OP=NEW"
    forces = case.loads.forces(vertices[None])[0] * section
    yield from (_row(case.loads.nodes[k] + 1, axis + 1, forces[k, axis]) for k, axis in np.argwhere(forces))
    if spec.material.thermal_expansion:
        yield from ["*TEMPERATURE", f"NALL, {_row(case.loads.temperature_change)}"]
    yield from [f"*NODE FILE, {when}", "U", f"*EL FILE, {when}", "S"]
    for k in (k for k in case.held if spec.support[k].name):
        yield from [f"*NODE PRINT, NSET=SUPPORT{k}, TOTALS=ONLY, {when}", "RF"]
    yield from [f"*NODE PRINT, NSET=NALL, {when}", "U", "*END STEP"]


def _law(material: Material, factor: float) -> list[str]:
    law = make_material(material).stiffened(factor).abaqus_law()
    return [law.keyword, _row(*law.parameters)]


def _density(model: Model) -> float:
    spec = model.spec
    return spec.unit.density(spec.material.density or 0.0) * spec.unit.inertia


def _material(model: Model, name: str, factor: float, share: float = 1.0) -> Iterator[str]:
    """So many times as stiff, and with a `share` of the density. A plug or a link has next to none."""
    material = model.spec.material
    yield from [f"*MATERIAL, NAME={name}", *_law(material, factor)]
    yield from ["*EXPANSION", _row(material.thermal_expansion)] if material.thermal_expansion else []
    yield from ["*DENSITY", _row(_density(model) * share / factor**2)] if material.density else []


def _mesh(model: Model, points: Floats, kind: str, cells: Ints, areas: dict[str, Mask]) -> Iterator[str]:
    yield "*NODE, NSET=NALL"
    yield from (_row(k, *point) for k, point in enumerate(points.tolist(), 1))
    yield f"*ELEMENT, TYPE={kind}, ELSET=EALL"
    yield from (_row(k, *cell) for k, cell in enumerate((cells + 1).tolist(), 1))
    for name, chosen in areas.items():
        yield from _listed(f"*ELSET, ELSET={name}", np.flatnonzero(chosen))
    for name, nodes in _node_sets(model).items():
        yield from _listed(f"*NSET, NSET={name}", nodes)


def _plane(model: Model, problem: Problem, vertices: Floats, section: float) -> Iterator[str]:
    spec, mesh = model.spec, model.mesh
    yield (
        f"** The section is {section:g} of the part's {spec.lattice.depth:g}. Forces, springs and masses are "
        "scaled with it."
    )
    yield f"** Displacements and stresses are the part's. Multiply reactions by {spec.lattice.depth / section:g}."
    cells = mesh.cells[:, [0, 1, 2, 5, 3, 4]] if mesh.cells.shape[1] == 6 else mesh.cells
    kind = f"{'CPS' if spec.material.plane == 'stress' else 'CPE'}{cells.shape[1]}"
    areas = _element_sets(model) | {"PART": mesh.material}
    yield from _mesh(model, problem.imperfect(mesh.place(vertices)), kind, cells, areas)
    for elements, name, factor in (("PART", "LATTICE", 1), ("PLUGS", "PIN", PLUG_STIFFNESS)):
        if elements in areas:
            yield from _material(model, name, factor)
            yield from [f"*SOLID SECTION, ELSET={elements}, MATERIAL={name}", _row(section)]
    yield from _attached(model, vertices, section)


def _beams(model: Model, vertices: Floats) -> Iterator[str]:
    """Elements share a section if their radii are within 0.1%, and the same axis lies most nearly across them.

    It is a pipe with no bore, which CalculiX integrates better than its circle.
    """
    beams, links = BeamElements.of(model, vertices), not model.mesh.material.all()
    yield "** Its joints are plain, and so softer than the part's. The density gives the united struts' mass."
    areas = {"STRUTS": beams.material} | ({"LINKS": ~beams.material} if links else {})
    yield from _mesh(model, beams.points, "B32R", beams.cells, areas)
    united = float(model.part.measure(vertices) - beams.carried.sum())
    yield from _material(model, "LATTICE", 1, united / beams.volume)
    yield from _material(model, "SOLID", PLUG_STIFFNESS) if links else []
    keys = np.column_stack([np.log(beams.radii) // 1e-3, np.abs(beams.chords).argmin(axis=1), beams.material])
    kinds, kind = np.unique(keys, axis=0, return_inverse=True)
    for k, (_, axis, strut) in enumerate(kinds.astype(int).tolist()):
        yield from _listed(f"*ELSET, ELSET=B{k}", own := np.flatnonzero(kind == k))
        yield f"*BEAM SECTION, ELSET=B{k}, MATERIAL={'LATTICE' if strut else 'SOLID'}, SECTION=PIPE"
        yield from [_row(*[beams.radii[own].mean()] * 2), _row(*np.eye(3)[axis])]
    yield from _attached(model, vertices, 1.0, _density(model) * beams.carried)


def _deck(model: Model, design: Floats, title: str) -> Iterator[str]:
    spec, vertices = model.spec, model.vertices(design[None])[0]
    material, section = spec.material, section_thickness(design) if spec.dimension == 2 else 1.0
    yield from [
        "*HEADING",
        f"Lattice: {_ascii(title)}",
        spec.unit.named("** Units: {length}, {force}, {stress}, K, s."),
    ]
    problem = max((case.problem for case in model.load_cases), key=lambda each: bool(each.travel))
    yield from _plane(model, problem, vertices, section) if spec.dimension == 2 else _beams(model, vertices)
    if problem.travel:
        yield from ["*TIME POINTS, NAME=CURVE", *(_row(*line) for line in batched(problem.travel.loads.tolist(), 4))]
    if material.thermal_expansion:
        yield from ["*INITIAL CONDITIONS, TYPE=TEMPERATURE", "NALL, 0."]
    for case in model.load_cases if material.density else ():
        yield from ["*STEP", "*FREQUENCY", "6", *_supports(case, False), "*NODE FILE", "U", "*END STEP"]
    for case in model.load_cases:
        yield from _step(model, case, vertices, section)


def write_inp(path: Path, model: Model, design: Floats, title: str) -> None:
    """One step for each load case, after one each for its frequencies. Self-weight is among the nodal forces."""
    with path.open("w", encoding="ascii") as file:
        file.writelines(f"{line}\n" for line in _deck(model, design, title))
