"""Array types, and plane geometry on the last axis. All of it works on complex numbers too."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

type Floats = NDArray[np.float64]
type Ints = NDArray[np.int64]
type Mask = NDArray[np.bool_]
type Numbers = NDArray[Any]  # real, or complex inside `slopes`


def cross(a: Numbers, b: Numbers) -> Numbers:
    return np.asarray(a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0])


def dot(a: Numbers, b: Numbers) -> Numbers:
    return np.asarray(a[..., 0] * b[..., 0] + a[..., 1] * b[..., 1])


def unit(a: Numbers) -> Numbers:
    return np.asarray(a / np.sqrt(dot(a, a))[..., None])


def turn_left(a: Numbers) -> Numbers:
    return np.stack([-a[..., 1], a[..., 0]], axis=-1)


def jacobians(function: Callable[[Numbers], Numbers], items: Floats) -> Floats:
    """Derivatives of an item-by-item function by the complex step, which is exact to rounding.

    `function` maps (..., n, *shape) to (..., n, *outputs). The result is (n, *outputs, the size of an item).
    """
    size = int(np.prod(items.shape[1:]))
    steps = 1e-30j * np.eye(size).reshape(size, 1, *items.shape[1:])
    return np.asarray(np.moveaxis(function(items + steps).imag * 1e30, 0, -1))


def complex_step_gradient(function: Callable[[Numbers], Numbers], items: Floats) -> Floats:
    """The same for one output, in the shape of `items`."""
    return np.reshape(jacobians(function, items), items.shape)


def sum_at(indices: Ints, vectors: Floats, count: int) -> Floats:
    """Sum vectors (..., components) into `count` bins."""
    sums = [np.bincount(indices.ravel(), each, count) for each in vectors.reshape(-1, vectors.shape[-1]).T]
    return np.column_stack(sums).astype(float, copy=False)


def quad_areas(corners: Numbers) -> Numbers:
    """Of quadrilaterals (..., 4, 2), positive if anticlockwise."""
    return cross(corners[..., 2, :] - corners[..., 0, :], corners[..., 3, :] - corners[..., 1, :]) / 2


def corner_areas(corners: Numbers) -> Numbers:
    """The integral of each corner's bilinear shape function, (..., 4)."""
    triangles = cross(np.roll(corners, -1, -2) - corners, np.roll(corners, 1, -2) - corners)
    return np.asarray(quad_areas(corners)[..., None] / 6 + triangles / 12)
