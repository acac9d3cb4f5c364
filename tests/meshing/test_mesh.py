"""The joints, patches, validity, fillets and mesh of a lattice with no wall."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from fgl_fenics.search.smooth_problem import clearance
from fgl_fenics.study.study import load_study
from meshing.arrays import cross, quad_areas
from meshing.cells import built_in
from meshing.cells.tiling import tile
from meshing.plane import joints
from meshing.plane.bare import Bare
from meshing.plane.shape import Shape
from meshing.plane.validity import Validity


def body_of(name, cells=(3, 2), width=6.0):
    """A block of a built-in cell."""
    size = (width, width * built_in.REGULAR_ASPECT.get(name, 1))
    return Bare(tile(built_in.built_in(name, size), size, cells))


def vertices_of(patches, thickness, angle=None):
    """The vertices of a design. The angle counts only for a cell whose joints move."""
    fields = [thickness]
    if patches.lattice.motion:
        fields.append(np.full_like(thickness, 60) if angle is None else angle)
    return joints.vertices(patches.lattice, np.stack(fields, axis=-2))


def patches_of(*args):
    return body_of(*args).patches


@pytest.mark.parametrize(
    ("case", "counts"), [("cantilever", (3026, 6226)), ("mbb", (2722, 5602)), ("reentrant_angle", (6864, 17088))]
)
def test_element_counts(case, counts):
    part = load_study(case).part
    sizes = part.spec.mesh, part.spec.stress_mesh
    assert tuple(len(part.discretise(size).mesh.cells) for size in sizes) == counts
    assert tuple(map(part.elements, sizes)) == counts


@pytest.mark.parametrize("name", built_in.NAMES)
@pytest.mark.parametrize(("along", "across"), [(1, 1), (5, 3)])
def test_a_moved_mesh_is_a_fresh_one(name, along, across):
    patches = patches_of(name)
    rng = np.random.default_rng(1)
    if patches.split:
        across *= 2
    count = len(patches.lattice.nodes)
    vertices = vertices_of(patches, rng.uniform(0.3, 0.7, count), rng.uniform(60, 100, count))
    body = Bare(patches.lattice)
    mesh = body.mesh(along, across)
    points, quads = body.build(vertices, along, across)
    assert np.array_equal(mesh.cells, quads)
    assert np.abs(mesh.place(vertices) - points).max() < 1e-9
    assert quad_areas(points[quads]).sum() == pytest.approx(patches.area(vertices))


def test_a_joint_of_the_x_lattice_is_a_square_with_side_t():
    patches = patches_of("centered-rectangular")
    shapes = patches.shapes(vertices_of(patches, np.full(len(patches.lattice.nodes), 1.5)))
    squares = shapes[patches.owner < len(patches.lattice.joints)]
    assert np.linalg.norm(squares - np.roll(squares, 1, axis=1), axis=2) == pytest.approx(1.5)
    assert quad_areas(squares) == pytest.approx(1.5**2)


@pytest.mark.parametrize(
    ("thickness", "angle", "valid"), [(2.1, 60, True), (2.3, 60, False), (1, 90, True), (2, 100, False)]
)
def test_where_the_re_entrant_cell_closes(thickness, angle, valid):
    patches = patches_of("re-entrant")
    vertices = vertices_of(patches, np.full((1, 6), float(thickness)), np.full((1, 6), float(angle)))
    assert (Validity(patches).defect(vertices)[0] == 0) == valid


def test_the_defect_is_graded():
    patches = patches_of("re-entrant")
    thickness = np.outer([2.3, 2.4, 2.5], np.ones(6))
    defects = Validity(patches).defect(vertices_of(patches, thickness, np.full((3, 6), 60.0)))
    assert 0 < defects[0] < defects[1] < defects[2]


@pytest.mark.parametrize("name", built_in.NAMES)
@given(seed=st.integers(0, 10**6), most=st.floats(0.3, 3.5))
def test_a_design_is_valid_just_if_its_patches_are_convex_and_apart(name, seed, most):
    patches = patches_of(name, (2, 2))
    rng = np.random.default_rng(seed)
    count = len(patches.lattice.nodes)
    vertices = vertices_of(patches, rng.uniform(0.2, most, count), rng.uniform(60, 100, count))
    shapes = patches.shapes(vertices)
    sides = np.roll(shapes, -1, axis=1) - shapes
    sound = (cross(np.roll(sides, 1, axis=1), sides) > 0).all()
    if sound:
        sound = shapely.union_all(shapely.polygons(shapes)).area == pytest.approx(quad_areas(shapes).sum(), abs=1e-9)
    assert (Validity(patches).defect(vertices[None])[0] == 0) == sound


@pytest.mark.parametrize("name", ["braced-square", "re-entrant"])
def test_the_gradient_of_the_clearance(name):
    patches = patches_of(name)
    rng = np.random.default_rng(0)
    vertices = vertices_of(patches, rng.uniform(1.5, 2, len(patches.lattice.nodes)))
    vertices += 0.01 * rng.standard_normal(vertices.shape)  # parallel edges tie, and have no derivative
    validity = Validity(patches)
    step = 1e-6 * rng.standard_normal(vertices.shape)
    change = (clearance(validity, vertices + step, 0.1)[0] - clearance(validity, vertices - step, 0.1)[0]) / 2
    assert (clearance(validity, vertices, 0.1)[1] * step).sum() == pytest.approx(change, rel=1e-4)


def test_fillets_add_the_area_that_geometry_gives():
    patches = patches_of("square", (2, 2), 10.0)
    vertices = vertices_of(patches, np.full(9, 2.0))
    shape = Shape(Bare(patches.lattice), vertices, 1.5)
    area = shape.outline.area
    voids = shape.outline.rings[1:]
    assert len(voids) == 4 and not shape.reduced.any()
    assert area - patches.area(vertices) == pytest.approx(4 * (4 - np.pi) * 1.5**2)
    assert sum(piece.area for piece in shape.pieces()) == pytest.approx(area)
    assert Shape(Bare(patches.lattice), vertices, 5.0).reduced.sum() == 16
