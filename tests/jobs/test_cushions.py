from pathlib import Path

import numpy as np
import pytest

from fgl_fenics.errors import InputError
from fgl_fenics.results.field_files import read_fields
from harness import calculix
from tests.helpers import CROSSES, outcome, pad, plate_case, record

HEXAGONS = {"cell": "hexagonal", "cells": [2, 1], "cell_size": [20, 15]}


def table(folder="out"):
    return np.genfromtxt(Path(folder, "curve.csv"), delimiter=",", names=True)


def test_a_pad_passes_its_buckle_and_is_not_trusted_past_contact(fgl):
    bow_ties = {"cell": "re-entrant", "cells": [3, 3], "cell_size": [10, 12], "depth": 20}
    design = {"thickness": {"value": 0.4}, "angle": {"value": 55}}
    pad(bow_ties, design=design, curve={"support": "lid"}, mesh={"along": 7})
    _, output = fgl("analyze", "case.toml", "--out", "out")
    found, curve = record("out"), table()
    assert "do not trust the curve" in output and not found["feasible"]
    assert curve["travel"][-1] == 4 and curve["force"][-1] < curve["force"].max() == found["responses"]["peak_force"]
    assert (curve["trusted"] == (curve["travel"] <= found["curve"]["contact_travel"])).all() and not curve["trusted"][
        -1
    ]
    assert np.trapezoid(curve["force"], curve["travel"]) == pytest.approx(found["responses"]["absorbed_energy"])
    assert Path("out/curve.pvd").read_text().count("<DataSet") == len(list(Path("out/curve").iterdir())) > 20
    assert read_fields(Path("out/curve/0005.vtu")).displacement()[:, 1].min() == pytest.approx(-1, rel=0.2)
    assert "Force over travel" in Path("out/report.html").read_text()


@pytest.mark.parametrize("fillet", [0, pytest.param(0.3, marks=pytest.mark.slow)])
def test_a_strut_that_passes_a_plate_is_a_contact_with_its_place(fgl, fillet):
    pad(CROSSES | {"fillet": fillet}, 6, design={"thickness": {"value": 0.5}}, mesh={"along": 4})
    _, output = fgl("analyze", "case.toml", "--out", "out")
    found = record("out")
    assert 'touches the plate of support "lid"' in output and "No surfaces touch" not in output
    assert not found["feasible"] and (found["as_built"] is not None) == bool(fillet)
    assert 4 < found["curve"]["contact_travel"] < 6 and not table()["trusted"][-1]
    assert 5 < found["curve"]["contact_place"][1] < 10


@pytest.mark.pictures
def test_a_design_that_fails_leaves_its_last_stable_state(fgl):
    plate_case({"cell": "square", "cells": [2, 2], "wall": None}, load=[{"where": "right", "force": [-9000, 0]}])
    status, output = fgl("analyze", "case.toml", "--out", "out")
    assert status == 1 and "% of the load" in output and "failure.png shows its last stable state" in output
    assert Path("out/failure.png").stat().st_size > 10_000
    assert fgl("analyze", "case.toml", "--out", "out", "--set", "load.0.force=[0,-0.1]")[0] == 0
    assert not Path("out/failure.png").exists()


@pytest.mark.calculix
@pytest.mark.slow
def test_calculix_finds_the_same_curve(fgl, monkeypatch):
    monkeypatch.setattr("fgl_fenics.parts.plane.exports._DECK_SCALE", 0.9)  # a tenth of the elements
    study = pad({"cells": [1, 1], "fillet": 0.5}, 1.5, design={"thickness": {"value": 1}})
    assert fgl("analyze", "case.toml", "--out", "out")[0] == fgl("export", "out", "--format", "inp")[0] == 0
    curve = table()
    ours = np.interp(np.linspace(0, 1.5, study.spec.curve.steps + 1)[1:], curve["travel"], curve["force"])
    assert ours[-1] < 1.5 * ours[1]  # it has buckled
    assert -calculix.reactions(Path("out/design.inp"))[:, 1] == pytest.approx(ours, rel=0.05)


@pytest.mark.slow
def test_a_search_for_a_curve_resumes_exactly_and_beats_the_uniform_pad(fgl):
    optimizer = {"method": "gradient", "max_solves": 14}
    pad(HEXAGONS, 3, objective={"minimize": "curve_error"}, optimizer=optimizer, mesh={"along": 4})
    assert fgl("run", "case.toml", "--out", "out", "--time-limit", 0)[0] == 75
    assert fgl("run", "case.toml", "--out", "out", "--resume")[0] == fgl("run", "case.toml", "--out", "whole")[0] == 0
    assert outcome("out") == outcome("whole") and record("out")["objective"] < record("out")["uniform"]["objective"]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("travel,force\n0,0\n1.5,9\n4,11\n", "utf-8"),
        ("Test 7\r\n\r\nLoad (N);Time;Displacement [mm]\r\n11;3;4\r\n9;2;1,5\r\n0;1;0\r\n;;\r\n", "utf-16"),
    ],
)
def test_a_target_from_a_file(text, encoding):
    Path("target.csv").write_bytes(text.encode(encoding))
    assert pad(curve={"support": "lid", "target": "target.csv"}).spec.curve.target == ((0, 0), (1.5, 9), (4, 11))


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"curve": {"support": "lit"}}, 'Did you mean "lid"'),
        ({"curve": {"support": "lid", "target": [[0, 0], [4, -9]]}}, "positive numbers"),
        ({"curve": {"support": "lid", "target": [[5, 1], [6, 1]]}}, "no force at any step"),
        ({"curve": {"support": "lid", "imperfection": 0}}, "cannot be zero"),
        (
            {"curve": {"support": "lid", "steps": 1000}, "mesh": {"along": 1000, "across": 4}},
            "curve.steps: are too many",
        ),
        ({"curve": {"support": "lid"}, "objective": {"minimize": "curve_error"}}, "Add curve.target"),
        ({"analysis": {"nonlinear": False}}, "must be true"),
    ],
)
def test_a_faulty_curve_is_refused(tables, message):
    with pytest.raises(InputError, match=message):
        pad(**tables)
