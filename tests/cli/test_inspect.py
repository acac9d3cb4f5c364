"""`fgl inspect`, on files that the tests write."""

import json
import sys
import tomllib
from pathlib import Path

import ezdxf
import numpy as np
import pytest
from manifold3d import Manifold

from meshing.outlines.features import features_of
from meshing.outlines.shell import Shell
from meshing.outlines.solids import read_solid
from tests.helpers import ROOT, finish, start


def plate():
    """60 x 40 x 5, with a bore of 6 that is counterbored to 10."""
    bore = Manifold.cylinder(5, 3, 3, 64) + Manifold.cylinder(2, 5, 5, 64).translate([0, 0, 3])
    return Manifold.cube([60, 40, 5]) - bore.translate([15, 20, 0])


def write_stl(solid):
    Path("part.stl").write_bytes(Shell.of(solid).stl())
    return "part.stl"


def write_drawing(units):
    """A plate of 60 x 40 with a round hole and a square one, and a small part beside it."""
    document = ezdxf.new(units=units)
    space = document.modelspace()
    space.add_lwpolyline([(0, 0), (60, 0), (60, 40), (0, 40)], close=True)
    space.add_circle((15, 20), 3)
    space.add_lwpolyline([(40, 10), (50, 10), (50, 20), (40, 20)], close=True)
    space.add_lwpolyline([(70, 0), (80, 0), (80, 10), (70, 10)], close=True, dxfattribs={"layer": "TAB"})
    document.saveas("part.dxf")
    return "part.dxf"


def inspected(fgl, *words):
    status, output = fgl("inspect", *words, "--json")
    assert status == 0, output
    return json.loads(output)


def test_the_json_of_a_solid(fgl):
    found = inspected(fgl, write_stl(plate()))
    assert found["volume"] == pytest.approx(plate().volume()) and found["bounds"] == [[0, 0, 0], [60, 40, 5]]
    assert found["bodies"] == 1 and found["thickness"]["median"] == pytest.approx(5, rel=1e-4)
    holes = [[hole[key] for key in ("center", "axis", "diameter", "length")] for hole in found["holes"]]
    assert holes == [[[15, 20, 4], [0, 0, 1], 10, 2], [[15, 20, 1.5], [0, 0, 1], 6, 3]]
    assert sorted(face["kind"] for face in found["faces"]) == 2 * ["cylinder"] + 7 * ["plane"]
    assert found["faces"][0]["point"][2] == 0 and found["faces"][0]["area"] == pytest.approx(2400 - 9 * np.pi, abs=0.1)
    assert "--units" in found["notes"][0]


def test_units_scale_all_to_mm(fgl):
    found = inspected(fgl, write_stl(plate()), "--units", "in")
    assert [hole["diameter"] for hole in found["holes"]] == [254, 152.4] and not found["notes"]


def test_each_printed_place_selects_what_it_describes(fgl):
    status, output = fgl("inspect", write_stl(plate().rotate([10, 20, 30])))
    assert status == 0 and "Volume:    11,758 mm³" in output and "Round holes: 2" in output
    features = features_of(read_solid(Path("part.stl").read_bytes(), ".stl", "mm", "", []))
    places = [tomllib.loads(line[line.index("where") :])["where"] for line in output.splitlines() if "where =" in line]
    assert [features.hole_at(np.array(place["hole"])) for place in places[:2]] == features.holes
    assert [features.face_at(np.array(place["face"])) for place in places[2:]] == features.faces()


def test_a_step_file(fgl):
    found = inspected(fgl, ROOT / "cases/bracket_3d.step")
    assert found["bodies"] == 1 and found["holes"] and found["faces"][0]["kind"] == "plane"


def test_several_bodies_are_listed_and_one_can_be_picked(fgl):
    name = write_stl(plate() + plate().scale([0.5] * 3).translate([100, 0, 0]))
    found = inspected(fgl, name)
    assert found["bodies"] == 2 and found["volume"] == pytest.approx(1.125 * plate().volume())
    assert [(hole["diameter"], hole["body"]) for hole in found["holes"]] == [(10, 0), (6, 0), (5, 1), (3, 1)]
    assert fgl("inspect", name)[1].count("part = [") == 2
    picked = inspected(fgl, name, f"--part={found['parts'][1]['part']}")
    assert picked["bodies"] == 2 and picked["volume"] == found["parts"][1]["volume"] and len(picked["holes"]) == 2


@pytest.mark.parametrize("units", [0, 4], ids=["unstated", "mm"])
def test_a_drawing(fgl, units):
    found = inspected(fgl, write_drawing(units))
    assert found["area"] == found["volume"] == pytest.approx(2300 - 9 * np.pi)
    assert found["bounds"] == [[0, 0], [60, 40]] and found["bodies"] == 2 and not found["faces"]
    assert [(hole["center"], hole["diameter"]) for hole in found["holes"]] == [([15, 20], 6)]
    assert any("--units" in note for note in found["notes"]) == (units == 0)
    assert "where = { hole = [15, 20] }" in fgl("inspect", "part.dxf")[1]
    assert inspected(fgl, "part.dxf", "--part", "75,5")["area"] == 100
    assert inspected(fgl, "part.dxf", "--layer", "TAB")["bodies"] == 1


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["missing.stl"], "Check the path"),
        (["part.obj"], "STL, 3MF, STEP or DXF"),
        (["empty.stl"], "it is empty"),
        (["text.step"], "cannot be read as STEP"),
        (["text.dxf"], "text.dxf: "),
        (["part.stl", "--units", "yards"], "--units yards is not known"),
        (["part.stl", "--part", "1,2"], "X,Y,Z"),
        (["part.stl", "--part", "a,b,c"], "is not a number"),
        (["part.stl", "--layer", "0"], "has no layers"),
    ],
)
def test_bad_input_is_refused_in_one_line(fgl, words, message):
    write_stl(plate())
    Path("empty.stl").touch()
    Path("text.step").write_text("Dear reader")
    Path("text.dxf").write_text("Dear reader")
    status, output = fgl("inspect", *words)
    assert status == 2 and message in output and output.count("\n") == 1


def test_it_needs_no_mpi_and_no_solver():
    blocked = "import sys; sys.modules.update(dict.fromkeys(['mpi4py', 'petsc4py', 'dolfinx', 'ffcx', 'cffi']))"
    script = f"{blocked}; from fgl_fenics.cli.main import main; sys.exit(main(['inspect', 'part.stl']))"
    write_stl(plate())
    status, output = finish(start(sys.executable, "-c", script, CC="none"))
    assert status == 0 and "Round holes: 2" in output
