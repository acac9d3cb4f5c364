"""Solids are read as CAD programs save them, or refused for their true cause."""

import io
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from manifold3d import Manifold

from meshing.arrays import Floats
from meshing.errors import GeometryError
from meshing.gmsh_model import gmsh_model
from meshing.outlines.shell import Shell
from meshing.outlines.solids import read_solid

BOX = Shell.of(Manifold.cube([4, 3, 2]))
BALL = Shell.of(Manifold.sphere(10, 24))


def triangles(solid: Any) -> Floats:
    """The loose triangles (n, 3, 3) of a Shell or a Manifold."""
    shell = solid if isinstance(solid, Shell) else Shell.of(solid)
    return shell.points[shell.faces]


def binary(corners: Floats) -> bytes:
    """A binary STL file of these triangles."""
    return Shell(corners.reshape(-1, 3), np.arange(3 * len(corners)).reshape(-1, 3)).stl()


def text(corners: Floats) -> bytes:
    """An ASCII STL file of these triangles, with a keyword in its name."""
    loops = ("".join(f"  vertex {x:e} {y:e} {z:e}\n" for x, y, z in each) for each in corners)
    facets = "".join(f"facet normal 0 0 0\n outer loop\n{each} endloop\nendfacet\n" for each in loops)
    return f"solid a vertex of mine\n{facets}endsolid\n".encode()


def read(data: bytes, suffix: str = ".stl", units: str | None = "mm") -> tuple[Shell, list[str]]:
    """The solid in a file, which Manifold must accept too, and the notes on it."""
    notes: list[str] = []
    shell = read_solid(data, suffix, units, "", notes)
    assert shell.manifold().volume() == pytest.approx(shell.volume)
    return shell, notes


def three_mf(items: str) -> bytes:
    """A 3MF file in cm that builds these items. Object 2 is a mirrored, stretched box, and 3 contains itself."""
    points = "".join(f'<vertex x="{x}" y="{y}" z="{z}"/>' for x, y, z in BOX.points)
    faces = "".join(f'<triangle v1="{a}" v2="{b}" v3="{c}"/>' for a, b, c in BOX.faces)
    start = '<model unit="centimeter" xmlns="urn:core" xmlns:p="urn:production"><resources>'
    mesh = f'<object id="1"><mesh><vertices>{points}</vertices><triangles>{faces}</triangles></mesh></object>'
    mirrored = '<component p:path="/3D/box.model" objectid="1" transform="-2 0 0 0 1 0 0 0 1 1 0 0"/>'
    objects = "".join(
        f'<object id="{k}"><components>{each}</components></object>'
        for k, each in ((2, mirrored), (3, '<component objectid="3"/>'))
    )
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr("_rels/.rels", '<all><Relationship Target="/3D/all.model" Type="urn:/3dmodel"/></all>')
        archive.writestr("3D/box.model", f"{start}{mesh}</resources></model>")
        archive.writestr("3D/all.model", f"{start}{objects}</resources><build>{items}</build></model>")
    return data.getvalue()


def step(folder: Path, cylinders: int = 1) -> bytes:
    """A STEP file of separate cylinders, with a radius of 10 and a height of 4."""
    with gmsh_model() as gmsh:
        for k in range(cylinders):
            gmsh.model.occ.addCylinder(30 * k, 0, 0, 0, 0, 4, 10)
        gmsh.model.occ.synchronize()
        gmsh.write(str(folder / "part.step"))
    return (folder / "part.step").read_bytes()


STL, ASCII = BOX.stl(), text(triangles(BOX))
FORMS = {
    "binary": STL,
    "binary that says solid": b"solid box".ljust(80) + STL[80:],
    "binary with no count": STL[:80] + bytes(4) + STL[84:],
    "binary with a tail": STL + b"\r\n",
    "ascii": ASCII,
    "windows": b"\xef\xbb\xbf" + ASCII.upper().replace(b"\n", b"\r\n"),
    "utf-16": ASCII.decode().encode("utf-16"),
    "inside out": binary(triangles(BOX)[:, ::-1]),
    "mixed winding": binary(np.vstack([triangles(BOX)[:5, ::-1], triangles(BOX)[5:]])),
    "repeated and degenerate": text(np.vstack([triangles(BOX), triangles(BOX)[:2], triangles(BOX)[:3, [0, 0, 1]]])),
    "cracked": binary(triangles(BOX) + np.random.default_rng(0).uniform(-1e-5, 1e-5, (12, 3, 3))),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_stl(form: str) -> None:
    shell, notes = read(FORMS[form])
    assert shell.volume == pytest.approx(24, rel=1e-4)
    assert (len(shell.points), len(shell.faces), notes) == (8, 12, [])


def test_units_of_stl() -> None:
    assert read_solid(STL, ".stl", "IN", "m", []).volume == pytest.approx(24 * 25.4**3)
    assert read_solid(STL, ".stl", None, "m", []).volume == pytest.approx(24e9)
    with pytest.raises(GeometryError, match=r"4 x 3 x 2.*units"):
        read(STL, units=None)
    with pytest.raises(GeometryError, match="Choose from"):
        read(STL, units="cubit")


def test_small_gaps_are_closed_with_a_note() -> None:
    ball = Shell.of(Manifold.sphere(10, 48))
    shell, notes = read(binary(triangles(ball)[~(ball.faces == 0).any(axis=1)]))
    assert shell.volume == pytest.approx(ball.volume, rel=1e-3)
    assert "Closed a gap at (" in notes[0]


def test_a_vertex_in_the_middle_of_an_edge() -> None:
    (a, b, c), rest = triangles(BOX)[0], triangles(BOX)[1:]
    shell, _ = read(binary(np.vstack([[[a, (a + b) / 2, c], [(a + b) / 2, b, c]], rest])))
    assert shell.volume == pytest.approx(24)


@pytest.mark.parametrize("turn", [1, -1])
def test_a_cavity_is_no_body(turn: int) -> None:
    shell, _ = read(binary(np.vstack([triangles(BALL), triangles(BOX)[:, ::turn]])))
    assert shell.volume == pytest.approx(BALL.volume - 24)


def test_a_copy_has_the_same_points() -> None:
    first, _ = read(
        text(triangles(Manifold.sphere(10, 24) - Manifold.cube([20, 3, 3]).rotate([10, 20, 30]))), units="in"
    )
    points = first.points.astype("float32").astype(float)
    copy, _ = read(Shell(points, first.faces).stl())
    assert np.array_equal(np.unique(points, axis=0), copy.points)


FAULTS = {
    "is empty": b"",
    "no triangles": bytes(84),
    "announces 12 triangles, and holds 11": STL[:-20],
    "announces 4,294,967,295": STL[:80] + b"\xff" * 4 + STL[84:],
    "ends too early": ASCII[:900],
    "three numbers": ASCII.replace(b"4.0", b"four", 1),
    "not numbers": ASCII.replace(b"4.000000e+00", b"nan", 1),
    "is text": b"<html>A page about a part</html>",
    "no volume": binary(triangles(BOX) * [1, 1, 0]),
    r"not closed: it has a gap at \(": binary(triangles(BALL)[triangles(BALL)[..., 2].max(axis=1) < 6]),
    r"2 bodies.*\(32, 1.5, 1\)": binary(np.vstack([triangles(BALL), triangles(BOX) + np.array([30, 0, 0])])),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_refusals_of_stl(cause: str) -> None:
    with pytest.raises(GeometryError, match=cause):
        read(FAULTS[cause])


def test_3mf_with_its_unit_components_and_transforms() -> None:
    data = three_mf('<item objectid="2" transform="0 1 0 -1 0 0 0 0 1 0 0 5"/>')
    shell, _ = read(data, ".3mf", None)
    assert shell.bounds.tolist() == [[-30, -70, 50], [0, 10, 70]]
    assert (shell.volume, read(data, ".3mf", "mm")[0].volume) == pytest.approx((48_000, 48))


@pytest.mark.parametrize(
    ("item", "cause"), [("", "no triangles"), ('<item objectid="9"/>', "not there"), ('<item objectid="3"/>', "itself")]
)
def test_refusals_of_3mf(item: str, cause: str) -> None:
    with pytest.raises(GeometryError, match=cause):
        read(three_mf(item), ".3mf")
    with pytest.raises(GeometryError, match="cannot be read as 3MF"):
        read(three_mf(item)[:-40], ".3mf")


def test_step_has_its_own_unit_and_is_read_quietly(tmp_path: Path, capfd: pytest.CaptureFixture[str]) -> None:
    data, volume = step(tmp_path), 400 * np.pi
    capfd.readouterr()
    metres = data.replace(b".MILLI.", b"$")
    assert read(data, ".step", None)[0].volume == pytest.approx(volume, rel=3e-3)
    assert read(metres, ".step", None)[0].volume == pytest.approx(volume * 1e9, rel=3e-3)
    assert read(metres, ".step", "cm")[0].volume == pytest.approx(volume * 1e3, rel=3e-3)
    with pytest.raises(GeometryError, match="STEP"):
        read(data.replace(b"DATA;", b"DATA (("), ".step")
    assert capfd.readouterr() == ("", "")


def test_refusals_of_step(tmp_path: Path) -> None:
    with pytest.raises(GeometryError, match="2 bodies"):
        read(step(tmp_path, 2), ".step")
    with pytest.raises(GeometryError, match="last line"):
        read(step(tmp_path)[:2000], ".step")
