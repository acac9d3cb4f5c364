"""Where a pin sits in a hole.

A support or load on a hole acts on a stiff plug that fills it. A cross of five nodes in the plug gives the pin's
displacement and rotation.
"""

from collections.abc import Sequence

import numpy as np
import shapely

from meshing.arrays import Floats, Ints
from meshing.outlines.outline import Ring

_CROSS = np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]])  # the centre, right, left, top and bottom


def pin_points(hole: Ring) -> Floats:
    """The pin's centre, and then points to its right, left, top and bottom, at half the distance to the nearest edge.

    The centre is the centroid. The centre of the largest inscribed circle is used instead if the centroid is outside
    the hole, or nearer to the edge than a third of that circle's radius.
    """
    polygon = shapely.Polygon(hole.polygon(turn=np.pi / 128))
    centre = polygon.centroid
    largest_radius = shapely.maximum_inscribed_circle(polygon)  # a line from that circle's centre to the edge
    if not polygon.contains(centre) or polygon.boundary.distance(centre) < largest_radius.length / 3:
        centre = shapely.get_point(largest_radius, 0)
    arm_length = polygon.boundary.distance(centre) / 2
    return np.asarray(shapely.get_coordinates(centre) + arm_length * _CROSS)


def append_pins(points: Floats, rings: Sequence[Ring], plugs: Sequence[int]) -> tuple[Floats, dict[int, Ints]]:
    """Append the `pin_points` of the plugged rings to some points. Returns all the points, and each pin's indices."""
    pins = {hole: len(points) + len(_CROSS) * k + np.arange(len(_CROSS)) for k, hole in enumerate(plugs)}
    return np.vstack([points, *(pin_points(rings[hole]) for hole in pins)]), pins
