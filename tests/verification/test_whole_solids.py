"""Spatial parts whose verdict only the whole solid gets right. Their files are in `solids`."""

import json
from pathlib import Path

import pytest

from fgl_fenics.runtime.memory import Room
from tests.helpers import record
from tests.spatial.blocks import PLASTIC, block

CASES = Path(__file__).with_name("solids")
ONE_CELL = {"cells": [1, 1, 1], "cell": "bcc"}


def as_built(fgl, command, case, *options):
    _, output = fgl(command, case, "--out", "out", *options)
    built = record("out")["as_built"]
    return built["responses"], built, output


def verified(fgl):
    status, output = fgl("verify", "out")
    assert status == 0, output
    return json.loads(Path("out/verification.json").read_text())["studies"][-1]


def test_a_solid_peg_is_stressed_and_bends(fgl):
    """M / W gives 33 MPa at its root, and it bends by 0.846 mm even if that root is rigid."""
    values, built, output = as_built(fgl, "analyze", CASES / "peg.toml")
    assert 33 < values["max_von_mises"] < 1.3 * 33 and 0.846 < values["max_displacement"] < 1.2
    assert not built["feasible"] and "The peak stress is in a solid region" in output
    assert built["peak_place"][0] == pytest.approx(24.5, abs=1) and built["peak_ball"] == pytest.approx(0.5, rel=0.05)


def test_a_support_holds_one_face_of_a_solid_and_not_all_of_it(fgl):
    """A wholly solid bar bends by 0.276 mm and has 489 Hz. This one has a lighter end, with its load 1.5 mm short."""
    values, built, _ = as_built(fgl, "analyze", CASES / "solid_bar.toml")
    assert values["max_displacement"] == pytest.approx(0.276, rel=0.03) and 489 < values["frequency"] < 600
    assert built["sources"]["frequency"] == "solid" and values["root.fz"] == pytest.approx(5, rel=1e-6)
    assert [limit["holds_as_built"] for limit in record("out")["constraints"]] == [False, False]


@pytest.mark.slow
def test_lugs_that_are_spread_break(fgl):
    """Beam theory gives 1,530 MPa at their roots. The struts that they stand on have more."""
    values, built, output = as_built(fgl, "analyze", CASES / "clevis_spread.toml")
    assert values["max_von_mises"] > 1530 and values["safety_factor"] < 900 / 1530 and not built["feasible"]
    assert "misses the peak stress" in output


@pytest.mark.slow
@pytest.mark.fine_solids
def test_the_bracket_bends_as_its_exported_surface_does(fgl):
    """Another voxel solver, on the STL of this design, converges to 131 N mm and 1.61 mm."""
    values, built, _ = as_built(fgl, "analyze", "bracket_3d", "--design", CASES / "bracket_3d_design.csv")
    for name, truth in (("max_displacement", 1.61), ("compliance", 131)):
        assert values[name] == pytest.approx(truth, rel=0.05) and abs(values[name] - truth) < built["errors"][name]


@pytest.mark.slow
@pytest.mark.fine_solids
def test_a_finer_solve_of_the_sandwich_lies_within_the_stated_errors(fgl):
    values, built, _ = as_built(fgl, "analyze", CASES / "sandwich.toml", "--design", CASES / "sandwich_design.csv")
    finer = verified(fgl)["responses"]
    for response in ("max_von_mises", "max_displacement", "frequency"):
        assert finer[response]["extrapolated"] == pytest.approx(values[response], abs=built["errors"][response])


@pytest.mark.slow
def test_a_clevis_that_holds_on_rigid_solids_is_broken(fgl):
    """It was designed to 450 MPa. Its joints alone have 512, and its thin struts have more where the solid bends."""
    outline = f'lattice.outline={{file="{CASES / "clevis_design.stl"}", units="mm"}}'
    values, built, _ = as_built(
        fgl,
        "analyze",
        CASES / "clevis.toml",
        "--design",
        CASES / "clevis_design.csv",
        "--set",
        outline,
        "--set",
        "objective.minimize=volume",
        "--set",
        "material={youngs_modulus=113800, poissons_ratio=0.34}",
    )
    assert values["max_von_mises"] > 512 and not built["feasible"]


def test_a_part_too_large_for_the_memory_says_so_and_what_would_do(fgl, monkeypatch):
    block(ONE_CELL, constraint=[{"response": "max_displacement", "max": 1}])
    monkeypatch.setattr("fgl_fenics.fem.voxels.whole.room_of", lambda _: Room(1, 1, 0.305e9))
    status, output = fgl("analyze", "case.toml", "--out", "out")
    assert status == 0 and record("out")["as_built"] is None and "feasible as built" not in output
    assert "not verified as built" in output and "GB of memory" in output and "ranks over" in output
    status, output = fgl("verify", "out")
    assert status == 2 and "GB of memory" in output and "Traceback" not in output


def test_the_error_of_an_expression_follows_from_its_operands(fgl):
    twice = {"name": "twice", "expression": "2 * max_displacement + 0 * frequency"}
    block(ONE_CELL, material=PLASTIC | {"density": 1200}, response=[twice])
    _, built, _ = as_built(fgl, "analyze", "case.toml")
    assert (
        built["errors"]["twice"] == pytest.approx(2 * built["errors"]["max_displacement"]) and built["errors"]["twice"]
    )
    assert built["sources"]["twice"] == "solid" and not built["beams_alone"]
