"""A lattice with no wall: the paper's joints and struts, and Gmsh's transfinite mesh of them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack
from scipy.spatial import KDTree

from meshing.arrays import Floats, Ints, cross
from meshing.errors import GeometryError
from meshing.gmsh_model import mesh_blocks
from meshing.lattice import Lattice, pieces
from meshing.mesh import combine
from meshing.plane import joints
from meshing.plane.body import Fittings
from meshing.plane.mesh import QuadMesh
from meshing.plane.patches import Patches, Span
from meshing.plane.validity import Validity

_MOST_BLOCKS = 15_000  # Gmsh takes a quarter of a millisecond for each, and keeps its memory


def _local_coordinates(shapes: Floats, points: Floats) -> Floats:
    """Invert each point's bilinear patch, by Newton's method."""
    origin, a, b = shapes[:, 0], shapes[:, 1] - shapes[:, 0], shapes[:, 3] - shapes[:, 0]
    twist = shapes[:, 2] - origin - a - b
    s, t = np.full((2, len(points), 1), 0.5)
    for _ in range(6):
        miss, along_s, along_t = points - (origin + s * a + t * b + s * t * twist), a + t * twist, b + s * twist
        area = cross(along_s, along_t)[:, None]
        s, t = s + cross(miss, along_t)[:, None] / area, t + cross(along_s, miss)[:, None] / area
    return np.hstack([s, t])


@dataclass(frozen=True, eq=False)
class Bare:
    """See `Body`."""

    lattice: Lattice
    solids = rings = ()

    @cached_property
    def _splits(self) -> Ints:
        """The face of each arm whose joint has not four: a vertex, the point in its middle, and the other vertex."""
        arms = self.lattice.arms
        split = np.flatnonzero(np.bincount(arms.joint)[arms.joint] != 4)
        return np.column_stack([split, len(arms.joint) + np.arange(len(split)), arms.preceding[split]])

    @cached_property
    def patches(self) -> Patches:
        """A strut is one patch, and so is a four-arm joint. Any other joint has one at each vertex."""
        lattice, arms, (split, middle, preceding) = self.lattice, self.lattice.arms, self._splits.T
        count, degree = len(arms.joint), np.bincount(arms.joint)
        whole = np.flatnonzero(degree == 4)
        quads = (np.cumsum(degree) - degree)[whole, None] + np.arange(4)

        others, centre = np.unique(arms.joint[split], return_inverse=True)
        following = middle[np.searchsorted(split, arms.following[split])]
        kites = np.column_stack([count + len(split) + centre, middle, split, following])
        identity = csr_array(eye_array(count))
        centres = csr_array((1 / degree[arms.joint[split]], (centre, split)), shape=(len(others), count))

        a, b = lattice.strut_arms.T
        struts = np.column_stack([arms.preceding[a], b, arms.preceding[b], a])
        spans = [[Span.ACROSS, Span.ACROSS], [Span.HALF, Span.HALF], [Span.ALONG, Span.ACROSS]]
        near, absent = lattice.strut_arms.ravel(), np.flatnonzero(lattice.opposite < 0)
        return Patches(
            lattice,
            csr_array(vstack([identity, (identity[split] + identity[preceding]) / 2, centres])),
            np.vstack([quads, kites, struts]),
            np.concatenate([whole, arms.joint[split], len(degree) + np.arange(len(struts))]),
            np.repeat(spans, [len(quads), len(kites), len(struts)], axis=0),
            np.column_stack([arms.preceding[np.append(near, absent)], np.append(lattice.opposite[near], absent)]),
        )

    @cached_property
    def loops(self) -> list[list[int]]:
        """The joints, and then the struts."""
        joint, patches = self.lattice.arms.joint, self.patches
        around = np.split(np.arange(len(joint)), np.flatnonzero(np.diff(joint)) + 1)
        return [each.tolist() for each in (*around, *patches.corners[patches.part >= len(around)])]

    @cached_property
    def validity(self) -> Validity:
        return Validity(self.patches)

    @property
    def bounds(self) -> Floats:
        return np.array([self.lattice.joints.min(axis=0), self.lattice.joints.max(axis=0)])

    @property
    def ceiling(self) -> Floats:
        return np.full(len(self.lattice.nodes), np.inf)

    @cached_property
    def hairline(self) -> Floats:
        """The vertices of a thin lattice at rest, for questions about the joints' shapes."""
        return joints.vertices(
            replace(self.lattice, motion=None), np.full((1, len(self.lattice.nodes)), self.lattice.shortest / 100)
        )

    def vertices(self, design: Floats) -> Floats:
        return joints.vertices(self.lattice, design)

    def chain_rule(self, design: Floats, gradient: Floats) -> Floats:
        return joints.chain_rule(self.lattice, design, gradient)

    def solids_at(self, vertices: Floats) -> tuple[()]:
        return ()

    def renoded(self, directional: bool) -> "Bare":
        lattice = self.lattice.with_nodes(self.lattice.joints, np.arange(len(self.lattice.joints)))
        return Bare(lattice.by_direction(np.zeros(len(lattice.opposite), dtype=bool)) if directional else lattice)

    def at_vertices(self, design: Floats) -> Floats:
        arms = self.lattice.arms
        return (design[:, arms.node] + design[:, arms.node[arms.following]]) / 2

    def largest_fillets(self, vertices: Floats) -> Floats:
        return np.full(len(vertices), np.inf)

    def elements(self, along: int, across: int) -> int:
        return int(self.patches.divisions(along, across).prod(axis=1).sum())

    def build(self, vertices: Floats, along: int, across: int) -> tuple[Floats, Ints]:
        """Gmsh's nodes and quadrilaterals, patch by patch. Only the nodes' positions depend on the design."""
        patches = self.patches
        points = combine(patches.points, vertices)
        return mesh_blocks(points, patches.corners, patches.divisions(along, across), self._splits)

    def subdivided(self, along: int, across: int) -> QuadMesh:
        """The same mesh in other numbers, without Gmsh. Where a strut meets two patches, their nodes are joined."""
        patches, vertices = self.patches, self.hairline
        from_points, quads = patches.subdivide(along, across)
        placement = csr_array(from_points @ patches.points)
        if patches.split:
            twins = KDTree(placement @ vertices).query_pairs(1e-7 * self.lattice.shortest, output_type="ndarray")
            _, first, node = np.unique(pieces(twins, placement.shape[0]), return_index=True, return_inverse=True)
            placement, quads = placement[first], node[quads]
        corners = np.flatnonzero(np.diff(placement.indptr) == 1)
        at_vertices = corners[np.argsort(placement.indices[placement.indptr[corners]])]
        return QuadMesh(
            quads, placement, np.repeat(patches.part, patches.divisions(along, across).prod(1)), at_vertices
        )

    def remesh(self, mesh: QuadMesh, vertices: Floats, along: int, across: int) -> Floats:
        return (
            self.build(vertices, along, across)[0] if len(self.patches.part) <= _MOST_BLOCKS else mesh.place(vertices)
        )

    def mesh(self, along: int, across: int, fittings: Fittings | None = None) -> QuadMesh:
        patches, vertices = self.patches, self.hairline
        if patches.split and across % 2:
            raise GeometryError("across must be even, as some joints do not have four struts.")
        if len(patches.part) > _MOST_BLOCKS:
            return self.subdivided(along, across)
        points, quads = self.build(vertices, along, across)
        divisions = patches.divisions(along, across)
        element_patch = np.repeat(np.arange(len(divisions)), divisions.prod(axis=1))

        patch = element_patch[np.unique(quads, return_index=True)[1] // 4]
        steps = _local_coordinates(patches.shapes(vertices)[patch], points) * divisions[patch]
        if not np.abs(steps - steps.round()).max() < 1e-2:
            raise GeometryError("Gmsh cannot mesh the joints. Widen the sharpest angles between struts.")
        s, t = (steps.round() / divisions[patch]).T
        weights = np.column_stack([(1 - s) * (1 - t), s * (1 - t), s * t, (1 - s) * t])
        rows = np.repeat(np.arange(len(points)), 4)
        shape = (len(points), patches.points.shape[0])
        from_points = csr_array((weights.ravel(), (rows, patches.corners[patch].ravel())), shape=shape)
        from_points.eliminate_zeros()
        node_at = np.empty(shape[1], dtype=np.int64)
        node, corner = np.nonzero(weights == 1)
        node_at[patches.corners[patch[node], corner]] = node
        placement = csr_array(from_points @ patches.points)
        return QuadMesh(quads, placement, patches.part[element_patch], node_at[: len(vertices)])
