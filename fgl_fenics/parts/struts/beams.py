"""A spatial lattice on beam elements: the search mesh and the stress mesh."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from fgl_fenics import thresholds
from fgl_fenics.analysis.discretisation import Discretisation, EngineFactory
from fgl_fenics.analysis.rigid_points import RigidPoints
from fgl_fenics.design.means import FixedMeans
from fgl_fenics.fem.problem import Engine, Problem
from meshing.arrays import Ints
from meshing.spatial.beam_mesh import BeamMesh
from meshing.spatial.cells import UnitCell

if TYPE_CHECKING:
    from fgl_fenics.fem.beams.structure import Structure


@dataclass(frozen=True, eq=False)
class Beams(Discretisation[BeamMesh]):
    """A spatial lattice on beams. Both routes solve it by DOLFINx.

    Only the route "dolfinx" may spread the factorisation over ranks, which changes the last bits of the solution.
    """

    cell: UnitCell
    poissons_ratio: float
    solid_corners: RigidPoints | None = None  # of the convex hull of each solid

    easy_iterations = 8  # twice the usual, as a beam's Newton corrections shrink only at every second iteration

    @cached_property
    def joint_terms(self) -> tuple[float, ...]:
        """The joints' effect on stiffness and stress, which is calibrated on this cell as a solid."""
        from fgl_fenics.fem.beams.joints import joint_terms

        return joint_terms(self.cell, self.poissons_ratio)

    def engines(self, route: str) -> EngineFactory:
        """All engines of one solver share one structure, which holds one tangent at a time."""
        shared: list[Structure] = []

        def engine(problem: Problem, width: int) -> Engine:
            from fgl_fenics.fem.beams.engine import BeamEngine
            from fgl_fenics.fem.beams.structure import Structure

            if not shared:
                shared.append(Structure(self.mesh, problem.stiffening, spread=route != "fast"))
            return BeamEngine(problem, shared[0], self.joint_terms)

        return engine

    def prepare(self, route: str) -> None:
        _ = self.joint_terms

    def joint_means(self, joints: Ints) -> FixedMeans:
        """A joint is one node."""
        return FixedMeans.at(joints, self.mesh.nodes)

    @property
    def rigid_points(self) -> RigidPoints | None:
        return self.solid_corners

    @property
    def is_costly(self) -> bool:
        return len(self.mesh.cells) > thresholds.COSTLY_BEAMS

    @property
    def affords_uniform_rival(self) -> bool:
        return len(self.mesh.cells) <= thresholds.UNIFORM_RIVAL_BEAMS
