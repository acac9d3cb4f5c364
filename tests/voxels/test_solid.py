"""The solid on a grid, against its weak form, closed forms and published values."""

import json
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from fgl_fenics.errors import SolveError
from fgl_fenics.fem.dolfinx_setup import SELF
from fgl_fenics.fem.voxels.loading import AtPoints, Held, Loading, Pin, Supports
from fgl_fenics.fem.voxels.solid import VoxelSolid
from fgl_fenics.fem.voxels.strut_shape import StrutShape
from fgl_fenics.materials.linear_elastic import LinearElastic
from harness.launcher import mpirun
from harness.shapes import FREE, Block, Extrusion, Gyroid, Rod, cloud, quarter_ellipse
from meshing.spatial.union import Union
from tests.helpers import finish, start

PLASTIC = LinearElastic(2000.0, 0.3)
ROD = Rod(length=20, radius=1, centre=1.137)  # off the grid's planes


@pytest.fixture(autouse=True)
def with_several_levels(monkeypatch):
    monkeypatch.setattr("fgl_fenics.thresholds.COARSEST_GRID_CELLS", 1000)


def solid(shape, edge, material=PLASTIC, origin=(0, 0, 0)):
    return closing(VoxelSolid.of(SELF, shape, np.array(origin, dtype=float), edge, material))


def spread(points, force):
    return AtPoints(points, np.divide(force, len(points)))


def held(points, *values):
    return Held(points, np.array(values, dtype=float))


def on_three_planes(size, edge):
    """A box from the origin slides on its three lowest faces."""
    return [held(cloud((0, 0, 0), size * (1 - normal), edge / 3), *np.where(normal, 0, FREE)) for normal in np.eye(3)]


def test_the_kernel_applies_the_matrix_of_the_weak_form():
    with solid(Gyroid(1), 0.8) as body:
        level = body._levels[0]
        matrix = level.assembled(np.zeros((level.nodes.owned, 3)))
        with level.nodes.vector() as x, level.nodes.vector() as ours, level.nodes.vector() as theirs:
            x.array[:] = np.random.default_rng(0).standard_normal(x.size)
            level.multiply(x, ours)
            matrix.mult(x, theirs)
            assert np.abs(ours.array - theirs.array).max() < 1e-12 * np.abs(theirs.array).max()
        assert level.diagonal.ravel() == pytest.approx(matrix.getDiagonal().array, rel=1e-12)


def test_interpolation_keeps_a_linear_field_and_restriction_is_its_transpose():
    with solid(Gyroid(1), 0.4) as body:
        transfer = body._transfers[0]
        slope = np.random.default_rng(0).standard_normal((3, 3))
        with transfer.coarse.vector() as coarse, transfer.fine.vector() as fine:
            coarse.array[:] = (transfer.coarse.points(slice(None)) @ slope).ravel()
            transfer.mult(None, coarse, fine)
            assert fine.array == pytest.approx((transfer.fine.points(slice(None)) @ slope).ravel(), abs=1e-12)
            forces = np.random.default_rng(1).standard_normal((transfer.fine.owned, 3))
            assert transfer.restricted(forces).ravel() @ coarse.array == pytest.approx(forces.ravel() @ fine.array)


def test_a_moved_support_and_heat_give_a_bar_its_uniform_stress():
    size, stretch, heat = np.array([8.0, 2.0, 2.0]), 0.004, 0.001
    end = cloud((8, 0, 0), size, 0.05)
    supports = Supports([*on_three_planes(size, 0.25), held(end, 8 * stretch, FREE, FREE)])
    with solid(Block(size), 0.25) as bar:
        result = bar.solve(Loading(supports, thermal_strain=heat), tolerance=1e-8)
        stress = 2000 * (stretch - heat)
        assert result.reactions[[0, 3], 0] == pytest.approx([-4 * stress, 4 * stress], rel=1e-4)
        assert result.field.stresses(size[None] / 3, 0.5)[0] == pytest.approx(np.diag([stress, 0, 0]), abs=1e-3)
        sideways = heat - 0.3 * (stretch - heat)
        assert result.field.displacements(size[None])[0] == pytest.approx(
            [8 * stretch, 2 * sideways, 2 * sideways], rel=1e-3
        )


def test_a_bar_on_springs_sinks_by_its_weight_and_bounces_with_a_mass():
    size, stiffness = np.array([2.0, 2.0, 4.0]), 3.0  # the bar itself is 2,000 N/mm stiff
    foot, top = cloud((0, 0, 0), (2, 2, 0), 0.1), cloud((0, 0, 4), size, 0.1)
    supports = Supports(on_three_planes(size, 0.25)[:2], springs=[spread(foot, [0, 0, stiffness])])
    with solid(Block(size), 0.25) as bar:
        result = bar.solve(Loading(supports, body_force=np.array([0, 0, -0.01])))
        assert result.field.displacements(foot)[:, 2].mean() == pytest.approx(-0.16 / stiffness, rel=1e-3)
        (frequency,) = bar.frequencies(supports, 1e-9, 1, masses=[spread(top, [2e-8] * 3)])
        assert frequency == pytest.approx((stiffness / (16e-9 + 2e-8)) ** 0.5 / (2 * np.pi), rel=2e-3)


def test_a_rod_on_two_rigid_pins_is_simply_supported_and_clamped_once_they_are_held():
    def on_pins(turn):
        movements = [0, 0, 0, 0, turn, turn], [FREE, 0, 0, FREE, turn, turn]
        centres = [np.array([x, ROD.centre, ROD.centre]) for x in (0, 20)]
        pins = [
            Pin(ROD.section(c[0], 0.06), c, np.array(m, dtype=float)) for c, m in zip(centres, movements, strict=True)
        ]
        return Supports(pins=pins)

    load, bending, shear = [spread(ROD.section(10, 0.06), [0, 0, -1])], 2000 * np.pi / 4, 0.886 * 2000 / 2.6 * np.pi
    with solid(ROD, 0.2) as rod:
        free, held_fast = (rod.solve(Loading(on_pins(turn), load)) for turn in (FREE, 0))
        (frequency,) = rod.frequencies(on_pins(FREE), 1.0, 1)
    assert free.compliance == pytest.approx(20**3 / 48 / bending + 5 / shear, rel=0.025) and free.iterations < 25
    assert held_fast.compliance == pytest.approx(20**3 / 192 / bending + 5 / shear, rel=0.03)
    assert free.pin_motions[:, 4] == pytest.approx(np.array([1, -1]) * 20**2 / 16 / bending, rel=0.025)
    assert free.reactions == pytest.approx(np.array([[0, 0, 0.5]] * 2), abs=2e-3)
    assert frequency == pytest.approx(np.pi / 2 / 20**2 * (2000 / 4) ** 0.5, rel=0.02)


def bent_rod(edge):
    """The tip's deflection and the stress half way along, each over beam theory's, and the iterations."""
    with solid(ROD, edge) as rod:
        clamp = Supports([held(ROD.section(0, edge / 3), 0, 0, 0)])
        result = rod.solve(Loading(clamp, [spread(ROD.section(20, edge / 3), [0, 0, -1])]))
        assert result.reactions[0] == pytest.approx([0, 0, 1], abs=2e-3)
        top = np.array([[10, ROD.centre, ROD.centre + 1]])
        stress = result.field.stresses(top, 2.5 * edge)[0, 0, 0]
    inertia, shear_stiffness = np.pi / 4, 0.886 * 2000 / 2.6 * np.pi  # with Cowper's factor
    return (
        result.compliance / (20**3 / (3 * 2000 * inertia) + 20 / shear_stiffness),
        stress * inertia / 10,
        result.iterations,
    )


def test_a_bent_rod_converges_at_second_order_in_as_many_iterations():
    deflections, stresses, iterations = zip(*map(bent_rod, (0.5, 0.25, 0.125)), strict=True)
    first, second = np.diff(deflections)
    assert 1.6 < np.log2(first / second) < 2.6
    assert deflections[-1] == pytest.approx(1, abs=0.015)  # a clamp that keeps the section's shape is a little stiffer
    assert stresses[-1] == pytest.approx(1, abs=0.02) and max(iterations) <= 8


def plate_with_a_hole(edge):
    """A quarter of a plate, 10 wide, with a hole of radius 1 and no Poisson's effect: its compliance and its peak."""
    plate = Extrusion(np.vstack([[[10, 0], [10, 5], [0, 5]], quarter_ellipse(1, 1)[::-1]]), 0.5)
    supports = [
        held(cloud((0, 1, 0), (0, 5, 0.5), edge / 3), 0, FREE, FREE),
        held(cloud((1, 0, 0), (10, 0, 0.5), edge / 3), FREE, 0, 0),
    ]
    with solid(plate, edge, LinearElastic(1.0, 0.0)) as body:
        pull = spread(cloud((10, 0, 0), (10, 5, 0.5), edge / 2), [2.5, 0, 0])
        result = body.solve(Loading(Supports(supports), [pull]), tolerance=1e-6)
        return result.compliance, result.field.stresses(np.array([[0, 1, 0.25]]), 2 * edge)[0, 0, 0]


def test_a_plate_with_a_hole_converges_to_howlands_factor():
    """The energy converges at second order. So would the stress, but for the cut cells, which give at least first."""
    compliances, peaks = np.transpose([plate_with_a_hole(edge) for edge in (0.25, 0.125, 0.0625)])
    first, second = np.diff(compliances)
    assert 1.6 < np.log2(first / second) < 2.6
    errors = 1 - peaks / 3.14
    assert np.log2(errors[:-1] / errors[1:]).min() > 1 and abs(errors[-1]) < 0.02


def test_nafems_le10():
    """A thick quarter plate between two ellipses, under pressure. NAFEMS gives -5.38 MPa atop its inner edge."""
    edge, outer, inner = 37.5, quarter_ellipse(3250, 2750, 600), quarter_ellipse(2000, 1000)
    plate = Extrusion(np.vstack([outer[::3], outer[-1:], inner[::-1]]), 600)
    heights = np.linspace(0, 600, 33)
    rim = np.column_stack([np.repeat(outer, len(heights), axis=0), np.tile(heights, len(outer))])
    supports = [
        held(cloud((0, 1000, 0), (0, 2750, 600), edge / 3), 0, FREE, FREE),
        held(cloud((2000, 0, 0), (3250, 0, 600), edge / 3), FREE, 0, FREE),
        held(rim, 0, 0, FREE),
        held(rim[rim[:, 2] == 300], FREE, FREE, 0),
    ]
    top = cloud((0, 0, 600), (3250, 2750, 600), 12.5)
    top = top[plate.distance(top - [0, 0, 300], 0) < 0]
    with solid(plate, edge, LinearElastic(210e3, 0.3)) as body:
        result = body.solve(Loading(Supports(supports), [AtPoints(top, np.array([0, 0, -(12.5**2)]))]))
        stress = result.field.stresses(np.array([[2000.0, 0, 600]]), 2 * edge)[0, 1, 1]
    assert stress == pytest.approx(-5.38, rel=0.05)


def test_nafems_fv52():
    """A thick square plate whose bottom edges are held in z. It has three rigid modes, and then NAFEMS's.

    A support on a line gives way more with every refinement, so the grid has the three layers that the benchmark
    prescribes for linear bricks. The last mode is 4.7 % low there, and misses the 4 % that the others keep.
    """
    edges = [((0, 0, 0), (10, 0, 0)), ((0, 10, 0), (10, 10, 0)), ((0, 0, 0), (0, 10, 0)), ((10, 0, 0), (10, 10, 0))]
    supports = Supports([held(cloud(*ends, 0.05), FREE, FREE, 0) for ends in edges])
    with solid(Block((10, 10, 1)), 1 / 3, LinearElastic(200e9, 0.3)) as plate:
        frequencies = plate.frequencies(supports, 8000, 7, shift=40)
    assert frequencies[:3].max() < 2
    assert frequencies[3:5] == pytest.approx([45.897, 109.44], rel=0.04)
    assert np.abs(frequencies / 167.89 - 1).min() < 0.05  # it is not the last if the double mode is found only once


def test_a_free_bar_rings_as_a_free_beam():
    """By Euler and Bernoulli. Shear and rotary inertia lower that by 1 to 2 %, and the grid's stiffness raises it."""
    with solid(Block((40, 2, 3)), 1 / 3, LinearElastic(1e4, 0.0)) as bar:
        frequencies = bar.frequencies(Supports(), 1.0, 2, shift=0.06)
    per_thickness = 4.73004**2 / (2 * np.pi * 40**2) * np.sqrt(1e4 / 12)
    assert frequencies == pytest.approx([2 * per_thickness, 3 * per_thickness], rel=0.025)


def test_struts_have_the_volume_that_sampling_gives():
    rng = np.random.default_rng(0)
    joints = np.column_stack([rng.uniform(0, 12, (9, 3)), rng.uniform(0.5, 1, 9)])
    union = Union(joints[[(k, (k + step) % 9) for k in range(9) for step in (1, 4)]])
    shape = StrutShape(union)
    with solid(shape, 0.2, origin=shape.bounds[0]) as body:
        assert body.volume() == pytest.approx(union.volume()[0], rel=0.005)


def test_a_point_off_the_material_is_refused():
    with solid(ROD, 0.5) as rod, pytest.raises(SolveError, match="no material within a cell of the point"):
        rod.solve(Loading(Supports([held(np.array([[5.0, 5, 5]]), 0, 0, 0)])))


ON_RANKS = """
import json
import numpy as np
from fgl_fenics import thresholds
from fgl_fenics.fem.voxels.loading import AtPoints, Held, Loading, Pin, Supports
from fgl_fenics.fem.voxels.solid import VoxelSolid
from fgl_fenics.materials.linear_elastic import LinearElastic
from harness.shapes import Rod
from mpi4py import MPI

thresholds.COARSEST_GRID_CELLS = 300
rod = Rod(20, 1, 1.137)
solid = VoxelSolid.of(MPI.COMM_WORLD, rod, np.zeros(3), 0.2, LinearElastic(2000.0, 0.3))
clamp, tip = Supports([Held(rod.section(0, 0.07), np.zeros(3))]), rod.section(20, 0.07)
result = solid.solve(Loading(clamp, [AtPoints(tip, np.array([0, 1e-3, -1e-3]))], np.array([0, 0, -0.01])), 1e-8)
stress = result.field.stresses(np.array([[10, 1.137, 1.137]]), 0.9)[0, 0, 2]
found = [solid.unknowns(), result.compliance, *result.reactions[0, 1:], result.field.displacements(tip)[0, 2], stress]
hinge = Pin(tip, np.array([20, 1.137, 1.137]), np.array([np.nan, 0, 0, np.nan, np.nan, np.nan]))
propped = solid.solve(Loading(Supports(clamp.held, pins=[hinge]), body_force=np.array([0, 0, -0.01])), 1e-8)
found += [propped.compliance, propped.reactions[0, 2], propped.pin_motions[0, 4]]
found += solid.frequencies(clamp, 1e-9, 1).tolist()
solid.close()
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps(found))
"""


@pytest.mark.slow
def test_three_ranks_give_what_one_does():
    Path("rod.py").write_text(ON_RANKS)
    runs = [finish(start(*mpirun(ranks), sys.executable, "rod.py")) for ranks in (1, 3)]
    assert [status for status, _ in runs] == [0, 0], runs
    alone, spread_out = (json.loads(output) for _, output in runs)
    assert spread_out[:-1] == pytest.approx(alone[:-1], rel=1e-5)
    assert spread_out[-1] == pytest.approx(alone[-1], rel=1e-3)
