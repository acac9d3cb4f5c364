import json
from pathlib import Path

import pytest

from fgl_fenics.results.stored import Stored
from fgl_fenics.study.study import load_study
from harness.searching import search
from meshing.cells import built_in
from tests.export.readers import READERS, exported_area
from tests.helpers import record, small, solve, write_small

OUT = Path("out")
OWN = load_study("custom_cell").document()["lattice"]["cell"]


@pytest.mark.parametrize("cell", [*built_in.NAMES, "own"])
@pytest.mark.slow
def test_engines_optimisers_verify_and_exports(fgl, cell):
    design = {"thickness": {"bounds": [0.6, 1.6], "length_scale": 8}}
    design |= {"angle": {"bounds": [60, 100], "length_scale": 8}} if cell == "re-entrant" else {}
    design |= {"swell": {"bounds": [-0.05, 0.05], "length_scale": 8}} if cell == "own" else {}
    changes = {
        "lattice": {
            "cell": OWN if cell == "own" else cell,
            "cells": [2, 1 if cell in ("kagome", "triangular") else 2],
            "cell_size": 12,
            "depth": 10,
        },
        "design": design,
        "load": [{"where": "right", "force": [0, -0.2]}],
        "constraint.0.max": 1.1,
        "mesh": {"along": 2},
        "stress_mesh": {"along": 2},
        "optimizer.max_solves": 20,
    }
    genetic, gradient = (search(small(changes | {"optimizer.method": m})).record.rows[-1] for m in ("ga", "gradient"))
    assert fgl("run", write_small(changes | {"optimizer.method": "hybrid"}), "--out", OUT)[0] == 0
    found = record(OUT)
    assert genetic.best_is_feasible and gradient.best_is_feasible
    assert max(found["objective"], gradient.best_objective) < min(genetic.best_objective, found["uniform"]["objective"])
    assert found["verified"]["responses"] == pytest.approx(found["responses"], rel=1e-6)  # the other engine

    assert fgl("verify", OUT, "--levels", 3)[0] == 0
    assert fgl("verify", OUT, "--levels", 3, "--fillet", 0.4)[0] == 0
    studies = json.loads((OUT / "verification.json").read_text())["studies"]
    sharp, rounded = (study["responses"]["max_displacement_y"]["values"] for study in studies)
    # Verification solves curved triangles, which share no mesh with the search. With two elements along a strut the
    # search mesh is 4 to 35 % too stiff, by the cell. So the two are compared where the quadrilaterals have converged.
    stored = Stored.open(OUT)
    converged = solve(stored.study_with({"mesh.along": 24, "mesh.across": 6}), stored.design)
    assert found["objective"] < converged.response("max_displacement_y") < sharp[-1]
    assert converged.response("max_displacement_y") == pytest.approx(sharp[-1], rel=0.03)
    assert 0.6 * sharp[-1] < found["objective"] and sharp == sorted(sharp)
    assert rounded[-1] == pytest.approx(sharp[-1], rel=0.25)
    for kind in READERS:
        assert exported_area(fgl, OUT, kind) == pytest.approx(found["responses"]["volume"] / 10, rel=1e-3), kind
