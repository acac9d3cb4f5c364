"""A search's state as a NumPy archive of plain arrays and one JSON text. Nothing in it is pickled."""

import hashlib
import io
import json
import zipfile
from collections.abc import Iterator
from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np

from fgl_fenics.analysis.responses.goal import Limit
from fgl_fenics.case.document import Document
from fgl_fenics.case.values import shown
from fgl_fenics.errors import InputError
from fgl_fenics.optimizers.genetic import Population
from fgl_fenics.search.correction import Correction
from fgl_fenics.search.state import Record, Round, Row, SearchState, Step, Trail
from fgl_fenics.study.study import Study

FORMAT = 2

_LENGTHS = ("optimizer.generations", "optimizer.max_solves")
_FREE_TO_CHANGE = ("title", "format", "output.", "stress_mesh.", "analysis.buckling", *_LENGTHS)


class Damaged(Exception):
    """A checkpoint that was cut off or corrupted."""


def identity(study: Study) -> Document:
    """The case, with a digest in the place of its initial design and of its solid."""
    document = study.document()
    if surface := study.spec.lattice.surface:
        corners = np.unique(surface.points.astype(np.float32) + 0.0, axis=0)
        document["lattice"]["outline"] = "a solid with the digest " + hashlib.sha256(corners.tobytes()).hexdigest()[:12]
    if study.initial is not None:
        document["optimizer"]["initial"] = (
            "a design with the digest " + hashlib.sha256(study.initial.tobytes()).hexdigest()[:12]
        )
    return document


def encode(state: SearchState, case: Document) -> bytes:
    population, record = state.population, state.record
    facts = {
        "format": FORMAT,
        "case": case,
        "generation": population.generation,
        "rng": population.rng.bit_generator.state,
        "history": record.rows,
        "leaders": list(record.leaders),
        "ended": [trail.ended for trail in state.trails],
        "seconds": state.seconds,
        "rounds": [each[1:] for each in state.rounds],
        "limits": state.correction and [astuple(limit) for limit in state.correction.limits],
    }
    arrays: dict[str, Any] = {
        "facts": np.frombuffer(json.dumps(facts).encode(), dtype=np.uint8),
        "designs": population.designs,
        "scores": population.scores,
        "best": np.array([] if record.best is None else [record.best]),
        "best_score": record.best_score,
        "leaders": np.array(list(record.leaders.values())),
        "rounds": np.array([each.design for each in state.rounds]),
        "stress_factors": state.correction.stress_factors if state.correction else np.empty(0),
    }
    if state.anchor is not None:
        arrays["anchor"] = state.anchor
    if state.correction and state.correction.force_factors is not None:
        arrays["force_factors"] = state.correction.force_factors
    arrays |= {f"strategy{name}": value for name, value in population.strategy.items()}
    for index, trail in enumerate(state.trails):
        arrays |= {f"{name}{index}": np.array([getattr(step, name) for step in trail.steps]) for name in Step._fields}
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **arrays)
    return buffer.getvalue()


def _decode(path: Path) -> tuple[SearchState, Document]:
    with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
        facts = json.loads(arrays["facts"].tobytes())
        if facts["format"] > FORMAT:
            raise InputError(f"{path}: has format {facts['format']}, from a newer fgl-fenics. Upgrade to resume it.")
        rng = np.random.default_rng()
        rng.bit_generator.state = facts["rng"]
        record = Record(
            [Row(*row) for row in facts["history"]],
            next(iter(arrays["best"]), None),
            arrays["best_score"],
            dict(zip(facts["leaders"], arrays["leaders"], strict=True)),
        )
        trails = [
            Trail(
                [Step(*step) for step in zip(*(arrays[f"{name}{index}"] for name in Step._fields), strict=True)], ended
            )
            for index, ended in enumerate(facts["ended"])
        ]
        strategy = {name.removeprefix("strategy"): arrays[name] for name in arrays if name.startswith("strategy")}
        population = Population(rng, facts["generation"], arrays["designs"], arrays["scores"], strategy)
        state = SearchState(population, record, trails, facts["seconds"], in_modes=facts["format"] == 1)
        state.anchor = arrays.get("anchor")
        if facts.get("limits") is not None:  # format 1 knows no rounds
            state.rounds = [
                Round(design, *rest) for design, rest in zip(arrays["rounds"], facts["rounds"], strict=True)
            ]
            limits = tuple(Limit(*limit) for limit in facts["limits"])
            state.correction = Correction(limits, arrays["stress_factors"], arrays.get("force_factors"))
        return state, facts["case"]


def _flat(value: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _flat(item, f"{path}.{name}".lstrip("."))
    elif isinstance(value, list) and all(isinstance(item, dict) for item in value):
        for index, item in enumerate(value):
            yield from _flat(item, f"{path}[{index}]")
    else:
        yield path, value


def restore(path: Path, study: Study) -> SearchState:
    """Raises Damaged, or an InputError if the search was one for another case."""
    try:
        state, stored = _decode(path)
    except (OSError, ValueError, KeyError, TypeError, EOFError, RuntimeError, zipfile.BadZipFile) as error:
        raise Damaged(str(error)) from None
    before, now = {"optimizer.exact_ranking": True} | dict(_flat(stored)), dict(_flat(identity(study)))
    changes = [
        f"{name} was {shown(before[name]) if name in before else 'not set'} and is now "
        f"{shown(now[name]) if name in now else 'not set'}"
        for name in before | now
        if before.get(name) != now.get(name) and not name.startswith(_FREE_TO_CHANGE)
    ]
    reached = state.population.generation, max((len(trail.steps) for trail in state.trails), default=0)
    reached = (state.rounds[0].generation, 0) if state.rounds else reached
    changes += [
        f"{name} is {now[name]}, but the search has reached {count}"
        for name, count in zip(_LENGTHS, reached, strict=True)
        if now[name] < count
    ]
    if changes:
        raise InputError(
            f"{path.parent}: cannot be resumed: {'; '.join(changes[:5])}. "
            "Change it back, or start afresh with another --out."
        )
    return state
