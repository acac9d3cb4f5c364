"""All the solves of one design on which its result and its checks rest."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from fgl_fenics.analysis.equilibrium import Equilibrium, Unsolved
from fgl_fenics.analysis.model import Model
from fgl_fenics.analysis.solved import Analysis, Undefined
from fgl_fenics.analysis.solver import Solver
from fgl_fenics.errors import SolveError
from fgl_fenics.study.study import Study
from fgl_fenics.verification.as_built import AsBuilt, as_built
from fgl_fenics.verification.curve_comparison import Curves, curves
from fgl_fenics.verification.stability import Factor, Stability, frequency_out_of_plane, stability
from meshing.arrays import Floats


@dataclass(frozen=True, eq=False)
class Measured:
    analysis: Analysis
    responses: dict[str, float]

    @classmethod
    def by(cls, solver: Solver, study: Study, design: Floats) -> "Measured":
        """With all that a result reports. Raises Unsolved."""
        analysis = solver.solve_one(design)
        return cls(analysis, analysis.report(study.goal.needs))

    @property
    def model(self) -> Model:
        return self.analysis.cases[0].model


@dataclass(frozen=True, eq=False)
class Evidence:
    study: Study
    design: Floats
    search: Measured
    fine: Measured | Unsolved  # on the stress mesh
    built: AsBuilt | None

    @property
    def finer_mesh(self) -> Measured:
        return self.search if isinstance(self.fine, Unsolved) else self.fine

    @property
    def finest(self) -> Analysis:
        return self.built.level.analysis if self.built and self.built.level else self.finer_mesh.analysis

    @property
    def values(self) -> Mapping[str, float]:
        """The best that there are."""
        return self.finer_mesh.responses | (self.built.responses if self.built else {})

    @cached_property
    def frequency_out_of_plane(self) -> Factor | None:
        return frequency_out_of_plane(self.study, self.design, self.built)

    @cached_property
    def curves(self) -> Curves | None:
        return curves(self.search.analysis, self.finer_mesh.analysis, self.finest) if self.study.spec.curve else None

    @cached_property
    def stability(self) -> Stability:
        return stability(self.study, self.search.analysis, self.finer_mesh.analysis, self.built)


def in_load_case(load_case: str) -> str:
    return f' in load case "{load_case}"' if load_case else ""


def check_shape(study: Study, design: Floats) -> None:
    if study.variables.defect(design[None])[0]:
        what = "is under min_void" if study.spec.lattice.wall else "closes"
        raise SolveError(
            f"The design has no valid shape: its struts overlap or a void {what}. "
            "Make them thinner, or cell_size larger."
        )


def last_stable(study: Study, model: Model, design: Floats) -> Equilibrium | None:
    """Of a design that fails, if its shape is valid."""
    if study.variables.defect(design[None])[0]:
        return None
    solver, vertices = Solver(model, {}, "fast"), model.vertices(design[None])[0]
    (outcome,) = solver.solve(design[None])
    if not isinstance(outcome, Unsolved) or not outcome.failure.last:
        return None
    case = next(each for each in model.load_cases if each.name == outcome.load_case)
    return solver.solved(case, design, vertices, outcome.failure.last)


def _finer(study: Study, design: Floats) -> Measured | Unsolved:
    engine = study.spec.analysis.engine if study.spec.curve else "dolfinx"  # a curve takes some hundred solves
    solver = Solver(Model.on(study.part, study.spec.stress_mesh), study.functions, engine, controlled=True)
    try:
        return Measured.by(solver, study, design)
    except Unsolved as error:
        return error


def examine(study: Study, model: Model, design: Floats, built: AsBuilt | None = None) -> Evidence:
    """Raises a SolveError if the design cannot be solved on the search mesh."""
    spec = study.spec
    check_shape(study, design)
    first = Solver(model, study.functions, spec.analysis.engine if model.has_lanes else "dolfinx")
    try:
        search = Measured.by(first, study, design)
    except Undefined as error:
        raise SolveError(f"The response {error}\nChange its expression, so that it always has one.") from None
    except Unsolved as error:
        other = (
            "" if spec.analysis.hourglass_control else " Or its mesh gives way: set analysis.hourglass_control = true."
        )
        if spec.dimension == 2 and not spec.curve and any(each.ux or each.uy for each in spec.support):
            other += " To follow a moved support through buckling, add a [curve]."
        raise SolveError(
            f"The design cannot carry its load: {error}. "
            f"Lower the load or thicken the struts; and check the units.{other}"
        ) from None
    if model.has_lanes:
        first.rest()
    fine = search if spec.mesh == spec.stress_mesh and not model.has_lanes else _finer(study, design)
    return Evidence(
        study,
        design,
        search,
        fine,
        built or (as_built(study, search.analysis, solver=first) if spec.is_definite else None),
    )
