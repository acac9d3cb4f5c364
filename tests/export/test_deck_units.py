"""A rubber's deck gives one answer in all units, though CalculiX replaces a compressibility D that is below 1e-10."""

from pathlib import Path

import numpy as np
import pytest

from fgl_fenics.case.units import SYSTEMS
from fgl_fenics.export import deck
from fgl_fenics.export.request import ExportRequest
from fgl_fenics.fem.problem import PLUG_STIFFNESS
from harness import calculix
from tests.helpers import plate_case


def rubber(units, megapascals=26.0):
    """The same two incompressible cells in any units, with all that a deck has to convert."""
    unit = SYSTEMS[units]
    mm, newton = 1 / unit.mm_per_unit, 1 / unit.newtons
    force = megapascals * newton
    return plate_case(
        {"cell": "square", "cell_size": 10 * mm, "depth": 10 * mm, "cells": [2, 1], "wall": None},
        units=units,
        material={"model": "neo-hookean", "youngs_modulus": force / mm**2, "poissons_ratio": 0.5, "density": 1200},
        design={"thickness": {"value": 2 * mm}},
        support=[{"where": "left", "ux": 0, "uy": 0}, {"where": "right", "uy": 0.5 * mm}],
        load=[{"where": "right", "force": [4 * force, 0]}],
        spring=[{"where": "right", "stiffness": [0.5 * force / mm, 0]}],
        mass=[{"where": "right", "mass": 0.001 / unit.kilograms}],
        stress_mesh={"along": 4, "across": 2},
    )


def export(study, name):
    """Write the deck, and give the notes on it."""
    request = ExportRequest("inp", study.variables.uniform(), "rubber", study.catalogue, depth=1.0, fillet=None)
    return " ".join(study.part.export(Path(name), request))


def data(name):
    """All the numbers on a deck's data lines."""
    lines = [line for line in Path(name).read_text().splitlines() if not line.startswith("*")]
    words = [word.strip() for line in lines for word in line.split(",")]
    return np.array([float(word) for word in words if not word[0].isalpha()])


def test_a_rubber_in_metres_gets_the_deck_in_mm_and_says_so():
    assert "deck's units" not in export(rubber("mm"), "mm.inp")
    assert "Warning: the deck's units are mm and MPa" in export(rubber("m"), "m.inp")
    assert "** Units: mm, N, MPa, K, s.\n** Warning" in Path("m.inp").read_text()
    assert data("m.inp") == pytest.approx(data("mm.inp"), rel=1e-9, abs=1e-14)


@pytest.mark.parametrize("units", SYSTEMS)
@pytest.mark.parametrize("megapascals", [0.01, 26, 2e3, 2e5, 1e9])
def test_no_material_has_a_compressibility_that_calculix_replaces(units, megapascals):
    spec = rubber(units, megapascals).spec
    _, keyword, parameters, *_ = deck.material_lines(spec, "LATTICE", 1)
    assert keyword.startswith("*HYPERELASTIC") and float(parameters.split(",")[-1]) >= 1e-10
    assert "*ELASTIC" in deck.material_lines(spec, "PIN", PLUG_STIFFNESS)


@pytest.mark.calculix
@pytest.mark.parametrize("megapascals", [1, 26, 2e5])
def test_calculix_gives_one_answer_in_all_units(megapascals):
    in_mm = {}
    for units, unit in SYSTEMS.items():
        study = rubber(units, megapascals)
        export(study, f"{units}.inp")
        displacement = calculix.displacements(Path(f"{units}.inp").absolute())[-1]
        in_mm[units] = displacement / deck.length_factor(study.spec) * unit.mm_per_unit
    for displacement in in_mm.values():
        assert displacement == pytest.approx(in_mm["mm"], abs=1e-3 * np.abs(in_mm["mm"]).max())
