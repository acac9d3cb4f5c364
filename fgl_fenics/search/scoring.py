"""From designs to scores."""

import numpy as np

from fgl_fenics.analysis.discretisation import ModelledPart
from fgl_fenics.analysis.equilibrium import Unsolved
from fgl_fenics.analysis.responses.geometry import GEOMETRIC
from fgl_fenics.analysis.responses.goal import Goal
from fgl_fenics.analysis.solved import Analysis
from fgl_fenics.analysis.solver import Solver, Starts
from fgl_fenics.optimizers.scores import Stage, score
from meshing.arrays import Floats


def _geometry(part: ModelledPart, goal: Goal, designs: Floats, vertices: Floats | None) -> list[dict[str, float]]:
    """Each design's responses that need no solve."""
    names = goal.geometric
    values = {name: GEOMETRIC[name].values(part, designs, vertices).tolist() for name in names}
    return [{name: values[name][k] for name in names} for k in range(len(designs))]


def screen(part: ModelledPart, goal: Goal, designs: Floats) -> Floats:
    """Each design's violation of the constraints that need no solve."""
    return np.array([goal.violation(each) for each in _geometry(part, goal, designs, None)], dtype=float)


def score_of(goal: Goal, outcome: Analysis | Unsolved, known: dict[str, float] | None = None) -> Floats:
    if isinstance(outcome, Unsolved):
        return score(Stage.FAILED, 1 - outcome.failure.reached)
    try:
        values = outcome.responses(goal.needs, known)
    except Unsolved as error:
        return score_of(goal, error)
    return score(Stage.SOLVED, goal.violation(values), goal.sign * goal.objective(values))


def score_designs(solver: Solver, goal: Goal, designs: Floats, near: Starts | None = None) -> Floats:
    """Solves those that keep the geometric constraints, and have a valid shape; roughly, given starts `near`."""
    part = solver.model.part
    vertices = part.variables.vertices(designs)
    known = _geometry(part, goal, designs, vertices)
    scores = np.array([score(Stage.SCREENED, goal.violation(each)) for each in known])
    if len(chosen := np.flatnonzero(scores[:, 1] == 0)):
        scores[chosen, 0], scores[chosen, 1] = Stage.FOLDED, part.body.validity.defect(vertices[chosen])
    chosen = np.flatnonzero(scores[:, 1] == 0)
    for index, outcome in zip(chosen, solver.solve(designs[chosen], vertices[chosen], near), strict=True):
        scores[index] = score_of(goal, outcome, known[index])
    return scores
