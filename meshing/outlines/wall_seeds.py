"""Finds places on a mesh that look like the wall of a bore, each with a cylinder from which a wall can be grown.

Meshes come in two sorts, and each has its way.

- CAD draws a cylinder as a prism: flat strips between parallel creases. Three creases in a row give a circle. With
  strips of widths v and w and a bend t between them, its radius is sqrt(v^2 + w^2 + 2 v w cos t) / (2 sin t). A run of
  creases with one radius is an arc. This holds however the strips are cut up, and whatever they run into.
- Other meshes have their points on the cylinder, but not in rows along it. There a cylinder is fitted to small patches:
  to ribbons where long triangles reach from end to end, and to discs where points are scattered all over the wall.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from meshing.arrays import Floats, Ints, Mask, sum_at
from meshing.lattice import pieces
from meshing.outlines.cylinders import (
    Cylinder,
    Fits,
    axes_across,
    fit_cylinder,
    fit_cylinders,
    frames_around,
    line_keys,
)
from meshing.outlines.surface import Surface, directions, dots, norms
from meshing.outlines.topology import groups

WIDEST_FACET = np.radians(52)  # of a round hole: seven sides make one, and the six of a nut trap do not

_CREASES_PER_FACET = 6  # the longest so many are searched for parallel pairs
_PARALLEL = 1e-3  # radians, beyond what noise explains
_SAME_RADIUS = 0.05  # relative, between the creases of an arc
_NEAR_KEYS = 0.01  # arcs within this distance, in `line_keys`, may be pieces of one bore
_MOST_PIECES = 8  # of those, that are counted
_LEAST_TURN = np.radians(150)  # of them all. It spares us the many quarter circles of a rounded corner

_PATCHES = 3000  # so many are tried, or else one in `_LONGEST_STRIDE` if that is more
_LONGEST_STRIDE = 8
_BATCH = 20_000  # patches that are fitted at once
_RIBBON_STEPS = 4  # each way
_LIKE_AREA = 0.6  # of a ribbon's triangle
_BOTH_SIDES = 0.75  # of the triangles beside a ribbon
_MOST_PATCH_POINTS = 12
_FEWEST_PATCH_POINTS = 7  # two more than fix a cylinder
_PATCH_MISFIT = 0.01  # of the patch's own depth
_PROBED_AT_ONCE = 32  # patches. Probing is slow, and the wall that grows from one patch takes many others
_PROBES = 12  # around a circle
_PROBE_LEVELS = np.array([0.1, 0.9])  # of a patch's length
_PROBE_REACH = 0.05  # of the radius: the sag of a facet that spans 36 degrees


class Seed(NamedTuple):
    """A few triangles, and the cylinder that they seem to lie on."""

    triangles: Ints
    cylinder: Cylinder
    misfit: float  # how far off it a fitted point typically lies


class _Creases(NamedTuple):
    """The lines at which two facets meet in a slight concave bend."""

    facets: Ints  # (n, 2)
    triangles: Ints  # (n, 2), one in each facet
    ends: Floats  # (n, 2, 3), of the longest edge on the line
    bends: Floats
    lengths: Floats  # of that edge
    axes: Floats


def _are_creases(surface: Surface) -> Mask:
    """Whether each edge lies on a crease."""
    bends = surface.edges.bends
    facets = surface.facets[surface.edges.triangles]
    return np.asarray((facets[:, 0] != facets[:, 1]) & (bends > 0) & (bends <= WIDEST_FACET))


def _creases(surface: Surface) -> _Creases:
    """The creases, with the longest first."""
    edges = surface.edges
    facets = surface.facets[edges.triangles]
    chosen = np.flatnonzero(_are_creases(surface))
    ends = surface.points[edges.ends[chosen]]
    vectors = ends[:, 1] - ends[:, 0]
    longest_first = np.argsort(-norms(vectors), kind="stable")
    keys = facets[chosen].min(axis=1).astype(np.int64) * len(surface.triangles) + facets[chosen].max(axis=1)
    _, firsts = np.unique(keys[longest_first], return_index=True)
    kept = longest_first[np.sort(firsts)]
    chosen = chosen[kept]
    lengths = norms(vectors[kept]).clip(surface.noise)
    axes = directions(vectors[kept])
    return _Creases(facets[chosen], edges.triangles[chosen], ends[kept], edges.bends[chosen], lengths, axes)


def _opposite_creases(creases: _Creases, noise: float) -> Ints:
    """For each crease and each of its two facets, the parallel crease across that facet, or else -1."""
    facets = creases.facets.ravel()  # a *side* is one facet of one crease
    sides = np.argsort(facets, kind="stable")
    rank = np.arange(len(sides)) - np.searchsorted(facets[sides], facets[sides])
    sides = sides[rank < _CREASES_PER_FACET]
    opposite = np.full(len(facets), -1)
    for shift in range(_CREASES_PER_FACET - 1, 0, -1):
        pairs = np.column_stack([sides[:-shift], sides[shift:]])
        pairs = pairs[facets[pairs[:, 0]] == facets[pairs[:, 1]]]
        first, second = pairs.T // 2
        skew = norms(np.cross(creases.axes[first], creases.axes[second]))
        apart = norms(np.cross(creases.axes[first], creases.ends[second, 0] - creases.ends[first, 0]))
        is_parallel = skew <= _PARALLEL + noise / creases.lengths[first] + noise / creases.lengths[second]
        pairs = pairs[is_parallel & (apart > noise)]
        opposite[pairs] = pairs[:, ::-1] // 2
    return opposite.reshape(-1, 2)


def prism_seeds(surface: Surface) -> Iterator[Seed]:
    """A seed for each arc of strips, with the longest arcs first."""
    creases = _creases(surface)
    opposite = _opposite_creases(creases, surface.noise)
    inner = np.flatnonzero((opposite >= 0).all(axis=1))  # the creases with a strip on both sides
    if not len(inner):
        return
    axes = creases.axes[inner]
    starts = creases.ends[inner, 0]
    offsets = creases.ends[opposite[inner], 0] - starts[:, None]
    across = offsets - dots(offsets, axes[:, None])[..., None] * axes[:, None]  # each of the two strips
    radii = (norms(across[:, 0] - across[:, 1]) / (2 * np.sin(creases.bends[inner]))).clip(surface.noise)
    apothems = np.sqrt((radii**2 - dots(across[:, 0], across[:, 0]) / 4).clip(0))
    centres = starts + across[:, 0] / 2 + apothems[:, None] * surface.normals[creases.triangles[inner, 0]]

    among_inner = np.full(len(opposite), -1)
    among_inner[inner] = np.arange(len(inner))
    links = np.column_stack([np.repeat(np.arange(len(inner)), 2), among_inner[opposite[inner]].ravel()])
    links = links[links[:, 1] >= 0]
    arcs = pieces(links[np.abs(np.log(radii[links[:, 0]] / radii[links[:, 1]])) < _SAME_RADIUS], len(inner))

    counts = np.bincount(arcs)
    keys = sum_at(arcs, line_keys(centres, axes, radii, surface), len(counts)) / counts[:, None]
    turns = np.bincount(arcs, creases.bends[inner]) * (counts + 2) / counts  # with the strips at both ends
    _, near = KDTree(keys).query(keys, _MOST_PIECES, p=np.inf, distance_upper_bound=_NEAR_KEYS)
    promising = np.flatnonzero(np.append(turns, 0)[near].sum(axis=1) >= _LEAST_TURN)
    arc_members = groups(arcs)
    for arc in promising[np.argsort(-turns[promising], kind="stable")]:
        own = inner[arc_members[arc]]
        points = creases.ends[np.union1d(own, opposite[own])].reshape(-1, 3)
        cylinder = fit_cylinder(points, creases.axes[own[0]])
        yield Seed(np.unique(creases.triangles[own]), cylinder, float(np.median(np.abs(cylinder.misfits(points)))))


def _smooth_neighbours(surface: Surface, triangles: Ints) -> Ints:
    """The triangle across each side or, across a sharp edge, the same one."""
    across = surface.neighbours[triangles]
    is_smooth = dots(surface.normals[across], surface.normals[triangles][..., None, :]) >= np.cos(WIDEST_FACET)
    return np.where(is_smooth, across, triangles[..., None])


def _discs(surface: Surface, middles: Ints) -> Ints:
    """The triangles within two steps of each middle one, which comes first. Some are repeated."""
    ring = _smooth_neighbours(surface, middles)
    return np.column_stack([middles, ring, _smooth_neighbours(surface, ring).reshape(len(middles), -1)])


def _ribbons(surface: Surface, middles: Ints) -> Ints:
    """Each middle triangle, and those that are met on a walk from it across the longest sides, in both directions."""
    ribbons = [middles]
    for rank in (0, 1):
        previous = current = middles
        for step in range(_RIBBON_STEPS):
            corners = surface.points[surface.triangles[current]]
            across = _smooth_neighbours(surface, current)
            is_back = (across == previous[:, None]) | (across == current[:, None])
            lengths = np.where(is_back, 0, norms(np.roll(corners, -1, axis=1) - corners))
            side = np.argsort(-lengths, axis=1, kind="stable")[:, rank if step == 0 else 0]
            previous = current
            current = across[np.arange(len(across)), side]
            ribbons.append(current)
    found = np.column_stack(ribbons)
    return found[~_lie_among_their_like(surface, found)]


def _lie_among_their_like(surface: Surface, ribbons: Ints) -> Mask:
    """Whether triangles of its own size go on smoothly on both sides of each ribbon.

    A disc serves there. A ribbon would fit a cylinder even on a sphere.
    """
    across = surface.neighbours[ribbons]
    is_beside = (across[..., None] != ribbons[:, None, None]).all(axis=-1)
    is_smooth = _smooth_neighbours(surface, ribbons) == across
    is_alike = is_beside & is_smooth & (surface.areas[across] > _LIKE_AREA * surface.areas[ribbons][..., None])
    return np.asarray(is_alike.sum(axis=(1, 2)) > _BOTH_SIDES * is_beside.sum(axis=(1, 2)))


def _are_surrounded(surface: Surface, fits: Fits, points: Floats) -> Mask:
    """Whether the surface follows half of a circle on each cylinder, near either end of the points that gave it.

    This quick test spares us the growing of every concave fillet.
    """
    along = dots(points - fits.origins[:, None], fits.axes[:, None])
    levels = along.min(axis=1)[:, None] + np.ptp(along, axis=1)[:, None] * _PROBE_LEVELS
    centres = fits.origins[:, None] + levels[..., None] * fits.axes[:, None]
    angles = np.linspace(0, 2 * np.pi, _PROBES, endpoint=False)
    spokes = np.column_stack([np.cos(angles), np.sin(angles)]) @ frames_around(fits.axes)[:, :2]
    probes = centres[:, :, None] + fits.radii[:, None, None, None] * spokes[:, None]
    _, distances = surface.nearest(probes.reshape(-1, 3))
    is_near = distances.reshape(probes.shape[:-1]) <= _PROBE_REACH * fits.radii[:, None, None]
    return np.asarray(is_near.mean(axis=2).max(axis=1) >= 0.5)


def _fitting_patches(surface: Surface, patches: Ints, is_taken: Mask) -> Iterator[Seed]:
    """A seed for each patch of triangles (n, m) whose points lie on a hollow cylinder, unless it is taken by then."""
    if not len(patches):
        return
    corners = np.sort(surface.triangles[patches].reshape(len(patches), -1), axis=1)
    is_repeat = np.diff(corners, axis=1, prepend=-1) == 0
    distinct_first = np.argsort(is_repeat, axis=1, kind="stable")[:, :_MOST_PATCH_POINTS]
    points = surface.points[np.take_along_axis(corners, distinct_first, axis=1)]
    fits = fit_cylinders(points, axes_across(surface.normals[patches], surface.areas[patches]))

    normals = surface.normals[patches[:, 0]]
    middles = surface.centroids[patches[:, 0]]
    depths = dots(points - middles[:, None], normals[:, None]).max(axis=1)
    is_close = fits.misfits < np.minimum(_PATCH_MISFIT * depths, surface.noise)
    is_hollow = (dots(fits.origins - middles, normals) > 0) & (fits.radii < surface.size)
    has_enough_points = (~is_repeat).sum(axis=1) >= _FEWEST_PATCH_POINTS
    chosen = np.flatnonzero(is_close & is_hollow & has_enough_points)
    while len(chosen := chosen[~is_taken[patches[chosen, 0]]]):
        probed, chosen = np.split(chosen, [_PROBED_AT_ONCE])
        for index in probed[_are_surrounded(surface, Fits(*(values[probed] for values in fits)), points[probed])]:
            if not is_taken[patches[index, 0]]:
                yield Seed(np.unique(patches[index]), fits.cylinder(index), float(fits.misfits[index]))


def patch_seeds(surface: Surface, is_taken: Mask) -> Iterator[Seed]:
    """A seed for each concave patch whose points lie on a cylinder. It skips what has been taken in the meantime."""
    is_concave = np.zeros(len(is_taken), dtype=bool)
    is_concave[surface.edges.triangles[_are_creases(surface)]] = True
    for shape in (_ribbons, _discs):
        candidates = np.flatnonzero(is_concave & ~is_taken)
        candidates = candidates[:: int(np.clip(len(candidates) // _PATCHES, 1, _LONGEST_STRIDE))]
        for start in range(0, len(candidates), _BATCH):
            yield from _fitting_patches(surface, shape(surface, candidates[start : start + _BATCH]), is_taken)
