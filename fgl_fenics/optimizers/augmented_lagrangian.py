"""A local search by SciPy's L-BFGS-B on an augmented Lagrangian, within a box.

It has no dense matrix and no constraint for each node, so its own cost grows only as the number of variables does.
Each outer iteration takes some steps of L-BFGS-B from its start z0 on

    L(z) = f~(z) - f~(z0) + sum_i mu_i(z)^2 / (2 rho_i) + w P(z)
    mu_i(z) = max(0, lambda_i + rho_i (g~_i(z) + shift_i))

Here f is the objective, g are the constraints, and ~ marks their smooth approximations. A shift makes an approximation
meet its true value at z0, and adds a small margin. lambda are the multipliers, and rho the penalty parameters. P is a
penalty that keeps shapes valid, with the weight w. After an outer iteration lambda becomes mu, and the approximations
get sharper.

An outer iteration tends to end just outside the constraints, so Newton's method then steps aside to a feasible point.
The caller keeps the best point that is evaluated, and the search itself goes on from where it was.

An evaluation's last function is P. Its exact value is positive for a shape that is not valid.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize, nnls

from fgl_fenics.optimizers.local_search import Box, Evaluate, Evaluation, TrialPoint
from meshing.arrays import Floats

# The functions of an evaluation.
_OBJECTIVE = 0
_CONSTRAINTS = slice(1, -1)
_SHAPE_PENALTY = -1

# The settings below are tuned. Outer iterations start with few steps and a low sharpness, which is the exponent of the
# smooth maxima, and both then grow.
_FIRST_SHARPNESS = 12.0
_NEAR_SHARPNESS = 36.0  # the first, for a start that is near the answer
_LAST_SHARPNESS = 96.0
_FEWEST_STEPS = 7  # of L-BFGS-B
_MOST_STEPS = 60
_GROWTH = 1.5  # of both the steps and the sharpness
_NO_PROGRESS = 1e-4  # an outer iteration has stalled if no function changes by this share
_MOST_STALLS = 3  # in a row, after which the search ends

# The move is the most that any variable changes in the first step of an outer iteration.
_FIRST_MOVE = 0.3
_NEAR_MOVE = 0.05  # the first, for a start that is near the answer; and the least while L keeps falling

_MARGIN = 3e-4  # every constraint is tightened by this, so that the search ends on its feasible side
_MARGIN_OF_MAXIMA = 3e-3  # a smoothed constraint is tightened by this too, as its shift is exact only at z0
_NEARLY_ACTIVE = 0.03  # a constraint within this of its limit at the start gets a first multiplier
_PENALTY_RATIO = 10.0  # rho over lambda: a constraint that is broken by 1 / this ratio doubles its multiplier
_FLATTEST_CONSTRAINT = 0.02  # the least gradient that rho allows for, as a share of the objective's relative gradient
_SHAPE_WEIGHT_GROWTH = 3  # of w, after an outer iteration that ends on an invalid shape

_RESTORATION_STEPS = 3  # of Newton's method towards a feasible point
_RESTORATION_REACH = 0.05  # those steps heed the constraints that are within this of their limits
_RESTORATION_OVERSHOOT = 0.3  # each further step aims further inside, by this share of the violation
_REGULARISATION = 1e-9  # of the Gram matrix's trace, which is added to its diagonal as gradients may be parallel
_TINY = 1e-300  # keeps a divisor above zero


def _excess(evaluation: Evaluation) -> Floats:
    """How far each constraint is beyond its limit less its margin."""
    is_smoothed = evaluation.exact != evaluation.smooth
    excess = evaluation.exact + _MARGIN + np.where(is_smoothed, _MARGIN_OF_MAXIMA, 0.0)
    return np.asarray(excess[_CONSTRAINTS])


class _LagrangianValue(NamedTuple):
    """The augmented Lagrangian at one point."""

    value: float
    gradient: Floats
    multipliers: Floats  # mu


class _Lagrangian:
    """The function L of one outer iteration, which begins at the evaluation `first`."""

    def __init__(self, first: Evaluation, multipliers: Floats, objective_size: float, shape_weight: float) -> None:
        self._first_objective = first.smooth[_OBJECTIVE]
        self._multipliers = multipliers
        self._shape_weight = shape_weight
        self._shifts = _excess(first) - first.smooth[_CONSTRAINTS]

        norms = np.linalg.norm(first.gradients, axis=1)
        least_norm = _FLATTEST_CONSTRAINT * norms[_OBJECTIVE] / objective_size
        balancing_multipliers = norms[_OBJECTIVE] / norms[_CONSTRAINTS].clip(least_norm)
        self._rho = _PENALTY_RATIO * np.maximum(multipliers, balancing_multipliers + _TINY)

    def __call__(self, evaluation: Evaluation) -> _LagrangianValue:
        smooth = evaluation.smooth
        mu = np.maximum(self._multipliers + self._rho * (smooth[_CONSTRAINTS] + self._shifts), 0)
        objective_change = smooth[_OBJECTIVE] - self._first_objective
        value = objective_change + mu**2 @ (0.5 / self._rho) + self._shape_weight * smooth[_SHAPE_PENALTY]
        gradient = np.concatenate([[1], mu, [self._shape_weight]]) @ evaluation.gradients
        return _LagrangianValue(float(value), gradient, mu)


class _OuterLoop:
    """What the search carries from one outer iteration to the next. `point` is the last one that L-BFGS-B accepted."""

    def __init__(self, evaluate: Evaluate, box: Box, start: TrialPoint, first: Evaluation, move: float) -> None:
        self.point = start.point
        self.evaluation = first
        self._evaluate = evaluate
        self._half_widths = box.half_widths
        self._sharpness = start.sharpness
        self._move = move
        self._relative_shape_weight = 1.0
        self._multipliers = self._first_multipliers()
        first_size = max(abs(float(first.exact[_OBJECTIVE])), float(np.abs(first.gradients[_OBJECTIVE]).sum()))
        self._least_objective_size = 1e-6 * first_size or 1.0

    @property
    def objective_size(self) -> float:
        """The objective's magnitude, kept above zero so that it can serve as a scale."""
        return max(abs(float(self.evaluation.exact[_OBJECTIVE])), self._least_objective_size)

    def _first_multipliers(self) -> Floats:
        """The multipliers that best balance the objective's gradient, in the variables that are not on a bound."""
        gradients = self.evaluation.gradients
        is_active = _excess(self.evaluation) > -_NEARLY_ACTIVE
        multipliers = np.zeros(len(is_active))
        if is_active.any():
            is_free = np.abs(self.point) < self._half_widths
            normals = gradients[_CONSTRAINTS][is_active].T * is_free[:, None]
            multipliers[is_active] = nnls(normals, -gradients[_OBJECTIVE] * is_free)[0]
        return multipliers

    def iterate(self, steps: int) -> None:
        """Do one outer iteration of so many steps, and update the multipliers, the move and the weight w."""
        shape_weight = self._relative_shape_weight * self.objective_size
        lagrangian = _Lagrangian(self.evaluation, self._multipliers, self.objective_size, shape_weight)
        before = lagrangian(self.evaluation)
        can_move = (np.abs(self.point) < self._half_widths) | (before.gradient * self.point > 0)
        steepest = np.abs(before.gradient * can_move).max() or 1.0
        self._run_lbfgsb(lagrangian, self._move / steepest, steps)

        after = lagrangian(self.evaluation)
        self._multipliers = after.multipliers
        if after.value < before.value:
            self._move = max(self._move / 2, _NEAR_MOVE)
        else:  # no step was any good, so try far shorter ones
            self._move = max(self._move / 10, _NEAR_MOVE / 100)
        if self.evaluation.exact[_SHAPE_PENALTY] > 0:
            self._relative_shape_weight *= _SHAPE_WEIGHT_GROWTH

    def _run_lbfgsb(self, lagrangian: _Lagrangian, scale: float, steps: int) -> None:
        """Minimise the Lagrangian times `scale`, which sets the length of the first step."""
        last_point = self.point  # the last that could be solved
        last_evaluation = self.evaluation

        def value_and_gradient(point: Floats) -> tuple[float, Floats]:
            nonlocal last_point, last_evaluation
            if not np.array_equal(point, last_point):
                is_finite = np.isfinite(point).all()
                evaluation = self._evaluate(TrialPoint(point.copy(), self._sharpness)) if is_finite else None
                if evaluation is None:
                    # Pretend that L rose on the way there as much as it promised to fall: the line search backs off.
                    value, gradient, _ = lagrangian(self.evaluation)
                    rise = abs(gradient @ (point - self.point))
                    return float(scale * (value + rise)), -scale * gradient
                last_point = point.copy()
                last_evaluation = evaluation
            value, gradient, _ = lagrangian(last_evaluation)
            return scale * value, scale * gradient

        def accept(point: Floats) -> None:
            if np.array_equal(point, last_point):
                self.point = last_point
                self.evaluation = last_evaluation

        minimize(
            value_and_gradient,
            self.point,
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(-self._half_widths, self._half_widths),
            callback=accept,
            options={"maxiter": steps, "maxfun": 2 * steps, "maxcor": 25, "maxls": 8, "ftol": 0, "gtol": 0},
        )

    def visit_feasible_point(self) -> None:
        """Take Newton steps towards the constraints, only so that the caller sees a feasible point."""
        point = self.point
        evaluation = self.evaluation
        for attempt in range(_RESTORATION_STEPS):
            if (evaluation.exact[_CONSTRAINTS] <= 0).all():
                return
            step = self._restoration_step(point, evaluation, _RESTORATION_OVERSHOOT * attempt)
            point = (point + step).clip(-self._half_widths, self._half_widths)
            next_evaluation = self._evaluate(TrialPoint(point, self._sharpness))
            if next_evaluation is None:
                return
            evaluation = next_evaluation

    def _restoration_step(self, point: Floats, evaluation: Evaluation, overshoot: float) -> Floats:
        """The shortest step that meets the linearised constraints, cut to at most the first move.

        With G their gradients and d the decreases that are wanted, it is -G^T y, where y >= 0 minimises
        y^T G G^T y / 2 - d^T y. A Cholesky factor of G G^T turns that into non-negative least squares.
        """
        excess = _excess(evaluation)
        is_close = excess > -_RESTORATION_REACH
        gradients = evaluation.gradients[_CONSTRAINTS][is_close]
        decreases = excess[is_close] + overshoot * excess[is_close].clip(0)
        moves_inwards = point * (decreases.clip(0) @ gradients) > 0
        can_move = (np.abs(point) < self._half_widths) | moves_inwards

        gram = (gradients * can_move) @ gradients.T
        factor = np.linalg.cholesky(gram + np.eye(len(gram)) * (_REGULARISATION * np.trace(gram) + _TINY))
        y = nnls(factor.T, np.linalg.solve(factor, decreases))[0]
        step = -y @ gradients * can_move
        return np.asarray(step / max(np.abs(step).max() / _FIRST_MOVE, 1))

    def sharpen(self) -> None:
        """Make the smooth maxima sharper, unless they are at their sharpest or the point then fails."""
        sharper = min(self._sharpness * _GROWTH, _LAST_SHARPNESS)
        if sharper <= self._sharpness:
            return
        if evaluation := self._evaluate(TrialPoint(self.point, sharper)):
            self._sharpness = sharper
            self.evaluation = evaluation


def minimize_in_box(evaluate: Evaluate, box: Box, starts: Sequence[Floats], is_near: bool = False) -> None:
    """Search from the first of `starts` that can be solved. The caller keeps the best point that is evaluated.

    A start that `is_near` the answer begins sharp, and with short steps. If no start can be solved, it just returns.
    """
    sharpness = _NEAR_SHARPNESS if is_near else _FIRST_SHARPNESS
    move = _NEAR_MOVE if is_near else _FIRST_MOVE
    for point in starts:
        start = TrialPoint(point, sharpness)
        first = evaluate(start)
        if first and len(point):
            break
    else:
        return

    search = _OuterLoop(evaluate, box, start, first, move)
    steps = float(_FEWEST_STEPS)
    stalls = 0
    while stalls < _MOST_STALLS:
        before = search.evaluation.exact
        search.iterate(round(steps))
        search.visit_feasible_point()
        changes = np.abs(search.evaluation.exact - before)[:_SHAPE_PENALTY]
        changes[_OBJECTIVE] /= search.objective_size  # the constraints are relative already
        stalls = stalls + 1 if changes.max() < _NO_PROGRESS else 0
        steps = min(steps * _GROWTH, _MOST_STEPS)
        search.sharpen()
