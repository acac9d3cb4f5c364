"""One design field: its samples, its projection, and the smooth space that the projection keeps."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from fgl_fenics import thresholds
from fgl_fenics.fields.kernel import Conditioner, DenseKernel, GridKernel, rbf_kernel
from meshing.arrays import Floats, Ints

if TYPE_CHECKING:  # SciPy is slow to import, and a small field does without it
    from fgl_fenics.fields.features import Features
    from fgl_fenics.fields.smoothing import Smoother


@dataclass(frozen=True, eq=False)
class RandomField:
    """A Gaussian random field about the middle of its bounds, conditioned on its fixed values."""

    points: Floats
    low: float
    high: float
    length_scale: float  # zero: independent values, and no projection
    std: float
    normalize: bool
    noise: float  # of the projection, relative to the variance
    fixed: Floats  # NaN where free
    _: KW_ONLY
    scattered: bool = False  # the points need not lie on grid lines, and may have any dimension
    ceiling: Floats | None = None  # an upper bound for each point, from `low` to `high`

    def __post_init__(self) -> None:
        if self.ceiling is None:
            return
        if self.ceiling.shape != self.fixed.shape or not np.all(
            (self.low <= self.ceiling) & (self.ceiling <= self.high)
        ):
            raise ValueError(f"A ceiling needs one value for each point, from {self.low:g} to {self.high:g}.")

    @cached_property
    def _known(self) -> Ints:
        return np.flatnonzero(np.isfinite(self.fixed))

    @property
    def _correlated(self) -> bool:
        return self.length_scale > 0 and len(self._known) < len(self.points)

    @property
    def _sparse(self) -> bool:
        return self.scattered and len(self.points) > thresholds.DENSE_FIELD_NODES

    @cached_property
    def _grid(self) -> GridKernel:
        return GridKernel(self.points, self.length_scale)

    @cached_property
    def _features(self) -> "Features":
        from fgl_fenics.fields.features import Features

        return Features(self.points, self.length_scale, self._known)

    @cached_property
    def _smoother(self) -> "Smoother":
        from fgl_fenics.fields.smoothing import smoother

        return smoother(self._features, self.noise)

    @cached_property
    def _kernel(self) -> "GridKernel | DenseKernel | Features":
        if not self.scattered:
            return self._grid
        return self._features if self._sparse else DenseKernel(self.points, self.length_scale)

    @cached_property
    def _conditioner(self) -> Conditioner:
        return Conditioner(rbf_kernel(self.points, self.points[self._known], self.length_scale), self._known)

    def _condition(self, fields: Floats) -> Floats:
        if not self._correlated:
            return fields
        condition = self._features.condition if self._sparse else self._conditioner
        return condition(fields, self.fixed[self._known])

    def admit(self, fields: Floats) -> Floats:
        """Within the bounds, and with the fixed values to the last bit. The ceiling cuts those too."""
        admitted = np.where(np.isnan(self.fixed), np.clip(fields, self.low, self.high), self.fixed)
        return admitted if self.ceiling is None else np.minimum(admitted, self.ceiling)

    @cached_property
    def headroom(self) -> Floats:
        """The share of the range that lies under the ceiling, at each point."""
        if self.ceiling is None or self.high == self.low:
            return np.ones(len(self.points))
        return (self.ceiling - self.low) / (self.high - self.low)

    @cached_property
    def mean(self) -> Floats:
        return self._condition(np.full(len(self.points), (self.low + self.high) / 2))

    @property
    def middle(self) -> Floats:
        """The mean within the bounds, at the same share of each point's own range."""
        if self.ceiling is None:
            return self.admit(self.mean)
        return self.admit(self.low + self.headroom * (np.clip(self.mean, self.low, self.high) - self.low))

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """(count, points). Conditioning comes after rescaling, which so cannot move a fixed value."""
        if self._correlated:
            draws = np.array([self._kernel.sample(rng) for _ in range(count)])
        else:
            draws = rng.standard_normal((count, len(self.points)))
        spread = np.ptp(draws, axis=1, keepdims=True)
        if self.normalize and spread.all():
            fields = self.low + (self.high - self.low) * (draws - draws.min(axis=1, keepdims=True)) / spread
        else:
            fields = (self.low + self.high) / 2 + self.std * draws
        return self.admit(self._condition(fields))

    @cached_property
    def _spectrum(self) -> tuple[Floats, Floats]:
        """Of the posterior correlation."""
        explained = self._conditioner.explained
        values, vectors = np.linalg.eigh(
            rbf_kernel(self.points, self.points, self.length_scale) - explained @ explained.T
        )
        vectors[self._known] = 0
        return np.maximum(values, 0), vectors

    @cached_property
    def _projector(self) -> Floats:
        values, vectors = self._spectrum
        return np.asarray(vectors * (values / (values + self.noise)) @ vectors.T)

    def _smooth(self, fields: Floats) -> Floats:
        return np.reshape([self._grid.smooth(field, self.noise) for field in fields], fields.shape)

    @cached_property
    def _smoothed_conditioner(self) -> Conditioner:
        """After smoothing, the covariance is the projector itself, times the noise."""
        spikes = (self._known[:, None] == np.arange(len(self.points))).astype(float)
        return Conditioner(self._smooth(spikes).T, self._known, max(1e-12 / self.noise, 1e-9))

    def _uncut(self, field: Floats) -> Floats:
        """A value that the ceiling has cut rises to the nearest uncut one.

        Smoothing would otherwise spread the cut, and each generation would sink the field around it further.
        """
        from scipy.spatial import KDTree

        cut = (field == self.ceiling) & (self.headroom < 1)
        if cut.all() or not cut.any():
            return field
        raised = field.copy()
        raised[cut] = np.maximum(field[cut], field[~cut][KDTree(self.points[~cut]).query(self.points[cut])[1]])
        return raised

    def project(self, fields: Floats) -> Floats:
        """mean + K (K + noise I)^-1 (fields - mean), for (count, points), and then within the bounds."""
        if not self._correlated:
            return self.admit(fields)
        if self.ceiling is not None:
            fields = np.reshape([self._uncut(field) for field in fields], fields.shape)
        if self._sparse:
            return self.admit(self.mean + np.reshape([self._smoother(f - self.mean) for f in fields], fields.shape))
        if len(self.points) <= thresholds.DENSE_FIELD_NODES:
            return self.admit(self.mean + (fields - self.mean) @ self._projector)
        return self.admit(self.mean + self._smoothed_conditioner(self._smooth(fields - self.mean), 0.0))

    @cached_property
    def modes(self) -> Floats:
        """Orthonormal columns (points, modes) that the projection keeps at least half of. They take a dense matrix."""
        if not self._correlated:
            return np.eye(len(self.points))[:, np.isnan(self.fixed)]
        values, vectors = self._spectrum
        return vectors[:, values > self.noise]
