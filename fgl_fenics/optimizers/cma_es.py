"""CMA-ES, the evolution strategy with covariance matrix adaptation, from the library `cmaes`.

It draws points of the smooth space from a normal distribution, and moves that distribution towards the best of them.
A point's design is clipped to the bounds and repaired before it is scored. The library is told only the order of the
scores, so constraints are handled as `scores.py` ranks them, just as in the genetic algorithm.

Clipping hides how far a point lies past the bounds. Unchecked, the fields would grow far past them, and be left steep.
So the designs are ranked with the objective f replaced by

    f + 3 |f| overshoot,    overshoot = mean(((unclipped - clipped) / (high - low)) ^ 2)
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from fgl_fenics import thresholds
from fgl_fenics.optimizers.evolution import Evolution, EvolutionState
from fgl_fenics.optimizers.interface import Findings, Generation, Population, ScoreRequest, Setup, StoredState
from fgl_fenics.optimizers.scores import OBJECTIVE, best_first
from meshing.arrays import Floats

_OVERSHOOT_PENALTY = 3.0  # the share that is added to an objective, for each unit of overshoot
_FIRST_SPREAD = 0.3  # the standard deviation of the first designs, as a share of each value's range
_LATER_SPREAD_DIVISOR = 3  # a later round's first spread is smaller by this factor
_NO_RANGE = 1e-300  # stands for the range of a fixed value, so that one can divide by it

# CMA-ES gains more from many small updates than from few large ones, so a generation's designs are split among several.
_DESIGNS_PER_UPDATE = 12  # a generation has one update for so many designs,
_MOST_UPDATES = 5  # up to this many
_FEWEST_DESIGNS = 6  # in an update, however small the population is

# The attributes of the library's object that change: mean, step size, covariance, two evolution paths and a counter.
_DISTRIBUTION = ("_mean", "_sigma", "_C", "_p_sigma", "_pc", "_g")
_STORED_PREFIX = "strategy"  # of their names in a checkpoint


@dataclass
class CmaState(EvolutionState):
    """The state of CMA-ES. Its population is that of the last update."""

    distribution: dict[str, Floats] = field(default_factory=dict)  # empty until a round's first update

    @classmethod
    def from_stored(cls, stored: StoredState) -> Self:
        state = super().from_stored(stored)
        for name, array in stored.arrays.items():
            if name.startswith(_STORED_PREFIX):
                state.distribution[name.removeprefix(_STORED_PREFIX)] = array
        return state

    def to_stored(self) -> StoredState:
        arrays = {_STORED_PREFIX + name: array for name, array in self.distribution.items()}
        return super().to_stored() | StoredState(arrays=arrays)


class _Sample(NamedTuple):
    """The points that were drawn for one update."""

    points: Floats  # (samples, variables), in the smooth space
    designs: Floats  # their designs, clipped and repaired
    overshoot: Floats  # how far each lay past the bounds, as defined at the top of this module


class CmaEs(Evolution[CmaState]):
    """CMA-ES, with one request for each update of its distribution, and up to five of those in a generation."""

    name = "cma-es"
    state_type = CmaState

    _first_mean: Floats
    _first_step_size: float
    _sample: _Sample

    def __init__(self, setup: Setup, state: CmaState) -> None:
        super().__init__(setup, state)
        population: int = setup.settings["population"]
        self._updates_per_generation = min(max(population // _DESIGNS_PER_UPDATE, 1), _MOST_UPDATES)
        self._sample_size = max(population // self._updates_per_generation, _FEWEST_DESIGNS)
        space = setup.problem.space
        self._ranges = (space.high - space.low).clip(_NO_RANGE)
        self._designs: list[Floats] = []  # of each update so far in this generation
        self._scores: list[Floats] = []

    def start(self, findings: Findings) -> None:
        """Centre the first distribution on the initial or the uniform design, and scale it to the bounds."""
        problem = self.setup.problem
        smooth_space = problem.smooth_space
        initial = self.setup.initial
        self._first_mean = smooth_space.nearest(problem.uniform_design() if initial is None else initial)

        unit_sample = np.random.default_rng(0).standard_normal(len(self._first_mean))
        change = (smooth_space.unclipped(unit_sample) - smooth_space.origin) / self._ranges
        unit_spread = float(change[self._ranges > _NO_RANGE].std()) or 1.0
        spread = _FIRST_SPREAD / _LATER_SPREAD_DIVISOR if self.setup.previous_round else _FIRST_SPREAD
        self._first_step_size = spread / unit_spread

    def ask(self) -> ScoreRequest:
        strategy = self._strategy()
        strategy.reseed_rng(int(self.state.rng.integers(2**32)))
        points = np.array([strategy.ask() for _ in range(self._sample_size)])
        if not self.state.distribution:  # the start itself is among the first designs
            points[0] = strategy.mean
        self._sample = self._decoded(points)
        return ScoreRequest(self._sample.designs)

    def tell(self, reply: Floats) -> Generation | None:
        self._update(reply)
        self._designs.append(self._sample.designs)
        self._scores.append(reply)
        if len(self._scores) < self._updates_per_generation:
            return None
        generation = Generation(self.name, np.concatenate(self._designs), np.concatenate(self._scores))
        self._designs.clear()
        self._scores.clear()
        self.state.generation += 1
        return generation

    def prepare_next_round(self, winner: Floats) -> None:
        """Forget the distribution. The next round centres a new one on the winner, which is its initial design."""
        self.state.distribution = {}

    def _strategy(self) -> Any:
        """The library's object. It is made anew from the state each time, so nothing else has to be stored."""
        from cmaes import CMA, SepCMA

        padding = max(2 - len(self._first_mean), 0)  # the library is given two variables at least
        mean = np.pad(self._first_mean, (0, padding))
        kind = CMA if len(mean) <= thresholds.FULL_COVARIANCE_VARIABLES else SepCMA
        strategy = kind(mean, self._first_step_size, population_size=self._sample_size)
        for name, value in self.state.distribution.items():
            setattr(strategy, name, value.copy() if value.ndim else value.item())
        return strategy

    def _decoded(self, points: Floats) -> _Sample:
        """The points with their designs, and with how far each lay past the bounds."""
        problem = self.setup.problem
        smooth_space = problem.smooth_space
        unpadded = points[:, : len(self._first_mean)]
        unclipped = np.array([smooth_space.unclipped(point) for point in unpadded])
        clipped = np.clip(unclipped, smooth_space.low, smooth_space.high)
        ranges = np.where(self._ranges > _NO_RANGE, self._ranges, np.inf)
        overshoot = (((unclipped - clipped) / ranges) ** 2).mean(axis=(1, 2))
        return _Sample(points, problem.repaired(clipped), overshoot)

    def _update(self, scores: Floats) -> None:
        """Move the distribution towards the best points of the last sample."""
        sample = self._sample
        penalised = scores.copy()
        penalised[:, OBJECTIVE] += np.abs(scores[:, OBJECTIVE]) * _OVERSHOOT_PENALTY * sample.overshoot
        order = best_first(penalised)
        strategy = self._strategy()
        strategy.tell([(sample.points[index], place) for place, index in enumerate(order)])
        self.state.distribution = {name: np.array(getattr(strategy, name)) for name in _DISTRIBUTION}
        self.state.population = Population(sample.designs[order], scores[order])
