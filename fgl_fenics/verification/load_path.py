"""Whether a slowly rising load reaches a solution. Large steps can pass over a snap-through unawares."""

import numpy as np

from fgl_fenics.analysis.equilibrium import Unsolved
from fgl_fenics.analysis.solved import Analysis
from fgl_fenics.analysis.solver import Solver

STEPS = 50

_EASY = 4  # iterations: a solve that needs no more is close to linear


def load_path_doubt(analysis: Analysis) -> str | None:
    """What happens in small load steps, if that is something else."""
    model, design = analysis.cases[0].model, analysis.cases[0].values
    spec = model.spec
    easy = _EASY * (1 if model.has_lanes else 2)  # a beam's corrections shrink by pairs
    hard = any(case.solution.iterations > easy and not case.case.problem.travel for case in analysis.cases)
    if spec.analysis.load_steps >= STEPS or not hard:
        return None
    (slow,) = Solver(model.varied("analysis", load_steps=STEPS), {}, "fast").solve(design[None])
    if isinstance(slow, Unsolved):
        return str(slow)
    for quick, stepped in zip(analysis.cases, slow.cases, strict=True):
        if np.abs(quick.displacement - stepped.displacement).max() > 1e-3 * np.abs(stepped.displacement).max():
            return "it ends in another shape"
    return None
