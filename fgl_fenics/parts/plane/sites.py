"""What the sites of both plane kinds offer."""

from typing import Protocol

from fgl_fenics.design.sites import MeshSites
from meshing.plane.body import Fittings
from meshing.plane.mesh import PlaneMesh


class PlaneSites(MeshSites[PlaneMesh], Protocol):
    """Sites that also tell the mesher what they need."""

    @property
    def fittings(self) -> Fittings:
        """The nodes and plugs that supports and loads need of any mesh."""
