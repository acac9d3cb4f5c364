"""Sites: the places on a part that a case's `where` can pick for a support, load, spring, mass, probe or target.

Each kind of part has its own: the joints of a lattice, or stretches of an outline.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from fgl_fenics.case.places import Where
from fgl_fenics.case.schema import Load, Spec, Support
from fgl_fenics.design.means import Means
from meshing.arrays import Floats, Ints, Mask
from meshing.mesh import Mesh


class Held(NamedTuple):
    """The points or nodes that a support holds, and what it prescribes there."""

    where: Ints
    values: Floats  # (len(where), components); NaN where a component is free

    @classmethod
    def alike(cls, where: Ints, movement: Sequence[float | None]) -> "Held":
        """All of them move in the same way. None leaves a component free."""
        return cls(where, np.tile(np.array(movement, dtype=float), (len(where), 1)))


class Sites(Protocol):
    """What a `where` means before there is a mesh. Any method that takes one may raise a SelectionError."""

    @property
    def components(self) -> int:
        """The number of unknowns at a node: its displacements, and then any rotations."""

    @property
    def points(self) -> Floats:
        """The places that can be picked. The other methods give indices into these."""

    @property
    def mobility(self) -> Mask:
        """(joints, axes): where a warp may move each joint. The outline and all that is held or loaded stay."""

    def pick(self, where: Where) -> Ints:
        """The points that it selects."""

    def describe(self, where: Where) -> str:
        """What it selects, in words for a user."""

    def holds(self, support: Support) -> Held:
        """The points that a support holds."""

    def clamps(self, where: Where) -> bool:
        """Whether each point that is held there is also kept from turning."""

    def absorbs(self, where: Where) -> bool:
        """Whether a force on a point that is held there goes straight to the ground."""

    def forces(self, load: Load) -> Floats:
        """A load's force at each point, (points, components), over the whole depth."""

    def design_nodes(self, where: Where) -> Ints:
        """The design nodes that it selects."""


class MeshSites[M: Mesh](Sites, Protocol):
    """The same sites, on the nodes of a mesh of the part's own type."""

    def held_nodes(self, mesh: M, supports: Sequence[Support]) -> list[Held]:
        """The nodes that each support of one load case holds."""

    def spread(self, mesh: M, loads: Sequence[Load]) -> tuple[Means, Floats]:
        """The means that spread these loads over the nodes, and the force on each mean, over the whole depth."""

    def means(self, mesh: M, points: Ints) -> Means:
        """The mean that reads the displacement at each of these points."""

    def probe(self, mesh: M, where: Where) -> Means:
        """The means whose average a probe reads."""


def padded(vector: Iterable[float], components: int) -> tuple[float, ...]:
    """A vector along the axes, with a zero for each rotation of a node."""
    values = tuple(vector)
    return values + (0.0,) * (components - len(values))


def target_displacements(spec: Spec, sites: Sites) -> Floats:
    """The displacements that the case wants at the sites' points, or NaN where any will do. Later targets prevail."""
    wanted = np.full((len(sites.points), sites.components), np.nan)
    for target in spec.target:
        for axis, value in enumerate((target.ux, target.uy, target.uz)):
            if value is not None:
                wanted[sites.pick(target.where), axis] = value
    return wanted


def place(point: Floats) -> str:
    """A point's coordinates, for a message."""
    decimals = 3 if np.abs(point).max() > 1 else 6
    rounded = np.round(point, decimals) + 0.0  # adding zero turns -0.0 into 0.0
    return f"({', '.join(f'{x:.5g}' for x in rounded)})"
