"""What the reports of all sweeps share. A sweep is several runs of one case: a comparison, or a trade-off."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from fgl_fenics.results.stored import Stored
from fgl_fenics.results.tables import Table
from fgl_fenics.results.versions import versions
from fgl_fenics.study.study import Study

_MOST_WARNINGS = 12


class Overview(NamedTuple):
    """The outcome of a sweep, for the terminal and the report alike."""

    table: Table
    notes: list[str]  # on that table
    warnings: list[str]


def or_nan(value: float | None) -> float:
    """A value for a table of numbers, in which NaN stands for unknown."""
    return math.nan if value is None else value


def merged_warnings(results: Mapping[str, Stored | None]) -> list[str]:
    """The warnings of runs that are given by name. Each is given once, after its runs' names unless all have it."""
    runs_by_warning: dict[str, list[str]] = {}
    for name, result in results.items():
        for text in result.summary.warnings if result else ["No design could be solved."]:
            runs_by_warning.setdefault(text, []).append(name)
    warnings = [
        text if len(names) == len(results) else f"{', '.join(names)}: {text}" for text, names in runs_by_warning.items()
    ]
    if len(warnings) > _MOST_WARNINGS:
        remark = f"There are {len(warnings) - _MOST_WARNINGS} more warnings, in the runs' own reports."
        return [*warnings[:_MOST_WARNINGS], remark]
    return warnings


def write_report(folder: Path, template: str, study: Study, overview: Overview) -> None:
    """Write a sweep's report.html. Its pictures must be in the folder already."""
    from fgl_fenics.results.report import render

    page = render(template, folder, overview=overview, title=study.title, versions=versions(), case=study.to_toml())
    (folder / "report.html").write_text(page, encoding="utf-8")
