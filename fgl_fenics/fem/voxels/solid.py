"""A shape as a linear elastic solid on one grid: its static solutions, its stresses and its frequencies.

Supports, forces, springs and masses are all given at points, so a caller needs to know nothing of the grid. A surface
or a region is a cloud of points that lie closer together than half a cell's edge.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from fgl_fenics.errors import SolveError
from fgl_fenics.fem.voxels.grid import Shape, occupied_cells
from fgl_fenics.fem.voxels.modes import lowest_eigenvalues
from fgl_fenics.fem.voxels.multigrid import Multigrid
from fgl_fenics.fem.voxels.numbering import Nodes
from fgl_fenics.fem.voxels.recovery import Recovered, recovered_gradients
from fgl_fenics.fem.voxels.sampling import Samples
from fgl_fenics.fem.voxels.stiffness import Stiffness
from fgl_fenics.fem.voxels.transfer import Transfer
from fgl_fenics.materials.linear_elastic import LinearElastic
from meshing.arrays import Floats

TOLERANCE = 1e-4  # of the displacements, in the energy norm. The error in the compliance is its square
_SUPPORT_STIFFNESS = 1e6  # of the spring that holds a node, over Young's modulus times the edge


class AtPoints(NamedTuple):
    """Some points, with a vector at each or one for all."""

    points: Floats  # (n, 3)
    values: Floats  # (n, 3) or (3,)


@dataclass(frozen=True, eq=False)
class Supports:
    """All that ties a solid to the ground. Load cases that share one such object share a preconditioner."""

    held: Sequence[AtPoints] = ()  # the displacements of the nodes nearest to the points; NaN leaves a component free
    springs: Sequence[AtPoints] = ()  # stiffnesses along the axes


@dataclass(frozen=True, eq=False)
class Loading:
    """One load case."""

    supports: Supports
    forces: Sequence[AtPoints] = ()
    body_force: Floats = field(default_factory=lambda: np.zeros(3))  # per unit volume
    thermal_strain: float = 0.0


class StaticResult(NamedTuple):
    """The figures of one load case, which are the same on all ranks."""

    compliance: float  # the work of the forces and the body force
    reactions: Floats  # (held, 3): the total force of each support on the solid. A node counts for its last support
    iterations: int


class VoxelSolid:
    """One rank's piece of the solid. Every method is collective, and gives the same on all ranks. Close it."""

    def __init__(self, comm: Any, shape: Shape, origin: Floats, edge: float, material: LinearElastic) -> None:
        """The grid has a node at `origin`, which must lie at or below the shape's lowest corner."""
        self._comm = comm
        self._material = material
        self._cells, coarsenings = occupied_cells(comm, shape, origin, edge)
        cells = self._cells
        self._levels = [Stiffness(cells, Nodes(comm, cells), material)]
        self._transfers = []
        for _ in range(coarsenings):
            cells, parents = cells.coarser()
            self._levels.append(Stiffness(cells, Nodes(comm, cells), material))
            self._transfers.append(Transfer(self._levels[-2].nodes, self._levels[-1].nodes, cells, parents))
        self._fine = self._levels[0]
        self._nodes = self._fine.nodes
        self._multigrid: tuple[Supports, Multigrid] | None = None
        self._displacement = np.zeros((0, 3))  # of the last load case, with ghosts
        self._thermal_strain = 0.0

    def close(self) -> None:
        self._drop_multigrid()
        while self._levels:
            self._levels.pop().nodes.close()

    def unknowns(self) -> int:
        return 3 * self._nodes.total

    def volume(self) -> float:
        """That of the material in the cells."""
        return float(self._comm.allreduce(self._fine.volumes()[:, 0].sum()))

    def _locate(self, points: Floats) -> Samples:
        samples = Samples.locate(self._cells, self._nodes, points)
        if not samples.found.all():
            lost = points[~samples.found][0].round(6).tolist()
            raise SolveError(f"The solid has no material within a cell of the point {lost}. Use a finer grid.")
        return samples

    def _spread(self, items: Sequence[AtPoints]) -> Floats:
        """(owned, 3): amounts at points, shared among the nodes."""
        amounts = np.zeros((len(self._nodes.keys), 3))
        for points, values in items:
            self._locate(points).add_spread(np.broadcast_to(values, points.shape), amounts)
        return self._nodes.summed(amounts)

    def _held(self, supports: Supports) -> tuple[Any, Floats]:
        """(owned, 3): the number of the support that holds each unknown, or -1, and the displacement that it gives."""
        holders = np.full((self._nodes.owned, 3), -1, dtype=np.int16)
        prescribed = np.zeros(holders.shape)
        for number, (points, values) in enumerate(supports.held):
            samples = self._locate(points)
            wanted = np.broadcast_to(values, points.shape)[samples.held]
            counts, sums = np.zeros((2, len(self._nodes.keys), 3))
            np.add.at(counts, samples.nearest_nodes(), np.isfinite(wanted))
            np.add.at(sums, samples.nearest_nodes(), np.nan_to_num(wanted))
            counts, sums = self._nodes.summed(counts), self._nodes.summed(sums)
            is_held = counts > 0
            holders[is_held] = number
            prescribed[is_held] = sums[is_held] / counts[is_held]
        return holders, prescribed

    def _grounding(self, supports: Supports, holders: Any) -> Floats:
        """(owned, 3): the diagonal of the springs and the supports."""
        stiff = _SUPPORT_STIFFNESS * self._material.youngs_modulus * self._fine.edge
        return np.where(holders >= 0, stiff, self._spread(supports.springs))

    def _drop_multigrid(self) -> None:
        if self._multigrid:
            self._multigrid[1].close()
        self._multigrid = None

    def _elastic_forces(self, displacement: Floats) -> Floats:
        with self._nodes.vector() as u, self._nodes.vector() as forces:
            u.array[:] = displacement.ravel()
            self._fine.multiply(u, forces)
            return np.array(forces.array_r).reshape(-1, 3)

    def solve(self, loading: Loading, tolerance: float = TOLERANCE) -> StaticResult:
        """Solve one load case. The methods that read displacements and stresses then give this one's.

        The supports' movement is taken out first, so that their stiff springs do not swamp the tolerance.
        """
        holders, prescribed = self._held(loading.supports)
        if not self._multigrid or self._multigrid[0] is not loading.supports:
            self._drop_multigrid()
            springs = self._grounding(loading.supports, holders)
            self._multigrid = loading.supports, Multigrid(self._levels, self._transfers, springs)
        applied = self._spread(loading.forces)
        if loading.body_force.any():
            applied += self._fine.volumes() * loading.body_force
        forces = applied.copy()
        if loading.thermal_strain:
            forces += self._fine.forces_of_stress(self._material.stress_in_space(loading.thermal_strain * np.eye(3)))

        free_forces = np.where(holders < 0, forces - self._elastic_forces(prescribed), 0.0)
        u, iterations = self._multigrid[1].solve(free_forces, tolerance)
        u = np.where(holders < 0, u, prescribed)
        self._displacement = self._nodes.with_ghosts(u)
        self._thermal_strain = loading.thermal_strain

        unbalanced = self._elastic_forces(u) - forces
        reactions = [np.where(holders == k, unbalanced, 0.0).sum(axis=0) for k in range(len(loading.supports.held))]
        compliance = self._comm.allreduce(float((applied * u).sum()))
        return StaticResult(compliance, self._comm.allreduce(np.reshape(reactions, (-1, 3))), iterations)

    def displacements(self, points: Floats) -> Floats:
        """(points, 3), in the last load case."""
        return np.asarray(self._comm.allreduce(self._locate(points).values(self._displacement)))

    def stresses(self, points: Floats, radii: Floats | float) -> Recovered:
        """The stress at each point in the last load case, from the material in a ball about it. See `recovery`."""
        radii = np.broadcast_to(radii, len(points))
        gradients = recovered_gradients(self._cells, self._nodes, self._displacement, points, radii)
        expansion = self._thermal_strain * np.eye(3)
        return Recovered(*(self._material.stress_in_space(estimate - expansion) for estimate in gradients))

    def frequencies(
        self, supports: Supports, density: float, count: int, masses: Sequence[AtPoints] = (), shift: float = 0.0
    ) -> Floats:
        """The lowest natural frequencies, with the mass lumped at the nodes.

        A solid that is free to move needs a `shift`: a frequency of about the size of those that are sought.
        """
        self._drop_multigrid()
        holders, _ = self._held(supports)
        lumped = density * self._fine.volumes() + self._spread(masses)
        added = (2 * np.pi * shift) ** 2
        multigrid = Multigrid(self._levels, self._transfers, self._grounding(supports, holders) + added * lumped)
        try:
            squares = lowest_eigenvalues(multigrid, self._nodes, lumped, count) - added
        finally:
            multigrid.close()
        return np.asarray(np.sqrt(squares.clip(0)) / (2 * np.pi))
