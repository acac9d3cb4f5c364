"""Reading a design file: as spreadsheets save it, and with faults that must be named by their line."""

import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from fgl_fenics.design.design_file import design_csv, read_design
from fgl_fenics.errors import InputError
from fgl_fenics.study.study import load_study
from tests.helpers import samples

STUDY = load_study("reentrant_angle", {"lattice.cells": [3, 2]})
(DESIGN,) = samples(STUDY, 1)
CLEAN = design_csv(STUDY.variables, DESIGN)
HEADER, *ROWS = (line.split(",") for line in CLEAN.splitlines())

in_one_folder = settings(max_examples=100, suppress_health_check=[HealthCheck.function_scoped_fixture])


def read(text, encoding="utf-8"):
    Path("design.csv").write_bytes(text.encode(encoding))
    return read_design(Path("design.csv"), STUDY.variables)


@in_one_folder
@given(
    rows=st.permutations(ROWS),
    columns=st.permutations(range(5)),
    marks=st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ",")]),
    title=st.sampled_from(["", "Entwurf für x, Stand Mai\n\n", "sep=;\n"]),
    newline=st.sampled_from(["\n", "\r\n", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    digits=st.integers(0, 6),
)
def test_a_sheet_as_people_save_it_is_the_same_design(rows, columns, marks, title, newline, encoding, digits):
    table = [["X", " y (mm)", "Thickness", "ANGLE [°]", "note"]]
    table += [[f"{float(x):.{digits}f}", f"{float(y):.{digits}f}", *rest, "é"] for x, y, *rest in rows]
    lines = (marks[0].join(row[k].replace(".", marks[1]) for k in columns) for row in table)
    assert np.array_equal(read(title + newline.join(lines), encoding), DESIGN)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace(".", ","), "line 2: has more values than the header has columns"),
        (CLEAN + ",".join(ROWS[0]), "line 8: (3, 3) is already on line 2"),
        (CLEAN.replace(ROWS[2][2], "nan"), 'line 4: thickness is "nan"'),
        (CLEAN.replace(ROWS[2][2], "-1"), "line 4: thickness is -1"),
        (CLEAN.replace("\n3.0,3.0,", "\n6,6,"), "line 2: (6, 6) is no design node"),
        (CLEAN.replace("thickness", "thickness (in)"), '"thickness" is in in'),
        (CLEAN.replace("angle", "thickness"), 'two columns are called "thickness"'),
        (CLEAN.replace("angle", "theta"), 'has no column "angle"'),
        ("\n".join(CLEAN.splitlines()[:-1]), "has rows for 5 of the 6 design nodes"),
        (CLEAN.replace("\n3.0,3.0,", "\n#N/A,3,"), 'line 2: x is "#N/A"'),
        ("", "has no header"),
    ],
    ids=range(11),
)
def test_what_is_ambiguous_is_refused_with_its_line(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(text)


@in_one_folder
@given(st.integers(0, len(CLEAN)), st.integers(0, 20), st.text(max_size=5))
def test_no_text_ends_in_a_traceback(start, cut, insert):
    try:
        assert np.isfinite(read(CLEAN[:start] + insert + CLEAN[start + cut :])).all()
    except InputError as error:
        assert str(error).startswith("design.csv")
