"""Whether a design is a real shape: no patch folds, and no void closes or is too narrow."""

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from meshing.arrays import Floats, Ints, Mask, Numbers, complex_step_gradient, cross, dot, sum_at, turn_left, unit
from meshing.lattice import pieces
from meshing.plane.patches import Patches
from meshing.plane.voids import Voids


def fold_margins(shapes: Numbers) -> Numbers:
    """At each corner of (..., 4, 2), a length that passes through zero as the corner flips."""
    side = np.roll(shapes, -1, axis=-2) - shapes
    square = dot(side, side)
    return np.asarray(cross(np.roll(side, 1, axis=-2), side) / np.sqrt(square + np.roll(square, 1, axis=-1)))


def _gaps(pairs: Numbers) -> Numbers:
    """Widest gap between two segments (..., 2, 2, 2) on their own four axes; negative if they cross."""
    gaps = []
    for k in range(2):
        start, end = pairs[..., k, 0, :], pairs[..., k, 1, :]
        axis = unit(end - start)
        others = [pairs[..., 1 - k, i, :] - start for i in range(2)]
        for (p, q), length in (
            ([cross(axis, other) for other in others], 0),
            ([dot(axis, other) for other in others], dot(axis, end - start)),
        ):
            gaps += [np.minimum(p, q) - length, -np.maximum(p, q)]
    return np.asarray(np.maximum.reduce(gaps))


class Validity:
    """Margins in mm, which are all positive in a valid design."""

    def __init__(self, patches: Patches, voids: Voids | None = None) -> None:
        lattice, edges = patches.lattice, patches.boundary
        self._patches, self._voids = patches, voids
        self.floor = 1e-6 * lattice.shortest
        void = pieces(edges, len(lattice.arms.joint))[edges[:, 0]]
        middles = lattice.joints[lattice.arms.joint[edges]].mean(axis=1)
        reach = 2.01 * lattice.lengths.max(initial=lattice.shortest)
        apart = np.column_stack([middles, 2 * reach * void])  # only edges of one void can meet first
        near = KDTree(apart).query_pairs(reach, output_type="ndarray")
        pairs = edges[near[np.lexsort(near.T)]]
        self._pairs: Ints = pairs[(pairs[:, 0] != pairs[:, 1, ::-1]).all(axis=1)]
        shape = len(lattice.arms.joint), len(edges)
        by_void = csr_array((np.full(len(edges), -0.5 / reach), (void, np.arange(len(edges)))), shape=shape)
        at_rest = by_void @ cross(*lattice.joints[lattice.arms.joint[edges.T]])
        self._by_void = by_void[np.flatnonzero(at_rest > self.floor)]  # not the outer boundary

    def _openings(self, vertices: Floats) -> Floats:
        """Each void's area over a fixed length. A triangle can turn inside out with no fold and no crossing."""
        start, end = (vertices[..., ends, :] for ends in self._patches.boundary.T)
        return np.asarray(self._by_void @ cross(start, end).T).T

    def _widths(self, vertices: Floats) -> Floats:
        return self._voids.margins(vertices) if self._voids else np.empty((*vertices.shape[:-2], 0))

    def crossed(self, vertices: Floats) -> Ints:
        """One design's vertices on edges that meet."""
        return np.unique(self._pairs[~(_gaps(vertices[self._pairs]) > self.floor)])

    def defect(self, vertices: Floats) -> Floats:
        """For designs (n, vertices, 2): how far the worst margin is short; zero if valid."""
        size = max(16, 30_000 // vertices.shape[1])
        with np.errstate(all="ignore"):
            worst = np.concatenate([self._worst(vertices[k : k + size]) for k in range(0, len(vertices), size)])
        return np.maximum(np.nan_to_num(self.floor - worst, nan=1e6), 0)

    def _may_fold(self, vertices: Floats) -> Mask:
        """A quick test, with the designs side by side in memory. No side is longer than the part's diagonal."""
        diagonal, sides = np.ptp(vertices) * 2**0.5, []
        for axis in range(2):
            corners = (self._patches.points @ np.ascontiguousarray(vertices[..., axis].T))[self._patches.corners.T]
            sides.append(corners[[1, 2, 3, 0]] - corners)
        turns = sides[0][[3, 0, 1, 2]] * sides[1] - sides[1][[3, 0, 1, 2]] * sides[0]
        return np.asarray(~(turns.min(axis=(0, 1), initial=np.inf) > 2 * self.floor * diagonal))

    def _worst(self, vertices: Floats) -> Floats:
        """Exact wherever it is below the floor."""
        folds, doubtful = np.full(len(vertices), np.inf), self._may_fold(vertices)
        if doubtful.any():
            folds[doubtful] = fold_margins(self._patches.shapes(vertices[doubtful])).min(axis=(1, 2), initial=np.inf)
        # Edges that are far apart in the mean design, for all that they stray from it, need no test.
        mean = vertices.mean(axis=0)
        stray = np.sqrt(dot(vertices - mean, vertices - mean).max(axis=0))[self._pairs]
        clear = _gaps(mean[self._pairs]) - stray.max(axis=2).sum(axis=1) > 2 * self.floor
        gaps = _gaps(vertices[:, self._pairs[~clear]]).min(axis=1, initial=np.inf)
        voids = np.hstack([self._openings(vertices), self._widths(vertices)]).min(axis=1, initial=np.inf)
        return np.asarray(np.min([folds, gaps, voids], axis=0))

    def margins(self, vertices: Floats) -> tuple[Floats, Floats]:
        """One design's: those without which it has no mesh, and those of its voids over the least width."""
        shapes, pairs = self._patches.shapes(vertices), vertices[self._pairs]
        with np.errstate(all="ignore"):
            folds = np.concatenate([fold_margins(shapes).ravel(), _gaps(pairs), self._openings(vertices)])
            return folds, self._widths(vertices)

    def gradient(self, vertices: Floats, folds: Floats, widths: Floats) -> Floats:
        """The derivative by the vertices of the sum of `margins`, with these weights. Negligible ones are left out."""
        shapes, edges, count = self._patches.shapes(vertices), self._patches.boundary, len(vertices)
        slight = 1e-16 * max(np.abs(folds).max(initial=0), np.abs(widths).max(initial=0))
        corners, gaps, openings = np.split(folds, np.cumsum([4 * len(shapes), len(self._pairs)]))
        corners, by_folds = corners.reshape(-1, 4), np.zeros_like(shapes)
        tight, close = (np.abs(corners) > slight).any(axis=1), np.abs(gaps) > slight
        by_folds[tight] = complex_step_gradient(
            lambda s: (fold_margins(s) * corners[tight]).sum(axis=-1), shapes[tight]
        )
        by_gaps = complex_step_gradient(lambda p: _gaps(p) * gaps[close], vertices[self._pairs[close]])
        by_edges = turn_left(vertices[edges[:, ::-1]]) * np.outer(openings @ self._by_void, [-1, 1])[..., None]
        gradient = self._patches.to_vertices(by_folds) + sum_at(self._pairs[close], by_gaps, count)
        gradient += sum_at(edges, by_edges, count)
        return gradient + self._voids.gradient(vertices, widths) if self._voids and widths.any() else gradient
