"""What the evolutionary optimisers share: a population, a random generator, and a budget of generations."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fgl_fenics.optimizers.interface import (
    LATER_ROUND_DIVISOR,
    BudgetUsed,
    Optimizer,
    Population,
    ScoreRequest,
    StoredState,
)
from fgl_fenics.optimizers.scores import no_scores
from meshing.arrays import Floats

_FEWEST_LATER_GENERATIONS = 5  # in a later round, however short the first was


@dataclass
class EvolutionState:
    """The state of an evolutionary optimiser. One that needs more extends it."""

    rng: np.random.Generator  # the source of every random draw, so that a resumed run makes the same ones
    generation: int  # how many are complete, over all rounds
    population: Population

    @classmethod
    def fresh(cls, seed: int, shape: tuple[int, ...]) -> Self:
        return cls(np.random.default_rng(seed), 0, Population(np.empty((0, *shape)), no_scores()))

    @classmethod
    def from_stored(cls, stored: StoredState) -> Self:
        rng = np.random.default_rng()
        rng.bit_generator.state = stored.facts["rng"]
        population = Population(stored.arrays["designs"], stored.arrays["scores"])
        return cls(rng, stored.facts["generation"], population)

    def to_stored(self) -> StoredState:
        facts = {"generation": self.generation, "rng": self.rng.bit_generator.state}
        arrays = {"designs": self.population.designs, "scores": self.population.scores}
        return StoredState(facts, arrays)

    @property
    def budget_used(self) -> BudgetUsed:
        return BudgetUsed(generations=self.generation)


class Evolution[State: EvolutionState](Optimizer[State, ScoreRequest, Floats]):
    """An optimiser that needs only scores, and runs for `optimizer.generations`.

    Its `tell` adds one to `state.generation` whenever it returns a generation.
    """

    @property
    def _last_generation(self) -> int:
        """The generation with which this round ends."""
        generations: int = self.setup.settings["generations"]
        previous = self.setup.previous_round
        if previous is None:
            return generations
        return previous.generations + max(generations // LATER_ROUND_DIVISOR, _FEWEST_LATER_GENERATIONS)

    @property
    def generations_left(self) -> int:
        return max(self._last_generation - self.state.generation, 0)

    @property
    def done(self) -> bool:
        return self.generations_left == 0
