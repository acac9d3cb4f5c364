"""The peak of the fitted stress over the surface.

About a point x of the surface, each component of the stress is fitted by a linear function of position, in least
squares over the material within a distance rho. The stress at x is that fit's value there. It is finite in a crotch,
where the true stress is not, and it is exact in plain bending.

On a cone or a ball, rho is a sixth of the diameter. On a solid it is a sixth of the thickness along the inward normal.
A point where two pieces meet is tried with the rho of each. On a bore, the stress is that of the surface itself.
"""

from functools import cache
from typing import NamedTuple

import basix
import numpy as np

from harness.tetrahedra.mesh import ELEMENT, jacobians

_ON_SURFACE = 0.01  # in radii: a node this near a cone or a ball is on it
_BORE_SPOT = 0.2  # in radii: how far around a hot place on a bore the mesh is refined
_COOL = 0.85  # of the peak so far: a node whose cells all have less stress than this is not tried
_SPACING = 0.1  # of rho: the least distance between two nodes that are tried
_STEEPEST = 1.0  # of the peak: the most by which the fitted stress is taken to change over a distance rho
_ROUGH_RESOLUTION = 4  # samples to rho, at which all nodes are ranked
_FINE_RESOLUTION = 14  # at which the hottest are fitted again
_ROUGH_ERROR = 0.04  # a rough fit may be this much too low


class Places(NamedTuple):
    """Points of the surface with their stress, the hottest first."""

    von_mises: np.ndarray
    points: np.ndarray
    radii: np.ndarray  # rho

    def hot_spots(self, share, most):
        """Up to so many balls (x, y, z, rho) that cover the places with this share of the peak or more."""
        spots = []
        for stress, point, radius in zip(*self, strict=True):
            if stress < share * self.von_mises[0] or len(spots) == most:
                break
            if all(np.linalg.norm(point - spot[:3]) > spot[3] for spot in spots):
                spots.append(np.append(point, radius))
        return np.array(spots)


def von_mises(stress):
    deviator = stress - np.trace(stress, axis1=-2, axis2=-1)[..., None, None] / 3 * np.eye(3)
    return np.sqrt(1.5 * (deviator**2).sum(axis=(-2, -1)))


@cache
def _even_points(divisions):
    """The centroids of the divisions^3 equal tetrahedra of Freudenthal's subdivision of the reference cell."""
    in_cube = np.array([[1, 2, 3], [1, 3, 2], [2, 1, 3], [2, 3, 1], [3, 1, 2], [3, 2, 1]]) / 4
    cubes = np.indices((divisions,) * 3).reshape(3, -1).T
    a, b, c = (cubes[:, None] + in_cube).reshape(-1, 3).T / divisions
    return np.column_stack([a - b, b - c, c])[(a > b) & (b > c)]


@cache
def _shapes_at_even_points(divisions):
    return ELEMENT.tabulate(0, _even_points(divisions))[0, :, :, 0]


class _Fitter:
    """Fits the stress about a point, by the midpoint rule on subdivided cells."""

    def __init__(self, body, displacement):
        self._body = body
        self._displacement = displacement
        self._nodes = body.points[body.cells]
        self._reach = np.linalg.norm(self._nodes - body.centres.data[:, None], axis=2).max(axis=1)

    def _samples(self, cells, divisions, point, radius):
        """The offsets in radii, the volumes and the stresses of those of the cells' samples that lie in the ball."""
        local = _even_points(divisions)
        offsets = (_shapes_at_even_points(divisions) @ self._nodes[cells] - point) / radius
        inside = (offsets**2).sum(axis=2) < 1
        is_used = inside.any(axis=1)
        cells, offsets, inside = cells[is_used], offsets[is_used], inside[is_used]
        volumes = np.abs(np.linalg.det(jacobians(self._nodes[cells], local)[inside])) / (6 * len(local))
        return offsets[inside], volumes, self._body.stress(self._displacement, cells, local, inside)

    def __call__(self, point, radius, resolution):
        """The von Mises value of the fit. Samples lie about radius / resolution apart, if the cells are small."""
        centres = self._body.centres
        cells = np.array(centres.query_ball_point(point, radius + self._reach.max()))
        cells = cells[np.linalg.norm(centres.data[cells] - point, axis=1) < radius + self._reach[cells]]
        divisions = np.ceil(self._reach[cells] * resolution / radius).astype(int).clip(max=resolution)
        groups = [self._samples(cells[divisions == each], each, point, radius) for each in np.unique(divisions)]
        offsets, volumes, stress = map(np.concatenate, zip(*groups, strict=True))
        basis = np.column_stack([np.ones(len(offsets)), offsets])
        weighted = basis.T * volumes
        coefficients = np.linalg.solve(weighted @ basis, weighted @ stress.reshape(-1, 9))
        return von_mises(coefficients[0].reshape(3, 3))


def _cell_stress_at_nodes(body, displacement):
    """(cells, 10, 3, 3), extrapolated from the four Gauss points."""

    def linear_basis(local):
        return np.column_stack([np.ones(len(local)), local])

    gauss, _ = basix.make_quadrature(basix.CellType.tetrahedron, 2)
    extrapolation = linear_basis(ELEMENT.points) @ np.linalg.inv(linear_basis(gauss))
    at_gauss = body.stress(displacement, slice(None), gauss)
    return np.einsum("ng,cgij->cnij", extrapolation, at_gauss)


def _on_struts(body, shape):
    """Yield the surface's nodes on each cone and ball, with their rho."""
    nodes = np.unique(body.surface)
    for piece in shape.round_pieces(body.points[nodes]):
        is_on = np.abs(piece.distance) < _ON_SURFACE * piece.radius
        yield nodes[is_on], piece.radius[is_on] / 3


def _on_flat_faces(body, solid):
    """Yield the surface's nodes on each flat face of a solid, with their rho."""
    planes = {
        (axis, corner[axis], sign)
        for box in solid.boxes
        for corner, sign in ((box.low, 1), (box.high, -1))
        for axis in range(3)
    }
    for axis, level, sign in sorted(planes):
        nodes = np.unique(body.faces_on_plane(axis, level))
        thickness = solid.thickness(body.points[nodes], sign * np.eye(3)[axis])
        yield nodes[thickness > 0], thickness[thickness > 0] / 6


def _on_bore(body, bore, at_nodes):
    """Rows of the stress, the node and a spot's radius. A node's stress is the mean over its cells."""
    sums = np.zeros((len(body.points), 3, 3))
    np.add.at(sums, body.cells, at_nodes)
    stress = von_mises(sums) / np.bincount(body.cells.ravel())
    nodes = np.unique(body.surface)
    nodes = nodes[np.abs(bore.distance(body.points[nodes])) < 1e-6 * bore.radius]
    return [(stress[node], node, _BORE_SPOT * bore.radius) for node in nodes]


def _is_worth_trying(point, radius, tried, peak):
    """It is not if a point with the same rho has been tried right beside it, or one nearby was far below the peak."""
    alike = tried[np.abs(tried[:, 3] - radius) < 0.02 * radius]
    gaps = np.linalg.norm(alike[:, :3] - point, axis=1) / radius
    highest_possible = alike[:, 4] + _STEEPEST * gaps * peak
    return bool((gaps > _SPACING).all() and (highest_possible > (1 - _ROUGH_ERROR) * peak).all())


def fitted_stress(body, shape, displacement):
    """The stress at those nodes of the surface that may have the peak."""
    fit = _Fitter(body, displacement)
    at_nodes = _cell_stress_at_nodes(body, displacement)
    highest_around = np.zeros(len(body.points))
    np.maximum.at(highest_around, body.cells, von_mises(at_nodes))

    found = []  # rows of the stress, the node and rho
    pieces = list(_on_struts(body, shape))
    for solid in shape.solids:
        pieces += _on_flat_faces(body, solid)
        for bore in solid.bores:
            found += _on_bore(body, bore, at_nodes)
    nodes, radii = map(np.concatenate, zip(*pieces, strict=True))
    peak_on_bores = max(found, default=[0.0])[0]

    rough = []
    tried = np.empty((0, 5))  # rows of x, y, z, rho and the stress
    peak = peak_on_bores
    for index in np.argsort(-highest_around[nodes], kind="stable"):
        node, radius = nodes[index], radii[index]
        if highest_around[node] < _COOL * peak:
            break
        point = body.points[node]
        if _is_worth_trying(point, radius, tried, peak):
            stress = fit(point, radius, _ROUGH_RESOLUTION)
            rough.append((stress, node, radius))
            tried = np.vstack([tried, [*point, radius, stress]])
            peak = max(peak, stress)

    peak = peak_on_bores
    for stress, node, radius in sorted(rough, reverse=True):
        if stress > (1 - _ROUGH_ERROR) * peak:
            stress = fit(body.points[node], radius, _FINE_RESOLUTION)
            peak = max(peak, stress)
        found.append((stress, node, radius))
    stresses, nodes, radii = map(np.array, zip(*sorted(found, reverse=True), strict=True))
    return Places(stresses, body.points[nodes], radii)
