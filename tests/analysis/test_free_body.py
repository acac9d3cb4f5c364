"""A part with no support and no load."""

import re
from pathlib import Path

import numpy as np
import pytest

import fgl_fenics
from fgl_fenics.errors import InputError
from fgl_fenics.fem.rigid_modes import determinate_support, rigid_modes
from fgl_fenics.fem.vibration import vibrate
from harness import calculix
from tests.helpers import ENGINES, plate, plate_case, samples, solve, solver
from tests.spatial.blocks import block

PLASTIC = {"youngs_modulus": 2000, "poissons_ratio": 0.3, "density": 1200}
FREE = {"material": PLASTIC, "support": [], "load": [], "objective": {"maximize": "frequency"}}
MASS = {"mass": [{"where": "right", "mass": 0.001}]}
KINDS = {
    "bare": lambda **tables: plate_case({"cells": [3, 1], "wall": None}, **FREE | tables),
    "walled": lambda **tables: plate_case(plate(48, 22, (8, 11, 3)), **FREE | tables),
    "struts": lambda **tables: block(**FREE | tables),
}


def test_inertia_relief_gives_the_elastic_modes_of_a_free_truss():
    rng = np.random.default_rng(0)
    points, masses = rng.uniform(0, 10, (7, 3)), rng.uniform(1, 2, (7, 1)).repeat(3, axis=1)
    bars = np.transpose(np.triu_indices(7, 1))
    strains = np.zeros((len(bars), 7, 3))
    for strain, (first, second) in zip(strains, bars, strict=True):
        strain[first], strain[second] = points[first] - points[second], points[second] - points[first]
    stiffness = 1e6 * np.einsum("bi,bj->ij", *[strains.reshape(len(bars), -1)] * 2)
    rigid = rigid_modes(points, 3)
    free = ~determinate_support(rigid, bars).ravel()
    flexibility = np.zeros_like(stiffness)
    flexibility[np.ix_(free, free)] = np.linalg.inv(stiffness[np.ix_(free, free)])
    squares = np.linalg.eigvalsh(stiffness / np.sqrt(np.outer(masses, masses)))
    found = vibrate(flexibility.dot, masses, 3, 1e-12, rigid)
    assert found.frequencies == pytest.approx(np.sqrt(squares[6:9]) / (2 * np.pi), rel=1e-9)


def test_a_bar_rings_as_a_free_beam_in_its_plane_and_out_of_it():
    solid = {"solid": [{"x": [-1, 301]}], "depth": 2, "fillet": 0}
    plate_case(plate(300, 8) | solid, **FREE | {"material": PLASTIC | {"poissons_ratio": 0}})
    result = fgl_fenics.analyze("case.toml")
    per_thickness = 4.73004**2 / (2 * np.pi * 300**2) * np.sqrt(2000 / 1200e-12 / 12)  # Euler and Bernoulli's beam
    assert result.objective == pytest.approx(8 * per_thickness, rel=0.005)
    assert result.record["frequency_out_of_plane"] == pytest.approx(2 * per_thickness, rel=0.005)
    assert result.responses["max_displacement"] == 0
    fields = result.to_pyvista()
    deflection, x = fields.point_data["vibration_mode"][:, 1], fields.points[:, 0]
    ends, middle = deflection[(x < 1e-6) | (x > 300 - 1e-6)], deflection[np.abs(x - 150).argmin()]
    assert middle / ends == pytest.approx(-0.608, rel=0.01)


@pytest.mark.parametrize("kind", ["bare", "walled"])
def test_both_engines_agree(kind):
    study = KINDS[kind](**MASS)
    fast, reference = (solve(study, samples(study, 1)[0], engine).response("frequency") for engine in ENGINES)
    assert fast == pytest.approx(reference, rel=1e-7)


@pytest.mark.parametrize("kind", KINDS)
def test_taylor_remainders_are_of_second_order(kind):
    study = KINDS[kind](**MASS)
    solving = solver(study)
    design = 0.9 * samples(study, 1)[0] + 0.1 * study.variables.uniform()
    direction = np.random.default_rng(1).standard_normal(design.shape)
    steps = np.array([0, 2e-3, 1e-3, 5e-4])
    here, *moved = (
        solving.sensitivities(solving.solve_one(design + step * direction), ["frequency"], 8)["frequency"]
        for step in steps
    )
    changes = np.array([there.smooth - here.smooth for there in moved])
    remainders = np.abs(changes - steps[1:] * (here.gradient * direction).sum())
    assert np.log2(remainders[:-1] / remainders[1:]) == pytest.approx(2, abs=0.25)


@pytest.mark.parametrize("kind", ["bare", "struts"])
def test_it_is_the_limit_of_soft_springs(kind):
    free = solve(KINDS[kind](**MASS)).vibration(2).frequencies
    axes, rigid = (3, 6) if kind == "struts" else (2, 3)
    springs = [{"where": side, "stiffness": [1e-2] * axes} for side in ("left", "right")]
    hung = solve(KINDS[kind](spring=springs, **MASS)).vibration(rigid + 2).frequencies
    assert free == pytest.approx(hung[rigid:], rel=1e-3)


@pytest.mark.calculix
@pytest.mark.filterwarnings("ignore:the stress that CalculiX shows")
@pytest.mark.parametrize(("kind", "rigid", "tolerance"), [("walled", 3, 0.01), ("struts", 6, 0.15)])
def test_calculix_agrees(kind, rigid, tolerance):
    """The deck's beams have plain joints, and are softer than the solid."""
    KINDS[kind](**MASS)
    result = fgl_fenics.analyze("case.toml")
    text = calculix.run(Path(result.export("part.inp"))).split("P A R T I C I P A T I O N")[0]
    theirs = np.array(re.findall(r"\n +\d+ +\S+ +\S+ +(\S+) +\S+", text), dtype=float)
    ours = result.as_built["responses"]
    assert theirs[:rigid].max() < 0.01 * theirs[rigid]
    assert ours["frequency"] == pytest.approx(theirs[rigid], rel=tolerance)
    assert ours["max_displacement"] == ours["max_von_mises"] == 0


@pytest.mark.parametrize("method", ["gradient", "ga"])
def test_a_search_raises_the_frequency(method):
    study = KINDS["bare"](optimizer={"method": method, "population": 10, "generations": 4})
    assert fgl_fenics.optimize("case.toml").objective > 1.02 * solve(study).response("frequency")


@pytest.mark.parametrize(
    "tables",
    [
        {"load": [{"where": "right", "force": [0, -1]}]},
        {"load": [{"gravity": [0, -9.81]}]},
        {"support": [{"where": "left", "ux": 0}]},
        {"spring": [{"where": "left", "stiffness": [1, 0]}]},
        {"objective": {"minimize": "compliance"}} | MASS,
    ],
)
def test_any_other_part_that_is_free_to_move_is_refused(tables):
    with pytest.raises(InputError, match="free to slide"):
        KINDS["bare"](**tables)
