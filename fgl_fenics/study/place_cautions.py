"""Where the part, a support or a load is not what its user probably has in mind."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from fgl_fenics.case import places, schema
from fgl_fenics.case.places import Box, Circle, Hole, Where
from fgl_fenics.case.schema import PLACED, Support
from fgl_fenics.design.geometry import drawn_rings, tiles_of
from fgl_fenics.design.select import tributary_lengths
from fgl_fenics.design.select_outline import encloses
from fgl_fenics.design.sites import place
from fgl_fenics.parts.part import Part
from fgl_fenics.study.description import counted
from meshing.arrays import cross

_PIN = "It cannot turn. For a pin, give the part a wall and a hole, and write where = { hole = [x, y] }."


def _losses(part: Part, outline: places.Outline) -> Iterator[str]:
    """What whole cells make of an outline."""
    tiles, rings = tiles_of(part.spec.lattice), drawn_rings(outline)
    empty = 1 - tiles.cells * abs(cross(*tiles.unit.vectors)) / part.filled_area
    if empty > 0.02:
        along = np.vstack([ring.at(np.linspace(0, ring.length, 200)) for ring in rings])
        farthest = along[KDTree(part.lattice.joints).query(along)[0].argmax()]
        yield f"{empty:.0%} of the outline is left empty, the most about {place(farthest)}"
    if dropped := int(tiles.dangling.sum()):
        where = place(tiles.ends[tiles.dangling][0].mean(axis=0))
        yield f"struts that would end in the open are dropped ({dropped:,}, as at {where})"
    if len(rings) > 1:
        yield f"its {'holes are' if len(rings) > 2 else 'hole is'} not kept as drawn"


def _moved(part: Part, key: str, where: Where) -> Iterator[str]:
    """A point that is far from what it picks."""
    table, sites = part.spec.lattice, part.sites
    if not isinstance(where, Hole | tuple) or not (table.outline or table.wall):
        return
    point, found = np.array(where.hole if isinstance(where, Hole) else where), sites.points[sites.pick(where)]
    distance = float(np.linalg.norm(found - point, axis=1).min())
    in_hole = any(encloses(ring, point) for ring in part.plane.rings[1:])
    if isinstance(where, Hole):
        if not in_hole and distance > min(table.size):
            yield f"{key}: {place(point)} is in no hole. It takes the nearest: {sites.describe(where)}."
    elif in_hole and distance > 0.01 * min(table.size):
        yield f"{key}: {place(point)} takes one place on a hole's edge. For the hole, write {{ hole = {list(where)} }}."
    elif distance > (2 * table.wall if table.wall else 0.1 * min(table.size)):
        remedy = "" if table.wall else " With lattice.wall, it stays on the outline."
        yield (
            f"{key}: {place(point)} is moved by {distance:.3g} {part.spec.unit.length}, to "
            f"{sites.describe(where)}.{remedy}"
        )


def _stuck(part: Part, key: str, support: Support) -> Iterator[str]:
    """What looks like a pin, and is none."""
    where, sites = support.where, part.sites
    points = sites.points[sites.pick(where)]
    if part.spec.lattice.wall:
        return
    if isinstance(where, tuple) and len(points) > 1:
        yield f"{key}: {place(np.array(where))} holds all {len(points)} joints that are nearest to it. {_PIN}"
    elif isinstance(where, Circle) and sum(isinstance(each.where, Circle) for each in part.spec.support) > 1:
        yield f"{key}: a circle clamps its {counted(len(points), 'joint')}, as a tightened bolt does. {_PIN}"


def _short(part: Part, key: str, load: schema.Load) -> Iterator[str]:
    """A line load on joints acts only from the first to the last."""
    if part.spec.lattice.wall or not load.force_per_length or not isinstance(load.where, Box):
        return
    points = part.sites.points[part.sites.pick(load.where)]
    axis = int(np.ptp(points, axis=0).argmax())
    if side := (load.where.x, load.where.y)[axis]:
        asked, length = float(np.ptp(np.clip(side, *part.body.bounds[:, axis]))), tributary_lengths(points).sum()
        if length < 0.98 * asked:
            unit = part.spec.unit
            yield (
                f"{key}: force_per_length acts over the {length:.4g} {unit.length} between its outermost "
                "joints, not the box's "
                f"{asked:.4g} {unit.length}: {length * np.linalg.norm(load.force_per_length):.4g} {unit.force} in all. "
                "Give a total force, or lattice.wall."
            )


def place_cautions(part: Part) -> Iterator[str]:
    spec, table = part.spec, part.spec.lattice
    if table.wall and not len(part.lattice.struts):
        yield (
            f"No cell of {table.size[0]:g} {spec.unit.length} has room in the part, so all of it stays solid. "
            "For a lattice, use a smaller cell_size, wall, min_void or least thickness."
        )
    if table.drawing and not table.wall and (losses := list(_losses(part, table.drawing))):
        yield f"With no wall, only whole cells are kept: {'; '.join(losses)}. Give lattice.wall to keep the outline."
    for section in PLACED:
        for index, item in enumerate(getattr(spec, section)):
            key = f"{section}[{index}]"
            stuck = list(_stuck(part, key, item)) if section == "support" else []
            yield from stuck or _moved(part, key, item.where)
            yield from _short(part, key, item) if section == "load" else ()
