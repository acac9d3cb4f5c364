"""The genetic operators: tournament selection, simulated binary crossover and polynomial mutation.

They act on arrays whose first axis counts designs. Below, u is drawn uniformly from [0, 1) for each value of a design,
and eta is an operator's distribution index: the larger it is, the closer children stay to their parents.

Tournament selection draws some designs at random, with replacement, and takes the best of them.

Simulated binary crossover (Deb and Agrawal) spreads two children about the mean of their parents p1 and p2:

    beta = (2 u) ^ (1 / (eta + 1))                if u <= 1/2
    beta = (1 / (2 (1 - u))) ^ (1 / (eta + 1))    otherwise
    c1 = p1 + (1 - beta) (p2 - p1) / 2
    c2 = p2 - (1 - beta) (p2 - p1) / 2

Polynomial mutation, in Deb's bounded form, moves a value x down if u <= 1/2, and up otherwise. With `room` the distance
from x to the bound on that side, as a share of the range:

    v = 2 min(u, 1 - u)
    delta = 1 - (v + (1 - v) (1 - room) ^ (eta + 1)) ^ (1 / (eta + 1))
    x' = x -/+ delta (high - low)

As delta is at most `room`, a mutant stays within its bounds.
"""

import numpy as np

from meshing.arrays import Floats, Ints


def tournament(rng: np.random.Generator, population: int, size: int, count: int) -> Ints:
    """The winners of `count` tournaments among `size` designs each, in a population sorted with the best first."""
    entrants = rng.integers(population, size=(count, size))
    return np.asarray(entrants.min(axis=1))


def simulated_binary_crossover(
    rng: np.random.Generator, mothers: Floats, fathers: Floats, eta: float, probability: float
) -> Floats:
    """Two children for each pair of parents. A pair is crossed with this probability, and otherwise copied.

    The children may leave the bounds.
    """
    u = rng.random(mothers.shape)
    beta = np.where(u <= 0.5, 2 * u, 0.5 / (1 - u)) ** (1 / (eta + 1))
    is_copied = rng.random(len(mothers)) >= probability
    beta[is_copied] = 1
    shift = (1 - beta) * (fathers - mothers) / 2
    return np.concatenate([mothers + shift, fathers - shift])


def polynomial_mutation(
    rng: np.random.Generator, designs: Floats, low: Floats, high: Floats, eta: float, probability: float
) -> Floats:
    """The designs clipped to their bounds, with each value that is not fixed then mutated with this probability."""
    mutants = np.clip(designs, low, high).reshape(-1)
    chosen = np.flatnonzero((rng.random(designs.shape) < probability) & (high > low))
    x = mutants[chosen]
    lower = low.take(chosen % low.size)  # `chosen` indexes all designs, flattened, and the bounds are those of one
    upper = high.take(chosen % low.size)

    u = rng.random(len(x))
    goes_down = u <= 0.5
    room = np.where(goes_down, x - lower, upper - x) / (upper - lower)
    v = 2 * np.minimum(u, 1 - u)
    delta = 1 - (v + (1 - v) * (1 - room) ** (eta + 1)) ** (1 / (eta + 1))
    mutants[chosen] = np.clip(x + np.where(goes_down, -delta, delta) * (upper - lower), lower, upper)
    return mutants.reshape(designs.shape)
