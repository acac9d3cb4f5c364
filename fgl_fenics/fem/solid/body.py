"""The finite cell method: elements on the boxes of a grid, each integrated only over the material in its box.

Young's modulus is 1, so the caller scales forces and stresses. A field is the nodes' displacements, (nodes, 3). An
element has 20 nodes, and so 60 unknowns.
"""

from functools import cached_property

import numpy as np
from scipy.sparse import bsr_array, csc_array, csr_array

from fgl_fenics.fem.solid import hexahedron
from fgl_fenics.fem.solid.grid import Grid
from fgl_fenics.materials.linear_elastic import LinearElastic
from meshing.arrays import Floats, Ints, sum_at

_VOID = 1e-6  # the relative stiffness of the empty space in a box, which keeps a nearly empty element regular
_ELEMENT_BATCH = 2_000  # elements whose matrices are held at once
_POINT_BATCH = 20_000  # points whose displacement gradients are evaluated at once


class Body:
    """The material on a grid, with its stiffness and its loads."""

    def __init__(self, grid: Grid, nu: float, periods: tuple[int, ...] = (0, 0, 0)) -> None:
        """`periods` has each axis's period in boxes, or 0 for none. Opposite sides of a period share their nodes."""
        self.grid = grid
        self.material = LinearElastic(1, nu)
        self._cells = grid.nodes(periods)
        self.nodes = int(self._cells.max()) + 1
        self._shape_gradients = hexahedron.gradients(hexahedron.GAUSS_POINTS) / grid.edges[:, None]

    @cached_property
    def _weights(self) -> Floats:
        """The quadrature weights (elements, Gauss points) that integrate over each element's material."""
        rule = hexahedron.gauss_weights(self.grid.count) * self.grid.edges.prod()
        batches = np.array_split(np.arange(len(self._cells)), len(self._cells) // _ELEMENT_BATCH + 1)
        return np.asarray(np.vstack([self.grid.fill(batch) @ rule for batch in batches]) + _VOID * rule.sum(axis=0))

    @property
    def volume(self) -> float:
        """The volume of the material."""
        return float(self._weights.sum())

    def scaled_stiffness(self) -> tuple[csr_array, Floats]:
        """The stiffness matrix with ones on its diagonal, diag(scale) K diag(scale), and that `scale`."""
        count = self.nodes
        gradients = np.einsum("qja,ik->qaikj", self._shape_gradients, np.eye(3))
        stresses = self.material.stress_in_space(gradients)
        table = np.einsum("qja,qbkij->qabik", self._shape_gradients, stresses).reshape(-1, 3600)  # K at each point
        # K has a 3 x 3 block, stored flat, for each pair of nodes in an element. `slots` gives each element's blocks.
        pairs, slots = np.unique(self._cells[:, :, None] * count + self._cells[:, None], return_inverse=True)
        blocks: Floats = np.zeros((len(pairs), 9))
        for start in range(0, len(self._cells), _ELEMENT_BATCH):
            batch = slice(start, start + _ELEMENT_BATCH)
            targets = slots[batch].ravel()
            # A product with this matrix is a scatter-add of the elements' blocks into their targets.
            summing = csc_array((np.ones(len(targets)), targets - targets.min(), np.arange(len(targets) + 1)))
            blocks[targets.min() : targets.max() + 1] += summing @ (self._weights[batch] @ table).reshape(-1, 9)
        rows, columns = np.divmod(pairs, count)
        scale = blocks[rows == columns, ::4] ** -0.5  # entries 0, 4 and 8 are a flat block's diagonal
        blocks = blocks.reshape(-1, 3, 3)
        blocks *= scale[rows, :, None]
        blocks *= scale[columns, None]
        starts = np.searchsorted(rows, np.arange(count + 1)).astype(np.int32)
        return csr_array(bsr_array((blocks, columns.astype(np.int32), starts)).tocsr()), scale.ravel()

    def on_plane(self, axis: int, place: int) -> Ints:
        """The nodes of the material that reaches the plane normal to `axis`, `place` boxes from the origin."""
        grid = self.grid
        nodes = []
        for side in range(2):
            elements = grid.touches(axis, side) & (grid.places[:, axis] + side == place)
            nodes.append(self._cells[elements][:, hexahedron.NODES[:, axis] == 2 * side])
        return np.unique(np.vstack(nodes))

    def forces(self, stress: Floats) -> Floats:
        """The nodal forces that are in equilibrium with a uniform stress (3, 3)."""
        local = self._weights @ np.einsum("qja,ij->qai", self._shape_gradients, stress).reshape(-1, 60)
        return sum_at(self._cells, local.reshape(-1, 20, 3), self.nodes)

    def gradients(self, field: Floats, points: Floats) -> tuple[Floats, Floats]:
        """A field's gradient (points, 3, 3) at some points, and the fill at each. Both are zero in a void."""
        elements, local, fill = self.grid.find(points)
        gradients = np.zeros((len(points), 3, 3))
        in_material = np.flatnonzero(fill)
        for batch in np.array_split(in_material, len(in_material) // _POINT_BATCH + 1):
            gradients[batch] = hexahedron.gradients(local[batch]) @ field[self._cells[elements[batch]]]
        return gradients / self.grid.edges[:, None], fill
