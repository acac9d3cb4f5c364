"""Meshes of a plane part."""

from dataclasses import dataclass, field

from meshing.arrays import Ints, Numbers, corner_areas
from meshing.mesh import Mesh
from meshing.plane.border import Border


@dataclass(frozen=True, eq=False)
class PlaneMesh(Mesh):
    """A mesh that knows which of its nodes lie on the outline of a walled part."""

    borders: tuple[Border, ...] = ()  # the element edges along each ring of the outline
    pins: dict[int, Ints] = field(default_factory=dict)  # for each plugged ring, the nodes at its `pin_points`


class QuadMesh(PlaneMesh):
    """A mesh of bilinear quadrilaterals, whose nodes run anticlockwise."""

    @property
    def linear_cells(self) -> Ints:
        return self.cells[self.material]

    def lumps(self, elements: Ints, shapes: Numbers) -> Numbers:
        return corner_areas(shapes)
