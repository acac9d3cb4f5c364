"""Array types, plane geometry on the last axis, and derivatives by the complex step.

The complex step finds f'(x) as Im f(x + i h) / h. It subtracts nothing, so h can be tiny and the result is exact to
rounding. It needs f to be analytic, so the geometry here takes complex numbers too, and uses no `abs` or conjugate.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

type Floats = NDArray[np.float64]
type Ints = NDArray[np.int64]
type Mask = NDArray[np.bool_]
type Numbers = NDArray[Any]  # real, or complex during a complex step

_STEP = 1e-30j  # so small that its square is lost beside any real part
_PER_STEP = 1e30  # 1 / h


def cross(a: Numbers, b: Numbers) -> Numbers:
    """The cross product of plane vectors, which is a number."""
    return np.asarray(a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0])


def dot(a: Numbers, b: Numbers) -> Numbers:
    """The dot product of plane vectors."""
    return np.asarray(a[..., 0] * b[..., 0] + a[..., 1] * b[..., 1])


def unit(a: Numbers) -> Numbers:
    """Plane vectors, scaled to a length of 1."""
    return np.asarray(a / np.sqrt(dot(a, a))[..., None])


def turn_left(a: Numbers) -> Numbers:
    """Plane vectors, turned anticlockwise by a right angle."""
    return np.stack([-a[..., 1], a[..., 0]], axis=-1)


def jacobians(function: Callable[[Numbers], Numbers], items: Floats) -> Floats:
    """The derivatives of a function that treats each of n items on its own, by the complex step.

    `function` maps (..., n, *shape) to (..., n, *outputs). The result is (n, *outputs, the size of an item).
    """
    size = int(np.prod(items.shape[1:]))
    steps = _STEP * np.eye(size).reshape(size, 1, *items.shape[1:])
    return np.asarray(np.moveaxis(function(items + steps).imag * _PER_STEP, 0, -1))


def complex_step_gradient(function: Callable[[Numbers], Numbers], items: Floats) -> Floats:
    """The gradient of a function that gives one number for each item, in the shape of `items`.

    As for `jacobians`, the function must treat each item on its own, and accept complex numbers and a leading axis.
    """
    return np.reshape(jacobians(function, items), items.shape)


def sum_at(indices: Ints, vectors: Floats, count: int) -> Floats:
    """Scatter-add: sum vectors (..., components) into `count` bins, each into the bin with its index."""
    components = vectors.reshape(-1, vectors.shape[-1]).T
    sums = [np.bincount(indices.ravel(), component, count) for component in components]
    return np.column_stack(sums).astype(float, copy=False)


def quad_areas(corners: Numbers) -> Numbers:
    """The areas of quadrilaterals (..., 4, 2), which are positive if the corners run anticlockwise."""
    return cross(corners[..., 2, :] - corners[..., 0, :], corners[..., 3, :] - corners[..., 1, :]) / 2


def corner_areas(corners: Numbers) -> Numbers:
    """The integral (..., 4) of each corner's bilinear shape function over its quadrilateral."""
    parallelograms = cross(np.roll(corners, -1, -2) - corners, np.roll(corners, 1, -2) - corners)
    return np.asarray(quad_areas(corners)[..., None] / 6 + parallelograms / 12)


def rounded(values: Floats, bits: int) -> Floats:
    """The values with so many significant bits."""
    mantissa, exponent = np.frexp(values)
    return np.asarray(np.ldexp(np.round(mantissa * 2**bits) / 2**bits, exponent))
