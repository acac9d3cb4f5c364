"""Periodic homogenisation: one cell of an endless lattice of equal struts, solved as a solid under uniform strains.

The displacement is that of the uniform strain plus a periodic field. Where the lattice has a mirror plane, only half of
the cell is solved. A strain's parity under a mirror is 1 if the mirror leaves it as it is, and -1 if it reverses it.
"""

from functools import partial
from itertools import product

import numpy as np
from scipy.spatial import KDTree

from fgl_fenics.fem.solid.body import Body
from fgl_fenics.fem.solid.grid import Grid
from fgl_fenics.fem.solid.peaks import peaks
from fgl_fenics.fem.sparse_factor import SparseFactor
from meshing.arrays import Floats, Ints, Mask
from meshing.spatial.cells import UnitCell

# Three stretches, and then the shears about each axis, in which the angle changes by 1.
STRAINS = np.array([np.outer(*np.eye(3)[[i, j]]) for i, j in ((0, 0), (1, 1), (2, 2), (1, 2), (2, 0), (0, 1))])
STRAINS = (STRAINS + STRAINS.transpose(0, 2, 1)) / 2
# The slits' depth in box edges, as `grid.py` describes them. It is shallow, since equal crotches all lie in the same
# way in this grid, and so their errors do not average out.
_SLIT_DEPTH = 0.1
_GROUNDING = 1e-12  # added to the unit diagonal, as a weak spring against rigid motion
_FINENESS = 3.5, 0.4  # the struts' radius over a box's edge: the most and the least
_BOXES = 800  # the struts' volume in boxes, past which the grid grows coarser


def _same(cell: UnitCell, images: Floats) -> bool:
    """Whether these struts make the same lattice as the cell's."""

    def marks(ends: Floats) -> Floats:
        """A signature of each strut that is the same for its periodic copies, and for either order of its ends."""
        chords = (ends[:, 1] - ends[:, 0]) / cell.size
        phases = 2 * np.pi * ends.mean(axis=1) / cell.size
        return np.hstack([np.cos(phases), np.sin(phases), (chords[:, None] * chords[..., None]).reshape(-1, 9)])

    return bool(KDTree(marks(cell.ends)).query(marks(images))[0].max() < 2e-3)


def _mirrors(cell: UnitCell) -> Mask:
    """Whether the lattice is its own mirror image along each axis."""
    return np.array([_same(cell, cell.ends * signs) for signs in 1 - 2 * np.eye(3)])


def _is_cubic(cell: UnitCell) -> bool:
    """Whether a third of a turn about the cell's diagonal leaves the lattice as it is."""
    return bool(np.ptp(cell.size) < cell.tolerance) and _same(cell, np.roll(cell.ends, 1, axis=-1))


class SolidCell:
    """A cell with a Young's modulus of 1, solved under the six `STRAINS`. Along a mirrored axis, half is enough."""

    def __init__(self, cell: UnitCell, radius: float, nu: float) -> None:
        self._cell = cell
        self._mirrored = _mirrors(cell)
        self._struts = np.pad(cell.periodic()[0], [(0, 0), (0, 0), (0, 1)], constant_values=radius)
        self._size = cell.size / (1 + self._mirrored)
        length = np.linalg.norm(np.diff(self._struts, axis=1), axis=2).sum() / 2 ** self._mirrored.sum()
        fineness = np.clip(np.cbrt(_BOXES * radius / (np.pi * length)), *_FINENESS[::-1])
        self._extent: Ints = np.ceil(self._size * fineness / radius).astype(np.int64)
        ends = cell.tiled(np.array(list(product(range(-2, 3), repeat=3))))
        ends = ends[((ends.max(axis=1) > -2 * radius) & (ends.min(axis=1) < self._size + 2 * radius)).all(axis=1)]
        struts = np.pad(np.unique(ends, axis=0), [(0, 0), (0, 0), (0, 1)], constant_values=radius)
        grid = Grid(struts, self._size / self._extent, slit=_SLIT_DEPTH, extent=self._extent)
        self._body = Body(grid, nu, tuple(self._extent * ~self._mirrored))
        self.density = self._body.volume / self._size.prod()
        self._fields = np.zeros((6, self._body.nodes, 3))  # the periodic displacements under each strain
        self.stiffness = np.zeros((6, 6))
        self.cases = [0, 3] if _is_cubic(cell) else list(range(6))  # the `STRAINS` that no symmetry makes equal
        self._solve()

    def _parities(self, strain: int) -> Floats:
        """For each axis, -1 if it has a mirror that reverses strain number `strain`, and otherwise 1."""
        return np.where(self._mirrored & (strain > 2) & (np.arange(3) != strain - 3), -1.0, 1.0)

    def _solve(self) -> None:
        """Find the fields and the stiffness. Strains that the mirrors treat alike share a factor."""
        body = self._body
        parities = np.array([self._parities(k) for k in range(6)])
        matrix, scale = body.scaled_stiffness()
        stresses = body.material.stress_in_space(STRAINS)
        loads = np.array([body.forces(stress).ravel() for stress in stresses])
        on_mirrors = np.zeros((body.nodes, 3), dtype=bool)
        for axis, side in product(np.flatnonzero(self._mirrored).tolist(), range(2)):
            on_mirrors[body.on_plane(axis, side * self._extent[axis]), axis] = True
        matrix.setdiag(1 + _GROUNDING)
        for parity in np.unique(parities[self.cases], axis=0):
            alike = (parities == parity).all(axis=1)
            # On a mirror, a symmetric field has no normal displacement, and an antisymmetric one no tangential one.
            free = np.flatnonzero(~(on_mirrors @ (np.eye(3, dtype=bool) ^ (parity < 0)[:, None])))
            factor = SparseFactor(matrix[free][:, free])
            for k in np.flatnonzero(alike):
                field = self._fields[k].reshape(-1)
                field[free] = -scale[free] * factor.solve((scale * loads[k])[free]).values
                energy = body.volume * np.einsum("sij,ij->s", STRAINS, stresses[k]) + loads @ field
                self.stiffness[k] = alike * energy / self._size.prod()
        for k in np.flatnonzero(~self.stiffness.any(axis=1)):  # a cubic cell's other shears equal the one solved
            self.stiffness[k, k] = self.stiffness[3, 3]

    def _gradients(self, strain: Floats, points: Floats) -> tuple[Floats, Floats]:
        """The displacement's gradient and the fill at any points of the lattice, under a sum of the `STRAINS`."""
        points = points % self._cell.size
        signs = np.where(points > self._size, -1.0, 1.0)
        points = np.where(signs < 0, self._cell.size - points, points)
        total = np.zeros((len(points), 3, 3))
        parities = np.array([self._parities(k) for k in range(6)])
        for parity in np.unique(parities[strain != 0], axis=0):
            field = np.tensordot(strain * (parities == parity).all(axis=1), self._fields, 1)
            gradients, fill = self._body.gradients(field, points)
            total += gradients * np.where(signs < 0, parity, 1).prod(axis=1)[:, None, None]
        total *= signs[:, None] * signs[..., None]
        return total + np.tensordot(strain, STRAINS, 1) * (fill > 0)[:, None, None], fill

    def peak(self, strain: Floats) -> float:
        """The highest von Mises stress, for the weights (6,) on the `STRAINS`. Only solved ones may have weight."""
        return float(peaks(self._struts, partial(self._gradients, strain), self._body.material).max())
