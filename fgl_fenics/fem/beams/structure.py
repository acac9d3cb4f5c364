"""One design's beams, joined at their ends: assembly, and solves with the tangent.

A field is (nodes, 6): a displacement and a rotation. The nodes at the elements' ends come first. Only their unknowns
reach the sparse factor, since each element condenses its inner nodes. A large mesh is divided among idle MPI ranks.
"""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from scipy.sparse import bsr_array, csr_array

from fgl_fenics import thresholds
from fgl_fenics.fem.beams.elements import COMPONENTS, END_UNKNOWNS, INNER_UNKNOWNS, Elements
from fgl_fenics.fem.beams.form import Form
from fgl_fenics.fem.dolfinx_setup import SELF
from fgl_fenics.fem.sparse_factor import SparseFactor
from fgl_fenics.runtime.ranks import DistributedObject, Team, idle_team
from meshing.arrays import Floats, Mask, sum_at
from meshing.spatial.beam_mesh import TO_ENDS, BeamMesh


class Structure:
    """A beam mesh that holds one design's shape and one factored tangent at a time."""

    def __init__(self, mesh: BeamMesh, stiffening: Floats, spread: bool) -> None:
        """`stiffening` is each element's factor on Young's modulus.

        Results have the same bits on any number of ranks, unless `spread` lets a large factor be divided among them.
        """
        self.mesh = mesh
        self.factored: object = None  # the solution whose tangent it holds, as noted by the engines that share it
        count = len(mesh.cells)
        idle = idle_team() if count >= thresholds.DISTRIBUTED_BEAM_ASSEMBLY else None
        self._team = idle or Team(SELF)
        self._spread = spread and count >= thresholds.DISTRIBUTED_BEAM_FACTOR
        self._vertices: Floats = np.empty(0)
        self._factor: SparseFactor | None = None

        uniform = np.column_stack([stiffening, mesh.joint_stiffening_share])  # what does not vary along an element
        data = np.concatenate([mesh.spans[..., None], np.stack([uniform, uniform], axis=1)], axis=-1)
        self._elements = DistributedObject(self._team, Elements, self._shares(data))

        # The matrix has a 6 x 6 block for each pair of end nodes that share an element.
        pairs = mesh.cells[:, :2, None] * mesh.ends + mesh.cells[:, None, :2]
        blocks, self._block_of_pair = np.unique(pairs.ravel(), return_inverse=True)
        self._rows, self._columns = np.divmod(blocks, mesh.ends)

    def _shares(self, *arrays: Floats) -> list[tuple[Floats, ...]]:
        """Each rank's share of some arrays over the elements."""
        return list(zip(*(np.array_split(array, self._team.size) for array in arrays), strict=True))

    def _on_elements(self, method: Callable[..., Any], *arrays: Floats) -> Floats:
        """Call a method of `Elements` on every rank, and join the results."""
        return np.concatenate(self._elements.call_with_shares(method, self._shares(*arrays)))

    def shaped(self, vertices: Floats) -> Self:
        """Take on a design's shape, and return itself."""
        if vertices is not self._vertices:
            shape = TO_ENDS @ self.mesh.place(vertices)[self.mesh.cells]
            self._elements.call_with_shares(Elements.set_shape, self._shares(shape))
            self._vertices = vertices
        return self

    def element_vectors(self, form: Form, constants: Floats, weights: Floats | None = None, **fields: Floats) -> Floats:
        """A form's vector in each element. The `fields` are at the nodes, and the `weights` at Gauss's points."""
        values = {symbol: field[self.mesh.cells] for symbol, field in fields.items()}
        if weights is not None:
            values["weights"] = weights
        shares = [(form, constants, dict(zip(values, share, strict=True))) for share in self._shares(*values.values())]
        return np.concatenate(self._elements.call_with_shares(Elements.vectors, shares))

    def assemble(self, form: Form, constants: Floats, weights: Floats | None = None, **fields: Floats) -> Floats:
        """A form's vector at the nodes. A derivative by the shape has four components: the position and the radius."""
        local = self.element_vectors(form, constants, weights, **fields)
        if form.by == ("shape",):
            local = TO_ENDS.T @ local
        return sum_at(self.mesh.cells, local, self.mesh.nodes)

    def factor(self, constants: Floats, state: Floats, springs: Floats, held: Mask) -> bool:
        """Assemble and factor the tangent. False if a strut buckles between its joints, which leaves no factor."""
        self.factored = None
        shares = [(constants, *share) for share in self._shares(state[self.mesh.cells])]
        condensed = self._elements.call_with_shares(Elements.condense, shares)
        tangents = [share for share in condensed if share is not None]
        if len(tangents) < len(condensed):
            return False
        blocks = self._summed_blocks(np.concatenate(tangents))
        self._unconstrained = self._matrix(blocks.copy())
        self._scale = self._constrain(blocks, springs[: self.mesh.ends], held[: self.mesh.ends])
        matrix = csr_array(self._matrix(blocks).tocsr())
        if self._factor:
            self._factor.update(matrix.data)
        else:
            self._factor = SparseFactor(matrix, self._team if self._spread else None)
        return True

    def _summed_blocks(self, tangents: Floats) -> Floats:
        """The matrix's blocks, from the elements' condensed tangents."""
        by_pair = tangents.reshape(-1, 2, COMPONENTS, 2, COMPONENTS).transpose(0, 1, 3, 2, 4).reshape(-1, COMPONENTS**2)
        summing = csr_array((np.ones(len(by_pair)), (self._block_of_pair, np.arange(len(by_pair)))))  # a scatter-add
        return np.asarray(summing @ by_pair).reshape(-1, COMPONENTS, COMPONENTS)

    def _constrain(self, blocks: Floats, springs: Floats, held: Mask) -> Floats:
        """Add the springs to the blocks, scale them to a unit diagonal, and decouple the held unknowns, in place.

        Returns each unknown's scale, which is zero if it is held.
        """
        k = np.arange(COMPONENTS)
        diagonal = np.flatnonzero(self._rows == self._columns)[:, None], k, k
        blocks[diagonal] += springs
        scale = ~held / np.sqrt(np.abs(blocks[diagonal]))
        blocks *= scale[self._rows, :, None] * scale[self._columns, None]
        blocks[diagonal] += held
        return np.asarray(scale)

    def _matrix(self, blocks: Floats) -> bsr_array:
        starts = np.searchsorted(self._rows, np.arange(self.mesh.ends + 1))
        return bsr_array((blocks, self._columns.astype(np.int32), starts.astype(np.int32)))

    def solve(self, load: Floats, moved: Floats | None = None) -> tuple[Floats, bool]:
        """Solve with the last tangent, and say whether that is stable.

        `moved` (nodes, 6) is the movement of the held unknowns, and zero elsewhere. Without it they stay still.
        """
        assert self._factor
        count = self.mesh.ends
        end_nodes = self.mesh.cells[:, :2]
        inner_load = load[count:].reshape(-1, INNER_UNKNOWNS)
        condensed_load = self._on_elements(Elements.condense_loads, inner_load).reshape(-1, 2, COMPONENTS)
        end_load = load[:count] + sum_at(end_nodes, condensed_load, count)
        ends = np.zeros_like(end_load) if moved is None else moved[:count]
        if ends.any():
            end_load -= (self._unconstrained @ ends.ravel()).reshape(-1, COMPONENTS)
        scaled, negative_pivots = self._factor.solve((self._scale * end_load).ravel())
        ends = ends + self._scale * scaled.reshape(-1, COMPONENTS)
        inner = self._on_elements(Elements.recover_inner, inner_load, ends[end_nodes].reshape(-1, END_UNKNOWNS))
        return np.vstack([ends, inner.reshape(-1, COMPONENTS)]), negative_pivots == 0
