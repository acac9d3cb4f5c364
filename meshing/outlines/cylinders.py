"""Fits cylinders to points by least squares, many at once.

The first guess is the algebraic circle (Kasa's) of the points as seen along a given axis. Gauss-Newton steps then
minimise the sum of (d - r)^2, where d is a point's distance from the axis. In a frame whose z is the present axis, a
step shifts the axis by (a + c z, b + e z), so that d changes by -(x (a + c z) + y (b + e z)) / d.
"""

from typing import NamedTuple

import numpy as np

from meshing.arrays import Floats, Ints
from meshing.outlines.surface import Surface, directions, dots, norms

_STEPS = 6  # the most; from a fair axis, three reach the rounding of the points
_CONVERGED = 1e-7  # a step, relative to the spread of the points
_DAMPING = 1e-13  # keeps the equations solvable where the points do not fix a cylinder
_MOST_POINTS = 2000  # of one face, that are fitted

_ROUNDNESS = 2e-3  # of the radius: CAD draws the curves where faces meet less exactly than the faces
_ACROSS = 0.02  # the largest mean square of the normals' components along the axis
FEWEST_POINTS = 6  # any five lie on a cylinder
_SAME = 5e-3  # of the radius: by so much the radii and axes of one cylinder's pieces may differ


class Cylinder(NamedTuple):
    """An endless cylinder."""

    origin: Floats  # on its axis
    axis: Floats  # a unit vector
    radius: float

    def along(self, points: Floats) -> Floats:
        """How far along the axis points lie."""
        return np.asarray((points - self.origin) @ self.axis)

    def outward(self, points: Floats) -> Floats:
        """The vectors from the axis to points, at right angles to it."""
        return np.asarray(points - self.origin - self.along(points)[..., None] * self.axis)

    def misfits(self, points: Floats) -> Floats:
        """How far outside it points lie."""
        return norms(self.outward(points)) - self.radius

    def angles(self, points: Floats) -> Floats:
        """The angles of points around the axis."""
        x, y, _ = np.moveaxis((points - self.origin) @ frames_around(self.axis[None])[0].T, -1, 0)
        return np.asarray(np.arctan2(y, x))


class Fits(NamedTuple):
    """The cylinder of each of several sets of points."""

    origins: Floats
    axes: Floats
    radii: Floats
    misfits: Floats  # the largest distance of a point from it

    def cylinder(self, index: int) -> Cylinder:
        """One of them."""
        return Cylinder(self.origins[index], self.axes[index], float(self.radii[index]))


def frames_around(axes: Floats) -> Floats:
    """Orthonormal rows (n, 3, 3), of which the last is the axis."""
    least = np.abs(axes).argmin(axis=1)
    first = directions(np.eye(3)[least] - axes[np.arange(len(axes)), least, None] * axes)
    second = axes[:, [1, 2, 0]] * first[:, [2, 0, 1]] - axes[:, [2, 0, 1]] * first[:, [1, 2, 0]]  # np.cross is slow
    return np.stack([first, second, axes], axis=1)


def _least_squares(columns: list[Floats], targets: Floats) -> Floats:
    transposed = np.stack(columns, axis=1)
    normal_matrices = transposed @ transposed.mT + _DAMPING * targets.shape[1] * np.eye(len(columns))
    return np.asarray(np.linalg.solve(normal_matrices, transposed @ targets[..., None])[..., 0], dtype=float)


def fit_cylinders(points: Floats, axes: Floats) -> Fits:
    """Fit a cylinder to each set of points (sets, n, 3), starting from a guess at its axis."""
    middles = points.mean(axis=1)
    spreads = norms(points - middles[:, None]).max(axis=1).clip(np.finfo(float).tiny)
    scaled = (points - middles[:, None]) / spreads[:, None, None]
    ones = np.ones(points.shape[:2])

    frames = frames_around(axes)
    x, y, _ = np.moveaxis(scaled @ frames.mT, -1, 0)
    circles = _least_squares([2 * x, 2 * y, ones], x**2 + y**2)
    origins = np.einsum("nk,nki->ni", circles[:, :2], frames[:, :2])
    for _ in range(_STEPS):
        x, y, z = np.moveaxis((scaled - origins[:, None]) @ frames.mT, -1, 0)
        d = np.hypot(x, y).clip(_CONVERGED)
        steps = _least_squares([x / d, y / d, x * z / d, y * z / d, ones], d - d.mean(axis=1, keepdims=True))
        origins = origins + np.einsum("nk,nki->ni", steps[:, :2], frames[:, :2])
        frames = frames_around(directions(frames[:, 2] + np.einsum("nk,nki->ni", steps[:, 2:4], frames[:, :2])))
        if np.abs(steps).max() < _CONVERGED:
            break

    x, y, _ = np.moveaxis((scaled - origins[:, None]) @ frames.mT, -1, 0)
    d = np.hypot(x, y)
    radii = d.mean(axis=1)
    misfits = np.abs(d - radii[:, None]).max(axis=1)
    return Fits(middles + spreads[:, None] * origins, frames[:, 2], spreads * radii, spreads * misfits)


def fit_cylinder(points: Floats, axis: Floats) -> Cylinder:
    """Fit one cylinder to points (n, 3)."""
    if len(points) > _MOST_POINTS:
        points = points[np.linspace(0, len(points) - 1, _MOST_POINTS).astype(int)]
    return fit_cylinders(points[None], axis[None]).cylinder(0)


def axes_across(normals: Floats, weights: Floats) -> Floats:
    """The direction that is most nearly at right angles to each set of normals (..., n, 3)."""
    _, eigenvectors = np.linalg.eigh((normals * weights[..., None]).mT @ normals)
    return np.asarray(eigenvectors[..., 0], dtype=float)


def cylinder_of(surface: Surface, triangles: Ints) -> Cylinder | None:
    """The cylinder on which the corners of a curved face lie, if there is one."""
    normals = surface.normals[triangles]
    areas = surface.areas[triangles]
    axis = axes_across(normals, areas)
    points = surface.points_of(triangles)
    if len(points) < FEWEST_POINTS or areas @ (normals @ axis) ** 2 > _ACROSS * areas.sum():
        return None
    cylinder = fit_cylinder(points, axis)
    extent = float(np.ptp(cylinder.outward(points), axis=0).max())
    tolerance = surface.noise + _ROUNDNESS * min(cylinder.radius, extent)
    return cylinder if np.abs(cylinder.misfits(points)).max() <= tolerance else None


def is_hollow(surface: Surface, triangles: Ints, cylinder: Cylinder) -> bool:
    """Whether triangles face the axis, as in a bore, and not away from it, as on a shaft."""
    facing = dots(surface.normals[triangles], cylinder.outward(surface.centroids[triangles]))
    return bool(surface.areas[triangles] @ facing < 0)


def line_keys(origins: Floats, axes: Floats, radii: Floats, surface: Surface) -> Floats:
    """Coordinates without a unit, in which equal cylinders lie close together, whichever way their axes point."""
    offsets = origins - surface.points[0]
    feet = offsets - dots(offsets, axes)[:, None] * axes
    rows, columns = np.triu_indices(3)
    return np.column_stack([feet / surface.size, axes[:, rows] * axes[:, columns], np.log(radii) / 4])


def are_same(first: Cylinder, second: Cylinder, reach: Floats, noise: float) -> bool:
    """Whether two cylinders coincide, at least beside some points."""
    axes_apart = norms(first.outward(reach) - second.outward(reach)).max()
    return bool(max(axes_apart, abs(first.radius - second.radius)) <= _SAME * first.radius + noise)
