"""What each pixel sees of a surface of triangles. Embree casts the rays, which needs no display and no OpenGL.

Places are in pixels: to the right, upwards, and towards the eye. All rays are parallel, and run away from the eye.
"""

from typing import NamedTuple

import numpy as np

from meshing.arrays import Floats, Ints
from meshing.outlines.shell import Shell

_CREASE = 50.0  # degrees between two triangles, from which their edge is sharp. An eight-sided strut has 45
_TINY = 1e-30


class Hits(NamedTuple):
    """The pixels that see the surface, and the place on it that each sees."""

    pixel: Ints  # counted row after row, from the lower left
    face: Ints  # its triangle
    corners: Ints  # (hits, 3): the points of its triangle
    weights: Floats  # (hits, 3): its barycentric coordinates there
    face_normal: Floats  # (hits, 3): the triangle's outward unit normal

    def interpolate(self, values: Floats) -> Floats:
        """The value that each sees, from those at the surface's points."""
        return np.asarray(np.einsum("nk,nk->n", self.weights, values[self.corners]))


def _normalised(vectors: Floats) -> Floats:
    lengths = np.sqrt(np.einsum("ni,ni->n", vectors, vectors))
    return np.asarray(vectors / lengths.clip(_TINY)[:, None])


def ray_origins(width: int, height: int, depth: float) -> Floats:
    """The centre of each pixel (pixels, 3), at one depth."""
    origins = np.full((height, width, 3), depth, dtype=float)
    origins[..., 0] = np.arange(width) + 0.5
    origins[..., 1] = np.arange(height)[:, None] + 0.5
    return origins.reshape(-1, 3)


def cast(surface: Shell, origins: Floats) -> Hits:
    """Find the first triangle that the ray from each origin meets, from outside or from within."""
    from embreex.mesh_construction import TriangleMesh
    from embreex.rtcore_scene import EmbreeScene

    scene = EmbreeScene(robust=True)  # or a ray may slip between two triangles
    TriangleMesh(scene, surface.points.astype(np.float32), surface.faces.astype(np.int32))
    directions = np.tile(np.array([0, 0, -1], dtype=np.float32), (len(origins), 1))
    found = scene.run(origins.astype(np.float32), directions, output=True)
    pixel = np.flatnonzero(found["primID"] >= 0)
    u, v = found["u"][pixel], found["v"][pixel]
    corners = surface.faces[found["primID"][pixel]]
    return Hits(
        pixel, found["primID"][pixel], corners, np.column_stack([1 - u - v, u, v]), _normalised(found["Ng"][pixel])
    )


def smooth_normals(surface: Shell, hits: Hits) -> Floats:
    """The normal that each pixel sees, so that facets look round and sharp edges stay sharp."""
    import igl

    at_corners = igl.per_corner_normals(surface.points, surface.faces, _CREASE).reshape(-1, 3, 3)
    return _normalised(np.einsum("nk,nki->ni", hits.weights, np.nan_to_num(at_corners[hits.face])))
