"""K (K + noise I)^-1 on many scattered points, where K is the posterior correlation.

A length scale of many node spacings needs few features, and their normal equations are factorised.
A shorter one leaves each point coupled to few others, which preconditions conjugate gradients.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.sparse import csr_array, vstack
from scipy.sparse.linalg import LinearOperator, cg
from scipy.spatial import KDTree

from fgl_fenics import thresholds
from fgl_fenics.fields.features import Features
from fgl_fenics.fields.kernel import ROUNDING
from meshing.arrays import Floats, Ints

_NEIGHBOURS = 40
_GOLDEN = (5**0.5 - 1) / 2

type Smoother = Callable[[Floats], Floats]


def smoother(features: Features, noise: float) -> Smoother:
    """A symmetric linear map of values (points,), which ignores the known points and gives zero there."""
    matrix = features.matrix
    points, centres = matrix.shape
    largest = float((matrix @ matrix.sum(axis=0)).max())  # bounds K's eigenvalues
    variances = np.full(points, max(noise, ROUNDING * largest))
    variances[features.known] = features.nugget
    allowed = thresholds.BANDED_FACTOR_VALUES + thresholds.BANDED_FACTOR_VALUES_PER_POINT * points
    if centres <= points or centres**2 <= allowed:
        place, width = _narrowest_band(features)
        if centres * width <= allowed:
            return _Factorised(features, variances, place, width)
    return _Iterated(features, variances)


def _narrowest_band(features: Features) -> tuple[Ints, int]:
    """Each centre's place in a sweep along an axis or the diagonal, and the band that F^T F then has."""
    matrix, dimension = features.matrix, features.points.shape[1]
    sweeps = []
    for direction in (*np.eye(dimension), np.ones(dimension)):
        place = np.argsort(np.argsort(features.centres @ direction, kind="stable"))
        reached, starts = place[matrix.indices], matrix.indptr[:-1]
        width = (np.maximum.reduceat(reached, starts) - np.minimum.reduceat(reached, starts)).max() + 1
        sweeps.append((place, int(width)))
    return min(sweeps, key=lambda sweep: sweep[1])


class _Factorised:
    """F (F^T D^-1 F + I)^-1 F^T D^-1, where D holds each point's noise."""

    def __init__(self, features: Features, variances: Floats, place: Ints, width: int) -> None:
        self._features, self._variances, self._place, self._order = features, variances, place, np.argsort(place)
        band = np.zeros((width, len(place)), order="F")
        band[0] = 1
        for centres, block in features.gram_blocks(1 / variances):
            at = place[centres]
            i, j = np.nonzero((at[:, None] >= at) & (block != 0))
            band[at[i] - at[j], at[j]] += block[i, j]
        self._factor = cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)

    def __call__(self, values: Floats) -> Floats:
        matrix, known = self._features.matrix, self._features.known
        loads = values.ravel() / self._variances
        loads[known] = 0
        weights = cho_solve_banded((self._factor, True), (matrix.T @ loads)[self._order], check_finite=False)
        smooth = matrix @ weights[self._place]
        smooth[known] = 0
        return np.asarray(smooth)


def _inverse_root(points: Floats, variances: Floats, first: int) -> csr_array:
    """Rows from `first` on of a sparse G with G^T G near (K + D)^-1, for points in units of the length scale.

    Each row is the error of predicting a point from its nearest predecessors (Vecchia's approximation).
    """
    blocks = []
    while first < len(points):
        own = np.arange(first, min(first + min(first // 8 + 1, 2000), len(points)))
        count = min(_NEIGHBOURS + 1, own[-1] + 1)
        near = KDTree(points[: own[-1] + 1]).query(points[own], range(1, count + 1))[1]
        near = np.column_stack([own, near])
        used = near < own[:, None]
        used[:, 0] = True
        offsets = points[near] - points[own, None]
        square = sum((axis[:, :, None] - axis[:, None]) ** 2 for axis in np.moveaxis(offsets, 2, 0))
        local = np.exp(-square / 2) * (used[:, :, None] & used[:, None])
        local[:, range(count + 1), range(count + 1)] = 1 + variances[near]
        rows = np.linalg.solve(local, np.eye(count + 1)[0])
        rows /= np.sqrt(rows[:, :1])
        blocks.append(csr_array((rows[used], (np.nonzero(used)[0], near[used])), shape=(len(own), len(points))))
        first += len(own)
    return csr_array(vstack(blocks))


class _Iterated:
    """I - noise (K + noise I)^-1 on the free points."""

    def __init__(self, features: Features, variances: Floats) -> None:
        points, known = features.points, features.known
        nearby = KDTree(points).indices
        spread = nearby[np.argsort(np.arange(len(points)) * _GOLDEN % 1)]  # any first few cover the part evenly
        self._features, self._free = features, spread[~np.isin(spread, known)]
        self._noise = variances[self._free]
        order = np.r_[known, self._free]
        root = _inverse_root(points[order] / features.length_scale, variances[order], len(known))
        self._root = root[:, len(known) :]

    def _everywhere(self, at_free: Floats) -> Floats:
        values = np.zeros(len(self._features.points))
        values[self._free] = at_free
        return values

    def __call__(self, values: Floats) -> Floats:
        values, free, noise, root = values.ravel(), self._free, self._noise, self._root
        operator = partial(LinearOperator, root.shape, dtype=float)
        covariance = operator(lambda x: self._features.posterior(self._everywhere(x))[free] + noise * x)
        # The result errs by no more than the residual.
        solution, _ = cg(covariance, values[free], rtol=1e-6, maxiter=3000, M=operator(lambda r: root.T @ (root @ r)))
        return self._everywhere(values[free] - noise * solution)
