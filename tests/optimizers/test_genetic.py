"""The genetic operators against their laws, the ranking of scores, and the genetic algorithm on a small case."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fgl_fenics.optimizers import genetic_operators as operators
from fgl_fenics.optimizers.scores import Stage, best_first, score
from harness.searching import search
from tests.helpers import small

generators = st.integers(0, 10**6).map(np.random.default_rng)


def test_a_tournament_of_four_picks_the_best_of_four():
    winners = operators.tournament(np.random.default_rng(0), 100, 4, 50_000)
    assert (winners >= 50).mean() == pytest.approx(0.5**4, abs=0.005)


@given(generators, st.floats(0, 50))
def test_crossover_keeps_the_parents_mean(rng, eta):
    mothers, fathers = rng.random((2, 6, 1, 9))
    children = operators.simulated_binary_crossover(rng, mothers, fathers, eta, 1.0)
    assert children[:6] + children[6:] == pytest.approx(mothers + fathers)
    assert (children[:6] != mothers).all()


def test_crossover_spreads_by_debs_law():
    children = operators.simulated_binary_crossover(
        np.random.default_rng(0), -np.ones((1, 50_000)), np.ones((1, 50_000)), 3, 1
    )
    assert (children[1] < 0.8).mean() == pytest.approx(0.5 * 0.8**4, abs=0.005)
    assert (children[1] > 1.5).mean() == pytest.approx(0.5 / 1.5**4, abs=0.005)


@given(generators, st.floats(0, 50), st.floats(0, 1))
def test_mutation_keeps_bounds_and_fixed_values_and_acts_per_variable(rng, eta, probability):
    low, high, designs = np.ones((1, 101)), np.full((1, 101), 4.0), rng.uniform(1, 4, (100, 1, 101))
    high[0, 0] = 1
    mutants = operators.polynomial_mutation(rng, designs, low, high, eta, probability)
    assert ((mutants >= low) & (mutants <= high)).all()
    assert (mutants != designs)[..., 1:].mean() == pytest.approx(probability, abs=0.025)


def test_debs_rule():
    ranked = [
        score(Stage.SOLVED, 0, -5),
        score(Stage.SOLVED, 0, 9),
        score(Stage.SOLVED, 0.1, 2),
        score(Stage.SOLVED, 0.2, -9),
    ]
    ranked += [
        score(Stage.FAILED, 0.5),
        score(Stage.FOLDED, 0.1),
        score(Stage.SCREENED, 0.01),
        score(Stage.SCREENED, 0.02),
    ]
    assert best_first(np.array(ranked[::-1])).tolist() == list(range(7, -1, -1))


def test_fixed_values_hold_in_every_generation_and_the_best_is_never_lost():
    study = small({"design.thickness.fixed": [{"where": "left", "value": 3.3}], "optimizer.generations": 15})
    held = np.isfinite(study.variables.fixed)
    best = []

    def check_generation(running):
        population = running.state.population
        assert (population.designs[:, held] == 3.3).all()
        best.append(tuple(np.nan_to_num(population.scores[0])))

    search(study, check_generation)
    assert best == sorted(best, reverse=True) and best[-1] < best[0]


def test_a_search_finds_its_way_from_nothing_feasible_and_solves_nothing_until_then():
    rows = search(small({"constraint.0.max": 1.5, "optimizer.generations": 25})).record.rows
    assert (rows[0].best_is_feasible, rows[0].solves) == (False, 0)
    assert rows[-1].best_is_feasible


def test_designs_that_buckle_are_counted_and_never_win():
    changes = {"load.0.force": [-1500, 0], "lattice.cells": [12, 1], "design.thickness.bounds": [0.5, 4]}
    last = search(small(changes | {"load.0.where": "right", "constraint": []})).record.rows[-1]
    assert 0 < last.failed_solves < last.solves and last.best_is_feasible


@pytest.mark.parametrize(
    "setting",
    [
        *({"tournament": 2}, {"elites": 3}, {"crossover_probability": 0.5}, {"crossover_eta": 9}, {"seed": 1}),
        *({"mutation_probability": 0.1}, {"mutation_eta": 2}, {"eta_growth": 9}, {"eta_generations": 1}),
    ],
)
def test_every_setting_has_an_effect(setting):
    changed = search(small({f"optimizer.{name}": value for name, value in setting.items()}))
    assert not np.array_equal(changed.state.population.designs, search(small()).state.population.designs)
