"""Where a walled part, a support or a load is probably not what its user has in mind."""

from collections.abc import Iterator, Sequence

import numpy as np

from fgl_fenics.case.places import Hole, Where
from fgl_fenics.design.sites import place
from fgl_fenics.parts.part import Part
from fgl_fenics.parts.plane.cautions import distance_to_sites, moved_point, placed_items
from fgl_fenics.parts.walled.select import encloses
from meshing.outlines.outline import Ring

_ON_THE_EDGE = 0.01  # of a cell: a point so near a hole's edge is meant to lie on it
_MOVED = 2  # in wall thicknesses: how far a point may lie from the outline


def _far_point(part: Part, holes: Sequence[Ring], wall: float, key: str, where: Where) -> Iterator[str]:
    """A caution, if a point or a hole's point is far from what it picks."""
    if not isinstance(where, Hole | tuple):
        return
    cell = min(part.spec.lattice.size)
    point = np.array(where.hole if isinstance(where, Hole) else where)
    distance = distance_to_sites(part.sites, where, point)
    in_hole = any(encloses(hole, point) for hole in holes)
    if isinstance(where, Hole):
        if not in_hole and distance > cell:
            yield f"{key}: {place(point)} is in no hole. It takes the nearest: {part.sites.describe(where)}."
    elif in_hole and distance > _ON_THE_EDGE * cell:
        yield f"{key}: {place(point)} takes one place on a hole's edge. For the hole, write {{ hole = {list(where)} }}."
    else:
        yield from moved_point(part.spec, part.sites, key, where, _MOVED * wall)


def walled_cautions(part: Part, holes: Sequence[Ring], wall: float) -> Iterator[str]:
    """All the cautions of this module."""
    spec = part.spec
    if not len(part.lattice.struts):
        yield (
            f"No cell of {spec.lattice.size[0]:g} {spec.unit.length} has room in the part, so all of it stays solid. "
            "For a lattice, use a smaller cell_size, wall, min_void or least thickness."
        )
    for key, _, where in placed_items(spec):
        yield from _far_point(part, holes, wall, key, where)
