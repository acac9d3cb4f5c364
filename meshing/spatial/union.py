"""One design's exact shape in space: tapered struts with a ball at each end, united with any solids.

Its volume is found by randomised quasi-Monte Carlo sampling, which needs no mesh of the union. A *piece* is one cone or
one ball. Points are spread evenly through all the pieces, and a point that k pieces cover counts 1 / k:

    V = (the sum of the pieces' volumes) * mean(1 / k).

The cones are measured first, and then what the balls add to them. A point in a solid counts for nothing, as a solid's
volume is known exactly. The points are stratified over the pieces and along them, and follow a low-discrepancy sequence
across them. Independent rounds with random shifts give the error. The seed is fixed, so the
result is reproducible.

A ball, or the end of a cone, is a row of x, y, z and the radius.
"""

from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from meshing.arrays import Floats, Ints
from meshing.outlines.shell import Shell

_ROUNDS = 8  # independent estimates, whose scatter gives the error
_CONE_POINTS = 40_000  # in each round; more of them lower the error, and take longer
_BALL_POINTS = _CONE_POINTS // 4  # the balls add little to the cones, so fewer will do
_STANDARD_ERRORS = 2  # in the error that is stated
# The cones' points are sought a block at a time, which bounds the memory.
_CONES_PER_BLOCK = 5_000
_FEWEST_BLOCKS = 8  # since the number of points does not fall with the number of cones
# The R2 low-discrepancy sequence: multiples of these steps, modulo 1, fill the unit square evenly. The base is the
# plastic number, the real root of x^3 = x + 1.
_R2_STEPS = 1.324717957244746 ** -np.arange(1, 3)


def across(axes: Floats) -> Floats:
    """Two unit vectors (..., 2, 3) at right angles to each of these axes, and to each other."""
    first = np.cross(axes, np.eye(3)[np.abs(axes).argmin(axis=-1)])
    first /= np.linalg.norm(first, axis=-1, keepdims=True)
    second = np.cross(axes, first)
    return np.stack([first, second / np.linalg.norm(second, axis=-1, keepdims=True)], axis=-2)


class _Draws(NamedTuple):
    """For each point, round after round: its piece, and three numbers from 0 to 1 that place it there."""

    piece: Ints
    volume_share: Floats  # the fraction of the piece's volume before it: along a cone, or outward in a ball
    second: Floats  # in a cone, the fraction of the section's area nearer to the axis; in a ball, the height
    turn: Floats  # the fraction of a full turn around the piece's axis


def _draw(volumes: Floats, count: int) -> _Draws:
    """Deal `count` points in each round to pieces, in proportion to their volumes."""
    random = np.random.default_rng(0)
    starts = np.append(0, np.cumsum(volumes))
    positions = ((np.arange(count) + random.random((_ROUNDS, count))) / count * starts[-1]).ravel()
    piece = (np.searchsorted(starts, positions, side="right") - 1).clip(0, len(volumes) - 1)
    in_square = (np.arange(count)[:, None] * _R2_STEPS + random.random((_ROUNDS, 1, 2))).reshape(-1, 2) % 1
    return _Draws(piece, (positions - starts[piece]) / volumes[piece], in_square[:, 0], in_square[:, 1])


def _points_in_cones(cones: Floats, count: int) -> tuple[Floats, float]:
    """Points that are spread evenly through cones (n, 2, 4), and the cones' summed volume."""
    chords = cones[:, 1, :3] - cones[:, 0, :3]
    a, b = cones[..., 3].T
    volumes = np.pi / 3 * np.linalg.norm(chords, axis=1) * (a * a + a * b + b * b)
    cone, share, area_share, turn = _draw(volumes, count)
    a, b = a[cone], b[cone]
    # The section that has this share of the volume before it. The form of `along` also holds where a = b.
    radius = np.cbrt(a**3 + share * (b**3 - a**3))
    along = share * (a * a + a * b + b * b) / (a * a + a * radius + radius * radius)
    sides = across(chords)[cone]
    outward = np.cos(2 * np.pi * turn)[:, None] * sides[:, 0] + np.sin(2 * np.pi * turn)[:, None] * sides[:, 1]
    on_axis = cones[cone, 0, :3] + along[:, None] * chords[cone]
    return on_axis + (radius * area_share**0.5)[:, None] * outward, float(volumes.sum())


def _points_in_balls(balls: Floats, count: int) -> tuple[Floats, float]:
    """Points that are spread evenly through balls (n, 4), and the balls' summed volume."""
    volumes = 4 / 3 * np.pi * balls[:, 3] ** 3
    ball, share, height, turn = _draw(volumes, count)
    ring = 2 * np.sqrt(height * (1 - height))
    outward = np.column_stack([ring * np.cos(2 * np.pi * turn), ring * np.sin(2 * np.pi * turn), 2 * height - 1])
    return balls[ball, :3] + (balls[ball, 3] * np.cbrt(share))[:, None] * outward, float(volumes.sum())


def _ball_point_pairs(tree: KDTree, centres: Floats, radii: Floats) -> tuple[Ints, Ints]:
    """All pairs of a ball and a point of the tree that lies in it."""
    by_ball = tree.query_ball_point(centres, radii, return_sorted=False)
    balls = np.repeat(np.arange(len(by_ball)), list(map(len, by_ball)))
    return balls, np.fromiter(chain.from_iterable(by_ball), np.int64)


def _covering_cones(points: Floats, cones: Floats) -> Ints:
    """The number of cones that cover each point."""
    tree = KDTree(points, balanced_tree=False)
    counts = np.zeros(len(points), dtype=np.int64)
    blocks = min(len(cones), len(cones) // _CONES_PER_BLOCK + _FEWEST_BLOCKS)
    for block in np.array_split(cones, blocks):
        start = block[:, 0]
        change = block[:, 1] - start
        squared_lengths = (change[:, :3] ** 2).sum(axis=1)
        bounding_radii = np.hypot(squared_lengths**0.5 / 2, block[..., 3].max(axis=1))
        cone, point = _ball_point_pairs(tree, block[..., :3].mean(axis=1), bounding_radii)
        offset = points[point] - start[cone, :3]
        along = np.einsum("ni,ni->n", offset, change[cone, :3]) / squared_lengths[cone]
        squared_distance = np.einsum("ni,ni->n", offset, offset) - along**2 * squared_lengths[cone]
        radius = start[cone, 3] + along * change[cone, 3]
        inside = (along >= 0) & (along <= 1) & (squared_distance <= radius**2)
        counts += np.bincount(point[inside], minlength=len(points))
    return counts


@dataclass(frozen=True, eq=False)
class Union:
    """The union of tapered struts, a ball at each of their ends, and some solids."""

    struts: Floats  # (struts, 2, 4): each end's place and radius
    solids: tuple[Shell, ...] = ()  # which do not overlap each other

    def volume(self) -> tuple[float, float]:
        """The volume and its error, which is two standard errors."""
        rounds = self._volume_of_cones() + self._volume_added_by_balls()
        error = _STANDARD_ERRORS * rounds.std(ddof=1) / _ROUNDS**0.5
        return float(rounds.mean() + sum(solid.volume for solid in self.solids)), float(error)

    def balls(self) -> Floats:
        """The largest ball (n, 4) at each place where struts end."""
        ends = self.struts.reshape(-1, 4)
        ends = ends[np.lexsort(ends.T[::-1])]
        # The ends are sorted by place and then by radius, so the last of each run at one place is the largest.
        largest_at_its_place = np.append(np.diff(ends[:, :3], axis=0).any(axis=1), True)
        return np.asarray(ends[largest_at_its_place])

    def _volume_of_cones(self) -> Floats:
        """Each round's estimate of the united cones, outside the solids."""
        points, summed = _points_in_cones(self.struts, _CONE_POINTS)
        weights = 1 / _covering_cones(points, self.struts).clip(1)
        return summed * self._mean_outside_solids(points, weights)

    def _volume_added_by_balls(self) -> Floats:
        """Each round's estimate of the united balls, outside the cones and the solids."""
        balls = self.balls()
        points, summed = _points_in_balls(balls, _BALL_POINTS)
        _, covered = _ball_point_pairs(KDTree(points), balls[:, :3], balls[:, 3])
        covering_balls = np.bincount(covered, minlength=len(points))
        weights = np.where(_covering_cones(points, self.struts) == 0, 1 / covering_balls.clip(1), 0.0)
        return summed * self._mean_outside_solids(points, weights)

    def _mean_outside_solids(self, points: Floats, weights: Floats) -> Floats:
        """The mean weight in each round, after those of the points in a solid are set to zero."""
        for solid in self.solids:
            low, high = solid.bounds
            near = np.flatnonzero((weights > 0) & ((points >= low) & (points <= high)).all(axis=1))
            weights[near] = np.where(solid.distance(points[near]) > 0, weights[near], 0.0)
        return np.asarray(weights.reshape(_ROUNDS, -1).mean(axis=1))
