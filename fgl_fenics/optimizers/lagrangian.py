"""A gradient search within a box: SciPy's L-BFGS-B on an augmented Lagrangian. Its own cost grows as the variables do.

It runs in legs. Between them the multipliers are updated, and the stand-ins for maxima get sharper and are shifted to
meet their true values. A leg tends to end just outside the constraints, so Newton's method then steps aside to a point
within them. As in `descent`, the search never sees its budget.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import Bounds, minimize, nnls

from fgl_fenics.optimizers.descent import Measure, Oracle, Question
from meshing.arrays import Floats

_BLUNTEST, _SHARPEST = 12.0, 96.0
_SHORTEST, _LONGEST, _GROWTH = 7, 60, 1.5  # iterations of a leg, and the growth of both that and the sharpness
_FIRST_MOVE, _NEAR_MOVE = 0.3, 0.05  # of any variable
_MARGIN, _MARGIN_OF_MAXIMA = 3e-4, 3e-3
_STIFFNESS = 10.0  # a constraint that is broken by one over this doubles its force


class _Walk:
    """A measure's last value is a penalty that keeps shapes valid; its `exact` is positive for one that is not."""

    def __init__(
        self, oracle: Oracle, box: Floats, point: Floats, measure: Measure, sharpness: float, move: float
    ) -> None:
        self._oracle, self.point, self.measure, self.sharpness, self._move = oracle, point, measure, sharpness, move
        self._box = box
        self._least = 1e-6 * max(abs(float(measure.exact[0])), float(np.abs(measure.gradients[0]).sum())) or 1.0
        self._guard, self._multipliers = 1.0, np.zeros(len(measure.exact) - 2)
        if (close := self._excess(measure) > -0.03).any():
            free = np.abs(point) < self._box
            self._multipliers[close] = nnls(
                measure.gradients[1:-1][close].T * free[:, None], -measure.gradients[0] * free
            )[0]

    @staticmethod
    def _excess(measure: Measure) -> Floats:
        return np.asarray((measure.exact + _MARGIN + _MARGIN_OF_MAXIMA * (measure.exact != measure.smooth))[1:-1])

    def leg(self, iterations: int) -> None:
        first, multipliers = self.measure, self._multipliers
        sizes, shift = np.linalg.norm(first.gradients, axis=1), self._excess(first) - first.smooth[1:-1]
        penalties = _STIFFNESS * np.maximum(
            multipliers, sizes[0] / sizes[1:-1].clip(0.02 * sizes[0] / self.size) + 1e-300
        )
        guard, last = self._guard * self.size, (self.point, first)

        def lagrangian(measure: Measure) -> tuple[float, Floats, Floats]:
            forces = np.maximum(multipliers + penalties * (measure.smooth[1:-1] + shift), 0)
            value = measure.smooth[0] - first.smooth[0] + forces**2 @ (0.5 / penalties) + guard * measure.smooth[-1]
            return float(value), np.concatenate([[1], forces, [guard]]) @ measure.gradients, forces

        start, gradient, _ = lagrangian(first)
        scale = self._move / (
            np.abs(gradient * ((np.abs(self.point) < self._box) | (gradient * self.point > 0))).max() or 1.0
        )

        def function(point: Floats) -> tuple[float, Floats]:
            nonlocal last
            if not np.array_equal(point, last[0]):
                measure = self._oracle(Question(point.copy(), self.sharpness)) if np.isfinite(point).all() else None
                if measure is None:  # as if the way there rose as much as it promised to fall
                    value, gradient, _ = lagrangian(self.measure)
                    return float(scale * (value + abs(gradient @ (point - self.point)))), -scale * gradient
                last = point.copy(), measure
            value, gradient, _ = lagrangian(last[1])
            return scale * value, scale * gradient

        def accept(point: Floats) -> None:
            if np.array_equal(point, last[0]):
                self.point, self.measure = last

        options = {"maxiter": iterations, "maxfun": 2 * iterations, "maxcor": 25, "maxls": 8, "ftol": 0, "gtol": 0}
        minimize(
            function,
            self.point,
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(-self._box, self._box),
            callback=accept,
            options=options,
        )
        end, _, self._multipliers = lagrangian(self.measure)
        self._move = max(self._move / (2 if end < start else 10), _NEAR_MOVE / (1 if end < start else 100))
        self._guard *= 3 if self.measure.exact[-1] > 0 else 1

    @property
    def size(self) -> float:
        return max(abs(float(self.measure.exact[0])), self._least)

    def step_inside(self) -> None:
        """The shortest steps that meet the constraints' tangents. They only show the caller a feasible point."""
        point, measure = self.point, self.measure
        for attempt in range(3):
            if (measure.exact[1:-1] <= 0).all():
                return
            excess = self._excess(measure)
            close = excess > -0.05
            gradients, wanted = measure.gradients[1:-1][close], excess[close] + 0.3 * attempt * excess[close].clip(0)
            free = (np.abs(point) < self._box) | (point * (wanted.clip(0) @ gradients) > 0)
            gram = (gradients * free) @ gradients.T
            root = np.linalg.cholesky(gram + np.eye(len(gram)) * (1e-9 * np.trace(gram) + 1e-300))
            step = -nnls(root.T, np.linalg.solve(root, wanted))[0] @ gradients * free
            point = (point + step / max(np.abs(step).max() / _FIRST_MOVE, 1)).clip(-self._box, self._box)
            if (found := self._oracle(Question(point, self.sharpness))) is None:
                return
            measure = found

    def sharpen(self) -> None:
        sharper = min(self.sharpness * _GROWTH, _SHARPEST)
        if sharper > self.sharpness and (measure := self._oracle(Question(self.point, sharper))):
            self.sharpness, self.measure = sharper, measure


def descend_in_box(oracle: Oracle, box: Floats, starts: Sequence[Floats], near: bool = False) -> None:
    """As `descent.descend`, from -box to box. A start that is `near` the answer starts sharp, with short steps."""
    sharpness, move = (3 * _BLUNTEST, _NEAR_MOVE) if near else (_BLUNTEST, _FIRST_MOVE)
    for point in starts:
        if (measure := oracle(Question(point, sharpness))) and len(point):
            break
    else:
        return
    walk, iterations, idle = _Walk(oracle, box, point, measure, sharpness, move), float(_SHORTEST), 0
    while idle < 3:
        before = walk.measure.exact
        walk.leg(round(iterations))
        walk.step_inside()
        changes = np.abs(walk.measure.exact - before)[:-1] / [walk.size, *np.ones(len(before) - 2)]
        idle, iterations = idle + 1 if changes.max() < 1e-4 else 0, min(iterations * _GROWTH, _LONGEST)
        walk.sharpen()
