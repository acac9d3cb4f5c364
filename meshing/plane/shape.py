"""One design's exact shape, as lines and arcs, with the voids' corners rounded on request."""

import math
from functools import cached_property
from itertools import pairwise

import numpy as np

from meshing.arrays import Floats, Ints, cross, dot, turn_left, unit
from meshing.lattice import cycles
from meshing.outlines.outline import Outline, Ring
from meshing.plane.body import Body

_STRAIGHT = math.radians(0.5)  # a smaller turn is no corner
_SHARE_OF_EDGE = 0.45  # that a fillet may take
_GRAZING = 0.25  # the sine of the least angle between a face and an arc


class Shape:
    """Arrays are by vertex."""

    def __init__(self, body: Body, vertices: Floats, fillet: float | None = None) -> None:
        self.body, (starts, ends) = body, body.patches.boundary.T
        self._next, before = np.full((2, len(vertices)), -1)
        self._next[starts], before[ends] = ends, starts
        free = self._next[:, None] >= 0
        leaving = np.where(free, vertices[self._next] - vertices, 1.0)
        arriving = np.where(free, vertices - vertices[before], 1.0)
        turn = np.arctan2(cross(leaving, arriving), dot(leaving, arriving))
        rounded = (turn > _STRAIGHT) & bool(fillet)
        self.turns = np.where(rounded, turn, 0.0)  # of each fillet, which runs clockwise

        # A slight corner gets a larger radius, so that its arc is no sliver; a short edge, a smaller one.
        gradient = np.tan(np.where(rounded, turn, 1.0) / 2)
        wanted = rounded * np.minimum(fillet or 0.0, body.largest_fillets(vertices)) * np.maximum(gradient, 0.2)
        reach = np.minimum(wanted, _SHARE_OF_EDGE * np.linalg.norm([leaving, arriving], axis=2).min(axis=0))
        self.radii = reach / gradient
        self.reduced = rounded & (self.radii < (fillet or 0.0) * (1 - 1e-9))

        self._starts, self._ends = vertices - reach[:, None] * unit(arriving), vertices + reach[:, None] * unit(leaving)
        centres = self._starts - self.radii[:, None] * turn_left(unit(arriving))
        self._corners, self.middles = vertices, vertices.copy()
        self.middles[rounded] = centres[rounded] + self.radii[rounded, None] * unit((vertices - centres)[rounded])

    def _ring(self, cycle: Ints) -> Ring:
        points = np.stack([self._starts[cycle], self._ends[cycle]], axis=1)
        turns = np.column_stack([0.0 - self.turns[cycle], np.zeros(len(cycle))])
        kept = (turns != 0) | [False, True]
        return Ring(points[kept], turns[kept])

    @cached_property
    def outline(self) -> Outline:
        """The body's own rings, and then the voids."""
        rings = sorted(map(self._ring, cycles(self._next)), key=lambda ring: ring.points[:, 0].min())
        return Outline((*self.body.rings, *rings))

    @cached_property
    def _anchors(self) -> Floats:
        """Where the faces between pieces end: in a fillet's middle or, if one would graze the arc, in its corner."""
        sides = np.array([side for loop in self.body.loops for side in pairwise([*loop, loop[0]])], int).reshape(-1, 2)
        a, b = sides[self._next[sides[:, 0]] != sides[:, 1]].T
        a, b = np.append(a, b), np.append(b, a)
        outwards = self.middles[a] - self._corners[a]
        grazing = dot(unit(self.middles[b] - self.middles[a]), outwards) > -_GRAZING * np.linalg.norm(outwards, axis=1)
        sunk = np.isin(np.arange(len(self.turns)), a[grazing]) & (self.turns > 2 * _GRAZING)
        return np.where(sunk[:, None], self._corners, self.middles)

    def _piece(self, corners: list[int]) -> Outline:
        rows = []
        for before, a, b in zip([corners[-1], *corners], corners, [*corners[1:], corners[0]], strict=False):
            came_free, free = self._next[before] == a, self._next[a] == b  # or else along a face between two pieces
            if came_free != free and (self._anchors[a] != self.middles[a]).any():
                rows += [(self.middles[a] if came_free else self._anchors[a], 0.0)]
            rows += [(self.middles[a], self.turns[a]) if free else (self._anchors[a], 0.0)]
            rows += [(self._ends[a], 0.0)] if free and self.turns[a] else []
            rows += [(self._starts[b], self.turns[b])] if free and self.turns[b] else []
        points, turns = map(np.array, zip(*rows, strict=True))
        return Outline((Ring(points, 0.0 - turns / 2),))

    def pieces(self) -> list[Outline]:
        """The body's loops with their shares of the fillets, and then its solids."""
        return [*map(self._piece, self.body.loops), *self.body.solids_at(self.middles)]
