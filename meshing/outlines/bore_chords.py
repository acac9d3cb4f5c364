"""Tells the CAD faces that are bores, and measures how far their triangles lie from the true cylinder.

A face is judged by its shape and not by its type, as some programs write a bore as a spline.
"""

import numpy as np

from meshing.arrays import Floats

_WIDEST_GAP = 1.1 * np.pi  # a face that leaves out more of its circle is a fillet; a bore may be split into halves
_OUT_OF_ROUND = 0.03  # of the radius, which allows for the error in an axis that is fitted to coarse triangles
_FEWEST_TRIANGLES = 6


def chord_error(corners: Floats) -> float:
    """The largest distance of a chord from its arc, or 0 if the face is no bore.

    `corners` (n, 3, 3) are those of one face's triangles, anticlockwise from outside the material.
    """
    if len(corners) < _FEWEST_TRIANGLES:
        return 0.0
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    spreads, directions = np.linalg.eigh(normals.T @ normals)
    if spreads[1] <= 1e-6 * spreads[2]:  # a plane
        return 0.0
    across = directions[:, 1:]  # the axis is the direction in which the normals have least
    flat = (corners - corners[0, 0]) @ across
    points = flat.reshape(-1, 2)
    # On a circle about c, |p|^2 = 2 c . p + a constant.
    centre = np.linalg.lstsq(np.column_stack([2 * points, np.ones(len(points))]), (points**2).sum(axis=1))[0][:2]
    radial = flat - centre
    radii = np.linalg.norm(radial, axis=2)
    radius = np.median(radii)
    angles = np.sort(np.arctan2(radial[..., 1], radial[..., 0]), axis=None)

    is_round = np.abs(radii - radius).max() < _OUT_OF_ROUND * radius
    faces_the_axis = ((normals @ across) * radial.mean(axis=1)).sum() < 0
    goes_round = np.diff(angles, append=angles[0] + 2 * np.pi).max() <= _WIDEST_GAP
    if not (is_round and faces_the_axis and goes_round):
        return 0.0
    middles = np.linalg.norm(radial + np.roll(radial, 1, axis=1), axis=2) / 2
    return float(((radii + np.roll(radii, 1, axis=1)) / 2 - middles).max())
