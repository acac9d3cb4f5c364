"""A result in words and table rows, for the terminal and the report alike."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from fgl_fenics.case.responses import unit


class Table(NamedTuple):
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]


def amount(value: float | None, response: str = "") -> str:
    if value is None:
        return "-"
    number = f"{value:,.0f}" if 1e4 <= abs(value) < 1e9 else f"{value + 0.0:.4g}"
    return f"{number} {unit(response)}".rstrip()


def response_label(name: str) -> str:
    return f"{name} ({unit(name)})" if unit(name) else name


def change(before: float | None, after: float | None) -> str:
    """In per cent, or as a difference if it dwarfs the value."""
    if before is None or after is None or abs(before) <= 1e-9 * max(abs(after), 1e-3):
        return "-"
    if abs(after - before) > 10 * abs(before):
        return f"{after - before:+.3g}"
    return f"{round((after - before) / abs(before), 3) + 0.0:+.1%}"


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def limit_text(limit: Mapping[str, Any]) -> str:
    return f"{limit['response']} {'<=' if limit['kind'] == 'max' else '>='} {amount(limit['bound'], limit['response'])}"


def against_uniform(record: Mapping[str, Any]) -> str:
    uniform, name = record["uniform"], record["objective_name"]
    if name is None:
        return ""
    if uniform is None:
        return "No uniform lattice within the bounds meets the constraints."
    levels = ", ".join(f"{field} {value:.4g}" for field, value in uniform["design"].items())
    text = f"The best uniform lattice that meets the constraints ({levels}) gives {amount(uniform['objective'], name)}"
    if not record["feasible"] or not uniform["objective"]:
        return f"{text}."
    gain = (record["objective"] - uniform["objective"]) / abs(uniform["objective"])
    if abs(gain) < 5e-4:
        return f"{text}, the same as this design."
    better = (gain < 0) == (record["sense"] == "minimize")
    margin = f"{abs(gain):.1%}" if abs(gain) < 5 else amount(abs(record["objective"] - uniform["objective"]), name)
    return f"{text}: this design is {margin} {'better' if better else 'worse'}."


def effort(record: Mapping[str, Any]) -> str:
    if record["method"] is None:
        return f"One design, analysed in {duration(record['seconds'])}."
    return (
        f"Method {record['method']}, seed {record['seed']}: {record['generations']:,} generations, "
        f"{record['solves']:,} solves ({record['failed_solves']:,} failed), {duration(record['seconds'])}."
    )


def response_table(record: Mapping[str, Any]) -> Table:
    fine = record["verified"] or {"responses": {}}
    count = f"{fine['elements']:,}" if record["verified"] else "failed"
    header = ("Response", f"Search mesh ({record['elements']:,})", f"Stress mesh ({count})", "Change")
    pairs = {name: (value, fine["responses"].get(name)) for name, value in record["responses"].items()}
    return Table(header, [(name, amount(a, name), amount(b, name), change(a, b)) for name, (a, b) in pairs.items()])


def constraint_table(record: Mapping[str, Any]) -> Table:
    def verdict(values: Mapping[str, Any] | None, name: str, holds: bool | None) -> str:
        return f"{amount(values['responses'][name], name)}: {'holds' if holds else 'BROKEN'}" if values else "-"

    rows: list[tuple[str, ...]] = [
        (
            limit_text(c),
            verdict(record, c["response"], c["holds"]),
            verdict(record["verified"], c["response"], c["holds_verified"]),
        )
        for c in record["constraints"]
    ]
    return Table(("Constraint", "Search mesh", "Stress mesh"), rows)


def verification_tables(study: Mapping[str, Any]) -> list[Table]:
    """Of one entry in verification.json: the responses, then any constraints."""
    header = ("Response", *(f"{count:,} el." for count in study["elements"]), "Extrapolated", "Error of search mesh")
    rows: list[tuple[str, ...]] = []
    for name, found in study["responses"].items():
        limit = found["extrapolated"]
        verdict = (
            ("does not converge", "-") if limit is None else (amount(limit, name), change(limit, found["search_mesh"]))
        )
        rows.append((name, *map(amount, found["values"]), *verdict))
    words = {True: "holds", False: "BROKEN", None: "cannot be judged"}
    limits: list[tuple[str, ...]] = [
        (limit_text(c), amount(c["value"], c["response"]), words[c["holds"]]) for c in study["constraints"]
    ]
    return [Table(header, rows), *([Table(("Constraint", "Best estimate", "Verdict"), limits)] if limits else [])]
