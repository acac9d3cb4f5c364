"""Places where the stress has no limit, however fine the mesh. What lies close to them is kept apart."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from fgl_fenics.analysis.loading import held_nodes
from fgl_fenics.analysis.solved import Solved
from meshing.arrays import Floats, Ints
from meshing.outlines.spacing import CORNER
from meshing.plane.mesh import PlaneMesh


@dataclass(frozen=True)
class Singular:
    causes: list[str]
    points: Floats
    cause: Ints  # per point
    radii: Floats  # half the wall, or half the strut

    @classmethod
    def of(cls, solved: Solved) -> "Singular":
        """The nodes that are held, apart from those of a pin, and the outline's sharp inner corners."""
        part, mesh = solved.model.part, solved.model.mesh
        assert isinstance(mesh, PlaneMesh)
        pins = np.concatenate([np.empty(0, dtype=np.int64), *mesh.pins.values()])
        held = held_nodes(part, mesh, solved.load_case)
        groups = {f"the edge of support[{k}]": solved.nodes[np.setdiff1d(each.where, pins)] for k, each in held.items()}
        corners = [
            ring.points[(np.abs(ring.kinks) if k in mesh.pins else -ring.kinks) > CORNER]
            for k, ring in enumerate(part.plane.rings)
        ]
        groups["a sharp corner of the outline"] = np.vstack([np.empty((0, 2)), *corners])
        points, wall = np.vstack(list(groups.values())), part.spec.lattice.wall
        widths = np.full(len(points), wall) if wall else solved.values[0, KDTree(part.lattice.nodes).query(points)[1]]
        return cls(list(groups), points, np.repeat(np.arange(len(groups)), list(map(len, groups.values()))), widths / 2)

    def near(self, points: Floats) -> Ints:
        """The cause that each point lies close to; -1 for none."""
        if not len(self.points):
            return np.full(len(points), -1)
        distance, nearest = KDTree(self.points).query(points)
        return np.where(distance <= self.radii[nearest], self.cause[nearest], -1)


def counted_stress(solved: Solved) -> Floats:
    """Von Mises at each node, and zero where it is kept apart."""
    return np.where(Singular.of(solved).near(solved.nodes) < 0, solved.von_mises, 0.0)
