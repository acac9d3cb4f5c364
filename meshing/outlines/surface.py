"""The triangles of a shell with their neighbours, and the flat facets that they form.

Points and triangles are sorted by their coordinates first. So whatever is computed from a `Surface` is the same for
any order in the file.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from meshing.arrays import Floats, Ints, Mask, sum_at
from meshing.lattice import pieces
from meshing.outlines.shell import Shell

# A point may lie off its true surface by the sum of these two.
_WRITTEN_DIGITS = 5e-6  # of the part's size: text files often have six digits
_SINGLE_PRECISION = 2e-7  # of the largest coordinate
# Or else by the last decimal of its file, if that is more.
_COARSEST_DECIMAL = 2e-4  # of the part's size: on a coarser grid, the numbers are round by design
_FEWEST_ON_GRID = 10  # distinct coordinates that show a grid

_SLIVER = 2  # a triangle that is lower than this many times that noise has no normal of its own
_SLIVER_ROUNDS = 3  # through so many slivers in a row, a normal is handed on
_MOST_FLAT_BEND = 0.02  # radians: an edge that bends more is never put down to noise
_FLATNESS = 4  # times the noise: how far a point of a plane may lie off it
_STRICTER = 30  # a finely meshed curve passes for flat, edge by edge. It is tried again with this much less noise


class Edges(NamedTuple):
    """Each edge between two triangles, once."""

    triangles: Ints  # (n, 2)
    ends: Ints  # (n, 2) points
    bends: Floats  # the angle between the two normals: positive if the edge is concave


def dots(a: Floats, b: Floats) -> Floats:
    """The dot products of vectors on the last axis."""
    return np.asarray(np.einsum("...i,...i->...", a, b))


def norms(vectors: Floats) -> Floats:
    """The lengths of vectors on the last axis."""
    return np.sqrt(dots(vectors, vectors))


def directions(vectors: Floats) -> Floats:
    """Vectors scaled to a length of 1. A zero stays zero."""
    lengths = norms(vectors)[..., None]
    return np.asarray(vectors / np.where(lengths > 0, lengths, 1))


def _neighbours(triangles: Ints) -> Ints:
    """The triangle across each side, where side k runs from corner k to the next. At an open side, the same one."""
    starts = triangles.ravel()
    ends = np.roll(triangles, -1, axis=1).ravel()
    keys = np.minimum(starts, ends) * (starts.max() + 1) + np.maximum(starts, ends)
    forward = np.flatnonzero(starts < ends)
    backward = np.flatnonzero(starts > ends)
    forward = forward[np.argsort(keys[forward], kind="stable")]
    backward = backward[np.argsort(keys[backward], kind="stable")]
    # Where more than two triangles meet, the nth side that runs one way is paired with the nth that runs back.
    forward_keys = keys[forward]
    repeat = np.arange(len(forward)) - np.searchsorted(forward_keys, forward_keys)
    partner = np.searchsorted(keys[backward], forward_keys) + repeat
    is_paired = np.append(keys[backward], -1)[partner.clip(max=len(backward))] == forward_keys
    across = np.arange(len(keys))
    across[forward[is_paired]] = backward[partner[is_paired]]
    across[backward[partner[is_paired]]] = forward[is_paired]
    return across.reshape(-1, 3) // 3


def _noise(points: Floats, size: float) -> float:
    """How far a point may lie off its true surface."""
    largest = float(np.abs(points).max())
    rounding = _SINGLE_PRECISION * largest
    usual = _WRITTEN_DIGITS * size + rounding
    # With a fixed count of significant digits, the grid is coarsest in the highest decade.
    coordinates = np.unique(points[np.abs(points) >= 10 ** np.floor(np.log10(largest))])
    if len(coordinates) < _FEWEST_ON_GRID:
        coordinates = np.unique(points)

    def are_on_grid(step: float) -> bool:
        return bool(np.abs(coordinates - step * np.round(coordinates / step)).max() <= rounding)

    step = float(10 ** np.floor(np.log10(_COARSEST_DECIMAL * size)))
    if len(coordinates) < _FEWEST_ON_GRID or are_on_grid(10 * step):
        return usual
    return next((each for each in (step, step / 10) if each > max(usual, 4 * rounding) and are_on_grid(each)), usual)


class Surface:
    """A shell's triangles in a standard order. It keeps no reference to the shell."""

    def __init__(self, shell: Shell) -> None:
        point_order = np.lexsort(shell.points.T)
        triangles = np.argsort(point_order)[shell.faces]
        from_lowest = (triangles.argmin(axis=1)[:, None] + np.arange(3)) % 3
        triangles = np.take_along_axis(triangles, from_lowest, axis=1)
        self.in_shell: Ints = np.lexsort(triangles.T[::-1])  # the shell's index of each triangle
        self.points: Floats = np.asarray(shell.points[point_order], dtype=float)
        self.triangles: Ints = triangles[self.in_shell]
        self.cad_faces: Ints | None = None
        if shell.cad_faces is not None:  # numbered anew, in the order of their first triangles
            _, firsts, labels = np.unique(shell.cad_faces[self.in_shell], return_index=True, return_inverse=True)
            self.cad_faces = np.argsort(np.argsort(firsts))[labels]
        self.neighbours = _neighbours(self.triangles)
        self.size = float(np.ptp(self.points, axis=0).max())
        self.noise = _noise(self.points, self.size)

        corners = self.points[self.triangles]
        sides = np.roll(corners, -1, axis=1) - corners
        side_lengths = norms(sides)
        doubled = np.cross(sides[:, 0], sides[:, 1])
        self.centroids: Floats = corners.mean(axis=1)
        self.areas: Floats = norms(doubled) / 2
        self.heights: Floats = 2 * self.areas / side_lengths.max(axis=1).clip(self.noise)  # over the longest side
        self.normals = directions(doubled)
        self._lend_normals_to_slivers(side_lengths.argmax(axis=1))

    def _lend_normals_to_slivers(self, longest_sides: Ints) -> None:
        """Give each sliver the normal of the triangle across its longest side."""
        is_sliver = self.heights < _SLIVER * self.noise
        for _ in range(_SLIVER_ROUNDS):
            slivers = np.flatnonzero(is_sliver)
            lenders = self.neighbours[slivers, longest_sides[slivers]]
            is_served = ~is_sliver[lenders]
            self.normals[slivers[is_served]] = self.normals[lenders[is_served]]
            self.heights[slivers[is_served]] = self.heights[lenders[is_served]]
            is_sliver[slivers[is_served]] = False

    @cached_property
    def edges(self) -> Edges:
        """The edges, with how each bends."""
        first, side = np.nonzero(self.neighbours > np.arange(len(self.triangles))[:, None])
        second = self.neighbours[first, side]
        ends = np.column_stack([self.triangles[first, side], self.triangles[first, (side + 1) % 3]])
        turning = np.cross(self.normals[first], self.normals[second])
        angles = np.arctan2(norms(turning), dots(self.normals[first], self.normals[second]))
        is_concave = dots(turning, self.points[ends[:, 1]] - self.points[ends[:, 0]]) < 0
        return Edges(np.column_stack([first, second]), ends, np.where(is_concave, angles, -angles))

    def regions(self, joins: Mask) -> Ints:
        """A label for each triangle, which is the same across the edges that join."""
        return pieces(self.edges.triangles[joins], len(self.triangles))

    def mean_normals(self, labels: Ints) -> Floats:
        """The unit normal of each region, weighted by area."""
        return directions(sum_at(labels, self.normals * self.areas[:, None], int(labels.max()) + 1))

    def are_flat(self, labels: Ints) -> Mask:
        """Whether each region lies in one plane."""
        areas = np.bincount(labels, self.areas).clip(np.finfo(float).tiny)
        middles = sum_at(labels, self.centroids * self.areas[:, None], len(areas)) / areas[:, None]
        normals = self.mean_normals(labels)
        offsets = self.points[self.triangles] - middles[labels, None]
        is_off = np.abs(dots(offsets, normals[labels, None])).max(axis=1) > _FLATNESS * self.noise
        return np.asarray((np.bincount(labels, is_off) == 0) & normals.any(axis=1))

    @cached_property
    def facets(self) -> Ints:
        """A label for each triangle, which is the same for neighbours in one plane."""
        first = self.edges.triangles[:, 0]
        bends = np.abs(self.edges.bends)
        bends_by_noise = (self.noise / self.heights.clip(self.noise))[self.edges.triangles].sum(axis=1)
        joins = bends <= np.minimum(bends_by_noise, _MOST_FLAT_BEND)
        for stricter_joins in (bends <= bends_by_noise / _STRICTER, False):
            labels = self.regions(joins)
            is_flat = self.are_flat(labels)
            if is_flat.all():
                return labels
            joins &= is_flat[labels[first]] | stricter_joins
        return self.regions(joins)

    @cached_property
    def _tree(self) -> Any:
        import igl

        tree = igl.AABB()
        tree.init(self.points, self.triangles)
        return tree

    def nearest(self, points: Floats) -> tuple[Ints, Floats]:
        """The triangle that is nearest to each point (n, 3), and its distance."""
        squares, triangles, _ = self._tree.squared_distance(self.points, self.triangles, np.ascontiguousarray(points))
        return triangles, np.sqrt(squares)

    def points_of(self, triangles: Ints) -> Floats:
        """The corners of some triangles, each once."""
        return self.points[np.unique(self.triangles[triangles])]
