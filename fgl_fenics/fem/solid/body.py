"""The finite cell method: elements on the boxes of a grid, each of which is summed over its material.

Young's modulus is 1. A field is (nodes, 3).
"""

from functools import cached_property

import numpy as np
from scipy.sparse import bsr_array, csc_array, csr_array

from fgl_fenics.fem.solid import hexahedron
from fgl_fenics.fem.solid.distances import Fill
from fgl_fenics.fem.solid.grid import Grid
from fgl_fenics.materials.linear_elastic import LinearElastic
from meshing.arrays import Floats, Ints, sum_at

_VOID = 1e-6  # the stiffness of what is not material
_RUN = 2_000  # elements whose matrices are held at once
_POINTS = 20_000  # and points whose stresses are


class Body:
    def __init__(self, grid: Grid, nu: float, periods: tuple[int, ...] = (0, 0, 0)) -> None:
        """Along an axis with a period, in boxes, its two sides share their nodes."""
        self.grid = grid
        self.material = LinearElastic(1, nu)
        self._cells = grid.nodes(periods)
        self.nodes = int(self._cells.max()) + 1
        self._slopes = hexahedron.slopes(hexahedron.KNOTS) / grid.edges[:, None]

    @cached_property
    def _weights(self) -> Floats:
        """(elements, knots)."""
        rule = hexahedron.to_knots(self.grid.count) * self.grid.edges.prod()
        runs = np.array_split(np.arange(len(self._cells)), len(self._cells) // _RUN + 1)
        return np.asarray(np.vstack([self.grid.fill(each) @ rule for each in runs]) + _VOID * rule.sum(axis=0))

    @property
    def volume(self) -> float:
        return float(self._weights.sum())

    def scaled_stiffness(self) -> tuple[csr_array, Floats]:
        """With ones on its diagonal, and the factors on its rows and columns that put them there."""
        count, gradients = self.nodes, np.einsum("qja,ik->qaikj", self._slopes, np.eye(3))
        table = np.einsum("qja,qbkij->qabik", self._slopes, self.material.stress_in_space(gradients)).reshape(-1, 3600)
        pairs, slots = np.unique(self._cells[:, :, None] * count + self._cells[:, None], return_inverse=True)
        blocks: Floats = np.zeros((len(pairs), 9))
        for start in range(0, len(self._cells), _RUN):
            own = slots[start : start + _RUN].ravel()
            summing = csc_array((np.ones(len(own)), own - own.min(), np.arange(len(own) + 1)))
            blocks[own.min() : own.max() + 1] += summing @ (self._weights[start : start + _RUN] @ table).reshape(-1, 9)
        rows, columns = np.divmod(pairs, count)
        scale, blocks = blocks[rows == columns, ::4] ** -0.5, blocks.reshape(-1, 3, 3)
        blocks *= scale[rows, :, None]
        blocks *= scale[columns, None]
        starts = np.searchsorted(rows, np.arange(count + 1)).astype(np.int32)
        return csr_array(bsr_array((blocks, columns.astype(np.int32), starts)).tocsr()), scale.ravel()

    def on_plane(self, axis: int, place: int) -> Ints:
        """The nodes of the material that reaches a plane of the grid."""
        grid, found = self.grid, []
        for side in range(2):
            elements = grid.touches(axis, side) & (grid.places[:, axis] + side == place)
            found.append(self._cells[elements][:, hexahedron.NODES[:, axis] == 2 * side])
        return np.unique(np.vstack(found))

    def forces(self, stress: Floats) -> Floats:
        """What the nodes need to keep up a uniform stress (3, 3)."""
        local = self._weights @ np.einsum("qja,ij->qai", self._slopes, stress).reshape(-1, 60)
        return sum_at(self._cells, local.reshape(-1, 20, 3), self.nodes)

    def lumps(self) -> Floats:
        """Each node's share of the volume."""
        return np.bincount(self._cells.ravel(), (self._weights @ hexahedron.values(hexahedron.KNOTS)).ravel()).astype(
            float
        )

    def rigid_fit(self, elements: Ints, fill: Fill, centre: Floats) -> csr_array:
        """(6, unknowns): the shift at `centre` and the turn that fit the motion of this material best."""
        grid, local = self.grid, hexahedron.samples(self.grid.count)
        shapes, corners = hexahedron.values(local), grid.origin + grid.places[elements] * grid.edges
        nodal = corners[:, None] + hexahedron.NODES / 2 * grid.edges
        mass = fill @ shapes / fill.sum()
        middle = np.einsum("ea,eai->i", mass, nodal)
        within = fill @ (shapes[..., None] * local[:, None] * grid.edges).reshape(-1, 60) / fill.sum()
        moments = within.reshape(-1, 20, 3) + mass[..., None] * (corners - middle)[:, None]
        spread = np.einsum("eai,eaj->ij", moments, nodal - middle)
        turn = np.cross(moments[..., None, :], np.eye(3)) @ np.linalg.inv(np.trace(spread) * np.eye(3) - spread)
        shift = mass[..., None, None] * np.eye(3) + np.cross(turn, centre - middle)
        entries = np.concatenate([shift, turn], axis=-1)
        columns = 3 * self._cells[elements][..., None, None] + np.arange(3)[:, None]
        where = (np.broadcast_to(each, entries.shape).ravel().astype(np.int32) for each in (np.arange(6), columns))
        return csr_array((entries.ravel(), tuple(where)), shape=(6, 3 * self.nodes))

    def gradients(self, field: Floats, points: Floats) -> tuple[Floats, Floats]:
        """(points, 3, 3), and the fill at each point."""
        elements, local, fill = self.grid.find(points)
        found, there = np.zeros((len(points), 3, 3)), np.flatnonzero(fill)
        for run in np.array_split(there, len(there) // _POINTS + 1):
            found[run] = hexahedron.slopes(local[run]) @ field[self._cells[elements[run]]]
        return found / self.grid.edges[:, None], fill
