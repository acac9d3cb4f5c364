"""For each of the paper's optima, the best that gradients reach with its peak stress as a limit.

The search runs on the stress mesh, where the paper reads its peaks. python -m benchmarks.both_figures [STUDY ...]
"""

import sys

from benchmarks.paper import PUBLISHED
from benchmarks.tables import show
from fgl_fenics.analysis.model import Model
from fgl_fenics.analysis.solver import Solver
from fgl_fenics.study.study import load_study
from harness.searching import search

# The re-entrant cell, read as slender: its inclined struts are 6 mm long, and its walls 12 mm.
SLENDER = {"lattice.cell_size": [12, 10.39]}
STUDIES = {name: (name, {}) for name in PUBLISHED} | {
    f"{name}-slender": (name, SLENDER) for name in PUBLISHED if name.startswith("reentrant")
}


def _row(name, length_scale):
    case, changes = STUDIES[name]
    deflection, stress = PUBLISHED[case][length_scale]
    document = load_study(case, changes).document()
    changes = changes | {"mesh": document["stress_mesh"], "optimizer.method": "gradient"}
    changes["constraint"] = [*document.get("constraint", []), {"response": "max_von_mises", "max": stress}]
    changes["optimizer.max_solves"] = 80 if case.startswith("reentrant") else 400
    for field in (field for field, table in document["design"].items() if "value" not in table):
        changes |= {f"design.{field}.length_scale": length_scale, f"design.{field}.projection_noise": 1e-6}
    study = load_study(case, changes)
    record = search(study).record
    solved = Solver(Model.on(study.part, study.spec.mesh), {}, "fast").solve_one(record.best)
    ours, peak = solved.responses([study.goal.name, "max_von_mises"]).values()
    better = (abs(ours) < deflection) == (case in ("cantilever", "cantilever_fixed_root", "mbb"))
    beaten = "yes" if better and record.rows[-1].best_is_feasible else "no"
    return name, length_scale, f"{deflection:.2f}", f"{abs(ours):.2f}", f"{stress:.2f}", f"{peak:.2f}", beaten


if __name__ == "__main__":
    rows = [_row(name, scale) for name in sys.argv[1:] or STUDIES for scale in PUBLISHED[STUDIES[name][0]]]
    show(
        "Both figures at once",
        ("Study", "l", "Deflection: paper", "ours", "Peak stress: paper", "ours", "Beaten"),
        rows,
    )
