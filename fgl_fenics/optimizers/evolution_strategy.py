"""CMA-ES, from the library cmaes, with ask and tell on designs. It sees only their ranks."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fgl_fenics import thresholds
from fgl_fenics.optimizers.genetic import Population
from fgl_fenics.optimizers.scores import best_first
from meshing.arrays import Floats

_OVERSHOOT = 3.0  # the share that is added to an objective, for each unit of overshoot
_STATE = ("_mean", "_sigma", "_C", "_p_sigma", "_pc", "_g")

# From points (n, variables) to designs, and to the mean square of what clipping took from each, over its range.
type Decoder = Callable[[Floats], tuple[Floats, Floats]]


class EvolutionStrategy:
    """The library's object is made anew for each step from `strategy`, which is all that has to be stored."""

    def __init__(self, size: int, designs: Decoder, state: Population, start: Floats, step: float) -> None:
        """The first designs include that of `start` itself."""
        self._size, self._designs, self.state, self._start, self._step = size, designs, state, start, step
        self._points, self._overshoot = np.empty((0, len(start))), np.empty(0)

    def _optimiser(self) -> Any:
        from cmaes import CMA, SepCMA

        mean = np.pad(self._start, (0, max(2 - len(self._start), 0)))
        optimiser = (CMA if len(mean) <= thresholds.FULL_COVARIANCE_VARIABLES else SepCMA)(
            mean, self._step, population_size=self._size
        )
        for name, value in self.state.strategy.items():
            setattr(optimiser, name, value.copy() if value.ndim else value.item())
        return optimiser

    def ask(self) -> Floats:
        optimiser = self._optimiser()
        optimiser.reseed_rng(int(self.state.rng.integers(2**32)))
        self._points = np.array([optimiser.ask() for _ in range(self._size)])
        if not self.state.strategy:
            self._points[0] = optimiser.mean
        designs, self._overshoot = self._designs(self._points[:, : len(self._start)])
        return designs

    def tell(self, designs: Floats, scores: Floats) -> None:
        """Unchecked, the fields would grow far past their bounds, and clipping would leave them steep."""
        penalised = scores.copy()
        penalised[:, 2] += np.abs(scores[:, 2]) * _OVERSHOOT * self._overshoot
        optimiser, order, state = self._optimiser(), best_first(penalised), self.state
        optimiser.tell([(self._points[k], rank) for rank, k in enumerate(order)])
        state.strategy = {name: np.array(getattr(optimiser, name)) for name in _STATE}
        state.designs, state.scores = designs[order], scores[order]
