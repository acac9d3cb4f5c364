"""No unsound design passes in silence, and a sound one gets no warning."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from fgl_fenics.analysis.responses.labels import Labels, amount
from fgl_fenics.case.units import SYSTEMS
from fgl_fenics.parts.plane.out_of_plane import plate_bound, plate_buckling
from fgl_fenics.results.wording import change
from tests.helpers import plate, plate_case, record, solver

BARE = {"cell": "braced-square", "cell_size": 10, "wall": None}
PLASTIC = {"youngs_modulus": 2000, "poissons_ratio": 0.35}
LEFT = {"where": "left", "ux": 0, "uy": 0}


def thick(value):
    return {"thickness": {"value": value}}


def warnings(fgl, lattice, command="analyze", **tables):
    plate_case(lattice, **tables)
    status, output = fgl(command, "case.toml", "--out", "out", "--overwrite")
    assert status == 0, output
    return " ".join(record("out")["warnings"])


def test_a_sound_part_has_no_warning(fgl):
    assert not warnings(fgl, BARE | {"cells": [4, 2]}, design=thick(1.5))
    assert record("out")["buckling"]["in_plane"] > 10


@pytest.mark.slow
def test_the_lightest_beam_says_that_it_buckles(fgl):
    text = warnings(
        fgl,
        BARE | {"cells": [8, 2]},
        "run",
        material=PLASTIC,
        design={"thickness": {"bounds": [0.2, 2], "length_scale": 20}},
        load=[{"where": "right-middle", "force": [0, -60]}],
        objective={"minimize": "volume"},
        constraint=[{"response": "max_displacement", "max": 6}],
        optimizer={"method": "gradient", "max_solves": 40},
    )
    assert "buckles in its plane" in text and record("out")["buckling"]["in_plane"] < 1


def test_a_linear_analysis_past_buckling_says_so(fgl):
    tables = {"design": thick(1.4), "load": [{"where": "right", "force": [-900, 0]}], "analysis": {"nonlinear": False}}
    text = warnings(fgl, BARE | {"cells": [20, 1]}, **tables)
    assert "buckles in its plane" in text and "buckles out of the plane before" in text


def test_jaws_that_pass_through_each_other_are_found(fgl):
    clip = [[0, 0], [100, 0], [100, 10], [15, 10], [15, 15], [100, 15], [100, 25], [0, 25]]
    loads = [{"where": [100, 25], "force": [0, -40]}, {"where": [100, 0], "force": [0, 40]}]
    text = warnings(fgl, BARE | {"cell": "square", "cell_size": 5, "outline": clip}, design=thick(1), load=loads)
    x, share = map(float, re.search(r"Surfaces touch near \((.*?),.*? (\d+)% of the load", text).groups())
    assert x > 95 and share / 100 == pytest.approx(2 / record("out")["responses"]["max_displacement_y"], abs=0.02)


def test_a_thin_link_buckles_out_of_its_plane_first(fgl):
    eyes = [{"center": [x, 15], "radius": 7.5} for x in (15, 135)]
    text = warnings(
        fgl,
        BARE | plate(150, 30, (15, 15, 4), (135, 15, 4)) | {"depth": 3},
        material={"youngs_modulus": 70000, "poissons_ratio": 0.33},
        design=thick(0.8),
        support=[{"where": eyes[0], "ux": 0, "uy": 0}, {"where": eyes[1], "uy": 0}],
        load=[{"where": eyes[1], "force": [-2000, 0]}],
        constraint=[{"response": "buckling_factor", "min": 3}, {"response": "max_von_mises", "max": 900}],
    )
    assert "buckles out of the plane at a factor of 1." in text and "It cannot turn" in text
    assert "two to three times higher. Give lattice.fillet" in text
    assert "buckling_factor in the plane &gt;= 3" in Path("out/report.html").read_text()


@pytest.mark.parametrize("depth", [1, 4])
def test_the_plate_meets_euler_and_prandtl_and_stays_above_its_bound(depth):
    """A cantilever that is pushed, and one that tips over sideways. The constants are Timoshenko and Gere's."""
    loads = [{"where": "right", "force": f, "load_case": name} for name, f in (("a", [-1, 0]), ("b", [0, -1]))]
    study = plate_case(
        plate(400, 20) | {"depth": depth, "solid": [{"x": [0, 400]}]}, load=loads, analysis={"nonlinear": False}
    )
    design, bending = study.variables.uniform(), 2000 * 20 * depth**3 / 12
    torsion = 2000 / 2.6 * 20 * depth**3 / 3 * (1 - 0.63 * depth / 20)
    pushed, tipped = (
        each.factors[0] for each in plate_buckling(study.part.exact_shape(study.catalogue, design, None), [0, 1])
    )
    assert pushed == pytest.approx(np.pi**2 * bending / 4 / 400**2, rel=0.02)
    # Prandtl's load, at which a narrow cantilever tips sideways.
    assert tipped == pytest.approx(4.013 * np.sqrt(bending * torsion) / 400**2, rel=0.06)
    solving = solver(study)
    bounds = [plate_bound(solving, case) for case in solving.solve_one(design).cases]
    assert 0 < bounds[0] < pushed and 0 < bounds[1] < tipped


def test_deep_rubber_walls_are_nearer_plane_strain(fgl):
    text = warnings(
        fgl,
        BARE | {"cell": "hexagonal", "cells": [3, 3], "cell_size": 15, "depth": 40},
        material={"youngs_modulus": 26, "poissons_ratio": 0.48, "plane": "stress"},
        design=thick(0.8),
        support=[{"where": "bottom", "ux": 0, "uy": 0}, {"where": "top", "ux": 0, "uy": -1}],
        load=[],
    )
    strain, stress = map(float, re.search(r"compliance is (.*?) N mm, against (.*?) N mm", text).groups())
    assert strain / stress == pytest.approx(1 / (1 - 0.48**2), rel=0.1)


@pytest.mark.parametrize(
    ("pulled", "warned"), [({"where": "right", "ux": 0.1}, True), ({"where": "top", "uy": 0.1}, False)]
)
def test_a_strut_on_a_plane_of_symmetry_is_named_if_it_works(fgl, pulled, warned):
    supports = [{"where": "bottom-left", "ux": 0}, {"where": "left", "ux": 0}, {"where": "bottom", "uy": 0}, pulled]
    text = warnings(fgl, BARE | {"cell": "square", "cells": [12, 1]}, design=thick(1), support=supports, load=[])
    assert ("If support[2] is a plane of symmetry" in text) == warned


def test_an_outline_without_a_wall_says_what_it_loses_and_moves(fgl):
    outline = {"points": [[0, 0], [47, 0], [47, 33], [0, 33]], "holes": [{"center": [15, 15], "radius": 2}]}
    loads = [
        {"where": [43, 27], "force": [0, -1]},
        {"where": {"x": [12, 38], "y": [30, 30]}, "force_per_length": [0, -1]},
    ]
    plate_case(BARE | {"cell": "centered-rectangular", "outline": outline}, load=loads[:1])
    output = fgl("check", "case.toml", "--out", "first")[1]
    for words in (
        "is left empty",
        "are dropped",
        "hole is not kept",
        "is moved by",
        "Give lattice.wall",
        "1 hole, and",
    ):
        assert words in output
    plate_case(BARE | {"cells": [5, 3]}, load=loads[1:], support=[LEFT, {"where": [45, 0], "uy": 0}])
    output = fgl("check", "case.toml", "--out", "second")[1]
    assert "not the box's 26 mm: 10 N in all" in output and "in all (0, -10) N" in output and "cannot turn" in output


@pytest.mark.pictures
def test_a_refused_lattice_still_gets_its_picture(fgl):
    plate_case(plate(72, 42, (36, 21, 4)))
    status, output = fgl(
        "check", "case.toml", "--out", "out", "--set", "lattice.cell_size=100", "--set", "load.0.where=[900,0]"
    )
    assert status == 2 and "72 x 42 mm" in output and Path("out/check.png").is_file()
    Path("bare.toml").write_text(Path("case.toml").read_text().replace("wall = 1.5", ""))
    status, output = fgl("check", "bare.toml", "--out", "bare")
    assert (
        status == 2 and "falls into 2 pieces" in output and "give a wall" in output and Path("bare/check.png").is_file()
    )


def test_a_stress_with_no_limit_is_named_with_its_place(fgl):
    ell = [[0, 0], [60, 0], [60, 15], [15, 15], [15, 45], [0, 45]]
    text = warnings(fgl, {"outline": ell, "solid": [{"x": [0, 60]}]}, support=[{"where": "top", "ux": 0, "uy": 0}])
    assert "no limit at a sharp corner of the outline, about (15, 15)" in text and "all of it stays solid" in text
    found = record("out")["as_built"]["responses"]
    assert found["max_von_mises_at_supports_and_loads"] > 1.2 * found["max_von_mises"]
    assert fgl("verify", "out")[0] == 0
    (study,) = json.loads(Path("out/verification.json").read_text())["studies"]
    assert study["responses"]["max_von_mises_at_supports_and_loads"]["extrapolated"] is None


def test_numbers_differ_from_their_limits_and_no_percentage_crosses_zero():
    labels = Labels(SYSTEMS["mm"])
    assert labels.amount(865.99996, "compliance", 866) == "865.99996 N mm" and amount(866.0, beside=866) == "866"
    assert labels.limit("volume", 1, 12345.678) == "volume <= 12,345.678 mm³"
    assert "%" not in change(0.2, -0.1) and change(0.2, 0.1) == "-50.0%"


@pytest.mark.parametrize(
    ("encoding", "title", "status"), [("cp1251", "Балка", 0), ("gbk", "支架", 0), ("shift_jis", "表", 2)]
)
def test_another_encoding_is_named(fgl, encoding, title, status):
    plate_case(BARE | {"cells": [2, 2]}, title=title)
    Path("case.toml").write_bytes(Path("case.toml").read_text().encode(encoding))
    found, output = fgl("check", "case.toml")
    assert found == status and "Windows-1252" in output and "UTF-8" in output
