"""Sorting loose rings into the pieces of material that they bound."""

from collections.abc import Sequence

import numpy as np
import shapely

from meshing.outlines.outline import Outline, Ring


def nest(rings: Sequence[Ring], sag: float) -> list[Outline]:
    """Give each hole to the smallest outer ring around it. The outlines hold the very rings that were passed in.

    The rings must have the material on their left, and every hole must lie in an outer ring. Arcs are replaced by
    chords that stray from them by at most `sag`, and those chords must not cross.
    """
    outers = [ring for ring in rings if ring.area > 0]
    holes = [ring for ring in rings if ring.area < 0]
    tree = shapely.STRtree([shapely.Polygon(ring.polygon(sag, np.pi / 8)) for ring in outers])
    hole_points = shapely.points(np.reshape([ring.points[0] for ring in holes], (-1, 2)))
    hole, outer = tree.query(hole_points, "intersects")
    largest_first = np.argsort([-outers[k].area for k in outer], kind="stable")
    # Of several around one hole, the smallest comes last, and so stays in the dict.
    outer_of_hole = dict(zip(hole[largest_first].tolist(), outer[largest_first].tolist(), strict=True))
    pieces = [[ring] for ring in outers]
    for index, ring in enumerate(holes):
        pieces[outer_of_hole[index]].append(ring)
    return [Outline(tuple(piece)) for piece in pieces]
