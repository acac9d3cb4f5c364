"""The mesh of a walled part: its patches in regular rows, and Gmsh's mesh of the solid beyond them.

The solid is meshed with triangles and quadrilaterals of twice the size, and each is then split about its centre. That
gives convex quadrilaterals alone, whatever the number of nodes around it.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array, vstack
from scipy.spatial import KDTree

from meshing.arrays import Floats, Ints, Mask, cross
from meshing.gmsh_model import fill
from meshing.mesh import PLUG, SOLID
from meshing.outlines.outline import Outline, Ring
from meshing.outlines.pins import pin_points
from meshing.outlines.spacing import node_stations
from meshing.plane.body import Fittings
from meshing.plane.border import Border
from meshing.plane.mesh import QuadMesh
from meshing.plane.patches import Patches

RIM_END = 0.15  # of the rim's outer edge, at each end, that counts as its joint's
_OPTIONS = {
    "Mesh_Algorithm": 8,
    "Mesh_RecombineAll": 1,
    "Mesh_RecombinationAlgorithm": 0,
    "Mesh_RecombineMinimumQuality": 0.3,
}


def _size(pitch: float, along: int) -> float:
    """Of the solid's elements before they are split."""
    return 2 * pitch / (along + 2)


def guess_elements(patches: Patches, solids: Sequence[Outline], pitch: float, along: int, across: int) -> int:
    size = _size(pitch, along)
    rest = sum(solid.area / size**2 + sum(ring.length for ring in solid.rings) / size / 2 for solid in solids)
    return int(patches.divisions(along, across).prod(axis=1).sum() + 6 * rest)


def _rim_nodes(ring: Ring, shares: Floats) -> Floats:
    return (ring.points[:, None] + shares[:, None] * ring.chords[:, None]).reshape(-1, 2)


def _convex(corners: Floats) -> Mask:
    sides = np.roll(corners, -1, axis=1) - corners
    sides /= np.linalg.norm(sides, axis=2, keepdims=True)
    return np.asarray(cross(np.roll(sides, 1, axis=1), sides).min(axis=1) > 0.02)


def _anticlockwise(points: Floats, cells: Ints) -> Ints:
    corners = points[cells] - points[cells[:, :1]]
    return np.where(cross(corners, np.roll(corners, -1, axis=1)).sum(axis=1)[:, None] > 0, cells, cells[:, ::-1])


class _Split:
    """Triangles and quadrilaterals, each split about its centre. Nodes are corners, then middles, then centres."""

    def __init__(self, points: Floats, groups: Sequence[Ints]) -> None:
        self._corners = points
        starts, ends = (np.concatenate([np.roll(g, -k, axis=1).ravel() for g in groups]) for k in range(2))
        self._edges, edge = np.unique(self._name(starts, ends), return_inverse=True)
        sides = np.concatenate([np.full(len(g), g.shape[1]) for g in groups])
        self._cell, self._edge = np.repeat(np.arange(len(sides)), sides), edge
        before = np.arange(len(edge)) - 1
        before[np.cumsum(sides) - sides] += sides
        centre = len(points) + len(self._edges) + self._cell
        self.quads = np.column_stack([starts, len(points) + edge, centre, len(points) + edge[before]])

    def _name(self, starts: Ints, ends: Ints) -> Ints:
        return np.asarray(np.minimum(starts, ends) * len(self._corners) + np.maximum(starts, ends))

    def middles(self, ring: Ints) -> Ints:
        """The node after each of a ring's corners."""
        return len(self._corners) + np.searchsorted(self._edges, self._name(ring, np.roll(ring, -1)))

    def points(self, placed: Ints, places: Floats, bulging: Mask) -> Floats:
        """With some middles in these places. A `bulging` one gives way if it would fold an element."""
        straight = np.vstack(
            [self._corners, self._corners[np.array(np.divmod(self._edges, len(self._corners)))].mean(0)]
        )
        points, counts = straight.copy(), np.bincount(self._cell)
        points[placed] = places
        for _ in range(12):
            middles = points[len(self._corners) + self._edge]
            centres = np.column_stack([np.bincount(self._cell, axis) / counts for axis in middles.T])
            whole = np.vstack([points, centres])
            folded = np.isin(self._cell, self._cell[~_convex(whole[self.quads])])
            yielding = np.intersect1d(self.quads[folded], placed[bulging])
            if not len(yielding):
                break
            points[yielding] = (points[yielding] + straight[yielding]) / 2
        return whole


def walled_mesh(
    patches: Patches,
    at_rest: Floats,
    outline: Outline,
    solids: Sequence[Outline],
    fittings: Fittings,
    pitch: float,
    along: int,
    across: int,
) -> QuadMesh:
    """`at_rest` gives the vertices of a lattice with no thickness. The last two are the unit vectors."""
    size, even, half = _size(pitch, along), along + along % 2, across // 2
    shares = np.interp(np.arange(even + 2 * half), np.cumsum([0, half, even, half]), [0, RIM_END, 1 - RIM_END, 1])
    rims = {ring: _rim_nodes(ring, shares) for solid in solids for ring in solid.rings if ring not in outline.rings}
    stations = node_stations(outline.rings, fittings.marks, list(rims.values()), size, np.pi / max(along, 4))
    fine = {ring: ring.at(s[:-1]) for ring, s in zip(outline.rings, stations, strict=True)} | rims

    corners = np.vstack([points[::2] for points in fine.values()])
    numbers = dict(
        zip(fine, np.split(np.arange(len(corners)), np.cumsum([len(p) // 2 for p in fine.values()])), strict=False)
    )
    pins = {k: len(corners) + 5 * n + np.arange(5) for n, k in enumerate(fittings.plugs)}
    corners = np.vstack([corners, *(pin_points(outline.rings[k]) for k in pins)])
    areas = [[numbers[outline.rings[k]]] for k in pins] + [[numbers[ring] for ring in s.rings] for s in solids]
    points, triangles, quads = fill(corners, areas, size, list(pins.values()), None, **_OPTIONS)
    groups, kinds = [], []
    for area, (three, four) in enumerate(zip(triangles, quads, strict=True)):
        four = _anticlockwise(points, four)
        groups += [_anticlockwise(points, three), four]
        kinds += [PLUG if area < len(pins) else SOLID] * (three.size + four.size)
    split = _Split(points, groups)
    nodes = {ring: np.column_stack([each, split.middles(each)]).ravel() for ring, each in numbers.items()}
    bulging = np.concatenate([np.full(len(each), ring not in rims) for ring, each in numbers.items()])
    middles = np.concatenate([each[1::2] for each in nodes.values()])
    points = split.points(middles, np.vstack([each[1::2] for each in fine.values()]), bulging)

    from_points, rows = patches.subdivide(along, across)
    placement = csr_array(from_points @ patches.points)
    # The rim's outer nodes belong to both meshes. They alone, of the patches', rest on nothing that moves.
    free = np.ones(len(at_rest))
    free[np.setdiff1d(np.arange(len(patches.lattice.arms.joint)), patches.boundary)] = 0
    outer, shared = np.flatnonzero(placement @ free == 0), np.concatenate([np.empty(0, int), *map(nodes.get, rims)])
    own = np.setdiff1d(np.arange(len(points)), shared)
    number = np.empty(len(points), dtype=np.int64)
    number[own] = placement.shape[0] + np.arange(len(own))
    number[shared] = outer[KDTree(placement[outer] @ at_rest).query(points[shared])[1]]
    fixed = csr_array(points[own]) @ csr_array(([1.0, 1.0], ([0, 1], len(at_rest) + np.array([-2, -1]))))
    edges = [np.column_stack([nodes[ring], np.roll(nodes[ring], -1)]) for ring in outline.rings]
    return QuadMesh(
        np.vstack([rows, number[split.quads]]),
        csr_array(vstack([placement, fixed])),
        np.concatenate([np.repeat(patches.part, patches.divisions(along, across).prod(axis=1)), kinds]),
        np.empty(0, dtype=np.int64),
        tuple(Border(s, number[each], points[each]) for s, each in zip(stations, edges, strict=True)),
        {k: number[each] for k, each in pins.items()},
    )
