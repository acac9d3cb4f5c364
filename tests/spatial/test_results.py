"""A spatial result's fields, pictures and page."""

import re
import shutil

import numpy as np
import pytest
from matplotlib.image import imread
from scipy.spatial.transform import Rotation

from fgl_fenics.analysis.rigid_points import _turned
from fgl_fenics.pictures.raster import Raster
from fgl_fenics.results.field_files import fields_of, read_fields
from fgl_fenics.results.schema import Overhang
from fgl_fenics.results.stored import Stored
from fgl_fenics.results.wording import overhang as overhang_text
from fgl_fenics.study.study import load_study
from tests.helpers import ROOT, solve
from tests.spatial.blocks import block

pytestmark = pytest.mark.pictures


CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
TINY = {"lattice.cells": [2, 1, 1], "load.0.force": [0, 0, -10]}
TIPPED = TINY | {"lattice.solid": [{"x": [17, 20]}], "constraint.0.max": 0.22}


def settings(changes):
    return [f"--set={key}={value}".replace("'x':", "x =") for key, value in changes.items()]


def coloured(path):
    """The share of a picture that is neither white nor grey."""
    return (np.ptp(imread(path)[..., :3], axis=2) > 0.15).mean()


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    from fgl_fenics.jobs.analyze import analyze

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("fgl_fenics.verification.examination.as_built", lambda *_, **__: None)
        return analyze(load_study("block", TIPPED), None, tmp_path_factory.mktemp("result"), False)


def test_a_strut_has_its_true_width_and_hides_what_is_behind_it():
    raster = Raster(200, 200)
    raster.triangles(np.array([[[5, 5, 0], [195, 5, 0], [100, 195, 0.0]]]))
    struts = np.array([[[40, 100, 50, 10], [160, 100, 90, 10]], [[100, 30, 20, 5], [100, 170, 20, 5.0]]])
    raster.struts(struts, np.array([[1.0, 1], [2, 2]]))
    assert (raster.value == 1).sum() == pytest.approx(120 * 19 + np.pi * 100, rel=0.02)
    assert raster.depth[100, 100] == pytest.approx(70 + 10 * np.hypot(1, 1 / 3))
    assert raster.value[50, 100] == 2 and raster.depth[20, 100] == 0 and np.isnan(raster.value[20, 100])


def test_the_fields_lie_on_struts_and_solids(result):
    fields, frame = read_fields(result.path / "fields.vtu"), result.study.part.body
    assert set(fields.data) == {"thickness", "overhang", "displacement", "von_mises"}
    lengths = np.linalg.norm(np.diff(fields.points[fields.cells], axis=1), axis=2)
    assert lengths.sum() == pytest.approx(frame.lattice.lengths.sum())
    assert fields.data["thickness"][fields.cells] == pytest.approx(1.45)
    assert np.linalg.det(fields.points[fields.faces]).sum() / 6 == pytest.approx(300)
    assert fields.von_mises().max() == pytest.approx(result.record["verified"]["responses"]["max_von_mises"])
    over = lengths[fields.data["overhang"][fields.cells[:, 0]] > 45.01].sum() / lengths.sum()
    assert over == pytest.approx(result.record["overhang"]["length_share"])
    assert min(coloured(result.path / f"{name}.png") for name in ("design", "deformed")) > 0.1


def test_a_solid_moves_with_the_struts_that_end_on_it():
    study = load_study("block", TIPPED | {"load.0.force": [0, 20, -20]})
    fields = fields_of(study.part, [solve(study, engine="dolfinx")])
    ends, skin = np.unique(fields.cells), np.unique(fields.faces)
    ends = ends[np.isclose(fields.points[ends, 0], 17)]
    moved = fields.points + fields.displacement()
    before, after = (np.linalg.norm(each[ends, None] - each[skin], axis=2) for each in (fields.points, moved))
    assert np.abs(fields.displacement()).max() > 0.3 and after == pytest.approx(before, abs=1e-3)


@pytest.mark.parametrize("nonlinear", [False, True])
def test_the_largest_displacement_covers_the_far_corners_of_a_solid(nonlinear):
    load = {"where": [14, 5, 5], "force": [0, 20, -60]}
    study = block({"solid": [{"x": [13, 20]}]}, load=[load], analysis={"nonlinear": nonlinear})
    solved = solve(study)
    drawn = np.linalg.norm(fields_of(study.part, [solved]).displacement(), axis=1).max()
    at_nodes = np.linalg.norm(solved.solution.displacement[:, :3], axis=1).max()
    assert solved.response("max_displacement") == pytest.approx(drawn, rel=1e-12) and drawn > 1.05 * at_nodes


def test_a_rigid_point_turns_as_scipy_has_it():
    rng = np.random.default_rng(0)
    rotations, arms = rng.standard_normal((2, 9, 3))
    assert arms + _turned(rotations, arms, nonlinear=True) == pytest.approx(
        Rotation.from_mrp(rotations / 4).apply(arms)
    )


def test_a_result_says_that_its_solids_are_not_verified(result):
    assert not any("not verified" in text for text in result.summary.warnings)


def test_a_warped_directional_design_keeps_each_struts_own_thickness():
    free = {"design.thickness.directional": True, "design.warp": {"bounds": [-0.5, 0.5], "length_scale": 12}}
    study = load_study("block", TINY | free)
    design = study.variables.space.sample(np.random.default_rng(0), 1)[0]
    fields = fields_of(study.part, [solve(study, design, "dolfinx")])
    ends = np.column_stack([fields.cells[::4, 0], fields.cells[3::4, 1]])
    struts = study.part.body.struts(study.variables.vertices(design))
    assert np.column_stack([fields.points, fields.data["thickness"] / 2])[ends] == pytest.approx(struts)
    assert np.abs(fields.data["warp_x"]).max() > 0.01


@pytest.mark.parametrize(("direction", "count"), [(None, 8), ([-2, 0, 0], 8), ([1, 1, 1], 18)])
def test_overhang(direction, count):
    """One cell has four level struts each on its bed, in its middle and on its top. The rest are at 45°."""
    changes = {"lattice.cells": [1, 1, 1]} | ({"output.build_direction": direction} if direction else {})
    part = load_study("block", changes).part
    found = part.result_facts(part.variables.uniform())["overhang"]
    assert (found["struts"], found["length_share"]) == (count, pytest.approx(count / 36))
    summary = Stored.open(ROOT / "tests/stored/format-2/spatial").summary
    assert f"{count} of 36 struts" in overhang_text(summary.model_copy(update={"overhang": Overhang(**found)}))


def test_a_case_is_drawn_whether_it_is_sound_refused_or_too_weak(fgl):
    status, output = fgl("check", "block", *settings(TINY), "--out", "sound")
    assert status == 0 and float(re.search(r"solves of (\S+) ms \(timed on it", output)[1]) > 0
    assert coloured("sound/check.png") > 1e-3
    assert fgl("check", "block", *settings(TINY | {"load.0.where": [500, 0, 0]}), "--out", "refused")[0] == 2
    assert (imread("refused/check.png")[..., 0] < 0.9).mean() > 0.02
    assert fgl("analyze", "block", *settings(TINY | {"load.0.force": [-3000, 0, 0]}), "--out", "weak")[0] == 1
    assert coloured("weak/failure.png") > 0.1


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed (apt install chromium)")
@pytest.mark.slow
def test_the_view_in_the_report_turns(result):
    from playwright.sync_api import sync_playwright

    faults, picture = [], "new Promise(done => requestAnimationFrame(() => done(canvas.toDataURL())))"
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM, args=OFFLINE).new_page()
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.goto((result.path / "report.html").as_uri())
        assert overhang_text(result.summary) in page.inner_text("#outcome")
        first = page.evaluate(picture)
        page.hover("#canvas")
        stress = float(re.match(r"von Mises (\S+) MPa .* at \(\S+, \S+, \S+\) mm", page.inner_text("#readout"))[1])
        assert 0 < stress < result.record["verified"]["responses"]["max_von_mises"]
        page.mouse.down()
        page.mouse.move(300, 300)
        page.mouse.up()
        assert page.evaluate(picture) != first
        page.click("#reset")
        assert page.evaluate(picture) == first
    assert not faults
