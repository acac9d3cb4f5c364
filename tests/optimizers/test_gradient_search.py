"""The local optimisers on a known problem, and the gradient search on the paper's cases."""

import numpy as np
import pytest
from scipy.sparse import csr_array

from fgl_fenics.optimizers.augmented_lagrangian import minimize_in_box
from fgl_fenics.optimizers.local_search import Box, Evaluation, Polytope
from fgl_fenics.optimizers.slsqp import minimize_in_polytope
from fgl_fenics.study.study import load_study
from harness.searching import search
from tests.helpers import small, solve

GRADIENT = {"optimizer.method": "gradient"}


@pytest.mark.parametrize("in_box", [False, True])
def test_both_optimisers_find_a_constrained_optimum_past_failed_solves(in_box):
    """The nearest point to (1, 1) in the unit disc with x <= 0.6 is (0.6, 0.8)."""
    asked = []

    def evaluate(trial):
        z = trial.point
        asked.append(z)
        assert len(asked) < 2000
        if len(asked) in (1, 4):  # these solves fail
            return None
        values = np.array([1 + ((z - 1) ** 2).sum(), z @ z - 1, z[0] - 0.6, 0])
        gradients = np.array([2 * z - 2, 2 * z, [1, 0], [0, 0]])
        count = 4 if in_box else 2  # the polytope holds the limit on x, and has no penalty on the shape
        return Evaluation(values[:count], values[:count], gradients[:count])

    starts = [np.ones(2), np.zeros(2)]
    if in_box:
        minimize_in_box(evaluate, Box(np.ones(2)), starts)
    else:
        minimize_in_polytope(evaluate, Polytope(np.eye(2), csr_array([[1.0, 0]]), np.array([0.6])), starts)
    best = min((z for z in asked if z @ z <= 1 and z[0] <= 0.6 + 1e-9), key=lambda z: ((z - 1) ** 2).sum())
    assert best == pytest.approx([0.6, 0.8], abs=3e-3)


STEPS = {"constraint": [{"response": "mean_thickness", "max": 2.25}, {"response": "max_thickness_step", "max": 0.75}]}
PAPER_NOISE = {"design.thickness.projection_noise": 1e-6}


@pytest.mark.parametrize(
    ("case", "changes", "target"),
    [
        ("cantilever", {}, 2.22),
        ("cantilever", STEPS, 2.48),
        ("cantilever", PAPER_NOISE, 2.0),
        ("cantilever_fixed_root", PAPER_NOISE, 2.15),
        ("mbb", PAPER_NOISE, 3.2),
    ],
)
def test_gradients_reach_their_targets(case, changes, target):
    study = load_study(case, GRADIENT | changes)
    record = search(study).record
    last = record.rows[-1]
    space = study.variables.space
    assert last.best_is_feasible and last.best_objective <= target and last.solves <= 300
    assert ((space.low <= record.best) & (record.best <= space.high)).all()
    assert solve(study, record.best).response("max_displacement_y") == pytest.approx(last.best_objective)


def test_a_start_that_buckles_is_recovered_from():
    changes = {"load.0.force": [-1500, 0], "load.0.where": "right", "lattice.cells": [12, 1], "constraint": []}
    changes["design.thickness.bounds"] = [0.5, 4]
    rows = search(small(GRADIENT | changes | {"optimizer.max_solves": 30})).record.rows
    assert rows[0].failed_solves and rows[-1].best_is_feasible


def test_hybrid_goes_on_from_the_genetic_algorithm():
    genetic = search(small()).record.rows
    hybrid = search(small({"optimizer.method": "hybrid", "optimizer.starts": 2})).record.rows
    assert hybrid[: len(genetic)] == genetic
    assert hybrid[-1].method == "gradient" and hybrid[-1].best_objective < 0.9 * genetic[-1].best_objective
