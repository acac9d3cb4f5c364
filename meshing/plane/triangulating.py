"""From one design's exact shape to triangles that are fine at its fillets, and wherever else they are wanted."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
import shapely
from scipy.spatial import KDTree

from meshing.arrays import Floats, Ints, Mask, cross
from meshing.errors import GeometryError
from meshing.gmsh_model import fill
from meshing.mesh import PLUG, SOLID
from meshing.outlines.outline import Outline, Ring, along_arcs
from meshing.outlines.pins import pin_points
from meshing.outlines.spacing import crossing
from meshing.plane.body import Fittings
from meshing.plane.curved_triangles import Triangulation
from meshing.plane.shape import Shape

_OPTIONS = {"Mesh_Algorithm": 5, "Mesh_MeshSizeExtendFromBoundary": 0}  # Delaunay; a strut needs no inner nodes
_SAMPLES = (1 - np.cos(np.linspace(0, math.pi, 13))) / 2  # along a curve, closest at its ends


@dataclass(frozen=True)
class Sizing:
    """Edges are no longer than a curve's length plus `growth` times the distance from it; by a spot, half that."""

    largest: float
    turn: float  # the most for an edge on an arc
    growth: float
    spots: Floats = field(default_factory=lambda: np.empty((0, 3)))  # rows of x, y and size

    def finer_at(self, points: Floats, sizes: Floats | float) -> "Sizing":
        more = np.column_stack([points, np.broadcast_to(sizes, len(points))])
        return replace(self, spots=np.vstack([self.spots, more]))


class _Curves:
    """The lines and arcs of some rings, each once although two rings may share it."""

    def __init__(self, rings: list[Ring]) -> None:
        self.points, starts = np.unique(np.vstack([ring.points for ring in rings]), axis=0, return_inverse=True)
        counts = np.array([len(ring.points) for ring in rings])
        self._firsts, following = np.cumsum(counts) - counts, np.arange(len(starts)) + 1
        following[self._firsts + counts - 1] = self._firsts
        ends, turns = starts[following], np.concatenate([ring.turns for ring in rings])
        self._forward = starts < ends
        names = np.column_stack(
            [np.minimum(starts, ends), np.maximum(starts, ends), np.where(self._forward, turns, -turns)]
        )
        names, self._curve = np.unique(names + 0.0, axis=0, return_inverse=True)
        self.ends, self.turns = names[:, :2].astype(np.int64), names[:, 2]
        self._chords = np.diff(self.points[self.ends], axis=1)[:, 0]
        self.lengths = np.linalg.norm(self._chords, axis=1) / np.sinc(self.turns / math.tau)

    def _at(self, curve: Ints, shares: Floats) -> Floats:
        starts = self.points[self.ends[curve, 0]]
        return np.asarray(starts + along_arcs(self._chords[curve], self.turns[curve], shares))

    def _shares(self, sizing: Sizing) -> tuple[Ints, Floats]:
        """How many edges each curve gets, and where all of them start."""
        count = len(self.turns)
        most = np.minimum(sizing.largest, self.lengths * sizing.turn / np.abs(self.turns).clip(1e-9))
        own = np.column_stack([self.points[self.ends.ravel()], np.repeat(np.minimum(most, 1.2 * self.lengths), 2)])
        samples = self._at(np.arange(count)[:, None], (_SAMPLES[1:] + _SAMPLES[:-1]) / 2)
        sizes = np.broadcast_to(most[:, None], samples.shape[:2])
        for spots, growth in [(own, sizing.growth), (sizing.spots, sizing.growth / 2)][: 1 + bool(len(sizing.spots))]:
            distances, nearest = KDTree(spots[:, :2]).query(samples, list(range(1, min(len(spots), 6) + 1)))
            sizes = np.minimum(sizes, (spots[nearest, 2] + growth * distances).min(axis=2))
        needed = np.pad(np.cumsum(self.lengths[:, None] * np.diff(_SAMPLES) / sizes, axis=1), ((0, 0), (1, 0)))
        counts = np.ceil(needed[:, -1] - 0.2).clip(1).astype(np.int64)
        steps = (np.cumsum(counts) - counts)[:, None] + needed * (counts / needed[:, -1])[:, None]
        along = np.arange(count)[:, None] + _SAMPLES[:-1]
        places = np.interp(np.arange(counts.sum()), np.append(steps[:, :-1], counts.sum()), np.append(along, count))
        return counts, places - np.repeat(np.arange(count), counts)

    def divide(self, sizing: Sizing) -> tuple[Floats, list[Ints], list[Floats], list[Floats]]:
        """All the points; and for each ring its own, with the length and the turn of the edge that follows each."""
        counts, shares = self._shares(sizing)
        curve, first = np.repeat(np.arange(len(counts)), counts), np.cumsum(counts) - counts
        new = np.arange(len(curve)) > first[curve]
        starts = np.where(new, len(self.points) + np.cumsum(new) - 1, self.ends[curve, 0])
        last = np.roll(~new, -1)
        ends, spans = (
            np.where(last, self.ends[curve, 1], np.roll(starts, -1)),
            np.where(last, 1, np.roll(shares, -1)) - shares,
        )

        own = counts[self._curve]
        piece = np.repeat(np.arange(len(own)), own)
        step, forward = np.arange(len(piece)) - (np.cumsum(own) - own)[piece], self._forward[piece]
        edge = first[self._curve][piece] + np.where(forward, step, own[piece] - 1 - step)
        cuts = (np.cumsum(own) - own)[self._firsts[1:]]
        return (
            np.vstack([self.points, self._at(curve[new], shares[new])]),
            np.split(np.where(forward, starts[edge], ends[edge]), cuts),
            np.split((spans * self.lengths[curve])[edge], cuts),
            np.split((spans * self.turns[curve])[edge] * np.where(forward, 1, -1), cuts),
        )


def _marked(ring: Ring, marks: Floats) -> Ring:
    """With a point at each mark, unless one is there already or nearly."""
    for mark in marks:
        if np.abs((ring.stations - mark + ring.length / 2) % ring.length - ring.length / 2).min() > 1e-4 * ring.length:
            ring = ring.split(np.array([mark]))
    return ring


def _areas(shape: Shape, fittings: Fittings) -> tuple[list[Outline], list[int]]:
    """With their parts. Loads need a bare lattice's joints, but only the outline of a walled part."""
    if not shape.body.rings:
        return shape.pieces(), list(range(len(shape.body.loops)))
    rings = [_marked(ring, np.array(fittings.marks.get(k, []))) for k, ring in enumerate(shape.outline.rings)]
    return [Outline(tuple(rings))], [SOLID]


def _crossed(loops: list[Floats], one_area: bool) -> Mask:
    """The sides that cross another of their area, on which Gmsh would never end."""
    if one_area:
        return np.concatenate(crossing(loops))
    sound = shapely.is_simple([shapely.linearrings(loop) for loop in loops])
    return np.concatenate(
        [np.zeros(len(p), bool) if ok else crossing([p])[0] for p, ok in zip(loops, sound, strict=True)]
    )


def triangulate(shape: Shape, fittings: Fittings, sizing: Sizing) -> Triangulation:
    """Where chords cross or an arc folds its triangle, it tries again with shorter edges."""
    areas, parts = _areas(shape, fittings)
    curves, walled = _Curves([ring for area in areas for ring in area.rings]), len(shape.body.rings)
    for _ in range(12):
        points, loops, lengths, turns = curves.divide(sizing)
        arcs = np.column_stack([np.concatenate(loops), np.concatenate([np.roll(loop, -1) for loop in loops])])
        if (crossed := _crossed([points[loop] for loop in loops], bool(walled))).any():
            sizing = sizing.finer_at(points[arcs[crossed]].mean(axis=1), np.concatenate(lengths)[crossed] / 3)
            continue
        fine, (spots, sizes) = np.full(len(points), np.inf), np.split(sizing.spots, [2], axis=1)
        for loop, own, turn in zip(loops[:walled], lengths, turns, strict=False):  # a hole in a wide solid
            fine[loop[turn < 0]] = 2 * own[turn < 0]
        np.minimum.at(fine, KDTree(points).query(spots)[1], 1.5 * sizes[:, 0])
        pins = {k: len(points) + 5 * n + np.arange(5) for n, k in enumerate(fittings.plugs)}
        points, following = np.vstack([points, *(pin_points(shape.body.rings[k]) for k in pins)]), iter(loops)
        faces = [[loops[k]] for k in pins] + [[next(following) for _ in area.rings] for area in areas]
        points, groups, _ = fill(points, faces, sizing.largest, list(pins.values()), fine, **_OPTIONS)
        triangles = np.vstack(groups)
        sides = points[triangles[:, 1:]] - points[triangles[:, :1]]
        found = Triangulation(
            points,
            np.where(cross(sides[:, :1], sides[:, 1:]) > 0, triangles, triangles[:, ::-1]),
            np.repeat([*[PLUG] * len(pins), *parts], list(map(len, groups))),
            arcs,
            np.concatenate(turns),
            KDTree(points).query(shape.middles)[1],
            [(loop, np.cumsum([0, *each])) for loop, each in zip(loops[:walled], lengths, strict=False)],
            pins,
        )
        if not all(map(len, groups)):
            break
        if not (distorted := found.distorted()).any():
            return found
        bent = np.isin(arcs, found.triangles[distorted]).all(axis=1) & (found.turns != 0)
        sizing = sizing.finer_at(points[arcs[bent]].mean(axis=1), np.concatenate(lengths)[bent] / 4)
    raise GeometryError("the exact shape cannot be meshed. Look for slivers and cusps in the outline.")
