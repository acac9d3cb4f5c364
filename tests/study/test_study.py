"""Reading a case: files as people save them, the faults that are named, and input that must not crash."""

import codecs
import re
import tomllib
from pathlib import Path

import pytest
import tomli_w
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from fgl_fenics.case.document import parse_setting
from fgl_fenics.case.shipped import shipped_cases
from fgl_fenics.errors import InputError
from fgl_fenics.parts.plane import geometry
from fgl_fenics.results.result_files import write_inputs
from fgl_fenics.search.checkpoint import identity
from fgl_fenics.study.cautions import cautions
from fgl_fenics.study.study import load_study, read_case
from tests.helpers import small

TEXT = shipped_cases()["mbb"].read_text().replace("Half MBB beam", "Träger ½")


def load(data):
    Path("case.toml").write_bytes(data if isinstance(data, bytes) else data.encode(errors="replace"))
    return load_study("case.toml")


@pytest.mark.parametrize(
    "saved",
    [
        *(TEXT.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")),
        codecs.BOM_UTF16_BE + TEXT.replace("\n", "\r\n").encode("utf-16-be"),
        TEXT.replace("\n", "\r\n"),
        TEXT.encode() + "# pasted in: ½".encode("cp1252"),
        TEXT.upper().replace("TRÄGER", "Träger"),
        TEXT.replace("[[support]]", "[[Support]]", 1).replace("centered-", "Centred_").replace("top-left", "top_left"),
        TEXT.replace(".0", "").replace("youngs_modulus", "Youngs-Modulus").replace("minimize", "minimise"),
    ],
    ids=range(11),
)
def test_a_file_as_people_save_it_is_the_same_case(saved):
    def meaning(study):
        return study.goal, study.document() | {"objective": None, "constraint": None}

    assert meaning(load(saved)) == meaning(load(TEXT))


@pytest.mark.parametrize("name", shipped_cases())
def test_a_shipped_case_is_sound_and_survives_being_stored(name):
    study = load_study(name)
    expected = ["With no wall"] if name == "l_bracket" else []
    assert [text[:12] for text in cautions(study)] == expected
    write_inputs(Path(), study)
    assert identity(load_study("case.toml")) == identity(study)


PIN = {"where": "bottom-left", "ux": 0, "uy": 0}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"material.youngs_modulos": 1}, 'material.youngs_modulos: is not a known key. Did you mean "youngs_modulus"'),
        ({"support": [{"where": "left", "ux": 0}]}, "free to slide in y"),
        ({"support": [PIN]}, "free to rotate about (0, 0)"),
        ({"support": [PIN, {"where": "left", "ux": 1}]}, "support[1].ux: contradicts support[0] at (0, 0)"),
        ({"load": []}, "there is no load"),
        ({"load.0.where": "left"}, "every force acts on held joints"),
        ({"load.0.where": {"x": [1, 2]}}, "load[0].where: the box holds nothing"),
        ({"load.0.where": {"center": [2, 0], "radius": 1}}, "the circle holds nothing"),
        ({"load.0.where": [400, 0]}, "outside the lattice"),
        ({"load": [{"temperature_change": 5}]}, "material.thermal_expansion: is needed"),
        ({"design.thickness.bounds": [4, 1]}, "are reversed. Write [1, 4]"),
        ({"design.thickness.bounds": [8, 9]}, "struts overlap even at 8 mm"),
        ({"design.angle.value": 60}, "design.angle: is not a field of this cell"),
        ({"constraint.0.max": 0.5}, "constraint[0]: cannot be met: within the bounds, mean_thickness is at least 1"),
        ({"material.poissons_ratio": 0.6}, "material.poissons_ratio: is 0.6"),
        ({"load.0.force": [0, float("nan")]}, "load[0].force[1]: is nan"),
        ({"lattice.depth": float("inf")}, "lattice.depth: is inf"),
        ({"objective.minimize": "complience"}, 'Did you mean "compliance"'),
        ({"lattice.cell": "triangular", "lattice.cell_size": 20, "mesh.across": 1}, "mesh.across: must be even"),
        ({"mesh": {"along": 1000, "across": 100}}, "the limit is 2,000,000"),
        ({"optimizer.population": 10**9}, "at most 100,000"),
        ({"format": 99}, "from a newer fgl-fenics"),
    ],
)
def test_a_fault_names_the_file_the_key_and_the_remedy(changes, message):
    with pytest.raises(InputError, match=re.escape(message)) as caught:
        small(changes)
    assert "cantilever.toml" in str(caught.value)


def test_all_faults_come_at_once():
    with pytest.raises(InputError, match="has 4 faults"):
        small(
            {
                "material.poissons_ratio": 2,
                "support": [PIN],
                "objective.minimize": "x",
                "design.thickness.bounds": [4, 1],
            }
        )


def test_a_faulty_case_keeps_its_part_unless_the_lattice_is_at_fault():
    reading = read_case("cantilever", {"material.poissons_ratio": 2})
    assert [fault.key for fault in reading.faults] == ["material.poissons_ratio"]
    assert reading.spec is not None and reading.part is not None

    reading = read_case("cantilever", {"lattice.depth": -1})
    assert [fault.key for fault in reading.faults] == ["lattice.depth"]
    assert reading.spec is None and reading.part is None


def test_a_huge_lattice_is_refused_before_it_is_built(monkeypatch):
    monkeypatch.setattr(geometry, "tile", None)
    with pytest.raises(InputError, match="the limit is 40,000"):
        small({"lattice.cells": [10**6, 10**6]})


def test_a_huge_file_is_refused():
    with pytest.raises(InputError, match="larger than the limit of 1 MB"):
        load(TEXT + "#" * 10**6)


def test_slips_of_unit_are_warned_of():
    metres = {"lattice.cell_size": 0.01, "design.thickness": {"value": 0.002}, "constraint": []}
    found = " ".join(cautions(small(metres | {"material.youngs_modulus": 4e8})))
    assert "looks like Pa" in found and "looks like metres" in found


@pytest.mark.parametrize(
    ("text", "value"), [("2", 2), ("[1, 2.5]", [1, 2.5]), ("gradient", "gradient"), ("a=b", "a=b")]
)
def test_a_setting_is_toml_or_a_bare_word(text, value):
    assert parse_setting(f"some.key={text}") == ("some.key", value)


def test_a_cell_may_stand_in_a_file_beside_the_case():
    document = tomllib.loads(shipped_cases()["custom_cell"].read_text())
    Path("parts").mkdir()
    Path("parts/cell.toml").write_text(tomli_w.dumps(document["lattice"]["cell"]))
    document["lattice"]["cell"] = "cell.toml"
    Path("parts/case.toml").write_text(tomli_w.dumps(document))
    assert load_study("parts/case.toml").document() == load_study("custom_cell").document()


def leaves(value, path=""):
    """The dotted key of every table, list and value in a document."""
    if not isinstance(value, dict | list):
        return []
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return [key for name, item in items for key in (f"{path}{name}", *leaves(item, f"{path}{name}."))]


def loads_or_is_refused(attempt):
    try:
        return bool(attempt().to_toml())
    except InputError as error:
        return 0 < len(str(error)) < 6000


words = st.sampled_from(
    ["left", "top-right", "re-entrant", "kagome", "volume", "x", "where", "a.toml", "b.dxf", "n", ""]
)
numbers = st.sampled_from([0, 1, -1, 2, 0.5, 1e-30, 1e-6, 1e6, 1e15, -1e15, 2**62]) | st.floats()
values = st.recursive(
    numbers | words | st.booleans() | st.text(max_size=5) | st.dates(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(words, inner, max_size=2),
    max_leaves=4,
)
many = settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])


@pytest.mark.parametrize("name", ["cantilever_fixed_root", "l_bracket", "custom_cell", "morphing_strip"])
def test_no_value_ends_in_a_traceback(name):
    @many
    @given(st.sampled_from(leaves(load_study(name).document())), numbers | values)
    def check(where, value):
        assert loads_or_is_refused(lambda: load_study(name, {where: value}))

    check()


@many
@given(st.integers(0, len(TEXT)), st.integers(0, 40), st.binary(max_size=6) | st.text(max_size=6).map(str.encode))
def test_no_text_ends_in_a_traceback(start, cut, insert):
    data = TEXT.encode()
    assert loads_or_is_refused(lambda: load(data[:start] + insert + data[start + cut :]))
