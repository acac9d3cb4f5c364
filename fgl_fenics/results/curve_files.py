"""A curve of force over travel as a table, a plot and frames; and the picture of a design that fails."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fgl_fenics.analysis.equilibrium import Equilibrium
from fgl_fenics.analysis.force_curve import ForceCurve, target_at
from fgl_fenics.evidence.curve_comparison import CurveComparison
from fgl_fenics.parts.part import Part
from fgl_fenics.pictures import drawing
from fgl_fenics.pictures.fields import Fields
from fgl_fenics.results.field_files import curve_frames, fields_of, write_series
from fgl_fenics.results.record import write_table


def _contact(curve: ForceCurve) -> float:
    """The travel at which surfaces first touch; infinite if they do not."""
    touch = curve.at.first_touch()
    return touch.load * curve.support.distance if touch else math.inf


def _draw(axes: Axes, curve: ForceCurve, label: str) -> None:
    spec, contact, travel = curve.at.model.spec, _contact(curve), curve.support
    assert spec.curve
    if spec.curve.target:
        axes.plot(*np.transpose(spec.curve.target), "--", color=drawing.GREEN, label="target")
    axes.plot(curve.travel, curve.force, ".-", color=drawing.BLUE, label=label)
    if math.isfinite(contact):
        words = "surfaces touch: not to be trusted"
        axes.axvspan(contact, travel.distance, color=drawing.RED, alpha=0.12, linewidth=0, label=words)
    axes.set(xlabel=f"Travel ({spec.unit.length})", ylabel=f"Force ({spec.unit.force})", xlim=(0, travel.distance))
    axes.set_ylim(bottom=min(1.1 * curve.force.min(), 0))
    axes.legend()


def write_curve(folder: Path, part: Part, curves: CurveComparison, fields: Fields) -> None:
    """`fields` are those of the finest mesh."""
    shown, spec = curves.shown, curves.shown.at.model.spec
    columns: dict[str, Any] = {"travel": shown.travel.round(12), "force": shown.force}
    columns |= {"target": target_at(spec, shown.travel)} if spec.curve and spec.curve.target else {}
    columns |= {"trusted": shown.travel <= _contact(shown)}
    write_table(folder / "curve.csv", list(columns), zip(*(each.tolist() for each in columns.values()), strict=True))

    with drawing.picture(folder / "curve.png", 8, 4.2) as figure:
        axes, other = figure.add_subplot(), curves.search if curves.built else curves.fine
        axes.plot(
            other.travel, other.force, color=drawing.SLATE, label="search mesh" if curves.built else "stress mesh"
        )
        if opposite := curves.reversed:
            words = "search mesh, opposite imperfection"
            axes.plot(opposite.travel, opposite.force, ":", color=drawing.SLATE, label=words)
        _draw(axes, shown, "as built" if curves.built else "search mesh")

    (folder / "curve").mkdir()
    finest = curves.built or curves.fine
    frames = {travel: f"curve/{k:04d}.vtu" for k, travel in enumerate(finest.travel.round(12).tolist())}
    for name, frame in zip(frames.values(), curve_frames(part, finest.at, fields), strict=True):
        frame.write(folder / name)
    write_series(folder / "curve.pvd", frames)


def failure_picture(path: Path, part: Part, last: Equilibrium) -> None:
    """The last stable state, beside the curve up to it if there is one."""
    fields, curve, unit = fields_of(part, [last]), ForceCurve.if_any(last), last.model.spec.unit
    width, height = drawing.panel_size(fields.points)
    with drawing.picture(path, width + 1 + 6 * bool(curve), max(height + 0.5, 4 * bool(curve))) as figure:
        axes, *beside = figure.subplots(1, 1 + bool(curve), squeeze=False)[0]
        factor = fields.magnification()
        moved, stress = fields.points + factor * fields.displacement(), fields.von_mises()
        drawn = fields.draw(axes, moved, stress, float(stress.max()) or 1.0, drawing.STRESS_COLOURS)
        figure.colorbar(drawn, label=f"von Mises ({unit.stress})")
        drawing.label_plane(axes, unit.length)
        what = "travel" if curve else f"load in {last.load_case}" if last.load_case else "load"
        scale = "true scale" if factor == 1 else f"displacements x {factor:g}"
        axes.set_title(f"Last stable state, at {last.solution.load:.0%} of the {what}: {scale}")
        if curve:
            _draw(beside[0], curve, "search mesh")
