"""A spatial result's fields, pictures and page."""

import re

import numpy as np
import pytest
from matplotlib.image import imread
from scipy.spatial.transform import Rotation

from fgl_fenics import thresholds
from fgl_fenics.analysis.rigid_points import _turned
from fgl_fenics.evidence.built_shape import SurfaceState
from fgl_fenics.parts.struts.triangles import united_surface
from fgl_fenics.results.field_captions import fields_caption, stress_label
from fgl_fenics.results.field_files import fields_of, read_fields, rough_fields_of
from fgl_fenics.results.schema import Overhang
from fgl_fenics.results.stored import Stored
from fgl_fenics.results.wording import overhang as overhang_text
from fgl_fenics.study.study import load_study
from meshing.outlines.shell import Shell
from meshing.spatial.union import Union
from tests.helpers import ROOT, solve, solver
from tests.spatial.blocks import block

pytestmark = pytest.mark.pictures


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


@pytest.fixture(params=["united", "tubes"])
def either_surface(request, monkeypatch):
    if request.param == "tubes":
        monkeypatch.setattr(thresholds, "SHOWN_UNITED_STRUTS", 0)


def test_the_fields_lie_on_the_exported_surface(result):
    fields, part = read_fields(result.path / "fields.vtu"), result.study.part
    assert set(fields.data) == {"thickness", "overhang", "displacement", "von_mises"}
    shown = Shell(fields.points, fields.cells)
    exported = united_surface(Union(part.struts(result.design), part.body.graph.solids), None, 1.0)
    assert shown.manifold().volume() == pytest.approx(exported.volume, rel=1e-4)  # which is zero unless it is closed
    assert np.linalg.norm(np.diff(fields.points[fields.cells], axis=1), axis=2).max() < 4  # the solid is 10 wide
    assert fields.data["thickness"][~fields.is_solid] == pytest.approx(1.45)
    assert fields.points[fields.is_solid, 0].min() == pytest.approx(17, abs=1e-3)
    assert (fields.is_rigid == fields.is_solid).all()
    assert set(fields.data["overhang"].round()) >= {0, 45, 90}
    assert fields.von_mises().max() == pytest.approx(result.record["verified"]["responses"]["max_von_mises"])
    assert min(coloured(result.path / f"{name}.png") for name in ("design", "deformed")) > 0.1
    assert "stress are by beams" in (result.path / "report.html").read_text()
    assert "von Mises by beams (MPa)" in (result.path / "view.py").read_text()


def test_each_point_moves_with_its_section_or_its_solid(either_surface):
    study = load_study("block", TIPPED | {"load.0.force": [0, 20, -20]})
    solved = solve(study, engine="dolfinx")
    points = study.part.field_points(solved)
    fields = fields_of(study.part, [solved])
    turn = np.array([0.1, -0.2, 0.3])
    rigid_motion = np.column_stack([np.cross(turn, solved.nodes), np.tile(turn, (len(solved.nodes), 1))])
    assert points.mode(rigid_motion) == pytest.approx(np.cross(turn, fields.points), abs=1e-9)

    near_solid = fields.points[fields.points[:, 0] > 16.99][::20]
    moved = near_solid + fields.displacement()[fields.points[:, 0] > 16.99][::20]
    before, after = (np.linalg.norm(each[:, None] - each, axis=2) for each in (near_solid, moved))
    assert np.abs(fields.displacement()).max() > 0.3 and np.abs(after - before).max() < 0.01


@pytest.mark.parametrize("most", [60_000, 3_000, 600])
def test_tubes_keep_to_their_number_of_triangles_and_keep_the_peak(monkeypatch, most):
    monkeypatch.setattr(thresholds, "ROUGH_TRIANGLES", most)
    study = load_study("block", TIPPED)
    solved = solve(study)
    fields = rough_fields_of(study.part, [solved])
    assert most / 5 < len(fields.cells) <= most and not fields.is_united
    assert Shell(fields.points, fields.cells).manifold().volume() > 0
    assert fields.von_mises().max() == pytest.approx(solved.von_mises.max())


def test_the_united_surface_keeps_to_its_number_of_triangles(monkeypatch):
    monkeypatch.setattr(thresholds, "SHOWN_TRIANGLES", 8_000)
    study = load_study("block", TIPPED)
    fields = fields_of(study.part, [solve(study)])
    assert 5_000 < len(fields.cells) <= 8_000 and fields.is_united


def test_the_solid_gives_its_displacement_and_its_peak_in_each_load_case(either_surface, tmp_path):
    loads = [{"where": "right", "force": [0, 0, -force], "load_case": f"by{force}"} for force in (1, 2)]
    study = load_study("block", TIPPED | {"load": loads})
    design = study.variables.uniform()
    cases = solver(study, "dolfinx").solve_one(design).cases
    cloud = united_surface(Union(study.part.struts(design), study.part.body.graph.solids), None, 1.0).scattered(50_000)
    spike = 1234
    stress = np.where(np.arange(len(cloud)) == spike, 100, 1 + cloud[:, 0])
    states = [SurfaceState(cloud, factor * 0.01 * cloud, factor * stress) for factor in (1, 2)]
    fields_of(study.part, cases, {"buckling_factor"}, states).write(tmp_path / "fields.vtu")

    fields = read_fields(tmp_path / "fields.vtu")
    assert fields.peaks({}) == [100, 200] and (fields.von_mises() == fields.von_mises("by1")).all()
    assert np.linalg.norm(fields.points[fields.von_mises().argmax()] - cloud[spike]) < 1
    assert np.median(np.abs(fields.von_mises() - 1 - fields.points[:, 0])) < 0.1
    assert np.abs(fields.displacement("by2") - 0.02 * fields.points).max() < 0.04
    assert fields.is_solid.any() and not fields.is_rigid.any() and "by2.buckling_mode" in fields.data
    assert stress_label(fields, "MPa") == "von Mises as built (MPa)"
    assert "are as built" in fields_caption(fields) and "modes" in fields_caption(fields)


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
    struts = study.part.struts(design)
    start, change = struts[:, 0], struts[:, 1] - struts[:, 0]
    offsets = fields.points[::10, None] - start[:, :3]
    shares = ((offsets * change[:, :3]).sum(axis=2) / (change[:, :3] ** 2).sum(axis=1)).clip(0, 1)
    radii = start[:, 3] + shares * change[:, 3]
    gaps = np.linalg.norm(offsets - shares[..., None] * change[:, :3], axis=2) - radii
    radius_of_nearest = radii[np.arange(len(gaps)), gaps.argmin(axis=1)]
    assert np.isclose(fields.data["thickness"][::10], 2 * radius_of_nearest).mean() > 0.99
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
