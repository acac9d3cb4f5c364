"""The elements of a united shape: each connected lump of material in each box of a regular grid.

Two struts that pass through a box without meeting are thus separate elements, and are not tied together. An element
still bridges any crotch that lies in it, which stiffens the joint. To make up for that, each crotch is cut deeper by a
slit: two struts count as joined only where they meet at least the slit's depth under the surface.

Arrays over the samples are (boxes, count, count, count), or flat in the last three. A sample's owner is the number of
the strut that it lies deepest in, or -1 in a void. A sample is `deep` if it lies below the slits.
Struts are (struts, 2 ends, 4), with x, y, z and the radius at each end.
"""

import numpy as np

from fgl_fenics.fem.solid.distances import Fill, keys_of, near_strut, places_of, ramp
from fgl_fenics.fem.solid.hexahedron import NODES
from meshing.arrays import Floats, Ints, Mask, Numbers
from meshing.lattice import pieces

# These are tuned.
_SLIVER = 5e-4  # a lump with less than this share of a box's volume is left out
_SAMPLES_PER_RADIUS = 6  # across the least radius of any strut
_SAMPLES_PER_EDGE = (5, 14)  # the fewest and the most along a box's edge
_DEEPEST_SLIT = 0.6  # as a share of a strut's radius, so that a thin strut is not cut off


def _pairs(first: Ints, second: Ints) -> Ints:
    """The distinct pairs (n, 2) of two arrays' entries, but for those with a -1."""
    keys = (first.astype(np.int64) << 32 | second)[(first >= 0) & (second >= 0)]  # each pair packed into one number
    return np.column_stack(np.divmod(np.unique(keys), 1 << 32))


class Grid:
    """A shape that is sampled on a grid, and split into elements."""

    def __init__(self, struts: Floats, edges: Floats, slit: float, extent: Ints) -> None:
        """`edges` (3,) are a box's edge lengths, and `slit` is the slits' depth as a share of their mean.

        Only as many boxes from the origin along each axis are kept as the `extent` (3,) says.
        """
        self.edges = edges
        wanted_count = np.ceil(_SAMPLES_PER_RADIUS * edges.max() / struts[..., 3].min())
        self.count = int(np.clip(wanted_count, *_SAMPLES_PER_EDGE))  # of samples along a box's edge
        self._spacing = float(edges.mean()) / self.count
        owner, deep = self._sample(struts, slit, extent)
        self._meets = [[self._meeting(owner, deep, axis, side) for side in range(2)] for axis in range(3)]
        owner[((places_of(self._keys) < 0) | (places_of(self._keys) >= extent)).any(axis=1)] = -1
        self._element: Numbers = self._joined(owner, deep)  # of each sample, or -1
        self._keep(self._sums(self._fill) > _SLIVER * self.count**3)
        # Drop each connected group of elements that has no deep sample: it is a chip that the slits have cut loose.
        group = pieces(np.vstack([self._links(axis, period=0) for axis in range(3)]), int(self._element.max()) + 1)
        self._keep(np.bincount(group, self._sums(deep))[group] > 0)
        self._box = _pairs(*np.broadcast_arrays(self._element, np.arange(len(owner))[:, None, None, None]))[:, 1]
        self.places = places_of(self._keys[self._box])  # (elements, 3), in edges from the origin

    def _sample(self, struts: Floats, slit: float, extent: Ints) -> tuple[Numbers, Mask]:
        """The strut that each sample lies deepest in, or -1, and whether it lies below the slits."""
        sampled = [near_strut(strut, self.edges, self.count, extent) for strut in struts]
        self._keys = np.unique(np.concatenate([keys for keys, _ in sampled]))
        least = np.full((len(self._keys), self.count**3), self._spacing / 2, dtype=np.float32)
        owner = np.full(least.shape, -1, dtype=np.int32)
        for number, (keys, distances) in enumerate(sampled):
            boxes = np.searchsorted(self._keys, keys)
            nearer = distances < least[boxes] - 1e-3 * self._spacing  # a near tie goes to the earlier owner
            least[boxes] = np.where(nearer, distances, least[boxes])
            owner[boxes] = np.where(nearer, number, owner[boxes])
        self._fill = ramp(least, self._spacing)
        radii = struts[..., 3].min(axis=1)
        depths = np.minimum(slit * self.edges.mean(), _DEEPEST_SLIT * radii).clip(0, (radii - self._spacing).clip(0))
        cubes = (-1, self.count, self.count, self.count)
        return owner.reshape(cubes), (least < -depths.astype(np.float32)[owner]).reshape(cubes)

    def _meeting(self, owner: Ints, deep: Mask, axis: int, side: int) -> Mask:
        """Whether the samples on each box's lower face (0) or its upper one (1) are joined to those beyond it."""
        beyond = self._boxes(places_of(self._keys) + (2 * side - 1) * np.eye(3, dtype=np.int64)[axis])
        # `near` indexes the layer of samples on this face, and `far` the layer on the opposite face of a box.
        near, far = (np.s_[:,] * (axis + 1) + (k,) for k in (-side, side - 1))
        joined = (owner[near] == owner[far][beyond]) | deep[near] | deep[far][beyond]
        return np.asarray(joined & (beyond >= 0)[:, None, None] & (owner[far][beyond] >= 0))

    def _joined(self, owner: Ints, deep: Mask) -> Ints:
        """The number of each sample's lump, or -1. Owners that are joined within a box make one lump."""
        occupied = np.flatnonzero(owner >= 0)
        # A fragment is one owner's material in one box. Its key packs those two numbers.
        keys = occupied // self.count**3 << 32 | owner.ravel()[occupied]
        starts = np.append(True, np.diff(keys) != 0)  # of runs of equal keys, so that far fewer need sorting
        fragment_keys, fragment_of_run = np.unique(keys[starts], return_inverse=True)
        fragment = np.full(owner.shape, -1, dtype=np.int32)
        links = []
        fragment.ravel()[occupied] = fragment_of_run[np.cumsum(starts) - 1]
        for axis in range(3):
            a, b = (np.s_[:,] * (axis + 1) + (each,) for each in (np.s_[1:], np.s_[:-1]))  # neighbours along the axis
            joined = (fragment[a] != fragment[b]) & (deep[a] | deep[b])
            links.append(_pairs(fragment[a][joined], fragment[b][joined]))
        # A void's -1 indexes the appended last entry, and so stays -1.
        return np.asarray(np.append(pieces(np.vstack(links), len(fragment_keys)), -1).astype(np.int32)[fragment])

    def _sums(self, values: Fill | Mask) -> Floats:
        """The sum over each element's samples."""
        occupied = self._element >= 0
        return np.bincount(self._element[occupied], values.reshape(occupied.shape)[occupied]).astype(float)

    def _keep(self, kept: Mask) -> None:
        """Drop the elements that are not `kept`, and renumber the rest. The samples of a dropped one get -1."""
        numbers = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1).astype(np.int32)
        self._element = numbers[self._element]

    def _links(self, axis: int, period: int) -> Ints:
        """Pairs of elements that meet across a face normal to `axis`, the lower first. A `period` of 0 means none."""
        places = places_of(self._keys)
        places[:, axis] = (places[:, axis] + 1) % period if period else places[:, axis] + 1
        beyond = self._boxes(places)
        meets = self._meets[axis][1] & (beyond >= 0)[:, None, None]
        return _pairs(
            np.moveaxis(self._element, axis + 1, 0)[-1][meets],
            np.moveaxis(self._element, axis + 1, 0)[0][beyond][meets],
        )

    def fill(self, elements: Ints) -> Floats:
        """The fill (elements, samples) in each element's box. It is zero at samples that belong to other elements."""
        boxes = self._box[elements]
        belongs = self._element[boxes].reshape(-1, self.count**3) == elements[:, None]
        return np.asarray(self._fill[boxes] * belongs, dtype=float)

    def _boxes(self, places: Ints) -> Ints:
        """The number of the box at each place, or -1 where there is none."""
        keys = keys_of(places)
        boxes = np.searchsorted(self._keys, keys).clip(0, len(self._keys) - 1)
        return np.where(self._keys[boxes] == keys, boxes, -1)

    def touches(self, axis: int, side: int) -> Mask:
        """Whether each element's material reaches its box's lower face (0) or its upper one (1)."""
        return np.isin(
            np.arange(len(self._box)), np.moveaxis(self._element, axis + 1, 0)[-side][self._meets[axis][side]]
        )

    def nodes(self, periods: tuple[int, ...]) -> Ints:
        """The nodes (elements, 20). Elements share a face where their material meets. A period is in boxes."""
        same = []
        for axis, period in enumerate(periods):
            faces = np.column_stack([np.flatnonzero(NODES[:, axis] == side) for side in (2, 0)])
            same.append((20 * self._links(axis, period)[:, None] + faces).reshape(-1, 2))
        return pieces(np.vstack(same), 20 * len(self._box)).reshape(-1, 20)

    def find(self, points: Floats) -> tuple[Ints, Floats, Floats]:
        """Each point's element, its coordinates from 0 to 1 in that element's box, and the fill there.

        In a void the fill is zero, and the element's number has no meaning.
        """
        places, local = np.divmod(points / self.edges, 1)
        boxes = self._boxes(places.astype(np.int64))
        sample = (local * self.count).astype(np.int64).clip(0, self.count - 1) @ self.count ** np.arange(3)[::-1]
        elements = self._element.reshape(self._fill.shape)[boxes, sample]
        return elements, local, self._fill[boxes, sample] * ((boxes >= 0) & (elements >= 0)).astype(float)
