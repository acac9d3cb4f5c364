"""Between the nodes of the finest level and any points: to read a field there, or to apply a force."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.sparse import csr_array

from fgl_fenics.errors import SolveError
from fgl_fenics.fem.voxels.element import shape_values
from fgl_fenics.fem.voxels.grid import CORNERS, Cells
from fgl_fenics.fem.voxels.numbering import Nodes
from meshing.arrays import Floats, Ints, Mask

_NEIGHBOURS = np.array([step for step in product((-1, 0, 1), repeat=3) if any(step)])
_ACROSS = 0.99  # the least cosine between an axis and the normal of a face that lies across it
_NO_CELL = np.iinfo(np.int64).max
_DISTANCE_STEPS = 1 << 20  # in one squared edge: distances that differ by less count as equal


@dataclass(frozen=True, eq=False)
class Samples:
    """Some points, which all ranks know. Each is held by the one rank that has its cell."""

    found: Mask  # for all the points: whether any rank has a cell for it
    held: Ints  # the points that this rank holds
    nodes: Ints  # (held, 8): of the cell of each
    local: Floats  # (held, 3): its place in that cell, from 0 to 1

    @classmethod
    def locate(cls, cells: Cells, nodes: Nodes, points: Floats) -> "Samples":
        """Collective. A point whose own cell is empty takes the nearest place in one of the 26 cells around that.

        A point on the surface needs this, as a cell that the shape only grazes is left out. The choice does not depend
        on the number of ranks.
        """
        scaled = (points - cells.origin) / cells.edge
        places = np.floor(scaled).astype(np.int64)
        cell = cells.find(places)
        cost = np.where(cell >= 0, -1, _NO_CELL)
        lost = np.flatnonzero(nodes.least(cost) == _NO_CELL)
        chosen = places.copy()
        for index, step in enumerate(_NEIGHBOURS if len(lost) else ()):
            beside = places[lost] + step
            neighbour = cells.find(beside)
            gaps = ((scaled[lost] - scaled[lost].clip(beside, beside + 1)) ** 2).sum(axis=1)
            own_cost = np.round(gaps * _DISTANCE_STEPS).astype(np.int64) * len(_NEIGHBOURS) + index
            better = (neighbour >= 0) & (own_cost < cost[lost])
            cost[lost[better]] = own_cost[better]
            cell[lost[better]] = neighbour[better]
            chosen[lost[better]] = beside[better]
        least = nodes.least(cost)
        held = np.flatnonzero((cost == least) & (cell >= 0))
        local = (scaled[held] - chosen[held]).clip(0, 1)
        return cls(least != _NO_CELL, held, nodes.of_cells[cell[held]].astype(np.int64), local)

    def complete(self, points: Floats) -> "Samples":
        """These samples, if all of their `points` were found. Raises a SolveError if not."""
        if not self.found.all():
            lost = points[~self.found][0].round(6).tolist()
            raise SolveError(f"The solid has no material within a cell of the point {lost}.")
        return self

    def interpolation(self) -> tuple[Ints, csr_array]:
        """The nodes that the held points need, and the matrix that takes values on those nodes to the points."""
        nodes, columns = np.unique(self.nodes, return_inverse=True)
        entries = shape_values(self.local).ravel(), columns.ravel(), 8 * np.arange(len(self.held) + 1)
        return nodes, csr_array(entries, shape=(len(self.held), len(nodes)))

    def _on_all_points(self, values: Floats) -> Floats:
        """Values at the held points, with zeros at the others. Their sum over the ranks is the whole."""
        whole = np.zeros((len(self.found), *values.shape[1:]))
        whole[self.held] = values
        return whole

    def values(self, field: Floats) -> Floats:
        """This rank's share of a field's values (points, 3). The field has ghosts."""
        return self._on_all_points(np.einsum("pn,pni->pi", shape_values(self.local), field[self.nodes]))

    def add_spread(self, amounts: Floats, field: Floats) -> None:
        """Share amounts (points, 3) among the nodes of each point's cell, and add them to a field that has ghosts."""
        entries = shape_values(self.local).ravel(), self.nodes.ravel(), 8 * np.arange(len(self.held) + 1)
        field += csr_array(entries, shape=(len(self.held), len(field))).T @ amounts[self.held]

    def held_nodes(self, normals: Floats | None) -> Ints:
        """The nodes that a support on the points holds: the nearest to each.

        Where the points lie on a face across an axis, it is all four in the nearest layer of each cell. The rim of that
        face would else be left free, since a cell that it cuts has nodes that are nearest to none of the points.
        """
        is_near = (self.local[:, None] > 0.5) == CORNERS  # (held, corners, axes)
        if normals is not None:
            is_across = np.abs(normals[self.held]) > _ACROSS
            is_near |= (is_across.any(axis=1, keepdims=True) & ~is_across)[:, None]
        return np.asarray(self.nodes[is_near.all(axis=2)])
