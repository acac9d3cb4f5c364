"""The lattice that a case describes, and its design fields on that lattice."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fgl_fenics.case import schema
from fgl_fenics.case.schema import Spec
from fgl_fenics.design.frame_sites import FrameSites
from fgl_fenics.design.geometry import drawn_rings
from fgl_fenics.design.joint_sites import JointSites
from fgl_fenics.design.sites import Sites
from fgl_fenics.design.variables import DesignVariables
from meshing.arrays import Floats
from meshing.lattice import Lattice
from meshing.mesh import Mesh
from meshing.plane.bare import Bare
from meshing.plane.body import Body
from meshing.spatial.frame import Frame


@dataclass(frozen=True, eq=False)
class Part:
    """A design is an array (fields, design nodes): thickness, any field of the cell's own, and any warp by axis."""

    spec: Spec
    body: Body | Frame

    @property
    def plane(self) -> Body:
        assert not isinstance(self.body, Frame)
        return self.body

    @property
    def frame(self) -> Frame:
        assert isinstance(self.body, Frame)
        return self.body

    @property
    def lattice(self) -> Lattice:
        return self.body.lattice

    @cached_property
    def sites(self) -> Sites:
        if isinstance(self.body, Frame):
            return FrameSites(self.spec, self.body)
        if isinstance(self.body, Bare):
            return JointSites(self.spec, self.body)
        from fgl_fenics.design.outline_sites import OutlineSites
        from meshing.plane.walled import Walled

        assert isinstance(self.body, Walled)
        return OutlineSites(self.spec, self.body)

    @cached_property
    def variables(self) -> DesignVariables:
        walled = bool(self.spec.lattice.wall)
        return DesignVariables(self.spec, self.body, self.sites, not walled and self.spec.dimension == 2, walled)

    @property
    def is_plain_lattice(self) -> bool:
        """Whether it is a lattice of the paper's kind: plane, on a grid, with no wall and no fillets."""
        return not (self.spec.lattice.wall or self.spec.is_definite)

    @property
    def is_definite(self) -> bool:
        """Whether the case describes the very shape that is printed, which is then solved as built."""
        return self.spec.is_definite

    def divisions(self, mesh: schema.MeshSize) -> tuple[int, int]:
        """Of a mesh whose defaults have been filled in."""
        assert mesh.along
        return mesh.along, mesh.across or 1

    def elements(self, mesh: schema.MeshSize) -> int:
        return self.body.elements(*self.divisions(mesh))

    def mesh(self, size: schema.MeshSize) -> Mesh:
        return self.body.mesh(*self.divisions(size), self.sites.fittings)

    @cached_property
    def targets(self) -> Floats:
        """The displacements that are wanted at the sites' points, NaN where any will do. A later target prevails."""
        wanted = np.full((len(self.sites.points), self.spec.components), np.nan)
        for target in self.spec.target:
            for axis, value in enumerate((target.ux, target.uy, target.uz)):
                if value is not None:
                    wanted[self.sites.pick(target.where), axis] = value
        return wanted

    @cached_property
    def solid_area(self) -> float:
        """That which no design changes."""
        return sum(solid.area for solid in self.plane.solids)

    def measure(self, vertices: Floats) -> Floats:
        """The material's area or, in space, its volume."""
        body = self.body
        return body.measure(vertices) if isinstance(body, Frame) else body.patches.area(vertices) + self.solid_area

    def measure_gradient(self, vertices: Floats) -> Floats:
        body = self.body
        return body.measure_gradient(vertices) if isinstance(body, Frame) else body.patches.area_gradient(vertices)

    @cached_property
    def filled_area(self) -> float:
        """Of the outline less its holes, or of the box around a block of cells. In space, it is a volume."""
        if surface := self.spec.lattice.surface:
            return surface.volume
        if outline := self.spec.lattice.drawing:
            outer, *holes = (abs(ring.area) for ring in drawn_rings(outline))
            return max(outer - sum(holes), 1e-9 * outer)
        return float(np.ptp(self.body.bounds, axis=0).clip(self.body.validity.floor).prod())
