"""The command `fgl run`: its result folder, its exit statuses and warnings, and stopping and resuming it."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest

from fgl_fenics import open_result
from fgl_fenics.results.field_files import read_fields
from tests.helpers import outcome, record, write_small

RUN = ("run", "case.toml", "--out", "out")


@pytest.mark.pictures
def test_the_result_folder_and_the_summary(fgl):
    status, output = fgl("run", write_small({"output.series": True}))
    folder = Path("results/case-001")
    result = record(folder)
    assert status == 0 and "generation 4/4" in output and "Stress mesh" in output
    assert result["format"] == 3 and result["feasible"] and result["objective"] < result["uniform"]["objective"]
    assert result["verified"]["elements"] > result["elements"] and 0 < result["solves"] < 80
    assert {path.stem for path in folder.glob("*.png")} == {"setup", "design", "deformed", "history", "histogram"}
    assert open_result(folder).history[-1]["best_objective"] == pytest.approx(result["objective"], rel=1e-6)
    assert (folder / "series.pvd").read_text().count("<DataSet") == 4

    fields = read_fields(folder / "fields.vtu")
    assert {name: np.size(values[0]) for name, values in fields.data.items()} == {
        "thickness": 1, "displacement": 3, "stress": 6, "von_mises": 1,
    }  # fmt: skip
    assert -fields.displacement()[:, 1].min() == result["verified"]["responses"]["max_displacement_y"]

    assert fgl("analyze", folder / "case.toml", "--design", folder / "design.csv")[0] == 0
    assert record("results/case-002")["responses"] == result["responses"]


def test_a_result_is_never_replaced_unasked(fgl):
    fgl("analyze", write_small(), "--out", "out")
    Path("out/notes.txt").write_text("mine")
    before = record("out")
    status, output = fgl(*RUN)
    assert status == 2 and "--overwrite" in output and record("out") == before
    assert fgl(*RUN, "--overwrite")[0] == 0 and record("out")["method"] == "ga"
    assert Path("out/notes.txt").read_text() == "mine"
    assert fgl("run", "case.toml", "--out", ".", "--overwrite")[0] == 2


@pytest.mark.parametrize(
    ("method", "longer"),
    [("ga", "optimizer.generations=7"), ("gradient", "optimizer.max_solves=27"), ("hybrid", "optimizer.generations=5")],
)
def test_a_run_that_is_stopped_resumed_and_extended_is_an_unbroken_one(fgl, method, longer):
    write_small({"optimizer.method": method, "optimizer.max_solves": 14, "optimizer.starts": 2, "constraint.0.max": 3})
    status, output = fgl(*RUN, "--time-limit", 0)
    assert status == 75 and "--resume" in output and not record("out")["finished"]
    assert fgl(*RUN, "--resume")[0] == 0
    assert fgl(*RUN, "--resume", "--set", longer)[0] == 0
    fgl("run", "case.toml", "--out", "unbroken", "--set", longer)
    assert outcome("out") == outcome("unbroken")


def test_a_changed_case_and_a_cut_off_checkpoint(fgl):
    write_small()
    fgl(*RUN)
    status, output = fgl(*RUN, "--resume", "--set", "material.youngs_modulus=500")
    assert status == 2 and "material.youngs_modulus was 400.0 and is now 500.0" in output

    before = outcome("out")
    checkpoint = Path("out/checkpoint.npz")
    checkpoint.write_bytes(checkpoint.read_bytes()[:-300])
    status, output = fgl(*RUN, "--resume")
    assert status == 0 and "was damaged" in output and outcome("out") == before

    for path in Path("out").glob("checkpoint*"):
        path.write_bytes(b"")
    status, output = fgl(*RUN, "--resume")
    assert status == 2 and "checkpoints are damaged" in output and outcome("out") == before


def test_a_full_disk_loses_nothing(fgl):
    write_small()
    fgl(*RUN)
    before = outcome("out")
    longer = ("--resume", "--set", "optimizer.generations=6")
    Path("out/.draft.checkpoint.npz").symlink_to("/dev/full")
    status, output = fgl(*RUN, *longer)
    assert status == 3 and "the disk is full" in output and outcome("out") == before
    assert fgl(*RUN, *longer)[0] == 0 and record("out")["generations"] == 6


def test_no_feasible_or_solvable_design_is_status_1(fgl):
    status, output = fgl("run", write_small({"constraint": [{"response": "max_displacement", "max": 1e-6}]}))
    assert status == 1 and "NOT feasible" in output
    crushed = {"load.0.force": [-1e5, 0], "lattice.cells": [12, 1], "load.0.where": "right"}
    for command in ("run", "analyze"):
        status, output = fgl(command, write_small(crushed))
        assert status == 1 and "cannot carry its load" in output and "Traceback" not in output


def test_a_start_from_an_earlier_result_is_never_worse(fgl):
    write_small({"optimizer.method": "gradient"})
    fgl(*RUN)
    fgl(
        "run",
        "case.toml",
        "--out",
        "again",
        "--set",
        "optimizer.initial=out/design.csv",
        "--set",
        "optimizer.method=ga",
    )
    assert record("again")["objective"] <= record("out")["objective"]
    shutil.rmtree("out")
    assert open_result("again").design["thickness"].shape == (23,)


def test_a_limit_that_only_the_search_mesh_meets_is_warned_of(fgl):
    limit = {"constraint": [{"response": "max_displacement_y", "max": 0.3}], "objective.minimize": "volume"}
    status, output = fgl("run", write_small(limit | {"optimizer.method": "gradient"}), "--out", "out")
    assert status == 0 and "broken on the finer stress mesh" in output
    assert record("out")["responses"]["max_displacement_y"] == pytest.approx(0.3, rel=0.01)


def test_hourglassing_and_large_strains_are_warned_of(fgl):
    heated = {"load": [{"temperature_change": 500}], "material.thermal_expansion": 1e-4, "mesh.along": 7}
    status, output = fgl(
        "analyze",
        write_small(heated | {"design.thickness": {"value": 4}, "constraint": [], "analysis.hourglass_control": False}),
        "--out",
        "out",
    )
    assert status == 0 and "Set analysis.hourglass_control = true" in output and "The peak strain is about" in output
    assert record("out")["verified"]["hourglass_control"]


@pytest.mark.pictures
@pytest.mark.slow
def test_compare_picks_up_where_it_stopped(fgl):
    command = ("compare", write_small({"constraint": []}), "--length-scales", "0,15", "--seeds", 2, "--out", "out")
    assert fgl(*command, "--time-limit", 0)[0] == 75
    status, output = fgl(*command, "--resume")
    assert status == 0 and "Hot nodes" in output
    fgl("run", "case.toml", "--seed", 1, "--out", "single")
    assert outcome("out/l15-seed1") == outcome("single")

    conventional, smooth = csv.DictReader(Path("out/compare.csv").read_text().splitlines())
    objectives = sorted(record(f"out/l15-seed{seed}")["objective"] for seed in range(2))
    assert [float(smooth[f"objective{part}"]) for part in ("_min", "_max", "")] == [*objectives, np.mean(objectives)]
    nodes = len(read_fields(Path("single/fields.vtu")).points)
    assert float(conventional["nodes_above_percentile"]) == pytest.approx(0.005 * nodes, abs=1)
    assert Path("out/report.html").read_text().count("data:image/png") == 6
