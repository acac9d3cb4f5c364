"""A symmetric matrix that rank 0 holds, factored by MUMPS: on that rank, or on all of a team's."""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from fgl_fenics.fem.dolfinx_setup import METIS, SELF, Factor, LinearSolution, sparse_matrix
from fgl_fenics.runtime.ranks import DistributedObject, Team
from meshing.arrays import Floats


class _Rows:
    """One rank's rows of the matrix, and its share of the factor. Every method is collective."""

    def __init__(self, comm: Any, rows: csr_array) -> None:
        self._closes_itself = False  # set first, as `__del__` runs even if the rest of this fails
        self._pattern = rows.indptr, rows.indices
        self._factor = Factor(sparse_matrix(comm, rows), METIS)
        self._closes_itself = comm.size == 1

    def update(self, values: Floats) -> None:
        self._factor.matrix.setValuesCSR(*self._pattern, values)
        self._factor.matrix.assemble()

    def solve(self, load: Floats) -> LinearSolution:
        return LinearSolution(self._factor.solve(load), self._factor.negative_pivots())

    def close(self) -> None:
        """Free the factor. The team calls this when the factor is dropped, or when the job ends."""
        self._closes_itself = False
        self._factor.close()

    def __del__(self) -> None:
        if self._closes_itself:
            self.close()


class SparseFactor:
    """The factor of a SciPy matrix. With a team, its last digits depend on the number of ranks."""

    def __init__(self, matrix: csr_array, team: Team | None = None) -> None:
        """The matrix's indices must be sorted, and 32 bits wide."""
        team = team or Team(SELF)
        bounds = np.linspace(0, matrix.shape[0], team.size + 1).astype(int)
        self._row_cuts = bounds[1:-1]
        self._entry_cuts = matrix.indptr[self._row_cuts]
        shares = [matrix] if team.size == 1 else [matrix[start:stop] for start, stop in pairwise(bounds)]
        self._rows = DistributedObject(team, _Rows, [(share,) for share in shares])

    def update(self, values: Floats) -> None:
        """Give the matrix other values in the same places. The next solve factors it again."""
        self._rows.call_with_shares(_Rows.update, [(share,) for share in np.split(values, self._entry_cuts)])

    def solve(self, load: Floats) -> LinearSolution:
        """Solve for one right-hand side. The values are NaN if the matrix is singular."""
        by_rank = self._rows.call_with_shares(_Rows.solve, [(share,) for share in np.split(load, self._row_cuts)])
        return LinearSolution(np.concatenate([share.values for share in by_rank]), by_rank[0].negative_pivots)
