"""Runs of parts with fillets, from the case to the exported file."""

from pathlib import Path

import numpy as np
import pytest

from fgl_fenics.case import limits
from fgl_fenics.jobs.optimize import RunOptions, optimize
from fgl_fenics.results.field_files import read_fields
from fgl_fenics.runtime.ranks import Team
from fgl_fenics.study.study import load_study
from harness import calculix
from meshing.cells import built_in
from meshing.outlines.drawing import read_drawing
from tests.export.readers import READERS, exported_area
from tests.helpers import outcome, plate, plate_case, record

OUT = Path("out")
EYES = plate(44, 22, (8, 11, 2.5), (36, 11, 2.5))
BOLTED = {
    "support": [{"where": {"hole": [8, 11]}, "ux": 0, "uy": 0, "rz": 0}],
    "load": [{"where": {"hole": [36, 11]}, "force": [0, -100]}],
}
LIGHTEST = {"objective": {"minimize": "volume"}, "stress_mesh": {"along": 4, "across": 2}}


def limited(**bounds):
    return [{"response": name, "max": bound} for name, bound in bounds.items()]


def beam(optimizer, constraint=None):
    lattice = {"cell": "centered-rectangular", "cells": [4, 2], "cell_size": 10, "wall": None, "fillet": 0.5}
    constraint = constraint or limited(max_von_mises=22, max_displacement=2.5)
    return plate_case(lattice, constraint=constraint, optimizer=optimizer, mesh={"along": 4}, **LIGHTEST)


@pytest.mark.slow
def test_the_shipped_bracket_holds_its_limits_with_little_to_spare(fgl):
    assert fgl("init", "bracket")[0] == 0
    status, output = fgl("run", "bracket.toml", "--out", OUT)
    found = record(OUT)
    built = found["as_built"]
    uses = [built["responses"][each["response"]] / each["bound"] for each in found["constraints"]]
    assert status == 0 and found["feasible"] and built["feasible"] and not found["warnings"], output
    assert 0.97 <= max(uses) <= 1 and found["objective"] < found["uniform"]["objective"]
    assert read_fields(OUT / "fields.vtu").von_mises().max() == pytest.approx(built["responses"]["max_von_mises"])
    assert "Peak stress, as built" in (OUT / "report.html").read_text()


@pytest.mark.parametrize("method", ["ga", "hybrid", "gradient"])
@pytest.mark.slow
def test_every_method_is_corrected_and_resumes_exactly(fgl, method):
    beam({"method": method, "population": 16, "generations": 6, "max_solves": 20})
    assert fgl("run", "case.toml", "--out", OUT)[0] == 0
    found = record(OUT)
    assert found["as_built"]["feasible"] and found["as_built"]["responses"]["max_von_mises"] > 0.85 * 22
    assert found["responses"]["max_von_mises"] < 0.8 * 22
    if method != "hybrid":
        assert found["as_built"]["rounds"] > 1
        killed_at(found["generations"] - 1, "again")
        assert fgl("run", "case.toml", "--out", "again", "--resume")[0] == 0
        assert outcome("again") == outcome(OUT)


def killed_at(generation, out):
    """Leave a checkpoint of that generation, as a run does that is killed."""

    class Killed(BaseException):
        pass

    def report(progress):
        if progress.row.generation == generation:
            raise Killed

    team = Team()
    with pytest.raises(Killed):
        team.run_job(lambda: optimize(load_study("case.toml"), team, RunOptions(Path(out)), report), {})


def test_limits_that_no_design_meets_are_said_to_be_broken(fgl):
    beam({"method": "gradient", "max_solves": 20}, limited(max_von_mises=4))
    status, output = fgl("run", "case.toml", "--out", OUT)
    assert status == 1 and "no design was found whose limits hold as built" in output and not record(OUT)["feasible"]
    assert "breaks its constraints as built" in fgl("export", OUT, "--format", "svg")[1]


def test_a_part_that_would_buckle_is_kept_from_it(fgl):
    plate_case(
        {"cell": "braced-square", "cells": [6, 1], "cell_size": 10, "wall": None, "fillet": 0.2},
        design={"thickness": {"bounds": [0.2, 2], "length_scale": 20}},
        load=[{"where": "right", "force": [-150, 0]}],
        constraint=limited(max_displacement=3),
        optimizer={"method": "gradient", "max_solves": 80},
        analysis={"nonlinear": False},
        **LIGHTEST,
    )
    assert fgl("run", "case.toml", "--out", OUT)[0] == 0
    assert record(OUT)["as_built"]["rounds"] > 1 and 1 < record(OUT)["buckling"]["in_plane"] < 1.3


def test_a_part_too_large_to_solve_as_built_says_so(fgl, monkeypatch):
    monkeypatch.setattr(limits, "UNKNOWNS", 100)
    beam({"method": "gradient", "max_solves": 10})
    assert "not verified as built" in fgl("run", "case.toml", "--out", OUT)[1] and record(OUT)["as_built"] is None


@pytest.mark.parametrize("cell", [*built_in.NAMES, "own"])
@pytest.mark.slow
def test_every_cell_runs_and_exports_within_a_wall(fgl, cell):
    own = load_study("custom_cell").document()["lattice"]["cell"]
    plate_case(
        plate(44, 30, (10, 15, 2.5)) | {"cell": own if cell == "own" else cell},
        support=[{"where": {"hole": [10, 15]}, "ux": 0, "uy": 0, "rz": 0}],
        objective={"minimize": "compliance"},
        constraint=limited(mean_thickness=1.1),
        optimizer={"method": "hybrid", "population": 8, "generations": 2, "max_solves": 15},
        mesh={"along": 2},
        stress_mesh={"along": 2, "across": 2},
    )
    assert fgl("run", "case.toml", "--out", OUT)[0] == 0
    found = record(OUT)
    assert found["objective"] < found["uniform"]["objective"]
    assert found["verified"]["responses"] == pytest.approx(found["responses"], rel=1e-5)
    for kind in READERS if cell == "triangular" else ("stl", "dxf"):
        assert exported_area(fgl, OUT, kind) == pytest.approx(found["as_built"]["responses"]["volume"] / 10, rel=2e-3)


def test_exports_keep_arcs_and_warn_of_what_was_not_verified(fgl):
    plate_case(EYES, **BOLTED)
    fgl("analyze", "case.toml", "--out", OUT)
    assert "Warning" not in fgl("export", OUT, "--format", "dxf")[1]
    rings = read_drawing((OUT / "design.dxf").read_bytes(), [], layers=["OUTLINE", "HOLES"]).rings
    assert [ring.area for ring in rings] == pytest.approx([44 * 22, -np.pi * 2.5**2, -np.pi * 2.5**2])
    assert "verified only with 0.4 mm" in fgl("export", OUT, "--format", "step", "--fillet", 0.2)[1]
    assert (OUT / "design.step").read_text().count("CYLINDRICAL_SURFACE") > 8
    assert "verified at a depth of 10 mm" in fgl("export", OUT, "--format", "stl", "--depth", 4)[1]


@pytest.mark.calculix
@pytest.mark.parametrize("nu", [0.3, 0.499])
@pytest.mark.slow
def test_calculix_agrees_on_the_exported_shape(fgl, nu):
    loads = [*BOLTED["load"], {"where": {"hole": [36, 11]}, "moment": -400}, {"where": "top", "pressure": 0.1}]
    material = {"youngs_modulus": 2000, "poissons_ratio": nu}
    plate_case(EYES, support=BOLTED["support"], load=loads, material=material, analysis={"nonlinear": False})
    fgl("analyze", "case.toml", "--out", OUT)
    status, output = fgl("export", OUT, "--format", "inp")
    assert status == 0 and "Warning" not in output, output
    (theirs,), ours = calculix.displacements(OUT / "design.inp"), record(OUT)["as_built"]["responses"]
    assert np.linalg.norm(theirs, axis=1).max() == pytest.approx(ours["max_displacement"], rel=0.01)
    assert calculix.peak_stress(OUT / "design.inp") == pytest.approx(ours["max_von_mises"], rel=0.05)
