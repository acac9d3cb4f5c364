"""Write a stored design in another program's format."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from fgl_fenics.analysis.equilibrium import Unsolved
from fgl_fenics.analysis.model import Model, using_gmsh
from fgl_fenics.case.load_cases import load_cases
from fgl_fenics.design.design_file import read_design
from fgl_fenics.errors import InputError
from fgl_fenics.export import FORMATS, PLANE, SOLIDS, SPATIAL, meshes, outlines, solids, spatial
from fgl_fenics.jobs.rounding import rounded_shape
from fgl_fenics.results.folder import RESULT_FILES, VERIFICATION, replacing
from fgl_fenics.results.record import Stored, read_json
from fgl_fenics.results.wording import limit_text
from fgl_fenics.study.study import Study
from fgl_fenics.verification.evidence import check_shape
from meshing.arrays import Floats

_DECK_SCALE = 0.3  # of the elements that serve at degree 4
_LOCKING = 0.45


def _target(result: Stored, kind: str | None, output: Path | None, overwrite: bool) -> tuple[str, Path]:
    formats = SPATIAL if result.study.spec.dimension == 3 else PLANE
    implied = output.suffix.lower().lstrip(".").replace("stp", "step") if output else None
    if kind and implied in PLANE and implied != kind.replace("beams", "3mf"):
        raise InputError(f"{output}: is named as {implied}, but --format is {kind}. Change one of them.")
    kind = kind or (implied if implied in PLANE else None)
    if kind not in FORMATS:
        raise InputError(f"Give --format or end the file's name, with one of: {', '.join(formats)}.")
    assert kind is not None
    if kind not in formats:
        what = "a plane part" if formats is PLANE else "a spatial lattice"
        raise InputError(f"The format {kind} has no meaning for {what}. Give one of: {', '.join(formats)}.")
    path = output or result.path
    path = path / f"design.{kind.replace('beams', 'beams.3mf')}" if os.path.isdir(path) else path
    if os.path.realpath(path) in {os.path.realpath(result.path / name) for name in RESULT_FILES}:
        raise InputError(f"{path}: belongs to the result. Give another name with -o.")
    if os.path.lexists(path) and not overwrite:
        raise InputError(f"{path}: exists already. Give --overwrite, or another name with -o.")
    return kind, path


def _model(study: Study, design: Floats, fillet: float | None) -> Model:
    """With fillets, quadratic triangles that are finest where the stress is highest."""
    if not fillet:
        return Model.on(study.part, study.spec.stress_mesh)
    from fgl_fenics.verification.exact import Exact

    exact = Exact(study, design, fillet)
    try:
        return exact.model(exact.refined(_DECK_SCALE), 2)
    except Unsolved:
        return exact.model(exact.coarse, 2)


def _doubts(result: Stored, fillet: float | None, depth: float) -> Iterator[str]:
    """Where what is written is not what was found sound."""
    unit, labels = result.study.spec.unit.length, result.study.labels
    record, table, path = result.record, result.study.spec.lattice, result.path / VERIFICATION
    studies = read_json(path, ["studies"])["studies"] if path.exists() else []
    built, own = record.get("as_built"), [each for each in studies if (each["fillet"] or 0) == (fillet or 0)]
    if not record["feasible"]:
        yield f"this design breaks its constraints{' as built' * bool(built)}."
    elif broken := [c for each in (own or studies)[-1:] for c in each["constraints"] if c["holds"] is False]:
        yield f"`fgl verify` found that this design breaks {' and '.join(limit_text(labels, each) for each in broken)}."
    elif not built and not own and not (record["verified"] or {}).get("feasible"):
        yield "this design fails or breaks its constraints on the stress mesh."
    verified = {*(each["fillet"] or 0 for each in studies), *([built["fillet"] or 0] if built else [])}
    if (fillet or 0) not in (verified or {0}):
        known = f"only with {' and '.join(f'{each:g}' for each in sorted(verified))} {unit}" if verified else "without"
        yield (
            f"this has fillets of {fillet or 0:g} {unit}, and was verified {known}. `fgl verify --fillet` solves "
            "others."
        )
    if depth != table.depth:
        yield (
            f"it was verified at a depth of {table.depth:g} {unit}. At {depth:g} {unit} it carries "
            f"{depth / table.depth:.3g} "
            "times the case's forces"
            + ", and may buckle out of its plane." * (depth < table.depth)
            + "." * (depth > table.depth)
        )


def _deck_notes(study: Study, design: Floats, fillet: float | None) -> Iterator[str]:
    material = study.spec.material
    yield (
        f"The deck's section is {meshes.section_thickness(design):g} {study.spec.unit.length}, with the forces "
        "scaled to it."
    )
    if study.spec.curve:
        yield "Its nodes carry the curve's imperfection. A static step stops at a snap, or passes a buckle unawares."
    if not fillet:
        yield (
            "Its elements are stiff in bending, and need about ten across a strut to agree with ours to 3%: "
            "--set stress_mesh.along=20 --set stress_mesh.across=10. With --fillet, they are quadratic."
        )
    if material.poissons_ratio > _LOCKING and (not fillet or material.plane == "strain"):
        remedy = "In Abaqus, use hybrid ones (add H to their type)." if material.plane == "strain" else "Give --fillet."
        yield f"Warning: at a Poisson's ratio of {material.poissons_ratio:g} its elements can be too stiff. {remedy}"


def _spatial(study: Study, design: Floats, kind: str, path: Path) -> list[str]:
    check_shape(study, design)
    with replacing(path) as draft:
        if kind not in ("inp", "msh"):
            return spatial.write_solid(draft, kind, study.part, design)
        model = _model(study, design, None)
        if kind == "msh":
            meshes.write_msh(draft, model, design)
            return []
        meshes.write_inp(draft, model, design, study.title)
    return [
        "The deck's joints are plain, and so softer than the part's. It agrees with ours where struts are thin."
        + " Each solid is a star of stiff links." * bool(study.part.frame.graph.solids),
        "Where struts carry the load by bending, CalculiX's elements are some 6% too stiff, and under 2% with "
        "--set stress_mesh.along=8.",
    ]


def _plane(
    result: Stored, study: Study, design: Floats, kind: str, path: Path, depth: float, fillet: float | None
) -> list[str]:
    shape, notes = rounded_shape(study, design, fillet)
    unit = study.spec.unit
    notes += [f"Warning: {text}" for text in _doubts(result, fillet, depth)]
    if kind in SOLIDS:
        width, height = shape.outline.size
        written = " It is written in mm, as slicers and CAD expect." * (unit.length != "mm")
        notes.append(f"The solid measures {width:.4g} x {height:.4g} x {depth:g} {unit.length}.{written}")
    notes += _deck_notes(study, design, fillet) if kind == "inp" else []
    with replacing(path) as draft:
        match kind:
            case "stl" | "3mf":
                solids.write_triangles(draft, kind, shape, depth, unit.millimetres)
            case "step":
                solids.write_step(draft, shape, depth, unit.millimetres)
            case "dxf":
                outlines.write_dxf(draft, shape, unit)
            case "svg":
                outlines.write_svg(draft, shape, study.title, unit.millimetres)
            case "inp":
                meshes.write_inp(draft, _model(study, design, fillet), design, study.title)
            case "msh":
                meshes.write_msh(draft, _model(study, design, fillet), design)
    return notes


@using_gmsh()
def export(
    result: Stored,
    kind: str | None,
    output: Path | None,
    depth: float | None,
    fillet: float | None,
    overrides: Mapping[str, Any],
    overwrite: bool,
) -> tuple[Path, list[str]]:
    """The file, and what its user should know."""
    kind, path = _target(result, kind, output, overwrite)
    is_spatial = result.study.spec.dimension == 3
    if is_spatial and (depth is not None or fillet):
        raise InputError(f"{'--fillet' if fillet else '--depth'} has no meaning for a spatial lattice. Leave it out.")
    if depth is not None and kind not in SOLIDS:
        raise InputError(f"--depth is for solids ({', '.join(SOLIDS)}), and {kind} is plane. Leave it out.")
    study = result.study_with(overrides)
    if kind == "inp" and len(load_cases(study.spec)) > 1 and any(spring.load_case for spring in study.spec.spring):
        raise InputError("A deck has the same springs in every step. Analyse each load case as a case of its own.")
    if study.spec.unit != result.study.spec.unit:
        raise InputError("--set: a result's units cannot change. Every export already has the part's true size.")
    design, table = read_design(result.path / "design.csv", study.variables), study.spec.lattice
    if is_spatial:
        doubts = [f"Warning: {text}" for text in _doubts(result, None, table.depth)]
        return path, doubts + _spatial(study, design, kind, path)
    fillet = table.fillet if fillet is None else fillet
    return path, _plane(result, study, design, kind, path, depth or table.depth, fillet)
