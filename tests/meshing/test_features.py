"""Faces and round holes, on blocks whose holes are known because the test cut them."""

import gc
import weakref
from typing import NamedTuple

import numpy as np
import pytest
from manifold3d import CrossSection, Manifold
from scipy.spatial.transform import Rotation

from meshing.gmsh_model import TRIANGLE, gmsh_model, node_coordinates
from meshing.outlines.circles import circle_of
from meshing.outlines.features import features_of
from meshing.outlines.outline import Outline, Ring
from meshing.outlines.round_holes import covered_turn
from meshing.outlines.shell import Shell
from meshing.outlines.thickness import thickness_of_outline, thickness_of_solid

PITCH = 20.0  # each kind of hole is cut into a square of this side
X, Z = np.eye(3)[[0, 2]]


class Bore(NamedTuple):
    center: np.ndarray
    axis: np.ndarray
    diameter: float
    length: float


def upright(diameter, low, high):
    return Bore(Z * (low + high) / 2, Z, diameter, high - low)


def rod(diameter, low, high, sides):
    return Manifold.cylinder(high - low, diameter / 2, diameter / 2, sides).translate([0, 0, low])


def box(low, high):
    return Manifold.cube(np.subtract(high, low).tolist()).translate(low)


def turned(profile, sides):
    """The solid within a profile of (radius, height)."""
    return CrossSection([[(0, profile[0][1]), *profile, (0, profile[-1][1])]]).revolve(sides)


# Each kind gives what to cut from a plate between the heights 0 and h, and the bores that this leaves.
def through(d, h, sides):
    return rod(d, -1, h + 1, sides), [upright(d, 0, h)]


def blind(d, h, sides):
    return turned([(0.01, 0.2 * h), (d / 2, 0.4 * h), (d / 2, h + 1)], sides), [upright(d, 0.4 * h, h)]


def counterbored(d, h, sides):
    cut = rod(d, -1, h + 1, sides) + rod(1.7 * d, 0.6 * h, h + 1, sides)
    return cut, [upright(d, 0, 0.6 * h), upright(1.7 * d, 0.6 * h, h)]


def countersunk(d, h, sides):
    return turned([(d / 2, -1), (d / 2, h - 2), (d / 2 + 1, h + 1)], sides), [upright(d, 0, h - 2)]


def rounded(d, h, sides):
    fillet = [(d / 2 + 1 - np.cos(t), h - 1 + np.sin(t)) for t in np.linspace(0, np.pi / 2, 7)]
    return turned([(d / 2, -1), *fillet, (d / 2 + 1, h + 1)], sides), [upright(d, 0, h - 1)]


def split(d, h, sides):
    gap = box([-0.8 * d, -0.06 * d, -1], [0.8 * d, 0.06 * d, h + 1]).rotate([0, 0, 10])
    return rod(d, -1, h + 1, sides) + gap, [upright(d, 0, h)]


def clevis(d, h, sides):
    gap = box([-d, -d, 0.3 * h], [d, d, 0.6 * h])
    return rod(d, -1, h + 1, sides) + gap, [upright(d, 0, 0.3 * h), upright(d, 0.6 * h, h)]


def keyed(d, h, sides):
    return rod(d, -1, h + 1, sides) + box([0, -0.15 * d, 0.3 * h], [0.7 * d, 0.15 * d, h + 1]), [upright(d, 0, h)]


def nut_trap(d, h, sides):
    return rod(d, -1, h + 1, sides) + rod(1.8 * d, 0.5 * h, h + 1, 6), [upright(d, 0, 0.5 * h)]


def slot(d, h, sides):
    end = rod(d, -1, h + 1, 4 * (sides // 4))
    return (end.translate([-2, 0, 0]) + end.translate([2, 0, 0])).hull(), []


def socket(d, h, sides):
    latitudes = np.linspace(-1.5, 1.5, 20)  # an even count, so that one band stands upright
    return turned([(d / 3 * np.cos(t), h / 2 + d / 3 * np.sin(t)) for t in latitudes], sides), []


KINDS = [through, blind, counterbored, countersunk, rounded, split, clevis, keyed, nut_trap, slot, socket]


def single(shell):
    return Shell(shell.points.astype(np.float32).astype(float), shell.faces, shell.cad_faces)


def random_plate(seed):
    """A plate with each kind of hole, at any orientation and in any unit. Returns it, its bores and its scale."""
    random = np.random.default_rng(seed)
    height = random.uniform(7, 40)
    solid = box([0, 0, 0], [4 * PITCH, 3 * PITCH, height])
    bores = []
    for kind, place in zip(KINDS, random.permutation(12), strict=False):
        cut, own = kind(random.uniform(2, 9), height, int(random.choice([8, 11, 16, 32, 90])))
        middle = PITCH * np.array([place % 4 + 0.5, place // 4 + 0.5, 0])
        solid -= cut.rotate([0, 0, random.uniform(0, 360)]).translate(middle.tolist())
        bores += [bore._replace(center=bore.center + middle) for bore in own]
    turn = Rotation.random(rng=random).as_matrix()
    shift = random.uniform(-200, 200, 3)
    scale = random.choice([1e-3, 1 / 25.4, 1, 1e3])
    shell = Shell.of(solid)
    moved = [Bore(scale * (turn @ c + shift), turn @ a, scale * d, scale * length) for c, a, d, length in bores]
    return single(Shell(scale * (shell.points @ turn.T + shift), shell.faces)), moved, scale


def measures(hole):
    return np.array([*hole.center, hole.diameter, hole.length])


def assert_holes(shell, bores, tolerance):
    features = features_of(shell)
    assert sorted(hole.diameter for hole in features.holes) == pytest.approx(
        sorted(bore.diameter for bore in bores), abs=tolerance
    )
    for bore in bores:
        hole = min(features.holes, key=lambda hole: np.abs(measures(hole) - measures(bore)).max())
        assert measures(hole) == pytest.approx(measures(bore), abs=tolerance)
        assert abs(hole.axis @ bore.axis) == pytest.approx(1, abs=1e-6)
        assert features.hole_at(features.point_in(hole)) is hole


@pytest.mark.parametrize("seed", range(8))
def test_each_kind_of_hole_is_found_and_nothing_else(seed):
    shell, bores, scale = random_plate(seed)
    assert_holes(shell, bores, 2e-3 * scale)


@pytest.mark.parametrize("angle", [None, 10])
def test_faces_share_out_the_surface_and_each_point_selects_its_face(angle):
    shell, _, _ = random_plate(20)
    features = features_of(shell)
    faces = features.faces(angle)
    assert sorted(np.concatenate([face.triangles for face in faces])) == list(range(len(shell.faces)))
    areas = [face.area for face in faces]
    assert areas == sorted(areas, reverse=True) and sum(areas) == pytest.approx(shell.area)
    assert all(features.face_at(face.point, angle) is face for face in faces)


def test_the_order_of_points_and_triangles_changes_no_bit():
    shell, _, _ = random_plate(21)
    random = np.random.default_rng(0)
    points, triangles = random.permutation(len(shell.points)), random.permutation(len(shell.faces))
    shuffled = Shell(shell.points[points], np.roll(np.argsort(points)[shell.faces][triangles], 1, axis=1))
    first, second = features_of(shell), features_of(shuffled)
    for a, b in zip(first.holes, second.holes, strict=True):
        assert [*a.center, *a.axis, a.diameter, a.length] == [*b.center, *b.axis, b.diameter, b.length]
        assert set(a.triangles) == set(triangles[b.triangles])
    for a, b in zip(first.faces(), second.faces(), strict=True):
        assert [*a.point, a.area, a.kind] == [*b.point, b.area, b.kind]
        assert set(a.triangles) == set(triangles[b.triangles])


@pytest.mark.parametrize("decimals", [3, 4])
def test_a_small_part_written_with_few_digits(decimals):
    cut, bores = counterbored(5, 8, 48)
    turn = Rotation.from_rotvec([0.3, 0.5, 0.1]).as_matrix()
    shell = Shell.of(box([-8, -8, 0], [8, 8, 8]) - cut)
    coarse = Shell((shell.points @ turn.T).round(decimals), shell.faces)
    assert_holes(coarse, [bore._replace(center=turn @ bore.center, axis=turn @ Z) for bore in bores], 5e-3)
    assert sorted(face.kind for face in features_of(coarse).faces()) == 2 * ["cylinder"] + 7 * ["plane"]


def test_holes_that_cross_at_their_centres_can_each_be_named():
    cross = rod(4, -11, 11, 24).rotate([0, 90, 0])
    shell = single(Shell.of(box([-10] * 3, [10] * 3) - rod(8, -11, 11, 32) - cross))
    assert_holes(shell, [upright(8, -10, 10), Bore(7 * X, X, 4, 6.5), Bore(-7 * X, X, 4, 6.5)], 0.3)
    groove = rod(16, -11, 11, 32) - rod(12, -12, 12, 32) - box([-1, -11, -12], [1, 11, 12])
    shell = single(Shell.of(box([-10] * 3, [10] * 3) - rod(8, -11, 11, 32) - groove))
    assert_holes(shell, [upright(8, -10, 10), upright(16, -10, 10)], 1e-3)


def test_a_point_selects_the_hole_around_it_or_else_the_nearest_wall():
    plate = box([-20, -20, 0], [30, 20, 5])
    assert features_of(Shell.of(plate)).hole_at(Z) is None
    features = features_of(Shell.of(plate - rod(20, -1, 6, 32) - rod(2, -1, 6, 32).translate([12, 0, 0])))
    points = [[9.9, 0, 2], [10.2, 0, 2], [10.8, 0, 2], [12, 0, 9]]
    assert [features.hole_at(np.array(point)).diameter for point in points] == pytest.approx([20, 20, 2, 2])


def test_planes_at_shallow_angles_are_apart_and_the_sides_of_a_prism_are_not():
    roof = CrossSection([[(0, 0), (60, 0), (60, 10), (42, 16), (18, 16), (0, 12)]]).extrude(20)
    assert [face.kind for face in features_of(Shell.of(roof)).faces()] == 8 * ["plane"]
    assert [face.kind for face in features_of(Shell.of(rod(20, 0, 30, 16))).faces()] == ["cylinder", "plane", "plane"]


def test_features_are_kept_only_as_long_as_their_shell():
    shell = Shell.of(Manifold.cube())
    assert features_of(shell) is features_of(shell)
    kept = weakref.ref(features_of(shell))
    del shell
    gc.collect()
    assert kept() is None


def cad_block(scattered):
    """A block with rounded edges, a bore with a fillet and a cross-hole, and a blind bore that is built in halves."""
    options = {
        "Mesh_StlLinearDeflection": 0.02,
        "Mesh_StlLinearDeflectionRelative": 0,
        "Mesh_MeshSizeFromCurvature": 14,
    }
    with gmsh_model(**options, Mesh_MeshSizeMax=3.0, Mesh_MeshSizeExtendFromBoundary=0) as gmsh:
        occ = gmsh.model.occ
        block = occ.addBox(0, 0, 0, 40, 20, 20)
        body, _ = occ.cut([(3, block)], [(3, occ.addCylinder(10, 10, -1, 0, 0, 22, 5))])
        top = [tag for _, tag in occ.getEntitiesInBoundingBox(-1, -1, 19, 41, 21, 21, 1)]
        body = occ.fillet([body[0][1]], top, [2.0])
        halves = [occ.addCylinder(30, 10, -1, 0, 0, 11, 3, angle=np.pi) for _ in range(2)]
        occ.rotate([(3, halves[1])], 30, 10, 0, 0, 0, 1, np.pi)
        cross = occ.addCylinder(-1, 10, 9, 11, 0, 0, 2)
        occ.cut(body, [(3, tag) for tag in (*halves, cross)])
        occ.synchronize()
        if scattered:
            gmsh.model.mesh.generate(2)
        else:
            gmsh.model.mesh.importStl()
        tags = [gmsh.model.mesh.getElementsByType(TRIANGLE, tag)[1] for _, tag in gmsh.model.getEntities(2)]
        corners = node_coordinates(gmsh, np.concatenate(tags))
    points, faces = np.unique(corners.round(6) + 0.0, axis=0, return_inverse=True)
    return single(Shell(points, faces.reshape(-1, 3), np.repeat(np.arange(len(tags)), [len(t) // 3 for t in tags])))


@pytest.mark.parametrize("scattered", [False, True], ids=["as CAD draws it", "meshed for finite elements"])
def test_a_cad_model_and_its_bare_mesh_agree(scattered):
    exact = cad_block(scattered)
    cross_length = 10 - np.sqrt(5**2 - 2**2)
    bores = [
        Bore(np.array([10, 10, 9]), Z, 10, 18),
        Bore(np.array([30, 10, 5]), Z, 6, 10),
        Bore(np.array([cross_length / 2, 10, 9]), X, 4, cross_length),
    ]
    for shell in (exact, Shell(exact.points, exact.faces)):
        assert_holes(shell, bores, 0.03)
        features = features_of(shell)
        top = features.face_at(np.array([25, 10, 21]))
        assert top.kind == "plane" and top.area == pytest.approx(36 * 16 - np.pi * 7**2, rel=0.02)
        assert features.face_at(np.array([25, 10, 21]), 40).area > 3 * top.area
        wall = features.face_at(np.array([30, 13, 5]))
        assert wall.kind == "cylinder" and wall.area == pytest.approx(60 * np.pi, rel=0.02)
        assert features.face_at(np.array([30, 11, 10])).area == pytest.approx(9 * np.pi, rel=0.05)


def test_covered_turn_counts_overlaps_once_also_across_the_seam():
    assert covered_turn(np.array([[-0.3, 0.4], [0.1, 0.2], [0.3, 0.6], [3.0, -3.0]])) == pytest.approx(
        0.9 + 2 * np.pi - 6
    )


@pytest.mark.parametrize(("sides", "is_round"), [(4, False), (6, False), (8, True), (100, True)])
def test_a_polygon_of_many_sides_is_a_circle(sides, is_round):
    angles = np.arange(sides) * 2 * np.pi / sides
    circle = circle_of(Ring.of(np.column_stack([5 + 2 * np.cos(angles), 7 + 2 * np.sin(angles)])))
    assert [*circle.center, circle.diameter] == pytest.approx([5, 7, 4]) if is_round else circle is None


def test_thickness_of_a_plate_and_of_a_ring():
    assert thickness_of_solid(Shell.of(box([500, 0, 0], [560, 40, 3]))) == pytest.approx((3, 3), rel=1e-4)
    ring = Outline.of(Ring.circle([0, 0], 10), Ring.circle([0, 0], 8))
    assert thickness_of_outline(ring) == pytest.approx((2, 2), rel=1e-3)
