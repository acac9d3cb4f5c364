"""Any outline keeps its curves, its wall and its voids, in every design."""

import numpy as np
import pytest
import shapely
import trimesh

from fgl_fenics.analysis.responses.geometry import GEOMETRIC
from fgl_fenics.errors import InputError
from fgl_fenics.parts.factory import lattice_json, read_part
from fgl_fenics.parts.plane.extrusion import write_triangles
from meshing.arrays import cross, quad_areas
from meshing.cells import built_in
from meshing.outlines.outline import Ring
from meshing.plane.quad_splitting import SplitMesh
from meshing.plane.shape import Shape
from tests.helpers import plate, plate_case, samples


def random_outline(rng):
    """A random star of lines and arcs with round holes and slots, as a case's outline and as a Shapely polygon."""
    area = shapely.Polygon()
    while not (area.is_valid and area.area > 700 and area.buffer(-0.05).buffer(0.3).covers(area.buffer(-0.01))):
        count = rng.integers(3, 10)
        angles, radii = np.sort(rng.uniform(0, 2 * np.pi, count)), rng.uniform(15, 45, count)
        bulges = rng.uniform(-0.4, 0.4, count) * (rng.random(count) < 0.4)
        rows = np.column_stack([radii * np.cos(angles), radii * np.sin(angles), bulges])
        area = shapely.Polygon(Ring.of(rows).polygon(1e-4))
    holes = []
    for centre, radius in zip(rng.uniform(-30, 30, (12, 2)), rng.uniform(0.8, 8, 12), strict=True):
        slot = shapely.affinity.rotate(shapely.box(*centre, *centre + np.array([2 * radius, 2])), rng.uniform(0, 180))
        round_one = rng.random() < 0.6
        hole = shapely.Point(centre).buffer(radius, 64) if round_one else slot
        if area.contains(hole.buffer(0.3)):
            area = area.difference(hole)
            corners = shapely.get_coordinates(slot)[:-1].tolist()
            holes.append({"center": centre.tolist(), "radius": radius} if round_one else corners)
    return {"points": rows.tolist(), "holes": holes}, area


def printed(part, design, path):
    """Export a design as an STL, check that it is one closed body, and return its top face."""
    write_triangles(path, "stl", Shape(part.body, part.variables.vertices(design), part.spec.lattice.fillet), 5.0, 1.0)
    solid = trimesh.load_mesh(path)
    assert solid.is_volume and solid.body_count == 1
    top = solid.vertices[solid.faces[(solid.vertices[solid.faces][:, :, 2] > 1).all(axis=1)]]
    return shapely.coverage_union_all(shapely.polygons(top[:, :, :2]))


@pytest.mark.parametrize("seed", range(21))
@pytest.mark.slow
def test_random_outlines_and_designs(seed, tmp_path):
    rng = np.random.default_rng(seed)
    outline, drawn = random_outline(rng)
    wall = rng.uniform(0.6, 2.5)
    least = rng.uniform(0.4, 1)
    lattice = {"cell": built_in.NAMES[seed % 7], "cell_size": rng.uniform(8, 15), "outline": outline, "wall": wall}
    thickness = {"bounds": [least, 4 * least], "length_scale": rng.uniform(5, 30)}
    supports = [{"where": {"x": [-99, drawn.bounds[0] + 5]}, "ux": 0, "uy": 0}]
    study = plate_case(lattice | {"min_void": 1.2 * least}, design={"thickness": thickness}, support=supports)
    part = study.part
    designs = np.array([*samples(study, 4, seed), part.variables.space.low, part.variables.space.high])
    assert not part.variables.defect(designs).any()

    mesh = part.discretise(study.spec.mesh).mesh
    corners = mesh.place(part.variables.vertices(designs))[:, mesh.cells]
    sides = np.roll(corners, -1, axis=2) - corners
    assert (cross(np.roll(sides, 1, axis=2), sides) > 0).all()
    assert 10 * quad_areas(corners).sum(axis=1) == pytest.approx(GEOMETRIC["volume"].values(part, designs), rel=5e-3)

    for design in designs[3:]:
        face = printed(part, design, tmp_path / "part.stl")
        rings = shapely.get_rings(face)
        on_outline = shapely.distance(rings, drawn.boundary) < 0.02
        assert on_outline.sum() == 1 + len(outline["holes"])
        assert shapely.union_all(rings[on_outline]).buffer(0.02).covers(drawn.boundary)
        assert drawn.boundary.buffer(0.02).covers(shapely.union_all(rings[on_outline]))
        assert (shapely.distance(rings[~on_outline], drawn.boundary) > wall - 1e-4).all()
        widths = 2 * shapely.length(shapely.maximum_inscribed_circle(shapely.polygons(rings[~on_outline]), 1e-3))
        assert (widths > 1.2 * least - 0.01).all()


@pytest.mark.parametrize("cell", ["triangular", "square", "centered-rectangular"])
def test_cells_follow_a_ring_at_close_to_their_size(cell):
    ring = {"points": [[60, 0, 1], [-60, 0, 1]], "holes": [{"center": [0, 0], "radius": 25}]}
    part = plate_case(
        {"cell": cell, "cell_size": 10, "outline": ring},
        support=[{"where": {"hole": [0, 0]}, "ux": 0, "uy": 0, "rz": 0}],
    ).part
    lengths = part.lattice.lengths / (0.5**0.5 if cell == "centered-rectangular" else 1)
    assert (
        8.5 < np.median(lengths) < 11 and np.percentile(lengths, 5) > 6 and part.solid_area < 0.12 * part.filled_measure
    )


def test_splitting_gives_a_convex_quadrilateral_at_each_corner():
    points = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1], [2, 0.5]])
    clockwise_triangle, square = np.array([[1, 2, 4]]), np.array([[0, 1, 2, 3]])
    split = SplitMesh(points, [clockwise_triangle, square])
    bottom = split.middles(square[0])[:1]

    def nodes_with_bulge(height):
        return split.points(bottom, np.array([[0.5, height]]), may_retreat=np.array([True]))

    assert quad_areas(nodes_with_bulge(0.0)[split.quads]) == pytest.approx([1 / 6] * 3 + [1 / 4] * 4)
    assert nodes_with_bulge(0.1)[bottom, 1] == 0.1
    too_far = nodes_with_bulge(0.9)
    sides = np.roll(too_far[split.quads], -1, axis=1) - too_far[split.quads]
    assert 0 < too_far[bottom, 1] < 0.9 and (cross(np.roll(sides, 1, axis=1), sides) > 0).all()


def test_a_block_is_tiled_regularly_and_keeps_its_size():
    part = plate_case({"cell": "square", "cells": [5, 3], "cell_size": 10}).part
    assert part.body.bounds.tolist() == [[0, 0], [50, 30]] and part.body.voids.count == 15
    assert [len(np.unique(axis.round(6))) for axis in part.lattice.joints.T] == [6, 4]


def test_what_is_listed_stays_solid(tmp_path):
    solid = [{"center": [20, 20], "radius": 9}, {"x": [70, 80]}, {"points": [[40, 0], [55, 0], [50, 25]]}]
    part = plate_case(plate(80, 40) | {"cell_size": 8, "solid": solid}).part
    face = printed(part, part.variables.space.low, tmp_path / "part.stl").buffer(1e-4)
    areas = shapely.Point(20, 20).buffer(9), shapely.box(70, 0, 80, 40), shapely.Polygon(solid[2]["points"])
    assert all(map(face.covers, areas)) and face.area < 0.65 * 3200


@pytest.mark.parametrize("lattice", [plate(60, 40, (30, 20, 4)) | {"cell": "re-entrant"}, plate(30, 3)])
def test_stored_cells_give_the_same_shapes(lattice, tmp_path):
    study = plate_case(lattice)
    (tmp_path / "lattice.json").write_text(lattice_json(study.part))
    stored, (design,) = read_part(tmp_path / "lattice.json", study.spec, []), samples(study, 1)
    assert np.array_equal(stored.variables.vertices(design), study.variables.vertices(design))


@pytest.mark.parametrize(
    ("lattice", "message"),
    [
        (plate(60, 40, (30, 2, 4)), "touch or cross at"),
        (plate(60, 40, (30, 20, 4), (33, 20, 4)), "touch or cross at"),
        (plate(60, 40, (30, 20, 9), (30, 20, 4)), "touch or cross at"),
        (plate(60, 40) | {"solid": [{"center": [200, 0], "radius": 3}]}, r"solid\[0\] lies outside"),
        (plate(60, 40) | {"wall": None, "min_void": 1}, "min_void is for a part with a wall"),
        (plate(6000, 4000), "Use a larger cell_size"),
    ],
)
def test_refusals(lattice, message):
    with pytest.raises(InputError, match=message):
        plate_case(lattice)
