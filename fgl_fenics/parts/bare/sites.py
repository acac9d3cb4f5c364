"""The sites of a plane lattice with no wall: a `where` picks joints.

A support on a region clamps its joints, and the struts between them. A support at a single place is a pin: it holds one
node of the joint, which can still turn. A force is spread over the area of each joint, and a probe reads its mean.
A list of places picks the joints of them all, and a support holds each of its places as it would hold that one alone.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fgl_fenics.case.places import Place, Where, members
from fgl_fenics.case.schema import Load, Spec, Support
from fgl_fenics.design.means import JointMeans
from fgl_fenics.design.select import SelectionError, is_region, select, tributary_lengths
from fgl_fenics.design.sites import Held, place
from meshing.arrays import Floats, Ints, Mask
from meshing.mesh import Mesh
from meshing.plane.bare import Bare
from meshing.plane.body import Fittings

_ON_A_SIDE = 1e-4  # of the shortest strut: how far from a side of the bounding box a joint still lies on it
_TIE_DECIMALS = 8  # of an offset in shortest struts, so that rounding does not choose between two vertices


@dataclass(frozen=True, eq=False)
class JointSites:
    """The joints of a bare lattice. The protocol `MeshSites` tells what each public method gives."""

    spec: Spec
    body: Bare
    components = 2
    fittings = Fittings()  # its supports and loads need nothing special of a mesh

    @property
    def points(self) -> Floats:
        return self.body.lattice.joints

    @cached_property
    def mobility(self) -> Mask:
        """Where a warp may move each joint. Those on a block's sides slide along them; any other boundary stays."""
        lattice = self.body.lattice
        distance_to_sides = np.abs(self.points[:, None] - self.body.bounds).min(axis=1)  # (joints, axes)
        on_side = distance_to_sides < _ON_A_SIDE * lattice.shortest
        mobile = ~on_side

        # A joint is on the boundary if the strut of one of its arms is absent, which `opposite` marks by -1.
        on_boundary = np.isin(np.arange(len(self.points)), lattice.arms.joint[lattice.opposite < 0])
        if self.spec.lattice.outline:
            mobile[on_boundary] = False
        else:
            mobile[on_boundary & ~on_side.any(axis=1)] = False

        for where in self.spec.places:
            with suppress(SelectionError):  # it is reported with its key
                mobile[self.pick(where)] = False
        return np.asarray(mobile)

    def pick(self, where: Where) -> Ints:
        return select(where, self.points, self.spec.lattice.size)

    def describe(self, where: Where) -> str:
        points = self.points[self.pick(where)]
        if len(points) == 1:
            return f"the joint at {place(points[0])}"
        return f"{len(points):,} joints, within {place(points.min(axis=0))} to {place(points.max(axis=0))}"

    def holds(self, support: Support) -> Held:
        return Held.alike(self.pick(support.where), support.movement(2))

    def clamps(self, where: Where) -> bool:
        return any(map(is_region, members(where)))

    def absorbs(self, where: Where) -> bool:
        """Only a clamp takes a force straight to the ground. A pin holds one node, so its joint is still strained."""
        return all(map(is_region, members(where)))

    def forces(self, load: Load) -> Floats:
        forces = np.zeros_like(self.points)
        if load.where is None:
            return forces
        joints = self.pick(load.where)
        if load.force:
            forces[joints] = np.divide(load.force, len(joints))
        elif load.force_per_length:
            lines = [self.pick(member) for member in members(load.where)]
            forces[joints] = np.outer(tributary_lengths(self.points, lines)[joints], load.force_per_length)
        else:
            raise SelectionError("a pressure needs an edge to act on. Give lattice.wall, or a force_per_length.")
        return forces

    def design_nodes(self, where: Where) -> Ints:
        return select(where, self.body.lattice.nodes, self.spec.lattice.size)

    def _pin_vertex(self, joint: int, axis: int) -> int:
        """The vertex of a joint that a pin holds: the one most nearly in line with its centre along `axis`.

        If two vertices tie, it is the one further from the middle of the lattice.
        """
        lattice = self.body.lattice
        centre = lattice.joints[joint]
        vertices = np.flatnonzero(lattice.arms.joint == joint)
        offsets = (self.body.hairline[vertices] - centre) / lattice.shortest
        along, across = offsets[:, axis], offsets[:, 1 - axis]
        outward = 1 if centre[axis] > lattice.joints[:, axis].mean() + 1e-9 else -1
        keys = np.round([across, -outward * along, np.abs(across)], _TIE_DECIMALS)  # the last one decides first
        return int(vertices[np.lexsort(keys)[0]])

    def _clamped_nodes(self, mesh: Mesh, joints: Ints) -> Ints:
        """All the nodes of these joints, and of the struts that join two of them."""
        struts = np.flatnonzero(np.isin(self.body.lattice.struts, joints).all(axis=1))
        owners = [*joints, *(len(self.points) + struts)]  # as `Mesh.owner` numbers them
        return np.unique(mesh.cells[np.isin(mesh.owner, owners)])

    def _nodes_held_at(self, mesh: Mesh, where: Place, pinned_in_y: set[int]) -> Ints:
        """The nodes of a clamp or of pins. All the pins of a joint share one node, or they would stop it turning."""
        joints = self.pick(where)
        if is_region(where):
            return self._clamped_nodes(mesh, joints)
        vertices = [self._pin_vertex(joint, axis=1 if joint in pinned_in_y else 0) for joint in joints]
        return mesh.vertex_nodes[vertices]

    def held_nodes(self, mesh: Mesh, supports: Sequence[Support]) -> list[Held]:
        held_in_y = [member for support in supports if support.uy is not None for member in members(support.where)]
        pinned_in_y = {joint for member in held_in_y if not is_region(member) for joint in self.pick(member)}
        held = []
        for support in supports:
            nodes = [self._nodes_held_at(mesh, member, pinned_in_y) for member in members(support.where)]
            held.append(Held.alike(np.unique(np.concatenate(nodes)), support.movement(2)))
        return held

    def spread(self, mesh: Mesh, loads: Sequence[Load]) -> tuple[JointMeans, Floats]:
        forces = sum(map(self.forces, loads), np.zeros_like(self.points))
        joints = np.flatnonzero(forces.any(axis=1))
        return JointMeans(mesh, joints), forces[joints]

    def means(self, mesh: Mesh, points: Ints) -> JointMeans:
        return JointMeans(mesh, points)

    def probe(self, mesh: Mesh, where: Where) -> JointMeans:
        return JointMeans(mesh, self.pick(where))
