"""All the solves of one design on which its result and its checks rest."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum, auto
from typing import NamedTuple

from fgl_fenics.analysis.equilibrium import Unsolved
from fgl_fenics.analysis.model import Model
from fgl_fenics.analysis.responses.catalogue import Catalogue
from fgl_fenics.analysis.responses.goal import Goal
from fgl_fenics.analysis.responses.labels import Labels
from fgl_fenics.analysis.solved import Analysis
from fgl_fenics.analysis.solver import Solver
from fgl_fenics.case.schema import Spec
from fgl_fenics.evidence.built_shape import AsBuilt, Level
from fgl_fenics.evidence.curve_comparison import CurveComparison
from fgl_fenics.evidence.modes import LowestMode, OutOfPlane
from meshing.arrays import Floats


@dataclass(frozen=True, eq=False)
class Measured:
    """A design that is solved on one mesh, with all the responses that a result reports."""

    analysis: Analysis
    responses: dict[str, float]

    @classmethod
    def by(cls, solver: Solver, goal: Goal, design: Floats) -> "Measured":
        """Solve a design. Raises Unsolved."""
        analysis = solver.solve_one(design)
        return cls(analysis, analysis.report(goal.needs))

    @property
    def model(self) -> Model:
        return self.analysis.cases[0].model


@dataclass(frozen=True, eq=False)
class Evidence:
    """What is known of one design. A check is a function from this to its warnings."""

    catalogue: Catalogue
    goal: Goal
    labels: Labels
    design: Floats
    search: Measured  # on the search mesh
    fine: Measured | Unsolved  # on the stress mesh
    built: AsBuilt | None  # None if the case leaves the printed shape open, or that could not be solved
    not_solved: str  # why it could not, with the remedy; or else empty
    is_definite: bool  # whether the case settles the printed shape
    buckling: LowestMode | None  # of the part's own elements; None if all load cases follow a curve
    out_of_plane: OutOfPlane
    curves: CurveComparison | None

    @property
    def spec(self) -> Spec:
        return self.catalogue.spec

    @property
    def built_level(self) -> Level | None:
        """The finest solve as built, if there is one."""
        return self.built.level if self.built else None

    @property
    def finer_mesh(self) -> Measured:
        """The stress mesh's solve or, if that failed, the search mesh's."""
        return self.search if isinstance(self.fine, Unsolved) else self.fine

    @property
    def finest(self) -> Analysis:
        return self.built_level.analysis if self.built_level else self.finer_mesh.analysis

    @property
    def values(self) -> Mapping[str, float]:
        """The best value that there is of each response."""
        return self.finer_mesh.responses | (self.built.responses if self.built else {})

    @property
    def is_feasible(self) -> bool:
        """The verdict as built if there is one, and else on the finest mesh.

        But a part whose printed shape is left open is judged on the mesh that it was searched on.
        """
        if self.built:
            return not self.built.violation
        if not self.is_definite:
            return not self.goal.broken(self.search.responses)
        return not isinstance(self.fine, Unsolved) and not self.goal.broken(self.fine.responses)


class Gravity(IntEnum):
    """What a warning is about. Warnings are shown in this order."""

    COLLAPSE = auto()  # a limit is broken, or the part cannot carry its load
    SERVICE = auto()  # it carries its load, but yields, vibrates or touches
    SOLUTION = auto()  # the equilibrium may not be the real one
    ACCURACY = auto()  # the mesh or the idealisation may be too coarse
    RANGE = auto()  # the design or the model is used outside its range


class Finding(NamedTuple):
    """A check's warning."""

    gravity: Gravity
    text: str


def in_load_case(load_case: str) -> str:
    """The words that name a load case in a warning, with a space before them; none if it has no name."""
    return f' in load case "{load_case}"' if load_case else ""
