"""The driver and the checkpoint serve any optimiser in the registry."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from fgl_fenics.analysis.model import Model
from fgl_fenics.errors import InputError
from fgl_fenics.optimizers.evolution import Evolution, EvolutionState
from fgl_fenics.optimizers.interface import Generation, ScoreRequest, StoredState
from fgl_fenics.optimizers.registry import METHODS
from fgl_fenics.runtime.ranks import Team
from fgl_fenics.search import checkpoint
from fgl_fenics.search.search import Search
from fgl_fenics.search.state import SearchState
from tests.helpers import small


@dataclass
class RandomState(EvolutionState):
    batch: int = 2

    @classmethod
    def from_stored(cls, stored):
        state = super().from_stored(stored)
        state.batch = stored.facts["batch"]
        return state

    def to_stored(self):
        return super().to_stored() | StoredState({"batch": self.batch})


class RandomSearch(Evolution[RandomState]):
    """Draws one more design in each generation."""

    name = "random"
    state_type = RandomState

    def ask(self):
        self.designs = self.setup.problem.space.sample(self.state.rng, self.state.batch)
        return ScoreRequest(self.designs)

    def tell(self, reply):
        self.state.generation += 1
        self.state.batch += 1
        return Generation(self.name, self.designs, reply)

    def prepare_next_round(self, winner):
        pass


def record_of(study, resume_every_generation):
    """The record of a whole round, which may be stored and restored after each generation."""
    team = Team()
    model = Model.on(study.part, study.spec.mesh)
    path = Path("checkpoint.npz")

    def job():
        search = Search(study, model, SearchState.fresh(study), team)
        while not search.done:
            for _ in search.generations():
                if resume_every_generation:
                    path.write_bytes(checkpoint.Encoder(study).encode(search.state))
                    search = Search(study, model, checkpoint.restore(path, study), team)
                    break
        return search.record

    return team.run_job(job, study.functions)


def assert_resuming_changes_nothing(study):
    unbroken = record_of(study, resume_every_generation=False)
    resumed = record_of(study, resume_every_generation=True)
    np.testing.assert_equal(resumed.rows, unbroken.rows)
    assert np.array_equal(resumed.best, unbroken.best)
    return unbroken


@pytest.mark.parametrize("method", METHODS)
def test_a_search_that_is_resumed_after_every_generation_is_an_unbroken_one(method):
    settings = {"optimizer.method": method, "optimizer.population": 24, "optimizer.starts": 2}
    assert_resuming_changes_nothing(small(settings | {"optimizer.max_solves": 14}))


def test_a_new_optimiser_needs_only_its_line_in_the_registry(monkeypatch):
    monkeypatch.setitem(METHODS, "ga", (RandomSearch,))
    rows = assert_resuming_changes_nothing(small({"constraint": []})).rows
    assert [(row.method, row.solves) for row in rows] == [("random", solves) for solves in (2, 5, 9, 14)]


def test_the_schema_offers_every_method_of_the_registry():
    with pytest.raises(InputError) as refusal:
        small({"optimizer.method": "?"})
    assert all(method in str(refusal.value) for method in METHODS)
