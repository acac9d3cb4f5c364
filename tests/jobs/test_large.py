"""What changes for a large part, with the sizes that count as large brought down."""

import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.stats import spearmanr

from fgl_fenics.analysis.model import Model
from fgl_fenics.analysis.solver import lanes
from fgl_fenics.search.baseline import best_uniform
from fgl_fenics.search.scoring import score_designs
from harness.searching import search
from tests.helpers import FGL, finish, outcome, plate_case, record, small, solver, start, write_small

MPIRUN = Path(sys.executable).with_name("mpirun")
SPREAD = """
import sys
from fgl_fenics.cli.main import main
from fgl_fenics import thresholds
from fgl_fenics.fem import partition
from fgl_fenics.runtime import ranks

ranks._LONG, thresholds.DISTRIBUTED_PLANE_UNKNOWNS, plain = 1000, 0, partition.Partition.factor

def factor(self, *arguments):
    print("cells of", self._mesh.comm.size, "ranks", flush=True)
    return plain(self, *arguments)

partition.Partition.factor = factor
sys.exit(main(sys.argv[1:]))
"""


@pytest.mark.parametrize("cell", ["centered-rectangular", "hexagonal"])
def test_a_mesh_without_gmsh_is_the_same_mesh(cell):
    body = small({"lattice.cell": cell, "lattice.cells": [3, 2]}).part.body
    vertices = body.vertices(np.random.default_rng(0).uniform(1, 2, (1, len(body.lattice.nodes))))
    usual, quick = body.mesh(3, 2), body.subdivided(3, 2)
    distances, twin = KDTree(usual.place(vertices)).query(quick.place(vertices))
    assert distances.max() < 1e-12 and sorted(twin) == list(range(usual.nodes))
    assert np.array_equal(twin[quick.vertex_nodes], usual.vertex_nodes)
    rows = [
        sorted(zip(mesh.owner, map(sorted, cells.tolist()), strict=True))
        for mesh, cells in ((usual, usual.cells), (quick, twin[quick.cells]))
    ]
    assert rows[0] == rows[1]


@pytest.mark.parametrize(
    "changes",
    [{}, {"objective": {"minimize": "volume"}, "constraint": [{"response": "max_displacement", "max": 0.3}]}],
)
def test_a_few_solves_find_the_best_uniform_lattice(monkeypatch, changes):
    study = small(changes)
    many = best_uniform(solver(study), study.goal)
    monkeypatch.setattr(Model, "is_costly", True)
    few = best_uniform(solver(study), study.goal)
    assert few[0] == pytest.approx(many[0], abs=0.065)


@pytest.mark.slow
def test_a_solve_on_two_ranks_is_that_on_one(fgl):
    plate_case({"cells": [3, 2]}, analysis={"buckling": True})
    Path("spread.py").write_text(SPREAD)
    status, output = finish(start(MPIRUN, "-n", 2, sys.executable, "spread.py", "analyze", "case.toml", "--out", "all"))
    assert status == 0 and "cells of 2 ranks" in output, output
    fgl("analyze", "case.toml", "--out", "one")
    for key, tolerance in (("verified", 1e-8), ("as_built", 1e-4)):
        assert record("all")[key]["responses"] == pytest.approx(record("one")[key]["responses"], rel=tolerance)


@pytest.mark.slow
def test_load_cases_that_are_spread_give_the_same_bits(fgl):
    loads = [{"where": "right", "force": force, "load_case": f"c{k}"} for k, force in enumerate([[0, -300], [900, 0]])]
    write_small({"load": loads, "optimizer.method": "gradient", "optimizer.max_solves": 15})
    assert finish(start(MPIRUN, "-n", 2, *FGL, "run", "case.toml", "--out", "all"))[0] == 0
    fgl("run", "case.toml", "--out", "one")
    assert outcome("all") == outcome("one")


def test_rough_scores_keep_the_order():
    study = small({"constraint": [], "load.0.force": [0, -4000]})
    engine, designs = solver(study, width=4), study.variables.space.sample(np.random.default_rng(0), 40)
    exact = score_designs(engine, study.goal, designs)
    order = np.argsort(exact[:, 2])
    rough = score_designs(engine, study.goal, designs, engine.starts(designs[order[9]]))
    assert rough[:, 2] == pytest.approx(exact[:, 2], rel=0.01) and spearmanr(rough[:, 2], exact[:, 2])[0] > 0.999
    assert (rough[:, 2] != exact[:, 2]).sum() > 20


def test_elites_have_their_exact_scores():
    optimizer = {"optimizer.population": 24, "optimizer.generations": 7, "optimizer.elites": 3}
    study = small({"constraint": [], "load.0.force": [0, -4000]} | optimizer)
    state = search(study).state
    exact = score_designs(solver(study, width=lanes(solver(study).model)), study.goal, state.population.designs)
    same = (exact == state.population.scores).all(axis=1)
    assert same[:3].all() and not same.all()
