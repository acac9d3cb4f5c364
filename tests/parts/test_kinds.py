"""Each kind of part from its case to its exports, and the rule that only `parts` knows the kinds apart."""

import ast
from pathlib import Path

import pytest

from fgl_fenics import open_result
from fgl_fenics.parts.factory import kind_of
from tests.helpers import ROOT, plate_case, record
from tests.spatial.blocks import block

SEARCH = {
    "objective": {"minimize": "max_displacement"},
    "constraint": [{"response": "mean_thickness", "max": 2.2}],
    "optimizer": {"method": "gradient", "max_solves": 6},
    "design": {"thickness": {"bounds": [1.8, 3.0], "length_scale": 10}},
}
CASES = {
    "BarePart": lambda: plate_case({"cell": "square", "cells": [3, 1], "wall": None}, **SEARCH),
    "WalledPart": lambda: plate_case({"cell": "square", "cells": [3, 2]}, **SEARCH),
    "StrutsPart": lambda: block({"cell": "bcc", "cells": [1, 1, 1]}, **SEARCH),
}


@pytest.mark.parametrize("kind", CASES)
def test_a_run_beats_the_uniform_design_and_reopens_as_the_same_part(fgl, kind):
    study = CASES[kind]()
    assert kind_of(study.spec).__name__ == kind
    status, output = fgl("run", "case.toml", "--out", "out")
    assert status == 0, output
    assert record("out")["objective"] < record("out")["uniform"]["objective"]
    assert (record("out")["as_built"] is not None) == study.part.is_definite

    result = open_result("out")
    assert len(result.design["thickness"]) == len(study.part.lattice.nodes)
    assert result.export("part.stl").stat().st_size > 1000


def questions_about_kind(source):
    """The lines that compare a dimension with a number, or read the key that tells a walled part from a bare one."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Attribute) and node.attr == "wall":
            yield node.lineno
        if isinstance(node, ast.Compare):
            sides = [node.left, *node.comparators]
            names = {getattr(side, "attr", getattr(side, "id", None)) for side in sides}
            if "dimension" in names and any(isinstance(side, ast.Constant) for side in sides):
                yield node.lineno


def test_a_question_about_the_kind_is_seen():
    assert list(questions_about_kind("a = spec.dimension == 3\nb = spec.lattice.wall\nc = u[:dimension]")) == [1, 2]


def test_only_the_parts_and_the_schema_ask_for_the_kind():
    """Import-linter keeps the classes of the kinds within `parts`. This keeps other code from asking the case."""
    stored_formats = {Path("search/checkpoint_format_1.py"), Path("results/schema.py")}  # they read what releases wrote
    asked = []
    for path in (ROOT / "fgl_fenics").rglob("*.py"):
        name = path.relative_to(ROOT / "fgl_fenics")
        if name.parts[0] not in ("parts", "case", "fields") and name not in stored_formats:  # fields has no part
            asked += [f"{name}:{line}" for line in questions_about_kind(path.read_text())]
    assert not asked
