"""Carrying the solid's displacement and stress from its cloud of points over to the surface that is shown.

A point of the surface gets the displacement of the linear function that fits its nearest points in the cloud best. A
mean of them would make a part that turns look bumpy.

Its stress is the mean of the nearest, weighted by their inverse squared distances. A mean flattens a peak, and a coarse
surface may miss it altogether. So each of the cloud's most stressed points also gives its stress to the surface's point
that is nearest to it, where that has less.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from fgl_fenics.case.load_cases import qualified
from fgl_fenics.evidence.built_shape import SOLID, SurfaceState
from fgl_fenics.pictures.surface_fields import SurfaceFields
from meshing.arrays import Floats, Ints

_NEIGHBOURS = 4  # enough to surround a point, and too few to reach across a gap to other material
_FITTED_NEIGHBOURS = 8
_FLAT = 1e-3  # of the neighbours' spread. On a flat face they tell no slope across it
_HOT_QUANTILE = 0.995  # the cloud's points from here on keep their stress


def _neighbours(cloud: Floats, points: Floats) -> tuple[Ints, Floats]:
    """Each point's nearest in the cloud, and their weights. Both have the shape (points, neighbours)."""
    ranks = np.arange(min(_NEIGHBOURS, len(cloud))) + 1
    distances, nearest = KDTree(cloud, balanced_tree=False).query(points, ranks)
    least_distance = 1e-9 * np.ptp(points, axis=0).max()
    weights = distances.clip(least_distance) ** -2
    return nearest, weights / weights.sum(axis=1, keepdims=True)


def _linear_fit(cloud: Floats, points: Floats) -> tuple[Ints, Floats]:
    """The same, with the weights that give the value of a fitted linear function."""
    ranks = np.arange(min(_FITTED_NEIGHBOURS, len(cloud))) + 1
    _, nearest = KDTree(cloud, balanced_tree=False).query(points, ranks)
    centroids = cloud[nearest].mean(axis=1)
    arms = cloud[nearest] - centroids[:, None]
    spreads = arms.mT @ arms
    spreads += _FLAT * np.trace(spreads, axis1=1, axis2=2)[:, None, None] * np.eye(3) + np.finfo(float).tiny * np.eye(3)
    levers = np.linalg.solve(spreads, (points - centroids)[..., None])
    return nearest, 1 / len(ranks) + (arms @ levers)[..., 0]


def with_solid_state(fields: SurfaceFields, states: Sequence[SurfaceState]) -> SurfaceFields:
    """The same fields with the displacement and the stress of the solid, which has a state for each load case."""
    data = dict(fields.data)
    surface_tree = KDTree(fields.points, balanced_tree=False)
    cloud = None
    for load_case, state in zip(fields.load_cases, states, strict=True):
        if cloud is None or not np.array_equal(cloud, state.points):
            cloud = state.points
            nearest, weights = _neighbours(cloud, fields.points)
            fitted, fit = _linear_fit(cloud, fields.points)
        stress = np.einsum("nk,nk->n", weights, state.von_mises[nearest])
        is_hot = state.von_mises >= np.quantile(state.von_mises, _HOT_QUANTILE)
        _, beside_hot = surface_tree.query(state.points[is_hot])
        np.maximum.at(stress, beside_hot, state.von_mises[is_hot])
        data[qualified(load_case, "von_mises")] = stress
        data[qualified(load_case, "displacement")] = np.einsum("nk,nki->ni", fit, state.displacement[fitted])
    for name in ("displacement", "von_mises"):  # the first load case's also have plain names
        data[name] = data[qualified(fields.load_cases[0], name)]
    return replace(fields, data=data, source=SOLID)
