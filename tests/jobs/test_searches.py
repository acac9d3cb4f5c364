"""Whole searches: none ends worse than a uniform lattice or depends on its ranks, and trade-offs run several."""

import csv
from pathlib import Path

import pytest

from harness.launcher import mpirun
from tests.helpers import FGL, finish, outcome, plate_case, record, start, write_small

BARE = {"wall": None}
PLASTIC = {"youngs_modulus": 2000, "poissons_ratio": 0.35}
GRADIENT = {"method": "gradient", "max_solves": 60}


def test_an_optimum_at_a_bound_is_reached(fgl):
    plate_case(
        BARE | {"cell": "centered-rectangular", "cells": [3, 2], "cell_size": 10},
        material=PLASTIC,
        design={"thickness": {"bounds": [1, 3], "length_scale": 10}},
        support=[{"where": "left", "ux": 0, "uy": 0}, {"where": "right", "uy": -0.2}],
        load=[],
        objective={"minimize": "compliance"},
        constraint=[{"response": "mean_thickness", "max": 2}],
        optimizer=GRADIENT,
    )
    # `python -m harness.pinned_values` gives 1.1072 for the uniform design at the lower bound.
    assert fgl("run", "case.toml", "--out", "out")[0] == 0 and record("out")["objective"] <= 1.1075


@pytest.mark.slow
def test_a_narrow_uniform_optimum_is_found_and_the_winner_is_no_worse(fgl):
    plate_case(
        BARE | {"cell": "re-entrant", "cells": [4, 8], "cell_size": [10, 8], "depth": 5},
        material=PLASTIC,
        design={"thickness": {"value": 0.8}, "angle": {"bounds": [60, 88], "length_scale": 40}},
        support=[{"where": "bottom", "uy": 0}, {"where": "bottom-left", "ux": 0}, {"where": "top", "uy": 0.5}],
        load=[],
        # `python -m harness.pinned_values` gives 0.2203 at 84 degrees. This target is met at 84.02.
        target=[{"where": "left", "ux": 0}, {"where": "right", "ux": 0.2193}],
        objective={"minimize": "shape_error"},
        optimizer=GRADIENT | {"max_solves": 10},
    )
    fgl("run", "case.toml", "--out", "out")
    result = record("out")
    assert result["uniform"]["design"]["angle"] == pytest.approx(84, abs=0.2)
    assert result["objective"] <= result["uniform"]["objective"] * (1 + 1e-6) < 0.0011


def test_a_narrow_band_ends_feasible(fgl):
    band = [{"response": "compliance", "min": 1000, "max": 1001}]
    changes = {"objective.minimize": "volume", "constraint": band, "optimizer.generations": 1}
    assert fgl("run", write_small(changes), "--out", "out")[0] == 0


def test_a_short_genetic_search_of_the_fixed_root_ends_feasible(fgl):
    short = ("--set", "optimizer.population=40", "--set", "optimizer.generations=8")
    status, output = fgl("run", "cantilever_fixed_root", *short, "--out", "out")
    assert (
        status == 0 and "The solid part moves by" in output and record("out")["solid"]["volume"] == pytest.approx(1e7)
    )


@pytest.mark.slow
def test_cma_es_beats_the_genetic_algorithm_resumes_and_is_the_same_on_two_ranks(fgl):
    case = write_small({"optimizer.method": "cma-es"})
    longer = ("--set", "optimizer.generations=10")
    fgl("run", case, *longer, "--out", "whole")
    fgl("run", case, "--out", "resumed")
    status, output = finish(start(*mpirun(2), *FGL, "run", case, *longer, "--out", "resumed", "--resume"))
    assert status == 0 and outcome("resumed") == outcome("whole"), output
    fgl("run", case, *longer, "--set", "optimizer.method=ga", "--out", "ga")
    assert record("whole")["objective"] < record("ga")["objective"]


@pytest.mark.pictures
@pytest.mark.slow
def test_a_tradeoff_is_spread_over_ranks_and_resumes(fgl):
    command = ("tradeoff", write_small({"optimizer.method": "gradient", "title": "<b>"}), "--points", 3)
    assert fgl(*command, "--out", "out", "--time-limit", 0)[0] == 75
    status, output = finish(start(*mpirun(2), *FGL, *command, "--out", "out", "--resume"))
    assert status == 0, output
    rows = list(csv.DictReader(Path("out/tradeoff.csv").read_text().splitlines()))
    limits, objectives = ([float(row[name]) for row in rows] for name in ("limit", "objective"))
    # The case's own limit, and 30 % to each side of it.
    assert limits == [1.575, 2.25, 2.925] and objectives == sorted(objectives, reverse=True)
    fgl("run", "case.toml", "--out", "single")
    assert outcome("out/limit-2.25") == outcome("single")
    page = Path("out/report.html").read_text()
    assert page.count("data:image/png") == 2 and "&lt;b&gt;" in page
    assert "no constraint on volume" in fgl(*command, "--limit", "volume")[1]
