"""Lengths of vectors, and points on and distances between straight segments, in space."""

import numpy as np

from meshing.arrays import Floats

_PARALLEL = 1e-12  # the least squared sine between two segments that is divided by


def lengths(vectors: Floats) -> Floats:
    """The lengths of vectors along the last axis."""
    return np.asarray(np.sqrt(np.einsum("...i,...i", vectors, vectors)))


def points_along(ends: Floats, shares: Floats) -> Floats:
    """Points (segments, shares, 3) at some shares of the way along segments (segments, 2, 3).

    The shares are the same for all segments, or have a row for each.
    """
    return np.asarray(ends[:, :1] + shares[..., None] * (ends[:, 1:] - ends[:, :1]))


def segment_gaps(p: Floats, u: Floats, q: Floats, v: Floats) -> Floats:
    """The shortest distance between the segments p + s u and q + t v, row by row, with s and t from 0 to 1.

    It starts from the closest point of the two infinite lines, and clamps s, t and s again to the segments.
    """
    r = p - q
    uu, uv, vv, ur, vr = ((a * b).sum(axis=1) for a, b in ((u, u), (u, v), (v, v), (u, r), (v, r)))
    determinant = (uu * vv - uv**2).clip(_PARALLEL * uu * vv)
    s = ((uv * vr - vv * ur) / determinant).clip(0, 1)
    t = ((uv * s + vr) / vv).clip(0, 1)
    s = ((uv * t - ur) / uu).clip(0, 1)
    return np.asarray(np.linalg.norm(p + s[:, None] * u - q - t[:, None] * v, axis=1))
