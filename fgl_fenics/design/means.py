"""Means over joints' areas or along an outline. A probe reads one; a force is spread by its transpose."""

from functools import partial

import numpy as np
from scipy.sparse import csr_array

from meshing.arrays import Floats, Ints, complex_step_gradient, dot, sum_at
from meshing.mesh import Mesh, combine


def _summing(groups: Ints, count: int) -> csr_array:
    """Sums items into their groups."""
    return csr_array((np.ones(len(groups)), (groups, np.arange(len(groups)))), shape=(count, len(groups)))


class Corners:
    """The corners of some elements, as they move with a design."""

    def __init__(self, mesh: Mesh, elements: Ints) -> None:
        self.cells = mesh.cells[elements]
        self.nodes, local = np.unique(self.cells, return_inverse=True)
        self._local, self._count = local.reshape(self.cells.shape), mesh.nodes
        self._lumps = partial(mesh.lumps, elements)
        self._placement = mesh.placement[self.nodes]
        self._to_nodes = _summing(local.ravel(), len(self.nodes))

    def _shapes(self, vertices: Floats) -> Floats:
        return combine(self._placement, vertices)[..., self._local, :]

    def areas(self, vertices: Floats) -> Floats:
        """Each corner's share of its element's area, (..., elements, corners)."""
        return self._lumps(self._shapes(vertices))

    def assemble(self, vectors: Floats) -> Floats:
        """Sum (..., elements, corners, 2) at `nodes`."""
        return combine(self._to_nodes, vectors.reshape(*vectors.shape[:-3], self.cells.size, vectors.shape[-1]))

    def area_gradient(self, vertices: Floats, weights: Floats) -> Floats:
        """The derivative of sum(weights * areas) by the positions of all the mesh's nodes."""
        local = complex_step_gradient(
            lambda shapes: (self._lumps(shapes) * weights).sum(axis=-1), self._shapes(vertices)
        )
        return sum_at(self.cells, local, self._count)


class JointMeans:
    """For some joints, given in rising order."""

    def __init__(self, mesh: Mesh, joints: Ints) -> None:
        elements = np.flatnonzero(np.isin(mesh.owner, joints))
        self.count, self.corners = len(joints), Corners(mesh, elements)
        self.nodes = self.corners.nodes
        self._joint = np.searchsorted(joints, mesh.owner[elements])
        self._to_joints = _summing(np.repeat(self._joint, mesh.cells.shape[1]), len(joints))

    def _areas(self, vertices: Floats) -> tuple[Floats, Floats]:
        """Of each corner, and of the joint that it lies in."""
        areas = self.corners.areas(vertices)
        totals = combine(self._to_joints, areas.reshape(*areas.shape[:-2], self.corners.cells.size, 1))
        return areas, totals[..., self._joint, :]

    def mean(self, vertices: Floats, field: Floats) -> Floats:
        """(joints, 2), of a field (nodes, 2) on one design."""
        weights = np.divide(*self._areas(vertices))
        return np.asarray(self._to_joints @ (weights[..., None] * field[self.corners.cells]).reshape(-1, 2))

    def spread(self, vertices: Floats, forces: Floats) -> Floats:
        """From forces (joints, 2) to those on `nodes`, for one design or several."""
        weights = np.divide(*self._areas(vertices))
        return self.corners.assemble(weights[..., None] * forces[self._joint, None])

    def gradient(self, vertices: Floats, field: Floats, forces: Floats) -> Floats:
        """The derivative of sum(forces * mean(field)) by the nodes' positions."""
        off_mean = field[self.corners.cells] - self.mean(vertices, field)[self._joint, None]
        weights = dot(off_mean, forces[self._joint, None]) / self._areas(vertices)[1]
        return self.corners.area_gradient(vertices, weights)


class FixedMeans:
    """With weights (means, nodes) that no design changes. It serves as `JointMeans` does."""

    def __init__(self, weights: csr_array) -> None:
        self.count, self.nodes = weights.shape[0], np.unique(weights.indices).astype(np.int64)
        self._weights = weights[:, self.nodes]

    @classmethod
    def at(cls, nodes: Ints, count: int) -> "FixedMeans":
        """Each of some nodes alone, out of so many."""
        return cls(csr_array((np.ones(len(nodes)), (np.arange(len(nodes)), nodes)), shape=(len(nodes), count)))

    def mean(self, vertices: Floats, field: Floats) -> Floats:
        return np.asarray(self._weights @ field[self.nodes])

    def spread(self, vertices: Floats, forces: Floats) -> Floats:
        return np.asarray(self._weights.T @ forces)

    def gradient(self, vertices: Floats, field: Floats, forces: Floats) -> float:
        return 0.0


type Means = JointMeans | FixedMeans
