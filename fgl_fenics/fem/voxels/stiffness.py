"""The stiffness matrix of one level, which is applied cell by cell and never stored, but on the coarsest level."""

from contextlib import ExitStack
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal
from scipy.sparse import coo_array

from fgl_fenics.fem.dolfinx_setup import petsc
from fgl_fenics.fem.voxels import kernels
from fgl_fenics.fem.voxels.element import GAUSS_POINTS, point_stiffnesses, shape_gradients, shape_values, weights_of
from fgl_fenics.fem.voxels.grid import Cells, Singles
from fgl_fenics.fem.voxels.numbering import Nodes
from fgl_fenics.materials.linear_elastic import LinearElastic
from meshing.arrays import Floats, Ints

_LANCZOS_STEPS = 10


def _lame_constants(material: LinearElastic, edge: float) -> tuple[float, float]:
    """The two that the kernel takes, which are times the edge."""
    return edge * float(material.lame_modulus), edge * float(material.shear_modulus)


def elastic_forces(material: LinearElastic, edge: float, corners: Ints, weights: Singles, u: Floats) -> Floats:
    """K u for some cells alone, whose `corners` (cells, 8) are rows of u."""
    forces = np.zeros_like(u)
    mesh = len(weights), corners.astype(np.int32), weights
    kernels.call("add_elastic_forces", *mesh, *_lame_constants(material, edge), len(u), u, u, forces, forces)
    return forces


class Stiffness:
    """The elements of one rank on one level. Every method is collective."""

    def __init__(self, cells: Cells, nodes: Nodes, material: LinearElastic) -> None:
        self.cells = cells
        self.nodes = nodes
        self.edge = cells.edge
        self._weights = weights_of(cells.fill)
        self.material = material

    def multiply(self, x: Any, y: Any) -> None:
        """y = K x, on PETSc's vectors."""
        nodes = self.nodes
        x_ghosts = nodes.ghost_values(x)
        y_ghosts = np.zeros_like(x_ghosts)
        y.zeroEntries()
        lame = _lame_constants(self.material, self.edge)
        mesh = len(self._weights), nodes.of_cells, self._weights
        kernels.call("add_elastic_forces", *mesh, *lame, nodes.owned, x.array_r, x_ghosts, y.array, y_ghosts)
        nodes.add_to_owners(y_ghosts, y)

    def forces(self, displacement: Floats) -> Floats:
        """K times a displacement (owned, 3)."""
        with self.nodes.vector() as u, self.nodes.vector() as forces:
            u.array[:] = displacement.ravel()
            self.multiply(u, forces)
            return np.array(forces.array_r).reshape(-1, 3)

    def _integral(self, table: Floats) -> Floats:
        """The weighted sum over all Gauss points of a table (8 points, 8 corners, 3), at the owned nodes."""
        values = np.zeros((len(self.nodes.keys), 3))
        table = np.ascontiguousarray(np.broadcast_to(table, (8, 8, 3)))
        kernels.call("add_weighted", len(self._weights), self.nodes.of_cells, self._weights, table, values)
        return self.nodes.summed(values)

    @cached_property
    def diagonal(self) -> Floats:
        """(owned, 3): that of K."""
        diagonals = np.diagonal(point_stiffnesses(self.material), axis1=1, axis2=2)
        return self._integral(self.edge * diagonals.reshape(8, 8, 3))

    @cached_property
    def largest_eigenvalue(self) -> float:
        """That of K over its diagonal, from below, by a few steps of Lanczos's method. Springs can only lower it.

        PETSc's own estimate starts from a vector that depends on the number of ranks, and so would every solution.
        """
        diagonal, lengths = [], []
        with ExitStack() as stack:
            scale, vector, previous, scaled, product = (stack.enter_context(self.nodes.vector()) for _ in range(5))
            scale.array[:] = self.diagonal.ravel() ** -0.5
            vector.array[:] = self.nodes.noise().ravel()
            for _ in range(_LANCZOS_STEPS):
                lengths.append(vector.normalize())
                scaled.pointwiseMult(scale, vector)
                self.multiply(scaled, product)
                product.pointwiseMult(scale, product)
                diagonal.append(product.dot(vector))
                product.maxpy([-diagonal[-1], -lengths[-1]], [vector, previous])
                previous, vector, product = vector, product, previous
        return float(eigvalsh_tridiagonal(diagonal, lengths[1:])[-1])

    def volumes(self) -> Floats:
        """(owned, 3): each node's share of the material, three times over."""
        return self._integral(self.edge**3 / 8 * shape_values(GAUSS_POINTS)[..., None])

    def forces_of_stress(self, stress: Floats) -> Floats:
        """(owned, 3): the nodal forces that hold one stress (3, 3) in all of the material."""
        return self._integral(self.edge**2 / 8 * shape_gradients(GAUSS_POINTS) @ stress)

    def assembled(self, springs: Floats) -> Any:
        """K plus a diagonal (owned, 3), as a PETSc matrix."""
        nodes = self.nodes
        matrices = self.edge * (self._weights @ point_stiffnesses(self.material).reshape(8, -1))
        numbers = nodes.global_numbers()
        unknowns = (3 * numbers[nodes.of_cells][..., None] + np.arange(3)).reshape(-1, 24)
        own = 3 * nodes.first + np.arange(3 * nodes.owned)
        rows = np.append(np.repeat(unknowns, 24, axis=1), own)
        columns = np.append(np.tile(unknowns, 24), own)
        entries = coo_array((np.append(matrices, springs), (rows, columns)), shape=(3 * nodes.total,) * 2)
        entries = entries.tocsr().tocoo()  # which sums this rank's entries, so that far fewer are sent
        matrix = petsc.Mat().create(nodes.comm)
        matrix.setSizes((nodes.sizes, nodes.sizes))
        matrix.setType("aij")
        matrix.setPreallocationCOO(entries.row.astype(petsc.IntType), entries.col.astype(petsc.IntType))
        matrix.setValuesCOO(entries.data)
        return matrix
