"""A `where` that lists several places, in plane parts."""

import re
from pathlib import Path

import numpy as np
import pytest

import fgl_fenics
from fgl_fenics.analysis.plates import find_plates
from fgl_fenics.case.load_cases import stroke
from fgl_fenics.errors import InputError
from fgl_fenics.study.cautions import cautions
from fgl_fenics.study.study import load_study
from harness import calculix
from tests.helpers import pad, plate, plate_case, solve

BARE = {"cell": "square", "cells": [4, 2], "wall": None}
HOLED = plate(60, 30, (8, 8, 3), (8, 22, 3), (50, 8, 2), (50, 22, 4))
A, B, C, D = ({"hole": centre} for centre in ([8, 8], [8, 22], [50, 8], [50, 22]))
HELD = {"ux": 0, "uy": 0}
PLASTIC = {"youngs_modulus": 2000, "poissons_ratio": 0.3, "density": 1200}


def resultant(study):
    """The first load's force on the search mesh, and its moment about the origin."""
    solved = solve(study)
    loads = solved.case.loads
    forces, points = loads.forces(solved.vertices[None])[0] * solved.depth, solved.nodes[loads.nodes]
    return [*forces.sum(axis=0), (points[:, 0] * forces[:, 1] - points[:, 1] * forces[:, 0]).sum()]


@pytest.mark.parametrize(
    ("lattice", "places"), [(BARE, ["left", "bottom-right", "left"]), (HOLED, [A, "bottom", B, "top-left", A])]
)
def test_a_support_holds_each_place_as_it_would_alone(lattice, places):
    listed = solve(plate_case(lattice, support=[{"where": places} | HELD]))
    apart = solve(plate_case(lattice, support=[{"where": where} | HELD for where in places]))
    assert listed.displacement == pytest.approx(apart.displacement, abs=1e-12)


@pytest.mark.parametrize("lattice", [BARE, plate(48, 24)])
@pytest.mark.parametrize("load", [{"force": [0, -40]}, {"force_per_length": [0, -1]}])
def test_overlapping_places_count_once(lattice, load):
    def responses(where):
        tables = {
            "material": PLASTIC,
            "load": [{"where": where} | load],
            "spring": [{"where": where, "stiffness": [5, 50]}],
            "mass": [{"where": where, "mass": 0.01}],
            "probe": [{"where": where, "name": "P"}],
        }
        solved = solve(plate_case(lattice, **tables))
        return [solved.response(name) for name in ("compliance", "P.uy", "frequency")]

    top = {"y": [24, 25]}
    pieces = [top | {"x": [0, 36]}, top | {"x": [12, 48]}, "top", "top-left", "top"]
    if "force_per_length" in load:
        pieces.remove("top-left")
    assert responses(pieces) == pytest.approx(responses("top"), rel=0.01 if "outline" in lattice else 1e-9)


@pytest.mark.parametrize("lattice", [BARE, plate(48, 24)])
def test_a_line_load_acts_on_each_side(lattice):
    study = plate_case(lattice, load=[{"where": ["top", "right", "bottom", "left"], "force_per_length": [0, -1]}])
    assert resultant(study)[:2] == pytest.approx([0, -144])


@pytest.mark.parametrize(
    ("where", "x"),
    [
        ([C, "top", {"hole": [50.5, 8]}], (4 * np.pi * 50 + 60 * 30) / (4 * np.pi + 60)),
        ([[20, 30], [40, 0], [40, 0.1]], 30),
    ],
)
def test_a_force_is_shared_by_length_and_among_single_places_equally(where, x):
    study = plate_case(HOLED, load=[{"where": where, "force": [0, -40]}])
    assert resultant(study) == pytest.approx([0, -40, -40 * x], rel=1e-6, abs=1e-9)


def test_a_moment_on_holes_is_a_couple():
    study = plate_case(HOLED, load=[{"where": [C, D], "moment": 300}])
    assert resultant(study) == pytest.approx([0, 0, 300], abs=1e-6)
    centres = study.part.sites.pick(study.spec.load[0].where)
    assert np.sign(study.part.sites.forces(study.spec.load[0])[centres, 0]).tolist() == [1, -1]


@pytest.mark.parametrize("nonlinear", [False, True])
def test_bolts_turn_the_part_rigidly_about_their_common_centre(nonlinear):
    bolts = {"where": [A, B], "ux": 0.5, "uy": 0, "rz": 5}
    solved = solve(plate_case(HOLED, support=[bolts], load=[], analysis={"nonlinear": nonlinear}))
    angle = np.radians(5)
    turn = np.exp(1j * angle) - 1 if nonlinear else 1j * angle
    expected = 0.5 + turn * (solved.nodes @ [1, 1j] - (8 + 15j))
    assert solved.displacement @ [1, 1j] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("lattice", [BARE, plate(48, 24)])
def test_fixed_values_and_targets_take_every_place(lattice):
    def picked(*wheres):
        fixed = [{"where": where, "value": 2} for where in wheres]
        design = {"thickness": {"bounds": [0.8, 3], "length_scale": 15, "fixed": fixed}}
        study = plate_case(lattice, design=design, target=[{"where": where, "uy": -1} for where in wheres])
        return np.isfinite(study.variables.fixed).tolist(), solve(study).response("shape_error")

    assert picked(["top", [48, 0]]) == picked("top", [48, 0])


def test_a_floor_in_two_pieces_is_a_plate():
    floor = {"where": [{"x": [0, 10], "y": [0, 0]}, {"x": [10, 20], "y": [0, 0]}]} | HELD
    lid = {"name": "lid", "where": ["top"], "ux": 0, "uy": -4}

    study = pad(support=[floor, lid])
    held = dict(enumerate(map(study.part.sites.holds, study.spec.support)))
    found = find_plates(study.spec, study.part.sites, held, stroke(study.spec))
    assert [each.support for each in found] == [1, 0]


def test_a_caution_names_the_place_in_its_list():
    study = plate_case(HOLED, load=[{"where": ["top-right", [30, 17]], "force": [0, -1]}])
    assert any(text.startswith("load[0].where[1]: (30, 17) is moved") for text in cautions(study))


@pytest.mark.parametrize(
    ("table", "where", "message"),
    [
        ("load", [], "load[0].where: "),
        ("load", ["top", "rihgt"], "load[0].where[1]: "),
        ("load", ["top", 3], "load[0].where[1]: "),
        ("load", [[1, 2], 3], "load[0].where[1]: "),
        ("load", ["top", ["left", "right"]], "load[0].where[1]"),
        ("load", ["top", {"hoel": [1, 2]}], 'where[1].hoel: is not a known key. Did you mean "hole"'),
        ("load", ["top", [1, 2, 3]], "load[0].where[1]: "),
        ("load", ["top", {"face": [1, 2, 3]}], "load[0].where[1].face: "),
        ("load", ["top", {"x": [70, 80]}], "load[0].where[1]: the box holds none"),
        ("load", ["top"] * 1001, "too many entries"),
        ("load", ["top", "bottom-right"], "load[0].where: lists single places"),
        ("probe", [C, "bottom-right"], "probe[0].where: lists single places"),
    ],
)
def test_a_faulty_list_is_refused(table, where, message):
    entry = {"load": {"force": [0, -1]}, "probe": {"name": "P"}}[table]
    with pytest.raises(InputError, match=re.escape(message)):
        plate_case(HOLED, **{table: [entry | {"where": where}]})


@pytest.mark.calculix
def test_a_result_keeps_its_lists_and_calculix_agrees():
    tables = {
        "support": [{"name": "bolts", "where": [A, B], "rz": 0.1} | HELD],
        "load": [{"where": [C, D, "right"], "force": [0, -40]}, {"where": [C, D], "moment": 300}],
        "probe": [{"name": "P", "where": [[60, 0], "top-right"]}],
        "analysis": {"nonlinear": False},
    }
    study = plate_case(HOLED, **tables)
    result = fgl_fenics.analyze("case.toml", out="out")
    stored = load_study("out/case.toml").spec
    assert (stored.support, stored.load, stored.probe) == (study.spec.support, study.spec.load, study.spec.probe)
    ours = result.as_built["responses"]
    assert ours["bolts.fy"] == pytest.approx(40, rel=1e-4)
    moved = calculix.displacements(Path(fgl_fenics.open_result("out").export("part.inp")))[-1]
    assert np.linalg.norm(moved, axis=1).max() == pytest.approx(ours["max_displacement"], rel=0.01)
