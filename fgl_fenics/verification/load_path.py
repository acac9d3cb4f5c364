"""Whether a slowly rising load reaches a solution. Large load steps can pass over a snap-through unawares."""

import numpy as np

from fgl_fenics.analysis.equilibrium import Unsolved
from fgl_fenics.analysis.solved import Analysis
from fgl_fenics.analysis.solver import Solver

STEPS = 50
_SAME_SHAPE = 1e-3  # of the largest displacement


def load_path_doubt(analysis: Analysis) -> str | None:
    """In words, what goes differently if the load rises in `STEPS` small steps; None if nothing does.

    A solve that took few iterations, or had that many steps already, is trusted and not repeated.
    """
    model, design = analysis.cases[0].model, analysis.cases[0].values
    static = [solved for solved in analysis.cases if not solved.case.procedure.follows_buckling]
    was_hard = any(solved.solution.iterations > model.discretisation.easy_iterations for solved in static)
    if model.spec.analysis.load_steps >= STEPS or not was_hard:
        return None
    (slow,) = Solver(model.varied("analysis", load_steps=STEPS), {}, "fast").solve(design[None])
    if isinstance(slow, Unsolved):
        return str(slow)
    for quick, stepped in zip(analysis.cases, slow.cases, strict=True):
        if np.abs(quick.displacement - stepped.displacement).max() > _SAME_SHAPE * np.abs(stepped.displacement).max():
            return "it ends in another shape"
    return None
