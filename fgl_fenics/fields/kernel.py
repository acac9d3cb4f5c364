"""The squared-exponential kernel, which is the correlation of a random field, and samples that have it.

Two points at a distance d have the correlation

    k(d) = exp(-d^2 / (2 l^2)),

where l is the length scale. K is the matrix of these correlations over all points. If z holds independent standard
normal values, K^(1/2) z is a sample with the correlation K. K is singular to rounding once l spans several points, so
its root comes from an eigendecomposition and not from a Cholesky factor.

That takes a dense matrix over all points (`DenseKernel`). On a grid, k is the product of one kernel along x and one
along y, so K is their Kronecker product and only those two are decomposed (`GridKernel`). Many scattered points need
`sparse_kernel.py`.
"""

import numpy as np

from meshing.arrays import Floats, Ints

ROUNDING = 1e-14  # eigenvalues below this share of the largest are lost in rounding
_GRID_DIGITS = 10  # coordinates are on one grid line if, as shares of the extent, they agree to so many decimals


def rbf_kernel(a: Floats, b: Floats, length_scale: float) -> Floats:
    """The correlation exp(-d^2 / 2 l^2) of each point of `a` with each point of `b`."""
    squared_distances = sum(np.subtract.outer(p, q) ** 2 for p, q in zip(a.T, b.T, strict=True))
    return np.asarray(np.exp(-squared_distances / (2 * length_scale**2)))


def grid_lines(coordinates: Floats) -> tuple[Floats, Ints]:
    """The distinct coordinates along one axis, and the index of each point's coordinate among them."""
    extent = np.ptp(coordinates) or 1
    rounded = np.round((coordinates - coordinates.min()) / extent, _GRID_DIGITS)
    _, first_points, line_of_point = np.unique(rounded, return_index=True, return_inverse=True)
    return coordinates[first_points], line_of_point


class DenseKernel:
    """The kernel on a few points that lie anywhere, as a dense eigendecomposition."""

    def __init__(self, points: Floats, length_scale: float) -> None:
        eigenvalues, eigenvectors = np.linalg.eigh(rbf_kernel(points, points, length_scale))
        significant = eigenvalues > ROUNDING * eigenvalues[-1]
        self.eigenvalues = eigenvalues[significant]
        self.features = eigenvectors[:, significant] * np.sqrt(self.eigenvalues)  # F, with K = F F^T
        # The symmetric root is the same on every machine, which the eigenvectors are not.
        self.root = self.features @ eigenvectors[:, significant].T

    def sample(self, rng: np.random.Generator) -> Floats:
        """Draw one field with zero mean and unit variance."""
        return np.asarray(self.root @ rng.standard_normal(len(self.root)))


class GridKernel:
    """The kernel on points that lie on the grid of their distinct x and y. They need not fill that grid."""

    def __init__(self, points: Floats, length_scale: float) -> None:
        x, y = points.T
        x_lines, x_index = grid_lines(x)
        y_lines, y_index = grid_lines(y)
        self.along_x = DenseKernel(x_lines[:, None], length_scale)
        self.along_y = DenseKernel(y_lines[:, None], length_scale)
        self.shape = len(x_lines), len(y_lines)
        self.point_index = x_index, y_index  # picks the points from an array of that shape

    def sample(self, rng: np.random.Generator) -> Floats:
        """Draw one field with zero mean and unit variance."""
        on_grid = self.along_x.root @ rng.standard_normal(self.shape) @ self.along_y.root
        return np.asarray(on_grid[self.point_index])
