"""Write a stored design in another program's format."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from fgl_fenics.case.load_cases import load_cases
from fgl_fenics.design.design_file import read_design
from fgl_fenics.design.mesher_errors import using_gmsh
from fgl_fenics.errors import InputError
from fgl_fenics.export.formats import SUFFIXES
from fgl_fenics.export.request import ExportRequest
from fgl_fenics.parts.part import Part
from fgl_fenics.results.folder import RESULT_FILES, VERIFICATION, replacing
from fgl_fenics.results.record import Stored, read_json
from fgl_fenics.results.wording import limit_text


def _format(part: Part, asked: str | None, output: Path | None) -> str:
    """The format that --format asks for, or that the file's name implies."""
    suffix = output.suffix.lower().lstrip(".").replace("stp", "step") if output else ""
    implied = suffix if SUFFIXES.get(suffix) == suffix else None
    if asked and implied and implied != SUFFIXES.get(asked, asked).rpartition(".")[2]:
        raise InputError(f"{output}: is named as {implied}, but --format is {asked}. Change one of them.")
    format = asked or implied
    choices = ", ".join(part.export_formats)
    if format is None or format not in SUFFIXES:
        raise InputError(f"Give --format or end the file's name, with one of: {choices}.")
    if format not in part.export_formats:
        raise InputError(f"The format {format} has no meaning for {part.noun}. Give one of: {choices}.")
    return format


def _path(result: Stored, format: str, output: Path | None, overwrite: bool) -> Path:
    """The file to write, which is by default in the result folder."""
    path = output or result.path
    if os.path.isdir(path):
        path = path / f"design.{SUFFIXES[format]}"
    if os.path.realpath(path) in {os.path.realpath(result.path / name) for name in RESULT_FILES}:
        raise InputError(f"{path}: belongs to the result. Give another name with -o.")
    if os.path.lexists(path) and not overwrite:
        raise InputError(f"{path}: exists already. Give --overwrite, or another name with -o.")
    return path


def _doubts(result: Stored, fillet: float | None, depth: float) -> Iterator[str]:
    """The ways in which what is written is not what was found sound."""
    unit, labels = result.study.spec.unit.length, result.study.labels
    record, table, path = result.record, result.study.spec.lattice, result.path / VERIFICATION
    studies = read_json(path, ["studies"])["studies"] if path.exists() else []
    built, own = record.get("as_built"), [each for each in studies if (each["fillet"] or 0) == (fillet or 0)]
    if not record["feasible"]:
        yield f"this design breaks its constraints{' as built' if built else ''}."
    elif broken := [c for each in (own or studies)[-1:] for c in each["constraints"] if c["holds"] is False]:
        yield f"`fgl verify` found that this design breaks {' and '.join(limit_text(labels, each) for each in broken)}."
    elif not built and not own and not (record["verified"] or {}).get("feasible"):
        yield "this design fails or breaks its constraints on the stress mesh."
    verified = {*(each["fillet"] or 0 for each in studies), *([built["fillet"] or 0] if built else [])}
    if (fillet or 0) not in (verified or {0}):
        known = f"only with {' and '.join(f'{each:g}' for each in sorted(verified))} {unit}" if verified else "without"
        yield (
            f"this has fillets of {fillet or 0:g} {unit}, and was verified {known}. "
            "`fgl verify --fillet` solves others."
        )
    if depth != table.depth:
        risk = ", and may buckle out of its plane" if depth < table.depth else ""
        yield (
            f"it was verified at a depth of {table.depth:g} {unit}. At {depth:g} {unit} it carries "
            f"{depth / table.depth:.3g} times the case's forces{risk}."
        )


@using_gmsh()
def export(
    result: Stored,
    format: str | None,
    output: Path | None,
    depth: float | None,
    fillet: float | None,
    overrides: Mapping[str, Any],
    overwrite: bool,
) -> tuple[Path, list[str]]:
    """Write the file. Gives its path, and what its user should know. The depth and fillet are by default the case's."""
    format = _format(result.study.part, format, output)
    path = _path(result, format, output, overwrite)
    result.study.part.check_export_options(format, depth, fillet)
    study = result.study_with(overrides)
    spec = study.spec
    if format == "inp" and len(load_cases(spec)) > 1 and any(spring.load_case for spring in spec.spring):
        raise InputError("A deck has the same springs in every step. Analyse each load case as a case of its own.")
    if spec.unit != result.study.spec.unit:
        raise InputError("--set: a result's units cannot change. Every export already has the part's true size.")
    request = ExportRequest(
        format,
        read_design(result.path / "design.csv", study.variables),
        study.title,
        study.catalogue,
        depth=depth or spec.lattice.depth,
        fillet=spec.lattice.fillet if fillet is None else fillet,
    )
    warnings = [f"Warning: {doubt}" for doubt in _doubts(result, request.fillet, request.depth)]
    with replacing(path) as draft:
        notes = study.part.export(draft, request)
    return path, warnings + notes
