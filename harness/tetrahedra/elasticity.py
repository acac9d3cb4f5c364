"""Linear elasticity on a mesh: its matrices, the couplings at joints and on faces, and a constrained solve.

A joint's translation t and rotation w are the least-squares fit of t + w x r to the displacement u over its ball,
where r is the offset from the centre. With the ball's symmetry, that is

    t = mean(u),    w = mean(r x u) / (2/5 R^2).

The means are taken by a Gauss rule in spherical coordinates, whose points are located in the mesh. A support on them
is a Lagrange multiplier, and one on a node eliminates that unknown.
"""

from functools import cached_property
from typing import NamedTuple

from mpi4py import MPI  # DOLFINx needs MPI to be loaded first

# isort: split
import basix
import basix.ufl
import dolfinx
import numpy as np
import ufl
from petsc4py import PETSc
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigsh
from scipy.spatial import KDTree

from harness.tetrahedra.mesh import ELEMENT, jacobians

_BALL_ORDER = 8  # Gauss points along the radius and from pole to pole; there are twice as many around
_NEAR_CELLS = 40  # that are tried for a point
_FACE_NODES = np.array(ELEMENT.entity_closure_dofs[2])  # (4, 6): three corners, and then the edges opposite them
_METIS = 5  # MUMPS's number for that ordering


def _unit_ball_rule():
    """Points (n, 3) in the unit ball, and weights that add up to 1."""
    nodes, weights = np.polynomial.legendre.leggauss(_BALL_ORDER)
    radii = (nodes + 1) / 2
    angles = np.pi * (np.arange(2 * _BALL_ORDER) + 0.5) / _BALL_ORDER
    r, cosine, angle = np.meshgrid(radii, nodes, angles, indexing="ij")
    sine = np.sqrt(1 - cosine**2)
    points = np.stack([r * sine * np.cos(angle), r * sine * np.sin(angle), r * cosine], axis=-1)
    products = np.outer(weights * radii**2, weights).repeat(len(angles))
    return points.reshape(-1, 3), products / products.sum()


def _for_each_axis(scalar_matrix):
    return sparse.kron(scalar_matrix, sparse.eye_array(3), format="csr")


class Coupling(NamedTuple):
    """How a joint acts on the unknowns."""

    fit: sparse.csr_array  # (6, unknowns): the translation and the rotation
    mean_product: sparse.csr_array  # (nodes, nodes): the mean of N_a N_b over the ball

    def spread(self, amounts):
        """The matrix of a spring or a mass that is spread over the ball, with these amounts along x, y and z."""
        return sparse.kron(self.mean_product, sparse.diags_array(np.asarray(amounts, dtype=float)), format="csr")


class Body:
    """A mesh with its material. Unknown 3 a + i is the displacement of node a along axis i."""

    def __init__(self, mesh, youngs_modulus, poissons_ratio):
        self.mu = youngs_modulus / (2 * (1 + poissons_ratio))
        self.lame = 2 * self.mu * poissons_ratio / (1 - 2 * poissons_ratio)
        element = basix.ufl.element("Lagrange", "tetrahedron", 2, shape=(3,))
        self._domain = dolfinx.mesh.create_mesh(MPI.COMM_SELF, mesh.cells, e=ufl.Mesh(element), x=mesh.points)
        self._space = dolfinx.fem.functionspace(self._domain, element)
        self._dx = ufl.Measure("dx", self._domain, metadata={"quadrature_degree": 4})
        self.points = self._space.tabulate_dof_coordinates()  # in DOLFINx's numbering
        self.cells = np.array(self._space.dofmap.list)

    def _matrix(self, integrand):
        matrix = dolfinx.fem.assemble_matrix(dolfinx.fem.form(integrand * self._dx))
        return sparse.csr_array(matrix.to_scipy().tocsr(), copy=True)

    def _constant(self, value):
        return dolfinx.fem.Constant(self._domain, float(value))

    @cached_property
    def stiffness(self):
        u, v = ufl.TrialFunction(self._space), ufl.TestFunction(self._space)
        strain = ufl.sym(ufl.grad(u))
        stress = 2 * self._constant(self.mu) * strain + self._constant(self.lame) * ufl.tr(strain) * ufl.Identity(3)
        return self._matrix(ufl.inner(stress, ufl.grad(v)))

    @cached_property
    def unit_mass(self):
        """The mass matrix at a density of 1."""
        mass = self._matrix(ufl.inner(ufl.TrialFunction(self._space), ufl.TestFunction(self._space)))
        mass.eliminate_zeros()
        return mass

    @property
    def volume(self):
        return self.unit_mass.sum() / 3

    def thermal_forces(self, free_strain):
        pressure = self._constant((3 * self.lame + 2 * self.mu) * free_strain)
        work = pressure * ufl.div(ufl.TestFunction(self._space)) * self._dx
        return dolfinx.fem.assemble_vector(dolfinx.fem.form(work)).array.copy()

    def stress(self, displacement, cells, local, wanted=...):
        """The stress (cells, points, 3, 3) at some reference points, or at those that the mask `wanted` picks.

        Heat only adds a pressure, which is left out.
        """
        nodes = self.cells[cells]
        to_local = np.linalg.inv(jacobians(self.points[nodes], local)[wanted])
        gradient = jacobians(displacement[nodes], local)[wanted] @ to_local
        dilatation = np.trace(gradient, axis1=-2, axis2=-1)[..., None, None]
        return self.mu * (gradient + gradient.mT) + self.lame * dilatation * np.eye(3)

    @cached_property
    def surface(self):
        """The nodes (faces, 6) of the triangles that belong to one cell alone."""
        faces = self.cells[:, _FACE_NODES].reshape(-1, 6)
        _, first, counts = np.unique(np.sort(faces[:, :3]), axis=0, return_index=True, return_counts=True)
        return faces[first[counts == 1]]

    def faces_on_plane(self, axis, level):
        gaps = np.abs(self.points[self.surface, axis] - level)
        return self.surface[gaps.max(axis=1) < 1e-7 * np.ptp(self.points)]

    def face_mean(self, faces):
        """The matrix (3, unknowns) of the mean displacement over some faces. Its transpose spreads a force evenly."""
        triangle = basix.create_element(basix.ElementFamily.P, basix.CellType.triangle, 2)
        local, weights = basix.make_quadrature(basix.CellType.triangle, 4)
        shapes, along_s, along_t = triangle.tabulate(1, local)[..., 0]
        nodes = self.points[faces]
        areas = np.linalg.norm(np.cross(along_s @ nodes, along_t @ nodes), axis=2) * weights
        shares = np.bincount(faces.ravel(), (areas @ shapes).ravel(), len(self.points)) / areas.sum()
        return _for_each_axis(sparse.csr_array(shares[None]))

    @cached_property
    def centres(self):
        """A tree of the cells' centres."""
        return KDTree(self.points[self.cells[:, :4]].mean(axis=1))

    def _interpolation(self, places):
        """The shape functions' values (places, nodes). A place just outside the mesh takes its nearest cell's."""
        _, near = self.centres.query(places, _NEAR_CELLS)
        corners = self.points[self.cells[near, :4]]
        edges = corners[:, :, 1:] - corners[:, :, :1]
        local = np.linalg.solve(edges.mT, (places[:, None] - corners[:, :, 0])[..., None])[..., 0]
        depth = np.minimum(local.min(axis=2), 1 - local.sum(axis=2))
        best = np.arange(len(places)), depth.argmax(axis=1)
        nodes, local = self.cells[near[best]], local[best]
        for _ in range(3):  # Newton's method, as the cell may be curved
            table = ELEMENT.tabulate(1, local)[..., 0]
            place, *tangents = np.einsum("dpa,pai->dpi", table, self.points[nodes])
            local = local + np.linalg.solve(np.stack(tangents, axis=2), (places - place)[..., None])[..., 0]
        values = ELEMENT.tabulate(0, local)[0, :, :, 0]
        rows = np.arange(len(places)).repeat(10)
        return sparse.csr_array((values.ravel(), (rows, nodes.ravel())), (len(places), len(self.points)))

    def coupling(self, ball):
        unit_points, weights = _unit_ball_rule()
        radius = ball[3]
        offsets = radius * unit_points
        shapes = self._interpolation(ball[:3] + offsets)
        # For each axis e, the motions e and e x r. The second gives the rotation, as (e x r) . u = e . (r x u).
        translations = np.broadcast_to(np.eye(3)[:, None], (3, *offsets.shape))
        rotations = np.cross(np.eye(3)[:, None], offsets) / (0.4 * radius**2)
        weighted = np.concatenate([translations, rotations]) * weights[:, None]
        fit = sparse.csr_array(weighted.reshape(6, -1)) @ _for_each_axis(shapes)
        return Coupling(fit, shapes.T @ sparse.diags_array(weights) @ shapes)


class Solution(NamedTuple):
    displacement: np.ndarray  # (nodes, 3)
    node_reactions: np.ndarray  # (nodes, 3): the forces that the held nodes' supports put on the body
    row_reactions: np.ndarray  # the force or the moment that each constraint puts on it


class ConstrainedSystem:
    """K u = f + C^T reactions, with C u = g and some unknowns given. It is factored once, by MUMPS."""

    def __init__(self, stiffness, is_held, rows=None):
        self._stiffness = stiffness
        self._free = np.flatnonzero(~is_held.ravel())
        self._rows = sparse.csr_array((0, is_held.size)) if rows is None else rows
        self._scale = stiffness.diagonal().mean()  # of the constraints, so that their pivots are like the others
        border = self._scale * self._rows[:, self._free]
        # PETSc needs every diagonal entry to be stored.
        corner = sparse.eye_array(border.shape[0]) * 1e-300
        upper = sparse.triu(stiffness, format="csr")[self._free][:, self._free]
        upper = sparse.block_array([[upper, border.T], [None, corner]], format="csr")
        upper.sort_indices()
        arrays = upper.indptr.astype(PETSc.IntType), upper.indices.astype(PETSc.IntType), upper.data
        self._matrix = PETSc.Mat().createAIJ(upper.shape, csr=arrays, comm=MPI.COMM_SELF)
        self._matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)  # Cholesky's method reads only the upper triangle
        del upper, arrays  # the factors need the room
        self._solver = PETSc.KSP().create(MPI.COMM_SELF)
        self._solver.setOperators(self._matrix)
        self._solver.setType("preonly")
        self._solver.setErrorIfNotConverged(True)
        factor = self._solver.getPC()
        factor.setType("cholesky")
        factor.setFactorSolverType("mumps")
        factor.setFactorSetUpSolverType()
        factor.getFactorMatrix().setMumpsIcntl(7, _METIS)
        factor.getFactorMatrix().setMumpsIcntl(12, 1)  # order the matrix as it is, with no pairing of pivots

    def _solve(self, free_forces, row_values):
        unknowns, load = self._matrix.createVecs()
        load.array[:] = np.append(free_forces, self._scale * row_values)
        self._solver.solve(load, unknowns)
        return np.split(unknowns.array.copy(), [len(self._free)])

    def solve(self, forces, given, row_values=()):
        """`given` is (nodes, 3), and zero where a node is not held."""
        u = given.ravel().copy()
        free_forces = (forces - self._stiffness @ u)[self._free]
        u[self._free], multipliers = self._solve(free_forces, row_values - self._rows @ u)
        row_reactions = -self._scale * multipliers
        node_reactions = self._stiffness @ u - forces - self._rows.T @ row_reactions
        return Solution(u.reshape(-1, 3), node_reactions.reshape(-1, 3), row_reactions)

    def lowest_frequency(self, mass):
        """In cycles per unit of time, by Lanczos's method on the inverse."""
        mass = mass[self._free][:, self._free]
        at_rest = np.zeros(self._rows.shape[0])
        inverse = LinearOperator(mass.shape, lambda forces: self._solve(forces, at_rest)[0], dtype=float)
        start = inverse @ (mass @ np.random.default_rng(0).normal(size=mass.shape[0]))
        # With OPinv, only the shape of the first argument is used.
        squares, _ = eigsh(inverse, 1, mass, sigma=0, OPinv=inverse, v0=start, ncv=10, tol=1e-6)
        return np.sqrt(squares[0]) / (2 * np.pi)

    def close(self):
        self._solver.destroy()
        self._matrix.destroy()
