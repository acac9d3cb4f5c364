"""Measures how far the triangles of a cylindrical CAD face lie from the true bore."""

import numpy as np

from meshing.arrays import Floats

_WIDEST_GAP = 1.1 * np.pi  # a face that leaves out more of its circle is a fillet; a bore may be split into halves


def chord_error(corners: Floats, axis: Floats) -> float:
    """The largest distance of a chord from its arc, or 0 if the face is no bore.

    `corners` (n, 3, 3) lie on a cylinder with this unit `axis`, and are wound anticlockwise from outside the material.
    """
    across = np.linalg.svd(axis[None])[2][1:]  # two unit vectors at right angles to the axis
    flat = (corners - corners[0, 0]) @ across.T
    points = flat.reshape(-1, 2)
    # On a circle about c, |p|^2 = 2 c . p + a constant.
    centre = np.linalg.lstsq(np.column_stack([2 * points, np.ones(len(points))]), (points**2).sum(axis=1))[0][:2]
    radial = flat - centre
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) @ across.T
    faces_the_axis = (normals * radial.mean(axis=1)).sum() < 0
    angles = np.sort(np.arctan2(radial[..., 1], radial[..., 0]), axis=None)
    if not faces_the_axis or np.diff(angles, append=angles[0] + 2 * np.pi).max() > _WIDEST_GAP:
        return 0.0
    radius = np.median(np.linalg.norm(radial, axis=2))
    half_chord = np.linalg.norm(radial - np.roll(radial, 1, axis=1), axis=2).max() / 2
    return float(radius - np.sqrt(max(radius**2 - half_chord**2, 0)))
