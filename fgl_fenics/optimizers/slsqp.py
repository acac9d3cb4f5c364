"""A local search by SciPy's SLSQP (sequential least-squares quadratic programming), within a polytope.

It takes few solves, and the linear constraints hold at every step. But its matrices are dense, so it suits few
variables. It solves a sequence of subproblems, each from the end z0 of the last:

    minimise    scale (f~(z) - f~(z0))
    subject to  g~(z) + (g(z0) - g~(z0)) + margin <= 0,    and z in the polytope

Here f is the objective, g are the constraints, and ~ marks their smooth approximations. The shift makes each
approximation meet its true value at z0, and from one subproblem to the next the approximations get sharper.
SLSQP's first step is the negative gradient, so `scale` sets how long that is.
"""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from scipy.optimize import minimize

from fgl_fenics.optimizers.local_search import Evaluate, Evaluation, Polytope, TrialPoint
from meshing.arrays import Floats

_SHARPNESS = (12.0, 24.0, 48.0, 96.0)  # in the first subproblems; all later ones have the last
_MOST_EVALUATIONS = 60  # in one subproblem
_TOLERANCE = 1e-6  # SLSQP's own, on the scaled objective
_FIRST_STEP = 0.2  # the most that a value moves in the first step, as a share of its range
_FAILURE_PENALTY = 1e3  # added to the objective at a point that cannot be solved, so that a line search backs off

_MARGIN = 1e-6  # every constraint is tightened by this, so that the search ends on its feasible side
_MARGIN_OF_MAXIMA = 1e-3  # a smoothed constraint is tightened by this too, as its shift is exact only at z0

_NO_PROGRESS = 1e-5  # a subproblem has stalled if it changes the objective by no more than this share
_MOST_STALLS = 3  # in a row, after which the search ends
_STUCK_EVALUATIONS = 10  # if a subproblem accepts no step in so many, the next takes shorter steps,
_STEP_DIVISOR = 10  # by this factor


class _SubproblemOver(Exception):
    """Raised through SLSQP to stop it."""


class _Subproblem:
    """The problem with its sharpness, shifts and scale fixed. `point` and `evaluation` are the last accepted ones."""

    def __init__(self, evaluate: Evaluate, start: TrialPoint, first: Evaluation, objective_scale: float) -> None:
        self.point = start.point
        self.evaluation = first
        self.evaluations = 0
        self._evaluate = evaluate
        self._sharpness = start.sharpness
        self._last_point = start.point
        self._last_evaluation: Evaluation | None = first

        # In each array over the functions, entry 0 is the objective, and the rest are the constraints.
        gaps = (first.exact - first.smooth)[1:]
        constraint_shifts = gaps + _MARGIN + np.where(gaps != 0, _MARGIN_OF_MAXIMA, 0.0)
        self._shifts = np.r_[-first.smooth[0], constraint_shifts]
        self._scales = np.r_[objective_scale, np.ones(len(gaps))]

    def _evaluation_at(self, point: Floats) -> Evaluation | None:
        """Evaluate a point, unless it was the last: SLSQP asks for each function and gradient separately."""
        if not np.array_equal(point, self._last_point):
            if self.evaluations >= _MOST_EVALUATIONS or not np.isfinite(point).all():
                raise _SubproblemOver
            self.evaluations += 1
            self._last_point = point.copy()
            self._last_evaluation = self._evaluate(TrialPoint(self._last_point, self._sharpness))
        return self._last_evaluation

    def _values(self, point: Floats) -> Floats:
        """The shifted and scaled functions. A point that fails gets those of the last accepted one, and a penalty."""
        evaluation = self._evaluation_at(point)
        values = ((evaluation or self.evaluation).smooth + self._shifts) * self._scales
        if evaluation is None:
            values[0] += _FAILURE_PENALTY
        return np.asarray(values)

    def _gradients(self, point: Floats) -> Floats:
        evaluation = self._evaluation_at(point) or self.evaluation
        return np.asarray(evaluation.gradients * self._scales[:, None])

    def _accept(self, point: Floats) -> None:
        evaluation = self._evaluation_at(point)
        if evaluation is None:
            raise _SubproblemOver
        self.point = point.copy()
        self.evaluation = evaluation

    def solve(self, matrix: Floats, limits: Floats) -> None:
        """Run SLSQP, with the linear constraints matrix @ point <= limits."""

        def objective_gradient(point: Floats) -> Floats:
            self._accept(point)  # SLSQP asks for gradients only once a line search has ended
            return np.array(self._gradients(point)[0])

        constraints = {  # SciPy wants them to be at least zero
            "type": "ineq",
            "fun": lambda point: np.r_[-self._values(point)[1:], limits - matrix @ point],
            "jac": lambda point: -np.vstack([self._gradients(point)[1:], matrix]),
        }
        with suppress(_SubproblemOver):
            result = minimize(
                lambda point: self._values(point)[0],
                self.point,
                jac=objective_gradient,
                method="SLSQP",
                constraints=constraints,
                options={"maxiter": _MOST_EVALUATIONS, "ftol": _TOLERANCE},
            )
            self._accept(result.x)


def minimize_in_polytope(evaluate: Evaluate, polytope: Polytope, starts: Sequence[Floats]) -> None:
    """Search from the first of `starts` that can be solved. The caller keeps the best point that is evaluated.

    If no start can be solved, it just returns.
    """
    level = 0  # of sharpness
    for point in starts:
        if evaluation := evaluate(TrialPoint(point, _SHARPNESS[level])):
            break
    else:
        return
    if not len(point):  # there is nothing to vary
        return
    steepest = np.abs(polytope.modes @ evaluation.gradients[0]).max(initial=0)
    scale = _FIRST_STEP / steepest if steepest else 1.0
    matrix = polytope.rows @ polytope.modes

    stalls = 0
    while stalls < _MOST_STALLS:
        subproblem = _Subproblem(evaluate, TrialPoint(point, _SHARPNESS[level]), evaluation, scale)
        subproblem.solve(matrix, polytope.limits)

        change = abs(subproblem.evaluation.exact[0] - evaluation.exact[0])
        has_stalled = change <= _NO_PROGRESS * abs(evaluation.exact[0])
        stalls = stalls + 1 if has_stalled else 0
        is_sharpest = level == len(_SHARPNESS) - 1
        is_feasible = (subproblem.evaluation.exact[1:] <= 0).all()
        if has_stalled and is_sharpest and is_feasible and subproblem.evaluations < _MOST_EVALUATIONS:
            return
        if subproblem.evaluations >= _STUCK_EVALUATIONS and np.array_equal(subproblem.point, point):
            scale /= _STEP_DIVISOR

        point = subproblem.point
        evaluation = subproblem.evaluation
        if not is_sharpest:
            level += 1
            evaluation = evaluate(TrialPoint(point, _SHARPNESS[level])) or evaluation
