"""The supports that act through distributed couplings, as linear constraints C u = g on one grid.

They are met by projection. With G = C C^T, which is small and sparse, P = I - C^T G^-1 C takes from any displacement
what breaks the constraints. Conjugate gradients start from a displacement that meets them, and with the
preconditioner P M P they never leave it (Gould, Hribar and Nocedal's projected method).
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array, eye_array
from scipy.sparse.linalg import splu

from fgl_fenics.fem.voxels.loading import Coupling
from fgl_fenics.fem.voxels.numbering import Nodes
from fgl_fenics.fem.voxels.sampling import Samples
from meshing.arrays import Floats, Ints, Mask

_REDUNDANT = 1e-12  # added to the unit diagonal of G, so that two supports may hold the same motion


def _entries(coupling: Coupling, samples: Samples, numbers: Ints) -> tuple[Ints, Ints, Floats]:
    """This rank's share of one coupling's six rows of C: the rows, the global columns and the values."""
    nodes, interpolation = samples.interpolation()
    on_points = coupling.cloud.fit()[:, samples.held].transpose(1, 0, 2).reshape(-1, 18)
    on_nodes = (interpolation.T @ on_points).reshape(-1, 6, 3)
    on_nodes[:, np.isnan(coupling.movement)] = 0
    node, row, axis = np.nonzero(on_nodes)
    return row, 3 * numbers[nodes[node]] + axis, on_nodes[node, row, axis]


class Constraints:
    """The rows of C for the unknowns that one rank owns. Every method is collective."""

    def __init__(self, nodes: Nodes, couplings: Sequence[Coupling], samples: Sequence[Samples], is_held: Mask) -> None:
        """`samples` are those of each coupling's cloud. The unknowns (owned, 3) that are held never change."""
        self._comm = nodes.comm
        movements = np.ravel([coupling.movement for coupling in couplings])
        self._wanted = np.nan_to_num(movements)
        whole = self._gathered(nodes, couplings, samples)
        self._all_columns = csr_array(whole[:, 3 * nodes.first : 3 * (nodes.first + nodes.owned)])

        free_columns = self._all_columns @ diags_array((~is_held).ravel().astype(float))
        lengths = np.sqrt(self._comm.allreduce((self._all_columns**2).sum(axis=1)))
        self._scales = np.divide(1, lengths, out=np.zeros_like(lengths), where=lengths > 0)
        scaled = csr_array(diags_array(self._scales) @ free_columns)
        self._unknowns = np.unique(scaled.indices)
        self._rows = scaled[:, self._unknowns]
        gram = self._comm.allreduce(self._rows @ self._rows.T)
        self._gram = splu((gram + _REDUNDANT * eye_array(len(movements))).tocsc())

    def _gathered(self, nodes: Nodes, couplings: Sequence[Coupling], samples: Sequence[Samples]) -> csr_array:
        """The entries of C in this rank's columns, from whichever ranks have the points."""
        numbers = nodes.global_numbers()
        entries = [_entries(*pair, numbers) for pair in zip(couplings, samples, strict=True)]
        rows = np.concatenate([6 * index + row for index, (row, _, _) in enumerate(entries)])
        columns = np.concatenate([column for _, column, _ in entries])
        values = np.concatenate([value for _, _, value in entries])
        owners = np.searchsorted(self._comm.allgather(3 * (nodes.first + nodes.owned)), columns, side="right")
        shares = [(rows[owners == k], columns[owners == k], values[owners == k]) for k in range(self._comm.size)]
        rows, columns, values = map(np.concatenate, zip(*self._comm.alltoall(shares), strict=True))
        return csr_array(coo_array((values, (rows, columns)), shape=(6 * len(couplings), 3 * nodes.total)))

    def _multipliers(self, values: Floats) -> Floats:
        return np.asarray(self._gram.solve(self._comm.allreduce(self._rows @ values[self._unknowns])))

    def project(self, values: Floats) -> None:
        """Apply P to a flat array of the owned unknowns, in place."""
        values[self._unknowns] -= self._rows.T @ self._multipliers(values)

    def meet(self, displacement: Floats, at_rest: bool = False) -> None:
        """Change a displacement (owned, 3) in place, by as little as meets the constraints, or C u = 0 `at_rest`."""
        flat = displacement.reshape(-1)
        gaps = (0.0 if at_rest else self._wanted) - self._comm.allreduce(self._all_columns @ flat)
        flat[self._unknowns] += self._rows.T @ self._gram.solve(self._scales * gaps)

    def wrenches(self, unbalanced: Floats) -> Floats:
        """The force and the moment (couplings, 6) of each support, from the unbalanced forces (owned, 3)."""
        multipliers = self._multipliers(unbalanced.ravel())
        wrenches = (self._scales * multipliers).reshape(-1, 6)
        # Where a cloud has nodes that are held, their share of the force counts for the support that holds them.
        resultants = self._comm.allreduce(self._rows @ np.eye(3)[self._unknowns % 3])
        wrenches[:, :3] = (multipliers[:, None] * resultants).reshape(-1, 6, 3).sum(axis=1)
        return np.asarray(wrenches)
