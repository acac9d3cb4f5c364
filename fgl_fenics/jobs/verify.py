"""Solve a stored design's exact shape at rising degrees, and say how far each of its numbers can be trusted."""

from collections.abc import Callable, Iterator, Mapping

from fgl_fenics.analysis.equilibrium import Unsolved
from fgl_fenics.analysis.model import Model
from fgl_fenics.analysis.responses.goal import Limit
from fgl_fenics.analysis.solver import Solver
from fgl_fenics.case import limits
from fgl_fenics.design.select import is_region
from fgl_fenics.design.sites import place
from fgl_fenics.errors import InputError, SolveError
from fgl_fenics.jobs.rounding import rounded_shape
from fgl_fenics.results.folder import RECORD, VERIFICATION, claim, replacing
from fgl_fenics.results.record import FORMAT, Json, Stored, read_json, write_json
from fgl_fenics.results.summary import limit_json
from fgl_fenics.study.study import Study
from fgl_fenics.verification.evidence import check_shape
from fgl_fenics.verification.exact import APART, Exact, TooLarge
from fgl_fenics.verification.extrapolation import error_of, extrapolate
from fgl_fenics.verification.level import Level
from fgl_fenics.verification.singular import Singular
from fgl_fenics.verification.united import JOINTS, WHOLE, United

_SETTLED, _SETTLED_STRESS = 0.005, 0.03


def _limit(study: Study, name: str, values: list[float], filleted: bool) -> float | None:
    """At a sharp corner or a pin there is no limit, however slowly the first meshes show it."""
    stress = study.catalogue.rests_on(name, "max_von_mises")
    if name.endswith(APART) or (stress and not filleted):
        return values[-1] if abs(values[-1] - values[-3]) <= _SETTLED * abs(values[-1]) + 1e-9 else None
    return extrapolate(values, _SETTLED_STRESS if stress else _SETTLED)


def _verdict(limit: Limit, responses: Mapping[str, Json]) -> Json:
    """A value that does not converge breaks a limit if it is past it and moving away."""
    value, holds = None, None
    if found := responses.get(limit.response):
        *_, before, last = found["values"]
        if found["extrapolated"] is not None:
            value, holds = found["extrapolated"], not limit.excess(found["extrapolated"])
        elif limit.excess(last) > limit.excess(before):
            value, holds = last, False
    return limit_json(limit) | {"value": value, "holds": holds}


def _notes(study: Study, level: Level, filleted: bool) -> Iterator[str]:
    if not filleted:
        yield "The stress at a sharp corner grows without limit. For a peak to design with, give --fillet R."
    elif any(APART in name for name in level.responses):
        case = max(level.analysis.cases, key=lambda case: case.von_mises.max())
        singular = Singular.of(case)
        near = singular.near(case.nodes)
        places = [
            f"{cause}, most at {place(case.nodes[(case.von_mises * (near == k)).argmax()])}"
            for k, cause in enumerate(singular.causes)
            if (near == k).any()
        ]
        yield (
            f"max_von_mises leaves out half a {'wall' if study.spec.lattice.wall else 'strut'}'s thickness where the "
            f"stress has no limit: {'; '.join(places)}. The stress there and in loaded joints is given apart."
        )
    if filleted:
        yield "The search mesh has no fillets, so its error includes their effect."
    if not all(is_region(s.where) or not isinstance(s.where, str | tuple) for s in study.spec.support):
        yield (
            "A support at a point holds one node. If it carries a force, the part sinks a little further onto it with "
            "each refinement, without limit. A box, a circle or a hole spreads the force."
        )
    if study.functions:
        yield "Responses that were written in Python are left out."


def _plane(result: Stored, fillet: float | None, levels: int, notify: Callable[[int], None]) -> Json:
    study, design = result.study, result.design
    fillet = (study.spec.lattice.fillet if fillet is None else fillet) or None
    notes, exact = rounded_shape(study, design, fillet)[1], Exact(study, design, fillet)
    solved: list[dict[str, float]] = []
    try:
        triangles, degrees = exact.refined(), range(2, 2 + levels)
        if triangles.unknowns(degrees[-1]) > limits.UNKNOWNS:
            raise InputError(f"{TooLarge()} Or give fewer --levels." if len(degrees) > 3 else str(TooLarge()))
        for level in exact.levels(triangles, degrees, notify):
            solved.append(level.responses)
    except Unsolved as error:
        failure = (
            f"At degree {len(solved) + 2} the design fails: {error}. It is close to its limit, or strained too far."
        )
        if len(solved) < 3:
            raise SolveError(f"{failure} Do not trust it: lower the load, or thicken the struts.") from None
        notes.append(failure)
    facts = {"fillet": fillet, "elements": [level.size] * len(solved), "degrees": list(degrees[: len(solved)])}
    return (
        facts
        | _judged(result, solved, fillet is not None)
        | {"notes": [*_notes(study, level, fillet is not None), *notes]}
    )


def _spatial(result: Stored, fillet: float | None, levels: int, notify: Callable[[int], None]) -> Json:
    """With more room than a run takes: a larger shape is solved whole, and of any other, more joints."""
    study = result.study
    if fillet:
        raise InputError("--fillet has no meaning for a spatial lattice, whose joints are not rounded. Leave it out.")
    check_shape(study, result.design)
    solver = Solver(Model.on(study.part, study.spec.stress_mesh), {}, "dolfinx")
    try:
        united = United(study, solver, solver.solve_one(result.design))
        whole = united.is_whole(2 * WHOLE, levels - 1)
        solved = list(united.levels(range(levels), whole, 2 * JOINTS, notify))
    except Unsolved as error:
        raise SolveError(f"On the stress mesh the design fails: {error}. Lower the load, or thicken it.") from None
    how = "whole" if whole else f"at its {2 * JOINTS} most stressed joints, under the beams' forces"
    alone = [name for name in united.beams_alone(whole) if name in solved[0].responses]
    notes = [f"The shape is solved as a solid {how}.", *[f"From beams alone: {', '.join(alone)}."] * bool(alone)]
    facts = {"fillet": None, "elements": [], "unknowns": [level.size for level in solved], "notes": notes}
    return facts | _judged(result, [level.responses for level in solved], True)


def _judged(result: Stored, solved: list[dict[str, float]], rounded: bool) -> Json:
    study, responses = result.study, {}
    for name in (name for name in solved[0] if all(name in each for each in solved)):
        values = [each[name] for each in solved]
        limit = _limit(study, name, values, rounded)
        responses[name] = {
            "values": values,
            "extrapolated": limit,
            "error": None if limit is None else error_of(values),
            "search_mesh": result.record["responses"].get(name),
        }
    return {"responses": responses, "constraints": [_verdict(limit, responses) for limit in study.goal.limits]}


def verify(result: Stored, fillet: float | None, levels: int | None, notify: Callable[[int], None]) -> Json:
    """An entry of verification.json. The fillet is by default the case's."""
    return (_plane if result.study.spec.dimension == 2 else _spatial)(result, fillet, levels or 3, notify)


def store(result: Stored, found: Json) -> None:
    """Add it to the folder and its report, in the place of an earlier one with the same fillet."""
    from fgl_fenics.results.fields import Fields
    from fgl_fenics.results.report import result_report

    path = result.path / VERIFICATION
    with claim(result.path, overwrite=False, resume=True):
        if read_json(result.path / RECORD) != result.record:
            raise InputError(f"{result.path}: was replaced in the meantime. Verify it again.")
        earlier = read_json(path, ["studies"])["studies"] if path.exists() else []
        studies = [*(each for each in earlier if each["fillet"] != found["fillet"]), found]
        with replacing(path) as draft:
            write_json(draft, {"format": FORMAT, "studies": studies})
        page = result_report(result.path, result.record, Fields.read(result.path / "fields.vtu"), studies)
        with replacing(result.path / "report.html") as draft:
            draft.write_text(page, encoding="utf-8")
