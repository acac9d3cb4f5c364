"""How deep points lie in a part, and how to move them into it. Lengths are in cells.

Centre lines must stay an `inset` below the part's surface, so that the struts around them do not stand out. With d(x)
the distance from the surface, positive inside, the *depth* of a point is

    depth(x) = d(x) - inset.

It is zero on the *inset surface*, and positive where centre lines may go. That surface is never built, as the offset of
a triangle mesh can cut itself. The nearest triangle gives d and its gradient n, a unit vector that points inward. If
the nearest point lies on an edge or a corner, no one triangle gives the sign, so the winding number does.

A point is projected by Newton's steps x <- x - depth(x) n. The depth changes by no more than the distance moved, so a
segment whose ends' depths sum to more than its length lies wholly inside, and need not be sampled.
"""

from collections.abc import Callable

import numpy as np

from meshing.arrays import Floats, Ints, Mask
from meshing.outlines.shell import Shell
from meshing.spatial.segments import lengths, points_along

# A small oblique shift of a query point. It breaks ties, which rounding would break differently in each unit.
NUDGE = 1e-4 * np.array([0.83, 0.47, 0.29])
NEGLIGIBLE = 3e-5  # a length that counts as none

_TOLERANCE = 0.03  # of the inset: how far a centre line may stray beyond the inset surface
_ARRIVAL_MARGIN = 3  # a projected point may stray by the tolerance over this, which leaves its struts some play
_OFF_FACE = 1e-9  # a distance that exceeds the one from a triangle's plane by this much is to its edge or corner

_MOST_PROJECTION_STEPS = 12  # a point that is still outside after these has no room nearby, and is reported
_CONVERGED = 1e-7  # the depth at which a projection stops
_OPPOSITE_FACES = -0.95  # below this cosine two faces form a slit, along which a slide would be very long

# A segment is sampled at every half inset, but no closer than the least spacing, which bounds the cost of thin struts.
_SPACING_PER_INSET = 0.5
_LEAST_SPACING = 0.031
_INTERVALS_MULTIPLE = 4  # numbers of intervals are multiples of this, so that segments fall into few batches
_INTERVALS_OFFSET = 0.013  # keeps a round length off the step from one multiple to the next
_INTERVALS_WITHOUT_INSET = 2  # only a block has no inset, and it is convex

_GRID_MARGIN = 2.01  # boxes by which a grid reaches beyond the part
_BOX_RADIUS = 0.503  # of a box's diagonal: a little over half, so that a corner on the surface counts
_OCTANTS = np.indices((2, 2, 2)).reshape(3, -1).T


def newton_step(depths: Floats, inward: Floats, held_normals: Floats, cosines: Floats) -> Floats:
    """What to subtract from points to bring their depth to zero, while they slide along another face.

    `cosines` (n, 1) are those between `inward` and that face's `held_normals`. With a cosine of zero, the step
    runs straight along `inward`.
    """
    return np.asarray(depths[:, None] * (inward - cosines * held_normals) / (1 - cosines**2))


class SignedDistance:
    """The depth of points below the surface that lies `inset` inside a shell. It is negative outside."""

    def __init__(self, shell: Shell, inset: float) -> None:
        import igl

        self.shell = shell
        self.inset = inset
        self.tolerance = _TOLERANCE * inset + NEGLIGIBLE  # a depth above minus this counts as inside
        a, b, c = shell.points[shell.faces.T]
        normals = np.cross(b - a, c - a)
        self.normals = normals / lengths(normals).clip(1e-30)[:, None]  # outward; zero for a face with no area
        self._tree = igl.AABB()
        self._tree.init(shell.points, shell.faces)
        self._winding = igl.FastWindingNumberBVH()
        self._winding.init(shell.points, shell.faces)

    def with_gradient(self, points: Floats) -> tuple[Floats, Floats]:
        """The depths of points (n, 3), and the unit vectors along which those grow."""
        if not len(points):
            return np.empty(0), np.empty((0, 3))
        nudged = np.ascontiguousarray(points + NUDGE)
        _, face, nearest = self._tree.squared_distance(self.shell.points, self.shell.faces, nudged)
        away = nudged - nearest
        distance = lengths(away)
        inward = -self.normals[face]
        signed = (away * inward).sum(axis=1)
        off_face = np.abs(signed) < distance - _OFF_FACE
        if off_face.any():
            inside = self._winding.winding_number(nudged[off_face]) > 0.5
            signed[off_face] = np.where(inside, 1, -1) * distance[off_face]
            inward[off_face] = away[off_face] / signed[off_face, None]
        without_nudge = signed - inward @ NUDGE
        return without_nudge - self.inset, inward

    def __call__(self, points: Floats) -> Floats:
        """The depths of points (..., 3)."""
        depths, _ = self.with_gradient(points.reshape(-1, 3))
        return depths.reshape(points.shape[:-1])

    def contains(self, points: Floats) -> Mask:
        """Which points lie inside the inset surface, or within the tolerance of it."""
        return self(points) > -self.tolerance

    def project(self, points: Floats, onto_surface: bool = False) -> tuple[Floats, Mask]:
        """Move the points that lie outside onto the inset surface. Returns all points, and which are then inside.

        With `onto_surface`, the first step also brings the points that lie inside out to it.
        """
        points = points.copy()
        moving = np.arange(len(points))
        last_inward = np.zeros_like(points)
        for step in range(_MOST_PROJECTION_STEPS):
            depths, inward = self.with_gradient(points[moving])
            errors = np.abs(depths) if onto_surface and step == 0 else -depths
            unconverged = errors > _CONVERGED
            moving, depths, inward = moving[unconverged], depths[unconverged], inward[unconverged]
            # In a wedge, slide along the last face instead of bouncing between the two.
            cosines = (inward * last_inward[moving]).sum(axis=1, keepdims=True)
            in_wedge = (cosines < 0) & (cosines > _OPPOSITE_FACES)
            points[moving] -= newton_step(depths, inward, last_inward[moving], np.where(in_wedge, cosines, 0.0))
            last_inward[moving] = inward
        arrived = np.ones(len(points), dtype=bool)
        arrived[moving] = self(points[moving]) > -self.tolerance / _ARRIVAL_MARGIN
        return points, arrived

    def projected(self, points: Floats) -> Floats:
        """The points of `project`, whether or not they arrived."""
        return self.project(points)[0]

    def minimum_along(self, ends: Floats) -> tuple[Floats, Floats]:
        """The least depth along each segment (n, 2, 3), and the point that has it.

        The depth is sampled, so a dip between two samples is missed. A segment that is surely inside is not sampled,
        and gives its shallower end.
        """
        end_depths = self(ends)
        least = end_depths.min(axis=1)
        places = ends[np.arange(len(ends)), end_depths.argmin(axis=1)]
        segment_lengths = lengths(ends[:, 1] - ends[:, 0])
        intervals = self._intervals(segment_lengths)
        may_leave = end_depths.sum(axis=1) <= segment_lengths
        for count in np.unique(intervals[may_leave]).tolist():
            batch = np.flatnonzero(may_leave & (intervals == count))
            samples = points_along(ends[batch], np.arange(count + 1) / count)
            depths = np.column_stack([end_depths[batch, 0], self(samples[:, 1:-1]), end_depths[batch, 1]])
            least[batch] = depths.min(axis=1)
            first_least = (depths < least[batch, None] + NEGLIGIBLE).argmax(axis=1)
            places[batch] = samples[np.arange(len(batch)), first_least]
        return least, places

    def _intervals(self, segment_lengths: Floats) -> Floats:
        """The number of intervals in which each segment is sampled."""
        if not self.inset:
            return np.full(len(segment_lengths), float(_INTERVALS_WITHOUT_INSET))
        spacing = max(_SPACING_PER_INSET * self.inset, _LEAST_SPACING)
        return np.ceil(segment_lengths / spacing / _INTERVALS_MULTIPLE + _INTERVALS_OFFSET) * _INTERVALS_MULTIPLE

    def grid_boxes(self, origin: Floats, size: Floats, wanted: Callable[[Floats, float], Mask]) -> Ints:
        """The indices (n, 3) of the wanted boxes in a regular grid, which are found by descending an octree.

        `wanted` gets the depths of some boxes' middles, and their radius. It must accept a large box whenever it
        would accept a box within it.
        """
        reach = (np.abs(self.shell.bounds - origin) / size).max() + _GRID_MARGIN
        levels = int(np.ceil(np.log2(reach)))
        boxes = _OCTANTS - 1  # the eight largest boxes, which meet at the origin
        for level in range(levels, -1, -1):
            box_size = size * 2**level
            middles = origin + (boxes + 0.5) * box_size
            boxes = boxes[wanted(self(middles), _BOX_RADIUS * float(lengths(box_size)))]
            if level > 0:
                boxes = (2 * boxes[:, None] + _OCTANTS).reshape(-1, 3)
        return np.asarray(boxes)
