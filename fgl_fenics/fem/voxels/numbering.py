"""The nodes of one level, and which rank owns each.

A node that the cells of several ranks touch is owned by the lowest of those ranks, and is a ghost on the others. A rank
numbers its own nodes first and its ghosts after them. PETSc's vectors hold the owned nodes, with three entries each.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from fgl_fenics.fem.dolfinx_setup import petsc
from fgl_fenics.fem.voxels.grid import CORNER_KEYS, STRIDES, Cells, places_of
from fgl_fenics.runtime.launch import started_mpi
from meshing.arrays import Floats, Ints

_SCRAMBLERS = np.array([0xBF58476D1CE4E5B9, 0x94D049BB133111EB, 0x9E3779B97F4A7C15], dtype=np.uint64)  # SplitMix64's


def _corner_keys(cell_keys: Ints) -> Ints:
    """The keys of all corners of some cells, in rising order. A stable sort merges two sorted runs in linear time."""
    keys = cell_keys
    for stride in STRIDES:
        keys = np.sort(np.concatenate([keys, keys + stride]), kind="stable")
        keys = keys[np.diff(keys, prepend=-1) > 0]
    return keys


def _shared_with_lower_ranks(comm: Any, keys: Ints) -> list[Ints]:
    """For each rank below this one, those of its node keys that lie in the range of this rank's."""
    ranges = comm.allgather((keys[0], keys[-1]) if len(keys) else (0, -1))
    offers = [
        keys[(keys >= low) & (keys <= high)] if rank > comm.rank else keys[:0]
        for rank, (low, high) in enumerate(ranges)
    ]
    offered: list[Ints] = comm.alltoall(offers)
    return offered


class Nodes:
    """One rank's nodes. Making and closing them is collective."""

    def __init__(self, comm: Any, cells: Cells) -> None:
        self.comm = comm
        self._cells = cells
        sorted_keys = _corner_keys(cells.keys)
        owners = np.full(len(sorted_keys), comm.rank, dtype=np.int32)
        for rank, offered in reversed(list(enumerate(_shared_with_lower_ranks(comm, sorted_keys)))):
            owners[np.isin(sorted_keys, offered)] = rank
        is_ghost = owners != comm.rank

        order = np.argsort(is_ghost, kind="stable")
        self.keys = sorted_keys[order]
        self.owned = int((~is_ghost).sum())
        self.ghosts = len(order) - self.owned
        numbers = np.empty(len(order), dtype=np.int32)
        numbers[order] = np.arange(len(order))
        self.of_cells = np.empty((len(cells.keys), 8), dtype=np.int32)
        for corner in range(0, 8, 2):  # the next corner along x has the next key
            found = np.searchsorted(sorted_keys, cells.keys + CORNER_KEYS[corner])
            self.of_cells[:, corner] = numbers[found]
            self.of_cells[:, corner + 1] = numbers[found + 1]

        self.first: int = comm.exscan(self.owned) or 0  # the global number of this rank's first node
        self.total: int = comm.allreduce(self.owned)
        self.ghost_numbers = self._ask_owners(owners[is_ghost])
        self._ghost_vector = petsc.Vec().createSeq(3 * self.ghosts, comm=petsc.COMM_SELF)
        self._scatter = self._make_scatter()

    def _ask_owners(self, owners: Ints) -> Ints:
        """The global number of each ghost, from the rank that owns it."""
        ghost_keys = self.keys[self.owned :]
        asked = self.comm.alltoall([ghost_keys[owners == rank] for rank in range(self.comm.size)])
        answers = self.comm.alltoall([self.first + np.searchsorted(self.keys[: self.owned], keys) for keys in asked])
        numbers = np.empty(self.ghosts, dtype=np.int64)
        for rank, answer in enumerate(answers):
            numbers[owners == rank] = answer
        return numbers

    def _make_scatter(self) -> Any:
        wanted = petsc.IS().createBlock(3, self.ghost_numbers.astype(petsc.IntType), comm=petsc.COMM_SELF)
        with self.vector() as template:
            return petsc.Scatter().create(template, wanted, self._ghost_vector, None)

    def close(self) -> None:
        self._scatter.destroy()
        self._ghost_vector.destroy()

    @property
    def sizes(self) -> tuple[int, int]:
        """The local and the global size of a vector."""
        return 3 * self.owned, 3 * self.total

    @contextmanager
    def vector(self) -> Iterator[Any]:
        """A PETSc vector of zeros, which lasts as long as the context. Collective."""
        vector = petsc.Vec().create(self.comm)
        vector.setSizes(self.sizes, bsize=3)
        vector.setType("standard")
        try:
            yield vector
        finally:
            vector.destroy()

    def points(self, nodes: Ints | slice) -> Floats:
        """The places of some nodes."""
        return np.asarray(self._cells.origin + places_of(self.keys[nodes]) * self._cells.edge)

    def global_numbers(self) -> Ints:
        """Those of this rank's nodes, with the ghosts."""
        return np.append(self.first + np.arange(self.owned), self.ghost_numbers)

    def find_owned(self, keys: Ints) -> Ints:
        """The node with each key if this rank owns it, and else -1."""
        own = np.append(self.keys[: self.owned], -1)
        found = np.searchsorted(own[:-1], keys)
        return np.where(own[found] == keys, found, -1)

    def noise(self) -> Floats:
        """(owned, 3): numbers from -1 to 1 that look random, and depend on the nodes' places and not on the ranks."""
        bits = (3 * self.keys[: self.owned, None] + np.arange(3)).astype(np.uint64)
        for multiplier in _SCRAMBLERS:
            bits = (bits ^ bits >> np.uint64(31)) * multiplier
        return np.asarray(bits / 2.0**63 - 1)

    def ghost_values(self, vector: Any) -> Floats:
        """A vector's values at the ghosts, (ghosts, 3). Collective."""
        self._scatter.scatter(vector, self._ghost_vector)
        return np.array(self._ghost_vector.array_r).reshape(-1, 3)

    def add_to_owners(self, ghost_values: Floats, vector: Any) -> None:
        """Add what this rank has summed at its ghosts to a vector. Collective."""
        self._ghost_vector.array[:] = ghost_values.ravel()
        self._scatter.scatter(self._ghost_vector, vector, addv=True, mode="reverse")

    def least(self, values: Ints) -> Ints:
        """The smallest of all ranks' values, entry by entry. Collective."""
        least = np.empty_like(values)
        self.comm.Allreduce(values, least, started_mpi().MIN)
        return least

    def total_of(self, values: Floats) -> Floats:
        """The sum of all ranks' values, entry by entry. Collective."""
        total = np.empty(values.shape)
        self.comm.Allreduce(np.ascontiguousarray(values), total)
        return total

    def with_ghosts(self, owned_values: Floats) -> Floats:
        """Values (owned, 3), followed by those at the ghosts. Collective."""
        with self.vector() as vector:
            vector.array[:] = owned_values.ravel()
            return np.vstack([owned_values, self.ghost_values(vector)])

    def summed(self, values: Floats) -> Floats:
        """The sums (owned, 3) over all ranks, of values at each rank's own nodes and ghosts. Collective."""
        with self.vector() as vector:
            vector.array[:] = values[: self.owned].ravel()
            self.add_to_owners(values[self.owned :], vector)
            return np.array(vector.array_r).reshape(-1, 3)
