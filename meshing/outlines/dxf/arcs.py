"""Loose lines and circular arcs in a plane, whose points are complex numbers.

As in `meshing.outlines.outline`, an arc is given by its ends and its turn, so that no formula needs a centre or a
radius. Distances are taken in a frame at the arc's middle, with its length as the unit. There an arc that turns by a
is on the circle a |z|^2 - 2 Im z = 0, which becomes the real axis as a goes to zero.

A *share* is a fraction of an arc's length, from 0 at its start to 1 at its end. NumPy's sinc is normalised, so
np.sinc(a / tau) is sin(a / 2) / (a / 2): the length of the chord over that of the arc.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from meshing.arrays import Floats, Ints, Mask
from meshing.errors import GeometryError
from meshing.lattice import pieces
from meshing.outlines.dxf.messages import NAME_LAYERS, place_of
from meshing.outlines.outline import Ring

type Points = NDArray[np.complex128]

TOLERANCE = 0.005  # mm, by which the outline may stray from a spline or an ellipse
SAME_POINT = 5e-4  # mm, within which two points count as the same
MOST_PAIRS = 2_000_000  # of curves whose boxes overlap
_QUERY_BATCH = 100  # geometries at a time, so that too many pairs are refused before they fill the memory
_LEAST_CHORDS_PER_RADIAN = 3
_MOST_CHORDS_PER_RADIAN = 350  # these stray by a millionth of the radius


def xy(points: Points) -> Floats:
    """Complex points as rows (..., 2)."""
    return np.stack([points.real, points.imag], axis=-1)


def as_points(rows: Floats) -> Points:
    """The first two columns of some rows, as complex points."""
    return np.asarray(rows[..., 0] + 1j * rows[..., 1])


@dataclass(frozen=True, eq=False)
class Arcs:
    """An array of arcs. A line is an arc that does not turn. Methods take one point or share for each arc."""

    starts: Points
    ends: Points
    turns: Floats  # radians, anticlockwise

    @classmethod
    def along(cls, points: Points, turns: Floats) -> "Arcs":
        """The chain of arcs from each point to the next."""
        return cls(points[:-1], points[1:], turns)

    @classmethod
    def around(cls, ring: Ring) -> "Arcs":
        """The pieces of a ring."""
        points = as_points(ring.points)
        return cls(points, np.roll(points, -1), ring.turns)

    @classmethod
    def joined(cls, groups: Sequence["Arcs"]) -> "Arcs":
        """The arcs of any number of groups, in one array."""
        no_points = np.empty(0, dtype=complex)
        return cls(
            np.concatenate([no_points, *(group.starts for group in groups)]),
            np.concatenate([no_points, *(group.ends for group in groups)]),
            np.concatenate([np.empty(0), *(group.turns for group in groups)]),
        )

    def __len__(self) -> int:
        return len(self.turns)

    def __getitem__(self, which: Ints | Mask) -> "Arcs":
        return Arcs(self.starts[which], self.ends[which], self.turns[which])

    def ring(self) -> Ring:
        """The ring that the arcs make, if each follows on from the one before."""
        return Ring(xy(self.starts), self.turns)

    @cached_property
    def lengths(self) -> Floats:
        """The length along each arc."""
        return np.asarray(np.abs(self.ends - self.starts) / np.sinc(self.turns / math.tau))

    def at(self, shares: Floats | float) -> Points:
        """The point at a share of each arc's length."""
        scale = shares * np.sinc(shares * self.turns / math.tau) / np.sinc(self.turns / math.tau)
        return np.asarray(self.starts + scale * (self.ends - self.starts) * np.exp(0.5j * (shares - 1) * self.turns))

    def _local(self, points: Points) -> Points:
        """Points in the frame at each arc's middle: along it and to its left, in lengths of the arc."""
        chords = self.ends - self.starts
        return np.asarray((points - self.at(0.5)) / chords * np.sinc(self.turns / math.tau))

    def distances(self, points: Points) -> Floats:
        """The distance of each point from its arc's whole circle, or endless line."""
        z = self._local(points)
        return np.asarray(self.lengths * np.abs(self.turns * abs(z) ** 2 - 2 * z.imag) / (abs(self.turns * z - 1j) + 1))

    def shares(self, points: Points) -> Floats:
        """The inverse of `at`. Beyond an arc's ends, the share is below 0 or above 1."""
        z = self._local(points)
        is_arc = self.turns != 0
        angle_from_middle = np.arctan2(self.turns * z.real, 1 - self.turns * z.imag)
        along_arc = angle_from_middle / np.where(is_arc, self.turns, 1)
        return np.asarray(0.5 + np.where(is_arc, along_arc, z.real))

    def lines(self, sag: float) -> Any:
        """A Shapely line string for each arc. Its chords stray by `sag`, or by a millionth of a huge radius."""
        if not len(self):
            return np.empty(0, dtype=object)
        turns = np.abs(self.turns)
        needed = np.sqrt(turns * self.lengths / (8 * sag))  # as sag = turn * length / 8 for one chord
        needed = needed.clip(_LEAST_CHORDS_PER_RADIAN * turns, _MOST_CHORDS_PER_RADIAN * turns)
        chord_counts = np.ceil(needed).clip(1).astype(int)
        point_counts = chord_counts + 1
        arc = np.repeat(np.arange(len(self)), point_counts)
        shares = (np.arange(len(arc)) - (np.cumsum(point_counts) - point_counts)[arc]) / chord_counts[arc]
        points = np.where(shares == 1, self.ends[arc], self[arc].at(shares))  # the ends stay exact, so that arcs meet
        return shapely.linestrings(xy(points), indices=arc)


def segments_of(lines: Any) -> tuple[Any, Ints]:
    """Each straight segment of some Shapely lines as a line of its own, and the index of the line that it is from."""
    points, line = shapely.get_coordinates(lines, return_index=True)
    in_one_line = line[:-1] == line[1:]
    segments = shapely.linestrings(np.stack([points[:-1], points[1:]], axis=1)[in_one_line])
    return segments, line[1:][in_one_line]


def overlapping_boxes(these: Any, those: Any) -> Ints:
    """The indices (2, pairs) of the Shapely geometries whose boxes overlap. Refuses a tangle of too many."""
    tree = shapely.STRtree(those)
    batches = [np.empty((2, 0), dtype=np.int64)]
    count = 0
    for first in range(0, len(these), _QUERY_BATCH):
        pairs = tree.query(these[first : first + _QUERY_BATCH])
        pairs[0] += first
        batches.append(pairs)
        count += pairs.shape[1]
        if count > MOST_PAIRS:
            raise GeometryError(
                f"over {MOST_PAIRS:,} pairs of curves lie across one another, as at {place_of(these[first])}. "
                f"Remove hatching and copies, or {NAME_LAYERS}"
            )
    return np.hstack(batches)


def connected_groups(geometries: Any) -> list[Ints]:
    """The indices of each group of Shapely geometries that touch one another, directly or through others."""
    pairs = overlapping_boxes(geometries, geometries)
    pairs = pairs[:, pairs[0] < pairs[1]]
    touching = pairs[:, shapely.intersects(*geometries[pairs])]
    group = pieces(touching.T, len(geometries))
    return np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])
