"""Natural frequencies of the unloaded part, with its mass lumped at the nodes."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fgl_fenics.fem.buckling import buckle
from fgl_fenics.fem.problem import Pencil
from fgl_fenics.fem.solution import Failure
from meshing.arrays import Floats

_RATE = 1e6  # in rad/s: the unit that keeps every squared frequency below `buckling.NEVER`


@dataclass(frozen=True)
class Vibration:
    """The lowest modes, in rising order."""

    frequencies: Floats  # in Hz
    modes: Floats  # (modes, nodes, components), each with a largest displacement of 1


def vibrate(
    flexibility: Callable[[Floats], Floats], masses: Floats, count: int, tolerance: float
) -> Vibration | Failure:
    """For masses (nodes, components). Each mode is sought apart from those before, so a repeated one is not missed."""
    squares, modes, flat = [], np.empty((0, masses.size)), masses.ravel()

    def inertia(vector: Floats) -> Floats:
        return np.asarray(-(_RATE**2) * flat * (vector - (modes @ (flat * vector) / (modes**2 @ flat)) @ modes))

    for seed in range(count):
        start = np.random.default_rng(seed).standard_normal(masses.size)
        found = buckle(Pencil(flexibility, inertia), (len(masses), masses.shape[1]), 1, tolerance, start)
        if isinstance(found, Failure):
            return found
        squares.append(found.factors[0])
        modes = np.vstack([modes, found.modes[0].ravel()])
    return Vibration(np.sqrt(squares) * _RATE / math.tau, modes.reshape(count, *masses.shape))
