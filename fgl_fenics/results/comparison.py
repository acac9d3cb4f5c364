"""The tables and the report of a comparison between length scales."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fgl_fenics.analysis.responses.labels import amount
from fgl_fenics.results.folder import COMPARISON
from fgl_fenics.results.record import FORMAT, Stored, versions, write_json, write_table
from fgl_fenics.results.wording import Table, best_values
from fgl_fenics.study.study import Study
from meshing.arrays import Floats

FILES = (
    *(COMPARISON, "compare.csv", "runs.csv", "report.html"),
    *("setup.png", "designs.png", "deformed.png", "stress.png", "histories.png", "histograms.png"),
)

_PERCENTILE = 99.5
_MOST_WARNINGS = 12


@dataclass(frozen=True)
class Run:
    name: str
    length_scale: float
    seed: int
    result: Stored | None  # None if no design could be solved

    @property
    def feasible(self) -> bool:
        return bool(self.result and self.result.record["feasible"])


class _Measures(NamedTuple):
    """NaN where unknown."""

    objective: float = math.nan
    verified_objective: float = math.nan
    max_von_mises: float = math.nan
    nodes_above_percentile: float = math.nan
    max_thickness_step: float = math.nan


def _stress(run: Run | None) -> Floats | None:
    """On the stress mesh."""
    from fgl_fenics.results.field_files import read_fields

    if run and run.result and run.result.record["verified"]:
        return read_fields(run.result.path / "fields.vtu").nodal_stress()
    return None


def _measure(run: Run, conventional: Run | None) -> _Measures:
    if run.result is None:
        return _Measures()
    record, stress, reference = run.result.record, _stress(run), _stress(conventional)
    found = _Measures(record["objective"], max_thickness_step=record["responses"]["max_thickness_step"])
    if stress is None:
        return found
    above = math.nan if reference is None else int((stress > np.percentile(reference, _PERCENTILE)).sum())
    return found._replace(
        verified_objective=record["verified"]["objective"],
        max_von_mises=best_values(record)["responses"]["max_von_mises"]
        if record.get("as_built")
        else float(stress.max()),
        nodes_above_percentile=above,
    )


def _spread(values: Sequence[float]) -> tuple[float, float, float]:
    """Median, least and most."""
    known = [value for value in values if not math.isnan(value)] or [math.nan]
    return float(np.median(known)), min(known), max(known)


def _cell(median: float, low: float, high: float) -> str:
    if math.isnan(median):
        return "-"
    return amount(median) if low == high else f"{amount(median)} ({amount(low)} to {amount(high)})"


def shared_warnings(runs: Mapping[str, Stored | None]) -> Iterator[str]:
    """By the runs' names. One that several share is given once."""
    named: dict[str, list[str]] = {}
    for name, result in runs.items():
        for text in result.record["warnings"] if result else ["No design could be solved."]:
            named.setdefault(text, []).append(name)
    for text, names in list(named.items())[:_MOST_WARNINGS]:
        yield text if len(names) == len(runs) else f"{', '.join(names)}: {text}"
    if len(named) > _MOST_WARNINGS:
        yield f"There are {len(named) - _MOST_WARNINGS} more warnings, in the runs' own reports."


def _write_tables(folder: Path, study: Study, runs: Sequence[Run]) -> Table:
    conventional = {run.seed: run for run in runs if run.length_scale == 0}
    measured = [(run, _measure(run, conventional.get(run.seed))) for run in runs]
    write_table(
        folder / "runs.csv",
        ("length_scale", "seed", "feasible", *_Measures._fields),
        [(run.length_scale, run.seed, run.feasible, *measures) for run, measures in measured],
    )
    rows, shown = [], []
    for length_scale in dict.fromkeys(run.length_scale for run in runs):
        own = [measures for run, measures in measured if run.length_scale == length_scale and run.feasible]
        spreads = [_spread(column) for column in zip(*own or [_Measures()], strict=True)]
        rows.append((length_scale, len(own), *(value for spread in spreads for value in spread)))
        shown.append((f"{length_scale:g}", str(len(own)), *(_cell(*spread) for spread in spreads)))
    columns = (f"{name}{owner}" for name in _Measures._fields for owner in ("", "_min", "_max"))
    write_table(folder / "compare.csv", ("length_scale", "feasible_runs", *columns), rows)
    objective, unit = study.labels.axis(study.goal.name or ""), study.spec.unit
    header = (
        f"l ({unit.length})",
        "Feasible runs",
        objective,
        "On stress mesh",
        f"Peak stress ({unit.stress})",
        "Hot nodes",
        f"Largest step ({unit.length})",
    )
    return Table(header, shown)


def write(folder: Path, study: Study, runs: Sequence[Run]) -> tuple[Table, list[str], list[str]]:
    """Write `FILES`. Gives the summary, the notes on it, and the warnings."""
    from fgl_fenics.results import comparison_pictures, report
    from fgl_fenics.results.setup_picture import setup_picture

    table, warnings = _write_tables(folder, study, runs), list(shared_warnings({run.name: run.result for run in runs}))
    notes = [
        "Each entry is the median over the feasible runs, with its range. Peak von Mises stresses are "
        + ("as built." if study.part.is_definite else "the stress mesh's: they only compare designs."),
        f"Hot nodes are above the {_PERCENTILE}th percentile of the stress in the conventional design "
        "(l = 0) of the same seed.",
    ]
    setup_picture(folder / "setup.png", study.part, study.variables.uniform())
    groups: dict[str, list[Stored]] = {}
    for run in runs:
        if run.result:
            label = f"l = {run.length_scale:g} {study.spec.unit.length}" if run.length_scale else "conventional (l = 0)"
            groups.setdefault(label, []).append(run.result)
    if groups:
        comparison_pictures.draw(folder, study, groups)
    context = {"title": study.title, "versions": versions(), "case": study.to_toml()}
    page = report.render("compare.html", folder, summary=table, notes=notes, warnings=warnings, **context)
    (folder / "report.html").write_text(page, encoding="utf-8")
    content = {"format": FORMAT, "finished": True, "runs": [run.name for run in runs], "warnings": warnings}
    write_json(folder / COMPARISON, content)
    return table, notes, warnings
