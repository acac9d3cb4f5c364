"""Spatial unit cells: the ones that come with the package, and the checks of a user's own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, permutations, product
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from meshing.arrays import Floats, Ints
from meshing.errors import GeometryError
from meshing.lattice import pieces
from meshing.spatial.segments import segment_gaps

TETRAHEDRAL = "tetrahedral"  # it follows the part, and so has no one cell

# In shares of a cell's size.
_SAME = 1e-4  # points that are this close are one joint
_SHORTEST = 100 * _SAME  # a shorter strut counts as having no length
_WRAP_SHIFT = 10 * _SAME  # moves joints off the cell's faces, where rounding would decide how they wrap around
_SAME_COPY = 3 * _SAME  # copies of a joint in different cells may differ by this much
_CHORD_STEPS = 96  # chords are compared in these steps, which hold halves, thirds, quarters and eighths exactly
_CHORD_OFFSET = 1e-3  # of a step: keeps a chord off the tie between two steps

# A cell's surroundings are studied in a sample of this many cells along each axis. The middle one has two layers of
# neighbours, so that every strut which reaches into it from a neighbour is complete.
SAMPLE_CELLS = 5
_MIDDLE_CELL = (1.999, 3.001)  # in cells, with its faces
_NEIGHBOURHOOD = 2.0  # in cells: struts whose middles are further apart are not tested for crossing
_END_SHARE = 0.01  # left off each end of a strut in that test, so that a common joint is no crossing

# The points of the built-in cells, in a unit cube.
_CORNERS = list(product((0.0, 1.0), repeat=3))
_FACE_CENTRES = sorted({point for side in (0.0, 1.0) for point in permutations((side, 0.5, 0.5))})
_CENTRE = [(0.5, 0.5, 0.5)]
_KELVIN_SQUARES = sorted({point for a, b in product((0.25, 0.75), (0.0, 1.0)) for point in permutations((a, b, 0.5))})
_DIAMOND_ATOMS = [point for point in product((0.25, 0.75), repeat=3) if point.count(0.75) % 2 == 0]


def _bonds(length: float, first: Sequence[Sequence[float]], second: Sequence[Sequence[float]] = ()) -> Floats:
    """All pairs (n, 2, 3) that are this far apart: within the first points, or between those and the second."""
    pairs = np.array(list(product(first, second) if second else combinations(first, 2)))
    return np.asarray(pairs[np.isclose(np.linalg.norm(pairs[:, 0] - pairs[:, 1], axis=1), length)])


_BCC = _bonds(0.75**0.5, _CORNERS, _CENTRE)
_CUBIC = _bonds(1, _CORNERS)
_CENTRE_TO_NEXT_CENTRES = np.eye(3)[:, None] * [[0], [1]] + 0.5
_CELLS = {
    "octet": _bonds(0.5**0.5, _CORNERS + _FACE_CENTRES),
    "bcc": _BCC,
    "fcc": _bonds(0.5**0.5, _CORNERS, _FACE_CENTRES),
    "cubic": _CUBIC,
    "kelvin": _bonds(0.125**0.5, _KELVIN_SQUARES),
    "diamond": _bonds(0.1875**0.5, _DIAMOND_ATOMS, _CORNERS + _FACE_CENTRES),
    # As near to a mesh of tetrahedra as a small cell comes. It stands in for one in a calibration.
    TETRAHEDRAL: np.vstack([_BCC, _CUBIC, _CENTRE_TO_NEXT_CENTRES]),
}
NAMES = tuple(_CELLS)


def welded(ends: Floats, tolerance: float) -> tuple[Floats, Ints]:
    """The joints and struts of loose segments (n, 2, 3). Ends within the tolerance are merged, as are repeats."""
    points = ends.reshape(-1, 3)
    # Most ends coincide exactly. A grid that is finer than the tolerance merges those first, which shortens the search.
    on_grid = np.round(points / (tolerance / 4))
    _, distinct, distinct_of_end = np.unique(on_grid, axis=0, return_index=True, return_inverse=True)
    close = KDTree(points[distinct]).query_pairs(tolerance, output_type="ndarray")
    _, first, joint_of_distinct = np.unique(pieces(close, len(distinct)), return_index=True, return_inverse=True)
    struts = np.unique(np.sort(joint_of_distinct[distinct_of_end].reshape(-1, 2), axis=1), axis=0)
    return points[distinct[first]], struts[struts[:, 0] != struts[:, 1]]


class PeriodicStruts(NamedTuple):
    """The struts that one cell adds to an endless lattice."""

    ends: Floats  # (struts, 2, 3)
    joints: Ints  # (struts, 2): a number for each end, which is the same at all copies of its joint


@dataclass(frozen=True, eq=False)
class UnitCell:
    """The struts in a box from the origin, which repeats along x, y and z."""

    ends: Floats  # (struts, 2, 3), with those that it shares with its neighbours
    size: Floats  # the box's extent along x, y and z

    @classmethod
    def named(cls, name: str, size: Sequence[float]) -> "UnitCell":
        """One of the built-in cells in `NAMES`, stretched to this size."""
        return cls(_CELLS[name] * size, np.array(size))

    @classmethod
    def from_joints(
        cls,
        joints: Mapping[str, Sequence[float]],
        struts: Sequence[tuple[str, str, Sequence[int]]],
        size: Sequence[float],
    ) -> "UnitCell":
        """A user's own cell. Raises a GeometryError unless it tiles into a sound lattice.

        Joints are in shares of the size. A strut names two, and the neighbouring cell in which the second lies.
        """
        unknown = [name for strut in struts for name in strut[:2] if name not in joints]
        if unknown:
            raise GeometryError(
                f'a strut names the joint "{unknown[0]}", which the cell does not have. Add it to joints.'
            )
        if not all(-_SAME <= share <= 1 + _SAME for point in joints.values() for share in point):
            raise GeometryError("a joint lies outside the cell. Give its place in shares of cell_size, from 0 to 1.")
        ends = np.array([[joints[a], np.add(joints[b], neighbour)] for a, b, neighbour in struts], dtype=float)
        too_short = np.flatnonzero(np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1) < _SHORTEST)
        if len(too_short):
            start, end, _ = struts[too_short[0]]
            raise GeometryError(f'the strut from "{start}" to "{end}" has no length. Remove it.')
        cell = cls(ends * size, np.array(size))
        sample = cell.sample()
        cell._check_connected(*sample)
        cell._check_crossings(*sample)
        return cell

    @property
    def tolerance(self) -> float:
        """The distance within which two ends are one joint."""
        return _SAME * float(self.size.min())

    def tiled(self, cells: Ints) -> Floats:
        """The segments (segments, 2, 3) of the cells with these indices (n, 3). Shared ones are repeated."""
        return np.asarray((self.ends + (cells * self.size)[:, None, None]).reshape(-1, 2, 3))

    def sample(self) -> tuple[Floats, Ints]:
        """The joints and struts of a block of `SAMPLE_CELLS` along each axis, from the origin."""
        cells = np.indices((SAMPLE_CELLS,) * 3).reshape(3, -1).T
        return welded(self.tiled(cells), self.tolerance)

    def periodic(self) -> PeriodicStruts:
        """The cell's struts without those that are copies of another in a neighbouring cell."""
        shares = self.ends.reshape(-1, 3) / self.size
        wrapped = (shares + _WRAP_SHIFT) % 1
        copies = KDTree(wrapped, boxsize=1).query_pairs(_SAME_COPY, output_type="ndarray")
        joints = pieces(copies, len(shares)).reshape(-1, 2)
        chords = np.diff(shares.reshape(-1, 2, 3), axis=1)[:, 0]
        steps = np.round(chords * _CHORD_STEPS + _CHORD_OFFSET).astype(int)
        keys = []
        for (a, b), (x, y, z) in zip(joints.tolist(), steps.tolist(), strict=True):
            keys.append(min((a, b, x, y, z), (b, a, -x, -y, -z)))  # the same from both ends
        _, first = np.unique(keys, axis=0, return_index=True)
        once = np.sort(first)
        return PeriodicStruts(self.ends[once], joints[once])

    def _check_connected(self, joints: Floats, struts: Ints) -> None:
        """Refuse a cell if the struts of its sample, but for the outer layer of cells, are not one piece."""
        middles = joints[struts].mean(axis=1) / self.size
        inner = struts[((middles >= 1) & (middles <= SAMPLE_CELLS - 1)).all(axis=1)]
        if len(np.unique(pieces(struts, len(joints))[inner])) > 1:
            raise GeometryError("the cell does not join its neighbours along x, y and z. Add struts that reach them.")

    def _check_crossings(self, joints: Floats, struts: Ints) -> None:
        """Refuse a cell if a strut in the middle of its sample touches another between its joints."""
        middles = joints[struts].mean(axis=1) / self.size
        low, high = _MIDDLE_CELL
        central = ((middles >= low) & (middles <= high)).all(axis=1)
        neighbours = KDTree(middles).query_ball_point(middles[central], _NEIGHBOURHOOD)
        a = np.repeat(struts[central], list(map(len, neighbours)), axis=0)
        b = struts[np.concatenate(neighbours)]
        common_joints = (a[:, :, None] == b[:, None]).sum(axis=(1, 2))
        u = joints[a[:, 1]] - joints[a[:, 0]]
        v = joints[b[:, 1]] - joints[b[:, 0]]
        gaps = segment_gaps(joints[a[:, 0]] + _END_SHARE * u, (1 - 2 * _END_SHARE) * u, joints[b[:, 0]], v)
        crossing = np.flatnonzero((common_joints < 2) & (gaps < self.tolerance))
        if len(crossing):
            middle = joints[a[crossing[0]]].mean(axis=0) / self.size % 1
            place = ", ".join(f"{x:.3g}" for x in middle)
            raise GeometryError(
                f"the strut through ({place}) meets another between its joints. Give both a joint there."
            )
