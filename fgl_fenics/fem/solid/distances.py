"""The distances from a strut or a solid, at a cube of samples in each box of a regular grid that it reaches."""

import numpy as np
from numpy.typing import NDArray

from fgl_fenics.fem.solid.hexahedron import cube, samples
from meshing.arrays import Floats, Ints
from meshing.outlines.shell import Shell
from meshing.spatial.union import across

type Fill = NDArray[np.floating]  # (boxes, samples): the share of material around each sample, or its distance
type Partition = tuple[Ints, Fill]  # some boxes' keys, or some elements, and their samples

_WIDE = 1 << 20  # boxes along an axis
_RUN = 30_000  # samples that are worked on at once


def keys_of(places: Ints) -> Ints:
    return np.asarray((places + _WIDE // 2) @ _WIDE ** np.arange(3)[::-1])


def places_of(keys: Ints) -> Ints:
    return np.column_stack(np.unravel_index(keys, (_WIDE,) * 3)) - _WIDE // 2


def ramp(distances: Fill, spacing: float) -> Fill:
    """The fill of samples that lie so far outside a surface."""
    return np.asarray((0.5 - distances / spacing).clip(0, 1), dtype=np.float32)


def _outside(strut: Floats, corners: Floats, offsets: Floats) -> Fill:
    """(corners, offsets): the distance from a strut. Single precision halves the time."""
    thick, thin = strut[np.argsort(-strut[:, 3])]
    length, radius = float(np.linalg.norm(thin[:3] - thick[:3])), float(thick[3])
    axis = (thin[:3] - thick[:3]) / length
    frame = np.vstack([axis, across(axis)])
    first, second = ((frame @ each.T).astype(np.float32) for each in (corners - thick[:3], offsets))
    along, x, y = first[..., None] + second[:, None]
    apart, nearest = x * x + y * y, along.clip(0, length)
    cone = np.sqrt(apart + (along - nearest) ** 2) + (radius - float(thin[3])) / length * nearest
    return np.asarray(np.minimum(cone, np.sqrt(apart + along * along)) - radius)


def near_strut(strut: Floats, edges: Floats, count: int, extent: Ints | None) -> Partition:
    """Its radii make up for the area that the ramp adds, and are never so small that it slips between samples."""
    spacing, strut = float(edges.mean()) / count, strut.copy()
    strut[:, 3] = np.sqrt((strut[:, 3] ** 2 - spacing**2 / 12).clip(spacing**2 / 2))
    ends, reach = strut[:, :3] / edges, int((strut[:, 3].max() + spacing / 2) / edges.min() + 1.5)
    line = np.floor(np.linspace(ends[0], ends[1], int(np.abs(ends[1] - ends[0]).max()) + 2)).astype(np.int64)
    places = places_of(np.unique(keys_of(line[:, None] + cube(np.arange(-reach, reach + 1.0)).astype(np.int64))))
    if extent is not None:
        places = places[((places >= -1) & (places <= extent)).all(axis=1)]
    places = places[_outside(strut, places * edges, edges[None] / 2)[:, 0] < 0.55 * np.linalg.norm(edges)]
    runs, offsets = np.array_split(places * edges, len(places) * count**3 // _RUN + 1), samples(count) * edges
    return keys_of(places), np.vstack([_outside(strut, run, offsets) for run in runs])


def near_solid(solid: Shell, origin: Floats, edges: Floats, count: int) -> Partition:
    """In a box that its surface cuts, the distance is interpolated between four points along each edge."""
    low, high = np.floor((solid.bounds - origin) / edges).astype(np.int64)
    places, reach = low + np.indices(high - low + 1).reshape(3, -1).T, np.linalg.norm(edges) / 2
    middles = solid.distance(origin + (places + 0.5) * edges)
    places, cut = places[middles < reach], middles[middles < reach] > -reach
    knots, own = np.linspace(0.5, count - 0.5, 4) / count, (np.arange(count) + 0.5) / count
    line = np.array([np.interp(own, knots, each) for each in np.eye(4)])
    distances = solid.distance((origin + (places[cut, None] + cube(knots)) * edges).reshape(-1, 3)).reshape(-1, 64)
    found = np.full((len(places), count**3), -reach, dtype=np.float32)
    found[cut] = distances @ np.kron(np.kron(line, line), line)
    return keys_of(places), found
