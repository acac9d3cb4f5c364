"""Cells that cannot follow a boundary: they keep their tiling, and the struts that it cuts are tied into it.

A *room* is a Shapely polygon that is to be filled. Its boundary becomes a ring of struts, the rim.

1. Struts that lie well inside are kept as they are.
2. The others are clipped to the room, and become *ties*. A joint close to the boundary moves onto it.
3. The rim gets joints at its corners and at the ties' ends, and each end moves to the nearest of those joints.
4. Ties that run along the rim, or cross another strut, are dropped.

Distances are measured in the *snap distance*, a fraction of the struts' median length.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from meshing.arrays import Floats, Ints, Mask
from meshing.lattice import Lattice

_SNAP = 0.4  # of a strut's length: a joint that is closer to the boundary moves onto it, as it would leave stubs

# In snap distances.
_SAME = 1e-6  # points this close coincide
_SNAP_REACH = 2  # a cut end follows a joint that snaps only if it is this near to it
_RIM_STRUT = 5.5  # the length to which a long stretch of rim is divided, so that its thickness can vary
_OFF_RIM = 0.25  # a tie whose middle is nearer to the boundary runs along the rim


def tie(tiled: Lattice, rooms: Sequence[Any]) -> Floats:
    """Struts (n, 2, 2) that fill some rooms and run around them, from a tiling that covers them all."""
    return np.vstack([_fill_room(tiled, room) for room in rooms])


def _fill_room(tiled: Lattice, room: Any) -> Floats:
    """The struts of one room: the whole ones, the rim, and the ties."""
    snap = _SNAP * float(np.median(tiled.lengths))
    boundary = room.boundary
    shapely.prepare([room, boundary])
    points = shapely.points(tiled.joints)
    snapping = shapely.dwithin(boundary, points, snap)
    inner = shapely.contains(room, points) & ~snapping
    struts = tiled.struts[shapely.intersects(room, shapely.linestrings(tiled.joints[tiled.struts]))]
    whole = inner[struts].all(axis=1) & shapely.contains(room, shapely.linestrings(tiled.joints[struts]))

    ties, joint_of_end, gaps = _clip(tiled.joints, struts[~whole], room, snap)
    at_inner_joint = inner[joint_of_end] & (gaps < _SAME * snap)
    on_rim = ~at_inner_joint
    snapped = on_rim & snapping[joint_of_end] & (gaps < _SNAP_REACH * snap)
    ties[at_inner_joint] = tiled.joints[joint_of_end[at_inner_joint]]
    # Each shortest line gives two coordinates, of which the first is on the boundary.
    ties[snapped] = shapely.get_coordinates(shapely.shortest_line(boundary, points[joint_of_end[snapped]]))[::2]

    rings = [np.array(list(_rim_joints(ring, ties[on_rim], snap))) for ring in shapely.get_rings(room)]
    rim_joints = np.vstack(rings)
    _, nearest = KDTree(rim_joints).query(ties[on_rim])
    ties[on_rim] = rim_joints[nearest]
    ties = ties[shapely.distance(boundary, shapely.points(ties.mean(axis=1))) > _OFF_RIM * snap]

    rim = [np.stack([ring, np.roll(ring, -1, axis=0)], axis=1) for ring in rings]
    fixed = np.vstack([tiled.joints[struts[whole]], *rim])
    return np.vstack([fixed, ties[~_crosses_earlier(ties, fixed)]])


def _clip(joints: Floats, struts: Ints, room: Any, snap: float) -> tuple[Floats, Ints, Floats]:
    """The stretches (n, 2, 2) of struts in a room that are longer than the snap distance.

    Also returns, for both ends of each, the nearer joint of its strut and the distance to that.
    """
    clipped = shapely.intersection(shapely.linestrings(joints[struts]), room)
    stretches, source = shapely.get_parts(clipped, return_index=True)
    long = shapely.length(stretches) > snap
    ends = np.stack([shapely.get_coordinates(shapely.get_point(stretches[long], end)) for end in (0, -1)], axis=1)
    strut_joints = struts[source[long]]
    gaps = np.linalg.norm(ends[:, :, None] - joints[strut_joints][:, None], axis=-1)
    return ends, np.take_along_axis(strut_joints, gaps.argmin(axis=2), axis=1), gaps.min(axis=2)


def _rim_joints(ring: Any, tie_ends: Floats, snap: float) -> Iterator[Floats]:
    """The joints of a ring in order: its corners, the ties' ends, and more where those leave long gaps."""
    corners = shapely.get_coordinates(ring.simplify(_SAME * snap))
    for start, end in pairwise(corners):
        yield start
        side = shapely.LineString([start, end])
        on_side = tie_ends[shapely.dwithin(side, shapely.points(tie_ends), _SAME * snap)]
        tie_stations = np.sort(np.linalg.norm(on_side - start, axis=1))
        for station in _stations(tie_stations, side.length, snap):
            yield start + (end - start) * station / side.length


def _stations(tie_stations: Floats, length: float, snap: float) -> Iterator[float]:
    """The distances along one side at which it has joints, without its corners.

    A tie gets no joint of its own within the snap distance of a corner or of the last joint.
    """
    last = 0.0
    for station in [*tie_stations, length]:
        is_corner = station == length
        if is_corner or last + snap <= station <= length - snap:
            struts = max(int((station - last) / (_RIM_STRUT * snap) + 0.5), 1)
            stations = np.linspace(last, station, struts + 1)[1:]
            yield from stations[:-1] if is_corner else stations
            last = station


def _crosses_earlier(ties: Floats, fixed: Floats) -> Mask:
    """Which ties cross a fixed strut, or a tie that comes before them."""
    tree = shapely.STRtree(shapely.linestrings(np.vstack([fixed, ties])))
    crossing, crossed = tree.query(shapely.linestrings(ties), predicate="crosses")
    # In the tree, tie k has the index len(fixed) + k.
    return np.isin(np.arange(len(ties)), crossing[crossed < len(fixed) + crossing])
