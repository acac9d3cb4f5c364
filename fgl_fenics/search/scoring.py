"""From designs to scores. `optimizers.scores` says what a score is, and how two are compared."""

import numpy as np

from fgl_fenics.analysis.discretisation import ModelledPart
from fgl_fenics.analysis.equilibrium import Unsolved
from fgl_fenics.analysis.responses.geometry import GEOMETRIC
from fgl_fenics.analysis.responses.goal import Goal
from fgl_fenics.analysis.solved import Analysis
from fgl_fenics.analysis.solver import Solver, Starts
from fgl_fenics.optimizers.scores import STAGE, VIOLATION, Stage, score
from meshing.arrays import Floats


def _geometric_responses(
    part: ModelledPart, goal: Goal, designs: Floats, vertices: Floats | None
) -> list[dict[str, float]]:
    """For each design, those of the goal's responses that need no solve."""
    names = goal.geometric
    values = {name: GEOMETRIC[name].values(part, designs, vertices).tolist() for name in names}
    return [{name: values[name][index] for name in names} for index in range(len(designs))]


def screen(part: ModelledPart, goal: Goal, designs: Floats) -> Floats:
    """Each design's violation of the constraints that need no solve."""
    geometric = _geometric_responses(part, goal, designs, None)
    return np.array([goal.violation(responses) for responses in geometric], dtype=float)


def score_of(goal: Goal, outcome: Analysis | Unsolved, known: dict[str, float] | None = None) -> Floats:
    """The score of one design whose solve was tried. Responses that are `known` are not worked out again."""
    if isinstance(outcome, Unsolved):
        return score(Stage.FAILED, 1 - outcome.failure.reached)
    try:
        responses = outcome.responses(goal.needs, known)
    except Unsolved as error:
        return score_of(goal, error)
    return score(Stage.SOLVED, goal.violation(responses), goal.sign * goal.objective(responses))


def score_designs(solver: Solver, goal: Goal, designs: Floats, near: Starts | None = None) -> Floats:
    """The score of each design. Only those that keep the geometric constraints and have a valid shape are solved.

    Given the equilibrium of a design that is `near`, the solves start from it, and are rough.
    """
    part = solver.model.part
    vertices = part.variables.vertices(designs)
    geometric = _geometric_responses(part, goal, designs, vertices)
    scores = np.array([score(Stage.SCREENED, goal.violation(responses)) for responses in geometric])

    within_limits = np.flatnonzero(scores[:, VIOLATION] == 0)
    if len(within_limits):
        scores[within_limits, STAGE] = Stage.FOLDED
        scores[within_limits, VIOLATION] = part.body.validity.defect(vertices[within_limits])

    valid = np.flatnonzero(scores[:, VIOLATION] == 0)
    outcomes = solver.solve(designs[valid], vertices[valid], near)
    for index, outcome in zip(valid, outcomes, strict=True):
        scores[index] = score_of(goal, outcome, geometric[index])
    return scores
