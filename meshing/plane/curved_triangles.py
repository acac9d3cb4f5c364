"""Triangles whose edges may be arcs, and the isoparametric meshes of any degree on them.

The nodes of a curved triangle are placed by Szabo's blending. With barycentric coordinates L, an arc from corner a to
corner b adds to the straight triangle's map

    L_a L_b / (s (1 - s)) bulge(s),    s = (1 + L_b - L_a) / 2

where bulge(s) leads from the chord to the arc, at a fraction s of their lengths. That is the whole bulge on the
edge itself and zero on the other two edges, so that neighbouring triangles stay as they are.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array
from scipy.spatial import Delaunay

from meshing.arrays import Floats, Ints, Mask, Numbers, cross
from meshing.outlines.outline import along_arcs
from meshing.plane.border import Border
from meshing.plane.mesh import PlaneMesh

_EDGES = np.array([[1, 2], [0, 2], [0, 1]])  # the corners of a triangle's edges, in Basix's order
_TO_EQUILATERAL = [[1, 0], [0.5, 0.866]]  # maps the reference triangle to one that favours no corner
_DISTORTION_DEGREE = 3  # of the element at whose nodes the Jacobian is checked
_LEAST_JACOBIAN_RATIO = 0.08  # the least determinant in a triangle over the largest, below which it is nearly folded


@cache
def lagrange(degree: int) -> Any:
    """Basix's Lagrange triangle of this degree, whose edges have their nodes at the Gauss-Lobatto points."""
    import basix

    return basix.create_element(
        basix.ElementFamily.P, basix.CellType.triangle, degree, basix.LagrangeVariant.gll_warped
    )


def flat_triangles(cells: Ints) -> Ints:
    """Divide curved triangles into small straight ones, anticlockwise, through all of their nodes."""
    degree = round(np.sqrt(2 * cells.shape[1] + 0.25) - 1.5)  # solves nodes = (degree + 1) (degree + 2) / 2
    points = lagrange(degree).points
    small = Delaunay(points @ _TO_EQUILATERAL).simplices
    sides = points[small[:, 1:]] - points[small[:, :1]]
    has_area = cross(sides[:, 0], sides[:, 1]) > 1e-9  # three nodes of one edge may be given as a triangle
    return np.asarray(cells[:, small[has_area]].reshape(-1, 3))


def _jacobian_determinants(nodes: Floats, degree: int, reference_points: Floats) -> Floats:
    """The determinants (triangles, points) of the maps of triangles with these nodes (triangles, nodes, 2)."""
    shape_gradients = lagrange(degree).tabulate(1, reference_points)[1:, :, :, 0]  # (d/dx and d/dy, points, nodes)
    return cross(shape_gradients[0] @ nodes, shape_gradients[1] @ nodes)


@dataclass(frozen=True, eq=False, kw_only=True)
class CurvedMesh(PlaneMesh):
    """A mesh of curved triangles for one design alone, with their nodes in Basix's order.

    It follows no design: its vertices are its nodes.
    """

    shares: Floats  # (elements, nodes of one): the integral of each shape function

    @property
    def linear_cells(self) -> Ints:
        return flat_triangles(self.cells[self.material])

    def lumps(self, elements: Ints, shapes: Numbers) -> Numbers:
        return np.broadcast_to(self.shares[elements], shapes.shape[:-1])


class RingNodes(NamedTuple):
    """The points of a triangulation along one ring of the outline."""

    points: Ints  # in order
    stations: Floats  # of those points, and then the ring's length


@dataclass(frozen=True, eq=False)
class Triangulation:
    """Triangles by their corners, with the turn of each edge on a boundary. It has no degree yet."""

    points: Floats  # (points, 2): the triangles' corners
    triangles: Ints  # (triangles, 3) points, anticlockwise
    owner: Ints  # for each triangle, as in `Mesh`
    arcs: Ints  # (arcs, 2) points: the edges on a boundary
    turns: Floats  # of each arc, in radians anticlockwise; zero for a straight one
    vertex_nodes: Ints  # the point at each of the body's vertices, or in the middle of its fillet
    rings: list[RingNodes]  # for each ring of the outline; none for a bare lattice
    pins: dict[int, Ints]  # for each plugged ring, the points at its `pin_points`

    def _keys(self, edges: Ints) -> Ints:
        """One number for each edge (..., 2), whichever way it runs."""
        return np.asarray(edges.min(axis=-1) * len(self.points) + edges.max(axis=-1))

    @cached_property
    def _edge_keys(self) -> Ints:
        return np.unique(self._keys(self.triangles[:, _EDGES]))

    def _edge_numbers(self, edges: Ints) -> Ints:
        return np.searchsorted(self._edge_keys, self._keys(edges))

    def _node_count(self, degree: int) -> int:
        inside_triangle = (degree - 1) * (degree - 2) // 2
        return len(self.points) + (degree - 1) * len(self._edge_keys) + inside_triangle * len(self.triangles)

    def unknowns(self, degree: int) -> int:
        """The number of displacements in a mesh of this degree."""
        return 2 * self._node_count(degree)

    def _node_coordinates(self, degree: int) -> Floats:
        """The nodes of each triangle, (triangles, nodes, 2), by blending."""
        x, y = lagrange(degree).points.T
        L = np.column_stack([1 - x - y, x, y])
        nodes = L @ self.points[self.triangles]
        edge_turns = np.zeros(len(self._edge_keys))  # from each edge's lower point to its higher one
        edge_turns[self._edge_numbers(self.arcs)] = self.turns * np.sign(self.arcs[:, 1] - self.arcs[:, 0])
        for a, b in _EDGES:
            ends = self.triangles[:, [a, b]]
            turn = edge_turns[self._edge_numbers(ends)] * np.sign(ends[:, 1] - ends[:, 0])
            curved = np.flatnonzero(turn)
            s = ((1 + L[:, b] - L[:, a]) / 2).clip(1e-9, 1 - 1e-9)  # or the blend is 0 / 0 at the corners
            chords = np.diff(self.points[ends[curved]], axis=1)
            bulge = along_arcs(chords, turn[curved, None], s) - s[:, None] * chords
            nodes[curved] += (L[:, a] * L[:, b] / (s * (1 - s)))[:, None] * bulge
        return np.asarray(nodes)

    def distorted(self) -> Mask:
        """Which triangles an arc folds, or nearly."""
        degree = _DISTORTION_DEGREE
        determinants = _jacobian_determinants(self._node_coordinates(degree), degree, lagrange(degree).points)
        is_sound = determinants.min(axis=1) > _LEAST_JACOBIAN_RATIO * determinants.max(axis=1)
        return np.asarray(~is_sound)

    def _edge_nodes(self, edges: Ints, degree: int) -> Ints:
        """The nodes inside edges (..., 2), in order from the first end."""
        rising = np.arange(degree - 1)
        steps = np.where(edges[..., :1] < edges[..., 1:], rising, rising[::-1])
        return len(self.points) + (degree - 1) * self._edge_numbers(edges)[..., None] + steps

    def _border(self, ring: RingNodes, degree: int, coordinates: Floats) -> Border:
        """The element edges along one ring, in a mesh whose nodes have these coordinates."""
        edges = np.column_stack([ring.points, np.roll(ring.points, -1)])
        nodes = np.hstack([edges[:, :1], self._edge_nodes(edges, degree), edges[:, 1:]])
        return Border(ring.stations, nodes, coordinates[nodes])

    def mesh_of_degree(self, degree: int) -> tuple[CurvedMesh, Floats]:
        """The mesh of this degree, and the coordinates of its nodes.

        The nodes are the corners, then those inside the edges, then those inside the triangles.
        """
        import basix

        count = len(self.triangles)
        node_count = self._node_count(degree)
        on_edges = self._edge_nodes(self.triangles[:, _EDGES], degree)
        inside = np.arange(len(self.points) + (degree - 1) * len(self._edge_keys), node_count)
        cells = np.hstack([self.triangles, on_edges.reshape(count, -1), inside.reshape(count, -1)])
        cell_coordinates = self._node_coordinates(degree)
        coordinates = np.empty((node_count, 2))
        coordinates[cells] = cell_coordinates

        quadrature_points, weights = map(np.asarray, basix.make_quadrature(basix.CellType.triangle, 2 * degree))
        shape_values = lagrange(degree).tabulate(0, quadrature_points)[0, :, :, 0]
        determinants = _jacobian_determinants(cell_coordinates, degree, quadrature_points)
        mesh = CurvedMesh(
            cells,
            placement=csr_array(eye_array(node_count)),
            owner=self.owner,
            vertex_nodes=self.vertex_nodes,
            borders=tuple(self._border(ring, degree, coordinates) for ring in self.rings),
            pins=self.pins,
            shares=determinants * weights @ shape_values,
        )
        return mesh, coordinates
