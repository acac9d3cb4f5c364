"""A support that moves slowly, through buckling and snaps.

Newton's method takes steps that shrink as it finds them harder. Where even the smallest fails, the part is let go
against a viscous drag, and creeps downhill to the next stable state. All engines are steered from here.
"""

import math
from collections.abc import Callable, Generator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fgl_fenics.fem.problem import Problem, Solution
from fgl_fenics.fem.stepping import Failure, unrest
from meshing.arrays import Floats, Numbers

_LARGEST, _SMALLEST = 1 / 16, 2.0**-12  # steps, as shares of the travel
_SNAP = 1 / 64  # of the travel so far: how closely a snap is placed
_DRIFT = 0.5  # the largest correction in a step, over the first
_MOST_NEWTON, _MOST_DAMPED = 10, 600  # iterations in one step
_EASY = 4
_FIRST_DRAG = 1e-7  # on each unknown, over Young's modulus


class Ask(NamedTuple):
    """One iteration, which changes the state in its place. The answer is whether its tangent was stable."""

    load: float
    pull: float  # the share of the supports' movement that it adds
    drag: float = 0.0  # added to the tangent's diagonal


type Steps[T] = Generator[Ask, bool, T]


class Tracer:
    def __init__(
        self,
        problem: Problem,
        state: Floats,
        dofs: Numbers | slice,
        keep: Callable[[float], Solution],
        swelling: Numbers | slice = slice(0),
    ) -> None:
        """The displacements are at `dofs` of the `state`. `keep` makes a solution of it, at a share of the load."""
        assert problem.travel
        self._problem, self._travel, self._state, self._dofs, self._keep = problem, problem.travel, state, dofs, keep
        self._reached, self._step, self._drag = 0.0, _LARGEST, _FIRST_DRAG * problem.material.youngs_modulus
        self._swelling, self._iterations, self._unrest = swelling, 0, 0.0

    def _iterate(self, ask: Ask) -> Steps[tuple[float, float]]:
        """The size of the correction, and its largest entry. Both are infinite if it is unsound."""
        before, volumes = self._state[self._dofs].flatten(), self._state[self._swelling].copy()
        stable = yield ask
        self._iterations += 1
        with np.errstate(all="ignore"):
            self._unrest = unrest(self._state[self._swelling], self._state[self._swelling] - volumes)
            change = np.abs(self._state[self._dofs].ravel() - before)
            size = math.sqrt((change * change).sum())
        return (size, float(change.max())) if stable and math.isfinite(size) else (math.inf, math.inf)

    def _converged(self, change: float, previous: float, tolerance: float) -> bool:
        u = self._state[self._dofs].ravel()
        left = change * min(change / max(previous, 1e-300), 1)
        return left <= tolerance * math.sqrt((u * u).sum()) and self._unrest <= tolerance

    def _newton(self, load: float, tolerance: float) -> Steps[int]:
        """The iterations that it took, or none if it failed."""
        first, _ = yield from self._iterate(Ask(load, load - self._reached))
        previous = first
        for count in range(2, _MOST_NEWTON + 1) if math.isfinite(first) else ():
            change, _ = yield from self._iterate(Ask(load, 0.0))
            if change > _DRIFT * first:
                break
            if self._converged(change, previous, tolerance):
                return count
            previous = change
        return 0

    def _creep(self, load: float, pull: float, tolerance: float) -> Steps[bool]:
        """With the least drag that keeps the tangent stable and the move short, and in the end with none."""
        reach, drag, previous = max(self._travel.reach, 2 * pull * self._travel.distance), 0.0, 0.0
        for _ in range(_MOST_DAMPED):
            kept = self._state.copy()
            change, largest = yield from self._iterate(Ask(load, pull, drag))
            if largest > reach:
                self._state[:] = kept
                drag = self._drag = 4 * drag or self._drag
                if drag > 1e3 * self._problem.material.youngs_modulus:
                    break
                continue
            if not drag and not pull and self._converged(change, previous, tolerance):
                return True
            if drag and largest < reach / 2:
                self._drag = drag / 2
                drag = self._drag * (change > 0.7 * previous)
            pull, previous = 0.0, change
        return False

    def _advance(self, end: float) -> Steps[bool]:
        """One step towards the end, as long as it can be."""
        rules, kept = self._problem.stepping, self._state.copy()
        while True:
            left = end - self._reached
            load = end if left < 1.001 * self._step else self._reached + min(self._step, left / 2)
            step, tolerance = load - self._reached, rules.tolerance if load == end else rules.path_tolerance
            if count := (yield from self._newton(load, tolerance)):
                self._step = min(self._step * (2 if count <= _EASY else 1), _LARGEST)
                break
            self._state[:] = kept
            if step <= max(_SNAP * self._reached, _SMALLEST):
                if not (yield from self._creep(load, step, tolerance)):
                    self._state[:] = kept
                    return False
                break
            self._step = step / 2
        self._reached = load
        return True

    def trace(self, shortcuts: Mapping[float, Callable[[], int]] | None = None) -> Steps[Solution | Failure]:
        """From rest. It keeps the end of each step, and the highest force if that lies between two.

        A shortcut tries to put the state at the end of a step by other means.
        """
        self._state[:] = 0
        rows: list[Solution] = []
        peak, highest = None, -math.inf
        for end in self._travel.loads.tolist():
            while self._reached < end:
                if (
                    shortcuts
                    and end in shortcuts
                    and self._reached == (rows[-1].load if rows else 0)
                    and shortcuts[end]()
                ):
                    self._reached = end
                elif not (yield from self._advance(end)):
                    return Failure(True, self._reached, replace(self._keep(self._reached), before=tuple(rows)))
                solution = self._keep(self._reached)
                if (force := self._travel.force(solution)) > highest:
                    peak, highest = solution, force
            rows.append(solution)
        assert peak
        *before, last = sorted({each.load: each for each in (*rows, peak)}.values(), key=lambda each: each.load)
        return replace(last, iterations=self._iterations, before=tuple(before))


def run[T](steps: Steps[T], state: Floats, correct: Callable[[Ask], tuple[Floats, bool]]) -> T:
    """For an engine that takes one design at a time. `correct` gives a correction, and whether it is stable."""
    try:
        ask = next(steps)
        while True:
            correction, stable = correct(ask)
            state += correction
            ask = steps.send(stable)
    except StopIteration as end:
        outcome: T = end.value
        return outcome
