"""Smooth designs as weighted means of variables within a box.

The weights are positive and sum to one. So every point gives a design within its bounds, and a constant field or a
bound is reached exactly. They fall off within a length scale, so time and memory grow as the design nodes do.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import block_diag, csr_array, diags_array, eye_array
from scipy.spatial import KDTree

from fgl_fenics.fields.random_field import RandomField
from fgl_fenics.fields.space import DesignSpace
from meshing.arrays import Floats

_REACH = 0.7  # length scales: a field can then be as steep as those of the kernel's leading modes


def _weights(points: Floats, centres: Floats) -> csr_array:
    """With a reach of 1."""
    pairs = KDTree(points).sparse_distance_matrix(KDTree(centres), 1.0, output_type="ndarray")
    weights = csr_array(((1 - pairs["v"] ** 2) ** 2, (pairs["i"], pairs["j"])), shape=(len(points), len(centres)))
    weights.sum_duplicates()  # which also sorts them, so that sums have one order
    return csr_array(diags_array(1 / weights.sum(axis=1).clip(1e-300)) @ weights)


def _filter(field: RandomField) -> tuple[Floats, csr_array]:
    """The field where all its variables are zero, and its change with each. It fades into its fixed values."""
    free, half = np.isnan(field.fixed), (field.high - field.low) * field.headroom / 2
    middle = field.admit(field.low + half)
    if not field.length_scale or not free.any():
        return middle, csr_array(diags_array(half) @ eye_array(len(free), format="csc")[:, free])
    points = field.points / (_REACH * field.length_scale)
    chosen = np.sort(np.unique(np.round(3 * points[free]), axis=0, return_index=True)[1])
    if not free.all():
        held = (1 - KDTree(points[~free]).query(points)[0].clip(max=1) ** 2) ** 2
        middle = field.admit(middle + held * (_weights(points, points[~free]) @ middle[~free] - middle))
        half = half * (1 - held) * free
    return middle, csr_array(diags_array(half) @ _weights(points, points[free][chosen]))


@dataclass(frozen=True, eq=False)
class FilteredSpace:
    """The designs origin + matrix @ point. It serves as `SmoothSpace` does."""

    origin: Floats
    matrix: csr_array
    low: Floats
    high: Floats
    box: Floats  # each variable runs from -box to box

    @classmethod
    def of(cls, space: DesignSpace, widths: Sequence[float] = ()) -> "FilteredSpace":
        """A field with a larger width than 1 moves less for a unit step."""
        middles, matrices = zip(*map(_filter, space.fields), strict=True)
        origin = np.array([tie.spread(each) for tie, each in zip(space.ties, middles, strict=True)])
        blocks = [tie.spread(csr_array(each.T)).T for tie, each in zip(space.ties, matrices, strict=True)]
        box = np.repeat(widths or [1.0] * len(blocks), [block.shape[1] for block in blocks])
        return cls(origin, csr_array(block_diag(blocks) @ diags_array(1 / box)), space.low, space.high, box)

    def unclipped(self, point: Floats) -> Floats:
        return np.asarray(self.origin + (self.matrix @ point).reshape(self.origin.shape))

    def design(self, point: Floats) -> Floats:
        """What misses a bound only by rounding is put on it."""
        design, near = self.unclipped(point), 1e-12 * (self.high - self.low)
        return np.where(design < self.low + near, self.low, np.where(design > self.high - near, self.high, design))

    def nearest(self, design: Floats) -> Floats:
        from scipy.optimize import Bounds, minimize

        spans = abs(self.matrix).sum(axis=1)
        scale = np.divide(1, spans, out=np.zeros_like(spans), where=spans > 1e-3 * spans.max(initial=0))
        matrix, wanted = (
            diags_array(scale) @ self.matrix @ diags_array(self.box),
            scale * (design - self.origin).ravel(),
        )

        def misfit(point: Floats) -> tuple[float, Floats]:
            miss = matrix @ point - wanted
            return float(miss @ miss / 2), miss @ matrix

        start = (wanted @ matrix / abs(matrix).sum(axis=0).clip(1e-300)).clip(-1, 1)
        options = {"maxiter": 200, "gtol": 1e-7, "ftol": 0}
        found = minimize(misfit, start, jac=True, method="L-BFGS-B", bounds=Bounds(-1, 1), options=options)
        return np.asarray(found.x * self.box)

    def chain_rule(self, gradients: Floats) -> Floats:
        return np.asarray(gradients.reshape(len(gradients), -1) @ self.matrix)
