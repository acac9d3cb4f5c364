"""The typed records of result.json and verification.json, on the folders that releases wrote."""

import json
from pathlib import Path

import pytest

from fgl_fenics import InputError, open_result
from fgl_fenics.results import tables, wording
from fgl_fenics.results.data_files import read_studies, write_studies
from fgl_fenics.results.stored import Stored
from tests.helpers import ROOT

STORED = ROOT / "tests/stored"


def contents(name):
    return json.loads((STORED / name / "result.json").read_text())


def opened(record):
    Path("result.json").write_text(json.dumps(record))
    return Stored.open(Path())


@pytest.mark.parametrize("name", ["walled", "warped", "spatial"])
def test_a_result_is_written_as_it_was_read(name):
    record = contents(f"format-2/{name}")
    assert json.dumps(opened(record).summary.to_json()) == json.dumps(record)


def test_the_reader_fills_in_what_format_1_lacks_but_the_api_shows_the_file():
    summary = Stored.open(STORED / "format-1").summary
    assert summary.units == "mm" and summary.uniform_sought and summary.labels.modes_in_plane
    assert summary.as_built is None and summary.buckling.in_plane is None
    assert summary.constraints[0].holds_as_built is None
    result = open_result(STORED / "format-1")
    assert result.record == contents("format-1") and result.as_built is None


def test_a_kind_of_part_may_add_entries_of_its_own():
    record = contents("format-2/walled") | {"infill": {"share": 1}}
    del record["as_built"]["elements"], record["as_built"]["degree"]
    record["as_built"]["voxels"] = 1000
    summary = opened(record).summary
    assert json.dumps(summary.to_json()) == json.dumps(record)
    assert wording.accuracy(summary).strip() == "Element counts are in brackets."


@pytest.mark.parametrize("changes", [{"responses": None}, {"responses": {"volume": "much"}}, {}])
def test_a_missing_or_malformed_entry_is_a_short_error(changes):
    record = contents("format-2/walled")
    del record["responses"]
    with pytest.raises(InputError, match=r"^result.json: is damaged or unreadable \('responses'\). Restore it"):
        opened(record | changes)


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("walled", {}, "fillets of 0.5 mm, on 429 curved triangles of degree 4."),
        ("warped", {}, "Element counts are in brackets. Both meshes are coarse"),
        ("spatial", {}, "beam elements are in brackets. As built, the united shape is solved as a solid whole."),
        ("spatial", {"as_built": None}, "These figures come from beams alone"),
    ],
)
def test_the_note_on_accuracy_names_the_finest_model(name, changes, words):
    assert words in wording.accuracy(opened(contents(f"format-2/{name}") | changes).summary)


@pytest.mark.parametrize(
    ("facts", "heading", "first_level"),
    [
        ({"fillet": None, "elements": [24, 96, 384]}, "with sharp corners", "24 el."),
        ({"fillet": 1, "elements": [9, 9, 9], "degrees": [2, 3, 4]}, "with fillets of 1 mm", "Degree 2"),
        ({"fillet": None, "elements": [], "unknowns": [0, 0, 0]}, "as a solid", "Level 1"),
    ],
)
def test_a_convergence_study_is_kept_as_it_is_and_named_by_what_it_holds(facts, heading, first_level):
    responses = {"volume": {"values": [1.0, 1.0, 1.0], "extrapolated": 1.0, "search_mesh": 1.0}}
    text = json.dumps({"format": 3, "studies": [facts | {"responses": responses, "constraints": [], "notes": []}]})
    path = Path("verification.json")
    path.write_text(text)
    (study,) = read_studies(path)
    write_studies(path, [study])
    assert json.dumps(json.loads(path.read_text())) == text

    labels = Stored.open(STORED / "format-1").summary.labels
    assert wording.convergence_heading(labels, study) == f"Mesh convergence, {heading}"
    assert tables.verification_tables(labels, study)[0].header[1] == first_level
