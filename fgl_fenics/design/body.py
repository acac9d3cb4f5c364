"""What a design needs of a part's geometry. The classes in `meshing` provide it."""

from typing import Protocol

from meshing.arrays import Floats
from meshing.lattice import Lattice


class Validity(Protocol):
    """Tells whether vertices make a real shape. A margin is a length, which is positive while the shape is sound."""

    @property
    def floor(self) -> float:
        """The least margin that counts as sound."""

    def defect(self, vertices: Floats) -> Floats:
        """How far each of several designs is from a valid shape; zero if it has one."""

    def margins(self, vertices: Floats) -> tuple[Floats, Floats]:
        """One design's two sets of margins: against folding, and against voids that are too narrow."""

    def gradient(self, vertices: Floats, folds: Floats, widths: Floats) -> Floats:
        """The gradient by the vertices of the margins' sum, with these weights on the two sets of margins."""


class Body(Protocol):
    """A part's geometry. A design gives it vertices, of which every point of its shape is a fixed weighted sum."""

    @property
    def lattice(self) -> Lattice:
        """Its joints, struts and design nodes."""

    @property
    def validity(self) -> Validity: ...

    @property
    def bounds(self) -> Floats:
        """The lowest corner of the box around it, and the highest."""

    @property
    def ceiling(self) -> Floats:
        """For each design node, the largest thickness that it has room for."""

    def vertices(self, design: Floats) -> Floats:
        """The vertices (..., vertices, coordinates) of designs (..., fields, design nodes)."""

    def chain_rule(self, design: Floats, gradient: Floats) -> Floats:
        """Turn a gradient by one design's vertices into a gradient by the design."""
