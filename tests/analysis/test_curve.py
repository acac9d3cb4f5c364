"""A moved support's way through buckling and snaps."""

import numpy as np
import pytest

from fgl_fenics.analysis.force_curve import ForceCurve
from fgl_fenics.fem.hybrid.fast.build import widths
from tests.helpers import pad, samples, solve, solver

LID = {"name": "lid", "where": "right", "ux": -0.15 * 110}
BOW_TIES = {"cell": "re-entrant", "cells": [2, 2], "cell_size": [14, 10]}


@pytest.mark.slow
def test_a_honeycombs_plateau_nears_gibson_and_ashbys_as_its_walls_thin():
    """0.22 (t / l)^3 E. It is read at a strain of 15 %, just past the knee."""

    def plateau(thickness):
        study = pad(
            {"cell": "hexagonal", "cell_size": 30, "cells": [4, 8], "depth": 1},
            design={"thickness": {"value": thickness}},
            support=[{"where": "left", "ux": 0}, {"where": "bottom-left", "uy": 0}, LID],
            curve={"support": "lid", "steps": 3},
            mesh={"along": 20},
        )
        return ForceCurve.of(solve(study)).force[-1] / (80 * 3**0.5 * 26 * (thickness / 10) ** 3)

    thick, middling, thin = map(plateau, (2, 1, 0.25))
    assert thick > middling > thin == pytest.approx(0.22, rel=0.05)


def test_a_post_buckles_at_eulers_load_and_goes_on():
    study = pad(
        {"cells": [1, 1]}, 0.4, design={"thickness": {"value": 0.2}}, mesh={"along": 40}, curve={"support": "lid"}
    )
    euler = 2 * 4 * np.pi**2 * 26 * 10 * 0.2**3 / 12 / 9.8**2  # two posts, clamped at both ends
    assert ForceCurve.of(solve(study)).force[4:] == pytest.approx(euler, rel=0.04)


def test_a_snap_ends_in_the_same_state_in_both_engines_and_at_any_steps():
    def forces(steps, engine):
        study = pad(BOW_TIES | {"cells": [3, 3]}, 5, curve={"support": "lid", "steps": steps}, mesh={"along": 4})
        curve = ForceCurve.of(solve(study, engine=engine))
        return curve.force[curve.steps], curve.force.max()

    (fine, peak), (coarse, coarse_peak), (reference, _) = forces(20, "fast"), forces(2, "fast"), forces(2, "dolfinx")
    assert np.diff(fine).min() < -0.03 * peak
    assert coarse == pytest.approx(fine[9::10], rel=1e-5) and reference == pytest.approx(coarse, rel=1e-5)
    assert coarse_peak == pytest.approx(peak, rel=0.02)


@pytest.mark.slow
def test_the_path_does_not_depend_on_the_lanes():
    study = pad(BOW_TIES, 6, mesh={"along": 4})
    designs = samples(study, 5)
    alone = [ForceCurve.of(solve(study, design)).force for design in designs]
    for width in widths()[:-1]:
        forward, backward = (
            [ForceCurve.of(each.cases[0]).force.tolist() for each in solver(study, width=width).solve(batch)]
            for batch in (designs, designs[::-1])
        )
        assert forward == backward[::-1]
        assert np.concatenate(forward) == pytest.approx(np.concatenate(alone), rel=1e-9)


def test_surfaces_touch_where_a_finer_path_says_and_sooner_ranks_worse():
    def contact(angle, steps):
        design = {"thickness": {"value": 0.4}, "angle": {"value": angle}}
        study = pad(BOW_TIES | {"cell_size": [10, 12]}, design=design, curve={"support": "lid", "steps": steps})
        travel = solve(study).response("travel_to_contact")
        return travel, study.goal.violation({"travel_to_contact": travel})

    (sooner, worse), (later, bad), (finer, _) = contact(57, 10), contact(54, 10), contact(54, 100)
    assert 0 < sooner < later < 4 and worse > bad > 0
    assert later == pytest.approx(finer, rel=0.01)
