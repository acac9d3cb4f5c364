"""A case on one mesh: all that is the same for every design. It is plain data, and can go to other ranks."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fgl_fenics import thresholds
from fgl_fenics.analysis.contact import Surfaces
from fgl_fenics.analysis.loading import Inertia, Loads, force_shares, held_nodes
from fgl_fenics.case.load_cases import load_cases, stroke
from fgl_fenics.case.schema import MeshSize, Spec
from fgl_fenics.design.means import FixedMeans, JointMeans, Means
from fgl_fenics.design.sites import Held
from fgl_fenics.design.spatial_geometry import unit_cell
from fgl_fenics.design.variables import DesignVariables
from fgl_fenics.errors import InputError, SetupError
from fgl_fenics.fem.displacement_control import Travel
from fgl_fenics.fem.hybrid.fast.plan import Plan, make_plan
from fgl_fenics.fem.hybrid.unknowns import BASIX_ORDER
from fgl_fenics.fem.imperfection import Imperfection
from fgl_fenics.fem.load_steps import LoadSteps
from fgl_fenics.fem.problem import Problem
from fgl_fenics.materials.factory import make_material
from fgl_fenics.parts.part import Part
from meshing.arrays import Floats
from meshing.errors import GeometryError, GmshError
from meshing.mesh import Mesh
from meshing.plane.mesh import QuadMesh
from meshing.spatial.beam_mesh import BeamMesh


@contextmanager
def using_gmsh() -> Iterator[None]:
    """Turn the mesher's errors into our own."""
    try:
        yield
    except GmshError as error:
        raise SetupError(str(error)) from None
    except GeometryError as error:
        raise InputError(f"lattice: {error}") from None


@dataclass(frozen=True, eq=False)
class LoadCase:
    name: str
    problem: Problem
    loads: Loads
    stress_factors: Floats | float
    held: dict[int, Held]  # by each support's number


@dataclass(frozen=True, eq=False)
class Model:
    part: Part
    mesh: Mesh
    divisions: tuple[int, int] | None = None  # along and across, if the mesh follows designs
    points: Floats | None = None  # the nodes, if it was made for one design alone
    stress_factors: Floats | None = None  # (load cases, nodes): what a search multiplies the stress by
    force_factors: Floats | None = None  # (steps,): and the forces of a curve

    @classmethod
    @using_gmsh()
    def on(cls, part: Part, size: MeshSize) -> "Model":
        return cls(part, part.mesh(size), part.divisions(size))

    @property
    def spec(self) -> Spec:
        return self.part.spec

    @property
    def variables(self) -> DesignVariables:
        return self.part.variables

    @property
    def solves_roughly(self) -> bool:
        """Whether its engine can start from a similar design's solution and stop early, which is enough for ranking."""
        return self.has_lanes

    def varied(self, table: str, **changes: object) -> "Model":
        """With other values in a table of the case that the mesh does not depend on."""
        spec = self.part.spec
        spec = spec.model_copy(update={table: getattr(spec, table).model_copy(update=changes)})
        return replace(self, part=Part(spec, self.part.body))

    def vertices(self, designs: Floats) -> Floats:
        """What `mesh.place` takes, for designs (n, fields, nodes)."""
        return self.part.variables.vertices(designs) if self.points is None else self.points[None]

    def remesh(self, vertices: Floats) -> Floats:
        assert isinstance(self.mesh, QuadMesh)
        return self.part.plane.remesh(self.mesh, vertices, *self.divisions) if self.divisions else vertices

    @property
    def has_lanes(self) -> bool:
        """Whether the fast engine takes it, with several designs at once."""
        return not isinstance(self.mesh, BeamMesh)

    @property
    def is_costly(self) -> bool:
        """Whether a solve takes a second or so."""
        return len(self.mesh.cells) > (thresholds.COSTLY_QUADRILATERALS if self.has_lanes else thresholds.COSTLY_BEAMS)

    def prepare(self) -> None:
        """Work out once what each rank would otherwise work out for itself."""
        _ = (
            self.load_cases,
            self.part.body.validity,
            self.has_lanes and self.part.spec.analysis.engine == "fast" and self.plan,
            self.has_lanes or self.joint_terms,
        )

    @cached_property
    def plan(self) -> Plan:
        return make_plan(self.mesh.cells[:, BASIX_ORDER])

    @cached_property
    def load_cases(self) -> list[LoadCase]:
        return [self._load_case(*each) for each in enumerate(load_cases(self.part.spec))]

    def _load_case(self, index: int, name: str) -> LoadCase:
        material, analysis = self.part.spec.material, self.part.spec.analysis
        loads, held = Loads(self.part, self.mesh, name), held_nodes(self.part, self.mesh, name)
        values = np.full((self.mesh.nodes, self.part.spec.components), np.nan)
        for nodes, own in held.values():
            values[nodes] = np.where(np.isnan(own), values[nodes], own)
        problem = Problem(
            self.mesh,
            make_material(material),
            plane_strain=material.plane == "strain",
            held=np.isfinite(values),
            prescribed=np.nan_to_num(values),
            loaded=loads.nodes,
            thermal_strain=(material.thermal_expansion or 0.0) * loads.temperature_change,
            nonlinear=analysis.nonlinear,
            hourglass_control=analysis.hourglass_control,
            control=self._travel(name, held) or LoadSteps.at_least(analysis.load_steps),
            springs=loads.stiffness if loads.springs else None,
        )
        return LoadCase(name, problem, loads, 1.0 if self.stress_factors is None else self.stress_factors[index], held)

    @cached_property
    def joint_terms(self) -> tuple[float, ...]:
        from fgl_fenics.fem.beams.joints import joint_terms

        return joint_terms(unit_cell(self.part.spec.lattice), self.part.spec.material.poissons_ratio)

    def _travel(self, load_case: str, held: dict[int, Held]) -> Travel | None:
        spec, moved = self.part.spec, stroke(self.part.spec)
        if not (spec.curve and moved and load_case in moved.load_cases):
            return None
        heading = force_shares(held, (self.mesh.nodes, 2), moved.support) * moved.movement / moved.distance
        cell = min(spec.lattice.size)
        imperfection = Imperfection.of(spec.curve.imperfection or 0.0, 1.3 * cell, self.part.body.bounds)
        return Travel(spec.curve.steps, moved.distance, heading, cell / 16, imperfection)

    @cached_property
    def surfaces(self) -> Surfaces:
        return Surfaces(self.mesh)

    @cached_property
    def inertia(self) -> Inertia:
        return Inertia(self.part, self.mesh)

    @cached_property
    def all_joints(self) -> Means:
        joints = np.arange(len(self.part.lattice.joints))
        return JointMeans(self.mesh, joints) if self.has_lanes else FixedMeans.at(joints, self.mesh.nodes)

    @cached_property
    def probes(self) -> dict[str, Means]:
        return {probe.name: self.part.sites.probe(self.mesh, probe.where) for probe in self.part.spec.probe}

    @cached_property
    def targets(self) -> tuple[Means, Floats]:
        """The points that have a target, and their displacements, NaN where any will do."""
        wanted = self.part.targets
        points = np.flatnonzero(np.isfinite(wanted).any(axis=1))
        return self.part.sites.means(self.mesh, points), wanted[points]
