"""Beam elements along the struts of a frame, and stiff links that stand for its solids.

An element is quartic, with its five nodes at the Gauss-Lobatto points. A node has four coordinates: its place, and the
strut's radius there. Both are linear along a strut, so each node is a weighted sum of the strut's two ends.
Arrays of nodes or ends hold x, y, z and the radius along their last axis, so `[..., 3]` is the radius.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from meshing.arrays import Floats, Ints, Numbers
from meshing.mesh import PLUG, Mesh
from meshing.spatial.overlap import volumes

_LOBATTO = (3 / 7) ** 0.5  # the second and fourth of the five points lie this far from the middle of (-1, 1)
# An element's nodes along it from 0 to 1, in Basix's order (both ends, then the inner ones), and their weights.
STATIONS = np.array([0, 1, (1 - _LOBATTO) / 2, 0.5, (1 + _LOBATTO) / 2])
_WEIGHTS = np.array([9, 9, 49, 64, 49]) / 180
_INNER_NODES = 3
LINES = [[0, 2], [2, 3], [3, 4], [4, 1]]  # from node to node along an element

# Maps an element's five nodes to its two ends. The struts at a joint share its node but may differ in radius, so the
# ends are extrapolated linearly from the first and the last inner node, which belong to this element alone.
TO_ENDS = np.array([[0, 0, 1, 0, 1], [0, 0, 1, 0, 1]]) / 2 + np.outer([1, -1], [0, 0, 1, 0, -1]) / 2 / _LOBATTO

# The share of its stiffening that a joint loses if its struts do not overlap at all; from solid blocks of three cells.
SURFACE_SOFTENING = 0.75


@dataclass(frozen=True, eq=False, kw_only=True)
class BeamMesh(Mesh):
    """The beam elements of a frame: first those of its struts, and then one for each link.

    The nodes at elements' ends come first, starting with the frame's points. The inner nodes follow.
    """

    spans: Floats  # (elements, 2): where its ends lie along its strut, from 0 to 1
    overlaps: Floats  # (elements, 2): at the ends of its strut, as the module `overlap` defines them
    interior_overlap: float  # the least that an end has in the lattice's interior
    carried: Floats  # (elements, 5): the volume of a solid, on the nodes of its links

    @property
    def ends(self) -> int:
        """The number of nodes that lie at elements' ends."""
        return self.nodes - _INNER_NODES * len(self.cells)

    @property
    def joint_stiffening_share(self) -> Floats:
        """The share of an inner joint's stiffening that acts at the ends of each element's strut (elements, 2).

        It is 1 in the interior. On a surface the struts overlap less, and it falls in step with their overlap.
        """
        relative = self.overlaps.clip(0) / max(self.interior_overlap, 1e-9)
        reduced = 1 - SURFACE_SOFTENING * (1 - relative)
        return np.asarray(np.where(self.overlaps < self.interior_overlap, reduced, 1.0))

    @property
    def massive(self) -> Ints:
        """All elements, as the links carry the solids' mass."""
        return np.arange(len(self.cells))

    @property
    def linear_cells(self) -> Ints:
        """The struts as straight lines from node to node."""
        return self.cells[self.material][:, LINES].reshape(-1, 2)

    def lumps(self, elements: Ints, shapes: Numbers) -> Numbers:
        """Each node's share in the volume of some elements.

        A strut's volume, less its overlaps, is spread along it in proportion to the square of the radius.
        """
        element_ends = TO_ENDS @ shapes
        first = element_ends[..., :1, :]
        change = element_ends[..., 1:, :] - first
        start, end = self.spans[elements].T
        to_strut_ends = np.stack([-start, 1 - start], axis=1) / (end - start)[:, None]
        strut_ends = first + to_strut_ends[..., None] * change
        a, b = strut_ends[..., 0, 3], strut_ends[..., 1, 3]
        # The mean square radius of a strut that tapers from a to b is (a^2 + a b + b^2) / 3.
        per_square_radius = volumes(strut_ends, self.overlaps[elements]) * 3 / (a * a + a * b + b * b) * (end - start)
        per_square_radius = np.where(self.material[elements], per_square_radius, 0.0)
        radii = first[..., 3] + STATIONS * change[..., 3]
        return np.asarray(per_square_radius[..., None] * _WEIGHTS * radii**2 + self.carried[elements])


def beam_mesh(
    struts: Ints,
    links: Ints,
    *,
    joints: int,
    along: int,
    overlaps: Floats,
    interior_overlap: float,
    link_volumes: Floats,
) -> BeamMesh:
    """Mesh each strut with `along` elements, and each link with one.

    Struts and links are both *bars*: pairs of a frame's points, of which the first `joints` are its joints. The frame's
    vertices 2 k and 2 k + 1 are the ends of bar k. A link carries its volume on its first point.
    """
    bars = np.vstack([struts, links])
    counts = np.where(np.arange(len(bars)) < len(struts), along, 1)
    bar = np.repeat(np.arange(len(bars)), counts)  # of each element
    step = np.arange(len(bar)) - (np.cumsum(counts) - counts)[bar]  # each element's place in its bar
    spans = np.column_stack([step, step + 1]) / counts[bar, None]

    # Each element but a bar's first starts at a new node, which is numbered after the frame's points.
    new_node = int(bars.max()) + np.cumsum(step > 0)
    starts = np.where(step > 0, new_node, bars[bar, 0])
    ends = np.where(step + 1 < counts[bar], new_node + 1, bars[bar, 1])
    inner = new_node[-1] + 1 + np.arange(_INNER_NODES * len(bar)).reshape(-1, _INNER_NODES)
    cells = np.column_stack([starts, ends, inner])

    return BeamMesh(
        cells=cells,
        placement=_placement(cells, bar, spans, len(bars)),
        owner=np.where(bar < len(struts), joints + bar, PLUG),
        vertex_nodes=bars.ravel(),
        spans=spans,
        overlaps=np.pad(overlaps, [(0, len(links)), (0, 0)])[bar],
        interior_overlap=interior_overlap,
        carried=np.outer(np.pad(link_volumes, (len(struts), 0))[bar], [1, 0, 0, 0, 0]),
    )


def _placement(cells: Ints, bar: Ints, spans: Floats, bars: int) -> csr_array:
    """The weights (nodes, vertices) that put each node between the ends of the first bar that has it."""
    _, first_use = np.unique(cells, return_index=True)
    nodes = len(first_use)
    shares = (spans[:, :1] + STATIONS * (spans[:, 1:] - spans[:, :1])).ravel()[first_use]
    rows = np.repeat(np.arange(nodes), 2)
    columns = 2 * bar[first_use // len(STATIONS), None] + [0, 1]
    weights = np.column_stack([1 - shares, shares])
    return csr_array((weights.ravel(), (rows, columns.ravel())), shape=(nodes, 2 * bars))
