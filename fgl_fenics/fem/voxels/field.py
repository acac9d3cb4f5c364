"""A displacement on the nodes of one grid, and what can be read from it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import distance_transform_edt, map_coordinates

from fgl_fenics.fem.voxels.element import weights_of
from fgl_fenics.fem.voxels.grid import Cells, keys_of
from fgl_fenics.fem.voxels.numbering import Nodes
from fgl_fenics.fem.voxels.recovery import recovered_gradients
from fgl_fenics.fem.voxels.sampling import Samples
from fgl_fenics.fem.voxels.stiffness import elastic_forces
from fgl_fenics.materials.linear_elastic import LinearElastic
from meshing.arrays import Floats


@dataclass(frozen=True, eq=False)
class Excerpt:
    """A displacement within a box, as a full array of nodes that one rank can read alone."""

    origin: Floats
    edge: float
    values: Floats  # (3, x, y, z)

    def __call__(self, points: Floats) -> Floats:
        """The displacements (points, 3) at any points of the box."""
        places = ((points - self.origin) / self.edge).T
        return np.column_stack([map_coordinates(each, places, order=1, mode="nearest") for each in self.values])


@dataclass(frozen=True, eq=False)
class Field:
    """One rank's piece of it. Every method is collective, and gives the same on all ranks."""

    cells: Cells
    nodes: Nodes
    material: LinearElastic
    values: Floats  # (nodes, 3), with the ghosts
    thermal_strain: float = 0.0

    @property
    def owned(self) -> Floats:
        return self.values[: self.nodes.owned]

    def at(self, samples: Samples) -> Floats:
        """The displacements (points, 3) at points that have been located on this grid."""
        return self.nodes.total_of(samples.values(self.values))

    def displacements(self, points: Floats) -> Floats:
        """(points, 3). Raises a SolveError for a point that is off the material."""
        return self.at(Samples.locate(self.cells, self.nodes, points).complete(points))

    def stresses(self, points: Floats, radii: Floats | float) -> Floats:
        """The stress (points, 3, 3) at each point, from the material in a ball about it. See `recovery`."""
        radii = np.broadcast_to(radii, len(points))
        gradients = recovered_gradients(self.cells, self.nodes, self.values, points, radii)
        return self.material.stress_in_space(np.nan_to_num(gradients - self.thermal_strain * np.eye(3)))

    def work_in(self, box: Floats, virtual: Callable[[Floats], Floats] | None = None) -> float:
        """The work of the stress in the cells of a box (2, 3), on the elastic strain of a displacement.

        That is a function of the nodes' places, or else this field itself, which gives twice the stored energy.
        """
        cells, edge = self.cells, self.cells.edge
        low, high = np.round((box - cells.origin) / edge).astype(np.int64)
        found = cells.find(low + np.indices(high - low).reshape(3, -1).T)
        found = np.sort(found[found >= 0])
        nodes, corners = np.unique(self.nodes.of_cells[found], return_inverse=True)
        points = self.nodes.points(nodes.astype(np.int64))
        expansion = self.thermal_strain * (points - box[0])
        elastic = self.values[nodes] - expansion
        forces = elastic_forces(self.material, edge, corners.reshape(-1, 8), weights_of(cells.fill[found]), elastic)
        work = np.vdot(forces, virtual(points) - expansion if virtual else elastic)
        return float(self.nodes.comm.allreduce(work))

    def excerpt(self, box: Floats) -> Excerpt:
        """The displacement in a box (2, 3) that holds some material.

        A node with no material takes the linear field that fits the box best, plus the nearest node's departure from
        it. So a point just off the material moves as the material beside it does.
        """
        origin, edge = self.cells.origin, self.cells.edge
        low = np.floor((box[0] - origin) / edge).astype(np.int64)
        shape = tuple(np.ceil((box[1] - origin) / edge).astype(np.int64) - low + 1)
        offsets = np.indices(shape).reshape(3, -1).T
        places = low + offsets
        found = np.where((places >= 0).all(axis=1), self.nodes.find_owned(keys_of(places)), -1)
        known = np.zeros((len(places), 4))
        known[found >= 0] = np.pad(self.values[found[found >= 0]], [(0, 0), (0, 1)], constant_values=1)
        known = self.nodes.total_of(known)

        is_known = known[:, 3] > 0
        basis = np.column_stack([np.ones(len(places)), offsets])
        linear = basis @ np.linalg.lstsq(basis[is_known], known[is_known, :3])[0]
        nearest = distance_transform_edt(~is_known.reshape(shape), return_distances=False, return_indices=True)
        departures = (known[:, :3] - linear)[np.ravel_multi_index(tuple(nearest), shape).ravel()]
        return Excerpt(origin + low * edge, edge, (linear + departures).T.reshape(3, *shape))
