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
from meshing.spatial.candidate_struts import add_without_clashes
from meshing.spatial.cells import NAMES, TETRAHEDRAL, UnitCell
from meshing.spatial.clipping import clip_struts
from meshing.spatial.draft_graph import DraftGraph
from meshing.spatial.fill_solid import block, fill
from meshing.spatial.graph import Graph
from meshing.spatial.point_sampling import fill_gaps
from meshing.spatial.regions import Ball, Cuboid, Region, united
from meshing.spatial.segments import lengths, points_along
from meshing.spatial.signed_distance import SignedDistance

INSET = 0.9
LIMIT = 200_000
SAMPLES_PER_STRUT = 11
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
    """The graph of a Manifold that is filled with cells of 10."""
    cell = UnitCell.named(name, [10.0] * 3)
    return fill(Shell.of(part), cell, INSET, regions, LIMIT, name == TETRAHEDRAL, [] if notes is None else notes)


def samples(joints: Floats, graph: Graph) -> Floats:
    """Points along each of the graph's struts in turn, with its joints at these places."""
    return points_along(joints[graph.struts], np.linspace(0.05, 0.95, SAMPLES_PER_STRUT)).reshape(-1, 3)


def assert_sound(graph: Graph, name: str, regions: Sequence[Region] = ()) -> None:
    """The graph is one piece, has no stubs or crossings, and is rooted in its solids. A block needs its regions."""
    count = len(graph.joints)
    on_solids = np.flatnonzero(graph.solid_of >= 0)
    links = np.column_stack([on_solids, count + graph.solid_of[on_solids]])
    assert not pieces(np.vstack([graph.struts, links]), count + len(graph.solids)).any()

    shortest_of_cell = lengths(np.diff(UnitCell.named(name, [10.0] * 3).ends, axis=1)).min()
    assert lengths(np.diff(graph.joints[graph.struts], axis=1)).min() > shortest_of_cell / 4

    points = samples(graph.joints, graph)
    depths = -np.min([np.ones(len(points)), *(solid.distance(points) for solid in graph.solids)], axis=0)
    close = KDTree(points).query_pairs(0.5, output_type="ndarray")
    outside_solids = (depths[close] < 0).any(axis=1)
    a, b = graph.struts[close[outside_solids].T // SAMPLES_PER_STRUT]
    assert (a[:, :, None] == b[:, None]).any(axis=(1, 2)).all()  # struts come close only at a common joint

    for index, solid in enumerate(graph.solids):
        roots = graph.joints[graph.solid_of == index]
        root_depths = -solid.distance(roots)
        assert root_depths.min() > -0.02 and 0.35 < root_depths.max() < 1.3 and depths.max() < 1.3
        if graph.inset == 0:
            # A block has struts in its faces. However far their ends are sunk, they stay on the solid's surface, so
            # it is their depth in the regions that tells.
            root_depths = -Shell.of(united(regions)).distance(roots)
        assert 0.35 < np.median(root_depths) < 1.3
        assert (graph.solid_of[graph.struts] == index).sum() >= 3


def assert_inside(graph: Graph, part: Any) -> None:
    """No strut dangles, and all stay an inset inside the part, also when each joint uses all its room to move."""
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
    first = filled(SHAPES["ell"], name, [ball(40, 10, 9, 7)])
    shell = Shell.of(SHAPES["ell"])
    shell = Shell((shell.points / unit).astype("float32").astype(float), shell.faces[::-1])
    cell = UnitCell.named(name, [10 / unit] * 3)
    regions = [ball(*np.array([40, 10, 9, 7]) / unit)]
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
    regions = [slab(0, 10), ball(40, 10, 10, 6)]
    graph = block(cell, [4, 2, 2], regions, LIMIT, name == TETRAHEDRAL)
    assert_sound(graph, name, regions)
    assert (np.abs(graph.joints - [25, 10, 10]) < np.add([16.3, 10, 10], 0.01)).all()
    with pytest.raises(GeometryError, match="limit is 200,000"):
        block(cell, [10**6] * 3, [], LIMIT, name == TETRAHEDRAL)


def test_the_shipped_bracket() -> None:
    shell = read_solid((Path(__file__).parents[2] / "cases/bracket_3d.step").read_bytes(), ".step", None, "", [])
    graph = filled(shell.manifold(), regions=[slab(62, 80)])
    assert np.ptp(shell.bounds, axis=0) == pytest.approx([80, 30, 60], rel=1e-3)
    assert_sound(graph, "octet")


def test_depth_is_measured_from_the_inset_surface() -> None:
    depth = SignedDistance(Shell.of(BOX), 1.0)
    points = np.array([[20.0, 15, 4], [20, 15, -2], [-3, -4, 10]])
    assert depth(points) == pytest.approx([3, -3, -6], abs=1e-6)
    projected, arrived = depth.project(points)
    assert arrived.all()
    assert projected == pytest.approx(np.array([[20, 15, 4], [20, 15, 1], [1, 1, 10]]), abs=1e-3)


def test_a_strut_through_a_hole_is_clipped_into_two() -> None:
    joints = np.array([[-2.0, 0, 0], [2, 0, 0]])
    cut_ends, stretches = clip_struts(joints, np.array([[0, 1]]), lambda points: lengths(points) - 1)
    assert stretches.tolist() == [[0, 2], [3, 1]]
    assert cut_ends[:, 0] == pytest.approx([-1, 1], abs=1e-3)


def test_gaps_are_filled_with_points_that_keep_apart() -> None:
    candidates = np.random.default_rng(0).random((500, 3))
    chosen = fill_gaps(np.empty((0, 3)), candidates, np.full(len(candidates), 0.2))
    assert KDTree(chosen).query(candidates)[0].max() <= 0.2
    assert not KDTree(chosen).query_pairs(0.2)


def test_of_two_candidates_that_clash_the_first_is_added() -> None:
    joints = np.array([[0.0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [1, 0.1, 0]])
    draft = DraftGraph.of(joints, np.array([[0, 1]]))
    narrow, diagonal, other_diagonal = [0, 4], [1, 3], [0, 2]
    draft = add_without_clashes(draft, np.array([narrow, diagonal, other_diagonal]), clearance=0.1)
    assert draft.struts.tolist() == [[0, 1], diagonal]
