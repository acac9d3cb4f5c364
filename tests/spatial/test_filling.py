"""Blocks and solids become sound graphs of struts."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from manifold3d import Manifold
from scipy.spatial import KDTree

from meshing.arrays import Floats
from meshing.errors import GeometryError
from meshing.lattice import pieces
from meshing.outlines.shell import Shell
from meshing.outlines.solids import read_solid
from meshing.spatial.cells import NAMES, TETRAHEDRAL, UnitCell
from meshing.spatial.depth import along, lengths
from meshing.spatial.fill_solid import block, fill
from meshing.spatial.graph import Graph
from meshing.spatial.regions import Ball, Cuboid, Region

INSET, LIMIT = 0.9, 200_000
BOX = Manifold.cube([40, 30, 20])
SHAPES = {
    "sphere": Manifold.sphere(15, 24),
    "ell": Manifold.cube([40, 20, 40]) - Manifold.cube([40, 20, 40]).translate([17, 0, 17]),
    "tube": Manifold.cylinder(15, 20, 20, 24) - Manifold.cylinder(15, 8, 8, 24),
    "plate": Manifold.cube([40, 30, 4]),
    "turned": BOX.rotate([20, 30, 40]),
    "cavity": Manifold.cube([34] * 3, True) - Manifold.cube([12] * 3, True),
}


def ball(x: float, y: float, z: float, radius: float) -> Ball:
    return Ball(np.array([x, y, z], dtype=float), radius)


def slab(start: float, end: float) -> Cuboid:
    return Cuboid(np.array([start, -99, -99.0]), np.array([end, 99, 99.0]))


def filled(part: Any, name: str = "octet", regions: Sequence[Region] = (), notes: list[str] | None = None) -> Graph:
    cell, notes = UnitCell.named(name, [10.0] * 3), [] if notes is None else notes
    return fill(Shell.of(part), cell, INSET, regions, LIMIT, name == TETRAHEDRAL, notes)


def samples(joints: Floats, graph: Graph) -> Floats:
    return along(joints[graph.struts], np.linspace(0.05, 0.95, 11)).reshape(-1, 3)


def assert_sound(graph: Graph, name: str) -> None:
    count, on = len(graph.joints), np.flatnonzero(graph.solid_of >= 0)
    links = np.column_stack([on, count + graph.solid_of[on]])
    assert not pieces(np.vstack([graph.struts, links]), count + len(graph.solids)).any()
    own = lengths(np.diff(UnitCell.named(name, [10.0] * 3).ends, axis=1)).min()
    assert lengths(np.diff(graph.joints[graph.struts], axis=1)).min() > own / 4
    points = samples(graph.joints, graph)
    depths = -np.min([np.ones(len(points)), *(solid.distance(points) for solid in graph.solids)], axis=0)
    close = KDTree(points).query_pairs(0.5, output_type="ndarray")
    a, b = graph.struts[close[(depths[close] < 0).any(axis=1)].T // 11]
    assert (a[:, :, None] == b[:, None]).any(axis=(1, 2)).all()
    for k, solid in enumerate(graph.solids):
        roots = -solid.distance(graph.joints[graph.solid_of == k])
        assert roots.min() > -0.02 and roots.max() > 0.35 and depths.max() < 1.5
        assert (graph.solid_of[graph.struts] == k).sum() >= 3


def assert_inside(graph: Graph, part: Any) -> None:
    assert np.bincount(graph.struts.ravel())[graph.solid_of < 0].min() >= 2
    moves = np.random.default_rng(0).normal(size=graph.joints.shape)
    for joints in (graph.joints, graph.joints + moves * (graph.room / lengths(moves))[:, None]):
        assert Shell.of(part).distance(samples(joints, graph)).max() < -0.93 * INSET


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("name", ["octet", "kelvin", TETRAHEDRAL])
def test_shapes_are_filled(shape: str, name: str) -> None:
    notes: list[str] = []
    graph = filled(SHAPES[shape], name, notes=notes)
    assert_sound(graph, name)
    assert_inside(graph, SHAPES[shape])
    assert not notes


@pytest.mark.parametrize("name", NAMES)
def test_the_net_of_a_box_lies_level_and_reaches_its_corners(name: str) -> None:
    graph = filled(BOX, name)
    depths = np.minimum(graph.joints, [40, 30, 20] - graph.joints)
    assert depths.min(axis=1)[graph.room == 0] == pytest.approx(INSET, abs=1e-6)
    assert np.isclose(depths, INSET).all(axis=1).sum() == 8
    assert np.bincount(graph.struts.ravel()).min() >= 3


def test_a_symmetric_part_gets_a_symmetric_lattice() -> None:
    graph = filled(BOX)
    middles = graph.joints[graph.struts].mean(axis=1) - [20, 15, 10]
    assert max(KDTree(middles).query(middles * mirror)[0].max() for mirror in 1 - 2 * np.eye(3)) < 1e-5


@pytest.mark.parametrize("name", ["octet", TETRAHEDRAL])
@pytest.mark.parametrize("unit", [25.4, 1000.0])
def test_neither_the_unit_nor_the_order_of_faces_matters(name: str, unit: float) -> None:
    shell, first = Shell.of(SHAPES["ell"]), filled(SHAPES["ell"], name, [ball(40, 10, 9, 7)])
    shell = Shell((shell.points / unit).astype("float32").astype(float), shell.faces[::-1])
    cell, regions = UnitCell.named(name, [10 / unit] * 3), [ball(*np.array([40, 10, 9, 7]) / unit)]
    second = fill(shell, cell, INSET / unit, regions, LIMIT, name == TETRAHEDRAL, [])
    assert np.array_equal(first.struts, second.struts)
    assert second.joints * unit == pytest.approx(first.joints, abs=1e-3)


@pytest.mark.parametrize("name", ["bcc", "kelvin", TETRAHEDRAL])
def test_regions_merge_and_are_tied(name: str) -> None:
    graph = filled(BOX, name, [slab(-1e12, 4), ball(22, 12, 7, 1), slab(3, 6), ball(40, 15, 10, 8)])
    assert [solid.volume for solid in graph.solids] == pytest.approx([3600, 4.19, 1072], rel=0.02)
    assert_sound(graph, name)
    assert_inside(graph, BOX)


def test_one_region_may_take_two_pieces_or_hold_a_cavity() -> None:
    assert len(filled(SHAPES["tube"], regions=[slab(-3, 3)]).solids) == 2
    (solid,) = filled(SHAPES["cavity"], regions=[slab(-8, 8)]).solids
    assert solid.volume == pytest.approx(16 * 34**2 - 12**3)


def test_a_thin_fin_is_left_out_with_a_note() -> None:
    notes: list[str] = []
    graph = filled(BOX + Manifold.cube([70, 30, 1]), notes=notes)
    assert graph.joints[:, 0].max() == pytest.approx(40 - INSET)
    assert "too thin" in notes[0]


@pytest.mark.parametrize("name", ["octet", TETRAHEDRAL])
@pytest.mark.parametrize(
    ("part", "regions", "cause"),
    [
        (Manifold.cube([40, 30, 1]), [], "no struts fit"),
        (Manifold.cube([0.04, 0.03, 0.02]), [], "no struts fit"),
        (BOX + BOX.translate([60, 0, 0]) + Manifold.cube([70, 30, 1]), [], "falls into pieces"),
        (BOX.scale([1000] * 3), [], "limit is 200,000"),
        (BOX, [slab(0, 5), ball(90, 0, 0, 5)], r"solid\[1\] holds none"),
        (BOX, [slab(5, 5)], r"solid\[0\] holds none"),
        (BOX, [slab(-1, 0.3)], r"reaches solid\[0\]"),
        (BOX, [slab(-1, 41)], "no room for a strut"),
    ],
)
def test_refusals(name: str, part: Any, regions: list[Region], cause: str) -> None:
    with pytest.raises(GeometryError, match=cause):
        filled(part, name, regions)


@pytest.mark.parametrize(("name", "struts"), [("octet", 68), ("bcc", 16), ("cubic", 20)])
def test_a_block_keeps_whole_cells(name: str, struts: int) -> None:
    graph = block(UnitCell.named(name, [10.0] * 3), [2, 1, 1], [], LIMIT, False)
    assert (len(graph.struts), graph.inset, graph.room.min()) == (struts, 0, np.inf)


@pytest.mark.parametrize("name", NAMES)
def test_a_block_with_solids(name: str) -> None:
    cell = UnitCell.named(name, [10.0] * 3)
    graph = block(cell, [4, 2, 2], [slab(0, 10), ball(40, 10, 10, 6)], LIMIT, name == TETRAHEDRAL)
    assert_sound(graph, name)
    assert (np.abs(graph.joints - [25, 10, 10]) < np.add([16.3, 10, 10], 0.01)).all()
    with pytest.raises(GeometryError, match="limit is 200,000"):
        block(cell, [10**6] * 3, [], LIMIT, name == TETRAHEDRAL)


def test_the_shipped_bracket() -> None:
    shell = read_solid((Path(__file__).parents[2] / "cases/bracket_3d.step").read_bytes(), ".step", None, "", [])
    graph = filled(shell.manifold(), regions=[slab(62, 80)])
    assert np.ptp(shell.bounds, axis=0) == pytest.approx([80, 30, 60], rel=1e-3)
    assert_sound(graph, "octet")
