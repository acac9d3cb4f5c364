"""Whether supports leave a part free to rotate as a rigid body.

A small rotation w moves the point p by w x p. A translation can undo the mean of that over the held points, so what
the supports resist along the axis e is w . ((p - mean) x e). Each held component gives one such row, and w is free if
it lies in the null space of those rows.
"""

import numpy as np

from meshing.arrays import Floats, Mask

_BLOCKED = 0.5  # a singular value above this is held whatever the tolerance, as a rotation held outright gives 1


def free_rotation_axis(points: Floats, held: Mask, blocked: Floats, tolerance: float) -> Floats | None:
    """The direction of a rotation that nothing resists, or None.

    `held` marks the components that are held at each point. `blocked` has the unit axes, as rows, about which the
    part is kept from turning outright. A lever shorter than `tolerance` resists nothing.
    """
    axes = points.shape[1]
    in_space = np.pad(points, [(0, 0), (0, 3 - axes)])
    rows = [blocked, np.zeros((3, 3))]  # the zeros make sure of three singular values
    for axis in range(axes):
        if len(holding := in_space[held[:, axis]]):
            rows.append(np.cross(holding - holding.mean(axis=0), np.eye(3)[axis]))
    _, strengths, directions = np.linalg.svd(np.vstack(rows), full_matrices=False)
    if strengths[-1] >= min(tolerance, _BLOCKED):
        return None
    return np.asarray(directions[-1])
