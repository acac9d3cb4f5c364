"""Checkpoints are a released format: their names stay, and those of format 1 are migrated."""

import io
import json
from pathlib import Path

import numpy as np
import pytest

from fgl_fenics import thresholds
from fgl_fenics.errors import InputError
from fgl_fenics.optimizers.registry import METHODS
from fgl_fenics.results.stored import stored_study
from fgl_fenics.search import checkpoint
from fgl_fenics.search.state import SearchState
from tests.helpers import ROOT, small

FORMAT_1 = ROOT / "tests/stored/format-1"
FORMAT_2 = ROOT / "tests/stored/format-2/warped"


def entries(content):
    """A checkpoint's JSON, and its other arrays."""
    arrays = dict(np.load(io.BytesIO(content)))
    return json.loads(arrays.pop("facts").tobytes()), arrays


def restore_format_1(changes):
    study = stored_study(FORMAT_1, {"optimizer.exact_ranking": True} | changes, {})
    return checkpoint.restore(FORMAT_1 / "checkpoint.npz", study)


def test_a_released_checkpoint_is_written_back_as_it_was():
    path = FORMAT_2 / "checkpoint.npz"
    study = stored_study(FORMAT_2, {}, {})
    written = checkpoint.Encoder(study).encode(checkpoint.restore(path, study))
    (facts, arrays), released = entries(written), entries(path.read_bytes())
    assert facts["case"]["format"] == 3  # the case is read as the present format, which only adds keys
    facts["case"]["format"] = 2
    np.testing.assert_equal((facts, arrays), released)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_writes_the_entries_that_format_2_requires(method):
    study = small({"optimizer.method": method})
    facts, arrays = entries(checkpoint.Encoder(study).encode(SearchState.fresh(study)))
    assert set(facts) >= {"format", "case", "generation", "rng", "history", "leaders", "ended", "seconds", "rounds"}
    assert set(arrays) >= {"designs", "scores", "best", "best_score", "leaders", "rounds", "stress_factors"}


def test_another_method_is_refused_and_not_taken_for_damage():
    study = small({"optimizer.method": "gradient"})
    path = Path("checkpoint.npz")
    path.write_bytes(checkpoint.Encoder(study).encode(SearchState.fresh(study)))
    with pytest.raises(InputError, match=r"optimizer\.method was .*gradient.* and is now .*cma-es"):
        checkpoint.restore(path, small({"optimizer.method": "cma-es"}))


def test_iterates_of_format_1_join_the_record_only_if_they_cannot_be_replayed(monkeypatch):
    replayed = restore_format_1({})
    assert len(replayed.record.rows) == 4 and replayed.budget_used.solves == 12

    monkeypatch.setattr(thresholds, "DENSE_FIELD_NODES", 0)
    closed = restore_format_1({})
    assert [row.method for row in closed.record.rows[4:]] == ["gradient"] * 2 and closed.budget_used.solves == 0
    assert len(restore_format_1({"optimizer.generations": 5}).record.rows) == 4
