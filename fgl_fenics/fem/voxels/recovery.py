"""The displacement gradient at a point, from a fit over the cells in a ball around it.

One element's gradient jumps from cell to cell, and is poor in a cell that the surface cuts. It is best at the centroid
of the cell's material. So each cell in the ball gives its gradient there, weighted by its share of material, and a
linear function is fitted to those by least squares. That function's value at the centre holds on the surface too, where
a plain mean would be too low. Where the stress has no limit, as in a sharp corner, the mean is what converges.
"""

from typing import NamedTuple

import numpy as np

from fgl_fenics.fem.voxels.element import shape_gradients
from fgl_fenics.fem.voxels.grid import CORNERS, Cells
from fgl_fenics.fem.voxels.numbering import Nodes
from meshing.arrays import Floats

_OCTANT_CENTRES = 0.25 + CORNERS / 2  # in the unit cube
_FLAT = 1e-6  # of the largest singular value. Material that is one cell thick has no slope across it to fit


class Recovered(NamedTuple):
    """Two estimates of a tensor at each of some points, (points, 3, 3). They are NaN if a ball has no material."""

    at_centre: Floats
    mean: Floats


def _normal_equations(cells: Cells, nodes: Nodes, field: Floats, centre: Floats, radius: float) -> Floats:
    """This rank's share of one ball's least-squares problem: the matrix (4, 4), beside the right-hand sides (4, 9)."""
    scaled_centre = (centre - cells.origin) / cells.edge
    reach = radius / cells.edge
    lines = [np.arange(np.floor(middle - reach), np.floor(middle + reach) + 1) for middle in scaled_centre]
    places = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, 3).astype(np.int64)
    found = cells.find(places)
    places, found = places[found >= 0], found[found >= 0]

    fill = cells.fill[found].astype(float)
    centroids = fill @ _OCTANT_CENTRES / fill.sum(axis=1, keepdims=True)
    offsets = (places + centroids - scaled_centre) / reach
    # A cell's weight fades as the ball's surface crosses it, so that the result does not jump with the grid.
    in_ball = (0.5 + reach * (1 - np.linalg.norm(offsets, axis=1))).clip(0, 1)
    weights = fill.mean(axis=1) * in_ball
    gradients = np.einsum("cnj,cni->cij", shape_gradients(centroids), field[nodes.of_cells[found]]) / cells.edge
    basis = np.column_stack([np.ones(len(found)), offsets])
    return np.asarray((weights * basis.T) @ np.hstack([basis, gradients.reshape(-1, 9)]))


def recovered_gradients(cells: Cells, nodes: Nodes, field: Floats, centres: Floats, radii: Floats) -> Recovered:
    """The gradient of a field that has ghosts, in balls of at least a cell's edge or two. Collective."""
    shares = [_normal_equations(cells, nodes, field, *ball) for ball in zip(centres, radii, strict=True)]
    equations = nodes.comm.allreduce(np.reshape(shares, (-1, 4, 13)))
    matrices, sums = equations[:, :, :4], equations[:, :, 4:]
    material = np.where(matrices[:, :1, 0] > 0, matrices[:, :1, 0], np.nan)
    mean = sums[:, 0] / material
    # The slopes are fitted about the material's centroid, so that one which cannot be told is simply zero.
    centroid = matrices[:, 0, 1:] / material
    spread = matrices[:, 1:, 1:] - matrices[:, 1:, :1] * centroid[:, None]
    covariance = sums[:, 1:] - matrices[:, 1:, :1] * mean[:, None]
    slopes = np.linalg.pinv(np.nan_to_num(spread), rtol=_FLAT, hermitian=True) @ covariance
    at_centre = mean - np.einsum("pd,pdk->pk", centroid, slopes)
    return Recovered(at_centre.reshape(-1, 3, 3), mean.reshape(-1, 3, 3))
