"""The squared-exponential kernel: dense on a few points, and axis by axis on a grid of any size."""

import numpy as np

from meshing.arrays import Floats, Ints

NUGGET = 1e-12  # the paper's noise on fixed values, relative to the variance
ROUNDING = 1e-14  # eigenvalues below this share of the largest are lost in rounding


def rbf_kernel(a: Floats, b: Floats, length_scale: float) -> Floats:
    """Correlation exp(-d^2 / 2 l^2) between two sets of points."""
    square = sum(np.subtract.outer(p, q) ** 2 for p, q in zip(a.T, b.T, strict=True))
    return np.asarray(np.exp(-square / (2 * length_scale**2)))


def grid_lines(coordinates: Floats) -> tuple[Floats, Ints]:
    """The distinct values along one axis, and each point's place among them."""
    rounded = np.round((coordinates - coordinates.min()) / (np.ptp(coordinates) or 1), 10)
    _, first, place = np.unique(rounded, return_index=True, return_inverse=True)
    return coordinates[first], place


class DenseKernel:
    """The points lie anywhere, and are few."""

    def __init__(self, points: Floats, length_scale: float) -> None:
        values, vectors = np.linalg.eigh(rbf_kernel(points, points, length_scale))
        kept = values > ROUNDING * values[-1]
        self.values = values[kept]
        self.features = vectors[:, kept] * np.sqrt(self.values)
        self.root = self.features @ vectors[:, kept].T  # unlike eigenvectors, the same on every machine

    def sample(self, rng: np.random.Generator) -> Floats:
        """One draw with unit variance."""
        return np.asarray(self.root @ rng.standard_normal(len(self.root)))


class _Axis(DenseKernel):
    def __init__(self, coordinates: Floats, length_scale: float) -> None:
        lines, self.place = grid_lines(coordinates)
        super().__init__(lines[:, None], length_scale)


class GridKernel:
    """The points lie on a grid of their distinct x and y, where the kernel is a Kronecker product."""

    def __init__(self, points: Floats, length_scale: float) -> None:
        self._x, self._y = (_Axis(axis, length_scale) for axis in points.T)
        self._shape = len(self._x.root), len(self._y.root)

    def sample(self, rng: np.random.Generator) -> Floats:
        """One draw with unit variance."""
        x, y = self._x, self._y
        return np.asarray((x.root @ rng.standard_normal(self._shape) @ y.root)[x.place, y.place])

    def smooth(self, values: Floats, noise: float) -> Floats:
        """K (K + noise I)^-1 values, as F (F^T F + noise I)^-1 F^T values with K = F F^T.

        On a full grid F^T F is diagonal, and that diagonal preconditions conjugate gradients.
        """
        from scipy.sparse.linalg import LinearOperator, cg

        x, y = self._x, self._y
        scale = (np.outer(x.values, y.values).ravel() * len(values) / np.prod(self._shape) + noise) ** -0.5

        def to_points(weights: Floats) -> Floats:
            grid = x.features @ (scale * weights).reshape(len(x.values), -1) @ y.features.T
            return np.asarray(grid[x.place, y.place])

        def to_weights(at_points: Floats) -> Floats:
            grid = np.zeros(self._shape)
            grid[x.place, y.place] = at_points
            return np.asarray(scale * (x.features.T @ grid @ y.features).ravel())

        normal = LinearOperator(
            (len(scale), len(scale)), lambda w: to_weights(to_points(w)) + noise * scale**2 * w, dtype=float
        )
        # Every iterate is a smooth field, and a closer fit than the one before; so the last serves.
        return to_points(cg(normal, to_weights(values), rtol=1e-10, maxiter=3000)[0])


def whitening(covariance: Floats, nugget: float = NUGGET) -> tuple[Floats, float]:
    """W with W W^T = (covariance + floor I)^-1, and that floor: the nugget, or more if rounding needs it."""
    values, vectors = np.linalg.eigh((covariance + covariance.T) / 2)
    floor = max(nugget, ROUNDING * values.max(initial=0))
    return vectors / np.sqrt(np.maximum(values, 0) + floor), floor


class Conditioner:
    """Gaussian process regression on exact values at some points."""

    def __init__(self, columns: Floats, known: Ints, nugget: float = NUGGET) -> None:
        """`columns` (points, known) is the covariance of every point with the known ones."""
        self._known, self._whiten = known, whitening(columns[known], nugget)[0]
        self.explained = columns @ self._whiten  # the posterior covariance is K - explained explained^T

    def __call__(self, fields: Floats, targets: Floats | float) -> Floats:
        """Bend fields (..., points) through the targets. A prior draw becomes a posterior one."""
        return np.asarray(fields + (targets - fields[..., self._known]) @ self._whiten @ self.explained.T)
