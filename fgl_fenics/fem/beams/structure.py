"""One design's beams, joined at their ends. A field is (nodes, 6): a displacement and a turn."""

from collections.abc import Callable, Iterator
from typing import Any, Self

import numpy as np
from scipy.sparse import bsr_array, csr_array

from fgl_fenics import thresholds
from fgl_fenics.fem.beams.elements import Elements
from fgl_fenics.fem.dolfinx_setup import SELF
from fgl_fenics.fem.sparse_factor import SparseFactor
from fgl_fenics.runtime.ranks import DistributedObject, Team, idle_team
from meshing.arrays import Floats, Mask, sum_at
from meshing.spatial.beam_mesh import TO_ENDS, BeamMesh


class Structure:
    def __init__(self, mesh: BeamMesh, stiffening: Floats, spread: bool) -> None:
        """Its figures are the same on any number of ranks, unless it may be `spread`."""
        self._mesh, self._cells, count = mesh, mesh.cells, len(mesh.cells)
        self._team = (count >= thresholds.DISTRIBUTED_BEAM_ASSEMBLY and idle_team()) or Team(SELF)
        self._spread, self._placed = spread and count >= thresholds.DISTRIBUTED_BEAM_FACTOR, np.empty(0)
        self._factor: SparseFactor | None = None
        self.factored: object = None  # whose tangent it holds, for those who share it
        even = np.column_stack([stiffening, mesh.fullness])
        data = np.concatenate([mesh.spans[..., None], np.stack([even, even], axis=1)], axis=-1)
        self._crew = DistributedObject(self._team, Elements, list(self._deal(data)))
        pairs = self._cells[:, :2, None] * mesh.ends + self._cells[:, None, :2]
        blocks, self._slots = np.unique(pairs.ravel(), return_inverse=True)
        self._rows, self._columns = np.divmod(blocks, mesh.ends)

    def _deal(self, *arrays: Floats) -> Iterator[tuple[Floats, ...]]:
        return zip(*(np.array_split(each, self._team.size) for each in arrays), strict=True)

    def _each(self, method: Callable[..., Any], *arrays: Floats) -> Floats:
        return np.concatenate(self._crew.each(method, list(self._deal(*arrays))))

    def at(self, vertices: Floats) -> Self:
        if vertices is not self._placed:
            self._crew.each(Elements.shape, list(self._deal(TO_ENDS @ self._mesh.place(vertices)[self._cells])))
            self._placed = vertices
        return self

    def local(self, name: str, constants: Floats, weights: Floats | None = None, **fields: Floats) -> Floats:
        """A form's vector in each element."""
        values = {key: each[self._cells] for key, each in fields.items()}
        values |= {} if weights is None else {"weights": weights}
        shares = [(name, constants, dict(zip(values, each, strict=True))) for each in self._deal(*values.values())]
        return np.concatenate(self._crew.each(Elements.vector, shares))

    def vector(self, name: str, constants: Floats, weights: Floats | None = None, **fields: Floats) -> Floats:
        """At the nodes. One by the shape has four components."""
        local = self.local(name, constants, weights, **fields)
        return sum_at(self._cells, TO_ENDS.T @ local if name.endswith("shape") else local, self._mesh.nodes)

    def factor(self, constants: Floats, state: Floats, springs: Floats, held: Mask) -> bool:
        """The tangent, unless a strut buckles between its joints."""
        self.factored, self._free = None, ~held[: self._mesh.ends]
        found = self._crew.each(Elements.condense, [(constants, *each) for each in self._deal(state[self._cells])])
        if len(parts := [part for part in found if part is not None]) < len(found):
            return False
        local = np.concatenate(parts).reshape(-1, 2, 6, 2, 6).transpose(0, 1, 3, 2, 4).reshape(-1, 36)
        summing = csr_array((np.ones(len(local)), (self._slots, np.arange(len(local)))))
        blocks, own, k = (summing @ local).reshape(-1, 6, 6), np.flatnonzero(self._rows == self._columns), np.arange(6)
        self._whole = self._matrix(blocks.copy())
        blocks[own[:, None], k, k] += springs[: len(own)]
        self._scale = self._free / np.sqrt(np.abs(blocks[own[:, None], k, k]))
        blocks *= self._scale[self._rows, :, None] * self._scale[self._columns, None]
        blocks[own[:, None], k, k] += ~self._free
        matrix = csr_array(self._matrix(blocks).tocsr())
        if self._factor:
            self._factor.renew(matrix.data)
        else:
            self._factor = SparseFactor(matrix, self._team if self._spread else None)
        return True

    def _matrix(self, blocks: Floats) -> bsr_array:
        starts = np.searchsorted(self._rows, np.arange(len(self._free) + 1))
        return bsr_array((blocks, self._columns.astype(np.int32), starts.astype(np.int32)))

    def solve(self, load: Floats, moved: Floats | None = None) -> tuple[Floats, bool]:
        """With the last tangent, and whether that is stable. The held unknowns stay still, or are `moved`."""
        count, pairs = len(self._free), self._cells[:, :2]
        inner = load[count:].reshape(-1, 18)
        outer = load[:count] + sum_at(pairs, self._each(Elements.to_ends, inner).reshape(-1, 2, 6), count)
        ends = np.zeros_like(outer) if moved is None else moved[:count]
        outer -= (self._whole @ ends.ravel()).reshape(-1, 6) if ends.any() else 0
        assert self._factor
        found, negative = self._factor.solve((self._scale * outer).ravel())
        ends = ends + self._scale * found.reshape(-1, 6)
        within = self._each(Elements.inner, inner, ends[pairs].reshape(-1, 12))
        return np.vstack([ends, within.reshape(-1, 6)]), negative == 0
