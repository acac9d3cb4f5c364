"""Struts and solids as a `Shape`. The distance from their union is the least of the distances from each.

A point is only compared with the struts that come near its bin, in a coarse grid of bins around the shape.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fgl_fenics.fem.voxels import kernels
from meshing.arrays import Floats, Ints
from meshing.spatial.union import Union

_BINS_PER_STRUT = 4  # along the usual one. Smaller bins have fewer struts, but take longer to fill


class _Bins(NamedTuple):
    """The struts that come within some reach of each bin, as the rows of a sparse matrix."""

    reach: float
    edge: float
    counts: Ints  # along each axis
    starts: Ints
    members: NDArray[np.int32]


class StrutShape:
    """See `Shape`."""

    def __init__(self, union: Union) -> None:
        self._struts = np.ascontiguousarray(union.struts)
        self._solids = union.solids
        ends = self._struts.reshape(-1, 4)
        extremes = np.vstack([ends[:, :3] - ends[:, 3:], ends[:, :3] + ends[:, 3:], *(s.bounds for s in union.solids)])
        self.bounds = np.array([extremes.min(axis=0), extremes.max(axis=0)])
        self._least_radius = float(ends[:, 3].min(initial=np.inf))  # bins for a reach below it serve any smaller one
        self._bins: _Bins | None = None

    def _bin_of(self, points: Floats, edge: float, counts: Ints) -> Ints:
        """A point outside the grid takes the nearest bin, which has every strut that is near the point."""
        places = np.floor((points - self.bounds[0]) / edge).astype(np.int64)
        return np.asarray(np.ravel_multi_index(tuple(np.moveaxis(places, -1, 0)), tuple(counts), mode="clip"))

    def _fill_bins(self, reach: float) -> _Bins:
        """Each strut is cut into pieces no longer than a bin, and joins the bins that a piece's box reaches."""
        starts, chords = self._struts[:, 0, :3], self._struts[:, 1, :3] - self._struts[:, 0, :3]
        lengths = np.linalg.norm(chords, axis=1)
        margins = self._struts[..., 3].max(axis=1) + reach
        edge = max(float(np.median(lengths)) / _BINS_PER_STRUT, float(margins.max()))
        counts = (np.ptp(self.bounds, axis=0) // edge).astype(np.int64) + 1

        pieces = np.ceil(lengths / edge).astype(np.int64)
        strut = np.repeat(np.arange(len(pieces)), pieces)
        step = np.arange(len(strut)) - (pieces.cumsum() - pieces)[strut]
        piece_chords = chords[strut] / pieces[strut, None]
        middles = starts[strut] + (step[:, None] + 0.5) * piece_chords
        half_boxes = np.abs(piece_chords) / 2 + margins[strut, None]
        # A box is at most three bins wide, so four points along each of its sides meet all of its bins.
        corners = np.stack(np.meshgrid(*[np.linspace(-1, 1, 4)] * 3), axis=-1).reshape(-1, 3)
        pairs = [self._bin_of(middles + corner * half_boxes, edge, counts) * len(pieces) + strut for corner in corners]
        keys = np.sort(np.concatenate(pairs))  # np.unique would hash them, which takes ten times as long
        bins, members = np.divmod(keys[np.diff(keys, prepend=-1) > 0], len(pieces))
        return _Bins(reach, edge, counts, np.searchsorted(bins, np.arange(counts.prod() + 1)), members.astype(np.int32))

    def _lower_to_struts(self, points: Floats, reach: float, distances: Floats) -> None:
        if self._bins is None or not reach <= self._bins.reach <= max(2 * reach, self._least_radius):
            self._bins = self._fill_bins(reach)
        bins = self._bins
        own_bins = self._bin_of(points, bins.edge, bins.counts)
        arguments = len(points), points, own_bins, bins.starts, bins.members, self._struts, distances
        kernels.call("lower_to_struts", *arguments)

    def distance(self, points: Floats, reach: float) -> Floats:
        points = np.ascontiguousarray(points)
        distances = np.full(len(points), reach)
        if len(self._struts):
            self._lower_to_struts(points, reach, distances)
        for solid in self._solids:
            low, high = solid.bounds
            near = np.flatnonzero(((points > low - reach) & (points < high + reach)).all(axis=1))
            distances[near] = np.minimum(distances[near], solid.distance(points[near]))
        return distances
