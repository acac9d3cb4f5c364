"""The picture of a case: its part, with the supports, loads, probes and targets."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fgl_fenics.case import places
from fgl_fenics.case.load_cases import applies, load_cases
from fgl_fenics.case.schema import Spec, Support
from fgl_fenics.design.outline import drawn_rings
from fgl_fenics.design.sites import target_displacements
from fgl_fenics.parts.factory import kind_of
from fgl_fenics.parts.part import Part
from fgl_fenics.pictures import drawing
from fgl_fenics.pictures.drawing import BLUE, GREEN, RED, panel_size, panels, picture
from fgl_fenics.pictures.scene import flat
from fgl_fenics.study.description import held_text, load_text, spring_text
from meshing.arrays import Floats, unit


def _arrows(axes: Axes, points: Floats, vectors: Floats, length: float, colour: str) -> None:
    """They show directions alone."""
    vectors = unit(flat(vectors)) * length
    style: Any = {"angles": "xy", "scale_units": "xy", "scale": 1, "units": "inches", "width": 0.025, "zorder": 4}
    axes.quiver(*points.T, *vectors.T, color=colour, **style)
    axes.update_datalim(points + 1.1 * vectors)


def _marker(support: Support, dimension: int) -> str:
    """A triangle leaves some axis free, and a circle a turn."""
    if None in support.movement(dimension):
        return "^" if support.ux is None else ">"
    return "o" if isinstance(support.where, places.Hole) and support.rz is None else "s"


def _draw_loading(axes: Axes, part: Part, name: str) -> None:
    spec, sites, seen = part.spec, part.sites, flat(part.sites.points)
    length, notes = 0.09 * float(np.ptp(part.body.bounds, axis=0).max()), []
    for support in (each for each in spec.support if applies(each.load_case, name)):
        points, moves = seen[sites.pick(support.where)], [each or 0.0 for each in support.movement(spec.dimension)]
        size = part.support_marker_size(len(points))
        axes.plot(*points.T, _marker(support, spec.dimension), color=BLUE, markersize=size, label=held_text(support))
        if any(moves):
            _arrows(axes, points, np.tile(moves, (len(points), 1)), length, BLUE)
    for load in (each for each in spec.load if applies(each.load_case, name)):
        sizes = np.linalg.norm(forces := sites.forces(load)[:, : spec.dimension], axis=1)
        if (loaded := sizes > 1e-3 * sizes.max()).any():
            _arrows(axes, seen[loaded], forces[loaded], length * (1 if loaded.sum() < 4 else 0.6), RED)
            axes.plot(*seen[loaded].T, "o", color=RED, markersize=4, label=load_text(part, load))
        notes += [load_text(part, load)] if load.where is None else []
    for spring in (each for each in spec.spring if applies(each.load_case, name)):
        points, label = seen[sites.pick(spring.where)], spring_text(part, spring)
        axes.plot(*points.T, "D", color=BLUE, markerfacecolor="white", markersize=10, zorder=3, label=label)
    for mass in spec.mass:
        points, label = seen[sites.pick(mass.where)], f"{mass.mass:g} {spec.unit.mass}"
        axes.plot(*points.T, "o", color="black", markersize=11, zorder=1.5, label=label)
    for probe in spec.probe:
        points = seen[sites.pick(probe.where)]
        axes.plot(*points.T, "o", color=GREEN, markerfacecolor="white", markeredgewidth=2, zorder=5)
        axes.annotate(probe.name, points[0], xytext=(6, 6), textcoords="offset points", color=GREEN, weight="bold")
    targets = target_displacements(spec, sites)
    if (aimed := np.isfinite(targets).any(axis=1)).any():
        wanted = flat(sites.points + np.nan_to_num(targets)[:, : spec.dimension])
        axes.plot(*wanted[aimed].T, "x", color=GREEN, label="targets")
    axes.set_title(", ".join([f"Load case {name}" if name else "Supports and loads", *notes]))


def _finish(axes: Axes, length: str) -> None:
    drawing.label_plane(axes, length)
    axes.set_aspect("equal")
    axes.margins(0.03)
    if entries := dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True)):
        axes.legend(list(entries.values())[:12], list(entries)[:12], loc="upper left", bbox_to_anchor=(1, 1))


def setup_picture(path: Path, part: Part, design: Floats) -> None:
    names, table = load_cases(part.spec), part.spec.lattice
    bounds = drawn_rings(table.drawing)[0].bounds if table.drawing else part.body.bounds
    with picture(path, 1, 1) as figure:
        for axes, name in zip(panels(figure, len(names), panel_size(bounds, 7), (2.7, 0.5)), names, strict=True):
            part.draw_plain(axes, design)
            _draw_loading(axes, part, name)
            part.draw_lost_outline(axes)
            _finish(axes, part.spec.unit.length)


def refused_picture(path: Path, spec: Spec, part: Part | None) -> None:
    """As much as is known of a faulty case: its outline, and the centre lines of its struts."""
    with picture(path, 9, 6) as figure:
        axes = figure.add_subplot()
        kind_of(spec).draw_refused(axes, spec, part)
        axes.set_title("Refused")
        _finish(axes, spec.unit.length)
