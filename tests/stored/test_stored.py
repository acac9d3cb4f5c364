"""Folders that releases wrote. Never write one anew: migrate it."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from fgl_fenics import Evaluator, open_result
from fgl_fenics.results.field_files import read_fields
from fgl_fenics.results.report import result_report
from fgl_fenics.results.stored import Stored
from tests.helpers import ROOT, record


def test_a_folder_of_format_1_opens_and_resumes(fgl):
    shutil.copytree(ROOT / "tests/stored/format-1", "out")
    result = open_result("out")
    assert result.feasible and len(result.history) == 6 and len(result.design["thickness"]) == 8
    assert fgl("export", "out", "--format", "svg")[0] == 0
    assert fgl("run", "out/case.toml", "--out", "out", "--resume", "--set", "optimizer.max_solves=25")[0] == 0
    assert record("out")["solves"] > 41
    assert record("out")["objective"] <= result.objective * (1 + 1e-12)  # it was stored with another CPU's rounding

    Path("out/result.json").write_text(json.dumps(record("out") | {"format": 99}))
    status, output = fgl("export", "out", "--format", "dxf")
    assert status == 2 and "from a newer fgl-fenics" in output


@pytest.mark.parametrize("name", ["walled", "warped", "spatial"])
def test_a_folder_of_format_2_opens_and_resumes(fgl, name):
    shutil.copytree(ROOT / "tests/stored/format-2" / name, "out")
    result = open_result("out")
    assert result.feasible and len(result.history) == result.record["generations"] and result.to_pyvista().n_cells
    if name == "warped":  # the others' cells are stored, and another Gmsh may lay them otherwise
        assert Evaluator("out/case.toml")(result.design).responses["max_displacement"] == pytest.approx(
            result.objective
        )
    assert fgl("export", "out", "--format", "3mf")[0] == 0
    status, output = fgl("run", "out/case.toml", "--out", "out", "--resume", "--set", "optimizer.max_solves=14")
    assert status == 0 and record("out")["solves"] > result.record["solves"], output
    assert record("out")["objective"] == pytest.approx(result.objective, rel=0.1)


def test_struts_that_are_stored_as_lines_are_shown_as_tubes():
    folder = ROOT / "tests/stored/format-2/spatial"
    grid = open_result(folder).to_pyvista()
    fields = read_fields(folder / "fields.vtu")
    assert set(fields.data) == set(grid.point_data) and fields.cells.shape[1] == 3
    assert fields.von_mises().max() == pytest.approx(grid["von_mises"].max())
    assert np.abs(fields.displacement()).max() == pytest.approx(np.abs(grid["displacement"]).max())


@pytest.mark.parametrize("name", ["format-1", "format-2/walled", "format-2/warped", "format-2/spatial"])
def test_the_report_of_a_stored_folder_is_written_anew(name):
    result = Stored.open(ROOT / "tests/stored" / name)
    page = result_report(result.path, result.summary, read_fields(result.path / "fields.vtu"), studies=[])
    assert 'id="viewer"' in page and ("stress are by beams" in page) == name.endswith("spatial")
