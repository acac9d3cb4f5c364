from pathlib import Path

import numpy as np
import pytest

from fgl_fenics.design.design_file import design_csv
from fgl_fenics.results.field_files import read_fields
from harness import calculix
from tests.export.readers import READERS, exported_area
from tests.helpers import record, samples, small, write_small

OUT = Path("out")


def analyze(fgl, changes):
    study = small(changes)
    Path("graded.csv").write_text(design_csv(study.variables, samples(study, 1)[0]))
    assert fgl("analyze", write_small(changes), "--design", "graded.csv", "--out", OUT)[0] == 0


def test_every_format_has_the_same_fillets(fgl):
    analyze(fgl, {"lattice.cells": [3, 2], "title": "<b> & \n*STEP é"})
    areas = [exported_area(fgl, OUT, kind, "--fillet", 1) for kind in READERS]
    assert areas == pytest.approx([areas[0]] * len(areas), rel=1e-3)
    assert areas[0] > 1.01 * record(OUT)["responses"]["volume"] / 1000
    assert (OUT / "design.inp").read_text().count("\n*STEP") == 1


def test_refusals_leave_files_alone(fgl):
    analyze(fgl, {})
    Path("part.stl").write_text("mine")
    for options, message in [
        (("-o", "part.stl"), "exists already"),
        (("-o", "part.dxf", "--format", "stl"), "is named as dxf"),
        (("-o", "out/design.csv", "--format", "stl", "--overwrite"), "belongs to the result"),
        (("-o", "nowhere/part.stl"), "cannot be written"),
        (("--format", "svg", "--depth", 3), "--depth is for solids"),
        ((), "Give --format"),
    ]:
        status, output = fgl("export", OUT, *options)
        assert status == 2 and message in output
    assert Path("part.stl").read_text() == "mine"


CLAMP = {"where": "left", "ux": 0, "uy": 0}
DECKS = {
    "force": {"load": [{"where": "right", "force": f, "load_case": n} for n, f in (("a", [0, -900]), ("b", [900, 0]))]},
    "displacement": {"load": [], "support": [CLAMP, {"where": "right", "ux": 1}], "material.plane": "strain"},
    "thermal": {"load": [{"temperature_change": 200}], "material.thermal_expansion": 1e-4},
}


@pytest.mark.calculix
@pytest.mark.parametrize("kind", DECKS)
@pytest.mark.slow
def test_calculix_runs_the_deck_and_agrees(fgl, kind):
    analyze(fgl, DECKS[kind] | {"lattice.cells": [3, 2], "stress_mesh": {"along": 20, "across": 10}})
    assert fgl("export", OUT, "--format", "inp")[0] == 0
    fields = read_fields(OUT / "fields.vtu")
    for name, theirs in zip(fields.load_cases, calculix.displacements(OUT / "design.inp"), strict=True):
        ours = fields.displacement(name)
        assert (np.abs(theirs - ours).max(axis=0) < 0.03 * np.abs(ours).max(axis=0)).all()
