"""Puts solids that lie apart into one list of triangles."""

from collections.abc import Sequence

import numpy as np

from meshing.outlines.shell import Shell


def concatenate_shells(solids: Sequence[Shell]) -> Shell:
    """One shell with the triangles of all the solids, which are not united. It is empty if there are none."""
    starts = np.cumsum([0, *(len(solid.points) for solid in solids)])
    faces = (solid.faces + start for solid, start in zip(solids, starts, strict=False))
    points = np.vstack([np.empty((0, 3)), *(solid.points for solid in solids)])
    return Shell(points, np.vstack([np.empty((0, 3), dtype=np.int64), *faces]))
