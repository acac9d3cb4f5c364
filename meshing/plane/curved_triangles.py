"""Triangles whose edges may be arcs, and the meshes of any degree on them."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array, eye_array
from scipy.spatial import Delaunay

from meshing.arrays import Floats, Ints, Mask, Numbers, cross
from meshing.outlines.outline import along_arcs
from meshing.plane.border import Border
from meshing.plane.mesh import PlaneMesh

_EDGES = np.array([[1, 2], [0, 2], [0, 1]])  # in Basix's order


@cache
def lagrange(degree: int) -> Any:
    """Basix's element, whose edges have their nodes at Lobatto's places."""
    import basix

    return basix.create_element(
        basix.ElementFamily.P, basix.CellType.triangle, degree, basix.LagrangeVariant.gll_warped
    )


def flat_triangles(cells: Ints) -> Ints:
    """Small ones through all the nodes of curved ones, anticlockwise."""
    points = lagrange(round(np.sqrt(2 * cells.shape[1] + 0.25) - 1.5)).points
    small = Delaunay(points @ [[1, 0], [0.5, 0.866]]).simplices
    small = small[cross(*(points[small[:, 1:]] - points[small[:, :1]]).transpose(1, 0, 2)) > 1e-9]
    return np.asarray(cells[:, small].reshape(-1, 3))


@dataclass(frozen=True, eq=False, kw_only=True)
class CurvedMesh(PlaneMesh):
    """Curved triangles for one design alone, with their nodes in Basix's order. Its vertices are its nodes."""

    shares: Floats  # (elements, nodes of one): the integral of each shape function

    @property
    def linear_cells(self) -> Ints:
        return flat_triangles(self.cells[self.material])

    def lumps(self, elements: Ints, shapes: Numbers) -> Numbers:
        return np.broadcast_to(self.shares[elements], shapes.shape[:-1])


@dataclass(frozen=True, eq=False)
class Triangulation:
    points: Floats
    triangles: Ints  # anticlockwise
    part: Ints
    arcs: Ints  # (arcs, 2) points
    turns: Floats  # per arc
    vertex_nodes: Ints
    rings: list[tuple[Ints, Floats]]  # for each `Border`: its points, and its stations
    pins: dict[int, Ints]

    def _names(self, pairs: Ints) -> Ints:
        return np.asarray(pairs.min(axis=-1) * len(self.points) + pairs.max(axis=-1))

    @cached_property
    def _edges(self) -> Ints:
        return np.unique(self._names(self.triangles[:, _EDGES]))

    def _find(self, pairs: Ints) -> Ints:
        return np.searchsorted(self._edges, self._names(pairs))

    def unknowns(self, degree: int) -> int:
        inner = (degree - 1) * (degree - 2) // 2
        return 2 * (len(self.points) + (degree - 1) * len(self._edges) + inner * len(self.triangles))

    def _places(self, degree: int) -> Floats:
        """(triangles, nodes, 2). An arc's bulge fades towards the other two edges, by Szabo's blending."""
        x, y = lagrange(degree).points.T
        weights, turns = np.column_stack([1 - x - y, x, y]), np.zeros(len(self._edges))
        turns[self._find(self.arcs)] = self.turns * np.sign(self.arcs[:, 1] - self.arcs[:, 0])
        places = weights @ self.points[self.triangles]
        for a, b in _EDGES:
            ends = self.triangles[:, [a, b]]
            turn = turns[self._find(ends)] * np.sign(ends[:, 1] - ends[:, 0])
            bent, share = np.flatnonzero(turn), ((1 + weights[:, b] - weights[:, a]) / 2).clip(1e-9, 1 - 1e-9)
            chords = np.diff(self.points[ends[bent]], axis=1)
            bulge = along_arcs(chords, turn[bent, None], share) - share[:, None] * chords
            places[bent] += (weights[:, a] * weights[:, b] / (share * (1 - share)))[:, None] * bulge
        return np.asarray(places)

    def _jacobians(self, places: Floats, degree: int, at: Floats) -> Floats:
        gradients = lagrange(degree).tabulate(1, at)[1:, :, :, 0]
        return cross(gradients[0] @ places, gradients[1] @ places)

    def distorted(self) -> Mask:
        """The triangles that an arc folds, or nearly."""
        jacobians = self._jacobians(self._places(3), 3, lagrange(3).points)
        return np.asarray(~(jacobians.min(axis=1) > 0.08 * jacobians.max(axis=1)))

    def _between(self, ends: Ints, degree: int) -> Ints:
        """The nodes within edges (..., 2), from the first end on."""
        steps = np.where(ends[..., :1] < ends[..., 1:], np.arange(degree - 1), np.arange(degree - 1)[::-1])
        return len(self.points) + (degree - 1) * self._find(ends)[..., None] + steps

    def raised(self, degree: int) -> tuple[CurvedMesh, Floats]:
        """A mesh that follows no design, with its nodes."""
        import basix

        count, places = len(self.triangles), self._places(degree)
        inner = np.arange(len(self.points) + (degree - 1) * len(self._edges), self.unknowns(degree) // 2)
        between = self._between(self.triangles[:, _EDGES], degree)
        cells = np.hstack([self.triangles, between.reshape(count, -1), inner.reshape(count, -1)])
        points = np.empty((self.unknowns(degree) // 2, 2))
        points[cells] = places
        at, weights = map(np.asarray, basix.make_quadrature(basix.CellType.triangle, 2 * degree))
        shares = self._jacobians(places, degree, at) * weights @ lagrange(degree).tabulate(0, at)[0, :, :, 0]
        borders = []
        for ring, stations in self.rings:
            ends = np.column_stack([ring, np.roll(ring, -1)])
            nodes = np.hstack([ends[:, :1], self._between(ends, degree), ends[:, 1:]])
            borders.append(Border(stations, nodes, points[nodes]))
        placement = csr_array(eye_array(len(points)))
        return CurvedMesh(
            cells, placement, self.part, self.vertex_nodes, tuple(borders), self.pins, shares=shares
        ), points
