import json
from pathlib import Path

import pytest

from fgl_fenics.verification.extrapolation import extrapolate
from tests.helpers import record, write_small


@pytest.mark.parametrize("order", [0.5, 1, 2])
def test_extrapolation_finds_the_limit_at_any_order(order):
    assert extrapolate([7 - 2.0 ** (-order * level) for level in range(4)], 0) == pytest.approx(7)


@pytest.mark.parametrize("values", [[3.6, 4.2, 5.7, 8.0], [1, 2, 3], [1, 2, 1]])
def test_values_that_do_not_settle_have_no_limit(values):
    assert extrapolate(values, 0.03) is None


def test_only_a_filleted_peak_converges_and_both_studies_are_kept(fgl):
    changes = {"lattice.cells": [3, 1], "load.0.force": [0, -100], "load.0.where": "right"}
    fgl("analyze", write_small(changes), "--out", "first")
    deflection = record("first")["objective"]
    limits = [{"response": "max_displacement_y", "max": 1.02 * deflection}, {"response": "max_von_mises", "max": 99}]
    fgl("analyze", write_small(changes | {"constraint": limits, "design.thickness": {"value": 2.25}}), "--out", "out")

    status, output = fgl("verify", "out")
    assert record("out")["feasible"] and status == 1 and "does not converge" in output
    fgl("verify", "out", "--fillet", 0.5)
    sharp, rounded = json.loads(Path("out/verification.json").read_text())["studies"]
    assert sharp["responses"]["max_displacement_y"]["extrapolated"] > 1.1 * deflection
    assert [limit["holds"] for limit in sharp["constraints"]] == [False, None]
    assert rounded["constraints"][1]["holds"]
    *_, before, last = rounded["responses"]["max_von_mises"]["values"]
    assert last == pytest.approx(before, rel=0.03)
    assert "max_von_mises_at_supports_and_loads" in rounded["responses"]
    assert Path("out/report.html").read_text().count("Mesh convergence") == 2
