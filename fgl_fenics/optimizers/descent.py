"""A gradient search from one start, in rounds of SciPy's SLSQP.

Between rounds the stand-ins for maxima get sharper, and are shifted to meet their true values.
The search never sees its budget, so a longer one begins with the very steps of a shorter one.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.sparse import csr_array

from meshing.arrays import Floats

_SHARPNESS = (12.0, 24.0, 48.0, 96.0)  # exponents of the stand-ins, round by round
_ROUND = 60  # evaluations
_FIRST_STEP = 0.2  # of a field's range
_FAILED = 1e3  # added to the value of a point that gives none, so that a line search backs off


@dataclass(frozen=True)
class Question:
    point: Floats
    sharpness: float


@dataclass(frozen=True)
class Measure:
    """The objective, then constraints that hold where they are at most zero."""

    exact: Floats
    smooth: Floats
    gradients: Floats  # of `smooth`, (values, modes)


@dataclass(frozen=True)
class Polytope:
    """The points with rows @ modes @ point <= limits."""

    modes: Floats
    rows: csr_array
    limits: Floats


type Oracle = Callable[[Question], Measure | None]


class _RoundOver(Exception):
    pass


class _Round:
    """The problem with its stand-ins and its scale fixed. It remembers the last point that was accepted."""

    def __init__(self, oracle: Oracle, start: Question, first: Measure, scale: float, margin: float) -> None:
        self._oracle, self._sharpness, self._at = oracle, start.sharpness, start.point
        self._measure: Measure | None = first
        self.point, self.measure, self.calls = start.point, first, 0
        self._scale = np.r_[scale, np.ones(len(first.exact) - 1)]
        gap = first.exact - first.smooth
        self._shift = np.r_[-first.smooth[0], gap[1:] + margin + 1e-3 * (gap[1:] != 0)]

    def _look(self, point: Floats) -> Measure | None:
        if not np.array_equal(point, self._at):
            if self.calls >= _ROUND or not np.isfinite(point).all():
                raise _RoundOver
            self._at, self.calls = point.copy(), self.calls + 1
            self._measure = self._oracle(Question(self._at, self._sharpness))
        return self._measure

    def values(self, point: Floats) -> Floats:
        measure = self._look(point)
        values = ((measure or self.measure).smooth + self._shift) * self._scale
        values[0] += 0 if measure else _FAILED
        return np.asarray(values)

    def gradients(self, point: Floats) -> Floats:
        return np.asarray((self._look(point) or self.measure).gradients * self._scale[:, None])

    def accept(self, point: Floats) -> None:
        measure = self._look(point)
        if measure is None:
            raise _RoundOver
        self.point, self.measure = point.copy(), measure


class _Sqp:
    """SLSQP: few solves, and the linear constraints hold at every step."""

    margin = 1e-6

    def __init__(self, polytope: Polytope) -> None:
        self._matrix, self._limits = polytope.rows @ polytope.modes, polytope.limits

    def __call__(self, problem: _Round) -> None:
        def objective_gradient(point: Floats) -> Floats:
            problem.accept(point)  # SLSQP asks for slopes only once a line search has ended
            return np.array(problem.gradients(point)[0])

        constraints = {
            "type": "ineq",
            "fun": lambda z: np.r_[-problem.values(z)[1:], self._limits - self._matrix @ z],
            "jac": lambda z: -np.vstack([problem.gradients(z)[1:], self._matrix]),
        }
        options = {"maxiter": _ROUND, "ftol": 1e-6}
        found = minimize(
            lambda z: problem.values(z)[0],
            problem.point,
            jac=objective_gradient,
            method="SLSQP",
            constraints=constraints,
            options=options,
        )
        problem.accept(found.x)


def descend(oracle: Oracle, polytope: Polytope, starts: Sequence[Floats]) -> None:
    """Search from the first of `starts` that can be solved. The caller keeps the best point that it is asked."""
    level = 0
    for point in starts:
        if measure := oracle(Question(point, _SHARPNESS[level])):
            break
    else:
        return
    steepest = np.abs(polytope.modes @ measure.gradients[0]).max(initial=0)
    if not len(point):
        return
    scale = _FIRST_STEP / steepest if steepest else 1.0
    optimiser = _Sqp(polytope)
    idle = 0
    while idle < 3:
        problem = _Round(oracle, Question(point, _SHARPNESS[level]), measure, scale, optimiser.margin)
        with suppress(_RoundOver):
            optimiser(problem)
        sharpest = level == len(_SHARPNESS) - 1
        change = abs(problem.measure.exact[0] - measure.exact[0])
        idle = idle + 1 if change <= 1e-5 * abs(measure.exact[0]) else 0
        if idle and sharpest and (problem.measure.exact[1:] <= 0).all() and problem.calls < _ROUND:
            return
        if problem.calls >= 10 and np.array_equal(problem.point, point):
            scale /= 10  # no step was accepted
        point, measure = problem.point, problem.measure
        if not sharpest:
            level += 1
            measure = oracle(Question(point, _SHARPNESS[level])) or measure
