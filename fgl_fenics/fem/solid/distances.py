"""The distances from a strut, at a cube of samples in each box of a regular grid that it reaches.

Distances are signed, and negative inside. A strut is an array (2 ends, 4), with x, y, z and the radius at each end.
A box's place is its three whole coordinates on the grid, and `edges` (3,) are its edge lengths.
"""

import numpy as np
from numpy.typing import NDArray

from fgl_fenics.fem.solid.hexahedron import cube, samples
from meshing.arrays import Floats, Ints
from meshing.spatial.union import across

type Fill = NDArray[np.floating]  # (boxes, samples): either each sample's fill, from 0 to 1, or its distance
type Sampled = tuple[Ints, Fill]  # some boxes' keys, or some elements, and their samples

_WIDE = 1 << 20  # the most boxes along an axis, so that three coordinates fit in one 64-bit key
_BATCH = 30_000  # samples that are worked on at once


def keys_of(places: Ints) -> Ints:
    """One sortable number for each box, from its three whole coordinates."""
    return np.asarray((places + _WIDE // 2) @ _WIDE ** np.arange(3)[::-1])


def places_of(keys: Ints) -> Ints:
    """The inverse of `keys_of`."""
    return np.column_stack(np.unravel_index(keys, (_WIDE,) * 3)) - _WIDE // 2


def ramp(distances: Fill, spacing: float) -> Fill:
    """The fill of samples at these distances. It falls linearly from 1 to 0 over one `spacing` across the surface."""
    return np.asarray((0.5 - distances / spacing).clip(0, 1), dtype=np.float32)


def _outside(strut: Floats, corners: Floats, offsets: Floats) -> Fill:
    """The distances (corners, offsets) from a strut to each corner + offset. Single precision halves the time."""
    thick, thin = strut[np.argsort(-strut[:, 3])]
    length = float(np.linalg.norm(thin[:3] - thick[:3]))
    radius = float(thick[3])
    axis = (thin[:3] - thick[:3]) / length
    frame = np.vstack([axis, across(axis)])
    first, second = ((frame @ points.T).astype(np.float32) for points in (corners - thick[:3], offsets))
    along, x, y = first[..., None] + second[:, None]
    apart = x * x + y * y
    nearest = along.clip(0, length)
    cone = np.sqrt(apart + (along - nearest) ** 2) + (radius - float(thin[3])) / length * nearest
    return np.asarray(np.minimum(cone, np.sqrt(apart + along * along)) - radius)


def near_strut(strut: Floats, edges: Floats, count: int, extent: Ints) -> Sampled:
    """The boxes that a strut reaches, and the distances from it at their samples.

    A box has `count` samples along an edge. Boxes that are more than one outside the `extent` are left out.

    The ramp adds pi spacing^2 / 12 to the area of a section, so the radii are reduced to make up for that. They are
    kept at least half the diagonal between samples, so that the strut cannot slip between them.
    """
    spacing = float(edges.mean()) / count
    strut = strut.copy()
    strut[:, 3] = np.sqrt((strut[:, 3] ** 2 - spacing**2 / 12).clip(spacing**2 / 2))
    ends = strut[:, :3] / edges
    reach = int((strut[:, 3].max() + spacing / 2) / edges.min() + 1.5)
    line = np.floor(np.linspace(ends[0], ends[1], int(np.abs(ends[1] - ends[0]).max()) + 2)).astype(np.int64)
    places = places_of(np.unique(keys_of(line[:, None] + cube(np.arange(-reach, reach + 1.0)).astype(np.int64))))
    places = places[((places >= -1) & (places <= extent)).all(axis=1)]
    # Keep the boxes whose centres are within half a diagonal of the strut, and a tenth more to spare.
    places = places[_outside(strut, places * edges, edges[None] / 2)[:, 0] < 0.55 * np.linalg.norm(edges)]
    batches = np.array_split(places * edges, len(places) * count**3 // _BATCH + 1)
    offsets = samples(count) * edges
    return keys_of(places), np.vstack([_outside(strut, batch, offsets) for batch in batches])
