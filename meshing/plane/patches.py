"""The quadrilateral patches that cover a lattice, and their division into elements.

Four words for places are kept apart here:

- *Vertices* are what a design moves directly, such as the places where the edges of neighbouring struts meet.
- *Points* are the vertices, followed by any fixed weighted sums of them that patches need, such as a side's middle.
- The *corners* of a patch are its four points.
- *Nodes* belong to the finite element mesh. Each is a bilinear interpolation of the corners of its patch.

So the nodes are linear in the vertices, and patches connect in the same way in every design. The mesh settings `along`
and `across` are the numbers of elements along a strut and through its thickness.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy.sparse import csr_array

from meshing.arrays import Floats, Ints, complex_step_gradient, quad_areas, sum_at
from meshing.lattice import Lattice
from meshing.mesh import combine


class Span(IntEnum):
    """Which mesh setting gives the number of elements on a patch's side."""

    ALONG = 0
    # `along`, rounded up to an even number. It is for the rim of a walled part: the solid beside the rim is meshed
    # on every second node and then split (see `walled_mesh`), so the rim must have an even number of element edges.
    EVEN = 1
    ACROSS = 2
    HALF = 3  # half of `across`


@dataclass(frozen=True, eq=False)
class Patches:
    """Quadrilaterals whose corners are points that follow the vertices."""

    lattice: Lattice
    point_weights: csr_array  # (points, vertices). The first points are the vertices themselves
    corners: Ints  # (patches, 4) points, anticlockwise; a strut's first side runs along it
    owner: Ints  # what each patch belongs to: its joint, or the number of joints plus its strut
    spans: Ints  # (patches, 2): the `Span` of the first and the second side
    boundary: Ints  # (edges, 2) vertices: the free edges, with the material on their left

    @property
    def split(self) -> bool:
        """Whether some patches are half a strut wide, so that `across` must be even."""
        return bool((self.spans == Span.HALF).any())

    def divisions(self, along: int, across: int) -> Ints:
        """The numbers of elements on each patch's first and second side, (patches, 2)."""
        elements_by_span = np.array([along, along + along % 2, across, across // 2])
        return np.asarray(elements_by_span[self.spans])

    def element_counts(self, along: int, across: int) -> Ints:
        """The number of elements in each patch."""
        return np.asarray(self.divisions(along, across).prod(axis=1))

    def shapes(self, vertices: Floats) -> Floats:
        """The coordinates of the patches' corners, (..., patches, 4, 2)."""
        # Only a bare lattice whose joints all have four arms is not split. Each of its joints and struts is a single
        # patch between four vertices, so it has no other points and the product can be skipped.
        points = combine(self.point_weights, vertices) if self.split else vertices
        return points[..., self.corners, :]

    def to_vertices(self, gradient: Floats) -> Floats:
        """Turn a gradient with respect to `shapes` into one with respect to the vertices."""
        return np.asarray(self.point_weights.T @ sum_at(self.corners, gradient, self.point_weights.shape[0]))

    def area(self, vertices: Floats) -> Floats:
        """The total area of the patches in each design."""
        # NumPy's order of summation, and so its rounding, depends on the layout in memory. With contiguous rows, a
        # design's area has the same bits alone as in a batch of any size, which keeps a search reproducible.
        return np.asarray(np.ascontiguousarray(quad_areas(self.shapes(vertices))).sum(axis=-1))

    def area_gradient(self, vertices: Floats) -> Floats:
        """The gradient of `area` with respect to one design's vertices."""
        return self.to_vertices(complex_step_gradient(quad_areas, self.shapes(vertices)))

    def subdivide(self, along: int, across: int) -> tuple[csr_array, Ints]:
        """Divide each patch into a regular grid of m by n elements.

        Returns the nodes as weights (nodes, points), and the quadrilaterals, patch by patch. Two patches share their
        nodes only if they share a whole side.
        """
        divisions = self.divisions(along, across)
        point_count = self.point_weights.shape[0]
        patch, i, j = _grid_positions(divisions + 1)
        m, n = divisions[patch].T
        corners = self.corners[patch]
        # The bilinear weights of the corners, times m n so that they are whole numbers and can be compared exactly.
        scaled_weights = np.column_stack([(m - i) * (n - j), i * (n - j), i * j, (m - i) * j])

        # A node on a side has the same key from whichever patch it is seen: the indices `low` and `high` of the
        # side's two points, and the number of elements between the node and `high`. At a corner, low = high.
        # A node inside a patch has a negative key of its own.
        low = np.where(scaled_weights > 0, corners, point_count).min(axis=1)
        high = np.where(scaled_weights > 0, corners, -1).max(axis=1)
        # The scaled weight of `low` is that number of elements, times the patch's divisions in the other direction.
        # Neighbours may differ in the second factor, so it is divided out. For example, on the side j = 0 with `low`
        # at i = 0, the scaled weight is (m - i) n, and the node is m - i elements from `high`.
        weight_of_low = scaled_weights.sum(axis=1, where=corners == low[:, None])
        other_divisions = np.where(j % n == 0, n, m)
        elements_to_high = np.where(low < high, weight_of_low // other_divisions, 0)
        side_keys = (low * point_count + high) * (divisions.max(initial=0) + 1) + elements_to_high
        is_inner = (i % m > 0) & (j % n > 0)
        keys = np.where(is_inner, -1 - np.arange(len(i)), side_keys)
        _, first, node = np.unique(keys, return_index=True, return_inverse=True)

        rows = np.repeat(np.arange(len(first)), 4)
        weights = (scaled_weights / (m * n)[:, None])[first]
        nodes = csr_array((weights.ravel(), (rows, corners[first].ravel())), shape=(len(first), point_count))
        nodes.eliminate_zeros()
        lower_left = np.flatnonzero((i < m) & (j < n))
        upper_left = lower_left + m[lower_left] + 1
        return nodes, node[np.column_stack([lower_left, lower_left + 1, upper_left + 1, upper_left])]


def _grid_positions(sizes: Ints) -> tuple[Ints, Ints, Ints]:
    """Enumerate the nodes of grids of these sizes (grids, 2), row by row. Returns each one's grid, column and row."""
    counts = sizes.prod(axis=1)
    grid = np.repeat(np.arange(len(sizes)), counts)
    index_in_grid = np.arange(len(grid)) - (np.cumsum(counts) - counts)[grid]
    row, column = np.divmod(index_in_grid, sizes[grid, 0])
    return grid, column, row
