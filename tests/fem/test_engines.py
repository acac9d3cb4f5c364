from contextlib import ExitStack, suppress

import numpy as np
import pytest
from mpi4py import MPI

from fgl_fenics.analysis.equilibrium import Unsolved
from fgl_fenics.fem.hybrid.fast.build import widths
from fgl_fenics.study.study import load_study
from harness.searching import search
from tests.helpers import samples, small, solver

HEAT = {
    "load": [{"where": "right", "force": [0, -300]}, {"temperature_change": 200}],
    "material.thermal_expansion": 1e-4,
}
PULL = {"support": [{"where": "left", "ux": 0, "uy": 0}, {"where": "right", "uy": 2}]}


@pytest.mark.parametrize(
    "changes",
    [
        *({}, HEAT, PULL, {"material.plane": "strain"} | HEAT, {"analysis.nonlinear": False} | PULL),
        {"analysis.hourglass_control": True, "analysis.buckling": True} | HEAT,
    ],
)
def test_the_engines_agree_on_random_graded_designs(changes):
    study = small(changes)
    designs, names = samples(study, 3), study.catalogue.reported(study.goal.needs)
    for fast, slow in zip(
        solver(study, "fast", widths()[0]).solve(designs), solver(study, "dolfinx").solve(designs), strict=True
    ):
        assert fast.responses(names) == pytest.approx(slow.responses(names), rel=1e-6)
        for field in ("displacement", "stress"):
            ours, reference = getattr(fast.cases[0], field), getattr(slow.cases[0], field)
            assert np.abs(ours - reference).max() <= 1e-6 * np.abs(reference).max()


@pytest.mark.parametrize("width", widths())
def test_a_result_does_not_depend_on_its_lane_or_its_neighbours(width):
    """Among these designs some need load steps, and some buckle."""
    changes = {"load.0.force": [-1500, 0], "load.0.where": "right", "lattice.cells": [12, 1], "mesh.along": 2}
    study = small(changes | {"design.thickness.bounds": [0.5, 4]})
    designs, lanes = samples(study, 19), solver(study, "fast", width)

    def results(solving, chosen):
        return [None if isinstance(each, Unsolved) else each.cases[0].displacement for each in solving.solve(chosen)]

    together = results(lanes, designs)
    assert 0 < sum(u is None for u in together) < len(designs)
    alone = [results(lanes, design[None])[0] for design in designs]
    for u, *others, scalar in zip(
        together, results(lanes, designs[::-1])[::-1], alone, results(solver(study), designs), strict=True
    ):
        assert all(np.array_equal(u, other) for other in others)
        assert u is scalar is None or np.abs(u - scalar).max() <= 1e-6 * np.abs(scalar).max()


@pytest.mark.parametrize(("case", "cells"), [("cantilever_thermal", [6, 3]), ("reentrant_angle", [2, 6])])
def test_the_default_solve_is_that_of_fifty_load_steps(case, cells):
    changes = {"lattice.cells": cells, "optimizer.population": 16, "optimizer.generations": 5}
    changes |= {"support.2.uy": 1.5} if case == "reentrant_angle" else {}
    designs = search(load_study(case, changes)).state.population.designs[:8]
    studies = [load_study(case, changes | {"analysis.load_steps": steps}) for steps in (1, 50)]
    for default, stepped in zip(*(solver(study, "fast", widths()[0]).solve(designs) for study in studies), strict=True):
        assert stepped.cases[0].solution.iterations > 50
        assert default.cases[0].displacement == pytest.approx(stepped.cases[0].displacement, abs=1e-4)


@pytest.mark.slow
def test_the_reference_engine_outlasts_mpis_communicators():
    study = small({"lattice.cells": [1, 1], "mesh.along": 1, "analysis.nonlinear": False})
    designs, engine = np.repeat(study.variables.uniform()[None], 250, axis=0), solver(study, "dolfinx")
    engine.solve_one(designs[0])
    with ExitStack() as taken:
        spare = []
        with suppress(MPI.Exception):
            while True:
                taken.callback((communicator := MPI.COMM_SELF.Dup()).free)
                spare.append(communicator)
        for communicator in spare[:200]:
            communicator.free()
        values = [each.cases[0].response("max_displacement") for each in engine.solve(designs)]
    assert values == [values[0]] * 250


def test_the_reference_engine_drives_the_same_search():
    changes = {"optimizer.population": 8, "optimizer.generations": 2, "constraint": []}
    fast, slow = (search(small(changes | {"analysis.engine": engine})).record for engine in ("fast", "dolfinx"))
    assert np.array_equal(fast.best, slow.best)
