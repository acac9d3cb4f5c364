"""From load cases on patches to load cases at points: for a whole body, or for a box that is cut out of it."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from fgl_fenics.fem.voxels.body import BodyLoads, OnPatch, Patch, Ties
from fgl_fenics.fem.voxels.loading import AtPoints, Cloud, Coupling, Loading, Supports
from meshing.arrays import Floats

POINTS_PER_EDGE = 2


class Clouds:
    """The patches of a body as clouds for a grid of one edge. Each is made once."""

    def __init__(self, edge: float) -> None:
        self._spacing = edge / POINTS_PER_EDGE
        self._made: dict[Patch, tuple[Cloud, float]] = {}  # each with the patch's area or volume
        self._supports: dict[Ties, Supports] = {}

    def _measured(self, patch: Patch) -> tuple[Cloud, float]:
        if patch not in self._made:
            points, measure = patch.points(self._spacing)
            self._made[patch] = Cloud.of(points, patch.centre), measure * len(points)
        return self._made[patch]

    def whole(self, patch: Patch) -> Cloud:
        return self._measured(patch)[0]

    def evenly(self, amounts: Sequence[OnPatch]) -> list[AtPoints]:
        return [self.whole(patch).evenly(values) for patch, values in amounts]

    def supports(self, ties: Ties) -> Supports:
        if ties not in self._supports:
            held = [AtPoints(self.whole(patch).points, values) for patch, values in ties.held]
            couplings = [Coupling(self.whole(patch), values) for patch, values in ties.coupled]
            self._supports[ties] = Supports(held, self.evenly(ties.springs), couplings)
        return self._supports[ties]

    def loading(self, loads: BodyLoads) -> Loading:
        forces = [self.whole(patch).loaded(np.pad(force, (0, 3))) for patch, force in loads.forces]
        return Loading(self.supports(loads.ties), forces, loads.body_force, loads.thermal_strain)

    def _pieces(self, amounts: Sequence[OnPatch], box: Floats, edge: float) -> list[tuple[Cloud, Floats]]:
        """What lies in a box of each patch that reaches it, with that patch's values."""
        pieces = []
        for patch, values in amounts:
            points, measure = patch.points(edge / POINTS_PER_EDGE, box)
            if len(points):
                whole, whole_measure = self._measured(patch)
                pieces.append((replace(whole, points=points, share=measure / whole_measure), values))
        return pieces

    def loading_in(
        self, loads: BodyLoads, wrenches: Floats, box: Floats, edge: float, cut_faces: Callable[[Floats], Floats]
    ) -> Loading:
        """A load case in a box, for a grid of this edge. The couplings are replaced by their `wrenches`."""
        ties = loads.ties
        all_wrenches = [
            *(OnPatch(patch, np.pad(force, (0, 3))) for patch, force in loads.forces),
            *(OnPatch(patch, wrench) for (patch, _), wrench in zip(ties.coupled, wrenches, strict=True)),
        ]
        held = [AtPoints(cloud.points, values) for cloud, values in self._pieces(ties.held, box, edge)]
        springs = [cloud.evenly(values) for cloud, values in self._pieces(ties.springs, box, edge)]
        forces = [cloud.loaded(wrench) for cloud, wrench in self._pieces(all_wrenches, box, edge)]
        return Loading(Supports(held, springs, cut_faces=cut_faces), forces, loads.body_force, loads.thermal_strain)
