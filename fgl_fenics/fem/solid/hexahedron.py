"""The quadratic serendipity hexahedron with 20 nodes, on the unit cube."""

from functools import cache
from itertools import product

import numpy as np

from meshing.arrays import Floats

NODES = np.array([triple for triple in product(range(3), repeat=3) if triple.count(1) < 2])  # in half edges
_POWERS = np.array([triple for triple in product(range(3), repeat=3) if triple.count(2) < 2])  # of x, y and z
_GAUSS_LINE = (1 + np.polynomial.legendre.leggauss(5)[0]) / 2  # products of two gradients are quartic along each axis
_SPREAD = 0.15  # how far a sample is spread to each side, as a share of the samples' spacing; tuned


def cube(line: Floats) -> Floats:
    """All points (n, 3) whose three coordinates are each among the values of `line`. The last varies fastest."""
    return np.stack(np.meshgrid(line, line, line, indexing="ij"), axis=-1).reshape(-1, 3)


def _monomials(points: Floats) -> Floats:
    x, y, z = np.stack([np.ones(points.T.shape), points.T, points.T**2], axis=1)
    return np.asarray((x[_POWERS[:, 0]] * y[_POWERS[:, 1]] * z[_POWERS[:, 2]]).T)


# _BASIS has the monomials' coefficients in each shape function, and _GRADIENTS those in its three derivatives.
# _LOWERED[axis, i, j] says whether monomial j's derivative along the axis is a multiple of monomial i.
_BASIS = np.linalg.inv(_monomials(NODES / 2))
_LOWERED = (_POWERS[None, :, None] == _POWERS[None, None] - np.eye(3)[:, None, None]).all(axis=-1)
_GRADIENTS = np.hstack(list(_LOWERED * _POWERS.T[:, None] @ _BASIS))


def values(points: Floats) -> Floats:
    """The shape functions at some points, (points, 20)."""
    return np.asarray(_monomials(points) @ _BASIS)


def gradients(points: Floats) -> Floats:
    """The shape functions' gradients at some points, (points, 3, 20)."""
    return np.asarray(_monomials(points) @ _GRADIENTS).reshape(-1, 3, 20)


GAUSS_POINTS = cube(_GAUSS_LINE)


@cache
def samples(count: int) -> Floats:
    """The samples (count^3, 3) of the unit cube: the centres of its division into `count` slices along each axis."""
    return cube((np.arange(count) + 0.5) / count)


@cache
def gauss_weights(count: int) -> Floats:
    """The matrix (samples, Gauss points) that turns an element's fill into quadrature weights, by moment fitting.

    With those weights, the `GAUSS_POINTS` integrate any polynomial up to quartic along each axis as the samples do.
    Each sample is spread a little, or else a sliver with few samples could deform at no cost.
    """
    points = (np.arange(count) + 0.5 + _SPREAD * np.array([[-1], [0], [1]])) / count
    mean_powers = (points[..., None] ** np.arange(5)).mean(axis=0)
    line = mean_powers @ np.linalg.inv(_GAUSS_LINE[:, None] ** np.arange(5)) / count
    return np.asarray(np.kron(np.kron(line, line), line), dtype=float)
