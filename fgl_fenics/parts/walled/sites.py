"""On a walled part, a `where` picks stretches of the outline. A hole that is held or pushed gets a stiff plug."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from fgl_fenics.case.places import Edge, Hole, Where
from fgl_fenics.case.schema import ACTING, PLACED, Load, Mass, Spec, Spring, Support
from fgl_fenics.design.means import FixedMeans
from fgl_fenics.design.select import SelectionError, select
from fgl_fenics.design.sites import Held, place
from fgl_fenics.parts.walled.select import select_stretches
from meshing.arrays import Floats, Ints, Mask, turn_left
from meshing.outlines.pins import pin_points
from meshing.outlines.stretches import Stretch
from meshing.plane.body import Fittings
from meshing.plane.border import Border
from meshing.plane.mesh import PlaneMesh
from meshing.plane.sliding import open_edges
from meshing.plane.walled import Walled

_SPREAD = 2  # walls, to each side of a place, over which a force there is spread


class _Sketch(NamedTuple):
    """Points that stand in for a mesh's nodes."""

    points: Floats
    borders: Sequence[Border]
    pins: Mapping[int, Ints]

    @property
    def nodes(self) -> int:
        return len(self.points)


def _plugs(item: object) -> bool:
    """Whether it acts through a pin."""
    pushes = isinstance(item, Load) and (item.force is not None or item.moment is not None)
    return isinstance(getattr(item, "where", None), Hole) and (pushes or isinstance(item, Support | Spring | Mass))


class OutlineSites:
    """See `Sites`."""

    components = 2

    def __init__(self, spec: Spec, body: Walled) -> None:
        self._spec, self._body, self._nodes, self.outline = spec, body, body.lattice.nodes, body.outline
        self._tiny = 1e-6 * min(spec.lattice.size)
        self._found: dict[Where, list[Stretch]] = {}

    def stretches(self, where: Where) -> list[Stretch]:
        if where not in self._found:
            self._found[where] = select_stretches(where, self.outline, self._spec.lattice.size)
        return self._found[where]

    def _selections(self, *sections: str) -> Iterator[tuple[object, Stretch]]:
        for item in (item for section in sections for item in getattr(self._spec, section) if item.where):
            with suppress(SelectionError):  # it is reported with its key
                yield from ((item, stretch) for stretch in self.stretches(item.where))

    def _marks(self, *sections: str) -> dict[int, list[float]]:
        marks: dict[int, list[float]] = {}
        for _, (ring, start, end) in self._selections(*sections):
            if end - start < self.outline.rings[ring].length:
                marks.setdefault(ring, []).extend([start, end])
        return marks

    @cached_property
    def fittings(self) -> Fittings:
        plugs = {stretch.ring for item, stretch in self._selections(*ACTING) if _plugs(item)}
        sliding = np.flatnonzero(self.mobility.sum(axis=1) == 1).tolist() if self._spec.warped else []
        return Fittings(self._marks(*ACTING), sorted(plugs), sliding)

    @cached_property
    def mobility(self) -> Mask:
        """A joint of the rim slides if both of its edges may stretch."""
        body, mobile = self._body, np.ones((len(self._body.lattice.joints), 2), dtype=bool)
        if len(body.rim_edges):
            found = self._selections(*PLACED)
            taken = [
                self.outline.rings[k].at(np.linspace(a, b, int((b - a) / body.wall.least) + 2))
                for _, (k, a, b) in found
            ]
            clear = _SPREAD * body.wall.least + body.wall.skin
            edges = open_edges(
                body.at_rest[body.rim_edges], self.outline, body.wall.skin, np.vstack([np.empty((0, 2)), *taken]), clear
            )
            np.logical_and.at(mobile, body.lattice.arms.joint[body.rim_edges], edges[:, None])
        return mobile

    @cached_property
    def _sketch(self) -> _Sketch:
        sections, step = PLACED, min(self._spec.lattice.size) / 2
        marks, borders, points, count = self._marks(*sections), [], [], 0
        for index, ring in enumerate(self.outline.rings):
            even = np.linspace(0, ring.length, min(max(round(ring.length / step), 8), 2000), endpoint=False)
            stations = np.sort(np.concatenate([even, np.mod(marks.get(index, []), ring.length)]))
            stations = stations[np.diff(stations, append=stations[0] + ring.length) > 1e-3 * step]
            edges = np.column_stack([np.arange(len(stations)), np.roll(np.arange(len(stations)), -1)])
            points.append(ring.at(stations))
            borders.append(Border(np.append(stations, stations[0] + ring.length), count + edges, points[-1][edges]))
            count += len(stations)
        holes = {s.ring for item, s in self._selections(*sections) if isinstance(getattr(item, "where", None), Hole)}
        pins = {ring: count + 5 * k + np.arange(5) for k, ring in enumerate(sorted(holes))}
        return _Sketch(np.vstack([*points, *(pin_points(self.outline.rings[ring]) for ring in pins)]), borders, pins)

    @property
    def points(self) -> Floats:
        return self._sketch.points

    def _in(self, mesh: PlaneMesh | _Sketch, where: Where) -> Ints:
        found = self.stretches(where)
        if isinstance(where, Hole):
            return mesh.pins[found[0].ring][:1]
        return np.unique(np.concatenate([mesh.borders[ring].nodes_in(start, end) for ring, start, end in found]))

    def pick(self, where: Where) -> Ints:
        return self._in(self._sketch, where)

    def describe(self, where: Where) -> str:
        found = self.stretches(where)
        ring, length = self.outline.rings[found[0].ring], sum(each.length for each in found)
        (start, end), unit = map(place, ring.at(np.array(found[0][1:]))), self._spec.unit.length
        if isinstance(where, Hole):
            size = " x ".join(dict.fromkeys(f"{side:.4g}" for side in np.ptp(ring.bounds, axis=0)))
            return f"the hole of {size} {unit} at {place(self.points[self.pick(where)[0]])}"
        if not length:
            return f"the outline at {start}" + f" and {len(found) - 1} more places" * (len(found) > 1)
        if len(found) > 1:
            return f"{length:.4g} {unit} of the outline, in {len(found)} stretches"
        return f"{length:.4g} {unit} of the outline, " + (
            f"all round from {start}" if start == end else f"from {start} to {end}"
        )

    def _held(self, mesh: PlaneMesh | _Sketch, support: Support) -> Held:
        """A pin is kept from turning by two more of its points, which are held across their line."""
        if support.rz is None:
            return Held.alike(self._in(mesh, support.where), support.movement(2))
        ring, axis = self.stretches(support.where)[0].ring, int(support.uy is not None)
        chosen = [0, 1, 2] if axis else [0, 3, 4]
        held, arms = (
            Held.alike(mesh.pins[ring][chosen], support.movement(2)),
            self.points[self._sketch.pins[ring][chosen]],
        )
        angle = math.radians(support.rz)
        held.values[:, axis] += turn_left(arms - arms[0])[:, axis] * (
            math.sin(angle) if self._spec.analysis.nonlinear else angle
        )
        held.values[1:, 1 - axis] = np.nan
        return held

    def holds(self, support: Support) -> Held:
        return self._held(self._sketch, support)

    def clamps(self, where: Where) -> bool:
        return False

    def absorbs(self, where: Where) -> bool:
        return True

    def _integrals(self, mesh: PlaneMesh | _Sketch, found: Sequence[Stretch], reach: float) -> tuple[Floats, Floats]:
        """By node, over some stretches, and over this reach to each side of a place: lengths and inward normals."""
        lengths, normals = np.zeros(mesh.nodes), np.zeros((mesh.nodes, 2))
        for ring, start, end in found:
            wider = min(reach, self.outline.rings[ring].length / 8) * (start == end)
            nodes, own_lengths, own_normals = mesh.borders[ring].integrals(start - wider, end + wider)
            np.add.at(lengths, nodes, own_lengths)
            np.add.at(normals, nodes, own_normals)
        return lengths, normals

    def _forces(self, mesh: PlaneMesh | _Sketch, load: Load, reach: float) -> Floats:
        forces, table = np.zeros((mesh.nodes, 2)), self._spec.lattice
        if load.where is None:
            return forces
        found = self.stretches(load.where)
        if _plugs(load):
            arms = self.points[self._sketch.pins[found[0].ring]]
            arms = turn_left(arms - arms[0])
            forces[mesh.pins[found[0].ring]] = (load.moment or 0.0) * arms / (arms**2).sum()
            forces[mesh.pins[found[0].ring][0]] = load.force or 0.0
            return forces
        if load.force is None and not found[0].length:
            raise SelectionError("picks a single place, which has no length. Choose an edge or a box, or give a force.")
        if load.pressure and any(each.ring in self.fittings.plugs for each in found):
            raise SelectionError("takes in a hole that a pin fills, where a pressure cannot act. Leave the hole out.")
        lengths, normals = self._integrals(mesh, found, reach)
        if load.pressure is not None:
            return load.pressure * table.depth * normals
        return (
            np.outer(lengths / lengths.sum(), load.force)
            if load.force
            else np.outer(lengths, load.force_per_length or 0)
        )

    def forces(self, load: Load) -> Floats:
        return self._forces(self._sketch, load, self._tiny)

    def design_nodes(self, where: Where) -> Ints:
        """At a hole, an edge or a side: those within a wall and half a cell of it, or else the nearest."""
        table = self._spec.lattice
        if not isinstance(where, Hole | Edge | str):
            return select(where, self._nodes, table.size)
        found = self.stretches(where)
        along = [self.outline.rings[ring].at(np.linspace(start, end, 400)) for ring, start, end in found]
        distances = KDTree(np.vstack(along)).query(self._nodes)[0]
        reach = (table.wall or 0.0) + 0.4 * min(table.size) if found[0].length else 0.0
        return np.flatnonzero(distances <= max(reach, distances.min() * (1 + 1e-6)))

    def held_nodes(self, mesh: PlaneMesh, supports: Sequence[Support]) -> list[Held]:
        return [self._held(mesh, support) for support in supports]

    def spread(self, mesh: PlaneMesh, loads: Sequence[Load]) -> tuple[FixedMeans, Floats]:
        reach = _SPREAD * (self._spec.lattice.wall or 0.0)
        forces = sum((self._forces(mesh, load, reach) for load in loads), np.zeros((mesh.nodes, 2)))
        nodes = np.flatnonzero(forces.any(axis=1))
        return FixedMeans.at(nodes, mesh.nodes), forces[nodes]

    def _means(self, mesh: PlaneMesh, rows: Sequence[Sequence[Stretch]]) -> FixedMeans:
        lengths = [self._integrals(mesh, found, self._tiny)[0] for found in rows]
        return FixedMeans(csr_array(np.reshape([row / row.sum() for row in lengths], (-1, mesh.nodes))))

    def means(self, mesh: PlaneMesh, points: Ints) -> FixedMeans:
        """A hole's centre has the mean of its edge."""
        sketch = self._sketch
        found = {pin[0]: Stretch(ring, 0, self.outline.rings[ring].length) for ring, pin in sketch.pins.items()}
        for ring, border in enumerate(sketch.borders):
            found |= {k: Stretch(ring, s, s) for k, s in zip(border.nodes[:, 0], border.stations, strict=False)}
        return self._means(mesh, [[found[point]] for point in points])

    def probe(self, mesh: PlaneMesh, where: Where) -> FixedMeans:
        return self._means(mesh, [self.stretches(where)])
