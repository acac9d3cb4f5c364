"""What a `where` means on a walled part: some stretches of its outline."""

import numpy as np

from fgl_fenics.case.places import CORNERS, EDGES, Box, Circle, Edge, Hole, Where
from fgl_fenics.design.select import SelectionError, sides_of
from fgl_fenics.design.sites import place
from meshing.arrays import Floats
from meshing.outlines import stretches
from meshing.outlines.outline import Outline, Ring
from meshing.outlines.stretches import Stretch


def encloses(ring: Ring, point: Floats) -> bool:
    import shapely

    return bool(shapely.contains_xy(shapely.Polygon(ring.polygon(turn=np.pi / 64)), *point))


def _spans(outline: Outline) -> str:
    low, high = outline.bounds
    return f"x = {low[0]:.6g} to {high[0]:.6g}, y = {low[1]:.6g} to {high[1]:.6g}"


def _near(outline: Outline, point: Floats, reach: float) -> Stretch:
    found, distance = stretches.nearest(outline, point)
    if distance > reach and not encloses(outline.rings[0], point):
        raise SelectionError(
            f"{point.tolist()} is {distance:.4g} outside the part, which spans {_spans(outline)}. "
            "Give a point on it, in the case's units."
        )
    return found


def _hole(outline: Outline, point: Floats, reach: float) -> Stretch:
    holes = range(1, len(outline.rings))
    if not holes:
        raise SelectionError("the outline has no hole. Add one to it, or choose an edge, a box or a point.")
    _near(outline, point, reach)
    boxed = [k for k in holes if (np.ptp(np.sign(outline.rings[k].bounds - point), axis=0) > 0).all()]
    around = [k for k in boxed if encloses(outline.rings[k], point)]
    index = around[0] if around else stretches.nearest(outline, point, holes)[0].ring
    return Stretch(index, 0.0, outline.rings[index].length)


def _edge(outline: Outline, points: Floats, reach: float, tolerance: float) -> Stretch:
    rings = dict.fromkeys(_near(outline, point, reach).ring for point in points)
    choices = [[stretches.nearest(outline, point, range(k, k + 1)) for point in points] for k in rings]
    (first, a), (second, b) = min(choices, key=lambda ends: ends[0][1] + ends[1][1])
    if len(rings) > 1 and max(a, b) > reach:
        raise SelectionError("its points lie on two curves of the outline. Give two on one curve.")
    lap = outline.rings[first.ring].length
    ways = [
        Stretch(first.ring, s.start, s.start + (e.start - s.start) % lap) for s, e in ((first, second), (second, first))
    ]
    shorter, longer = sorted(ways, key=lambda way: way.length)
    if shorter.length < tolerance:
        raise SelectionError("both points give one place on the outline. Move them apart, or give one point.")
    if longer.length - shorter.length < tolerance:
        raise SelectionError("both ways round between its points are as long. Move one, or use a box.")
    return shorter


def _named(outline: Outline, where: str, tolerance: float) -> list[Stretch]:
    sides = sides_of(where, 2)
    if where in CORNERS:
        point = np.array([outline.bounds[end, axis] for axis, end in sorted(sides)])
    else:
        found = stretches.extreme(outline, *sides[0], tolerance)
        if where in EDGES:
            return found
        ends = outline.rings[0].at(np.array([each[1:] for each in found]).ravel())
        point = (ends.min(axis=0) + ends.max(axis=0)) / 2
    return [stretches.nearest(outline, point, range(1))[0]]


def select_stretches(where: Where, outline: Outline, cell_size: tuple[float, ...]) -> list[Stretch]:
    tolerance, reach = 1e-4 * min(*cell_size, *outline.size), float(np.linalg.norm(cell_size))
    match where:
        case Hole():
            return [_hole(outline, np.array(where.hole), reach)]
        case Edge():
            return [_edge(outline, np.array(where.edge), reach, tolerance)]
        case tuple():
            return [_near(outline, np.array(where), reach)]
        case str():
            return _named(outline, where, 10 * tolerance)
        case Box():
            found = stretches.within(outline, stretches.in_box(*where.corners(outline.bounds, tolerance)), tolerance)
            remedy = f"The part spans {_spans(outline)}; move or widen the box."
        case Circle():
            centre = np.array(where.center)
            found = stretches.within(outline, stretches.in_circle(centre, where.radius + tolerance), tolerance)
            remedy = f"That is {stretches.nearest(outline, centre)[1]:.4g} from {place(centre)}; use a larger radius."
    if not found:
        raise SelectionError(f"the {type(where).__name__.lower()} holds none of the outline. {remedy}")
    # A box that only touches the outline, as a thin one across it does, gives places.
    long = [each for each in found if each.length > 4 * tolerance]
    return long or [Stretch(each.ring, *[(each.start + each.end) / 2] * 2) for each in found]
