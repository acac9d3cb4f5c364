"""The uniform lattice that a graded one has to beat."""

from itertools import product

import numpy as np

from fgl_fenics.analysis.discretisation import ModelledPart
from fgl_fenics.analysis.responses.goal import Goal
from fgl_fenics.analysis.solver import Solver
from fgl_fenics.optimizers.scores import best_first, feasible
from fgl_fenics.search.scoring import score_designs, screen
from meshing.arrays import Floats

_PRECISION = 2e-4  # of a field's range


def _allowed(part: ModelledPart, goal: Goal, low: float, high: float) -> tuple[float, float]:
    """The part of a range of thickness that keeps the limits which need no solve, by bisection."""

    def keeps(thickness: float) -> bool:
        return not screen(part, goal, part.variables.constant(thickness)[None])[0]

    def edge(good: float, bad: float) -> float:
        for _ in range(0 if keeps(bad) else 14):
            good, bad = (middle, bad) if keeps(middle := (good + bad) / 2) else (good, middle)
        return bad if keeps(bad) else good

    inside = next(filter(keeps, np.linspace(low, high, 17).tolist()), None)
    return (low, high) if inside is None else (edge(inside, low), edge(inside, high))


def _best_of_few(solver: Solver, goal: Goal) -> tuple[list[float], Floats]:
    """For one field and costly solves. It takes the score to have one optimum, which is most often at an end."""
    part, seen = solver.model.part, dict[float, Floats]()
    low, high = _allowed(part, goal, *part.variables.fields[0].range)
    levels = (low + (high - low) * np.array([0, 0.02, 0.5, 0.98, 1])).tolist()
    while levels := sorted(set(levels) - set(seen)):
        seen |= zip(
            levels, score_designs(solver, goal, np.array(list(map(part.variables.constant, levels)))), strict=True
        )
        known = sorted(seen)
        k = best_first(np.array([seen[each] for each in known]))[0]
        best = known[k]
        levels = [(best + each) / 2 for each in known[max(k - 1, 0) : k + 2] if abs(each - best) > 0.021 * (high - low)]
    return [best], seen[best]


def _best_of_grids(solver: Solver, goal: Goal) -> tuple[list[float], Floats]:
    """A grid over the fields' values closes in on its best point."""
    part = solver.model.part
    count = 1 + bool(part.lattice.motion)
    bounds = np.array([field.range for field in part.variables.fields[:count]])
    spans, uniform, free = (
        np.ptp(bounds, axis=1),
        part.variables.uniform()[:count],
        np.isnan(part.variables.fixed[:count]),
    )
    best = np.array(
        [row[own].max() if own.any() else low for row, own, low in zip(uniform, free, bounds[:, 0], strict=True)]
    )
    window, points = bounds, (17, 7) if (spans > 0).sum() < 2 else (9, 5)
    seen: dict[tuple[float, ...], Floats] = {}
    while not seen or (np.ptp(window, axis=1) > 2 * _PRECISION * spans).any():
        steps = points[bool(seen)]
        axes = [
            sorted({*np.linspace(span[0], span[1], steps).round(12).tolist(), value})
            for span, value in zip(window, best.tolist(), strict=True)
        ]
        if levels := [level for level in product(*axes) if level not in seen]:
            scores = score_designs(solver, goal, np.array([part.variables.constant(*level) for level in levels]))
            seen |= zip(levels, scores, strict=True)
        best = np.array(list(seen)[best_first(np.array(list(seen.values())))[0]])
        reach = np.ptp(window, axis=1) / (steps - 1)
        window = np.column_stack([best - reach, best + reach]).clip(bounds[:, :1], bounds[:, 1:])
    return best.tolist(), seen[tuple(best.tolist())]


def best_uniform(solver: Solver, goal: Goal) -> tuple[list[float], Floats] | None:
    """The value of each field but a warp, and the score, of the best one that meets the constraints."""
    few = solver.model.is_costly and not solver.model.part.lattice.motion
    found = (_best_of_few if few else _best_of_grids)(solver, goal)
    return found if feasible(found[1]) else None
