"""On a spatial lattice, a `where` picks joints. What it takes of a solid is one handle, in the middle of that."""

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

_SAMPLES = 6000  # on a solid's surface
_LEVEL = 0.01  # of a cell: how far from a side a joint still lies on it


def _handle(where: Where, solid: Shell, spec: Spec, frame: Frame) -> Floats | None:
    """A point in a solid, or in a hole through it, is itself. A region gives the middle of the surface in it."""
    bounds, level = part_bounds(spec.lattice), _LEVEL * min(spec.lattice.size)
    if isinstance(where, str):
        sides = sides_of(where, 3)
        on = np.all([np.abs(solid.points[:, axis] - bounds[end, axis]) <= level for axis, end in sides], axis=0)
        if len(sides) == 1 and (faces := solid.faces[on[solid.faces].all(axis=1)]).size:
            a, b, c = solid.points[faces.T]
            found = np.average((a + b + c) / 3, axis=0, weights=np.linalg.norm(np.cross(b - a, c - a), axis=1))
        elif on.any():
            found = (solid.points[on].min(axis=0) + solid.points[on].max(axis=0)) / 2
        else:
            return None
        if not where.endswith("middle"):
            return np.asarray(found)
        where = tuple(np.where(np.arange(3) == sides[0][0], found, bounds.mean(axis=0)).tolist())
    if isinstance(where, tuple):
        joints, point = frame.graph.joints[frame.graph.solid_of < 0], np.array(where)
        nearest = np.linalg.norm(joints - point, axis=1).min(initial=np.inf)
        boxed = ((solid.bounds[0] - level <= point) & (point <= solid.bounds[1] + level)).all()
        return point if boxed and solid.distance(point[None])[0] < nearest else None
    if not isinstance(where, Box | Circle):
        return None
    skin = solid.scattered(_SAMPLES)
    if (inside := within(where, skin, level)).any():
        return solid.centroid if inside.all() else np.asarray(skin[inside].mean(axis=0))
    middle = np.array(where.center) if isinstance(where, Circle) else where.corners(solid.bounds).mean(axis=0)
    return middle if solid.distance(middle[None])[0] < 0 else None


def _taken(where: Where, spec: Spec, frame: Frame) -> list[tuple[int, tuple[float, ...]]]:
    found = [(k, _handle(where, solid, spec, frame)) for k, solid in enumerate(frame.graph.solids)]
    return [(k, tuple(point.tolist())) for k, point in found if point is not None]


def handles(spec: Spec, frame: Frame) -> tuple[tuple[int, tuple[float, ...]], ...]:
    """For all that a case places. One that would lie at its solid's hub is left to the hub."""
    wheres = [item.where for section in PLACED for item in getattr(spec, section) if item.where is not None]
    found = dict.fromkeys(each for where in wheres for each in _taken(where, spec, frame))
    level = _LEVEL * min(spec.lattice.size)
    return tuple((k, point) for k, point in found if np.linalg.norm(frame.graph.solids[k].centroid - point) > level)


@dataclass(frozen=True, eq=False)
class FrameSites:
    """See `Sites`. Its points are the first nodes of any mesh."""

    spec: Spec
    body: Frame
    components = 6

    @property
    def points(self) -> Floats:
        return self.body.points

    @cached_property
    def mobility(self) -> Mask:
        """The joints on a block's sides slide along them."""
        graph = self.body.graph
        mobile = np.tile((graph.room > 0) & (graph.solid_of < 0), (3, 1)).T
        mobile &= np.abs(graph.joints[:, None] - self.body.bounds).min(axis=1) > 1e-4 * min(self.spec.lattice.size)
        for where in self.spec.places:
            with suppress(SelectionError):  # it is reported with its key
                mobile[np.isin(np.arange(len(mobile)), self.pick(where))] = False
        return mobile

    def _select(self, where: Where, points: Floats) -> Ints:
        """The joints of a surface lie inside it, so a region reaches that much further."""
        size, inset = self.spec.lattice.size, self.body.graph.inset
        reach = 1.02 * inset if isinstance(where, Box | Circle) else _LEVEL * min(size) * isinstance(where, str)
        return select(where, points, size, reach)

    @cached_property
    def _picked(self) -> dict[Where, Ints]:
        return {}

    def _pick(self, where: Where) -> Ints:
        frame, graph, own = self.body, self.body.graph, []
        for solid, point in _taken(where, self.spec, frame):
            at = [k for k in range(len(graph.joints), len(self.points)) if frame.solid_of[k] == solid]
            own.append(at[int(np.linalg.norm(self.points[at] - point, axis=1).argmin())])
        if not own:
            return self._select(where, graph.joints)
        if not is_region(where) and not (isinstance(where, str) and len(sides_of(where, 3)) == 2):
            return np.array(own[:1])
        joints = np.empty(0, dtype=np.int64)
        with suppress(SelectionError):
            joints = self._select(where, graph.joints)
        for axis, end in sides_of(where, 3) if isinstance(where, str) else ():  # the solid may stand out beyond them
            gaps = np.abs(graph.joints[joints, axis] - part_bounds(self.spec.lattice)[end, axis])
            joints = joints[gaps <= graph.inset + 2 * _LEVEL * min(self.spec.lattice.size)]
        return np.append(joints[~np.isin(graph.solid_of[joints], frame.solid_of[own])], own)

    def pick(self, where: Where) -> Ints:
        if where not in self._picked:
            self._picked[where] = self._pick(where)
        return self._picked[where]

    def describe(self, where: Where) -> str:
        picked = self.pick(where)
        points, solids = self.points[picked], picked >= len(self.body.graph.joints)
        words, joints = [f"a solid at {place(point)}" for point in points[solids]], points[~solids]
        if len(joints) > 1:
            words.append(f"{len(joints):,} joints, within {place(joints.min(axis=0))} to {place(joints.max(axis=0))}")
        return " and ".join([*words, *(f"the joint at {place(point)}" for point in joints if len(joints) == 1)])

    def holds(self, support: Support) -> Held:
        """A region that is held along an axis turns about that axis alone, as a plane of symmetry does."""
        moves, picked = np.array(support.movement(3), dtype=float), self.pick(support.where)
        turns = [
            0.0 if is_region(support.where) and np.isfinite(np.delete(moves, k)).any() else np.nan for k in range(3)
        ]
        return Held(picked, np.tile([*moves, *turns], (len(picked), 1)))

    def clamps(self, where: Where) -> bool:
        return False

    def absorbs(self, where: Where) -> bool:
        return True

    def forces(self, load: Load) -> Floats:
        forces = np.zeros((len(self.points), 6))
        if load.where is not None:
            picked = self.pick(load.where)
            if load.force:
                forces[picked, :3] = np.divide(load.force, len(picked))
            else:
                forces[picked, :3] = np.outer(tributary_lengths(self.points[picked]), load.force_per_length or 0)
        return forces

    def design_nodes(self, where: Where) -> Ints:
        return self._select(where, self.body.lattice.nodes)

    def held_nodes(self, mesh: Mesh, supports: Sequence[Support]) -> list[Held]:
        return list(map(self.holds, supports))

    def spread(self, mesh: Mesh, loads: Sequence[Load]) -> tuple[FixedMeans, Floats]:
        forces = sum(map(self.forces, loads), np.zeros((len(self.points), 6)))
        points = np.flatnonzero(forces.any(axis=1))
        return self.means(mesh, points), forces[points]

    def means(self, mesh: Mesh, points: Ints) -> FixedMeans:
        return FixedMeans.at(points, mesh.nodes)

    def probe(self, mesh: Mesh, where: Where) -> FixedMeans:
        return self.means(mesh, self.pick(where))
