"""Places where the stress has no limit, however fine the mesh: the edges of supports, and sharp inner corners.

The peak stress leaves out a small circle about each.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from fgl_fenics.analysis.equilibrium import Equilibrium
from fgl_fenics.case.places import Hole
from meshing.arrays import Floats, Ints
from meshing.outlines.spacing import CORNER
from meshing.plane.body import Body, Fittings


@dataclass(frozen=True)
class Singularities:
    """Those of one solved load case."""

    causes: list[str]  # in words
    points: Floats
    cause: Ints  # of each point
    radii: Floats  # of the circle about each point: half the wall, or half the strut

    @classmethod
    def of(cls, solved: Equilibrium, body: Body, fittings: Fittings) -> "Singularities":
        """A support on a hole holds a pin, which spreads its force and so makes none."""
        spec = solved.model.spec
        groups = {}
        for index, held in solved.case.held.items():
            on_a_pin = isinstance(spec.support[index].where, Hole)
            groups[f"the edge of support[{index}]"] = solved.nodes[[] if on_a_pin else np.unique(held.where)]
        corners = [np.empty((0, 2))]
        for index, ring in enumerate(body.rings):
            sharpness = np.abs(ring.kinks) if index in fittings.plugs else -ring.kinks  # against a pin, either way
            corners.append(ring.points[sharpness > CORNER])
        groups["a sharp corner of the outline"] = np.vstack(corners)

        points = np.vstack(list(groups.values()))
        cause = np.repeat(np.arange(len(groups)), [len(group) for group in groups.values()])
        if spec.lattice.wall:
            widths = np.full(len(points), spec.lattice.wall)
        else:
            _, nearest = KDTree(body.lattice.nodes).query(points)
            widths = solved.values[0, nearest]
        return cls(list(groups), points, cause, widths / 2)

    def near(self, points: Floats) -> Ints:
        """The cause whose circle each point lies in, or -1."""
        if not len(self.points):
            return np.full(len(points), -1)
        distance, nearest = KDTree(self.points).query(points)
        return np.where(distance <= self.radii[nearest], self.cause[nearest], -1)

    def counted_stress(self, solved: Equilibrium) -> Floats:
        """The von Mises stress at each node, and zero within the circles."""
        return np.where(self.near(solved.nodes) < 0, solved.von_mises, 0.0)
