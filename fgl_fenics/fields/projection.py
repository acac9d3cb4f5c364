"""The projection, which makes a field smooth again after crossover and mutation have roughened it.

The rough field f is taken for a smooth one plus independent noise. The likeliest smooth field is then

    mean + S (f - mean),    S = K (K + noise I)^-1,

where K is the correlation and `noise` is a variance relative to the field's (Agrawal and Agrawal, arXiv 2604.03713).
S scales an eigenvector of K with the eigenvalue lambda by lambda / (lambda + noise). So it keeps the smooth modes,
whose eigenvalues are large, and removes the rough ones. With fixed values, the mean and K are the posterior's (see
`conditioning.py`), and S leaves those values as they are.

Each class here and in `sparse_projection.py` applies S to deviations from the mean, in a way that suits its points.
"""

from functools import cached_property
from typing import Protocol

import numpy as np

from fgl_fenics.fields.conditioning import NUGGET, Conditioner
from fgl_fenics.fields.kernel import GridKernel
from meshing.arrays import Floats, Ints

_CG_TOLERANCE = 1e-10  # of the residual, relative to the right-hand side
_CG_ITERATIONS = 3000  # bounds the time of one projection
_LEAST_GRID_NUGGET = 1e-9  # keeps the nugget above the tolerance to which the columns of S are found


class Projection(Protocol):
    """A way to apply S = K (K + noise I)^-1."""

    def smooth(self, deviations: Floats) -> Floats:
        """Apply S to each row of `deviations` (count, points), which are fields less their mean."""


class DenseProjection:
    """Applies S as a dense matrix, from the eigendecomposition of K. It suits few points."""

    def __init__(self, correlation: Floats, known: Ints, noise: float) -> None:
        """`correlation` is the posterior's, given the values at the `known` points."""
        eigenvalues, self._eigenvectors = np.linalg.eigh(correlation)
        self._eigenvectors[known] = 0  # so that no mode moves a fixed value, even by rounding
        self._eigenvalues = np.maximum(eigenvalues, 0)
        self._noise = noise

    @cached_property
    def _matrix(self) -> Floats:
        gains = self._eigenvalues / (self._eigenvalues + self._noise)
        return np.asarray(self._eigenvectors * gains @ self._eigenvectors.T)

    def smooth(self, deviations: Floats) -> Floats:
        """Apply S to each row of `deviations` (count, points)."""
        return deviations @ self._matrix

    def smooth_modes(self) -> Floats:
        """The eigenvectors (points, modes) of which S keeps more than half."""
        return self._eigenvectors[:, self._eigenvalues > self._noise]


class GridProjection:
    """Applies S by conjugate gradients. It suits many points on grid lines.

    Only the prior's K is a Kronecker product, so a field is first smoothed as if nothing were fixed. The covariance
    that remains after that step is the prior's S times the noise. With it, the smoothed deviation is then conditioned
    on being zero at the known points.
    """

    def __init__(self, kernel: GridKernel, known: Ints, noise: float) -> None:
        self._kernel = kernel
        self._noise = noise
        point_count = len(kernel.point_index[0])
        unit_vectors = (known[:, None] == np.arange(point_count)).astype(float)
        columns = self._smooth_by_prior(unit_vectors).T
        self._conditioner = Conditioner(columns, known, max(NUGGET / noise, _LEAST_GRID_NUGGET))

    def smooth(self, deviations: Floats) -> Floats:
        """Apply S to each row of `deviations` (count, points)."""
        return self._conditioner.condition(self._smooth_by_prior(deviations), 0.0)

    def _smooth_by_prior(self, fields: Floats) -> Floats:
        return np.reshape([_smooth_on_grid(self._kernel, field, self._noise) for field in fields], fields.shape)


def _smooth_on_grid(kernel: GridKernel, values: Floats, noise: float) -> Floats:
    """K (K + noise I)^-1 values, found as F (F^T F + noise I)^-1 F^T values, with K = F F^T.

    F is the Kronecker product of the features along x and y. On a full grid F^T F is diagonal. That diagonal, reduced
    by the share of the grid that the points fill, scales the unknowns and so preconditions conjugate gradients.
    """
    from scipy.sparse.linalg import LinearOperator, cg

    x, y = kernel.along_x, kernel.along_y
    diagonal = np.outer(x.eigenvalues, y.eigenvalues).ravel() * len(values) / np.prod(kernel.shape)
    scale = (diagonal + noise) ** -0.5

    def to_points(weights: Floats) -> Floats:
        grid = x.features @ (scale * weights).reshape(len(x.eigenvalues), -1) @ y.features.T
        return np.asarray(grid[kernel.point_index])

    def to_weights(point_values: Floats) -> Floats:
        grid = np.zeros(kernel.shape)
        grid[kernel.point_index] = point_values
        return np.asarray(scale * (x.features.T @ grid @ y.features).ravel())

    def normal_product(weights: Floats) -> Floats:
        return np.asarray(to_weights(to_points(weights)) + noise * scale**2 * weights)

    normal_matrix = LinearOperator((len(scale), len(scale)), normal_product, dtype=float)
    # Every iterate is a smooth field, and a closer fit than the one before. So the last serves, converged or not.
    weights, _ = cg(normal_matrix, to_weights(values), rtol=_CG_TOLERANCE, maxiter=_CG_ITERATIONS)
    return to_points(weights)
