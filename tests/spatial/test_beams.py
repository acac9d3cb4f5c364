"""The beam element against published values and theory. Its joints have no effect here."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from fgl_fenics.fem.beams.engine import BeamEngine
from fgl_fenics.fem.beams.form import JOINT_TERMS
from fgl_fenics.fem.beams.structure import Structure
from fgl_fenics.fem.buckling import buckle
from fgl_fenics.fem.problem import Problem
from fgl_fenics.fem.solution import Failure
from fgl_fenics.materials.linear_elastic import LinearElastic
from meshing.spatial.frame import Frame
from meshing.spatial.graph import Graph

FREE = np.nan
CLAMP = [0] * 6


def chain(points, radius, young, held, force=(0, 0, 0), nu=0.0, along=1, **options):
    """Struts in a row, with a force on the last point. `held` gives six values for some of the points."""
    count = len(points)
    struts = np.column_stack([np.arange(count - 1), np.arange(1, count)])
    frame = Frame(Graph(np.array(points, float), struts, np.full(count, -1), (), np.full(count, np.inf)))
    mesh = frame.mesh(along)
    values = np.full((mesh.nodes, 6), FREE)
    for point, own in held.items():
        values[point % count] = own
    given = np.isfinite(values), np.nan_to_num(values), np.array([count - 1])
    problem = Problem(mesh, LinearElastic(young, nu), False, *given, **options)
    engine = BeamEngine(problem, Structure(mesh, problem.stiffening, False), (0.0,) * JOINT_TERMS)
    vertices = frame.vertices(2 * radius * np.ones((1, 1, count)))
    return engine, engine.solve(vertices, np.pad(force, (0, 3))[None, None])[0]


def line(count, length=1.0):
    return np.outer(np.linspace(0, length, count + 1), [1, 0, 0])


def test_the_45_degree_bend():
    """Bathe and Bolourchi's, with the values that Kynema's documentation gives."""
    angles, radius = np.linspace(0, np.pi / 4, 33), 3**-0.5
    points = 100 * np.column_stack([np.sin(angles), 1 - np.cos(angles), 0 * angles])
    _, state = chain(points, radius, 1e7 / (np.pi * radius**2), {0: CLAMP}, (0, 0, 600))
    assert np.abs(state.displacement[32, :3]) == pytest.approx([23.646, 13.721, 53.578], rel=0.01)


@pytest.mark.parametrize("angle", [1.0, np.pi, 4.5])
def test_an_end_moment_rolls_a_cantilever_into_an_arc(angle):
    turn = 4 * np.tan(angle / 4)
    _, state = chain(line(4), 0.01, 1.0, {0: CLAMP, -1: [FREE, FREE, 0, 0, 0, turn]})
    assert state.displacement[4, :2] == pytest.approx(
        [np.sin(angle) / angle - 1, (1 - np.cos(angle)) / angle], rel=1e-4
    )
    assert -state.forces()[0, 5] == pytest.approx(angle * np.pi * 0.01**4 / 4, rel=1e-4)


def test_williams_toggle():
    """A round section with the rectangle's area and moment, as products with E."""
    radius = 0.243 / 3**0.5
    points = line(2, 12.943) + np.outer([0, 0.5, 1], [0, 0.386, 0])
    young = 10.3e6 * 0.753 * 0.243 / (np.pi * radius**2)

    def force(travel):
        return 2 * chain(points, radius, young, {0: CLAMP, -1: [0, -travel, 0, 0, 0, 0]})[1].forces()[2, 1]

    limit = minimize_scalar(force, bounds=(0.15, 0.3), options={"xatol": 1e-4})
    assert (-limit.fun, limit.x) == pytest.approx((33.87, 0.232), rel=0.01)


@pytest.mark.parametrize(
    ("end", "along", "waves", "tolerance"), [(FREE, 1, 1, 0.002), (0, 1, 2, 0.07), (0, 2, 2, 0.002)]
)
def test_one_strut_buckles_between_its_joints(end, along, waves, tolerance):
    euler = (waves * np.pi) ** 2 * np.pi * 0.002**4 / 4
    held = {0: [0, 0, 0, 0, end, end], 1: [FREE, 0, 0, 0, end, end]}
    engine, state = chain(line(1), 0.002, 1.0, held, (-euler, 0, 0), along=along, nonlinear=False)
    assert buckle(engine.pencil_at(state), state.displacement.shape).factors[0] == pytest.approx(1, rel=tolerance)
    _, beyond = chain(line(1), 0.002, 1.0, held, (-2 * euler, 0, 0), along=along)
    assert (
        isinstance(beyond, Failure) and beyond.unstable and beyond.reached == pytest.approx(0.5, rel=tolerance + 0.002)
    )


def test_a_tapered_strut_stretches_and_is_stressed_as_theory_says():
    _, state = chain(line(1, 10), np.array([0.5, 1.0]), 100.0, {0: CLAMP}, (3, 0, 0), nonlinear=False)
    assert state.displacement[1, 0] == pytest.approx(3 * 10 / (100 * np.pi * 0.5), rel=1e-4)
    assert state.stress()["axial"][0] == pytest.approx(3 / (np.pi * (0.5 + 0.5 * 0.06943) ** 2), rel=1e-3)


def test_a_heated_strut_that_is_held_pushes_on_its_ends():
    _, state = chain(line(1, 10), 1.0, 100.0, {0: CLAMP, 1: CLAMP}, thermal_strain=1e-3)
    assert state.forces()[0, 0] == pytest.approx(100 * np.pi * 1e-3)
