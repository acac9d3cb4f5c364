"""A plane part on hybrid quadrilaterals: the search mesh and the stress mesh."""

from dataclasses import dataclass
from functools import cached_property

from fgl_fenics import thresholds
from fgl_fenics.analysis.discretisation import Discretisation, EngineFactory
from fgl_fenics.design.means import JointMeans
from fgl_fenics.fem.hybrid.fast.build import widths
from fgl_fenics.fem.hybrid.fast.engine import FastEngine
from fgl_fenics.fem.hybrid.fast.plan import Plan, make_plan
from fgl_fenics.fem.hybrid.unknowns import BASIX_ORDER
from fgl_fenics.fem.problem import Engine, Problem
from meshing.arrays import Floats, Ints
from meshing.plane.body import Body
from meshing.plane.mesh import QuadMesh

_LANE_ELEMENTS = 2_000_000  # elements times lanes that a rank holds at once: some 1.5 GB
_BUCKLING_ELEMENTS = 4  # along a strut, from which it bends freely enough to show its own buckling


def widest_lanes(elements: int) -> int:
    """The most designs that this processor and a rank's memory can take at once, on a mesh of this size."""
    return next(width for width in widths() if width * elements <= _LANE_ELEMENTS or width == 1)


@dataclass(frozen=True, eq=False)
class Quadrilaterals(Discretisation[QuadMesh]):
    """A plane part on hybrid quadrilaterals. The route "fast" is our own engine, and "dolfinx" is its reference."""

    body: Body
    along: int  # elements along each strut
    across: int  # elements across each strut

    has_fast_engine = True
    has_hourglass_modes = True

    @cached_property
    def plan(self) -> Plan:
        """The fast engine's order of elimination."""
        return make_plan(self.mesh.cells[:, BASIX_ORDER])

    def remesh(self, vertices: Floats) -> Floats:
        """One design's nodes for the reference engine, by a route that is independent of the mesh's weights."""
        return self.body.remesh(self.mesh, vertices, self.along, self.across)

    def _fast_engine(self, problem: Problem, width: int) -> Engine:
        return FastEngine(problem, self.plan, width)

    def _reference_engine(self, problem: Problem, width: int) -> Engine:
        from fgl_fenics.fem.hybrid.reference import ReferenceEngine  # a rank that only searches never loads DOLFINx

        return ReferenceEngine(problem, self.remesh)

    def engines(self, route: str) -> EngineFactory:
        return self._fast_engine if route == "fast" else self._reference_engine

    def prepare(self, route: str) -> None:
        if route == "fast":
            _ = self.plan

    def joint_means(self, joints: Ints) -> JointMeans:
        return JointMeans(self.mesh, joints)

    @property
    def is_costly(self) -> bool:
        return len(self.mesh.cells) > thresholds.COSTLY_QUADRILATERALS

    @property
    def resolves_strut_buckling(self) -> bool:
        return self.along >= _BUCKLING_ELEMENTS

    @property
    def lanes(self) -> int:
        return widest_lanes(len(self.mesh.cells))
