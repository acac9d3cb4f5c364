"""The stretches of its outline that a `where` selects on a walled part.

An outline is a list of rings: the outer one first, and then the holes. A station is a distance along a ring, and a
stretch runs between two stations. A single place is a stretch with no length.
"""

from collections.abc import Sequence

import numpy as np

from fgl_fenics.case.places import CORNERS, EDGES, Box, Circle, Edge, Face, Hole, Places, Where, members
from fgl_fenics.design.select import SAME_PLACE, SelectionError, sides_of, span_text
from fgl_fenics.design.sites import place
from meshing.arrays import Floats
from meshing.outlines import stretches
from meshing.outlines.outline import Outline, Ring
from meshing.outlines.stretches import Stretch

_OUTER_RING = range(1)
_ON_A_SIDE = 10  # times the tolerance: how far from a side of the bounding box the outline still lies on it
_SHORTEST_STRETCH = 4  # times the tolerance: a region that holds no more of the outline only touches or crosses it


def encloses(ring: Ring, point: Floats) -> bool:
    """Whether a point is inside a ring."""
    import shapely

    return bool(shapely.contains_xy(shapely.Polygon(ring.polygon(turn=np.pi / 64)), *point))


def _nearest_place(outline: Outline, point: Floats, reach: float) -> Stretch:
    """The place on the outline that is nearest to a point, which may be at most `reach` outside the part."""
    nearest, distance = stretches.nearest(outline, point)
    if distance > reach and not encloses(outline.rings[0], point):
        raise SelectionError(
            f"{point.tolist()} is {distance:.4g} outside the part, which spans {span_text(outline.bounds)}. "
            "Give a point on it, in the case's units."
        )
    return nearest


def _hole(outline: Outline, point: Floats, reach: float) -> Stretch:
    """The whole edge of the hole that a point is in, or else of the nearest hole."""
    holes = range(1, len(outline.rings))
    if not holes:
        raise SelectionError("the outline has no hole. Add one to it, or choose an edge, a box or a point.")
    _nearest_place(outline, point, reach)  # refuses a point that is far outside the part
    for index in holes:
        ring = outline.rings[index]
        low, high = ring.bounds
        if ((low <= point) & (point <= high)).all() and encloses(ring, point):
            return Stretch(index, 0.0, ring.length)
    nearest, _ = stretches.nearest(outline, point, holes)
    return Stretch(nearest.ring, 0.0, outline.rings[nearest.ring].length)


def _edge(outline: Outline, points: Floats, reach: float, tolerance: float) -> Stretch:
    """The shorter way along one ring between two points.

    If the points are nearest to different rings, it takes the ring with the smaller sum of distances to them.
    """
    rings = dict.fromkeys(_nearest_place(outline, point, reach).ring for point in points)
    ends_by_ring = [[stretches.nearest(outline, point, range(ring, ring + 1)) for point in points] for ring in rings]
    nearest_ends = min(ends_by_ring, key=lambda ends: sum(distance for _, distance in ends))
    (first, first_distance), (second, second_distance) = nearest_ends
    if len(rings) > 1 and max(first_distance, second_distance) > reach:
        raise SelectionError("its points lie on two curves of the outline. Give two on one curve.")

    lap = outline.rings[first.ring].length
    there = Stretch(first.ring, first.start, first.start + (second.start - first.start) % lap)
    back = Stretch(first.ring, second.start, second.start + (first.start - second.start) % lap)
    shorter, longer = sorted([there, back], key=lambda way: way.length)
    if shorter.length < tolerance:
        raise SelectionError("both points give one place on the outline. Move them apart, or give one point.")
    if longer.length - shorter.length < tolerance:
        raise SelectionError("both ways round between its points are as long. Move one, or use a box.")
    return shorter


def _named(outline: Outline, where: str, tolerance: float) -> list[Stretch]:
    """The stretches on a side of the bounding box, or the place nearest to a corner or to the middle of those."""
    sides = sides_of(where, 2)
    if where in CORNERS:
        point = np.array([outline.bounds[end, axis] for axis, end in sorted(sides)])
    else:
        on_side = stretches.extreme(outline, *sides[0], tolerance)
        if where in EDGES:
            return on_side
        stations = np.array([(stretch.start, stretch.end) for stretch in on_side]).ravel()
        ends = outline.rings[0].at(stations)
        point = (ends.min(axis=0) + ends.max(axis=0)) / 2
    nearest, _ = stretches.nearest(outline, point, _OUTER_RING)
    return [nearest]


def _in_box(outline: Outline, box: Box, tolerance: float) -> list[Stretch]:
    """The stretches in a box, which must hold some."""
    inside = stretches.within(outline, stretches.in_box(*box.corners(outline.bounds, tolerance)), tolerance)
    if not inside:
        raise SelectionError(
            f"the box holds none of the outline. The part spans {span_text(outline.bounds)}; move or widen the box."
        )
    return inside


def _in_circle(outline: Outline, circle: Circle, tolerance: float) -> list[Stretch]:
    """The stretches in a circle, which must hold some."""
    centre = np.array(circle.center)
    inside = stretches.within(outline, stretches.in_circle(centre, circle.radius + tolerance), tolerance)
    if not inside:
        _, distance = stretches.nearest(outline, centre)
        raise SelectionError(
            f"the circle holds none of the outline. That is {distance:.4g} from {place(centre)}; use a larger radius."
        )
    return inside


def _long_or_places(inside: list[Stretch], tolerance: float) -> list[Stretch]:
    """The stretches that have a real length. A region that only touches or crosses the outline gives places."""
    long = [stretch for stretch in inside if stretch.length > _SHORTEST_STRETCH * tolerance]
    if long:
        return long
    return [Stretch(ring, (start + end) / 2, (start + end) / 2) for ring, start, end in inside]


def _united_on_ring(selected: Sequence[Stretch], lap: float, tolerance: float) -> list[Stretch]:
    """Stretches of one ring of length `lap`, with those that overlap or touch joined."""
    in_first_lap = [Stretch(ring, start % lap, start % lap + (end - start)) for ring, start, end in selected]
    united: list[Stretch] = []
    for stretch in sorted(in_first_lap):
        if united and stretch.start <= united[-1].end + tolerance:
            united[-1] = united[-1]._replace(end=max(united[-1].end, stretch.end))
        else:
            united.append(stretch)
    while len(united) > 1 and united[0].start + lap <= united[-1].end + tolerance:  # the last runs on into the first
        first = united.pop(0)
        united[-1] = united[-1]._replace(end=max(united[-1].end, first.end + lap))
    if united[-1].length >= lap - tolerance:
        return [Stretch(united[-1].ring, 0.0, lap)]
    # Two places within the tolerance are one place, and no stretch.
    return [stretch if stretch.length > tolerance else stretch._replace(end=stretch.start) for stretch in united]


def _united(outline: Outline, selected: Sequence[Stretch], tolerance: float) -> list[Stretch]:
    """The same outline, with no piece of it twice."""
    united = []
    for ring in sorted({stretch.ring for stretch in selected}):
        on_ring = [stretch for stretch in selected if stretch.ring == ring]
        united += _united_on_ring(on_ring, outline.rings[ring].length, tolerance)
    return united


def select_stretches(where: Where, outline: Outline, cell_size: tuple[float, ...]) -> list[Stretch]:
    """The stretches that a `where` selects. It raises a SelectionError if there are none."""
    tolerance = SAME_PLACE * min(*cell_size, *outline.size)
    reach = float(np.linalg.norm(cell_size))  # how far outside the part a point may be
    match where:
        case Places():
            selected = [each for member in members(where) for each in select_stretches(member, outline, cell_size)]
            return _united(outline, selected, tolerance)
        case Face():
            raise SelectionError("only a spatial part has faces. Choose an edge, a hole or a box.")
        case Hole():
            return [_hole(outline, np.array(where.hole), reach)]
        case Edge():
            return [_edge(outline, np.array(where.edge), reach, tolerance)]
        case tuple():
            return [_nearest_place(outline, np.array(where), reach)]
        case str():
            return _named(outline, where, _ON_A_SIDE * tolerance)
        case Box():
            return _long_or_places(_in_box(outline, where, tolerance), tolerance)
        case Circle():
            return _long_or_places(_in_circle(outline, where, tolerance), tolerance)
