"""Rigid pins on one grid. The nodes that are nearest to a pin's surface move as one body, with six unknowns.

Some of the six are prescribed. The others are free, and the preconditioner (`multigrid`) has a mode for each.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from fgl_fenics.fem.voxels.loading import Pin
from fgl_fenics.fem.voxels.numbering import Nodes
from meshing.arrays import Floats, Ints


def _modes_about(points: Floats, centre: Floats) -> Floats:
    """(points, 3, 6): the displacement for each translation, and for each rotation about the centre."""
    turned = np.cross(np.eye(3), (points - centre)[:, None]).mT
    return np.concatenate([np.broadcast_to(np.eye(3), turned.shape), turned], axis=2)


class PinnedNodes:
    """The unknowns of one rank that each pin holds. Every method is collective."""

    def __init__(self, nodes: Nodes, pins: Sequence[Pin], holders: Ints) -> None:
        """`holders` (owned, 3) has the number of the pin for each unknown that one holds."""
        self._nodes = nodes
        self._pins = pins
        self._unknowns = [np.flatnonzero(holders == number) for number in range(len(pins))]
        self._modes = [
            _modes_about(nodes.points(unknowns // 3), pin.centre)[np.arange(len(unknowns)), unknowns % 3]
            for unknowns, pin in zip(self._unknowns, pins, strict=True)
        ]

    def unknowns(self) -> Ints:
        """All of them, as indices into a flat array."""
        return np.concatenate([np.empty(0, dtype=np.int64), *self._unknowns])

    def free_modes(self) -> Iterator[Floats]:
        """A displacement (owned, 3) for each free motion of a pin, which leaves all other nodes at rest."""
        for pin, unknowns, modes in zip(self._pins, self._unknowns, self._modes, strict=True):
            for mode in modes.T[np.isnan(pin.movement)]:
                displacement = np.zeros((self._nodes.owned, 3))
                displacement.flat[unknowns] = mode
                yield displacement

    def motions(self, displacement: Floats) -> Floats:
        """(pins, 6): what is prescribed, with the free motions that fit a displacement (owned, 3) best."""
        motions = np.nan_to_num(np.reshape([pin.movement for pin in self._pins], (-1, 6)))
        for motion, pin, unknowns, modes in zip(motions, self._pins, self._unknowns, self._modes, strict=True):
            free = modes[:, np.isnan(pin.movement)]
            left_over = displacement.flat[unknowns] - modes @ motion
            equations = self._nodes.total_of(free.T @ np.column_stack([free, left_over]))
            motion[np.isnan(pin.movement)] = np.linalg.pinv(equations[:, :-1], hermitian=True) @ equations[:, -1]
        return np.asarray(motions)

    def make_rigid(self, displacement: Floats) -> None:
        """Put each pin's nodes on its `motions`, in place."""
        for motion, unknowns, modes in zip(self.motions(displacement), self._unknowns, self._modes, strict=True):
            displacement.flat[unknowns] = modes @ motion
