"""How thick a part is: how far a ray goes through it, from a point of its surface along the inward normal."""

from typing import NamedTuple

import numpy as np

from meshing.outlines.outline import Outline
from meshing.outlines.shell import Shell

_RAYS = 4000
_START = 1e-5  # of the part's size: a ray starts so far below the surface, so that it misses its own triangle
_THIN_SHARE = 0.05
_FINE_TURN = np.pi / 90  # of the chords that stand for a drawing's arcs


class Thickness(NamedTuple):
    """Two quantiles over the surface."""

    thin: float  # a twentieth of the surface is on thinner material
    median: float


def thickness_of_solid(shell: Shell) -> Thickness:
    """The thickness of a solid."""
    import igl

    points, normals = shell.scattered_with_normals(_RAYS)
    start = _START * float(np.ptp(shell.bounds, axis=0).max())
    centred = shell.points - shell.points[0]  # the rays are cast in single precision
    tree = igl.AABB()
    tree.init(centred, shell.faces)
    hits, lengths, _ = tree.intersect_ray_first(
        centred, shell.faces, points - shell.points[0] - start * normals, -normals
    )
    if not (hits >= 0).any():  # the part is thinner than `start`
        return Thickness(0.0, 0.0)
    return Thickness(*np.quantile(lengths[hits >= 0] + start, [_THIN_SHARE, 0.5]).tolist())


def thickness_of_outline(outline: Outline) -> Thickness:
    """The thickness of a drawing in its plane. It is that between the side walls of its extrusion."""
    polygons = [ring.polygon(turn=_FINE_TURN) for ring in outline.rings]
    starts = np.vstack(polygons)
    ends = np.vstack([np.roll(polygon, -1, axis=0) for polygon in polygons])
    walls = np.zeros((len(starts), 4, 3))
    walls[..., :2] = np.stack([starts, ends, ends, starts], axis=1)
    walls[:, 2:, 2] = outline.size.max()
    triangles = 4 * np.arange(len(walls))[:, None, None] + np.array([[0, 1, 2], [0, 2, 3]])
    return thickness_of_solid(Shell(walls.reshape(-1, 3), triangles.reshape(-1, 3)))
