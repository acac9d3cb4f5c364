"""Trilinear interpolation P from one level to the next finer one, and its transpose, which restricts forces."""

from typing import Any

import numpy as np

from fgl_fenics.fem.voxels import kernels
from fgl_fenics.fem.voxels.grid import CORNERS, STRIDES, Cells
from fgl_fenics.fem.voxels.numbering import Nodes
from meshing.arrays import Floats, Ints

# Along one axis, a fine node lies 0, 1 or 2 fine edges into a coarse cell. These are the corners, as bits, that it then
# depends on: those on the near side, all of them, or those on the far side.
_FAR_SIDES = (CORNERS << np.arange(8)[:, None]).sum(axis=0)
_MASKS = np.array([[255 - far, 255, far] for far in _FAR_SIDES], dtype=np.uint8)


class Transfer:
    """P, with the methods that PETSc asks of a matrix that is written in Python. Every method is collective."""

    def __init__(self, fine: Nodes, coarse: Nodes, coarse_cells: Cells, parents: Ints) -> None:
        """`parents` has the coarse cell of each fine cell."""
        self.fine = fine
        self.coarse = coarse
        cells = np.empty(len(fine.keys), dtype=np.int32)
        for corner in fine.of_cells.T:
            cells[corner] = parents
        self._cells = cells[: fine.owned]
        offsets = fine.keys[: fine.owned] - 2 * coarse_cells.keys[self._cells]
        self._masks = np.full(fine.owned, 255, dtype=np.uint8)
        for masks, stride in zip(_MASKS, STRIDES, strict=True):
            self._masks &= masks[offsets // stride & 3]

    def _call(self, name: str, coarse: Floats, coarse_ghosts: Floats, fine: Floats) -> None:
        stencils = self.fine.owned, self._cells, self._masks, self.coarse.of_cells
        kernels.call(name, *stencils, self.coarse.owned, coarse, coarse_ghosts, fine)

    def multAdd(self, _: Any, x: Any, added: Any, y: Any) -> None:
        """y = added + P x."""
        if added != y:
            added.copy(y)
        self._call("add_interpolated", x.array_r, self.coarse.ghost_values(x), y.array)

    def mult(self, _: Any, x: Any, y: Any) -> None:
        """y = P x."""
        y.zeroEntries()
        self.multAdd(_, x, y, y)

    def multTranspose(self, _: Any, x: Any, y: Any) -> None:
        """y = P^T x."""
        y.zeroEntries()
        ghosts = np.zeros((self.coarse.ghosts, 3))
        self._call("add_restricted", y.array, ghosts, x.array_r)
        self.coarse.add_to_owners(ghosts, y)

    def interpolated(self, values: Floats) -> Floats:
        """P times values at the owned coarse nodes."""
        coarse, fine = self.coarse.with_ghosts(values), np.zeros((self.fine.owned, 3))
        self._call("add_interpolated", coarse, coarse[self.coarse.owned :], fine)
        return fine

    def restricted(self, values: Floats) -> Floats:
        """P^T times values at the owned fine nodes."""
        coarse = np.zeros((len(self.coarse.keys), 3))
        self._call("add_restricted", coarse, coarse[self.coarse.owned :], np.ascontiguousarray(values))
        return self.coarse.summed(coarse)
