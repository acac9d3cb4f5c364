"""The pictures of designs and results."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fgl_fenics.case.units import Units
from fgl_fenics.parts.part import Part
from fgl_fenics.pictures import drawing
from fgl_fenics.pictures.drawing import BLUE, RED, panel_size, panels, picture
from fgl_fenics.pictures.fields import Fields
from fgl_fenics.results import design_drawing
from meshing.arrays import Floats


def design_picture(path: Path, part: Part, design: Floats) -> None:
    shown = [k for k, row in enumerate(design) if k == 0 or np.ptp(row) > 0]
    with picture(path, 1, 1) as figure:
        for axes, k in zip(panels(figure, len(shown), panel_size(part.body.bounds), (1.0, 0.1)), shown, strict=True):
            figure.colorbar(
                design_drawing.draw_design(axes, part, design, k), label=design_drawing.field_label(part, k)
            )
            drawing.label_plane(axes, part.spec.unit.length)


def deformed_picture(path: Path, fields: Fields, peaks: Sequence[float], unit: Units) -> None:
    """The colours end at each load case's peak, which leaves out a stress that has no limit."""
    names = fields.load_cases
    with picture(path, 1, 1) as figure:
        grid = panels(figure, len(names), panel_size(fields.points), (1.0, 0.7))
        for axes, name, peak in zip(grid, names, peaks, strict=True):
            factor, beyond = fields.magnification(name), fields.von_mises(name).max() > 1.001 * peak
            moved = fields.points + factor * fields.displacement(name)
            drawn = fields.draw(axes, moved, fields.von_mises(name), peak, drawing.STRESS_COLOURS)
            figure.colorbar(drawn, label=f"von Mises ({unit.stress})", extend="max" if beyond else "neither")
            scale = "true scale" if factor == 1 else f"displacements x {factor:g}"
            axes.set_title(f"{name or 'Deformed'}, {scale}")
            drawing.label_plane(axes, unit.length)


def history_picture(path: Path, history: Sequence[Mapping[str, Any]], label: str, uniform: float | None) -> None:
    with picture(path, 5.6, 3.4) as figure:
        axes = figure.add_subplot()
        generations = [row["generation"] for row in history]
        axes.plot(
            generations, [row["median_objective"] for row in history], color=drawing.GREY, label="median feasible"
        )
        drawing.draw_history(axes, history, color=BLUE, label="best feasible")
        broken = [np.nan if row["best_is_feasible"] else row["best_objective"] for row in history]
        if not np.isnan(broken).all():
            axes.plot(generations, broken, ".", color=RED, label="best, not feasible")
        if uniform is not None:
            axes.axhline(uniform, color=RED, linestyle="--", linewidth=1, label="best uniform")
        axes.set_ylabel(label)
        axes.legend()


def histogram_picture(path: Path, fields: Fields, unit: str) -> None:
    stress = fields.nodal_stress()
    with picture(path, 5.6, 3.4) as figure:
        drawing.draw_histogram(figure.add_subplot(), stress, float(stress.max()), unit, color=BLUE, fill=True)


def gallery_picture(path: Path, part: Part, rows: Mapping[str, Floats]) -> None:
    """Designs side by side: a block for each label, and for each field that varies."""
    shown = [k for k, field in enumerate(part.variables.fields) if field.varies] or [0]
    size, count = panel_size(part.body.bounds, 4, 3), len(next(iter(rows.values())))
    columns = min(count, max(int(14 / (size[0] - 0.6)), 1))
    lines = math.ceil(count / columns)
    with picture(
        path, columns * (size[0] - 0.6) + 1.2, len(shown) * len(rows) * (lines * (size[1] - 0.6) + 0.4)
    ) as figure:
        grid = figure.subplots(len(shown) * len(rows) * lines, columns, squeeze=False).reshape(
            len(shown), len(rows), -1
        )
        for k, blocks in zip(shown, grid, strict=True):
            for (label, designs), block in zip(rows.items(), blocks, strict=True):
                drawn = [
                    design_drawing.draw_design(axes, part, design, k)
                    for axes, design in zip(block, designs, strict=False)
                ]
                block[0].set_title(label)
            figure.colorbar(drawn[0], ax=blocks.ravel().tolist(), label=design_drawing.field_label(part, k))
        for axes in grid.flat:
            axes.set_axis_off()
