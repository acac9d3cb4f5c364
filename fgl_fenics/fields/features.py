"""The kernel on scattered points as F F^T with a sparse F, in any dimension.

exp(-d^2 / 2 l^2) is the convolution of exp(-d^2 / l^2) with itself. The trapezoidal rule for that integral gives
one column of F, a feature, to each centre of a grid. Only the centres near a point are kept.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from fgl_fenics.fields.kernel import whitening
from meshing.arrays import Floats, Ints

_SPACING = 0.4  # of the centres, in length scales: at 0.5, aliasing shows in a projection with little noise
_REACH = 10.4  # of a feature, in spacings: there it has fallen to 3e-8
_BLOCK = 1_000_000  # values worked on at once
_MOST_IN_SPACE = 8000  # points, each of which has some 4,700 features on a whole grid
_GROUP = 256  # points whose features are multiplied as one dense block


def _close_gaps(cells: Floats, widest: int) -> Ints:
    """Whole numbers along one axis, with no gap over `widest`; so the grid's size is bounded at any length scale."""
    lines, place = np.unique(cells, return_inverse=True)
    return np.asarray(np.r_[0, np.cumsum(np.minimum(np.diff(lines), widest))].astype(np.int64)[place])


def _features(points: Floats, length_scale: float) -> tuple[csr_array, Ints]:
    """F (points, centres), and each centre's place on the grid."""
    dimension, half = points.shape[1], round(_REACH)
    width = 2 * half + 1
    scaled = (points - points.min(axis=0)) / (_SPACING * length_scale)
    cells = np.column_stack([_close_gaps(axis, width) for axis in np.round(scaled).T])
    shape = tuple(cells.max(axis=0) + width)
    stencil = np.indices((width,) * dimension).reshape(dimension, -1)
    corners, steps = (np.asarray(np.ravel_multi_index(tuple(at), shape)) for at in (cells.T, stencil))
    values, keys, counts = [], [], []
    for rows in np.array_split(np.arange(len(points)), len(points) * len(steps) // _BLOCK + 1):
        square = cdist(scaled[rows] - np.round(scaled[rows]), stencil.T - half, "sqeuclidean")
        near = square < _REACH**2
        values.append((2 * _SPACING**2 / np.pi) ** (dimension / 4) * np.exp(-(_SPACING**2) * square[near]))
        keys.append(np.add.outer(corners[rows], steps)[near])
        counts.append(near.sum(axis=1))
    centres = _distinct(np.concatenate([_distinct(block) for block in keys]))
    keys = [np.searchsorted(centres, block).astype(np.int32) for block in keys]
    starts = np.r_[0, np.cumsum(np.concatenate(counts))].astype(np.int32)
    return csr_array((np.concatenate(values), np.concatenate(keys), starts)), np.column_stack(
        np.unravel_index(centres, shape)
    )


def _nearby_features(points: Floats, length_scale: float) -> tuple[csr_array, Ints]:
    """The same for points in more dimensions, where a whole grid would be too large.

    The centres are points that lie half a length scale apart, and each row is scaled to unit variance.
    """
    scaled = points / length_scale
    cells, chosen = np.unique(np.round(2 * scaled).astype(np.int64), axis=0, return_index=True)
    pairs = KDTree(scaled).sparse_distance_matrix(KDTree(scaled[chosen]), 2.5, output_type="ndarray")
    matrix = csr_array((np.exp(-(pairs["v"] ** 2)), (pairs["i"], pairs["j"])))
    return csr_array(matrix / np.sqrt((matrix**2).sum(axis=1))[:, None]), cells


def _distinct(keys: Ints) -> Ints:
    """As `np.unique`, whose hashing is many times slower on millions of keys."""
    keys = np.sort(keys)
    return np.asarray(keys[np.r_[True, keys[1:] != keys[:-1]]])


class Features:
    """A field of unit variance is `matrix @ weights`, with independent standard normal weights."""

    def __init__(self, points: Floats, length_scale: float, known: Ints) -> None:
        self.points, self.length_scale, self.known = points, length_scale, known
        whole = points.shape[1] < 3 or (points.shape[1] == 3 and len(points) <= _MOST_IN_SPACE)
        self.matrix, self.centres = (_features if whole else _nearby_features)(points, length_scale)
        self._at_known = self.matrix[known]
        self._whiten, self.nugget = whitening((self._at_known @ self._at_known.T).toarray())

    def sample(self, rng: np.random.Generator) -> Floats:
        """One draw with unit variance."""
        return np.asarray(self.matrix @ rng.standard_normal(self.matrix.shape[1]))

    def _weights(self, at_known: Floats) -> Floats:
        """The likeliest that give these values at the known points."""
        return np.asarray(self._at_known.T @ (self._whiten @ (at_known @ self._whiten)))

    def condition(self, fields: Floats, targets: Floats) -> Floats:
        """Bend fields (..., points) through the targets. A prior draw becomes a posterior one."""
        bends = [self.matrix @ self._weights(targets - field[self.known]) for field in np.atleast_2d(fields)]
        return np.asarray(fields + np.reshape(bends, fields.shape))

    def posterior(self, values: Floats) -> Floats:
        """The posterior correlation times `values` (points,)."""
        weights = self.matrix.T @ values
        if len(self.known):
            weights -= self._weights(self._at_known @ weights)
        return np.asarray(self.matrix @ weights)

    def gram_blocks(self, precision: Floats) -> Iterator[tuple[Ints, Floats]]:
        """F^T diag(precision) F as a sum of dense blocks, each with its centres, from groups of nearby points."""
        for rows in np.array_split(KDTree(self.points).indices, len(self.points) // _GROUP + 1):
            group = self.matrix[rows]
            centres = _distinct(group.indices)
            dense = group[:, centres].toarray() * np.sqrt(precision[rows, None])
            yield centres, dense.T @ dense
