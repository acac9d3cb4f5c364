"""Spatial cases from start to finish."""

import sys
from pathlib import Path

import pytest

from fgl_fenics import open_result
from tests.helpers import finish, outcome, record, start
from tests.spatial.blocks import PLASTIC, block

MPIRUN = Path(sys.executable).with_name("mpirun")
ONE = {"cells": [1, 1, 1], "cell": "bcc"}
THICK = {"thickness": {"bounds": [1.8, 3.2], "length_scale": 8}}
LIGHTEST = {
    "objective": {"minimize": "volume"},
    "constraint": [{"response": "max_displacement", "max": 0.4}, {"response": "max_von_mises", "max": 25}],
}
SHARING = """
import sys
from fgl_fenics.cli.main import main
from fgl_fenics import thresholds

thresholds.DISTRIBUTED_BEAM_ASSEMBLY = thresholds.DISTRIBUTED_BEAM_FACTOR = 0
thresholds.DISTRIBUTED_SOLID_UNKNOWNS = 0
sys.exit(main(sys.argv[1:]))
"""


@pytest.mark.slow
@pytest.mark.fine_solids
def test_one_rank_and_three_give_the_same_design(fgl):
    """By the genetic algorithm, and then by gradients. The solid is spread, and its stress steers the rounds."""
    optimizer = {"method": "hybrid", "population": 12, "generations": 3, "max_solves": 6}
    block(ONE, design=THICK, optimizer=optimizer, **LIGHTEST)
    Path("sharing.py").write_text(SHARING)
    status, output = finish(start(MPIRUN, "-n", 3, sys.executable, "sharing.py", "run", "case.toml", "--out", "all"))
    assert status == 0 and fgl("run", "case.toml", "--out", "one")[0] == 0, output
    assert outcome("all") == outcome("one")
    assert record("all")["verified"]["responses"] == pytest.approx(record("one")["verified"]["responses"], rel=1e-6)


@pytest.mark.slow
def test_every_rank_outlives_a_distributed_factor():
    """A rank that leaves without finalising MPI makes the launcher kill the slower ones, so not all would report."""
    block(ONE, design=THICK)
    Path("sharing.py").write_text(SHARING)
    command = f'"{sys.executable}" sharing.py analyze case.toml --out out; echo "rank ended with $?"'
    status, output = finish(start(MPIRUN, "-n", 2, "sh", "-c", command))
    assert status == 0 and output.count("rank ended with 0") == 2, output


@pytest.mark.slow
@pytest.mark.fine_solids
def test_a_limit_on_stress_holds_as_built_and_is_verified(fgl):
    goal = {"objective": {"minimize": "mass"}, "constraint": [{"response": "max_von_mises", "max": 25}]}
    material = PLASTIC | {"density": 1200}
    block(ONE, design=THICK, material=material, optimizer={"method": "gradient", "max_solves": 40}, **goal)
    status, output = fgl("run", "case.toml", "--out", "out")
    built = record("out")["as_built"]
    assert status == 0 and 0.9 * 25 < built["responses"]["max_von_mises"] <= 25, output
    assert built["sources"]["frequency"] == "solid"
    found = open_result("out").verify()["responses"]["max_displacement"]
    assert found["values"][-1] == pytest.approx(built["responses"]["max_displacement"], rel=0.03)
