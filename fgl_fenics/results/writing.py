"""Writing a result folder."""

import time
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple

from fgl_fenics.analysis.equilibrium import Equilibrium, Unsolved
from fgl_fenics.analysis.model import Model
from fgl_fenics.analysis.solver import Solver
from fgl_fenics.case.places import SOLID_FILE
from fgl_fenics.design.design_file import design_csv
from fgl_fenics.evidence.evidence import Evidence
from fgl_fenics.parts.factory import lattice_json
from fgl_fenics.results.folder import CHECKPOINT, FAILURE, LATTICE, PREVIOUS, RECORD, Folder, replacing
from fgl_fenics.results.record import Json, Stored, write_json, write_table
from fgl_fenics.results.wording import built_responses
from fgl_fenics.study.study import Study
from meshing.arrays import Floats

RESUME_ADVICE = ", then go on with --resume"


class History(NamedTuple):
    """It has no rows if there was no search."""

    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    leaders: Mapping[int, Floats]  # the best design by generation
    began: float  # on the monotonic clock


def write_inputs(folder: Path, study: Study) -> None:
    (folder / "case.toml").write_text(study.to_toml(), encoding="utf-8")
    if surface := study.spec.lattice.surface:
        (folder / SOLID_FILE).write_bytes(surface.stl())
    if cells := lattice_json(study.part):
        (folder / LATTICE).write_text(cells, encoding="utf-8")
    if study.initial is not None:
        (folder / "initial.csv").write_text(design_csv(study.variables, study.initial), encoding="utf-8")


def _staging(folder: Folder, history: History) -> AbstractContextManager[Path]:
    return folder.staging((CHECKPOINT, PREVIOUS), RESUME_ADVICE) if history.rows else folder.staging()


def _write_design(folder: Path, study: Study, design: Floats, history: History) -> None:
    write_inputs(folder, study)
    (folder / "design.csv").write_text(design_csv(study.variables, design), encoding="utf-8")
    write_table(folder / "history.csv", history.columns, history.rows)


def _write_series(folder: Path, study: Study, model: Model, leaders: Mapping[int, Floats]) -> None:
    """On the search mesh. A design that leads for several generations is written once."""
    from fgl_fenics.results.field_files import fields_of, write_series

    (folder / "series").mkdir()
    solver, files, frames = Solver(model, study.functions, "fast"), {}, {}
    for generation, design in leaders.items():
        if design.tobytes() not in files:
            if study.variables.defect(design[None])[0] or isinstance(
                analysis := next(solver.solve(design[None])), Unsolved
            ):
                continue
            fields_of(study.part, analysis.cases).write(folder / (name := f"series/{generation:05d}.vtu"))
            files[design.tobytes()] = name
        frames[generation] = files[design.tobytes()]
    write_series(folder / "series.pvd", frames)


def _write_views(folder: Path, study: Study, evidence: Evidence, record: Json, history: History) -> None:
    from fgl_fenics.results import pictures, report
    from fgl_fenics.results.curve_files import write_curve
    from fgl_fenics.results.field_files import fields_of
    from fgl_fenics.results.setup_picture import setup_picture

    part, design = study.part, evidence.design
    unit, labels = part.spec.unit, study.labels
    fields = fields_of(study.part, evidence.finest.cases, set(record["responses"]) - set(labels.own))
    fields.write(folder / "fields.vtu")
    (folder / "view.py").write_text((report.TEMPLATES / "view.py").read_text().replace("{stress}", unit.stress))
    setup_picture(folder / "setup.png", part, design)
    pictures.design_picture(folder / "design.png", part, design)
    pictures.deformed_picture(folder / "deformed.png", fields, fields.peaks(built_responses(record)), unit)
    pictures.histogram_picture(folder / "histogram.png", fields, unit.stress)
    if evidence.curves:
        write_curve(folder, part, evidence.curves, fields)
    if history.rows:
        rows, uniform = [dict(zip(history.columns, row, strict=True)) for row in history.rows], record["uniform"] or {}
        pictures.history_picture(
            folder / "history.png", rows, labels.axis(record["objective_name"]), uniform.get("objective")
        )
    record["seconds"] = round(time.monotonic() - history.began, 3)
    (folder / "report.html").write_text(report.result_report(folder, record, fields, []), encoding="utf-8")


def write_unsolved(folder: Folder, study: Study, design: Floats, history: History, last: Equilibrium | None) -> None:
    """The picture of its `last` stable state. A search also leaves its design and history."""
    from fgl_fenics.results.curve_files import failure_picture

    if history.rows:
        with _staging(folder, history) as stage:
            _write_design(stage, study, design, history)
    if last:
        with replacing(folder.path / FAILURE) as draft:
            failure_picture(draft, study.part, last)


def write_result(folder: Folder, study: Study, evidence: Evidence, record: Json, history: History) -> Stored:
    with _staging(folder, history) as stage:
        _write_design(stage, study, evidence.design, history)
        if history.rows and study.spec.output.series:
            _write_series(stage, study, evidence.search.model, history.leaders)
        _write_views(stage, study, evidence, record, history)
        write_json(stage / RECORD, record)
        (folder.path / FAILURE).unlink(missing_ok=True)
    return Stored(folder.path, record)
