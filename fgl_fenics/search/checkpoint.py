"""A search's state as a file: a NumPy archive of plain arrays, of which "facts" is a JSON text. Nothing is pickled.

The names of the arrays and the JSON keys are a released format. Each optimiser adds its own to those that stand here.
`checkpoint_format_1` brings the files of the first format up to date.
"""

import hashlib
import io
import json
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fgl_fenics.analysis.responses.goal import Limit
from fgl_fenics.case.document import Document
from fgl_fenics.case.places import digest
from fgl_fenics.case.values import shown
from fgl_fenics.errors import InputError
from fgl_fenics.optimizers.interface import BudgetUsed, StoredState
from fgl_fenics.optimizers.registry import METHODS, required_entries
from fgl_fenics.search import checkpoint_format_1
from fgl_fenics.search.correction import Correction
from fgl_fenics.search.state import Record, Round, Row, SearchState
from fgl_fenics.study.study import Study
from meshing.arrays import Floats

FORMAT = 2

_BUDGET_KEYS = ("optimizer.generations", "optimizer.max_solves")  # in the order of `BudgetUsed`
_FREE_TO_CHANGE = ("title", "format", "output.", "stress_mesh.", "analysis.buckling", *_BUDGET_KEYS)  # keys' beginnings
_MOST_CHANGES_SHOWN = 5
_SIGNS_OF_DAMAGE = (OSError, ValueError, KeyError, TypeError, EOFError, RuntimeError, zipfile.BadZipFile)


class Damaged(Exception):
    """A checkpoint was cut off or corrupted."""


def _digest(array: Floats) -> str:
    return hashlib.sha256(array.tobytes()).hexdigest()[:12]


def identity(study: Study) -> Document:
    """The case as a checkpoint remembers it, with digests in the place of its initial design and of its solid."""
    document = study.document()
    if surface := study.spec.lattice.surface:
        document["lattice"]["outline"] = f"a solid with the digest {digest(surface)}"
    if study.initial is not None:
        document["optimizer"]["initial"] = f"a design with the digest {_digest(study.initial)}"
    return document


def _record_entries(record: Record) -> StoredState:
    facts = {"history": record.rows, "leaders": list(record.leaders)}
    arrays = {
        "best": np.array([] if record.best is None else [record.best]),
        "best_score": record.best_score,
        "leaders": np.array(list(record.leaders.values())),
    }
    return StoredState(facts, arrays)


def _read_record(stored: StoredState) -> Record:
    arrays = stored.arrays
    return Record(
        rows=[Row(*row) for row in stored.facts["history"]],
        best=arrays["best"][0] if len(arrays["best"]) else None,
        best_score=arrays["best_score"],
        leaders=dict(zip(stored.facts["leaders"], arrays["leaders"], strict=True)),
    )


def _round_entries(rounds: list[Round]) -> StoredState:
    facts = {"rounds": [(past.violation, past.score, past.generation) for past in rounds]}
    return StoredState(facts, {"rounds": np.array([past.design for past in rounds])})


def _read_rounds(stored: StoredState) -> list[Round]:
    pairs = zip(stored.arrays["rounds"], stored.facts["rounds"], strict=True)
    return [Round(design, *figures) for design, figures in pairs]


def _correction_entries(correction: Correction | None) -> StoredState:
    if correction is None:
        return StoredState({"limits": None}, {"stress_factors": np.empty(0)})
    arrays = {"stress_factors": correction.stress_factors}
    if correction.force_factors is not None:
        arrays["force_factors"] = correction.force_factors
    limits = [(limit.response, limit.bound, limit.sign) for limit in correction.limits]
    return StoredState({"limits": limits}, arrays)


def _read_correction(stored: StoredState) -> Correction:
    limits = tuple(Limit(*limit) for limit in stored.facts["limits"])
    return Correction(limits, stored.arrays["stress_factors"], stored.arrays.get("force_factors"))


class Encoder:
    """Turns the states of one case's search into the bytes of checkpoints."""

    def __init__(self, study: Study) -> None:
        header = StoredState({"format": FORMAT, "case": identity(study)})
        self._constant = header | required_entries(study.spec.optimizer.seed, study.variables.fixed.shape)

    def encode(self, state: SearchState) -> bytes:
        """The content of a checkpoint."""
        stored = self._constant
        for optimizer_state in state.optimizers:
            stored |= optimizer_state.to_stored()
        stored |= _record_entries(state.record)
        stored |= StoredState({"seconds": state.seconds})
        stored |= _round_entries(state.rounds)
        stored |= _correction_entries(state.correction)
        if state.warm_start is not None:
            stored |= StoredState(arrays={"anchor": state.warm_start})

        facts = np.frombuffer(json.dumps(stored.facts).encode(), dtype=np.uint8)
        buffer = io.BytesIO()
        np.savez(buffer, allow_pickle=False, facts=facts, **stored.arrays)
        return buffer.getvalue()


def _read_entries(path: Path) -> StoredState:
    """All that the file holds. Raises an InputError if its format is newer than ours."""
    with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        facts = json.loads(archive["facts"].tobytes())
        if facts["format"] > FORMAT:
            raise InputError(f"{path}: has format {facts['format']}, from a newer fgl-fenics. Upgrade to resume it.")
        return StoredState(facts, {name: archive[name] for name in archive if name != "facts"})


def _read_state(stored: StoredState) -> SearchState:
    """The state, with the optimisers of the method that wrote it. The file calls the warm start "anchor"."""
    method = stored.facts["case"]["optimizer"]["method"]
    state = SearchState(
        optimizers=[kind.state_type.from_stored(stored) for kind in METHODS[method]],
        record=_read_record(stored),
        seconds=stored.facts["seconds"],
        warm_start=stored.arrays.get("anchor"),
    )
    if stored.facts.get("limits") is not None:  # only a search with a correction has rounds
        state.rounds = _read_rounds(stored)
        state.correction = _read_correction(stored)
    return state


def _flattened(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Each value of a document with its full key, such as "load[0].force"."""
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _flattened(item, f"{key}.{name}".lstrip("."))
    elif isinstance(value, list) and all(isinstance(item, dict) for item in value):
        for index, item in enumerate(value):
            yield from _flattened(item, f"{key}[{index}]")
    else:
        yield key, value


def _changed_keys(before: dict[str, Any], now: dict[str, Any]) -> Iterator[str]:
    """A phrase for each key that has changed, though the search so far depends on it."""

    def described(case: dict[str, Any], key: str) -> str:
        return shown(case[key]) if key in case else "not set"

    for key in before | now:
        if before.get(key) != now.get(key) and not key.startswith(_FREE_TO_CHANGE):
            yield f"{key} was {described(before, key)} and is now {described(now, key)}"


def _exceeded_budgets(state: SearchState, now: dict[str, Any]) -> Iterator[str]:
    """A phrase for each budget that is now smaller than what the first round has used."""
    used = BudgetUsed(generations=state.rounds[0].generation) if state.rounds else state.budget_used
    for key, count in zip(_BUDGET_KEYS, used, strict=True):
        if now[key] < count:
            yield f"{key} is {now[key]}, but the search has reached {count}"


def restore(path: Path, study: Study) -> SearchState:
    """The state in a checkpoint. Raises Damaged, or an InputError if the search was one for another case."""
    try:
        stored = _read_entries(path)
        state = _read_state(stored)
    except _SIGNS_OF_DAMAGE as error:
        raise Damaged(str(error)) from None

    before = checkpoint_format_1.IMPLIED_KEYS | dict(_flattened(stored.facts["case"]))
    now = dict(_flattened(identity(study)))
    obstacles = [*_changed_keys(before, now), *_exceeded_budgets(state, now)]
    if obstacles:
        raise InputError(
            f"{path.parent}: cannot be resumed: {'; '.join(obstacles[:_MOST_CHANGES_SHOWN])}. "
            "Change it back, or start afresh with another --out."
        )
    if stored.facts["format"] == 1:
        checkpoint_format_1.migrate_state(state, study)
    return state
