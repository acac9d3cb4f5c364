"""The paper's figures: the winners of several length scales, side by side."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from fgl_fenics.case.units import Units
from fgl_fenics.pictures import drawing
from fgl_fenics.pictures.drawing import panel_size, panels, picture
from fgl_fenics.pictures.fields import Fields
from fgl_fenics.results import design_drawing
from fgl_fenics.results.field_files import read_fields
from fgl_fenics.results.record import Stored
from fgl_fenics.study.study import Study
from meshing.arrays import Floats

_MARGIN = (0.3, -0.1)


def _designs(path: Path, study: Study, designs: Mapping[str, Floats]) -> None:
    part = study.part
    shown = [k for k, field in enumerate(part.variables.fields) if field.varies]
    with picture(path, 1, 1) as figure:
        grid = panels(figure, len(shown) * len(designs), panel_size(part.body.bounds, 5, 4), _MARGIN, len(designs))
        for row, k in enumerate(shown):
            own = grid[row * len(designs) : (row + 1) * len(designs)]
            for axes, (label, design) in zip(own, designs.items(), strict=True):
                drawn = design_drawing.draw_design(axes, part, design, k)
                axes.set_title(label)
            figure.colorbar(drawn, ax=own, label=design_drawing.field_label(part, k))


def _deformed(path: Path, solved: Mapping[str, Fields], unit: Units) -> None:
    factor, first = min(fields.magnification() for fields in solved.values()), next(iter(solved.values()))
    peak = max(float(np.linalg.norm(fields.displacement(), axis=1).max()) for fields in solved.values())
    with picture(path, 1, 1) as figure:
        grid = panels(figure, len(solved), panel_size(first.points, 5, 4), _MARGIN)
        for axes, (label, fields) in zip(grid, solved.items(), strict=True):
            drawn = fields.draw_movement(axes, factor, peak)
            axes.set_title(label)
        figure.colorbar(drawn, ax=grid, label=f"displacement ({unit.length}), drawn x {factor:g}")


def _stress(path: Path, solved: Mapping[str, Fields], peak: float, unit: Units) -> None:
    with picture(path, 1, 1) as figure:
        grid = panels(figure, len(solved), panel_size(next(iter(solved.values())).points, 5, 4), _MARGIN)
        for axes, (label, fields) in zip(grid, solved.items(), strict=True):
            stress = fields.worst_von_mises()
            drawn = fields.draw(axes, fields.points, stress, peak, drawing.STRESS_COLOURS)
            axes.set_title(f"{label}: {stress.max():.3g} {unit.stress}")
        figure.colorbar(drawn, ax=grid, label=f"von Mises ({unit.stress})")


def draw(folder: Path, study: Study, groups: Mapping[str, Sequence[Stored]]) -> None:
    """Each group is a length scale's runs. Only the histories show more than the first of them."""
    solved = {label: read_fields(runs[0].path / "fields.vtu") for label, runs in groups.items()}
    peak = max(float(fields.worst_von_mises().max()) for fields in solved.values())
    _designs(folder / "designs.png", study, {label: runs[0].design for label, runs in groups.items()})
    _deformed(folder / "deformed.png", solved, study.spec.unit)
    _stress(folder / "stress.png", solved, peak, study.spec.unit)
    with picture(folder / "histories.png", 5.6, 3.4) as figure:
        axes = figure.add_subplot(ylabel=study.labels.axis(study.goal.name or ""))
        for k, (label, runs) in enumerate(groups.items()):
            for run in runs:
                drawing.draw_history(axes, run.history, color=f"C{k}", label=label if run is runs[0] else None)
        axes.legend()
    with picture(folder / "histograms.png", 5.6, 3.4) as figure:
        axes = figure.add_subplot()
        for k, (label, fields) in enumerate(solved.items()):
            drawing.draw_histogram(
                axes, fields.nodal_stress(), peak, study.spec.unit.stress, color=f"C{k}", label=label
            )
        axes.legend()
