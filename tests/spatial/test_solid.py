"""United struts as a solid, against theory."""

import manifold3d
import numpy as np
import pytest

from fgl_fenics.fem.solid.coupling import DistributedCoupling, Loading, solve
from harness.reference_cells import NU
from meshing.outlines.shell import Shell
from meshing.spatial.union import Union

YOUNG, LENGTH = 200.0, 20.0
AXIS, SIDE = np.array([2, 3, 6]) / 7, np.array([3, -2, 0]) / 13**0.5
ROD = Union(np.array([[[0, 0, 0, 1], [*LENGTH * AXIS, 1]]]))
ENDS = [DistributedCoupling(each[:3], 1.0) for each in ROD.struts[0]]
BOX = Shell.of(manifold3d.Manifold.cube([4, 6, 6], True))
POST = Union(np.array([[[2.0, 0, 0, 1], [12, 0, 0, 1]]]), (BOX,))


def loading(held, count=2, weight=(0, 0, 0), heat=0.0, **last):
    """Some couplings are clamped. The other arrays are given for the last one."""
    arrays = {name: np.outer(np.eye(count)[-1], last.get(name, np.zeros(6))) for name in ("moved", "forces", "springs")}
    clamped = np.isin(np.arange(count), held)[:, None].repeat(6, axis=1)
    return Loading(clamped, **arrays, weight=np.array(weight, dtype=float), thermal_strain=heat)


def test_volumes_meet_closed_forms():
    chain = Union(np.array([[[0, 0, 0, 1], [0, 0, 10, 1.0]], [[0, 0, 10, 1], [0, 0, 15, 1]]]))
    for shape, exact in ((chain, np.pi * (15 + 4 / 3)), (POST, 144 + np.pi * (10 + 2 / 3))):
        volume, error = shape.volume()
        assert volume == pytest.approx(exact, rel=1e-3) and 0 < error < 1e-3 * exact
    assert POST.volume() == POST.volume()


def test_a_cantilever_meets_beam_theory():
    loads = [np.append(SIDE, [0, 0, 0]), np.append(AXIS, [0, 0, 0]), np.append([0, 0, 0], AXIS)]
    bent, pulled, twisted = solve(ROD, 1.0, YOUNG, NU, ENDS, [loading([0], forces=each) for each in loads])
    shear = LENGTH * (7 + 6 * NU) / 3 / np.pi
    assert bent.motions[1] @ loads[0] == pytest.approx((4 * LENGTH**3 / 3 / np.pi + shear) / YOUNG, rel=0.02)
    assert pulled.motions[1] @ loads[1] == pytest.approx(LENGTH / np.pi / YOUNG, rel=0.03)
    assert twisted.motions[1] @ loads[2] == pytest.approx(4 * (1 + NU) * LENGTH / np.pi / YOUNG, rel=0.03)
    assert bent.reactions[0] == pytest.approx(-np.append(SIDE, np.cross(LENGTH * AXIS, SIDE)), abs=1e-6)
    assert bent.peaks[0, 1] == pytest.approx(7 / 8 * 2 * LENGTH / np.pi, rel=0.05)  # the ball's centroid lies so deep


def test_heat_weight_springs_and_a_moved_support():
    stiffness = YOUNG * np.pi / LENGTH
    cases = [
        loading([0], heat=1e-3),
        loading([0, 1], heat=1e-3),
        loading([0], weight=2 * SIDE),
        loading([0, 1], moved=[*0.01 * AXIS, 0, 0, 0]),
        loading([0], forces=[*AXIS, 0, 0, 0], springs=[stiffness] * 3 + [0] * 3),
    ]
    free, pent, heavy, moved, sprung = solve(ROD, 1.0, YOUNG, NU, ENDS, cases)
    assert free.motions[1, :3] == pytest.approx(1e-3 * LENGTH * AXIS, rel=0.02) and free.peaks.max() < 1e-5
    assert pent.reactions[0, :3] @ AXIS == pytest.approx(1e-3 * YOUNG * np.pi, rel=0.03)
    assert heavy.reactions[0, :3] == pytest.approx(-2 * SIDE * np.pi * (LENGTH + 4 / 3), rel=0.01, abs=1e-5)
    assert moved.reactions[1, :3] @ AXIS == pytest.approx(0.01 * stiffness, rel=0.03)
    assert sprung.motions[1, :3] @ AXIS == pytest.approx(0.5 / stiffness, rel=0.02) and not sprung.reactions[1].any()


def test_redundant_couplings_on_a_solid_balance_the_load():
    couplings = [DistributedCoupling(np.array([0, y, 0.0]), 0.0, 0) for y in (-2, 2)] + [
        DistributedCoupling(POST.struts[0, 1, :3], 1.0)
    ]
    (solution,) = solve(POST, 0.7, YOUNG, NU, couplings, [loading([0, 1], 3, forces=[0, 0, 1, 0, 0, 0])])
    forces, moments = np.hsplit(solution.reactions, 2)
    assert forces.sum(axis=0) == pytest.approx([0, 0, -1], abs=1e-5)
    assert (moments + np.cross([each.centre for each in couplings], forces)).sum(axis=0) == pytest.approx(
        [0, 12, 0], abs=1e-4
    )
    assert 1 < solution.motions[2, 2] / (4e3 / 3 / np.pi / YOUNG) < 1.35  # the solid gives a little


def test_a_thin_strut_is_right_beside_a_thick_one():
    shape = Union(np.array([[[0, 0, 0, 3], [*10 * AXIS, 3]], [[*10 * AXIS, 1], [*53 * AXIS, 1]]]))
    couplings = [DistributedCoupling(10 * AXIS, 3.0), DistributedCoupling(53 * AXIS, 1.0)]
    (solution,) = solve(shape, 0.7, YOUNG, NU, couplings, [loading([0], forces=[*SIDE, 0, 0, 0])])
    assert solution.motions[1, :3] @ SIDE == pytest.approx(4 * 40.7**3 / 3 / np.pi / YOUNG, rel=0.04)
