"""A spatial result in other programs' formats, as those programs read them."""

from pathlib import Path

import lib3mf
import manifold3d
import numpy as np
import pytest
import trimesh

from fgl_fenics import open_result
from fgl_fenics.export.request import ExportRequest
from fgl_fenics.jobs.analyze import analyze
from fgl_fenics.parts.struts.exports import write_inp
from fgl_fenics.parts.struts.triangles import united_surface
from fgl_fenics.study.study import load_study
from harness import calculix
from meshing.gmsh_model import gmsh_model
from meshing.outlines.shell import Shell
from meshing.spatial.union import Union
from tests.helpers import ROOT, samples, solver
from tests.spatial.blocks import CLAMP

TINY = {"lattice.cells": [2, 1, 1], "load.0.force": [0, 0, -10]}
TIPPED = TINY | {"lattice.solid": [{"x": [17, 20]}], "constraint.0.max": 0.22}


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    """It is graded, and too dense."""
    study = load_study("block", TIPPED)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("fgl_fenics.verification.examination.as_built", lambda *_, **__: None)
        return analyze(study, samples(study, 1)[0], tmp_path_factory.mktemp("result"), False)


def shape_of(part, design):
    return Union(part.body.struts(part.variables.vertices(design)), part.body.graph.solids)


def read(path):
    """Its one object, which lives as long as its model, and that object's triangles."""
    model = lib3mf.get_wrapper().CreateModel()
    reader = model.QueryReader(Path(path).suffix[1:])
    reader.SetStrictModeActive(True)
    reader.ReadFromFile(str(path))
    meshes = model.GetMeshObjects()
    assert not reader.GetWarningCount() and model.GetUnit() == lib3mf.ModelUnit.MilliMeter
    assert meshes.Count() == 1 and meshes.MoveNext()
    mesh = meshes.GetCurrentMeshObject()
    points = [list(vertex.Coordinates) for vertex in mesh.GetVertices()]
    faces = [list(face.Indices) for face in mesh.GetTriangleIndices()]
    return model, mesh, trimesh.Trimesh(points, faces, process=False)


@pytest.mark.parametrize("kind", ["stl", "3mf"])
@pytest.mark.slow
def test_the_solid_is_one_closed_body_of_the_true_volume(fgl, result, kind):
    status, output = fgl("export", result.path, "-o", f"part.{kind}")
    assert status == 0 and "Warning: this design breaks its constraints" in output
    body = read(f"part.{kind}")[2]
    assert body.is_volume and body.body_count == 1
    assert body.volume == pytest.approx(shape_of(result.study.part, result.design).volume()[0], rel=0.005)


@pytest.mark.parametrize("sides", [8, 12])
def test_like_struts_that_graze_their_balls_stay_closed_in_an_stl(monkeypatch, sides):
    monkeypatch.setattr("fgl_fenics.thresholds.TWELVE_SIDED_STRUTS", 0 if sides == 8 else 100)
    part = load_study("block", TINY).part
    shape = shape_of(part, part.variables.uniform())
    Path("part.stl").write_bytes(united_surface(shape, None, 1.0).stl())
    body = read("part.stl")[2]
    assert body.is_volume and body.body_count == 1 and body.volume == pytest.approx(shape.volume()[0], rel=0.01)


def test_nothing_stands_outside_the_part():
    part = load_study("block", TINY).part
    box = Shell.of(manifold3d.Manifold.cube([20, 10, 10]))
    assert united_surface(shape_of(part, part.variables.uniform()), box, 1.0).bounds == pytest.approx(
        box.bounds, abs=0.01
    )


def test_the_beam_lattice_has_every_strut_and_the_solid(result):
    with pytest.warns(UserWarning, match="breaks its constraints"):
        path = open_result(result.path).export("part.3mf", format="beams")
    _model, mesh, solid = read(path)
    beams = mesh.BeamLattice().GetBeams()
    found = [np.column_stack([solid.vertices[list(beam.Indices)], list(beam.Radii)]) for beam in beams]
    assert np.array(found) == pytest.approx(shape_of(result.study.part, result.design).struts, abs=1e-5)
    assert solid.volume == pytest.approx(300)


@pytest.mark.parametrize("kind", ["3mf", "beams"])
def test_a_case_in_inches_is_written_in_mm(kind):
    study = load_study("block", TIPPED | {"units": "in"})
    request = ExportRequest(kind, study.variables.uniform(), study.title, study.catalogue, depth=1.0, fillet=None)
    assert "written in mm" in study.part.export(Path("part.3mf"), request)[-1]
    assert read("part.3mf")[2].bounds[1, 0] == pytest.approx(20 * 25.4)


def test_gmsh_reads_the_lines(fgl, result):
    assert fgl("export", result.path, "-o", "part.msh")[0] == 0
    with gmsh_model() as gmsh:
        gmsh.merge("part.msh")
        groups = {gmsh.model.getPhysicalName(*group): group for group in gmsh.model.getPhysicalGroups()}
        lines = gmsh.model.mesh.getElementsByType(8, groups["STRUTS"][1])[1].reshape(-1, 3)
        ends = np.array([[gmsh.model.mesh.getNode(node)[0] for node in line[:2]] for line in lines])
    assert np.linalg.norm(np.diff(ends, axis=1), axis=2).sum() == pytest.approx(result.study.part.lattice.lengths.sum())
    assert {"SUPPORT0", "LOAD0"} < set(groups)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        *((["--format", kind], f"{kind} has no meaning") for kind in ("step", "dxf", "svg")),
        (["-o", "part.stl", "--depth", 3], "--depth has no meaning"),
        (["-o", "part.stl", "--fillet", 1], "--fillet has no meaning"),
        (["-o", "part.stl", "--format", "beams"], "is named as stl"),
        (["-o", "part.stl"], "Give --format beams"),
    ],
)
def test_refusals(fgl, result, monkeypatch, words, cause):
    monkeypatch.setattr("fgl_fenics.parts.struts.triangles.MOST_STRUTS", 10)
    status, output = fgl("export", result.path, *words)
    assert status == 2 and cause in output and not list(Path().iterdir())


def test_a_plane_part_has_no_beams(fgl):
    plane = next((ROOT / "tests/stored").rglob("result.json"))
    status, output = fgl("export", plane, "--format", "beams", "-o", "part.3mf")
    assert status == 2 and "beams has no meaning for a plane part" in output


DECKS = {
    "nonlinear, with a plane of symmetry and a moved support": {
        "lattice.cells": [1, 1, 1],
        "analysis.nonlinear": True,
        "mesh.along": 1,
        "support": [CLAMP, {"where": "front", "uy": 0}, {"where": "right", "ux": 0.002}],
    },
    "heat and weight": {
        "lattice.cells": [1, 1, 1],
        "material.density": 1200,
        "material.thermal_expansion": 1e-4,
        "load": [{"temperature_change": 5, "load_case": "a"}, {"gravity": [0, 0, -9.81], "load_case": "b"}],
    },
    "a solid, a spring and a mass": {
        "lattice.solid": [{"x": [17, 20]}],
        "material.density": 1200,
        "spring": [{"where": "right", "stiffness": [0, 1, 2]}],
        "mass": [{"where": [10, 0, 10], "mass": 1e-4}],
    },
}


@pytest.mark.calculix
@pytest.mark.parametrize("kind", DECKS)
@pytest.mark.slow
def test_calculix_agrees_on_thin_struts(kind):
    thin = {"design.thickness.bounds": [0.08, 0.12], "load.0.force": [0, 0, -0.003], "constraint": []}
    study = load_study("block", TINY | thin | {"mesh.along": 2, "analysis.nonlinear": False} | DECKS[kind])
    design, own = samples(study, 1)[0], solver(study, "dolfinx")
    write_inp(Path("deck.inp"), study.part, own.model.discretisation, design, "*END STEP\n*STEP")
    output, cases = calculix.run(Path("deck.inp").absolute()), own.solve_one(design).cases
    for at, block in zip(cases, output.split("displacements (vx,vy,vz)")[1:], strict=True):
        theirs = np.loadtxt(block.splitlines()[1:])[: len(at.joints), 1:]
        assert theirs == pytest.approx(at.joint_displacement, abs=0.03 * np.abs(at.displacement).max())
    if study.spec.mass:  # or else single struts ring first, and need a finer mesh
        assert float(output.splitlines()[7].split()[3]) == pytest.approx(cases[0].vibration(1).frequencies[0], rel=0.03)


def write_bent_cube(force):
    """Write deck.inp for one cubic cell, whose struts bend. Gives the notes on it, and our own solution."""
    cube = {"lattice.cell": "cubic", "lattice.cells": [1, 1, 1], "design.thickness.bounds": [0.2, 0.4]}
    loaded = {"load.0.force": force, "constraint": [], "mesh.along": 8, "analysis.nonlinear": False}
    study = load_study("block", cube | loaded)
    design, own = study.variables.uniform(), solver(study, "dolfinx")
    notes = write_inp(Path("deck.inp"), study.part, own.model.discretisation, design, "cube")
    return notes, own.solve_one(design).cases[0]


def test_the_deck_and_its_notes_warn_of_calculixs_stress():
    notes, _ = write_bent_cube([0, 0, -0.003])
    header = Path("deck.inp").read_text().partition("*NODE")[0].replace("\n**", "")
    assert notes[-1].startswith("Warning: the stress that CalculiX shows") and notes[-1] in header


@pytest.mark.calculix
@pytest.mark.parametrize(("force", "ratio"), [([0, 0, -0.003], 0.87), ([0, 0.003, -0.003], 1.22)])
def test_calculixs_stress_differs_as_the_warning_says(force, ratio):
    notes, ours = write_bent_cube(force)
    calculix.run(Path("deck.inp").absolute())
    assert calculix.peak_stress(Path("deck.inp")) / ours.von_mises.max() == pytest.approx(ratio, rel=0.03)
    assert str(ratio) in notes[-1]
