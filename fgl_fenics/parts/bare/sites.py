"""On a lattice with no wall, a `where` picks joints."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fgl_fenics.case.places import Where
from fgl_fenics.case.schema import Load, Spec, Support
from fgl_fenics.design.means import JointMeans
from fgl_fenics.design.select import SelectionError, is_region, select, tributary_lengths
from fgl_fenics.design.sites import Held, place
from meshing.arrays import Floats, Ints, Mask
from meshing.mesh import Mesh
from meshing.plane.bare import Bare
from meshing.plane.body import Fittings


@dataclass(frozen=True, eq=False)
class JointSites:
    """See `Sites`."""

    spec: Spec
    body: Bare
    components = 2
    fittings = Fittings()

    @property
    def points(self) -> Floats:
        return self.body.lattice.joints

    @cached_property
    def mobility(self) -> Mask:
        """The joints on a block's sides slide along them."""
        lattice, spec = self.body.lattice, self.spec
        outermost = np.abs(self.points[:, None] - self.body.bounds).min(axis=1) < 1e-4 * lattice.shortest
        mobile = ~outermost
        open_sided = np.isin(np.arange(len(self.points)), lattice.arms.joint[lattice.opposite < 0])
        mobile[open_sided & (~outermost.any(axis=1) | bool(spec.lattice.outline))] = False
        for where in spec.places:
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
        return is_region(where)

    absorbs = clamps

    def forces(self, load: Load) -> Floats:
        forces = np.zeros_like(self.points)
        if load.where is not None:
            joints = self.pick(load.where)
            if load.force:
                forces[joints] = np.divide(load.force, len(joints))
            elif load.force_per_length:
                forces[joints] = np.outer(tributary_lengths(self.points[joints]), load.force_per_length)
            else:
                raise SelectionError("a pressure needs an edge to act on. Give lattice.wall, or a force_per_length.")
        return forces

    def design_nodes(self, where: Where) -> Ints:
        return select(where, self.body.lattice.nodes, self.spec.lattice.size)

    def _pin_vertex(self, joint: int, axis: int) -> int:
        """The vertex most nearly in line with the joint's centre along `axis`; the outer of two."""
        lattice = self.body.lattice
        centre, own = lattice.joints[joint], np.flatnonzero(lattice.arms.joint == joint)
        offset = (self.body.hairline[own] - centre) / lattice.shortest
        outward = 1 if centre[axis] > lattice.joints[:, axis].mean() + 1e-9 else -1
        keys = np.round([offset[:, 1 - axis], -outward * offset[:, axis], np.abs(offset[:, 1 - axis])], 8)
        return int(own[np.lexsort(keys)[0]])

    def held_nodes(self, mesh: Mesh, supports: Sequence[Support]) -> list[Held]:
        pins = [s for s in supports if not is_region(s.where)]
        pinned_in_y, found = {joint for s in pins if s.uy is not None for joint in self.pick(s.where)}, []
        for support in supports:
            joints = self.pick(support.where)
            if is_region(support.where):
                struts = len(self.points) + np.flatnonzero(np.isin(self.body.lattice.struts, joints).all(axis=1))
                nodes = np.unique(mesh.cells[np.isin(mesh.owner, [*joints, *struts])])
            else:  # all the pins of a joint share one node, or together they would stop it turning
                nodes = mesh.vertex_nodes[[self._pin_vertex(j, int(j in pinned_in_y)) for j in joints]]
            found.append(Held.alike(nodes, support.movement(2)))
        return found

    def spread(self, mesh: Mesh, loads: Sequence[Load]) -> tuple[JointMeans, Floats]:
        forces = sum(map(self.forces, loads), np.zeros_like(self.points))
        joints = np.flatnonzero(forces.any(axis=1))
        return JointMeans(mesh, joints), forces[joints]

    def means(self, mesh: Mesh, points: Ints) -> JointMeans:
        return JointMeans(mesh, points)

    def probe(self, mesh: Mesh, where: Where) -> JointMeans:
        return JointMeans(mesh, self.pick(where))
