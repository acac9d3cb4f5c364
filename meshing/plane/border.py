"""The element edges along one ring of an outline, and the integrals that turn a traction on them into nodal forces.

An edge of degree p has p + 1 nodes, at the Gauss-Lobatto points of a coordinate xi that runs from -1 to 1. A load may
cover only some of an edge, so each integral is taken over the covered interval of xi, with p + 1 Gauss points.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from meshing.arrays import Floats, Ints, turn_left

_LAPS = np.arange(-2, 3)  # a stretch may wrap around the ring, so the edges are compared with it in each of these laps


def lobatto(count: int) -> Floats:
    """The Gauss-Lobatto points from -1 to 1: both ends, and the roots of a Legendre polynomial's derivative."""
    polynomial = np.eye(count)[-1]
    return np.concatenate([[-1.0], legendre.legroots(legendre.legder(polynomial)).real, [1.0]])


@dataclass(frozen=True, eq=False)
class Border:
    """Element edges of any degree, in order around a ring.

    A station is a distance along the ring, and a stretch of the ring is given by two rising stations.
    """

    stations: Floats  # of the edges' starts, and then of the first again, a lap later
    nodes: Ints  # (edges, nodes of an edge), at the `lobatto` points
    points: Floats  # (edges, nodes of an edge, 2), which no design moves

    @property
    def _perimeter(self) -> float:
        return float(self.stations[-1] - self.stations[0])

    def nodes_in(self, start: float, end: float) -> Ints:
        """The nodes of a stretch, whose ends are each moved to the nearest end of an edge."""
        count = len(self.nodes)
        laps, within_lap = np.divmod(np.array([start, end]) - self.stations[0], self._perimeter)
        edges_passed = laps * count + np.interp(within_lap + self.stations[0], self.stations, np.arange(count + 1))
        first, last = edges_passed.round().astype(int)
        first_node = self.nodes[first % count, :1]  # all that a stretch of no length has
        return np.union1d(self.nodes[np.arange(first, last) % count], first_node)

    def integrals(self, start: float, end: float) -> tuple[Ints, Floats, Floats]:
        """Integrate the shape functions N over a stretch.

        Returns the nodes, which may repeat, the integrals of N, and the integrals of N times the inward normal.
        """
        edge, first, last = self._covered(start, end)
        degree = self.nodes.shape[1] - 1
        gauss_points, gauss_weights = legendre.leggauss(degree + 1)
        xi = (first + last + (last - first) * gauss_points) / 2
        weights = (last - first) * gauss_weights / 2

        # Each column is one shape function, as a Legendre series.
        basis = np.linalg.inv(legendre.legvander(lobatto(degree + 1), degree))
        weighted_values = legendre.legvander(xi, degree) @ basis * weights[..., None]
        tangents = legendre.legvander(xi, degree - 1) @ legendre.legder(basis) @ self.points[edge]
        with_normal = np.einsum("eqn,eqk->enk", weighted_values, turn_left(tangents))
        without_normal = weighted_values.sum(axis=1) * np.diff(self.stations)[edge, None] / 2
        return self.nodes[edge].ravel(), without_normal.ravel(), with_normal.reshape(-1, 2)

    def _covered(self, start: float, end: float) -> tuple[Ints, Floats, Floats]:
        """The edges that a stretch overlaps, and the first and last xi that it covers in each, as columns."""
        edge_starts = np.add.outer(self._perimeter * _LAPS, self.stations[:-1])
        edge_ends = np.add.outer(self._perimeter * _LAPS, self.stations[1:])
        lap, edge = np.nonzero((edge_starts < end) & (edge_ends > start))
        length = np.diff(self.stations)[edge]

        def xi_at(station: float) -> Floats:
            return np.asarray((2 * (station - edge_starts[lap, edge]) / length - 1).clip(-1, 1)[:, None])

        return edge, xi_at(start), xi_at(end)
