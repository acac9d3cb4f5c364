"""The rigid motions of a body that nothing holds, and a statically determinate support against them.

Modes are arrays (modes, nodes, components). They turn about the nodes' mean, by an angle that moves the farthest node
by about 1, so that they are of one size in any units.
"""

import numpy as np

from meshing.arrays import Floats, Ints, Mask, turn_left


def _arms(points: Floats) -> tuple[Floats, float]:
    """The points' offsets from their mean times a mode's angle, and that angle."""
    angle = 1 / float(np.ptp(points, axis=0).max())
    return (points - points.mean(axis=0)) * angle, angle


def rigid_modes(points: Floats, components: int) -> Floats:
    """The three modes of a plane body, or the six of a spatial one. Nodes with six components turn as well as move."""
    arms, angle = _arms(points)
    if components == 2:
        translations = np.broadcast_to(np.eye(2)[:, None], (2, *points.shape))
        return np.concatenate([translations, turn_left(arms)[None]])
    modes = np.zeros((6, len(points), 6))
    for axis, direction in enumerate(np.eye(3)):
        modes[axis, :, axis] = 1
        modes[3 + axis, :, :3] = np.cross(direction, arms)
        modes[3 + axis, :, 3 + axis] = angle
    return modes[..., :components]


def plate_rigid_modes(points: Floats) -> Floats:
    """The three modes of a plate out of its plane. A node has two rotations, which are -grad w, and a deflection w."""
    arms, angle = _arms(points)
    modes = np.zeros((3, len(points), 3))
    for axis in range(2):
        modes[axis, :, axis] = -angle
        modes[axis, :, 2] = arms[:, axis]
    modes[2, :, 2] = 1
    return modes


def determinate_support(modes: Floats, cells: Ints) -> Mask:
    """(nodes, components): one unknown to hold for each rigid mode. Forces in balance put no reaction on these.

    A QR factorisation with pivoting picks those that tell the modes apart best. It picks among each element's first two
    nodes, which are corners or ends, and which no engine condenses.
    """
    from scipy.linalg import qr

    candidates = np.unique(cells[:, :2])
    _, pivots = qr(modes[:, candidates].reshape(len(modes), -1), mode="r", pivoting=True)
    nodes, components = np.divmod(pivots[: len(modes)], modes.shape[2])
    held = np.zeros(modes.shape[1:], dtype=bool)
    held[candidates[nodes], components] = True
    return held
