"""The element against values from the literature, through both engines. docs/verification.md gives the sources."""

import numpy as np
import pytest

from fgl_fenics.fem.buckling import buckle
from fgl_fenics.fem.solution import Failure
from tests.fem.bodies import Body, cook, patch
from tests.helpers import ENGINES

pytestmark = pytest.mark.parametrize("engine", ENGINES)


NU = 7500 / (2 * 7500.375)
RUBBER = {"young": 0.75 * (1 + NU), "nu": NU, "plane_strain": True}


@pytest.mark.parametrize(
    ("n", "model", "value", "within"),
    [
        (2, {}, 21.13, 5e-3),  # doi 10.1002/nme.6066
        (4, {}, 23.0219, 1e-4),  # moofeKIT's tests
        (4, {"nonlinear": True, "plane_strain": True}, 14.0669, 1e-4),  # moofeKIT's tests
        (8, {}, 23.6892, 1e-4),  # this and the rest are from `python -m harness.plane_references`
        (16, {}, 23.8833, 1e-4),
        (4, {"nonlinear": True}, 15.0385, 1e-4),
        (4, RUBBER, 15.1540, 1e-4),
        (16, RUBBER, 16.2355, 1e-4),
        (32, RUBBER, 16.3590, 1e-4),
    ],
)
def test_cooks_membrane(engine, n, model, value, within):
    body = cook(n)
    solution = body.solve(engine, **{"young": 1, "nu": 1 / 3} | model)
    assert solution.displacement[body.ids[-1, n // 2], 1] == pytest.approx(value, abs=within)


# The values are from doi 10.1002/nme.6066.
@pytest.mark.parametrize(
    ("forces", "value"), [({5: (1000, 0), 11: (-1000, 0)}, 96.18), ({5: (0, 150), 11: (0, 150), 6: (0, -150)}, 98.19)]
)
def test_five_distorted_elements(engine, forces, value):
    points = [(x, 0) for x in (0, 1, 2, 4, 7, 10)] + [(x, 2) for x in (0, 2, 4, 5, 6, 10)]
    body = Body(points, [(k, k + 1, k + 7, k + 6) for k in range(5)])
    body.held[0] = body.held[6, 0] = 0
    body.forces[list(forces)] = list(forces.values())
    assert body.solve(engine, 1500, 0.25).displacement[5, 1] == pytest.approx(value, abs=5e-3)


@pytest.mark.parametrize("closed_chain", [True, False])
def test_a_pinched_ring(engine, closed_chain):
    """Castigliano: (pi / 4 - 2 / pi) P R^3 / EI. Its elements, in single file, have no first and no last."""
    count, wall = 240, 0.02
    turn, ids = np.linspace(0, 2 * np.pi, count, endpoint=False), np.arange(2 * count).reshape(count, 2)
    points = np.column_stack([np.cos(turn), np.sin(turn)])[:, None] * np.array([1 + wall / 2, 1 - wall / 2])[:, None]
    quads = np.column_stack([ids[:, 0], np.roll(ids, -1, axis=0), ids[:, 1]])
    body = Body(points.reshape(-1, 2), quads if closed_chain else np.roll(quads, 1, axis=1))
    body.held[ids[count // 2, 0]] = body.held[0, 1] = 0
    body.forces[0, 0] = wall**3 / 12
    assert body.solve(engine, 1, 0).displacement[0, 0] == pytest.approx(np.pi / 4 - 2 / np.pi, rel=5e-3)


# MacNeal and Harder's patch. The stresses follow from Hooke's law.
@pytest.mark.parametrize(
    ("plane_strain", "stress"), [(False, [4000 / 3, 4000 / 3, 0, 400]), (True, [1600, 1600, 800, 400])]
)
def test_patch(engine, plane_strain, stress):
    solution = patch([[1e-3, 5e-4], [5e-4, 1e-3]]).solve(engine, 1e6, 0.25, plane_strain)
    assert solution.stress().values == pytest.approx(np.tile(stress, (8, 1)), abs=1e-6)


@pytest.mark.parametrize("control", [False, True])
@pytest.mark.parametrize("plane_strain", [False, True])
def test_a_large_stretch_shear_and_turn_with_heat_give_the_cauchy_stress_of_theory(engine, control, plane_strain):
    nu, heat, F = 0.3, 0.02, np.eye(3)
    F[:2, :2] = [[1.05, -0.25], [0.35, 1.0]]
    if not plane_strain:  # the stretch that leaves no stress out of the plane
        F[2, 2] = np.sqrt(1 + 2 * heat - nu / (1 - nu) * ((F[:2, :2] ** 2).sum() - 2 - 4 * heat))
    strain = (F.T @ F - np.eye(3)) / 2 - heat * np.eye(3)
    S = (strain + nu / (1 - 2 * nu) * np.trace(strain) * np.eye(3)) / (1 + nu)
    cauchy = F @ S @ F.T / np.linalg.det(F)
    solution = patch(F[:2, :2] - np.eye(2)).solve(
        engine, 1, nu, plane_strain, nonlinear=True, hourglass_control=control, thermal_strain=heat
    )
    assert solution.stress().values == pytest.approx(np.tile([*np.diag(cauchy), cauchy[0, 1]], (8, 1)), abs=1e-6)


def test_skewed_elements_in_a_bent_strut_do_not_inflate_its_stress(engine):
    """As where a thin strut meets a thick joint. Beam theory gives 6 M / t^2 at the root."""
    body = Body.clamped(lambda s, t: (6 * s + 4 * t, t), 6, 1, [0, 1e-3])
    stress = body.solve(engine, 1, 0.3, nonlinear=True, hourglass_control=True).stress().values
    assert np.abs(stress).max() == pytest.approx(6 * 6e-3, rel=0.1)


# The tip's shortening and deflection are those of Sze, Liu and Lo 2004, as tabled in Elmer.
@pytest.mark.parametrize("control", [False, True])
@pytest.mark.parametrize(
    ("load", "tip"), [(1, (0.563, 3.015)), (2, (1.604, 4.933)), (3, (2.541, 6.031)), (4, (3.286, 6.698))]
)
def test_large_deflection(engine, control, load, tip):
    body = Body.clamped(lambda s, t: (10 * s, 0.1 * t), 64, 1, [0, load])
    solution = body.solve(engine, 1.2e6, 0, nonlinear=True, hourglass_control=control)
    assert solution.displacement[body.ids[-1]].mean(axis=0) * [-1, 1] == pytest.approx(tip, rel=3e-3)


EULER = np.pi**2 * 210e3 * 20**4 / 12 / (4 * 1000**2)


def column(force):
    return Body.clamped(lambda s, t: (1000 * s, 20 * t), 40, 1, [-force / 20, 0])


def test_eulers_column(engine):
    body = column(1000)
    with body.engine(engine, 210e3, 0.3, hourglass_control=True).pencil(body.points, body.forces) as pencil:
        assert 1000 * buckle(pencil, body.points.shape).factors[0] == pytest.approx(EULER, rel=0.01)


def test_a_straight_column_past_its_buckling_load_is_unstable(engine):
    failure = column(2 * EULER).solve(engine, 210e3, 0.3, nonlinear=True)
    assert isinstance(failure, Failure) and failure.unstable
    assert failure.reached == pytest.approx(0.5, rel=0.01)


def test_nafems_le1(engine):
    def place(s, t):
        s, angle = s**1.5, np.pi / 2 * t**1.5  # finer towards the point of interest
        return (2 + 1.25 * s) * np.cos(angle), (1 + 1.75 * s) * np.sin(angle)

    body = Body.grid(place, 32, 32)
    body.held[body.ids[:, 0], 1] = body.held[body.ids[:, -1], 0] = 0
    outward = np.diff(body.points[body.ids[-1]], axis=0)[:, ::-1] * [1, -1]
    body.forces[body.ids[-1]] = 10 * (np.pad(outward, ((1, 0), (0, 0))) + np.pad(outward, ((0, 1), (0, 0)))) / 2
    assert body.solve(engine, 210e3, 0.3).stress()["yy"][body.ids[0, 0]] == pytest.approx(92.7, rel=0.02)


@pytest.mark.parametrize(("size", "young"), [(1e-4, 2e5), (1e-2, 2e11), (1e3, 1e-3)])
def test_cooks_membrane_in_any_units(engine, size, young):
    body = cook(16)
    expected = body.solve(engine, 1, 1 / 3).displacement
    body.points *= size
    body.forces *= size * young
    assert body.solve(engine, young, 1 / 3).displacement / size == pytest.approx(expected, abs=1e-8)
