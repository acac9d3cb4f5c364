"""United struts as a solid, against theory."""

import manifold3d
import numpy as np
import pytest

from fgl_fenics.fem.dolfinx_setup import SELF
from fgl_fenics.fem.voxels.body import BodyLoads, OnPatch, Pressed, Ties
from fgl_fenics.fem.voxels.patches import Ball, InRegion, Surface
from fgl_fenics.fem.voxels.strut_body import StrutBody
from fgl_fenics.fem.voxels.whole import WholeSolid
from fgl_fenics.materials.linear_elastic import LinearElastic
from harness.reference_cells import NU
from meshing.outlines.shell import Shell
from meshing.spatial.union import Union

YOUNG, LENGTH = 200.0, 20.0
AXIS, SIDE = np.array([2, 3, 6]) / 7, np.array([3, -2, 0]) / 13**0.5
ROD = Union(np.array([[[0, 0, 0, 1], [*LENGTH * AXIS, 1]]]))
ROOT, TIP = (Ball(each[:3], 1.0) for each in ROD.struts[0])
CLAMP = OnPatch(ROOT, np.zeros(6))
BOX = Shell.of(manifold3d.Manifold.cube([4, 6, 6], True))
POST = Union(np.array([[[2.0, 0, 0, 1], [12, 0, 0, 1]]]), (BOX,))
FREE = np.nan


def solid(shape, edge):
    return WholeSolid(SELF, StrutBody(shape), LinearElastic(YOUNG, NU), edge)


def solve(shape, edge, cases, probes=(), hot_places=0):
    return solid(shape, edge).statics(cases, probes, hot_places).outcomes


def face(shell, axis, place):
    box = shell.bounds + np.array([[-1], [1]])
    box[:, axis] = place
    return Surface(shell, InRegion(box), 0.05)


def test_volumes_meet_closed_forms():
    chain = Union(np.array([[[0, 0, 0, 1], [0, 0, 10, 1.0]], [[0, 0, 10, 1], [0, 0, 15, 1]]]))
    for shape, exact in ((chain, np.pi * (15 + 4 / 3)), (POST, 144 + np.pi * (10 + 2 / 3))):
        volume, error = shape.volume()
        assert volume == pytest.approx(exact, rel=1e-3) and 0 < error < 1e-3 * exact
    assert POST.volume() == POST.volume()


def test_a_cantilever_meets_beam_theory_within_its_stated_error():
    root = Ties(coupled=[CLAMP])
    bent, pulled = solve(ROD, 0.17, [BodyLoads(root, [OnPatch(TIP, way)]) for way in (SIDE, AXIS)], [TIP], 4)
    deflection = (4 * LENGTH**3 / 3 / np.pi + LENGTH * (7 + 6 * NU) / 3 / np.pi) / YOUNG
    assert bent.best.motions[0] @ SIDE == pytest.approx(deflection, rel=0.02)
    assert bent.best.compliance == pytest.approx(deflection, abs=abs(bent.error.compliance) + 0.015 * deflection)
    assert pulled.best.motions[0] @ AXIS == pytest.approx(LENGTH / np.pi / YOUNG, rel=0.03)
    assert bent.best.reactions[0] == pytest.approx(-SIDE, abs=1e-6)
    # The coupling takes the moment off within its ball, so the peak is a little beyond that.
    peak = bent.stresses.peak
    assert peak.value == pytest.approx(4 * (LENGTH - peak.place @ AXIS) / np.pi, rel=0.03)
    assert 0 < peak.place @ AXIS < 3 and peak.radius == pytest.approx(1 / 3)


def test_a_twisted_strut_meets_beam_theory():
    torque = Pressed(TIP, lambda points, _: 0 * points, np.append([0, 0, 0], AXIS))
    (twisted,) = solve(ROD, 0.17, [BodyLoads(Ties(coupled=[CLAMP]), tractions=[torque])])
    assert twisted.best.compliance == pytest.approx(4 * (1 + NU) * LENGTH / np.pi / YOUNG, rel=0.03)


def test_heat_weight_springs_and_moved_supports():
    stiffness, root = YOUNG * np.pi / LENGTH, Ties(coupled=[CLAMP])

    def both_ends(movement):
        return Ties(coupled=[CLAMP, OnPatch(TIP, np.array(movement))])

    cases = [
        BodyLoads(root, thermal_strain=1e-3),
        BodyLoads(both_ends([0.0] * 6), thermal_strain=1e-3),
        BodyLoads(root, body_force=2 * SIDE),
        BodyLoads(both_ends([*0.01 * AXIS, 0, 0, 0])),
        BodyLoads(both_ends([*0.01 * SIDE, FREE, FREE, FREE])),
        BodyLoads(Ties(coupled=[CLAMP], springs=[OnPatch(TIP, np.full(3, stiffness))]), [OnPatch(TIP, AXIS)]),
    ]
    free, pent, heavy, moved, pinned, sprung = solve(ROD, 0.2, cases, [TIP])
    assert free.best.motions[0] == pytest.approx(1e-3 * LENGTH * AXIS, rel=0.02) and free.stresses.peak.value < 1e-4
    assert pent.best.reactions[0] @ AXIS == pytest.approx(1e-3 * YOUNG * np.pi, rel=0.03)
    assert heavy.best.reactions[0] == pytest.approx(-2 * SIDE * np.pi * (LENGTH + 4 / 3), rel=0.01, abs=1e-5)
    assert moved.best.reactions[1] @ AXIS == pytest.approx(0.01 * stiffness, rel=0.03)
    assert moved.best.compliance == pytest.approx(1e-4 * stiffness, rel=0.03)
    assert pinned.best.reactions[1] @ SIDE == pytest.approx(0.01 * 3 * YOUNG * np.pi / 4 / LENGTH**3, rel=0.04)
    assert sprung.best.motions[0] @ AXIS == pytest.approx(0.5 / stiffness, rel=0.02)


def test_a_cantilever_has_the_frequency_of_beam_theory():
    ((frequency, error),) = solid(ROD, 0.2).frequencies([Ties(coupled=[CLAMP])], 1.0, [])
    length = LENGTH + 2 / 3  # with the volume of the tip's half ball
    assert frequency == pytest.approx(1.8751**2 / (2 * np.pi * length**2) * (YOUNG / 4) ** 0.5, rel=0.02)
    assert 0 < error < 0.03 * frequency


def test_redundant_supports_balance_the_load_and_the_solid_gives():
    tip = Ball(POST.struts[0, 1, :3], 1.0)
    pins = [OnPatch(Ball(np.array([-1.5, y, 0]), 0.5), np.zeros(6)) for y in (2, 2, -2)]
    ties = Ties([OnPatch(face(BOX, 0, -2), np.zeros(3))], pins)
    (outcome,) = solve(POST, 0.25, [BodyLoads(ties, [OnPatch(tip, np.eye(3)[2])])], [tip])
    assert outcome.best.reactions.sum(axis=0) == pytest.approx([0, 0, -1], abs=1e-5)
    assert 1.1 < outcome.best.motions[0, 2] / (4e3 / 3 / np.pi / YOUNG) < 1.35


def test_a_thin_strut_is_right_beside_a_thick_one():
    shape = Union(np.array([[[0, 0, 0, 3], [*10 * AXIS, 3]], [[*10 * AXIS, 1], [*53 * AXIS, 1]]]))
    tip, root = Ball(53 * AXIS, 1.0), Ties(coupled=[OnPatch(Ball(10 * AXIS, 3.0), np.zeros(6))])
    (outcome,) = solve(shape, 0.25, [BodyLoads(root, [OnPatch(tip, SIDE)])], [tip])
    assert outcome.best.motions[0] @ SIDE == pytest.approx(4 * 40.7**3 / 3 / np.pi / YOUNG, rel=0.04)


def test_a_face_is_selected_without_the_rim_of_the_walls_beside_it():
    for place in (2.0, 2.04, 1.96):
        points, _, area = face(BOX, 0, place).points(0.1)
        assert points[:, 0] == pytest.approx(2, abs=0.041) and area * len(points) == pytest.approx(36, rel=0.01)
        assert np.mean(points[:, 0] < 1.999) < 1e-3


def pulled_plate(diameter, edge):
    """The peak stress in a plate of 24 x 12 x 2 with a hole, under a pull of 1 at its ends."""
    hole = manifold3d.Manifold.cylinder(4, diameter / 2, diameter / 2, 96, True)
    plate = Shell.of(manifold3d.Manifold.cube([24, 12, 2], True) - hole)
    shape = Union(np.array([[[9.0, 0, 0, 0.5], [11, 0, 0, 0.5]]]), (plate,))
    ties = Ties([OnPatch(face(plate, 0, -12), np.zeros(3))])
    pull = BodyLoads(ties, [OnPatch(face(plate, 0, 12), np.array([24.0, 0, 0]))])
    (outcome,) = WholeSolid(SELF, StrutBody(shape), LinearElastic(YOUNG, 0.0), edge).statics([pull], [], 4).outcomes
    return outcome.stresses.peak


@pytest.mark.slow
@pytest.mark.parametrize(("diameter", "factor"), [(2.4, 3.14), (0.6, 3.01)])
def test_a_hole_has_its_true_peak_even_if_the_whole_grid_hardly_sees_it(diameter, factor):
    """Howland's factors on the gross stress. With a Poisson's ratio of zero, they hold for any thickness."""
    peak = pulled_plate(diameter, 0.3)
    assert peak.value == pytest.approx(factor, rel=0.025)
    assert np.abs(peak.place[:2]) == pytest.approx([0, diameter / 2], abs=0.1 * diameter)
    assert peak.radius == pytest.approx(diameter / 20, rel=0.05)
