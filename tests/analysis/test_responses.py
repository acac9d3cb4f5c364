import re
from pathlib import Path

import numpy as np
import pytest

import fgl_fenics
from fgl_fenics.analysis.responses.goal import Limit
from fgl_fenics.parts.plane.exports import section_thickness
from fgl_fenics.verification.as_built import as_built
from harness import calculix
from tests.helpers import ENGINES, plate, plate_case, samples, small, solve, solver

PLA = {"youngs_modulus": 2000, "poissons_ratio": 0.3, "density": 1240}
FITTED = {
    "material": PLA,
    "support": [
        {"name": "pin", "where": {"hole": [8, 11]}, "ux": 0, "uy": 0},
        {"name": "foot", "where": {"edge": [[20, 0], [26, 0]]}, "uy": 0},
    ],
    "spring": [{"name": "S", "where": "right", "stiffness": [200, 300]}],
    "mass": [{"where": {"edge": [[34, 22], [44, 22]]}, "mass": 0.02}],
    "load": [{"where": "top-right", "force": [30, -50]}, {"gravity": [0, -100]}],
    "probe": [{"name": "P", "where": "right"}],
}


def test_nafems_fv32():
    study = plate_case(
        {"outline": [[0, -2.5], [10, -0.5], [10, 0.5], [0, 2.5]], "cell_size": 0.6, "depth": 0.05, "wall": 0.1}
        | {"solid": [{"x": [-1, 11]}]},
        units="m",
        material={"youngs_modulus": 200e9, "poissons_ratio": 0.3, "density": 8000},
        design={"thickness": {"value": 0.1}},
    )
    search = solver(study).solve_one(study.variables.uniform())
    for analysis in (search, as_built(study, search).level.analysis):
        found = analysis.cases[0].vibration(6).frequencies
        assert found == pytest.approx([44.623, 130.03, 162.70, 246.05, 379.90, 391.44], rel=0.005)


@pytest.mark.parametrize("walled", [True, False])
def test_reactions_balance_the_loads_in_every_engine(walled):
    bare = {"support": [{"name": "pin", "where": "left", "ux": 0, "uy": 0}, FITTED["support"][1] | {"where": "bottom"}]}
    bare |= {"mass": [{"where": "top", "mass": 0.02}]}
    block = {"cell": "centered-rectangular", "cells": [4, 2], "wall": None, "fillet": 0.5}
    study = plate_case(plate(48, 22, (8, 11, 3)), **FITTED) if walled else plate_case(block, **FITTED | bare)
    (design,) = samples(study, 1)
    analyses = [solver(study, engine).solve_one(design) for engine in ENGINES]
    fast, reference = (each.report([]) for each in analyses)
    assert fast == pytest.approx(reference, rel=1e-5, abs=1e-9)
    batch = next(solver(study, width=2).solve(np.array([design, study.variables.uniform()])))
    assert batch.report([]) == pytest.approx(fast, rel=1e-4, abs=1e-9)
    for values in (fast, as_built(study, analyses[0], rough=True).responses):
        total = [sum(values[f"{name}.f{axis}"] for name in ("pin", "foot", "S")) for axis in "xy"]
        assert total == pytest.approx([-30, 50 + 100 * (0.02 + values["mass"])], rel=2e-4)
        assert values["S.fy"] == pytest.approx(-300 * values["P.uy"], rel=1e-6)
        assert values["mass"] == pytest.approx(1240e-9 * values["volume"])


@pytest.mark.calculix
@pytest.mark.slow
def test_calculix_agrees_on_frequencies_reactions_and_springs():
    plate_case(plate(48, 22, (8, 11, 3)), **FITTED)
    result = fgl_fenics.analyze("case.toml")
    ours, text = result.as_built["responses"], calculix.run(result.export("part.inp"))
    assert float(re.search(r"\n +1 +\S+ +\S+ +(\S+)", text)[1]) == pytest.approx(ours["frequency"], rel=0.01)
    scale = 10 / section_thickness(np.array([result.design["thickness"]]))
    pin, foot = (scale * np.array(row.split(), float) for row in re.findall(r"total force.*\n\n(.*)", text)[-2:])
    assert [*pin[:2], foot[1]] == pytest.approx([ours["pin.fx"], ours["pin.fy"], ours["foot.fy"]], rel=0.02)
    moved = calculix.displacements(Path("part.inp"))[-1]
    springs = re.findall(r"SPRING1.*\n\d+, (\d+)\n.*\n(\d)\n(.*)", Path("part.inp").read_text())
    force = sum(-scale * float(k) * moved[int(node) - 1, 1] for node, axis, k in springs if axis == "2")
    assert force == pytest.approx(ours["S.fy"], rel=0.02)
    assert {"vibration_mode", "vibration_mode_3"} < set(result.to_pyvista().point_data)


def test_a_thin_bar_rings_out_of_its_plane_first():
    solid = {"solid": [{"x": [-1, 201]}], "depth": 2, "fillet": 0}
    plate_case(
        plate(200, 10) | solid, material=PLA | {"poissons_ratio": 0}, load=[], objective={"maximize": "frequency"}
    )
    result = fgl_fenics.analyze("case.toml")
    beam = 1.8751**2 / (2 * np.pi * 200**2) * np.sqrt(2000 / 1240e-12 / 12)
    assert (result.objective, result.record["frequency_out_of_plane"]) == pytest.approx((10 * beam, 2 * beam), rel=0.01)
    assert any("lowest frequency is out of the plane" in text for text in result.warnings)


def test_a_repeated_frequency_has_a_smooth_stand_in():
    held = [{"where": side, "ux": 0, "uy": 0} for side in ("left", "right", "top", "bottom")]
    study = small({"lattice.cells": [3, 3], "support": held, "load.0.where": [15, 15], "material.density": 1000})
    solving, design = solver(study), study.variables.uniform()
    first, second, _ = solving.solve_one(design).cases[0].vibration(3).frequencies
    assert first == pytest.approx(second, rel=1e-8)
    step = 1e-4 * np.random.default_rng(0).standard_normal(design.shape)
    behind, here, ahead = (
        solving.sensitivities(solving.solve_one(design + k * step), ["frequency"], 8)["frequency"] for k in (-1, 0, 1)
    )
    assert (here.gradient * step).sum() == pytest.approx((ahead.smooth - behind.smooth) / 2, rel=1e-4)


def test_a_part_past_its_strength_says_so():
    result = fgl_fenics.analyze(small({"material.strength": 0.5}).document())
    assert result.responses["safety_factor"] == pytest.approx(0.5 / result.responses["max_von_mises"])
    assert any("above the strength of 0.5 MPa" in text for text in result.warnings)


@pytest.mark.parametrize("engine", ENGINES)
def test_the_buckling_factor_does_not_depend_on_the_load_steps(engine):
    once, stepped = (solve(small({"analysis.load_steps": steps}), engine=engine) for steps in (1, 3))
    assert stepped.response("buckling_factor") == pytest.approx(once.response("buckling_factor"), rel=1e-9)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_value_that_is_no_number_keeps_no_limit(sign):
    assert Limit("max_von_mises", 10.0, sign).excess(float("nan")) == float("inf")
