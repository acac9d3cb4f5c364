"""Solve a stored design's exact shape at rising degrees, and say how far each of its numbers can be trusted."""

from collections.abc import Callable, Mapping

from fgl_fenics.analysis.responses.goal import Limit
from fgl_fenics.errors import InputError
from fgl_fenics.evidence.built_shape import STRESS_APART
from fgl_fenics.results.folder import RECORD, VERIFICATION, claim, replacing
from fgl_fenics.results.record import FORMAT, Json, Stored, read_json, write_json
from fgl_fenics.results.summary import limit_json
from fgl_fenics.study.study import Study
from fgl_fenics.verification.extrapolation import error_of, extrapolate

_SETTLED, _SETTLED_STRESS = 0.005, 0.03


def _limit(study: Study, name: str, values: list[float], filleted: bool) -> float | None:
    """At a sharp corner or a pin there is no limit, however slowly the first meshes show it."""
    stress = study.catalogue.rests_on(name, "max_von_mises")
    if name.endswith(STRESS_APART) or (stress and not filleted):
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
    study = result.study
    convergence = study.part.convergence(study.catalogue, result.design, fillet, levels or 3, notify)
    judged = _judged(result, convergence.levels, convergence.stress_converges)
    return convergence.facts | judged | {"notes": convergence.notes}


def store(result: Stored, found: Json) -> None:
    """Add it to the folder and its report, in the place of an earlier one with the same fillet."""
    from fgl_fenics.results.field_files import read_fields
    from fgl_fenics.results.report import result_report

    path = result.path / VERIFICATION
    with claim(result.path, overwrite=False, resume=True):
        if read_json(result.path / RECORD) != result.record:
            raise InputError(f"{result.path}: was replaced in the meantime. Verify it again.")
        earlier = read_json(path, ["studies"])["studies"] if path.exists() else []
        studies = [*(each for each in earlier if each["fillet"] != found["fillet"]), found]
        with replacing(path) as draft:
            write_json(draft, {"format": FORMAT, "studies": studies})
        page = result_report(result.path, result.record, read_fields(result.path / "fields.vtu"), studies)
        with replacing(result.path / "report.html") as draft:
            draft.write_text(page, encoding="utf-8")
