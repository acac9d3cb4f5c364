"""The cells of a regular grid that a shape occupies, on a series of ever coarser levels.

The shape only has to give its signed distance. It is covered from the top down, as an octree: a cell that is farther
from the surface than its own corners is wholly full or wholly empty, and only the others are halved and asked again. So
the work follows the material and not the box around it.

Each cell knows the share of material in each of its eight octants. On the finest level that comes from the distance at
the octant's centre. On a coarser one, an octant is a cell of the level below.
"""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from fgl_fenics import thresholds
from meshing.arrays import Floats, Ints

type Singles = NDArray[np.float32]

# A cell's corners and its octants are numbered alike, as in Basix: bit 0 is x, bit 1 is y and bit 2 is z.
CORNERS = (np.arange(8)[:, None] >> np.arange(3)) & 1

_BITS = 20  # of each whole coordinate in a key
STRIDES = 1 << (_BITS * np.arange(3))  # what a step along each axis adds to a key
CORNER_KEYS = CORNERS @ STRIDES

_HALF_DIAGONAL = 3**0.5 / 2  # of a cell, in edges
_SLIVER = 0.01  # a cell with a smaller share of material is left out
_BATCH = 100_000  # cells whose distances are asked for at once


class Shape(Protocol):
    """A solid that can tell what is inside it. It is sent to every rank."""

    @property
    def bounds(self) -> Floats:
        """The lowest corner of a box around it, and the highest."""

    def distance(self, points: Floats, reach: float) -> Floats:
        """The signed distance of points (n, 3) from its surface, which is negative inside.

        It must be accurate near the surface. Elsewhere it may be too small, but never too large, in magnitude. Any
        value beyond `reach` may be given as `reach`.
        """


def keys_of(places: Ints) -> Ints:
    """One sortable number for each triple of whole coordinates, none of which may be negative."""
    return np.asarray(places @ STRIDES)


def places_of(keys: Ints) -> Ints:
    """The whole coordinates (n, 3) of some keys."""
    return np.asarray(keys[:, None] >> (_BITS * np.arange(3)) & (1 << _BITS) - 1)


def parents_of(keys: Ints, levels: int = 1) -> Ints:
    """The keys of the cells that hold these, so many levels up."""
    low_bits = ((1 << levels) - 1) * int(STRIDES.sum())
    return (keys & ~low_bits) >> levels


@dataclass(frozen=True, eq=False)
class Cells:
    """One rank's occupied cells on one level."""

    origin: Floats  # the grid's lowest corner, which is the same on every level
    edge: float
    keys: Ints  # in rising order
    fill: Singles  # (cells, 8): the share of material in each octant

    def find(self, places: Ints) -> Ints:
        """The cell at each triple of whole coordinates, or -1."""
        if not len(self.keys):
            return np.full(len(places), -1)
        keys = keys_of(places)
        found = np.searchsorted(self.keys, keys).clip(max=len(self.keys) - 1)
        return np.where((self.keys[found] == keys) & (places >= 0).all(axis=1), found, -1)

    def coarser(self) -> tuple["Cells", Ints]:
        """The level above, and the cell of it that holds each of these."""
        parent_keys = parents_of(self.keys)
        keys, parents = np.unique(parent_keys, return_inverse=True)
        odd = self.keys - 2 * parent_keys
        octants = (odd | odd >> (_BITS - 1) | odd >> (2 * _BITS - 2)) & 7  # the three lowest bits, gathered
        fill = np.zeros((len(keys), 8), dtype=np.float32)
        fill[parents, octants] = self.fill.mean(axis=1)
        return Cells(self.origin, 2 * self.edge, keys, fill), parents


@dataclass(frozen=True)
class _Cover:
    """Cells of one size that cover some of a shape."""

    full: Ints  # keys
    cut: Ints  # the keys of those that the surface may pass through

    def __len__(self) -> int:
        return len(self.full) + len(self.cut)


class _Octree:
    """Covers a shape with cells whose edge is that of the finest, times a power of two."""

    def __init__(self, shape: Shape, origin: Floats, edge: float) -> None:
        self._shape = shape
        self._origin = origin
        self._edge = edge

    def _octant_distances(self, keys: Ints, level: int) -> Singles:
        """(cells, 8): the distance at the centre of each octant, in the octant's own edges."""
        octant_edge = self._edge * 2.0 ** (level - 1)
        distances = np.empty((len(keys), 8), dtype=np.float32)
        for first in range(0, len(keys), _BATCH):
            batch = slice(first, first + _BATCH)
            centres = self._origin + (2 * places_of(keys[batch])[:, None] + CORNERS + 0.5) * octant_edge
            reach = 2 * octant_edge
            distances[batch] = self._shape.distance(centres.reshape(-1, 3), reach).reshape(-1, 8) / octant_edge
        return distances

    def halved(self, cover: _Cover, level: int) -> _Cover:
        """The cover on the level below this one."""
        distances = self._octant_distances(cover.cut, level)
        children = 2 * cover.cut[:, None] + CORNER_KEYS
        inherited = (2 * cover.full[:, None] + CORNER_KEYS).ravel()
        full = np.concatenate([inherited, children[distances < -_HALF_DIAGONAL]])
        return _Cover(full, children[np.abs(distances) <= _HALF_DIAGONAL])

    def finest(self, cover: _Cover) -> Cells:
        """The cells of a cover on level 0. An octant's share of material falls to 0 as the surface crosses it."""
        cut_fill = (0.5 - self._octant_distances(cover.cut, 0)).clip(0, 1)
        kept = cut_fill.mean(axis=1) > _SLIVER
        keys = np.concatenate([cover.cut[kept], cover.full])
        order = np.argsort(keys)
        fill = np.ones((len(keys), 8), dtype=np.float32)
        fill[: kept.sum()] = cut_fill[kept]
        return Cells(self._origin, self._edge, keys[order], fill[order])


def _own_share(cover: _Cover, rank: int, ranks: int) -> _Cover:
    """A rank's share of a cover that all ranks know: a run of its cells in the order of their keys."""
    keys = np.sort(np.concatenate([cover.full, cover.cut]))
    own = np.array_split(keys, ranks)[rank]
    return _Cover(np.intersect1d(cover.full, own), np.intersect1d(cover.cut, own))


def occupied_cells(comm: Any, shape: Shape, origin: Floats, edge: float, fewest: int = 0) -> tuple[Cells, int]:
    """This rank's finest cells, and the number of coarser levels above them, which is at least `fewest`. Collective.

    All ranks refine together until a further step would give more cells than a direct solver should take. That level is
    the coarsest. Each rank then takes a share of it, and refines only that, so a cell and its parent are on one rank.
    """
    level = max(int(np.ceil(np.log2((shape.bounds[1] - origin).max() / edge + 1))), 1, fewest)
    if level >= _BITS:
        raise ValueError(f"A grid has at most {1 << (_BITS - 1):,} cells along an axis.")
    octree = _Octree(shape, origin, edge)
    cover = _Cover(np.empty(0, dtype=np.int64), np.zeros(1, dtype=np.int64))
    while level > fewest and len(finer := octree.halved(cover, level)) <= thresholds.COARSEST_GRID_CELLS:
        cover = finer
        level -= 1
    coarsest = level
    cover = _own_share(cover, comm.rank, comm.size)
    for level in range(coarsest, 0, -1):
        cover = octree.halved(cover, level)
    return octree.finest(cover), coarsest
