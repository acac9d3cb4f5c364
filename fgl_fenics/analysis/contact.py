"""Where surfaces first touch. The model knows no contact, and lets them pass through each other."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from fgl_fenics.fem.solution import Solution
from meshing.arrays import Floats, Ints, cross
from meshing.mesh import Mesh

FURTHEST = 1.2  # times the full travel: the latest contact that is foreseen


@dataclass(frozen=True)
class Touch:
    """A node meets an edge, between two states of a path."""

    after: int  # the earlier state
    share: float  # of the way to the later one
    nodes: Ints  # the node, and then the edge's two
    gradient: Floats  # (3, 2): the derivative of `share` by their positions at that moment


class Surfaces:
    """The closed loops around the material. Two surfaces that touch first belong to the same loop."""

    def __init__(self, mesh: Mesh) -> None:
        cells = mesh.linear_cells
        starts, ends = cells.ravel().astype(np.int64), np.roll(cells, -1, axis=1).ravel().astype(np.int64)
        sides, back = np.sort(starts * mesh.nodes + ends), ends * mesh.nodes + starts
        free = sides[np.searchsorted(sides, back) % len(sides)] != back
        following, nodes, loops = dict(zip(starts[free].tolist(), ends[free].tolist(), strict=True)), [], [0]
        while following:
            node = next(reversed(following))
            while node in following:
                nodes.append(node)
                node = following.pop(node)
            loops.append(len(nodes))
        self._nodes, self._loop = np.array(nodes), np.repeat(np.arange(len(loops) - 1), np.diff(loops))
        self._next = np.arange(1, len(nodes) + 1)
        self._next[np.array(loops[1:]) - 1] = loops[:-1]

    def _tangled(self, points: Floats, rest: Floats) -> bool:
        """Whether a loop crosses itself, or is inside out."""
        now, before = (np.bincount(self._loop, cross(each, each[self._next])) for each in (points, rest))
        return bool(
            (now * before <= 0).any() or not shapely.is_simple(shapely.linearrings(points, indices=self._loop)).all()
        )

    def _impact(self, start: Floats, move: Floats, latest: float) -> tuple[float, Ints, Floats] | None:
        """The earliest, while each node goes straight on for at most `latest` moves."""
        sweep = np.array([start, start + latest * move])
        sweep = np.concatenate([sweep, sweep[:, self._next]])
        boxes = shapely.box(*sweep.min(axis=0).T, *sweep.max(axis=0).T)
        p, a = shapely.STRtree(boxes).query(boxes)
        apart = (self._loop[p] == self._loop[a]) & (p != a) & (p != self._next[a])
        p, a, b = p[apart], a[apart], self._next[a[apart]]
        edge, turn, gap, closing = start[b] - start[a], move[b] - move[a], start[p] - start[a], move[p] - move[a]
        # The material lies to an edge's left, so cross(edge, gap) rises through zero as a node enters it.
        constant, linear = cross(edge, gap), cross(edge, closing) + cross(turn, gap)
        with np.errstate(all="ignore"):
            rate = np.sqrt(linear**2 - 4 * cross(turn, closing) * constant)
            share = -2 * constant / (linear + rate)
            edge, gap = edge + share[:, None] * turn, gap + share[:, None] * closing
            along = (edge * gap).sum(axis=1) / (edge * edge).sum(axis=1)
        if not len(hits := np.flatnonzero((share >= 0) & (share <= latest) & (along >= 0) & (along <= 1) & (rate > 0))):
            return None
        k = hits[share[hits].argmin()]
        gradient = np.outer([1, along[k] - 1, -along[k]], [edge[k, 1], -edge[k, 0]]) / rate[k]
        return float(share[k]), self._nodes[[p[k], a[k], b[k]]], gradient

    def first_touch(self, nodes: Floats, path: Sequence[Floats], beyond: float = 0.0) -> Touch | None:
        """On a path of displacements from zero. If none touch, its last move goes on for `beyond` more."""
        states = [nodes[self._nodes] + each[self._nodes] for each in path]
        for k in range(len(states) - 1):
            further = beyond * (k == len(states) - 2)
            if (further or self._tangled(states[k + 1], states[0])) and (
                found := self._impact(states[k], states[k + 1] - states[k], 1 + further)
            ):
                return Touch(k, *found)
        return None


def touch_on_path(surfaces: Surfaces, nodes: Floats, solution: Solution) -> tuple[Touch | None, float]:
    """The first contact along the states that lead to a solution, and the share of the load at which it comes.

    If the full load is reached with none, the last move is carried on up to `FURTHEST`, which is also the share that
    is given if there is still none.
    """
    states = (*solution.before, solution)
    loads = np.array([0.0, *(state.load for state in states)])
    path = [np.zeros_like(nodes), *(state.displacement for state in states)]
    further_moves = (FURTHEST - 1) / (1 - loads[-2]) if loads[-1] == 1 else 0.0
    touch = surfaces.first_touch(nodes, path, further_moves)
    if touch is None:
        return None, FURTHEST
    return touch, float(loads[touch.after] + touch.share * np.diff(loads)[touch.after])
