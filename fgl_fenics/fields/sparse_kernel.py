"""The kernel on many scattered points, in any dimension, as K = F F^T with a sparse F.

The kernel is the convolution of a narrower Gaussian with itself. In n dimensions,

    exp(-|x - y|^2 / (2 l^2)) = (2 / (pi l^2))^(n/2) integral of exp(-|x - c|^2 / l^2) exp(-|y - c|^2 / l^2) dc.

The trapezoidal rule on a grid of centres c, a distance h l apart, turns that integral into F F^T, with

    F[x, c] = (2 h^2 / pi)^(n/4) exp(-|x - c|^2 / l^2).

A column of F is called a feature. Only the centres near a point are kept, so time and memory grow as the number of
points does. If w holds independent standard normal weights, F w is a sample with the correlation K.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from meshing.arrays import Floats, Ints

_SPACING = 0.4  # h, of the centres, in length scales: at 0.5, aliasing shows in a projection with little noise
_REACH = 10.4  # of a feature, in spacings: there it has fallen to 3e-8
_MOST_GRIDDED_POINTS_3D = 8000  # in three dimensions, each point has some 4,700 features on such a grid
_COARSE_CENTRES_PER_LENGTH_SCALE = 2  # along each axis, where a whole grid would be too large
_COARSE_REACH = 2.5  # of a feature about such a centre, in length scales: there it has fallen to 2e-3
_CHUNK_VALUES = 1_000_000  # distances worked on at once, which bounds the memory for them
_GROUP_POINTS = 256  # points whose features are multiplied as one dense block


class _Features(NamedTuple):
    """The matrix F, and where the centres of its columns lie."""

    matrix: csr_array  # (points, centres)
    centres: Ints  # (centres, axes): their indices on a grid


class GramBlock(NamedTuple):
    """A dense term of the matrix F^T D F."""

    centres: Ints  # the rows and columns to which it adds
    values: Floats


class SparseKernel:
    """The kernel on many scattered points, held as its sparse features F."""

    def __init__(self, points: Floats, length_scale: float) -> None:
        self.points = points
        self.length_scale = length_scale
        count, dimension = points.shape
        grid_fits = dimension < 3 or (dimension == 3 and count <= _MOST_GRIDDED_POINTS_3D)
        build = _gridded_features if grid_fits else _coarse_features
        self.features, self.centres = build(points, length_scale)

    def sample(self, rng: np.random.Generator) -> Floats:
        """Draw one field with zero mean and unit variance."""
        return np.asarray(self.features @ rng.standard_normal(self.features.shape[1]))

    def gram_blocks(self, precision: Floats) -> Iterator[GramBlock]:
        """Yield dense blocks that sum to F^T diag(precision) F. Each comes from a group of nearby points."""
        nearby_order = KDTree(self.points).indices
        for rows in np.array_split(nearby_order, len(self.points) // _GROUP_POINTS + 1):
            group = self.features[rows]
            centres = _distinct(group.indices)
            weighted = group[:, centres].toarray() * np.sqrt(precision[rows, None])
            yield GramBlock(centres, weighted.T @ weighted)


def _gridded_features(points: Floats, length_scale: float) -> _Features:
    """Build F by the trapezoidal rule, with a column for each centre of the grid that some point reaches."""
    dimension = points.shape[1]
    half_width = round(_REACH)
    width = 2 * half_width + 1
    scaled = (points - points.min(axis=0)) / (_SPACING * length_scale)

    # Each point has a stencil, the cube of centres about it. A centre's key is its flat index on the grid.
    corners = np.column_stack([_close_gaps(axis, width) for axis in np.round(scaled).T])
    grid_shape = tuple(corners.max(axis=0) + width)
    stencil = np.indices((width,) * dimension).reshape(dimension, -1)
    corner_keys = np.asarray(np.ravel_multi_index(tuple(corners.T), grid_shape))
    stencil_keys = np.asarray(np.ravel_multi_index(tuple(stencil), grid_shape))

    amplitude = (2 * _SPACING**2 / np.pi) ** (dimension / 4)
    chunk_count = len(points) * len(stencil_keys) // _CHUNK_VALUES + 1
    values, keys, row_lengths = [], [], []
    for rows in np.array_split(np.arange(len(points)), chunk_count):
        from_nearest_centre = scaled[rows] - np.round(scaled[rows])
        squared_distances = cdist(from_nearest_centre, stencil.T - half_width, "sqeuclidean")
        reached = squared_distances < _REACH**2
        values.append(amplitude * np.exp(-(_SPACING**2) * squared_distances[reached]))
        keys.append(np.add.outer(corner_keys[rows], stencil_keys)[reached])
        row_lengths.append(reached.sum(axis=1))

    centre_keys = _distinct(np.concatenate([_distinct(chunk) for chunk in keys]))
    columns = [np.searchsorted(centre_keys, chunk).astype(np.int32) for chunk in keys]
    del keys  # they are as large as the matrix
    row_starts = np.r_[0, np.cumsum(np.concatenate(row_lengths))].astype(np.int32)
    matrix = csr_array((np.concatenate(values), np.concatenate(columns), row_starts))
    return _Features(matrix, np.column_stack(np.unravel_index(centre_keys, grid_shape)))


def _coarse_features(points: Floats, length_scale: float) -> _Features:
    """Build a rougher F, for points in so many dimensions that a whole grid would be too large.

    The centres are points that lie about half a length scale apart, and each row is scaled to unit variance.
    """
    scaled = points / length_scale
    cell_of_point = np.round(_COARSE_CENTRES_PER_LENGTH_SCALE * scaled).astype(np.int64)
    cells, centre_points = np.unique(cell_of_point, axis=0, return_index=True)
    # Each pair within reach has the point's index "i", the centre's index "j", and their distance "v".
    pairs = KDTree(scaled).sparse_distance_matrix(KDTree(scaled[centre_points]), _COARSE_REACH, output_type="ndarray")
    matrix = csr_array((np.exp(-(pairs["v"] ** 2)), (pairs["i"], pairs["j"])))
    row_norms = np.sqrt((matrix**2).sum(axis=1))
    return _Features(csr_array(matrix / row_norms[:, None]), cells)


def _close_gaps(indices: Floats, widest: int) -> Ints:
    """Renumber grid indices along one axis, so that no gap between them is over `widest`.

    Points that far apart share no centre anyway. This bounds the grid's size at any length scale.
    """
    lines, line_of_point = np.unique(indices, return_inverse=True)
    gaps = np.minimum(np.diff(lines), widest)
    renumbered = np.r_[0, np.cumsum(gaps)].astype(np.int64)
    return np.asarray(renumbered[line_of_point])


def _distinct(keys: Ints) -> Ints:
    """The distinct keys in order, as from `np.unique`, whose hashing is many times slower on millions of keys."""
    keys = np.sort(keys)
    return np.asarray(keys[np.r_[True, keys[1:] != keys[:-1]]])
