"""The tables and the report of a comparison between length scales.

The design with a length scale of zero is called conventional: its nodes vary independently of each other.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fgl_fenics.analysis.responses.labels import amount
from fgl_fenics.results.data_files import write_json, write_table
from fgl_fenics.results.folder import COMPARISON
from fgl_fenics.results.schema import FORMAT
from fgl_fenics.results.stored import Stored
from fgl_fenics.results.sweep import Overview, merged_warnings, or_nan, write_report
from fgl_fenics.results.tables import Table
from fgl_fenics.study.study import Study
from meshing.arrays import Floats

FILES = (
    *(COMPARISON, "compare.csv", "runs.csv", "report.html"),
    *("setup.png", "designs.png", "deformed.png", "stress.png", "histories.png", "histograms.png"),
)

_HOT_PERCENTILE = 99.5  # of the conventional design's stress: a node above it counts as hot


@dataclass(frozen=True)
class Run:
    """One search of a comparison."""

    name: str  # of its folder
    length_scale: float
    seed: int
    result: Stored | None  # None if no design could be solved

    @property
    def feasible(self) -> bool:
        return self.result is not None and self.result.summary.feasible


class _Measures(NamedTuple):
    """What runs are compared by, under the names of the columns in runs.csv. Each is NaN if it is unknown."""

    objective: float = math.nan
    verified_objective: float = math.nan
    max_von_mises: float = math.nan
    nodes_above_percentile: float = math.nan
    max_thickness_step: float = math.nan


class _Spread(NamedTuple):
    """One measure over the seeds of a length scale."""

    median: float
    least: float
    most: float

    @classmethod
    def of(cls, values: Sequence[float]) -> "_Spread":
        """Unknown values are left out. If none is known, all three figures are NaN."""
        known = [value for value in values if not math.isnan(value)]
        if not known:
            return cls(math.nan, math.nan, math.nan)
        return cls(float(np.median(known)), min(known), max(known))

    def text(self) -> str:
        if math.isnan(self.median):
            return "-"
        if self.least == self.most:
            return amount(self.median)
        return f"{amount(self.median)} ({amount(self.least)} to {amount(self.most)})"


def _nodal_stress(run: Run | None) -> Floats | None:
    """The stress in a run's stored fields. None unless its design was solved on the stress mesh."""
    from fgl_fenics.results.field_files import read_fields

    if run and run.result and run.result.summary.verified:
        return read_fields(run.result.path / "fields.vtu").nodal_stress()
    return None


def _measure(run: Run, conventional: Run | None) -> _Measures:
    """The measures of a run, whose hot nodes are counted against the `conventional` run of the same seed."""
    if run.result is None:
        return _Measures()
    summary = run.result.summary
    measures = _Measures(or_nan(summary.objective), max_thickness_step=summary.responses["max_thickness_step"])
    stress = _nodal_stress(run)
    if stress is None or summary.verified is None:
        return measures

    hot_nodes = math.nan
    conventional_stress = _nodal_stress(conventional)
    if conventional_stress is not None:
        hot_nodes = int((stress > np.percentile(conventional_stress, _HOT_PERCENTILE)).sum())
    return measures._replace(
        verified_objective=or_nan(summary.verified.objective),
        max_von_mises=summary.headline_responses["max_von_mises"] if summary.as_built else float(stress.max()),
        nodes_above_percentile=hot_nodes,
    )


def _header(study: Study) -> tuple[str, ...]:
    """The header of the table that users see, which ends with the `_Measures`."""
    unit = study.spec.unit
    return (
        f"l ({unit.length})",
        "Feasible runs",
        study.labels.axis(study.goal.name or ""),
        "On stress mesh",
        f"Peak stress ({unit.stress})",
        "Hot nodes",
        f"Largest step ({unit.length})",
    )


def _write_tables(folder: Path, study: Study, runs: Sequence[Run]) -> Table:
    """Write runs.csv, and compare.csv with a row for each length scale. Gives the latter as users see it."""
    conventional_by_seed = {run.seed: run for run in runs if run.length_scale == 0}
    measured = [(run, _measure(run, conventional_by_seed.get(run.seed))) for run in runs]
    write_table(
        folder / "runs.csv",
        ("length_scale", "seed", "feasible", *_Measures._fields),
        [(run.length_scale, run.seed, run.feasible, *measures) for run, measures in measured],
    )

    number_rows, text_rows = [], []
    for length_scale in dict.fromkeys(run.length_scale for run in runs):
        feasible = [measures for run, measures in measured if run.length_scale == length_scale and run.feasible]
        spreads = [_Spread.of([getattr(measures, name) for measures in feasible]) for name in _Measures._fields]
        number_rows.append((length_scale, len(feasible), *(value for spread in spreads for value in spread)))
        text_rows.append((f"{length_scale:g}", str(len(feasible)), *(spread.text() for spread in spreads)))
    columns = (f"{name}{suffix}" for name in _Measures._fields for suffix in ("", "_min", "_max"))
    write_table(folder / "compare.csv", ("length_scale", "feasible_runs", *columns), number_rows)
    return Table(_header(study), text_rows)


def _notes(study: Study) -> list[str]:
    stress_source = "as built" if study.part.is_definite else "the stress mesh's: they only compare designs"
    return [
        "Each entry is the median over the feasible runs, with its range. Peak von Mises stresses are "
        f"{stress_source}.",
        f"Hot nodes are above the {_HOT_PERCENTILE}th percentile of the stress in the conventional design "
        "(l = 0) of the same seed.",
    ]


def _results_by_label(study: Study, runs: Sequence[Run]) -> dict[str, list[Stored]]:
    """The results of each length scale that has any, by its label in the pictures."""
    groups: dict[str, list[Stored]] = {}
    for run in runs:
        if run.result:
            label = f"l = {run.length_scale:g} {study.spec.unit.length}" if run.length_scale else "conventional (l = 0)"
            groups.setdefault(label, []).append(run.result)
    return groups


def write(folder: Path, study: Study, runs: Sequence[Run]) -> Overview:
    """Write the `FILES` of a comparison."""
    from fgl_fenics.results import comparison_pictures
    from fgl_fenics.results.setup_picture import setup_picture

    table = _write_tables(folder, study, runs)
    overview = Overview(table, _notes(study), merged_warnings({run.name: run.result for run in runs}))
    setup_picture(folder / "setup.png", study.part, study.variables.uniform())
    if groups := _results_by_label(study, runs):
        comparison_pictures.draw(folder, study, groups)
    write_report(folder, "compare.html", study, overview)
    content = {"format": FORMAT, "finished": True, "runs": [run.name for run in runs], "warnings": overview.warnings}
    write_json(folder / COMPARISON, content)
    return overview
