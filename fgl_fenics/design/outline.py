"""The outline that a case draws, as exact rings."""

from fgl_fenics.case import places
from fgl_fenics.case.places import Circle
from meshing.outlines.outline import Ring


def drawn_rings(outline: places.Outline) -> list[Ring]:
    """The outer ring, and then the holes."""
    rings = (outline.points, *outline.holes)
    return [Ring.circle(ring.center, ring.radius) if isinstance(ring, Circle) else Ring.of(ring) for ring in rings]
