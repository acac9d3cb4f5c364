"""What every plane part offers, with or without a wall."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from meshing.arrays import Floats
from meshing.lattice import Lattice
from meshing.outlines.outline import Outline, Ring
from meshing.plane.mesh import QuadMesh
from meshing.plane.patches import Patches
from meshing.plane.validity import Validity


@dataclass(frozen=True)
class Fittings:
    """What supports and loads need of a mesh, by the outline's ring."""

    marks: Mapping[int, Sequence[float]] = field(default_factory=dict)  # stations that need a node
    plugs: Sequence[int] = ()  # holes that are filled
    sliding: Sequence[int] = ()  # joints of the rim that a warp moves along it


class Body(Protocol):
    """A design gives it vertices, of which every point of its shape is a fixed weighted sum."""

    @property
    def lattice(self) -> Lattice: ...

    @property
    def patches(self) -> Patches:
        """They cover all that a design moves."""

    @property
    def solids(self) -> Sequence[Outline]:
        """They cover the rest."""

    @property
    def rings(self) -> Sequence[Ring]:
        """The boundaries that no design moves, from the outer one on."""

    @property
    def loops(self) -> list[list[int]]:
        """Vertices around pieces that cover the same as the patches."""

    @property
    def validity(self) -> Validity: ...

    @property
    def bounds(self) -> Floats:
        """The lowest corner of its box, and the highest."""

    @property
    def ceiling(self) -> Floats:
        """For each design node, the thickest that it has room for."""

    def renoded(self, directional: bool) -> "Body":
        """With a design node at each joint, or at each line of struts through it."""

    def vertices(self, design: Floats) -> Floats:
        """(..., vertices, 2), from designs (..., fields, nodes): the thickness, any motion, and any warp in x and y."""

    def chain_rule(self, design: Floats, gradient: Floats) -> Floats:
        """From a derivative by one design's vertices to one by the design."""

    def solids_at(self, vertices: Floats) -> Sequence[Outline]:
        """The same areas as `solids`, with their corners where one design has the rim's."""

    def at_vertices(self, design: Floats) -> Floats:
        """Each field, (fields, vertices)."""

    def largest_fillets(self, vertices: Floats) -> Floats:
        """For each vertex, the radius past which a fillet would narrow its void."""

    def elements(self, along: int, across: int) -> int:
        """Without meshing: exact for the patches, and a guess for the solids."""

    def mesh(self, along: int, across: int, fittings: Fittings) -> QuadMesh:
        """With these numbers of elements along and across each strut."""

    def remesh(self, mesh: QuadMesh, vertices: Floats, along: int, across: int) -> Floats:
        """One design's nodes, by a route of their own if there is one."""
