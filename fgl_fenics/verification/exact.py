"""One design's exact shape, solved on curved triangles of rising degree."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from fgl_fenics.analysis.equilibrium import Unsolved
from fgl_fenics.analysis.model import LoadCase, Model, using_gmsh
from fgl_fenics.analysis.responses.geometry import Volume
from fgl_fenics.analysis.solved import Analysis, Solved
from fgl_fenics.case import limits
from fgl_fenics.case.load_cases import qualified
from fgl_fenics.errors import InputError
from fgl_fenics.fem.buckling import Buckling, buckle
from fgl_fenics.fem.problem import Pencil, Problem
from fgl_fenics.fem.solution import Failure
from fgl_fenics.fem.vibration import vibrate
from fgl_fenics.study.study import Study
from fgl_fenics.verification.level import Level
from fgl_fenics.verification.singular import Singular, counted_stress
from meshing.arrays import Floats, Mask
from meshing.plane.curved_triangles import Triangulation, lagrange
from meshing.plane.shape import Shape
from meshing.plane.triangulating import Sizing, triangulate

if TYPE_CHECKING:
    from fgl_fenics.fem.triangles.continuum import Continuum

APART = "max_von_mises_at_supports_and_loads"

_HOT, _STEEP = 0.7, 0.1  # an element is refined above this share of the peak, if its own stress varies by this share
_MOST_HOT = 0.1  # of the elements
_TRIANGLES = 30  # for each strut, at the least
_PLATE_TOLERANCE = 1e-3


class TooLarge(InputError):
    def __init__(self, *_: object) -> None:
        super().__init__(f"The exact shape needs over {limits.UNKNOWNS:,} unknowns, the limit. Use larger cells.")


def _continuum(problem: Problem, points: Floats, degree: int) -> "closing[Continuum]":
    from fgl_fenics.fem.triangles.continuum import Continuum  # a rank that only searches never loads DOLFINx

    return closing(Continuum(problem, points, degree))


@contextmanager
def _linear(model: Model, case: LoadCase, degree: int) -> Iterator["Continuum"]:
    assert model.points is not None
    with _continuum(case.problem.linearised(), model.points, degree) as system:
        if isinstance(failure := system.solve(case.loads.forces(model.points[None])[0]), Failure):
            raise Unsolved(failure, case.name)
        yield system


@contextmanager
def _pencil(model: Model, case: LoadCase, degree: int) -> Iterator[Pencil]:
    with _linear(model, case, degree) as system:
        yield system.pencil()


def _lifted(solved: Solved, degree: int, model: Model) -> dict[float, Floats]:
    """Its displacements by load, on the same triangles at the next degree. A step that hides a peak has none."""
    table, lifted = lagrange(degree - 1).tabulate(0, lagrange(degree).points), {}
    ends = {0.0, *(solved.case.problem.travel.loads if solved.case.problem.travel else [1.0])}
    for each, before in zip(solved.path, [0.0, *(each.solution.load for each in solved.path)], strict=False):
        if {before, each.solution.load} <= ends:
            u = lifted[each.solution.load] = np.empty((model.mesh.nodes, 2))
            u[model.mesh.cells] = table[0, :, :, 0] @ each.solution.displacement[solved.model.mesh.cells]
    return lifted


def _apart(solved: Solved) -> Mask:
    """With a bare lattice's loaded joints, whose stress counts too but depends on how they are gripped."""
    apart = Singular.of(solved).near(solved.nodes) >= 0
    apart[solved.case.loads.means.nodes] |= not solved.model.part.plane.rings
    return apart


class Exact:
    """Its methods raise Unsolved, and TooLarge."""

    def __init__(
        self, study: Study, design: Floats, fillet: float | None, own: Mapping[str, float] | None = None
    ) -> None:
        """`own` has the values of the responses from Python. Without it, they are left out."""
        self._own = dict(own or {})
        self._study, self._design, part = study, design, study.part
        self.shape = Shape(part.plane, part.variables.vertices(design), fillet)
        largest = min(min(study.spec.lattice.size) / 2, self.shape.outline.area**0.5 / 6)
        self._sizing = Sizing(largest, turn=0.7, growth=1.5)

    @using_gmsh()
    def _triangulate(self, sizing: Sizing) -> Triangulation:
        if 4 * _TRIANGLES * len(self._study.part.lattice.struts) > limits.UNKNOWNS:
            raise TooLarge
        return triangulate(self.shape, self._study.part.sites.fittings, sizing)

    @cached_property
    def coarse(self) -> Triangulation:
        return self._triangulate(self._sizing)

    @cached_property
    def _spots(self) -> Floats:
        """Rows of x, y and size, where the coarse triangles are stressed most."""
        found = []
        for case in self.solve(self.coarse, 2).cases:
            mesh = case.model.mesh
            stress, least = counted_stress(case)[mesh.cells], case.von_mises[mesh.cells].min(axis=1)
            stress = stress.astype(np.float32)  # or the ranks' rounding would choose among equal places
            most = stress.max(axis=1) * mesh.material
            hot = np.flatnonzero((most > _HOT * most.max()) & (least < (1 - _STEEP) * most))
            hot = hot[np.argsort(-most[hot], kind="stable")][: int(_MOST_HOT * len(most)) + 20]
            corners = case.nodes[mesh.cells[hot, :3]]
            sizes = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).min(axis=1) / 4
            found.append(np.column_stack([case.nodes[mesh.cells[hot, stress[hot].argmax(axis=1)]], sizes]))
        return np.vstack(found)

    def refined(self, scale: float = 1.0) -> Triangulation:
        """Finer where the stress is high or has no limit, and all over by `scale`."""
        sizing, spots, part = self._sizing, self._spots, self._study.part
        thinnest = part.spec.lattice.wall or float(self._design[0].min())
        corners = [ring.points[ring.kinks < -0.3] for ring in self.shape.outline.rings]
        ends = [part.plane.rings[k].at(np.array(marks)) for k, marks in part.sites.fittings.marks.items()]
        sizing = Sizing(sizing.largest * scale, sizing.turn * scale, sizing.growth * scale)
        sizing = sizing.finer_at(spots[:, :2], spots[:, 2] * scale)
        return self._triangulate(
            sizing.finer_at(np.vstack([*corners, *ends]), thinnest / (10 if part.plane.rings else 4) * scale)
        )

    def model(self, triangles: Triangulation, degree: int) -> Model:
        if triangles.unknowns(degree) > limits.UNKNOWNS:
            raise TooLarge
        mesh, points = triangles.raised(degree)
        return Model(self._study.part, mesh, None, points)

    def solve(self, triangles: Triangulation, degree: int, lower: Analysis | None = None) -> Analysis:
        """It starts from the solution at one degree `lower`, if that is given."""
        model, cases = self.model(triangles, degree), []
        assert model.points is not None
        for index, case in enumerate(model.load_cases):
            starts = None if lower is None else _lifted(lower.cases[index], degree, model)
            with _continuum(case.problem, model.points, degree) as system:
                solution = system.solve(case.loads.forces(model.points[None])[0], starts)
            if isinstance(solution, Failure):
                raise Unsolved(solution, case.name)
            pencil = partial(_pencil, model, case, degree)
            cases.append(Solved(model, case, self._design, model.points, solution, pencil, self._study.catalogue))
        return Analysis(cases)

    def _responses(self, analysis: Analysis) -> dict[str, float]:
        study, rounded = self._study, bool(self.shape.turns.any() or self.shape.body.rings)
        catalogue, known, apart = study.catalogue, dict(self._own), {}
        for name, (response, *_) in catalogue.entries.items():
            if isinstance(response, Volume):
                known[name] = self.shape.outline.area * response.per_area(study.part)
        for case in analysis.cases if rounded else ():
            known[qualified(case.load_case, "max_von_mises")] = max(
                float(counted_stress(each).max()) for each in case.path
            )
            if (nodes := _apart(case)).any():
                apart[qualified(case.load_case, APART)] = max(float(each.von_mises[nodes].max()) for each in case.path)
        return analysis.report(study.goal.needs, known, with_own=bool(self._own)) | apart

    def levels(
        self, triangles: Triangulation, degrees: Sequence[int], notify: Callable[[int], None] = lambda _: None
    ) -> Iterator[Level]:
        """For degrees that rise by one. `notify` is told the unknowns of each before it is solved."""
        analysis = None
        for degree in degrees:
            notify(triangles.unknowns(degree))
            analysis = self.solve(triangles, degree, analysis)
            yield Level(degree, int(analysis.cases[0].model.mesh.material.sum()), analysis, self._responses(analysis))

    def out_of_plane(self, load_cases: Sequence[int]) -> Iterator[Buckling | Failure]:
        """As a plate, in some load cases."""
        model = self.model(self.coarse, 2)
        for case in (model.load_cases[index] for index in load_cases):
            with _linear(model, case, 2) as system:
                pencil = system.plate_pencil(self._study.spec.lattice.depth, self.coarse.pins.values())
                yield buckle(pencil, (model.mesh.nodes, 3), tolerance=_PLATE_TOLERANCE)

    def frequencies_out_of_plane(self) -> dict[str, float]:
        """The plate's lowest, by load case. A point mass has no inertia against turning."""
        model, depth, found = self.model(self.coarse, 2), self._study.spec.lattice.depth, {}
        assert model.points is not None
        turning = model.inertia.own(model.points) * depth**2 / 12
        masses = np.column_stack([turning, turning, model.inertia.masses(model.points)[:, 0]])
        for case in model.load_cases:
            with _linear(model, case, 2) as system:
                modes = vibrate(
                    system.plate_pencil(depth, self.coarse.pins.values()).flexibility, masses, 1, _PLATE_TOLERANCE
                )
            found[case.name] = math.nan if isinstance(modes, Failure) else float(modes.frequencies[0])
        return found
