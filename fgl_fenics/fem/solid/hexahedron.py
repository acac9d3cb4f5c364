"""The quadratic hexahedron with 20 nodes, on the unit cube."""

from functools import cache
from itertools import product

import numpy as np

from meshing.arrays import Floats

NODES = np.array([each for each in product(range(3), repeat=3) if each.count(1) < 2])  # in half edges
_POWERS = np.array([each for each in product(range(3), repeat=3) if each.count(2) < 2])
_KNOTS = (1 + np.polynomial.legendre.leggauss(5)[0]) / 2  # products of two slopes are quartic along each axis
_SPREAD = 0.15  # of the samples' spacing


def cube(line: Floats) -> Floats:
    """All points (n, 3) with these coordinates."""
    return np.stack(np.meshgrid(line, line, line, indexing="ij"), axis=-1).reshape(-1, 3)


def _monomials(points: Floats) -> Floats:
    x, y, z = np.stack([np.ones(points.T.shape), points.T, points.T**2], axis=1)
    return np.asarray((x[_POWERS[:, 0]] * y[_POWERS[:, 1]] * z[_POWERS[:, 2]]).T)


_BASIS = np.linalg.inv(_monomials(NODES / 2))
_LOWERED = (_POWERS[None, :, None] == _POWERS[None, None] - np.eye(3)[:, None, None]).all(axis=-1)
_SLOPES = np.hstack(list(_LOWERED * _POWERS.T[:, None] @ _BASIS))


def values(points: Floats) -> Floats:
    """(points, 20)."""
    return np.asarray(_monomials(points) @ _BASIS)


def slopes(points: Floats) -> Floats:
    """(points, 3, 20)."""
    return np.asarray(_monomials(points) @ _SLOPES).reshape(-1, 3, 20)


KNOTS = cube(_KNOTS)


@cache
def samples(count: int) -> Floats:
    """The middles of `count` cubed equal boxes."""
    return cube((np.arange(count) + 0.5) / count)


@cache
def to_knots(count: int) -> Floats:
    """(samples, knots): weights at the `KNOTS` that sum an element's integrands as the mean over `samples` does.

    Each sample is spread a little, or else a sliver with few of them could deform at no cost.
    """
    points = (np.arange(count) + 0.5 + _SPREAD * np.array([[-1], [0], [1]])) / count
    line = (points[..., None] ** np.arange(5)).mean(axis=0) @ np.linalg.inv(_KNOTS[:, None] ** np.arange(5)) / count
    return np.asarray(np.kron(np.kron(line, line), line), dtype=float)
