"""Supports, loads and probes on a walled part, against theory."""

import numpy as np
import pytest

from fgl_fenics.analysis.model import Model
from fgl_fenics.analysis.solver import Solver
from fgl_fenics.case.schema import MeshSize
from fgl_fenics.errors import InputError
from fgl_fenics.study.description import describe
from fgl_fenics.verification.as_built import as_built
from meshing.arrays import cross
from tests.helpers import ENGINES, plate, plate_case, samples, solve, solver

ALL_SOLID = {"solid": [{"x": [-999, 999]}]}
LINEAR = {"nonlinear": False}


def hole(x, y, **values):
    return {"where": {"hole": [x, y]}} | values


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("held", "factor"), [({}, 1), ({"rz": 0}, 4)])
def test_a_pinned_strut_and_a_bolted_one_meet_euler(engine, held, factor):
    study = plate_case(
        plate(1206, 6, (3, 3, 1.5), (1203, 3, 1.5)),
        support=[hole(3, 3, ux=0, uy=0, **held), hole(1203, 3, uy=0, **held)],
        load=[hole(1203, 3, force=[-0.1, 0])],
    )
    euler = 10 * factor * np.pi**2 * 2000 * (10 * 6**3 / 12) / 1200**2
    assert solve(study, engine=engine).response("buckling_factor") == pytest.approx(euler, rel=0.015)


@pytest.mark.parametrize(("diameter", "howland"), [(4, 3.03), (20, 4.32)])
def test_a_hole_in_a_strip_meets_howland(diameter, howland):
    """The peak over the gross stress, for holes of a tenth and of half the width."""
    study = plate_case(
        plate(160, 40, (80, 20, diameter / 2)) | ALL_SOLID,
        support=[{"where": "left", "ux": 0}, {"where": "bottom-left", "uy": 0}],
        load=[{"where": "right", "pressure": -1}],
        analysis=LINEAR,
    )
    search = solver(study).solve_one(study.variables.uniform())
    assert as_built(study, search).responses["max_von_mises"] == pytest.approx(howland, rel=0.01)
    fine = Solver(Model.on(study.part, MeshSize(along=20, across=2)), {}, "fast").solve_one(study.variables.uniform())
    assert fine.cases[0].response("max_von_mises") == pytest.approx(howland, rel=0.04)


def test_a_pressure_in_a_thick_ring_meets_lame():
    ring = {"outline": {"points": [[20, 0, 1], [-20, 0, 1]], "holes": [{"center": [0, 0], "radius": 10}]}}
    study = plate_case(
        ring | ALL_SOLID,
        support=[{"where": "left", "uy": 0}, {"where": "right", "uy": 0}, {"where": "top", "ux": 0}],
        load=[hole(0, 0, pressure=3)],
        probe=[{"name": "bore", "where": [10, 0]}],
        analysis=LINEAR,
    )
    search, exact = solver(study).solve_one(study.variables.uniform()), 3 * 10 / 2000 * (5 / 3 + 0.3)
    assert search.cases[0].response("bore.ux") == pytest.approx(exact, rel=0.02)
    assert as_built(study, search).responses["bore.ux"] == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("nonlinear", [False, True])
def test_a_bolt_that_is_turned_takes_the_part_with_it(nonlinear):
    study = plate_case(
        plate(60, 24, (10, 12, 3), (50, 12, 3)),
        support=[hole(10, 12, ux=0, uy=0, rz=20)],
        load=[],
        probe=[{"name": "eye", "where": {"hole": [50, 12]}}],
        analysis={"nonlinear": nonlinear},
    )
    solved, angle = solve(study), np.radians(20)
    assert solved.response("eye.uy") == pytest.approx(40 * (np.sin(angle) if nonlinear else angle), rel=1e-4)
    assert solved.response("max_von_mises") < 1e-2


LOADS = [
    ({"where": {"edge": [[10, 40], [35, 40]]}, "force_per_length": [0, -2]}, [0, -50], -50 * 22.5),
    ({"where": {"edge": [[50, 40], [60, 30]]}, "pressure": 0.5}, [-50, -50], -50 * 55 + 50 * 35),
    ({"where": {"x": [20, 30], "y": [-1, 1]}, "force": [0, 7]}, [0, 7], 7 * 25),
    ({"where": {"center": [30, 20], "radius": 6}, "force": [3, 0]}, [3, 0], -3 * 20),
    ({"where": [41, 43], "force": [0, -9]}, [0, -9], -9 * 41),
    ({"where": "right-middle", "force": [4, 0]}, [4, 0], -4 * 20),
    (hole(31, 21, force=[5, 6]), [5, 6], 6 * 30 - 5 * 20),
    (hole(30, 20, moment=123), [0, 0], 123),
]


@pytest.mark.parametrize(("load", "force", "moment"), LOADS)
def test_each_load_has_its_total_and_its_moment(load, force, moment):
    study = plate_case(plate(60, 40, (30, 20, 4)), load=[load])
    solved = solve(study)
    forces, points = 10 * solved.case.loads.forces(solved.vertices[None])[0], solved.nodes[solved.case.loads.nodes]
    assert forces.sum(axis=0) == pytest.approx(force, abs=1e-6)
    assert cross(points, forces).sum() == pytest.approx(moment, rel=1e-3)
    assert (f"({force[0]}, {force[1]}) N" if any(force) else "123 N mm") in list(describe(study.part))[-1]


def test_a_plug_has_no_volume_weight_or_stress_and_both_engines_agree():
    study = plate_case(
        plate(60, 30, (12, 15, 5)),
        material={"youngs_modulus": 2000, "poissons_ratio": 0.3, "density": 1e6},
        support=[hole(12, 15, ux=0, uy=0, rz=0)],
        load=[{"gravity": [0, -10]}],
    )
    (design,) = samples(study, 1)
    fast, reference = (solve(study, design, engine) for engine in ENGINES)
    assert np.abs(fast.displacement - reference.displacement).max() < 1e-6 * fast.response("max_displacement")
    assert fast.von_mises == pytest.approx(reference.von_mises, abs=1e-5)
    weight = 10 * fast.case.loads.forces(fast.vertices[None])[0, :, 1].sum()
    assert weight == pytest.approx(-1e-2 * fast.response("volume"), rel=5e-3)
    assert not fast.von_mises[np.linalg.norm(fast.nodes - [12, 15], axis=1) < 4.5].any()
    assert fast.response("relative_density") == pytest.approx(fast.response("volume") / 10 / (1800 - 25 * np.pi))


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"support": [hole(30, 20, ux=0, uy=0)]}, r"free to rotate about \(30, 20\)"),
        ({"support": [hole(30, 20, rz=0)]}, "cannot hold rz alone"),
        ({"support": [{"where": "left", "ux": 0, "uy": 0, "rz": 0}]}, "rz holds a bolt in a hole"),
        ({"load": [{"where": "top", "moment": 1}]}, "a moment acts on a hole"),
        ({"load": [{"where": [60, 9], "pressure": 1}]}, "has no length"),
        ({"load": [hole(30, 20, force=[1, 0]), hole(30, 20, pressure=1)]}, "a pin fills"),
        ({"load": [{"where": {"x": [40, 50], "y": [5, 35]}, "force": [1, 0]}]}, "holds none of the outline"),
        ({"load": [{"where": {"edge": [[0, 0], [60, 40]]}, "force": [1, 0]}]}, "both ways round"),
        ({"load": [{"where": [600, 400], "force": [1, 0]}]}, "outside the part"),
        ({"load": [{"where": "left", "force": [1, 0]}]}, "every force acts on held places"),
    ],
)
def test_refusals(tables, message):
    with pytest.raises(InputError, match=message):
        plate_case(plate(60, 40, (30, 20, 4)), **tables)


@pytest.mark.parametrize("load", [hole(30, 20, force=[1, 0]), {"where": "top", "pressure": 1}])
def test_holes_and_pressures_need_a_wall(load):
    with pytest.raises(InputError, match=r"Give lattice\.wall"):
        plate_case({"cells": [5, 2], "wall": None}, load=[load])
