"""Where supports, loads, probes and targets sit: on the joints of a bare lattice, or on a walled part's outline."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from fgl_fenics.case.places import Where
from fgl_fenics.case.schema import Load, Support
from fgl_fenics.design.means import Means
from meshing.arrays import Floats, Ints, Mask
from meshing.plane.body import Fittings


class Held(NamedTuple):
    """Points or nodes, with their displacements (n, 2); NaN where free."""

    where: Ints
    values: Floats

    @classmethod
    def alike(cls, where: Ints, support: Support) -> "Held":
        return cls(where, np.tile(np.array(support.movement(2), dtype=float), (len(where), 1)))


class Sites(Protocol):
    """The first methods speak of `points`, which need no mesh. Any may raise a SelectionError."""

    @property
    def points(self) -> Floats: ...

    @property
    def fittings(self) -> Fittings: ...

    @property
    def mobility(self) -> Mask:
        """(joints, 2): where a warp may move each joint. It keeps the outline, and what is held or loaded, in place."""

    def pick(self, where: Where) -> Ints: ...

    def describe(self, where: Where) -> str:
        """What it takes hold of, for a user."""

    def holds(self, support: Support) -> Held: ...

    def clamps(self, where: Where) -> bool:
        """Whether each point that is held there is also kept from turning."""

    def absorbs(self, where: Where) -> bool:
        """Whether a force on a point that is held there goes straight to the ground."""

    def forces(self, load: Load) -> Floats:
        """(points, 2), on the whole depth."""

    def design_nodes(self, where: Where) -> Ints: ...

    def held_nodes(self, mesh: Any, supports: Sequence[Support]) -> list[Held]:
        """For the supports of one load case."""

    def spread(self, mesh: Any, loads: Sequence[Load]) -> tuple[Means, Floats]:
        """Forces on the whole depth, with the means that spread them."""

    def means(self, mesh: Any, points: Ints) -> Means:
        """One for each point."""

    def probe(self, mesh: Any, where: Where) -> Means:
        """Some whose own mean a probe reads."""


def place(point: Floats) -> str:
    return f"({', '.join(f'{x:.5g}' for x in np.round(point, 3 if np.abs(point).max() > 1 else 6) + 0.0)})"
