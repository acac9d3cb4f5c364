"""Checking the rings that a user gives, and making them a region to tile or an exact outline."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from meshing.cells.tiling import Region
from meshing.errors import GeometryError
from meshing.outlines.outline import Outline, Ring

_TOUCHING = 1e-6  # of the outline's size: rings that come nearer to each other count as touching


def _checked_polygons(rings: Sequence[Ring]) -> list[Any]:
    """Each ring as a Shapely polygon. Refuses one that crosses itself, and a hole that lies outside the first."""
    polygons = [shapely.Polygon(ring.polygon(turn=np.pi / 64)) if len(ring.points) > 1 else None for ring in rings]
    for index, polygon in enumerate(polygons):
        name = f"hole {index - 1} of the outline" if index else "the outline"
        if polygon is None or not polygon.is_valid:
            reason = "one point" if polygon is None else shapely.is_valid_reason(polygon)
            raise GeometryError(f"{name} crosses itself or has no area ({reason}). List its points in order around it.")
        if not polygon.intersects(polygons[0]):
            raise GeometryError(f"{name} lies outside it. Move or remove that hole.")
    return polygons


def region(rings: Sequence[Ring], tolerance: float) -> Region:
    """The region inside the first ring and outside the others. A strut along an edge counts as inside."""
    outer, *holes = _checked_polygons(rings)
    area = outer.difference(shapely.union_all(holes)).buffer(tolerance, join_style="mitre")
    shapely.prepare(area)
    low, high = np.reshape(outer.bounds, (2, 2))
    return Region(low, high, lambda segments: shapely.covers(area, shapely.linestrings(segments)), low)


def _contact_point(outline: Outline) -> tuple[float, float] | None:
    """A point where the rings touch or cross, or where a hole is out of place. None if the outline is sound."""
    gap = _TOUCHING * float(outline.size.max())
    polygon = outline.polygon(sag=gap / 4)
    rings = shapely.get_rings(polygon)
    first, second = shapely.STRtree(rings).query(rings, "dwithin", gap)
    touching = np.flatnonzero(first < second)  # each ring is near itself too
    if touching.size:
        pair = touching[0]
        x, y = shapely.get_coordinates(shapely.shortest_line(rings[first[pair]], rings[second[pair]]))[0]
        return x, y
    if not polygon.is_valid:
        x, y = map(float, re.findall(r"-?\d[\d.e+-]*", shapely.is_valid_reason(polygon))[:2])
        return x, y
    return None


def exact_outline(rings: Sequence[Ring]) -> Outline:
    """The outline inside the first ring and outside the others. Refuses rings that do not keep clear of each other."""
    _checked_polygons(rings)
    outline = Outline.of(*rings)
    contact = _contact_point(outline)
    if contact is not None:
        x, y = contact
        raise GeometryError(
            f"the curves of the outline and its holes touch or cross at ({x:.5g}, {y:.5g}). "
            "Move them apart, or draw the two as one."
        )
    return outline
