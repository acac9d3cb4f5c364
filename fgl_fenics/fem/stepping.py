"""When to accept a Newton step, and when to cut the load step.

A converged state is not enough: one large step can land on a stable equilibrium that the load path
never reaches. So a step counts only if every correction shrinks and no pivot is negative.
The fast engine repeats `LoadPath` in C, in fast/newton.c.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import TYPE_CHECKING

import numpy as np

from meshing.arrays import Floats, Numbers

if TYPE_CHECKING:
    from fgl_fenics.fem.problem import Solution

_PATIENT = 12  # iterations in a step, for which slight corrections need not shrink


@dataclass(frozen=True)
class Stepping:
    """Steps are shares of the full load; corrections are 2-norms of displacement."""

    largest_step: float = 1.0
    cautious_step: float = 1 / 16  # the largest after a cut: longer ones pass over local snap-throughs
    smallest_step: float = 2.0**-12
    contraction: float = 0.25  # largest ratio of a correction to the one before
    opening: float = 0.5  # the same for the second of all, which mends a linear solution's rotations
    easy: float = 0.125  # a step whose ratios all stay below this is doubled
    tolerance: float = 5e-7  # of the next correction, were it to shrink only as much as the last did
    path_tolerance: float = 1e-4  # the same, short of the full load
    noise: float = 1e-14  # rounding, relative to the coordinates
    max_iterations: int = 400
    slight: float = 0.0  # of the displacement: so small a correction need not shrink. It is for beams, and not in C

    @classmethod
    def in_steps(cls, count: int) -> "Stepping":
        """At least `count` load steps."""
        return cls(
            largest_step=1 / count,
            smallest_step=min(cls.smallest_step, 1 / (4 * count)),
            max_iterations=cls.max_iterations + 10 * (count - 1),
        )

    def roughly(self) -> "Stepping":
        """Enough to put designs in order."""
        return replace(self, tolerance=3e-3, path_tolerance=3e-3)


class Verdict(Enum):
    ITERATE = auto()
    ADVANCE = auto()  # keep this state, and add load
    RETREAT = auto()  # go back to the kept state
    SOLVED = auto()
    FAILED = auto()


def unrest(swelling: Floats, correction: Floats) -> float:
    """The relative error that a correction leaves in the elements' own volumes, as Newton's method squares it.

    In a uniform state the displacements are right at once, and say nothing of a neo-Hookean stress.
    """
    with np.errstate(all="ignore"):
        return float((correction * correction).sum() / ((swelling * swelling).sum() + 1e-20))


class LoadPath:
    """One design's way from no load to the full load."""

    def __init__(self, rules: Stepping, linear: bool, extent: float) -> None:
        self._rules, self._linear, self._noise = rules, linear, rules.noise * extent
        self._step, self._largest, self._previous = rules.largest_step, rules.largest_step, math.inf
        self.reached, self.total = 0.0, 0
        self._begin_step()

    def _begin_step(self) -> None:
        self._iteration, self._worst = 0, 0.0
        self.target = 1.0 if self.reached + self._step > 1 - 1e-9 else self.reached + self._step

    def judge(self, stable: bool, change: float, size: float, inner: float = 0.0) -> Verdict:
        """Decide from an iteration's correction, the displacement after it, and its `unrest`."""
        rules = self._rules
        tolerance = rules.tolerance if self.target == 1 else rules.path_tolerance
        sound = stable and math.isfinite(change)
        ratio = change / max(self._previous, 1e-300) if self._iteration > 0 else 1.0
        converged = self._linear or change * min(ratio, 1) <= tolerance * size or change <= self._noise
        if self._iteration > 0 and not converged:
            self._worst = max(self._worst, ratio)
        self._iteration, self.total, self._previous = self._iteration + 1, self.total + 1, change
        if sound and converged and not inner <= tolerance and self.total < rules.max_iterations:
            return Verdict.ITERATE
        if sound and converged and inner <= tolerance:
            self.reached = self.target
            if self.reached == 1:
                return Verdict.SOLVED
        if self._linear or self.total >= rules.max_iterations:
            return Verdict.FAILED
        if sound and converged:
            if self._worst <= rules.easy:
                self._step = min(2 * self._step, self._largest)
            self._begin_step()
            return Verdict.ADVANCE
        shrinks = ratio <= (rules.opening if self.total == 2 else rules.contraction)
        shrinks |= change < rules.slight * size and self._iteration < _PATIENT
        if sound and (self._iteration == 1 or shrinks):
            return Verdict.ITERATE
        self._largest = min(self._largest, rules.cautious_step)
        self._step = min((self.target - self.reached) / 2, self._largest)
        if self._step < rules.smallest_step:
            return Verdict.FAILED
        self._begin_step()
        return Verdict.RETREAT


@dataclass(frozen=True)
class Failure:
    """A design with no stable equilibrium at the full load."""

    unstable: bool
    reached: float  # share of the load that it carried
    last: "Solution | None" = field(default=None, compare=False)  # its last stable state, if the engine kept it

    def __str__(self) -> str:
        cause = "it buckles or snaps through" if self.unstable else "Newton's method stalls"
        return f"{cause} at {self.reached:.0%} of the load"


def follow(
    path: LoadPath,
    state: Floats,
    dofs: Numbers | slice | tuple[slice, slice],
    correct: Callable[[float], tuple[Floats, bool]],
    swelling: Numbers | slice = slice(0),
) -> int | Failure:
    """Take a state, whose displacements are at `dofs`, from rest to the full load. Gives the number of iterations.

    `correct` gives Newton's correction at a share of the load, and whether the tangent is stable.
    """
    state[:] = 0
    kept = state.copy()
    while True:
        correction, stable = correct(path.target)
        state += correction
        change, size = (float(np.linalg.norm(v[dofs])) for v in (correction, state))
        match path.judge(stable, change, size, unrest(state[swelling], correction[swelling])):
            case Verdict.ADVANCE:
                kept[:] = state
            case Verdict.RETREAT:
                state[:] = kept
            case Verdict.FAILED:
                return Failure(not stable, path.reached)
            case Verdict.SOLVED:
                return path.total
