"""The exact shape: cones, a ball at each of their ends, and solids that are made of boxes with round holes."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

_RAY_STEPS = 400  # along a solid's diagonal; a ray steps over any gap that is narrower
_BISECTIONS = 20


class Box(NamedTuple):
    low: tuple
    high: tuple

    def distance(self, points):
        """It is negative inside, and exact near the faces."""
        return np.maximum(self.low - points, points - self.high).max(axis=-1)


class Bore(NamedTuple):
    """A round hole along z, through the whole of a solid."""

    x: float
    y: float
    radius: float

    def distance(self, points):
        return np.hypot(points[..., 0] - self.x, points[..., 1] - self.y) - self.radius


@dataclass(frozen=True)
class Solid:
    """The union of some boxes, which must overlap and not merely touch, less some bores."""

    boxes: tuple[Box, ...]
    bores: tuple[Bore, ...] = ()

    @property
    def bounds(self):
        corners = np.reshape(self.boxes, (-1, 3))
        return np.array([corners.min(axis=0), corners.max(axis=0)])

    def distance(self, points):
        to_boxes = np.min([box.distance(points) for box in self.boxes], axis=0)
        return np.max([to_boxes, *(-bore.distance(points) for bore in self.bores)], axis=0)

    def thickness(self, points, inward):
        """How far the ray from each point of the surface runs before it leaves the solid."""
        step = np.linalg.norm(np.ptp(self.bounds, axis=0)) / _RAY_STEPS

        def has_left(lengths):
            return self.distance(points + lengths[:, None] * inward) > 1e-6 * step  # a ray may run along a face

        inside = np.zeros(len(points))
        for _ in range(_RAY_STEPS):
            inside = np.where(has_left(inside + step), inside, inside + step)
        for halvings in range(1, _BISECTIONS):
            further = inside + step / 2**halvings
            inside = np.where(has_left(further), inside, further)
        return inside


class Nearest(NamedTuple):
    """For each of some points, how it lies to one cone or ball."""

    distance: np.ndarray  # negative inside
    radius: np.ndarray  # of the cone or ball there
    outward: np.ndarray  # the unit vector away from its axis or centre


def _around(offsets, radii):
    lengths = np.linalg.norm(offsets, axis=1)
    return Nearest(lengths - radii, np.broadcast_to(radii, lengths.shape), offsets / lengths.clip(1e-300)[:, None])


@dataclass(frozen=True, eq=False)
class Shape:
    struts: np.ndarray  # (struts, 2, 4): x, y, z and the radius at each end
    solids: tuple[Solid, ...] = ()

    @cached_property
    def balls(self):
        """(joints, 4): the centre and the radius of the largest ball at each joint."""
        ends = self.struts.reshape(-1, 4)
        ends = ends[np.argsort(-ends[:, 3], kind="stable")]
        _, largest = np.unique(ends[:, :3].round(9), axis=0, return_index=True)
        return ends[largest]

    def ball_at(self, joint):
        return self.balls[np.linalg.norm(self.balls[:, :3] - joint, axis=1).argmin()]

    def round_pieces(self, points):
        """Yield a `Nearest` for each ball and each cone. Beyond a cone's ends, the distance from it is infinite."""
        for ball in self.balls:
            yield _around(points - ball[:3], ball[3])
        for start, end in self.struts:
            chord = (end - start)[:3]
            share = (points - start[:3]) @ chord / (chord @ chord)
            on_axis = start + share[:, None] * (end - start)
            nearest = _around(points - on_axis[:, :3], on_axis[:, 3])
            yield nearest._replace(distance=np.where((share >= 0) & (share <= 1), nearest.distance, np.inf))

    def pulled_in(self, points):
        """The points, with those just outside the shape moved onto the nearest cone or ball."""
        gaps = np.full(len(points), np.inf)
        for solid in self.solids:
            gaps = np.minimum(gaps, solid.distance(points))
        outward = np.zeros_like(points)
        for piece in self.round_pieces(points):
            nearer = piece.distance < gaps
            gaps[nearer] = piece.distance[nearer]
            outward[nearer] = piece.outward[nearer]
        return points - gaps.clip(0)[:, None] * outward
