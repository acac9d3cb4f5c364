"""The projection S = K (K + noise I)^-1 of `projection.py`, on many scattered points.

K is the posterior correlation, and the prior's is F F^T with the sparse features F of `sparse_kernel.py`. S is applied
in one of two forms. Both ignore the values at the known points, and give zero there.

A length scale of many point spacings needs few features. Their normal equations are then factorised:

    S = F (F^T D^-1 F + I)^-1 F^T D^-1.

The diagonal D holds the noise at a free point and the far smaller nugget at a known one, which does the conditioning.

A shorter length scale needs too many features for that, but couples each point to few others. Then

    S = I - noise (K + noise I)^-1

is applied by conjugate gradients, which Vecchia's sparse approximation of the inverse preconditions.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.sparse import csr_array, vstack
from scipy.sparse.linalg import LinearOperator, cg
from scipy.spatial import KDTree

from fgl_fenics import thresholds
from fgl_fenics.fields.conditioning import SparseConditioner
from fgl_fenics.fields.kernel import ROUNDING
from fgl_fenics.fields.projection import Projection
from fgl_fenics.fields.sparse_kernel import SparseKernel
from meshing.arrays import Floats, Ints

_CG_TOLERANCE = 1e-6  # of the relative residual. The smoothed field errs by no more than the residual
_CG_ITERATIONS = 3000  # bounds the time of one projection
_NEIGHBOURS = 40  # from which a point is predicted: more need fewer iterations, but make the preconditioner dearer
_BATCH_POINTS = 2000  # the most rows of the preconditioner that are found at once, which bounds their memory
_PREDECESSORS_PER_BATCH_POINT = 8  # a batch is small beside the points before it, so most neighbours are among those
_GOLDEN_SECTION = (5**0.5 - 1) / 2  # the fractional parts of its multiples fill [0, 1) evenly


class _Band(NamedTuple):
    """A numbering of the centres, and the width of the band that F^T F has in it."""

    position: Ints  # of each centre
    width: int


def sparse_projection(kernel: SparseKernel, conditioner: SparseConditioner, noise: float) -> Projection:
    """Prepare the factorised form if its band fits the memory allowed, and otherwise the iterated one."""
    features = kernel.features
    point_count, centre_count = features.shape
    eigenvalue_bound = float((features @ features.sum(axis=0)).max())  # the largest row sum of F F^T
    variances = np.full(point_count, max(noise, ROUNDING * eigenvalue_bound))
    variances[conditioner.known] = conditioner.nugget

    allowed_values = thresholds.BANDED_FACTOR_VALUES + thresholds.BANDED_FACTOR_VALUES_PER_POINT * point_count
    if centre_count <= point_count or centre_count**2 <= allowed_values:
        band = _narrowest_band(kernel)
        if centre_count * band.width <= allowed_values:
            return FactorisedProjection(kernel, conditioner.known, variances, band)
    return IteratedProjection(kernel, conditioner, variances)


def _narrowest_band(kernel: SparseKernel) -> _Band:
    """Number the centres in a sweep along each axis and along the diagonal, and keep the narrowest band."""
    features = kernel.features
    dimension = kernel.points.shape[1]
    row_starts = features.indptr[:-1]
    bands = []
    for direction in (*np.eye(dimension), np.ones(dimension)):
        position = np.argsort(np.argsort(kernel.centres @ direction, kind="stable"))  # each centre's place in the sweep
        columns = position[features.indices]
        row_spans = np.maximum.reduceat(columns, row_starts) - np.minimum.reduceat(columns, row_starts)
        bands.append(_Band(position, int(row_spans.max() + 1)))
    return min(bands, key=lambda band: band.width)


class FactorisedProjection:
    """Applies S = F (F^T D^-1 F + I)^-1 F^T D^-1 with a banded Cholesky factor."""

    def __init__(self, kernel: SparseKernel, known: Ints, variances: Floats, band: _Band) -> None:
        """`variances` is the diagonal of D."""
        self._features = kernel.features
        self._known = known
        self._variances = variances
        self._position = band.position
        self._order = np.argsort(band.position)

        # LAPACK's storage of a lower band: entry (i, j) of the matrix is at [i - j, j].
        lower_band = np.zeros((band.width, len(band.position)), order="F")
        lower_band[0] = 1
        for block in kernel.gram_blocks(1 / variances):
            position = band.position[block.centres]
            i, j = np.nonzero((position[:, None] >= position) & (block.values != 0))
            lower_band[position[i] - position[j], position[j]] += block.values[i, j]
        self._factor = cholesky_banded(lower_band, overwrite_ab=True, lower=True, check_finite=False)

    def smooth(self, deviations: Floats) -> Floats:
        """Apply S to each row of `deviations` (count, points)."""
        return np.reshape([self._smooth_one(row) for row in deviations], deviations.shape)

    def _smooth_one(self, values: Floats) -> Floats:
        weighted = values / self._variances
        weighted[self._known] = 0
        right_side = (self._features.T @ weighted)[self._order]
        weights = cho_solve_banded((self._factor, True), right_side, check_finite=False)
        smoothed = self._features @ weights[self._position]
        smoothed[self._known] = 0
        return np.asarray(smoothed)


class IteratedProjection:
    """Applies S = I - noise (K + noise I)^-1 on the free points, by preconditioned conjugate gradients."""

    def __init__(self, kernel: SparseKernel, conditioner: SparseConditioner, variances: Floats) -> None:
        """`variances` holds the noise at each free point, and the nugget at each known one."""
        known = conditioner.known
        spread_order = _spread_order(kernel.points)
        self._conditioner = conditioner
        self._point_count = len(kernel.points)
        self._free = spread_order[~np.isin(spread_order, known)]
        self._noise = variances[self._free]

        # With the known points first, the free points' block of the inverse is the inverse of their posterior.
        order = np.r_[known, self._free]
        root = _vecchia_inverse_root(kernel.points[order] / kernel.length_scale, variances[order], len(known))
        self._inverse_root = root[:, len(known) :]

    def smooth(self, deviations: Floats) -> Floats:
        """Apply S to each row of `deviations` (count, points)."""
        return np.reshape([self._smooth_one(row) for row in deviations], deviations.shape)

    def _smooth_one(self, values: Floats) -> Floats:
        shape = self._inverse_root.shape
        covariance = LinearOperator(shape, self._covariance_times, dtype=float)
        preconditioner = LinearOperator(shape, self._precondition, dtype=float)
        free_values = values[self._free]
        # If the iterations run out, the last iterate is used, with no error.
        solution, _ = cg(covariance, free_values, rtol=_CG_TOLERANCE, maxiter=_CG_ITERATIONS, M=preconditioner)
        return self._on_all_points(free_values - self._noise * solution)

    def _covariance_times(self, free_values: Floats) -> Floats:
        """The product of K + noise I with values at the free points."""
        correlated = self._conditioner.posterior_times(self._on_all_points(free_values))
        return np.asarray(correlated[self._free] + self._noise * free_values)

    def _precondition(self, residual: Floats) -> Floats:
        return np.asarray(self._inverse_root.T @ (self._inverse_root @ residual))

    def _on_all_points(self, free_values: Floats) -> Floats:
        """Extend values at the free points by zeros at the known ones."""
        values = np.zeros(self._point_count)
        values[self._free] = free_values
        return values


def _spread_order(points: Floats) -> Ints:
    """An order of the points in which any first few cover the whole region evenly."""
    nearby_order = KDTree(points).indices
    return np.asarray(nearby_order[np.argsort(np.arange(len(points)) * _GOLDEN_SECTION % 1)])


def _vecchia_inverse_root(points: Floats, variances: Floats, first_row: int) -> csr_array:
    """The rows from `first_row` on of a sparse G with G^T G near (K + D)^-1, where K is the prior's correlation.

    The points are in units of the length scale, and `variances` is the diagonal of D.
    """
    batches = []
    start = first_row
    while start < len(points):
        size = min(start // _PREDECESSORS_PER_BATCH_POINT + 1, _BATCH_POINTS)
        stop = min(start + size, len(points))
        batches.append(_vecchia_rows(points, variances, np.arange(start, stop)))
        start = stop
    return csr_array(vstack(batches))


def _vecchia_rows(points: Floats, variances: Floats, rows: Ints) -> csr_array:
    """Some consecutive rows of G. Each is the error of predicting its point from its nearest predecessors.

    That error is scaled to unit variance. With C the covariance of the point and those predecessors, the row is
    C^-1 e / sqrt(e^T C^-1 e), where the unit vector e picks the point.
    """
    candidates = points[: rows[-1] + 1]
    neighbour_count = min(_NEIGHBOURS + 1, len(candidates))  # the search finds the point itself too
    _, neighbours = KDTree(candidates).query(points[rows], range(1, neighbour_count + 1))
    stencils = np.column_stack([rows, neighbours])
    size = neighbour_count + 1

    # Of a stencil, the point in its first column and that point's predecessors are used. The rest are decoupled.
    used = stencils < rows[:, None]
    used[:, 0] = True
    offsets = points[stencils] - points[rows, None]
    squared_distances = sum((axis[:, :, None] - axis[:, None]) ** 2 for axis in np.moveaxis(offsets, 2, 0))
    covariances = np.exp(-squared_distances / 2) * (used[:, :, None] & used[:, None])
    covariances[:, range(size), range(size)] = 1 + variances[stencils]

    entries = np.linalg.solve(covariances, np.eye(size)[0])
    entries /= np.sqrt(entries[:, :1])
    return csr_array((entries[used], (np.nonzero(used)[0], stencils[used])), shape=(len(rows), len(points)))
