"""The paper's genetic algorithm (Agrawal and Agrawal, arXiv 2604.03713).

The first generation is drawn from the random fields. Each later one keeps the best designs of the last, its elites,
and fills up with children: parents are picked by tournament, crossed and mutated (see `genetic_operators`). Those
operators act on each value alone and so roughen a field, which is why every child is then projected onto smooth fields.

The distribution indices of crossover and mutation grow with the generation g, so that steps get smaller:

    eta(g) = eta (1 + eta_growth (1 - exp(-g / eta_generations)))
"""

import math
from dataclasses import dataclass, fields

import numpy as np

from fgl_fenics.optimizers.evolution import Evolution, EvolutionState
from fgl_fenics.optimizers.genetic_operators import polynomial_mutation, simulated_binary_crossover, tournament
from fgl_fenics.optimizers.interface import THICKNESS, Generation, Population, ScoreRequest, Setup
from fgl_fenics.optimizers.scores import best_first, no_scores
from meshing.arrays import Floats

_VARIANT_RANGE = 0.5  # a later round starts with copies of the winner that are up to this share thinner or thicker


@dataclass(frozen=True)
class GeneticSettings:
    """The keys of the case's table [optimizer] that the genetic algorithm reads."""

    population: int  # the designs in a generation
    tournament: int  # the designs that compete to be one parent
    elites: int  # the best designs, which pass unchanged to the next generation
    crossover_probability: float  # for each pair of parents
    crossover_eta: float  # the distribution index of crossover, before it grows
    mutation_probability: float  # for each value of a child
    mutation_eta: float  # the distribution index of mutation, before it grows
    eta_growth: float  # the share of their first values by which both indices grow in the end
    eta_generations: float  # the time constant of that growth, in generations


class GeneticAlgorithm(Evolution[EvolutionState]):
    """The genetic algorithm, with one request for each generation."""

    name = "ga"
    state_type = EvolutionState

    def __init__(self, setup: Setup, state: EvolutionState) -> None:
        super().__init__(setup, state)
        self._settings = GeneticSettings(**{key.name: setup.settings[key.name] for key in fields(GeneticSettings)})
        self._space = setup.problem.space
        self._asked: Floats = np.empty(0)

    def ask(self) -> ScoreRequest:
        population = self.state.population
        if self.state.generation == 0:
            self._asked = self._first_designs()
        elif not len(population.scores):  # a new round has begun, and the old designs need new scores
            self._asked = population.designs
        else:
            self._asked = self._children()
        return ScoreRequest(self._asked, exact_if_beats=self._worst_elite_score())

    def tell(self, reply: Floats) -> Generation:
        old = self.state.population
        elites = min(self._settings.elites, len(old.scores))
        designs = np.concatenate([old.designs[:elites], self._asked])
        scores = np.vstack([old.scores[:elites], reply])
        order = best_first(scores)
        self.state.population = Population(designs[order], scores[order])
        self.state.generation += 1
        return Generation(self.name, self._asked, reply)

    def prepare_next_round(self, winner: Floats) -> None:
        """Replace the worse half of the population by thinner and thicker copies of the winner, most close to it."""
        old_designs = self.state.population.designs
        count = max(len(old_designs) // 2, 1)
        offsets = np.linspace(-1, 1, count)
        variants = np.repeat(winner[None], count, axis=0)
        variants[:, THICKNESS] *= 1 + _VARIANT_RANGE * offsets[:, None] ** 3
        designs = np.concatenate([old_designs[:-count], variants.clip(self._space.low, self._space.high)])
        self.state.population = Population(designs, no_scores())

    def _first_designs(self) -> Floats:
        """Samples of the random fields, of which one gives way to the initial design if there is one."""
        space = self._space
        designs = space.sample(self.state.rng, self._settings.population)
        if self.setup.initial is not None:
            designs[0] = np.clip(self.setup.initial, space.low, space.high)
        return designs

    def _children(self) -> Floats:
        """The new designs of a generation, by selection, crossover, mutation and projection."""
        settings = self._settings
        space = self._space
        rng = self.state.rng
        count = settings.population - settings.elites
        eta_factor = 1 + settings.eta_growth * (1 - math.exp(-self.state.generation / settings.eta_generations))

        parent_count = count + count % 2  # they come in pairs
        winners = tournament(rng, settings.population, settings.tournament, parent_count)
        parents = self.state.population.designs[winners]
        children = simulated_binary_crossover(
            rng, parents[::2], parents[1::2], settings.crossover_eta * eta_factor, settings.crossover_probability
        )
        mutants = polynomial_mutation(
            rng,
            children[:count],
            space.low,
            space.high,
            settings.mutation_eta * eta_factor,
            settings.mutation_probability,
        )
        return space.project(mutants)

    def _worst_elite_score(self) -> Floats | None:
        """The score that a child must beat to become an elite. An elite lives on, so its score has to be exact."""
        scores = self.state.population.scores
        elites = self._settings.elites
        return scores[elites - 1] if 0 < elites <= len(scores) else None
