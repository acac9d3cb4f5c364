"""A mesh of quadrilaterals alone, from one of triangles and quadrilaterals.

Each cell is split by lines from its centre to the middles of its edges, which gives one quadrilateral at each corner.
Those of a convex cell are convex.
"""

from collections.abc import Sequence

import numpy as np

from meshing.arrays import Floats, Ints, Mask, cross

_LEAST_SINE = 0.02  # of an element's angles. With less, it counts as folded
_MOST_RETREATS = 12  # times that a node on a curve may move halfway back to its chord


def _is_convex(corners: Floats) -> Mask:
    """Whether each quadrilateral (n, 4, 2) turns clearly anticlockwise at all of its corners."""
    sides = np.roll(corners, -1, axis=1) - corners
    sides /= np.linalg.norm(sides, axis=2, keepdims=True)
    return np.asarray(cross(np.roll(sides, 1, axis=1), sides).min(axis=1) > _LEAST_SINE)


def _anticlockwise(points: Floats, cells: Ints) -> Ints:
    """The same cells, with those that run clockwise reversed."""
    corners = points[cells] - points[cells[:, :1]]
    double_areas = cross(corners, np.roll(corners, -1, axis=1)).sum(axis=1)
    return np.where(double_areas[:, None] > 0, cells, cells[:, ::-1])


class SplitMesh:
    """Cells that are each split about their centre.

    The nodes are the cells' corners, then the middles of their edges, then their centres. `quads` has one
    anticlockwise element for each corner of each cell, in the order of the cells.
    """

    def __init__(self, points: Floats, groups: Sequence[Ints]) -> None:
        """Each of the `groups` is an array of cells with the same number of corners, which may run either way."""
        self._corners = points
        groups = [_anticlockwise(points, cells) for cells in groups]
        starts = np.concatenate([cells.ravel() for cells in groups])
        ends = np.concatenate([np.roll(cells, -1, axis=1).ravel() for cells in groups])
        self._edge_keys, self._side_edge = np.unique(self._keys(starts, ends), return_inverse=True)
        self._side_counts = np.concatenate([np.full(len(cells), cells.shape[1]) for cells in groups])
        self._side_cell = np.repeat(np.arange(len(self._side_counts)), self._side_counts)

        previous_side = np.arange(len(starts)) - 1
        first_sides = np.cumsum(self._side_counts) - self._side_counts
        previous_side[first_sides] += self._side_counts
        middle = len(points) + self._side_edge
        centre = len(points) + len(self._edge_keys) + self._side_cell
        self.quads = np.column_stack([starts, middle, centre, middle[previous_side]])

    def _keys(self, starts: Ints, ends: Ints) -> Ints:
        """One number for each edge, whichever way it runs."""
        return np.asarray(np.minimum(starts, ends) * len(self._corners) + np.maximum(starts, ends))

    def middles(self, loop: Ints) -> Ints:
        """The node in the middle of each edge of a closed loop of corners."""
        return len(self._corners) + np.searchsorted(self._edge_keys, self._keys(loop, np.roll(loop, -1)))

    def points(self, middles: Ints, positions: Floats, may_retreat: Mask) -> Floats:
        """The coordinates of all nodes, with some `middles` moved to these positions, such as onto an arc.

        One that `may_retreat` moves back towards the middle of its chord for as long as it folds an element.
        """
        edge_ends = np.array(np.divmod(self._edge_keys, len(self._corners)))
        straight = np.vstack([self._corners, self._corners[edge_ends].mean(axis=0)])
        points = straight.copy()
        points[middles] = positions
        for _ in range(_MOST_RETREATS):
            side_middles = points[len(self._corners) + self._side_edge]
            sums = [np.bincount(self._side_cell, coordinate) for coordinate in side_middles.T]
            with_centres = np.vstack([points, np.column_stack(sums) / self._side_counts[:, None]])
            folded_cells = self._side_cell[~_is_convex(with_centres[self.quads])]
            in_folded_cell = np.isin(self._side_cell, folded_cells)
            retreating = np.intersect1d(self.quads[in_folded_cell], middles[may_retreat])
            if not len(retreating):
                break
            points[retreating] = (points[retreating] + straight[retreating]) / 2
        return with_centres
