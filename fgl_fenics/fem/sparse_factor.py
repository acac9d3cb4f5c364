"""A symmetric matrix that rank 0 holds, factored by MUMPS: on that rank, or on all of a team's."""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from fgl_fenics.fem.dolfinx_setup import METIS, SELF, Factor, sparse_matrix
from fgl_fenics.runtime.ranks import DistributedObject, Team
from meshing.arrays import Floats


class _Rows:
    """One rank's."""

    def __init__(self, comm: Any, rows: csr_array) -> None:
        self._alone = False
        self._pattern, self._factor = (rows.indptr, rows.indices), Factor(sparse_matrix(comm, rows), METIS)
        self._alone = comm.size == 1

    def renew(self, values: Floats) -> None:
        self._factor.matrix.setValuesCSR(*self._pattern, values)
        self._factor.matrix.assemble()

    def solve(self, load: Floats) -> tuple[Floats, int]:
        return self._factor.solve(load), self._factor.negative_pivots()

    def close(self) -> None:
        """Collective. The team calls it when the factor is dropped, or when the job ends."""
        self._alone = False
        self._factor.close()

    def __del__(self) -> None:
        if self._alone:
            self.close()


class SparseFactor:
    """With a team, its last digits depend on the number of ranks."""

    def __init__(self, matrix: csr_array, team: Team | None = None) -> None:
        """Its indices are sorted, and 32 bits wide."""
        team = team or Team(SELF)
        cuts = np.linspace(0, matrix.shape[0], team.size + 1).astype(int)
        self._rows, self._entries = cuts[1:-1], matrix.indptr[cuts[1:-1]]
        runs = [matrix] if team.size == 1 else [matrix[a:b] for a, b in pairwise(cuts)]
        self._crew = DistributedObject(team, _Rows, [(each,) for each in runs])

    def renew(self, values: Floats) -> None:
        """With other values in the same places."""
        self._crew.each(_Rows.renew, [(each,) for each in np.split(values, self._entries)])

    def solve(self, load: Floats) -> tuple[Floats, int]:
        """With the count of negative pivots, or -1 if the matrix is singular."""
        parts = self._crew.each(_Rows.solve, [(each,) for each in np.split(load, self._rows)])
        return np.concatenate([part for part, _ in parts]), parts[0][1]
