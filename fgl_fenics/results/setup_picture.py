"""The picture of a case: its part, with the supports, loads, probes and targets."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from fgl_fenics.case import places
from fgl_fenics.case.lattice import Lattice as LatticeTable
from fgl_fenics.case.load_cases import applies, load_cases
from fgl_fenics.case.schema import Support
from fgl_fenics.design.geometry import drawn_rings, tiles_of
from fgl_fenics.design.spatial_geometry import part_bounds
from fgl_fenics.parts.part import Part
from fgl_fenics.results import drawing
from fgl_fenics.results.drawing import BLUE, GREEN, GREY, RED, SLATE, panel_size, panels, picture
from fgl_fenics.results.scene import draw_scene, flat
from fgl_fenics.study.description import held_text, load_text, spring_text
from meshing.arrays import Floats, unit
from meshing.errors import GeometryError
from meshing.spatial.concatenate import concatenate_shells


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
        size = 7 if spec.dimension == 2 else np.clip(30 / len(points) ** 0.5, 2, 9)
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
    if (aimed := np.isfinite(part.targets).any(axis=1)).any():
        wanted = flat(sites.points + np.nan_to_num(part.targets)[:, : spec.dimension])
        axes.plot(*wanted[aimed].T, "x", color=GREEN, label="targets")
    axes.set_title(", ".join([f"Load case {name}" if name else "Supports and loads", *notes]))


def _finish(axes: Axes, table: LatticeTable, with_outline: bool, length: str) -> None:
    for ring in drawn_rings(table.drawing) if table.drawing and with_outline else []:
        axes.fill(*ring.polygon(turn=0.1).T, fill=False, linestyle="--", linewidth=0.8, label="outline")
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
            drawing.draw_part(axes, part, design)
            _draw_loading(axes, part, name)
            _finish(axes, table, not table.wall, part.spec.unit.length)


def _centre_lines(axes: Axes, table: LatticeTable, part: Part | None) -> None:
    lines = {}
    if part:
        lines["struts", SLATE] = part.lattice.joints[part.lattice.struts]
    elif not table.wall:
        with suppress(GeometryError):
            tiles = tiles_of(table)
            lines = {("struts", SLATE): tiles.ends[~tiles.dangling], ("dropped", RED): tiles.ends[tiles.dangling]}
    for (label, colour), segments in lines.items():
        if len(segments):
            axes.add_collection(LineCollection(list(segments), colors=colour, label=label))


def _wires(axes: Axes, table: LatticeTable, part: Part | None) -> None:
    """Thin struts and the solids; or the whole part, if it could not be filled."""
    lines = part.lattice.joints[part.lattice.struts] if part else np.empty((0, 2, 3))
    struts = np.pad(lines, [(0, 0), (0, 0), (0, 1)], constant_values=min(table.size) / 50)
    skin = concatenate_shells(part.frame.graph.solids if part else [table.surface] if table.surface else [])
    draw_scene(axes, struts, np.full((len(lines), 2), np.nan), skin.points[skin.faces], part_bounds(table), plain=GREY)


def refused_picture(path: Path, table: LatticeTable, part: Part | None, length: str) -> None:
    """As much as is known of a faulty case: its outline, and the centre lines of its struts."""
    with picture(path, 9, 6) as figure:
        axes = figure.add_subplot()
        (_wires if len(table.size) == 3 else _centre_lines)(axes, table, part)
        axes.set_title("Refused")
        _finish(axes, table, True, length)
