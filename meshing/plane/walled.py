"""A lattice within a wall: an outline less its voids.

Each face of the strut graph holds one void, whose corners lie where the edges of its struts meet. The graph's rim runs
inside the wall. Its outer edge never moves, so the solid beyond it is the same in every design, and its joints move
inwards as it thickens. The vertices are: one between each arm and the next, the joints' centres, and the two unit
vectors, of which any fixed point is a weighted sum.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from meshing.arrays import Floats, Ints, Mask, Numbers, dot, jacobians, turn_left, unit
from meshing.lattice import Lattice, cycles
from meshing.outlines.nesting import nest
from meshing.outlines.outline import Outline, Ring
from meshing.plane.body import Fittings
from meshing.plane.joints import offsets
from meshing.plane.mesh import QuadMesh
from meshing.plane.patches import Patches, Span
from meshing.plane.sliding import following
from meshing.plane.validity import Validity, fold_margins
from meshing.plane.voids import Voids
from meshing.plane.walled_mesh import RIM_END, guess_elements, walled_mesh

_END = 0.07  # of a void's edge, at each end, that counts as its joint's: a longer one locks in bending
_INNER_END = 0.1  # the same on the rim, where it keeps the elements square to those of the outer edge


def _mitre(first: Numbers, second: Numbers) -> Numbers:
    """The point to the left of one direction and to the right of the next, at a distance of 1 from both."""
    left, right = turn_left(unit(first)), -turn_left(unit(second))
    return np.asarray((left + right) / (1 + dot(left, right))[..., None])


@dataclass(frozen=True)
class Wall:
    """Depths from the outline, in mm."""

    least: float
    skin: float  # that of the rim's outer edge
    thinnest: float  # strut, with which the rim makes up the least wall

    def inset(self, thickness: Numbers) -> Numbers:
        """Of the rim's centre line from its outer edge. A rim that is thicker than the wall is centred in it."""
        rest = max(self.least - self.skin - self.thinnest / 2, (self.least - self.skin) / 5)
        inset = np.where(thickness.real < self.thinnest, rest + (self.thinnest - thickness) / 2, rest)
        return np.where(thickness.real / 2 - self.skin > inset.real, thickness / 2 - self.skin, inset)


@dataclass(frozen=True, eq=False)
class Walled:
    """See `Body`."""

    lattice: Lattice
    outer: Mask  # per arm: whether the corner between it and the next is solid
    outline: Outline
    wall: Wall
    min_void: float
    cell: float  # its size
    ceiling: Floats

    @cached_property
    def _inwards(self) -> Floats:
        """Each joint's motion for a unit inset of the rim."""
        arms, inwards = self.lattice.arms, np.zeros_like(self.lattice.joints)
        inwards[arms.joint[self.outer]] = -_mitre(arms.vector[self.outer], arms.vector[arms.following[self.outer]])
        return inwards

    @cached_property
    def _around(self) -> Ints:
        """For each corner: its joint, and the far joints of its two arms."""
        arms = self.lattice.arms
        far = arms.joint[self.lattice.opposite]
        return np.column_stack([arms.joint, far, far[arms.following]])

    def _centres(self, joints: Ints, values: Numbers) -> Numbers:
        """From their fields (..., fields)."""
        inset = self.wall.inset(values[..., :1]) * self._inwards[joints]
        return np.asarray(self.lattice.joints[joints] + inset + self.lattice.shifts(joints, values))

    @cached_property
    def _nodes(self) -> Ints:
        """The design nodes that place each corner: those of its three joints, and of its two arms."""
        arms = self.lattice.arms
        return np.column_stack([self.lattice.joint_node[self._around], arms.node, arms.node[arms.following]])

    def _corners(self, values: Numbers) -> Numbers:
        """From the fields at `_nodes`, (..., corners, 5, fields)."""
        joint = self.lattice.arms.joint
        centre, first, second = np.moveaxis(self._centres(self._around, values[..., :3, :]), -2, 0)
        first, second = offsets(first - centre, second - centre)
        outer = self.lattice.joints[joint] + self.lattice.shifts(joint, values[..., 0, :])
        return np.where(self.outer[:, None], outer, centre + values[..., 3, :1] * first + values[..., 4, :1] * second)

    def vertices(self, design: Floats) -> Floats:
        values, joints = np.swapaxes(design, -1, -2), np.arange(len(self.lattice.joints))
        with np.errstate(all="ignore"):  # arms that fall on each other give NaN, and count as folded
            corners = self._corners(values[..., self._nodes, :])
        centres = self._centres(joints, values[..., self.lattice.joint_node, :])
        return np.concatenate([corners, centres, np.broadcast_to(np.eye(2), (*design.shape[:-2], 2, 2))], axis=-2)

    @lru_cache(maxsize=1)  # noqa: B019  (a search pulls several slopes back through one design)
    def _jacobian(self, design: bytes) -> csr_array:
        """Of the vertices by the design, both flattened."""
        values = np.frombuffer(design).reshape(-1, len(self.lattice.nodes)).T
        columns, blocks = np.arange(values.size).reshape(values.T.shape).T, []
        centres = partial(self._centres, np.arange(len(self.lattice.joints)))
        for function, nodes in ((self._corners, self._nodes), (centres, self.lattice.joint_node)):
            local = jacobians(function, values[nodes]).reshape(2 * len(nodes), -1)
            indices = np.repeat(columns[nodes].reshape(len(nodes), -1), 2, axis=0).ravel()
            starts = np.arange(0, local.size + 1, local.shape[1])
            blocks.append(csr_array((local.ravel(), indices, starts), shape=(len(local), values.size)))
        return csr_array(vstack(blocks))

    def chain_rule(self, design: Floats, gradient: Floats) -> Floats:
        return np.asarray(gradient[:-2].ravel() @ self._jacobian(design.tobytes())).reshape(design.shape)

    def renoded(self, directional: bool) -> "Walled":
        """Each new node has the ceiling of its joint."""
        old = self.lattice
        if not len(old.struts):
            return self
        lattice = old.with_nodes(old.joints, np.arange(len(old.joints)))
        lattice = lattice.by_direction(self.outer | self.outer[old.opposite]) if directional else lattice
        ceiling = np.empty(len(lattice.nodes))
        ceiling[lattice.arms.node] = self.ceiling[old.arms.node]
        return replace(self, lattice=lattice, ceiling=ceiling)

    def at_vertices(self, design: Floats) -> Floats:
        node = self.lattice.joint_node
        return np.pad(design[:, np.concatenate([node[self.lattice.arms.joint], node])], ((0, 0), (0, 2)))

    @cached_property
    def _next(self) -> Ints:
        """The corner at the far end of each arm's left edge."""
        return self.lattice.arms.preceding[self.lattice.opposite]

    @cached_property
    def patches(self) -> Patches:
        """Each half of a strut, from its centre line to an edge, is three: one for each joint, and one between."""
        lattice, count = self.lattice, len(self.outer)
        arms, opposite, vertex = (
            np.arange(count),
            lattice.opposite,
            csr_array(eye_array(count + len(lattice.joints) + 2)),
        )
        near, far = count + lattice.arms.joint, count + lattice.arms.joint[opposite]
        on_rim = self.outer | self.outer[opposite]
        share = np.select([self.outer, on_rim], [RIM_END, _INNER_END], _END)[:, None]

        def between(start: Ints, end: Ints, share: Floats | float) -> csr_array:
            return csr_array(vertex[start] * (1 - share) + vertex[end] * share)

        left, right = between(arms, self._next, share), between(self._next[opposite], opposite, share[opposite])
        centre = (left + right) * ~on_rim[:, None] / 2 + between(near, far, RIM_END) * on_rim[:, None]
        points = csr_array(vstack([vertex, left, centre, right]))
        L, C, R = (vertex.shape[0] + k * count + arms for k in range(3))
        strut = np.empty(count, dtype=np.int64)
        strut[lattice.strut_arms] = np.arange(len(lattice.struts))[:, None]
        corners = [(near, C, L, arms), (near, self._next[opposite], R, C), (C, C[opposite], R[opposite], L)]
        lengthwise = np.concatenate([np.full(2 * count, Span.HALF), np.where(on_rim, Span.EVEN, Span.ALONG)])
        return Patches(
            lattice,
            points,
            np.vstack([np.column_stack(each) for each in corners]),
            np.concatenate([lattice.arms.joint, lattice.arms.joint, len(lattice.joints) + strut]),
            np.column_stack([lengthwise, np.full(3 * count, Span.HALF)]),
            np.column_stack([self._next, arms])[~self.outer],
        )

    @cached_property
    def loops(self) -> list[list[int]]:
        """Each half of a strut."""
        joint = len(self.outer) + self.lattice.arms.joint
        return list(np.column_stack([joint, joint[self.lattice.opposite], self._next, np.arange(len(joint))]).tolist())

    @cached_property
    def voids(self) -> Voids:
        joint, following = self.lattice.arms.joint, np.where(self.outer, -1, self._next)
        return Voids(self.lattice.joints[joint], following, len(joint) + joint, self.min_void)

    @cached_property
    def validity(self) -> Validity:
        return Validity(self.patches, self.voids)

    def capacity(self, moving: float | None, least_void: float) -> Floats:
        """For each void, the thickest struts that leave it its shape, and this width."""
        voids, arms = self.voids, self.lattice.arms
        values = np.full((*self._nodes.shape, 1 + (moving is not None)), moving or 0.0)

        def fits(thickness: Floats) -> Mask:
            values[..., 0] = np.append(thickness, 0)[voids.of_corner, None]
            with np.errstate(all="ignore"):
                corners, centres = self._corners(values), self._centres(arms.joint, values[:, 0])
                edges = dot(corners[self._next] - corners, arms.vector) / dot(arms.vector, arms.vector)
                return np.asarray((voids.least(edges) > 0.06) & (voids.widths_of(corners, centres) > least_void))

        # Steps of an eighth of its width at rest cannot pass the place where a void turns inside out.
        found, step = np.zeros(voids.count), voids.widths_of(*[self.lattice.joints[arms.joint]] * 2) / 8
        for _ in range(24):
            fitting = fits(found + step) & fits(found)
            found, step = np.where(fitting, found + step, found), np.where(fitting, step, step / 2)
        return found

    def folded(self, thickness: Floats, moving: float | None) -> Mask:
        """The arms with a patch that folds or a void that is too narrow, or nearly so."""
        vertices = self.vertices(
            np.array([thickness] if moving is None else [thickness, np.full_like(thickness, moving)])
        )
        with np.errstate(all="ignore"):
            margins = fold_margins(self.patches.shapes(vertices)).reshape(3, -1, 4).min(axis=(0, 2))
            widths = np.append(self.voids.widths(vertices), np.inf)[self.voids.of_corner]
            margins[self.validity.crossed(vertices)] = 0
        return np.asarray(~((margins > self.wall.thinnest / 50) & (widths > 1.02 * self.min_void)))

    def largest_fillets(self, vertices: Floats) -> Floats:
        radii = np.append(self.voids.widths(vertices) / 2, np.inf)[self.voids.of_corner]
        return np.pad(radii, (0, len(vertices) - len(radii)), constant_values=np.inf)

    @cached_property
    def at_rest(self) -> Floats:
        """The vertices of a lattice with no thickness."""
        return np.vstack([self.lattice.joints[self.lattice.arms.joint], self.lattice.joints, np.eye(2)])

    @cached_property
    def rim_edges(self) -> Ints:
        """Pairs of outer corners, with the solid on their left."""
        return np.column_stack([np.arange(len(self.outer)), self._next])[self.outer]

    def solids_at(self, vertices: Floats) -> list[Outline]:
        rims = [Ring(vertices[rim], np.zeros(len(rim))) for rim in cycles(np.where(self.outer, self._next, -1))]
        return nest([*self.rings, *rims], self.wall.skin / 20)

    @property
    def _pitch(self) -> float:
        """The length of a usual strut of the rim."""
        lengths = np.linalg.norm(self.lattice.arms.vector[self.outer], axis=1)
        return float(np.median(lengths)) if len(lengths) else self.cell

    @cached_property
    def solids(self) -> list[Outline]:
        return self.solids_at(self.at_rest)

    @property
    def rings(self) -> tuple[Ring, ...]:
        return self.outline.rings

    @property
    def bounds(self) -> Floats:
        return self.outline.bounds

    def elements(self, along: int, across: int) -> int:
        return guess_elements(self.patches, self.solids, self._pitch, along, across)

    def mesh(self, along: int, across: int, fittings: Fittings) -> QuadMesh:
        mesh = walled_mesh(self.patches, self.at_rest, self.outline, self.solids, fittings, self._pitch, along, across)
        moved = np.isin(self.lattice.arms.joint[self.rim_edges], fittings.sliding).any(axis=1)
        return following(mesh, self.at_rest, self.rim_edges[moved], self.wall.skin) if moved.any() else mesh

    def remesh(self, mesh: QuadMesh, vertices: Floats, along: int, across: int) -> Floats:
        return mesh.place(vertices)
