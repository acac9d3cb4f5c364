"""From load cases on patches to load cases at points: for a whole body, or for a box that is cut out of it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fgl_fenics.errors import SolveError
from fgl_fenics.fem.voxels.body import BodyLoads, OnPatch, Patch, Points, Pressed, Ties
from fgl_fenics.fem.voxels.loading import AtPoints, Cloud, Coupling, Held, Loading, Pin, Supports
from meshing.arrays import Floats

POINTS_PER_EDGE = 2


class Found(NamedTuple):
    """What a solve of the whole body finds of its supports."""

    wrenches: Floats  # (couplings, 6): the force and the moment of each
    pin_motions: Floats  # (pins, 6)


def _held(points: Points, displacement: Floats) -> Held:
    return Held(points.places, displacement, points.normals)


class Clouds:
    """The patches of a body as clouds for a grid of one edge. Each is made once."""

    def __init__(self, edge: float) -> None:
        self._spacing = edge / POINTS_PER_EDGE
        self._made: dict[Patch, tuple[Cloud, Points]] = {}
        self._supports: dict[Ties, Supports] = {}

    def _sampled(self, patch: Patch) -> tuple[Cloud, Points]:
        if patch not in self._made:
            points = patch.points(self._spacing)
            if not len(points.places):
                raise SolveError("A support, a load or a probe acts on a place that is too small for the solid's grid.")
            self._made[patch] = Cloud.of(points.places, patch.centre), points
        return self._made[patch]

    def whole(self, patch: Patch) -> Cloud:
        return self._sampled(patch)[0]

    def evenly(self, amounts: Sequence[OnPatch]) -> list[AtPoints]:
        return [self.whole(patch).evenly(values) for patch, values in amounts]

    def supports(self, ties: Ties) -> Supports:
        if ties not in self._supports:
            held = [_held(self._sampled(patch)[1], values) for patch, values in ties.held]
            couplings = [Coupling(self.whole(patch), values) for patch, values in ties.coupled]
            pins = [Pin(self.whole(patch).points, self.whole(patch).centre, values) for patch, values in ties.pinned]
            self._supports[ties] = Supports(held, self.evenly(ties.springs), couplings, pins)
        return self._supports[ties]

    def _pressed(self, load: Pressed) -> AtPoints:
        """The forces of a traction. What the points miss of its exact wrench is spread over them too."""
        cloud, points = self._sampled(load.patch)
        forces = points.measure * load.traction(points.places, points.normals)
        wrench = np.append(forces.sum(axis=0), np.cross(cloud.points - cloud.centre, forces).sum(axis=0))
        return AtPoints(cloud.points, forces + cloud.loaded(load.wrench - wrench).values)

    def loading(self, loads: BodyLoads) -> Loading:
        forces = [self.whole(patch).loaded(np.pad(force, (0, 3))) for patch, force in loads.forces]
        forces += map(self._pressed, loads.tractions)
        return Loading(self.supports(loads.ties), forces, loads.body_force, loads.thermal_strain)

    def _pieces(self, amounts: Sequence[OnPatch], box: Floats, edge: float) -> list[tuple[Cloud, Floats]]:
        """What lies in a box of each patch that reaches it, with that patch's values."""
        pieces = []
        for patch, values in amounts:
            points = patch.points(edge / POINTS_PER_EDGE, box)
            if len(points.places):
                whole, all_points = self._sampled(patch)
                share = whole.share * points.measure / all_points.measure
                pieces.append((replace(whole, points=points.places, share=share), values))
        return pieces

    def loading_in(
        self, loads: BodyLoads, found: Found, box: Floats, edge: float, cut_faces: Callable[[Floats], Floats]
    ) -> Loading:
        """A load case in a box, for a grid of this edge. Couplings and pins act as the whole solve has `found`."""
        ties = loads.ties
        wrenches = [
            *(OnPatch(patch, np.pad(force, (0, 3))) for patch, force in loads.forces),
            *(OnPatch(patch, wrench) for (patch, _), wrench in zip(ties.coupled, found.wrenches, strict=True)),
        ]
        forces = [cloud.loaded(wrench) for cloud, wrench in self._pieces(wrenches, box, edge)]
        for patch, traction, _ in loads.tractions:
            points = patch.points(edge / POINTS_PER_EDGE, box)
            forces.append(AtPoints(points.places, points.measure * traction(points.places, points.normals)))
        moved_pins = [OnPatch(patch, motion) for (patch, _), motion in zip(ties.pinned, found.pin_motions, strict=True)]
        supports = Supports(
            [_held(patch.points(edge / POINTS_PER_EDGE, box), values) for patch, values in ties.held],
            [cloud.evenly(values) for cloud, values in self._pieces(ties.springs, box, edge)],
            pins=[Pin(cloud.points, cloud.centre, motion) for cloud, motion in self._pieces(moved_pins, box, edge)],
            cut_faces=cut_faces,
        )
        return Loading(supports, forces, loads.body_force, loads.thermal_strain)
