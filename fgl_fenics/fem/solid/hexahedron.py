"""The quadratic hexahedron with 20 nodes, on the unit cube."""

from functools import cache
from itertools import product

import numpy as np

from meshing.arrays import Floats

NODES = np.array([triple for triple in product(range(3), repeat=3) if triple.count(1) < 2])  # in half edges
_POWERS = np.array([triple for triple in product(range(3), repeat=3) if triple.count(2) < 2])
_GAUSS_LINE = (1 + np.polynomial.legendre.leggauss(5)[0]) / 2  # products of two gradients are quartic along each axis
_SPREAD = 0.15  # of the samples' spacing


def cube(line: Floats) -> Floats:
    """All points (n, 3) with these coordinates."""
    return np.stack(np.meshgrid(line, line, line, indexing="ij"), axis=-1).reshape(-1, 3)


def _monomials(points: Floats) -> Floats:
    x, y, z = np.stack([np.ones(points.T.shape), points.T, points.T**2], axis=1)
    return np.asarray((x[_POWERS[:, 0]] * y[_POWERS[:, 1]] * z[_POWERS[:, 2]]).T)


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
    """The middles of `count` cubed equal boxes."""
    return cube((np.arange(count) + 0.5) / count)


@cache
def gauss_weights(count: int) -> Floats:
    """Weights (samples, points) at the `GAUSS_POINTS`, which sum an element's integrands as a mean over `samples` does.

    Each sample is spread a little, or else a sliver with few of them could deform at no cost.
    """
    points = (np.arange(count) + 0.5 + _SPREAD * np.array([[-1], [0], [1]])) / count
    mean_powers = (points[..., None] ** np.arange(5)).mean(axis=0)
    line = mean_powers @ np.linalg.inv(_GAUSS_LINE[:, None] ** np.arange(5)) / count
    return np.asarray(np.kron(np.kron(line, line), line), dtype=float)
