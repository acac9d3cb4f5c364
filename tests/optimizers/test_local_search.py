"""Pausing a local search, and restoring it from its iterates."""

import numpy as np
import pytest

from fgl_fenics.optimizers.local_search import Box, DescentTask, Iterate, LocalSearch, TrialPoint
from fgl_fenics.optimizers.scores import Stage, score


def halve_five_times(evaluate, region):
    point = region.half_widths
    for _ in range(5):
        point = point - evaluate(TrialPoint(point, 1.0)).gradients[0] / 4


def parabola(trial):
    (x,) = trial.point
    return Iterate(trial.point, score(Stage.SOLVED, 0, x**2), np.array([[x**2, x**2, 2 * x]]))


def advance(replay, until):
    search = LocalSearch(halve_five_times, Box(np.ones(1)))
    try:
        return search.advance(DescentTask(0, 1, halve_five_times, replay, until), parabola)
    finally:
        search.close()


def points(result):
    return [iterate.point[0] for iterate in result.new_iterates]


def test_stored_iterates_are_not_evaluated_again():
    paused = advance([], until=3)
    assert points(paused) == [1, 0.5, 0.25] and not paused.ended
    resumed = advance(paused.new_iterates, until=10)
    assert resumed.iterates_kept == 3 and points(resumed) == [0.125, 0.0625] and resumed.ended


def test_iterates_are_dropped_from_where_the_path_differs():
    first, second, third = advance([], until=3).new_iterates
    resumed = advance([first, second._replace(point=second.point + 1e-3), third], until=4)
    assert resumed.iterates_kept == 1 and points(resumed) == pytest.approx([0.5, 0.25, 0.125])
