"""The paper's genetic algorithm: random fields at the start, and a projection after each mutation."""

import math
from dataclasses import dataclass, field

import numpy as np

from fgl_fenics.fields.space import DesignSpace
from fgl_fenics.optimizers import operators
from fgl_fenics.optimizers.scores import best_first
from meshing.arrays import Floats


@dataclass(frozen=True)
class GeneticSettings:
    """As the keys of [optimizer]."""

    population: int
    tournament: int
    elites: int
    crossover_probability: float
    crossover_eta: float
    mutation_probability: float
    mutation_eta: float
    eta_growth: float
    eta_generations: float


@dataclass
class Population:
    """All the state of an algorithm. Designs are sorted with the best first."""

    rng: np.random.Generator
    generation: int
    designs: Floats
    scores: Floats
    strategy: dict[str, Floats] = field(default_factory=dict)  # that of CMA-ES


class GeneticAlgorithm:
    def __init__(
        self, settings: GeneticSettings, space: DesignSpace, state: Population, initial: Floats | None
    ) -> None:
        self._settings, self._space, self.state, self._initial = settings, space, state, initial

    def ask(self) -> Floats:
        """The designs that the next generation needs scored."""
        settings, space, state = self._settings, self._space, self.state
        if state.generation == 0:
            designs = space.sample(state.rng, settings.population)
            if self._initial is not None:
                designs[0] = np.clip(self._initial, space.low, space.high)
            return designs
        if not len(state.scores):  # the goal has changed
            return state.designs
        count = settings.population - settings.elites
        growth = 1 + settings.eta_growth * (1 - math.exp(-state.generation / settings.eta_generations))
        parents = state.designs[
            operators.tournament(state.rng, settings.population, settings.tournament, count + count % 2)
        ]
        children = operators.simulated_binary_crossover(
            state.rng, parents[::2], parents[1::2], settings.crossover_eta * growth, settings.crossover_probability
        )
        mutants = operators.polynomial_mutation(
            state.rng,
            children[:count],
            space.low,
            space.high,
            settings.mutation_eta * growth,
            settings.mutation_probability,
        )
        return space.project(mutants)

    def tell(self, designs: Floats, scores: Floats) -> None:
        state, elites = self.state, min(self._settings.elites, len(self.state.scores))
        designs, scores = np.concatenate([state.designs[:elites], designs]), np.vstack([state.scores[:elites], scores])
        order = best_first(scores)
        state.designs, state.scores, state.generation = designs[order], scores[order], state.generation + 1
