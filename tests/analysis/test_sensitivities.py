import numpy as np
import pytest

from fgl_fenics.analysis.responses.catalogue import BUILT_IN
from fgl_fenics.analysis.responses.curve_shape import OfCurve
from tests.helpers import CROSSES, pad, plate, samples, small, solve, solver

FREE = {"design.thickness.directional": True, "design.warp": {"bounds": [-1, 1], "length_scale": 15}}
CELLS = {
    "x": {},
    "re-entrant": {
        "lattice.cell": "re-entrant",
        "lattice.cells": [3, 2],
        "mesh": {"along": 3},
        "stress_mesh": {},
        "design.thickness.bounds": [1, 2],
        "design.angle": {"bounds": [65, 95], "length_scale": 15},
    },
    "walled": {
        "lattice": {"cell": "triangular", "cell_size": 9, "depth": 1000, "wall": 1.5} | plate(40, 20, (20, 9, 3))
    },
    "free": {"lattice.symmetry": "top-bottom", "lattice.wall": 1.2} | FREE,
    "free, with no wall": {"lattice.cell": "hexagonal", "lattice.cell_size": 18, "mesh.across": 2, "stress_mesh": {}}
    | FREE,
}
CLAMP = {"where": "left", "ux": 0, "uy": 0}
LOADS = {
    "force": {"load": [{"where": "right", "force": [-100, -150]}, {"gravity": [0, -500]}]},
    "displacement": {"load": [], "support": [CLAMP, {"where": "right", "ux": -0.2, "uy": 1.5}]},
    "heat": {
        "load": [{"temperature_change": 200}, {"where": "right", "force": [-50, 0]}],
        "material.thermal_expansion": 1e-4,
    },
}
WATCHED = {
    "probe": [{"name": "P", "where": "top"}],
    "target": [{"where": "bottom", "uy": 0.3}],
    "spring": [{"name": "S", "where": "bottom-middle", "stiffness": [30, 50]}],
    "mass": [{"where": "top-right", "mass": 0.1}],
    "response": [{"name": "mixed", "expression": "sqrt(abs(P.uy) * mass) / max(S.fy**2, 1e-9) - safety_factor / 7"}],
    "material.density": 1000,
    "material.strength": 30,
    "support.0.name": "root",
    "constraint": [],
}


@pytest.mark.parametrize("cell", CELLS)
@pytest.mark.parametrize(
    ("load", "analysis"),
    [*((load, {}) for load in LOADS), ("heat", {"hourglass_control": False}), ("force", {"nonlinear": False})],
)
def test_taylor_remainders_are_of_second_order(cell, load, analysis):
    names = taylor(small(CELLS[cell] | LOADS[load] | WATCHED | {"analysis": analysis}))
    assert {each.quantity for each in BUILT_IN if not isinstance(each, OfCurve) and each.axis != 2} < names


@pytest.mark.parametrize("plane", ["stress", "strain"])
@pytest.mark.slow
def test_in_the_neo_hookean_material_too(plane):
    loads = {"load": [{"temperature_change": 200}, {"where": "right", "force": [-100, -900]}]}
    taylor(small(LOADS["heat"] | loads | WATCHED | {"material.model": "neo-hookean", "material.plane": plane}))


def test_along_a_curve_that_ends_in_contact():
    design = {
        "thickness": {"bounds": [0.4, 0.8], "length_scale": 12},
        "angle": {"bounds": [53, 57], "length_scale": 12},
    }
    study = pad({"cell": "re-entrant", "cell_size": [10, 12]}, 2.5, design=design, mesh={"along": 3})
    assert {each.quantity for each in BUILT_IN if isinstance(each, OfCurve)} < taylor(study)


def test_along_a_curve_that_ends_on_a_plate():
    study = pad(CROSSES, 6, design={"thickness": {"bounds": [0.4, 0.8], "length_scale": 12}}, mesh={"along": 4})
    assert solve(study, samples(study, 1)[0]).first_touch().support is not None
    assert "travel_to_contact" in taylor(study)


def taylor(study):
    """Gives the quantities that it has tried."""
    part, solving, (design,) = study.part, solver(study), samples(study, 1)
    design = 0.9 * design + 0.1 * part.variables.uniform()  # a wall has a kink at the lower bound
    direction = np.random.default_rng(1).standard_normal(design.shape) * (
        part.variables.space.high - part.variables.space.low
    )

    def measure(at):
        analysis = solving.solve_one(at)
        found = solving.sensitivities(analysis, study.catalogue.entries, 8)
        assert {name: each.exact for name, each in found.items()} == pytest.approx(analysis.responses(found))
        return found

    steps = (2e-3, 1e-3, 5e-4)
    here, moved = measure(design), [measure(design + step * direction) for step in steps]
    for name, found in here.items():
        gradient = (found.gradient * direction).sum()
        remainders = np.abs(
            [there[name].smooth - found.smooth - step * gradient for there, step in zip(moved, steps, strict=True)]
        )
        if name == "mean_thickness":
            assert remainders.max() < 1e-12
        else:
            assert np.log2(remainders[:-1] / remainders[1:]) == pytest.approx(2, abs=0.25), name
    return {name.rpartition(".")[2] for name in here}
