"""The sites of a spatial lattice: a `where` picks joints, and points of its solids.

Among the beams, a solid is rigid. It has a node at its centroid, the hub, and one wherever the case holds, loads or
reads it, a handle. Whatever a `where` selects of one solid becomes one handle, in the middle of the selection.

A frame is the body of a spatial lattice: its graph of joints and struts, with those hubs and handles.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fgl_fenics.case.places import Box, Circle, Where
from fgl_fenics.case.schema import PLACED, Load, Spec, Support
from fgl_fenics.design.means import FixedMeans
from fgl_fenics.design.select import SelectionError, is_region, select, sides_of, tributary_lengths, within
from fgl_fenics.design.sites import Held, place
from fgl_fenics.parts.struts.geometry import part_bounds
from meshing.arrays import Floats, Ints, Mask
from meshing.mesh import Mesh
from meshing.outlines.shell import Shell
from meshing.spatial.frame import Frame

type Handle = tuple[int, tuple[float, ...]]  # the index of a solid, and a point of it

_SAMPLES = 6000  # on a solid's surface, to find the middle of what a region holds of it
_LEVEL = 0.01  # of a cell: how far from a side a point is still selected as lying on it
_SLIDING = 1e-4  # of a cell: how far from a side a joint is still kept on it by a warp
_INSET_REACH = 1.02  # times the depth of the outermost joints: a region on the surface reaches just past them


def _level(spec: Spec) -> float:
    return _LEVEL * min(spec.lattice.size)


def _handle_at_point(point: Floats, solid: Shell, spec: Spec, frame: Frame) -> Floats | None:
    """The point itself, if it is in the solid's bounding box and nearer to the solid than to any free joint.

    So a point in a hole through the solid belongs to the solid too.
    """
    free_joints = frame.graph.joints[frame.graph.solid_of < 0]
    joint_distance = np.linalg.norm(free_joints - point, axis=1).min(initial=np.inf)
    low, high = solid.bounds
    in_box = ((low - _level(spec) <= point) & (point <= high + _level(spec))).all()
    return point if in_box and solid.distance(point[None])[0] < joint_distance else None


def _handle_at_name(where: str, solid: Shell, spec: Spec, frame: Frame) -> Floats | None:
    """The middle of what a solid has on a side, an edge or a corner of the part's bounding box, if it reaches that."""
    bounds = part_bounds(spec.lattice)
    sides = sides_of(where, 3)
    on_sides = np.all(
        [np.abs(solid.points[:, axis] - bounds[end, axis]) <= _level(spec) for axis, end in sides], axis=0
    )
    if not on_sides.any():
        return None

    faces = solid.faces[on_sides[solid.faces].all(axis=1)]
    if len(sides) == 1 and faces.size:
        a, b, c = solid.points[faces.T]
        double_areas = np.linalg.norm(np.cross(b - a, c - a), axis=1)
        middle = np.average((a + b + c) / 3, axis=0, weights=double_areas)
    else:
        touching = solid.points[on_sides]
        middle = (touching.min(axis=0) + touching.max(axis=0)) / 2
    if not where.endswith("middle"):
        return np.asarray(middle)

    middle_of_side = bounds.mean(axis=0)
    middle_of_side[sides[0].axis] = middle[sides[0].axis]
    return _handle_at_point(middle_of_side, solid, spec, frame)


def _handle_in_region(where: Box | Circle, solid: Shell, spec: Spec) -> Floats | None:
    """The middle of the solid's surface in a region. If the region lies within the solid, it is the region's middle."""
    surface = solid.scattered(_SAMPLES)
    inside = within(where, surface, _level(spec))
    if inside.all():
        return solid.centroid
    if inside.any():
        return np.asarray(surface[inside].mean(axis=0))
    middle = np.array(where.center) if isinstance(where, Circle) else where.corners(solid.bounds).mean(axis=0)
    return middle if solid.distance(middle[None])[0] < 0 else None


def _handle_point(where: Where, solid: Shell, spec: Spec, frame: Frame) -> Floats | None:
    """The point that stands for what a `where` selects of one solid, or None if it selects none of it."""
    if isinstance(where, str):
        return _handle_at_name(where, solid, spec, frame)
    if isinstance(where, tuple):
        return _handle_at_point(np.array(where), solid, spec, frame)
    if isinstance(where, Box | Circle):
        return _handle_in_region(where, solid, spec)
    return None


def _handles_of(where: Where, spec: Spec, frame: Frame) -> list[Handle]:
    """A handle on each solid that a `where` selects some of."""
    points = [_handle_point(where, solid, spec, frame) for solid in frame.graph.solids]
    return [(solid, tuple(point.tolist())) for solid, point in enumerate(points) if point is not None]


def handles(spec: Spec, frame: Frame) -> tuple[Handle, ...]:
    """The handles for all that a case places, each once. One that would lie at its solid's hub is left to the hub."""
    wheres = [table.where for section in PLACED for table in getattr(spec, section) if table.where is not None]
    distinct = dict.fromkeys(handle for where in wheres for handle in _handles_of(where, spec, frame))
    solids = frame.graph.solids
    return tuple(
        (solid, point) for solid, point in distinct if np.linalg.norm(solids[solid].centroid - point) > _level(spec)
    )


@dataclass(frozen=True, eq=False)
class FrameSites:
    """The joints of a frame, and then its hubs and handles. These points are also the first nodes of any mesh.

    The protocol `MeshSites` tells what each public method gives.
    """

    spec: Spec
    body: Frame
    components = 6  # three displacements and three rotations

    @property
    def points(self) -> Floats:
        return self.body.points

    @property
    def level(self) -> float:
        """How far from a side or a region a point is still selected."""
        return _level(self.spec)

    @cached_property
    def mobility(self) -> Mask:
        """Where a warp may move each joint. Those on a block's sides slide along them; those in a solid stay."""
        graph = self.body.graph
        is_free = (graph.room > 0) & (graph.solid_of < 0)
        distance_to_sides = np.abs(graph.joints[:, None] - self.body.bounds).min(axis=1)  # (joints, axes)
        mobile = np.tile(is_free, (3, 1)).T
        mobile &= distance_to_sides > _SLIDING * min(self.spec.lattice.size)
        for where in self.spec.places:
            with suppress(SelectionError):  # it is reported with its key
                picked = self.pick(where)
                mobile[picked[picked < len(graph.joints)]] = False
        return mobile

    def _select(self, where: Where, points: Floats) -> Ints:
        """Select among joints or design nodes. These lie inside the surface, so a region reaches that much further."""
        if isinstance(where, Box | Circle):
            slack = _INSET_REACH * self.body.graph.inset
        elif isinstance(where, str):
            slack = _level(self.spec)
        else:
            slack = 0.0
        return select(where, points, self.spec.lattice.size, slack)

    def _solid_point(self, handle: Handle) -> int:
        """The index of the hub or handle of a solid that is nearest to this point of it."""
        solid, point = handle
        frame = self.body
        after_joints = range(len(frame.graph.joints), len(self.points))
        candidates = [index for index in after_joints if frame.solid_of[index] == solid]
        return candidates[int(np.linalg.norm(self.points[candidates] - point, axis=1).argmin())]

    def _joints_beside_solids(self, where: Where) -> Ints:
        """The joints that a `where` selects besides some solid, which may be none."""
        graph = self.body.graph
        try:
            joints = self._select(where, graph.joints)
        except SelectionError:
            return np.empty(0, dtype=np.int64)
        # The solid may stand out beyond the outermost joints, which are then not on the named side.
        if isinstance(where, str):
            bounds = part_bounds(self.spec.lattice)
            for axis, end in sides_of(where, 3):
                gaps = np.abs(graph.joints[joints, axis] - bounds[end, axis])
                joints = joints[gaps <= graph.inset + 2 * _level(self.spec)]
        return joints

    def _pick(self, where: Where) -> Ints:
        """The selected joints, and then a point for each selected solid, which stands for the joints in it too."""
        frame = self.body
        graph = frame.graph
        solid_points = [self._solid_point(handle) for handle in _handles_of(where, self.spec, frame)]
        if not solid_points:
            return self._select(where, graph.joints)
        is_edge = isinstance(where, str) and len(sides_of(where, 3)) == 2
        if not is_region(where) and not is_edge:  # a single place
            return np.array(solid_points[:1])
        joints = self._joints_beside_solids(where)
        in_selected_solid = np.isin(graph.solid_of[joints], frame.solid_of[solid_points])
        return np.append(joints[~in_selected_solid], solid_points)

    @cached_property
    def _picked(self) -> dict[Where, Ints]:
        """What `pick` has found so far."""
        return {}

    def pick(self, where: Where) -> Ints:
        if where not in self._picked:
            self._picked[where] = self._pick(where)
        return self._picked[where]

    def describe(self, where: Where) -> str:
        picked = self.pick(where)
        is_joint = picked < len(self.body.graph.joints)
        phrases = [f"a solid at {place(point)}" for point in self.points[picked[~is_joint]]]
        joints = self.points[picked[is_joint]]
        if len(joints) == 1:
            phrases.append(f"the joint at {place(joints[0])}")
        elif len(joints) > 1:
            phrases.append(f"{len(joints):,} joints, within {place(joints.min(axis=0))} to {place(joints.max(axis=0))}")
        return " and ".join(phrases)

    def holds(self, support: Support) -> Held:
        """The points that a support holds.

        A single place turns freely. A region that is held along an axis turns about that axis alone, as a plane of
        symmetry does.
        """
        picked = self.pick(support.where)
        displacements = np.array(support.movement(3), dtype=float)
        rotations = np.full(3, np.nan)
        if is_region(support.where):
            for axis in range(3):
                # The rotation about an axis is held if the displacement along either other axis is.
                if np.isfinite(np.delete(displacements, axis)).any():
                    rotations[axis] = 0.0
        return Held.alike(picked, [*displacements, *rotations])

    def clamps(self, where: Where) -> bool:
        return False  # `holds` gives the rotations itself

    def absorbs(self, where: Where) -> bool:
        return True

    def forces(self, load: Load) -> Floats:
        forces = np.zeros((len(self.points), self.components))
        if load.where is None:
            return forces
        picked = self.pick(load.where)
        if load.force:
            forces[picked, :3] = np.divide(load.force, len(picked))
        else:
            forces[picked, :3] = np.outer(tributary_lengths(self.points[picked]), load.force_per_length or 0)
        return forces

    def design_nodes(self, where: Where) -> Ints:
        return self._select(where, self.body.lattice.nodes)

    def held_nodes(self, mesh: Mesh, supports: Sequence[Support]) -> list[Held]:
        return [self.holds(support) for support in supports]

    def spread(self, mesh: Mesh, loads: Sequence[Load]) -> tuple[FixedMeans, Floats]:
        forces = sum(map(self.forces, loads), np.zeros((len(self.points), self.components)))
        points = np.flatnonzero(forces.any(axis=1))
        return self.means(mesh, points), forces[points]

    def means(self, mesh: Mesh, points: Ints) -> FixedMeans:
        return FixedMeans.at(points, mesh.nodes)

    def probe(self, mesh: Mesh, where: Where) -> FixedMeans:
        return self.means(mesh, self.pick(where))
