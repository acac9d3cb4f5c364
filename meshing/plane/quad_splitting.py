"""A mesh of quadrilaterals alone, from one of triangles and quadrilaterals.

Each cell is split by lines from its centre to the middles of its edges, which gives one quadrilateral at each corner.
The quadrilaterals of a convex cell are convex.

A *cell* here is a triangle or quadrilateral of the coarse mesh, not a unit cell. A *side* is a half-edge: it belongs
to one cell, and runs anticlockwise around it. An *edge* has no direction, and is shared by the sides of the cells that
meet there. A *middle* is the new node on an edge. It starts halfway along, and may be moved onto a curved boundary.
"""

from collections.abc import Sequence

import numpy as np

from meshing.arrays import Floats, Ints, Mask, cross

_LEAST_SINE = 0.02  # an element with an angle whose sine is less (about 1 degree from flat) counts as folded
_MOST_RETREATS = 12  # rounds in which a middle on an arc may move halfway back to its chord; 1 / 4096 of its move stays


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
        """Split the cells of a coarse mesh, whose corners have the coordinates `points` (n, 2).

        Each of the `groups` is an array of cells with the same number of corners, which may run either way.
        """
        self._corners = points
        groups = [_anticlockwise(points, cells) for cells in groups]
        # Sides are numbered cell by cell. Side k starts at the corner that gets quadrilateral k.
        starts = np.concatenate([cells.ravel() for cells in groups])
        ends = np.concatenate([np.roll(cells, -1, axis=1).ravel() for cells in groups])
        # The sorted key of each edge, and the edge on which each side lies.
        self._edge_keys, self._edge_of_side = np.unique(self._keys(starts, ends), return_inverse=True)
        self._sides_per_cell = np.concatenate([np.full(len(cells), cells.shape[1]) for cells in groups])
        self._cell_of_side = np.repeat(np.arange(len(self._sides_per_cell)), self._sides_per_cell)

        previous_side = np.arange(len(starts)) - 1
        first_sides = np.cumsum(self._sides_per_cell) - self._sides_per_cell
        previous_side[first_sides] += self._sides_per_cell  # a cell's first side follows its last
        middle = len(points) + self._edge_of_side
        centre = len(points) + len(self._edge_keys) + self._cell_of_side
        self.quads = np.column_stack([starts, middle, centre, middle[previous_side]])

    def _keys(self, starts: Ints, ends: Ints) -> Ints:
        """One number for each edge, whichever way it runs. `divmod` by the number of corners gives its ends back."""
        return np.asarray(np.minimum(starts, ends) * len(self._corners) + np.maximum(starts, ends))

    def middles(self, loop: Ints) -> Ints:
        """The index of the middle node on each edge of a closed loop of corners, all of whose edges must exist."""
        return len(self._corners) + np.searchsorted(self._edge_keys, self._keys(loop, np.roll(loop, -1)))

    def points(self, middles: Ints, positions: Floats, may_retreat: Mask) -> Floats:
        """The coordinates (nodes, 2) of all nodes, after some middle nodes are moved, such as onto an arc.

        `middles` are the indices of those nodes, and `positions` are where they go. If `may_retreat` is set for a node,
        it moves halfway back to its chord in each round in which a cell beside it has a folded element.

        The result may still be folded: after `_MOST_RETREATS` rounds, or if no node of a folded cell may retreat, it is
        returned with no error. No caller checks for that. `Validity` tests only the patches, not these elements.
        """
        edge_ends = np.array(np.divmod(self._edge_keys, len(self._corners)))
        straight = np.vstack([self._corners, self._corners[edge_ends].mean(axis=0)])
        moved = straight.copy()  # the corners and the middles; the centres follow from the middles
        moved[middles] = positions
        for _ in range(_MOST_RETREATS):
            side_middles = moved[len(self._corners) + self._edge_of_side]
            sums = [np.bincount(self._cell_of_side, coordinate) for coordinate in side_middles.T]
            with_centres = np.vstack([moved, np.column_stack(sums) / self._sides_per_cell[:, None]])
            folded_cells = self._cell_of_side[~_is_convex(with_centres[self.quads])]
            in_folded_cell = np.isin(self._cell_of_side, folded_cells)
            retreating = np.intersect1d(self.quads[in_folded_cell], middles[may_retreat])
            if not len(retreating):
                break
            moved[retreating] = (moved[retreating] + straight[retreating]) / 2
        return with_centres
