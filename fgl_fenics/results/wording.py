"""A result in words and table rows, for the terminal and the report alike."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from fgl_fenics.analysis.responses.labels import Labels, amount
from fgl_fenics.case.units import SYSTEMS

_CORRECTED = ("max_von_mises", "safety_factor", "absorbed_energy", "peak_force", "curve_error")  # by a search's factors


class Table(NamedTuple):
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]


def labels_of(record: Mapping[str, Any]) -> Labels:
    """Format 1 is in mm."""
    return Labels(SYSTEMS[record.get("units", "mm")], record["python_responses"], record.get("dimension", 2) == 2)


def change(before: float | None, after: float | None) -> str:
    """In per cent, or as a difference if it dwarfs the value or changes its sign."""
    if before is None or after is None or abs(before) <= 1e-9 * max(abs(after), 1e-3):
        return "-"
    if abs(after - before) > 10 * abs(before) or before * after < 0:
        return f"{after - before:+.3g}"
    return f"{round((after - before) / abs(before), 3) + 0.0:+.1%}"


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def limit_text(labels: Labels, limit: Mapping[str, Any]) -> str:
    return labels.limit(limit["response"], 1 if limit["kind"] == "max" else -1, limit["bound"])


class Card(NamedTuple):
    label: str
    value: str
    tone: str = ""


def best_values(record: Mapping[str, Any]) -> Mapping[str, Any]:
    """The values that a headline gives. Format 1 has none as built."""
    built = record.get("as_built")
    return built if built and built["responses"] else record


def built_responses(record: Mapping[str, Any]) -> Mapping[str, float]:
    """The responses as built; none if the shape was not solved."""
    return dict((record.get("as_built") or {}).get("responses", {}))


def headline(record: Mapping[str, Any]) -> list[Card]:
    labels = labels_of(record)
    name, best, fine = record["objective_name"], best_values(record), record["verified"]
    how = ", as built" * (best is not record)
    usual = ("peak_force", "absorbed_energy") if record.get("curve") else ("max_displacement", "max_von_mises")
    names = [each for each in (*usual, "volume") if each != name]
    cards = [Card(labels.words(each) + how, labels.amount(best["responses"][each], each)) for each in names]
    if name:
        cards = [
            Card(f"{labels.words(name)}{how}, to {record['sense']}", labels.amount(best["objective"], name)),
            *cards[: 2 * bool(how)],
        ]
        if not how:
            cards.append(
                Card(
                    "Best uniform lattice",
                    labels.amount(record["uniform"]["objective"], name) if record["uniform"] else "none",
                )
            )
            cards += [Card("On the finer stress mesh", labels.amount(fine["objective"], name))] if fine else []
    if record["constraints"] or not record["feasible"]:
        sound = record["feasible"] and (bool(how) or not fine or fine["feasible"])
        verdict = "all hold" if sound else "search mesh only" if record["feasible"] else "broken"
        cards.append(Card(f"Limits{how}", verdict, "good" if sound else "bad"))
    return cards


def outcome(record: Mapping[str, Any]) -> str:
    """In one line; empty if the case asks for nothing."""
    labels = labels_of(record)
    name, best = record["objective_name"], best_values(record)
    verdict = ("feasible" if record["feasible"] else "NOT feasible") + " as built" * bool(record.get("as_built"))
    factors = (record.get("buckling") or {}).get("in_plane"), (record.get("buckling") or {}).get("out_of_plane")
    verdict += ", and it BUCKLES" * any(factor is not None and factor < 1 for factor in factors)
    if name is None:
        return f"The design is {verdict}." if record["constraints"] or not record["feasible"] else ""
    return f"{name} = {labels.amount(best['objective'], name)} (to {record['sense']}), {verdict}"


def against_uniform(record: Mapping[str, Any]) -> str:
    """A uniform lattice is solved on the search mesh, and is set against the design's value there."""
    labels = labels_of(record)
    uniform, name = record["uniform"], record["objective_name"]
    if name is None or not record.get("uniform_sought", True):
        return ""
    if uniform is None:
        return "No uniform lattice within the bounds meets the constraints."
    built = best_values(record) is not record
    own = (best_values(record) if name.endswith(_CORRECTED) else record)["objective"]
    levels = ", ".join(f"{field} {value:.4g}" for field, value in uniform["design"].items())
    text = (
        f"The best uniform lattice that meets the constraints ({levels}) gives "
        f"{labels.amount(uniform['objective'], name)}"
    )
    text += ", by the corrected search mesh" * built
    if not record["feasible"] or not uniform["objective"]:
        return f"{text}."
    gain = (own - uniform["objective"]) / abs(uniform["objective"])
    if abs(gain) < 5e-4:
        return f"{text}, the same as this design."
    better = (gain < 0) == (record["sense"] == "minimize")
    comparable = abs(gain) < 5 and own * uniform["objective"] >= 0
    margin = f"{abs(gain):.1%}" if comparable else labels.amount(abs(own - uniform["objective"]), name)
    return f"{text}: this design is {margin} {'better' if better else 'worse'}."


def against_solid(record: Mapping[str, Any]) -> str:
    """Empty for format 1."""
    labels = labels_of(record)
    solid, own = record.get("solid"), best_values(record)["responses"]
    if not solid or not solid["max_displacement"] or own["volume"] > 0.999 * solid["volume"]:
        return ""
    moves = labels.amount(solid["max_displacement"], "max_displacement")
    return (
        f"The solid part moves by {moves} at most. This one has {own['volume'] / solid['volume']:.0%} of its material, "
        f"and moves by {labels.amount(own['max_displacement'], 'max_displacement')}."
    )


def modes(record: Mapping[str, Any]) -> str:
    """Empty for format 1."""
    found, parts = record.get("buckling") or {}, []
    for key, where in (
        ("in_plane", " in the plane" * labels_of(record).modes_in_plane),
        ("out_of_plane", " out of it"),
    ):
        if (factor := found.get(key)) is not None:
            bound = "over " * (found.get(f"{key}_is_bound", False) or factor > 1e4)
            parts.append(f"{bound}{amount(float(f'{min(factor, 1e4):.3g}'))}{where}")
    across = record.get("frequency_out_of_plane")
    frequency = f" The lowest frequency out of the plane is {amount(across, 'Hz')}." if across else ""
    return (f"Buckling factor{'s' * (len(parts) > 1)}: {', and '.join(parts)}." * bool(parts) + frequency).strip()


def solid(record: Mapping[str, Any]) -> str:
    """What a spatial part's figures as built rest on."""
    if "beams_alone" not in (built := record.get("as_built") or {}):
        return ""
    how = "whole" if built["unknowns"] else "at its most stressed joints only"
    alone = f" From beams alone: {', '.join(built['beams_alone'])}." * bool(built["beams_alone"])
    return f"As built, the united shape is solved as a solid {how}.{alone}"


def overhang(record: Mapping[str, Any]) -> str:
    if not (found := record.get("overhang")):
        return ""
    direction = ", ".join(f"{each + 0.0:.3g}" for each in found["build_direction"])
    how = f"more than {found['limit']:g}° from the build direction ({direction})"
    if not found["struts"]:
        return f"Overhang: no strut above the bed leans {how}."
    return (
        f"Overhang: {found['struts']:,} of {found['of_struts']:,} struts, with {found['length_share']:.1%} of the "
        f"length, lean {how}."
    )


def curve(record: Mapping[str, Any]) -> str:
    if not (found := record.get("curve")):
        return ""
    touch, change = found["contact_travel"], found["imperfection_change"]
    contact = f"Surfaces first touch at {amount(touch, record['units'])}" if touch is not None else "No surfaces touch"
    opposite = "" if change is None else f" The opposite imperfection changes the curve by {change:.1%}."
    return f"{contact}, in a travel of {amount(found['travel'], record['units'])}.{opposite}"


def effort(record: Mapping[str, Any]) -> str:
    if record["method"] is None:
        return f"One design, analysed in {duration(record['seconds'])}."
    rounds = (record.get("as_built") or {}).get("rounds")
    return (
        f"Method {record['method']}, seed {record['seed']}: {record['generations']:,} generation"
        f"{'s' * (record['generations'] != 1)}"
        f"{f' in {rounds} round' + 's' * (rounds > 1) if rounds else ''}, "
        f"{record['solves']:,} solves ({record['failed_solves']:,} failed), {duration(record['seconds'])}."
    )


def _label(labels: Labels, name: str) -> str:
    return f"{name} ({labels.plane(name)})" if labels.plane(name) else name


def response_table(record: Mapping[str, Any]) -> Table:
    labels = labels_of(record)
    fine, built = record["verified"] or {"responses": {}}, best_values(record)
    count = f"{fine['elements']:,}" if record["verified"] else "failed"
    header = ("Response", f"Search mesh ({record['elements']:,})", f"Stress mesh ({count})")
    rows: list[tuple[str, ...]] = []
    for name in record["responses"] | built["responses"]:
        a, b = record["responses"].get(name), fine["responses"].get(name)
        error = built.get("errors", {}).get(name)
        last = (
            [change(a, b)]
            if built is record
            else [labels.amount(built["responses"].get(name), name), f"{error:.2g}" if error else "-"]
        )
        rows.append((_label(labels, name), labels.amount(a, name), labels.amount(b, name), *last))
    return Table((*header, *(["Change"] if built is record else ["As built", "Error"])), rows)


def constraint_table(record: Mapping[str, Any]) -> Table:
    labels = labels_of(record)

    def verdict(values: Mapping[str, Any] | None, limit: Mapping[str, Any], key: str) -> str:
        if not values:
            return "-"
        name = limit["response"]
        return (
            f"{labels.amount(values['responses'][name], name, limit['bound'])}: {'holds' if limit[key] else 'BROKEN'}"
        )

    columns = {"Search mesh": (record, "holds"), "Stress mesh": (record["verified"], "holds_verified")}
    columns = columns if best_values(record) is record else {"As built": (best_values(record), "holds_as_built")}
    rows = [
        (limit_text(labels, c), *(verdict(values, c, key) for values, key in columns.values()))
        for c in record["constraints"]
    ]
    return Table(("Constraint", *columns), list(rows))


def verification_tables(labels: Labels, study: Mapping[str, Any]) -> list[Table]:
    """Of one entry in verification.json: the responses, then any constraints."""
    levels = [f"Degree {each}" for each in study.get("degrees", [])] or [f"{each:,} el." for each in study["elements"]]
    levels = levels or [f"Level {k}" for k in range(1, len(study["unknowns"]) + 1)]
    header = ("Response", *levels, "Extrapolated", "Error of search mesh")
    rows: list[tuple[str, ...]] = []
    for name, found in study["responses"].items():
        limit = found["extrapolated"]
        verdict = (
            ("does not converge", "-")
            if limit is None
            else (labels.amount(limit, name), change(limit, found["search_mesh"]))
        )
        rows.append((_label(labels, name), *map(amount, found["values"]), *verdict))
    words = {True: "holds", False: "BROKEN", None: "cannot be judged"}
    limits: list[tuple[str, ...]] = [
        (limit_text(labels, c), labels.amount(c["value"], c["response"], c["bound"]), words[c["holds"]])
        for c in study["constraints"]
    ]
    return [Table(header, rows), *([Table(("Constraint", "Best estimate", "Verdict"), limits)] if limits else [])]
