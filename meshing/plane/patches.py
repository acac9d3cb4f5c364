"""The quadrilateral patches that cover a lattice. Their topology is the same for every design."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy.sparse import csr_array

from meshing.arrays import Floats, Ints, complex_step_gradient, quad_areas, sum_at
from meshing.lattice import Lattice
from meshing.mesh import combine


class Span(IntEnum):
    """What sets the number of elements on a side."""

    ALONG = 0
    EVEN = 1  # along, rounded up to an even number
    ACROSS = 2
    HALF = 3  # of across


@dataclass(frozen=True, eq=False)
class Patches:
    lattice: Lattice
    points: csr_array  # weighted sums of vertices, which are themselves the first
    corners: Ints  # (patches, 4) points, anticlockwise; a strut's first side runs along it
    part: Ints  # the joint, or the number of joints plus the strut
    spans: Ints  # (patches, 2), of the first and the second side
    boundary: Ints  # free edges (n, 2) between vertices, with the material on their left

    @property
    def split(self) -> bool:
        """Whether `across` must be even."""
        return bool((self.spans == Span.HALF).any())

    def divisions(self, along: int, across: int) -> Ints:
        """Elements along each patch's first and second side."""
        return np.asarray(np.array([along, along + along % 2, across, across // 2])[self.spans])

    def shapes(self, vertices: Floats) -> Floats:
        """(..., patches, 4, 2)."""
        return (combine(self.points, vertices) if self.split else vertices)[..., self.corners, :]

    def to_vertices(self, gradient: Floats) -> Floats:
        """From a derivative by `shapes` to one by the vertices."""
        return np.asarray(self.points.T @ sum_at(self.corners, gradient, self.points.shape[0]))

    def area(self, vertices: Floats) -> Floats:
        # Contiguous rows are summed in one order, however many designs there are.
        return np.asarray(np.ascontiguousarray(quad_areas(self.shapes(vertices))).sum(axis=-1))

    def area_gradient(self, vertices: Floats) -> Floats:
        return self.to_vertices(complex_step_gradient(quad_areas, self.shapes(vertices)))

    def subdivide(self, along: int, across: int) -> tuple[csr_array, Ints]:
        """Nodes as weighted sums of points, and quadrilaterals patch by patch. Patches must meet side to side."""
        divisions, count = self.divisions(along, across), self.points.shape[0]
        patch, i, j = _grids(divisions + 1)
        (m, n), corners = divisions[patch].T, self.corners[patch]
        shares = np.column_stack([(m - i) * (n - j), i * (n - j), i * j, (m - i) * j])
        # Two points and the share of the first name a node on a side, from whichever patch it is seen.
        low, high = np.where(shares > 0, corners, count).min(axis=1), np.where(shares > 0, corners, -1).max(axis=1)
        step = (shares * (corners == low[:, None])).sum(axis=1) * (low < high) // np.where(j % n, m, n)
        names = (low * count + high) * (divisions.max(initial=0) + 1) + step
        _, first, node = np.unique(np.where((i % m > 0) & (j % n > 0), -1 - np.arange(len(i)), names), True, True)
        rows, weights = np.repeat(np.arange(len(first)), 4), (shares / (m * n)[:, None])[first]
        nodes = csr_array((weights.ravel(), (rows, corners[first].ravel())), shape=(len(first), count))
        nodes.eliminate_zeros()
        starts = np.flatnonzero((i < m) & (j < n))
        return nodes, node[np.column_stack([starts, starts + 1, starts + m[starts] + 2, starts + m[starts] + 1])]


def _grids(sizes: Ints) -> tuple[Ints, Ints, Ints]:
    """For each point of some grids, row by row: its grid, its column and its row."""
    counts = sizes.prod(axis=1)
    grid = np.repeat(np.arange(len(sizes)), counts)
    row, column = np.divmod(np.arange(len(grid)) - (np.cumsum(counts) - counts)[grid], sizes[grid, 0])
    return grid, column, row
