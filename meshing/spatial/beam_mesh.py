"""Beam elements along the struts of a frame, and stiff links that stand for its solids."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from meshing.arrays import Floats, Ints, Numbers
from meshing.mesh import PLUG, Mesh
from meshing.spatial.overlap import volumes

# An element's nodes along it, in Basix's order, and their weights: Gauss and Lobatto's five points.
STATIONS = np.array([0, 1, (1 - (3 / 7) ** 0.5) / 2, 0.5, (1 + (3 / 7) ** 0.5) / 2])
LINES = [[0, 2], [2, 3], [3, 4], [4, 1]]  # from node to node along an element
_WEIGHTS = np.array([9, 9, 49, 64, 49]) / 180
_LACK = 0.75  # of a joint's effect, if its struts do not overlap at all; from solid blocks of three cells
# A joint has no one radius, so an element's ends are found from its inner nodes.
TO_ENDS = np.array([[0, 0, 1, 0, 1], [0, 0, 1, 0, 1]]) / 2 + np.outer([1, -1], [0, 0, 1, 0, -1]) / 2 / (3 / 7) ** 0.5


@dataclass(frozen=True, eq=False, kw_only=True)
class BeamMesh(Mesh):
    """A node is a place and a radius. The elements' ends come first, from the frame's points on."""

    spans: Floats  # (elements, 2): where its ends lie along its strut, from 0 to 1
    lost: Floats  # (elements, 2): as in `overlaps`
    whole: float  # what an end loses in the lattice's interior, at the least
    carried: Floats  # (elements, 5): the volume of a solid, on the nodes of its links

    @property
    def ends(self) -> int:
        """The number of nodes that lie at elements' ends."""
        return self.nodes - 3 * len(self.cells)

    @property
    def fullness(self) -> Floats:
        """(elements, 2): the share of an inner joint's effect at its strut's ends. On a surface it is less."""
        return np.asarray(
            np.where(self.lost < self.whole, 1 - _LACK * (1 - self.lost.clip(0) / max(self.whole, 1e-9)), 1.0)
        )

    @property
    def massive(self) -> Ints:
        return np.arange(len(self.cells))

    @property
    def linear_cells(self) -> Ints:
        return self.cells[self.material][:, LINES].reshape(-1, 2)

    def lumps(self, elements: Ints, shapes: Numbers) -> Numbers:
        ends, (start, end) = TO_ENDS @ shapes, self.spans[elements].T
        reach = np.stack([-start, 1 - start], axis=1) / (end - start)[:, None]
        strut = ends[..., :1, :] + reach[..., None] * (ends[..., 1:, :] - ends[..., :1, :])
        a, b = strut[..., 0, 3], strut[..., 1, 3]
        per_square = volumes(strut, self.lost[elements]) * 3 / (a * a + a * b + b * b) * (end - start)
        radii = ends[..., :1, 3] + STATIONS * (ends[..., 1:, 3] - ends[..., :1, 3])
        return np.asarray(
            (per_square * self.material[elements])[..., None] * _WEIGHTS * radii**2 + self.carried[elements]
        )


def beam_mesh(
    pairs: Ints, joints: int, struts: int, along: int, lost: Floats, whole: float, carried: Floats
) -> BeamMesh:
    """`pairs` are the struts' points, and then the links'. Vertices 2 k and 2 k + 1 are the ends of pair k.

    A link has one element, and `carried` is the volume on the first of its points.
    """
    counts = np.where(np.arange(len(pairs)) < struts, along, 1)
    pair = np.repeat(np.arange(len(pairs)), counts)
    step = np.arange(len(pair)) - (np.cumsum(counts) - counts)[pair]
    spans, points = np.column_stack([step, step + 1]) / counts[pair, None], int(pairs.max()) + 1
    between = points - 1 + np.cumsum(step > 0)
    starts = np.where(step > 0, between, pairs[pair, 0])
    ends = np.where(step + 1 < counts[pair], between + 1, pairs[pair, 1])
    inner = between[-1] + 1 + np.arange(3 * len(pair)).reshape(-1, 3)
    cells = np.column_stack([starts, ends, inner])
    first = np.unique(cells, return_index=True)[1]
    share = (spans[:, :1] + STATIONS * (spans[:, 1:] - spans[:, :1])).ravel()[first]
    columns = 2 * pair[first // 5, None] + [0, 1]
    weights = np.column_stack([1 - share, share])
    placement = csr_array(
        (weights.ravel(), (np.repeat(np.arange(len(first)), 2), columns.ravel())), shape=(len(first), 2 * len(pairs))
    )
    return BeamMesh(
        cells,
        placement,
        np.where(pair < struts, joints + pair, PLUG),
        pairs.ravel(),
        spans=spans,
        lost=np.pad(lost, [(0, len(pairs) - struts), (0, 0)])[pair],
        whole=whole,
        carried=np.outer(np.pad(carried, (struts, 0))[pair], [1, 0, 0, 0, 0]),
    )
