"""The table, the plot and the page of a trade-off."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from fgl_fenics.analysis.responses.labels import amount
from fgl_fenics.case.text import key
from fgl_fenics.results.comparison import shared_warnings
from fgl_fenics.results.folder import TRADEOFF
from fgl_fenics.results.record import FORMAT, Stored, versions, write_json, write_table
from fgl_fenics.results.wording import Table, best_values
from fgl_fenics.study.study import Study

FILES = (TRADEOFF, "tradeoff.csv", "tradeoff.png", "designs.png", "report.html")


@dataclass(frozen=True)
class Point:
    bound: float
    path: Path
    result: Stored | None  # None if no design could be solved

    @property
    def feasible(self) -> bool:
        return bool(self.result and self.result.record["feasible"])

    def values(self, response: str) -> tuple[float, float, float]:
        """Of the limited response, the objective, and that of the best uniform lattice. NaN where unknown."""
        if self.result is None:
            return math.nan, math.nan, math.nan
        best = best_values(self.result.record)
        own = [value for name, value in best["responses"].items() if key(name) == key(response)]
        own = own or [value for name, value in best["responses"].items() if key(name).endswith(f".{key(response)}")]
        return max(own), best["objective"], (self.result.record["uniform"] or {}).get("objective", math.nan)


def _draw(folder: Path, study: Study, response: str, points: Sequence[Point]) -> None:
    from fgl_fenics.pictures.drawing import BLUE, GREY, RED, panel_size, panels, picture
    from fgl_fenics.results import design_drawing

    with picture(folder / "tradeoff.png", 6.4, 4) as figure:
        axes = figure.add_subplot()
        axes.plot(
            [p.bound for p in points], [p.values(response)[2] for p in points], ".--", color=GREY, label="best uniform"
        )
        for feasible, style, colour, label in ((True, "o-", BLUE, "optimised"), (False, "x", RED, "not feasible")):
            if own := [point.values(response)[:2] for point in points if point.feasible == feasible]:
                axes.plot(*zip(*own, strict=True), style, color=colour, label=label)
        axes.set(xlabel=study.labels.axis(response), ylabel=study.labels.axis(study.goal.name or ""))
        axes.grid(alpha=0.25)
        axes.legend()
    if solved := [(point, point.result) for point in points if point.result]:
        with picture(folder / "designs.png", 1, 1) as figure:
            grid = panels(figure, len(solved), panel_size(study.part.body.bounds, 5, 4), (0.2, 0.2))
            for axes, (point, result) in zip(grid, solved, strict=True):
                drawn = design_drawing.draw_design(axes, result.study.part, result.design)
                axes.set_title(study.labels.amount(point.bound, response))
            figure.colorbar(drawn, ax=grid, label=design_drawing.field_label(study.part, 0))


def write(folder: Path, study: Study, response: str, points: Sequence[Point]) -> tuple[Table, list[str], list[str]]:
    """Write `FILES`. Gives the summary, the notes on it, and the warnings."""
    from fgl_fenics.results import report

    objective, rows = study.goal.name or "", [(p.bound, *p.values(response), p.feasible, p.path.name) for p in points]
    write_table(folder / "tradeoff.csv", ("limit", "value", "objective", "uniform", "feasible", "folder"), rows)
    shown: list[tuple[str, ...]] = [
        (*(amount(None if math.isnan(each) else each) for each in row[:4]), "yes" if row[4] else "NO", row[5])
        for row in rows
    ]
    table = Table(
        ("Limit", study.labels.axis(response), study.labels.axis(objective), "Best uniform", "Feasible", "Folder"),
        shown,
    )
    how = "as built" if study.part.is_definite else "those of the search mesh"
    notes = [
        f"{study.labels.words(objective)} against {study.labels.words(response).lower()}. The designs' values "
        f"are {how}."
    ]
    warnings = list(shared_warnings({point.path.name: point.result for point in points}))
    _draw(folder, study, response, points)
    context = {"title": study.title, "versions": versions(), "case": study.to_toml()}
    page = report.render("tradeoff.html", folder, summary=table, notes=notes, warnings=warnings, **context)
    (folder / "report.html").write_text(page, encoding="utf-8")
    content = {"format": FORMAT, "finished": True, "response": response, "points": [row[5] for row in rows]}
    write_json(folder / TRADEOFF, content | {"warnings": warnings})
    return table, notes, warnings
