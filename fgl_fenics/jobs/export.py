"""The job that writes a stored design in another program's format."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from fgl_fenics.case.load_cases import load_cases
from fgl_fenics.case.schema import Spec
from fgl_fenics.design.design_file import read_design
from fgl_fenics.design.mesher_errors import using_gmsh
from fgl_fenics.errors import InputError
from fgl_fenics.export.formats import SUFFIXES
from fgl_fenics.export.request import ExportRequest
from fgl_fenics.parts.part import Part
from fgl_fenics.results.data_files import read_studies
from fgl_fenics.results.folder import RESULT_FILES, VERIFICATION, replacing
from fgl_fenics.results.headline import is_judged_as_built
from fgl_fenics.results.schema import ConvergenceStudy, Summary
from fgl_fenics.results.stored import Stored
from fgl_fenics.results.wording import limit_text


def _implied_format(output: Path | None) -> str | None:
    """The format that a file's name implies, if it implies one."""
    if output is None:
        return None
    suffix = output.suffix.lower().lstrip(".").replace("stp", "step")
    return suffix if SUFFIXES.get(suffix) == suffix else None


def _format(part: Part, asked: str | None, output: Path | None) -> str:
    """The format that --format asks for, or that the file's name implies."""
    implied = _implied_format(output)
    if asked and implied:
        last_suffix = SUFFIXES.get(asked, asked).rpartition(".")[2]
        if implied != last_suffix:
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
    result_files = {os.path.realpath(result.path / name) for name in RESULT_FILES}
    if os.path.realpath(path) in result_files:
        raise InputError(f"{path}: belongs to the result. Give another name with -o.")
    if os.path.lexists(path) and not overwrite:
        raise InputError(f"{path}: exists already. Give --overwrite, or another name with -o.")
    return path


def _doubt_on_limits(summary: Summary, studies: Sequence[ConvergenceStudy], fillet: float) -> str | None:
    """A doubt if the last verdict was that a limit is broken. A study with this very fillet counts before others."""
    if not summary.feasible:
        return f"this design breaks its constraints{' as built' if is_judged_as_built(summary) else ''}."
    with_this_fillet = [study for study in studies if (study.fillet or 0) == fillet]
    relevant = with_this_fillet or studies
    if relevant and relevant[-1].broken_limits:
        broken = " and ".join(limit_text(summary.labels, limit) for limit in relevant[-1].broken_limits)
        return f"`fgl verify` found that this design breaks {broken}."
    holds_on_stress_mesh = summary.verified is not None and summary.verified.feasible
    if not summary.as_built and not with_this_fillet and not holds_on_stress_mesh:
        return "this design fails or breaks its constraints on the stress mesh."
    return None


def _doubt_on_fillet(summary: Summary, studies: Sequence[ConvergenceStudy], fillet: float) -> str | None:
    """A doubt if the design was never solved with this fillet. The search's own meshes stand for sharp corners."""
    unit = summary.units
    solved_fillets = {study.fillet or 0 for study in studies}
    if summary.as_built:
        solved_fillets.add(summary.as_built.fillet or 0)
    if fillet in solved_fillets or (not solved_fillets and fillet == 0):
        return None
    radii = " and ".join(f"{radius:g}" for radius in sorted(solved_fillets))
    how = f"only with {radii} {unit}" if solved_fillets else "without"
    return f"this has fillets of {fillet:g} {unit}, and was verified {how}. `fgl verify --fillet` solves others."


def _doubt_on_depth(spec: Spec, depth: float) -> str | None:
    """A doubt if the depth is not that of the case as it was run."""
    solved_depth, unit = spec.lattice.depth, spec.unit.length
    if depth == solved_depth:
        return None
    risk = ", and may buckle out of its plane" if depth < solved_depth else ""
    return (
        f"it was verified at a depth of {solved_depth:g} {unit}. At {depth:g} {unit} it carries "
        f"{depth / solved_depth:.3g} times the case's forces{risk}."
    )


def _warnings(result: Stored, request: ExportRequest) -> list[str]:
    """The ways in which what is written is not what was found sound."""
    studies = read_studies(result.path / VERIFICATION)
    fillet = request.fillet or 0
    doubts = (
        _doubt_on_limits(result.summary, studies, fillet),
        _doubt_on_fillet(result.summary, studies, fillet),
        _doubt_on_depth(result.study.spec, request.depth),
    )
    return [f"Warning: {doubt}" for doubt in doubts if doubt]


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
    warnings = _warnings(result, request)
    with replacing(path) as draft:
        notes = study.part.export(draft, request)
    return path, warnings + notes
