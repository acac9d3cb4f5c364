"""The contents of result.json."""

import math
from collections.abc import Mapping

from fgl_fenics.analysis.equilibrium import Unsolved
from fgl_fenics.analysis.responses.goal import Goal, Limit
from fgl_fenics.evidence.built_shape import AsBuilt
from fgl_fenics.evidence.curve_comparison import CurveComparison
from fgl_fenics.evidence.evidence import Evidence, Measured
from fgl_fenics.results.record import FORMAT, Json, versions
from fgl_fenics.study.cautions import cautions
from fgl_fenics.study.study import Study
from fgl_fenics.verification import checks


def limit_json(limit: Limit) -> Json:
    return {"response": limit.response, "kind": "max" if limit.sign > 0 else "min", "bound": limit.bound}


def _holds(limit: Limit, values: Mapping[str, float]) -> bool | None:
    return not limit.excess(values[limit.response]) if values else None


def _verdict(goal: Goal, measured: Measured) -> Json:
    values = measured.responses
    return {
        "objective": goal.objective(values) if goal.name else None,
        "feasible": not goal.broken(values),
        "responses": values,
        "elements": int(measured.model.mesh.material.sum()),
    }


def _as_built(evidence: Evidence, built: AsBuilt, rounds: int) -> Json:
    goal, level = evidence.goal, built.level
    return {
        "objective": goal.objective(built.responses) if goal.name and level else None,
        "feasible": not built.violation,
        "responses": built.responses,
        "errors": built.errors,
        "rounds": rounds,
        "fillet": evidence.spec.lattice.fillet,
        **built.shape.facts(level, built.model_only),
    }


def _stability(evidence: Evidence) -> Json:
    inside, outside = evidence.buckling, evidence.out_of_plane.buckling
    known = outside and not math.isnan(outside.value)
    return {
        "in_plane": None if inside is None or math.isnan(inside.value) else inside.value,
        "out_of_plane": outside.value if outside and known else None,
        "out_of_plane_is_bound": bool(outside and outside.is_bound),
    }


def _curve(curves: CurveComparison) -> Json:
    contact = curves.contact
    return {
        "travel": float(curves.shown.travel[-1]),
        "contact_travel": contact and contact[0],
        "contact_place": contact and contact[1].tolist(),
        "imperfection_change": curves.sensitivity,
    }


def summarise(study: Study, evidence: Evidence, facts: Json, warnings: list[str], rounds: int) -> Json:
    """With the `facts` and `warnings` of how the design came about."""
    goal, built = study.goal, evidence.built
    fine = None if isinstance(evidence.fine, Unsolved) else evidence.fine
    across = evidence.out_of_plane.frequency
    none_found = f"In {rounds} rounds, no design was found whose limits hold as built. This one comes nearest."
    return {
        "format": FORMAT,
        "title": study.title,
        "units": study.spec.unit.length,
        "dimension": study.spec.dimension,
        "objective_name": goal.name,
        "sense": goal.name and ("minimize" if goal.sign > 0 else "maximize"),
        **_verdict(goal, evidence.search) | ({"feasible": not built.violation} if built else {}),
        "verified": fine and _verdict(goal, fine) | {"hourglass_control": True},
        "as_built": built and _as_built(evidence, built, rounds),
        "buckling": _stability(evidence),
        "frequency_out_of_plane": None if across is None or math.isnan(across.value) else across.value,
        "curve": evidence.curves and _curve(evidence.curves),
        **study.part.result_facts(evidence.design),
        "constraints": [
            limit_json(limit)
            | {
                "holds": _holds(limit, evidence.search.responses),
                "holds_verified": _holds(limit, fine.responses if fine else {}),
                "holds_as_built": _holds(limit, built.responses if built else {}),
            }
            for limit in goal.limits
        ],
        "warnings": [
            *warnings,
            *[none_found] * bool(built and built.violation and rounds and facts["finished"]),
            *checks.warnings(study.part, evidence),
            *cautions(study),
        ],
        **facts,
        "seed": study.spec.optimizer.seed,
        "python_responses": list(study.functions),
        "versions": versions(),
    }
