"""Natural frequencies of the unloaded part, with its mass lumped at the nodes.

A mode makes K_0 - omega^2 M singular. That is the problem of linear buckling with -M in the place of K_G, so the same
solver finds it. The modes are found one at a time, by deflation, so that a repeated frequency is not missed.

A free body has a singular K_0, and is solved by inertia relief. G is its flexibility on a statically determinate
support, and P takes the rigid modes out of a motion, orthogonally in M. The forces M P x are in balance, so the
support takes none of them and adds only a rigid motion. So P G M P has the free body's elastic modes, on any support.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fgl_fenics.fem.buckling import buckle
from fgl_fenics.fem.problem import Pencil
from fgl_fenics.fem.solution import Failure
from meshing.arrays import Floats

_UNIT = 1e6  # omega is solved for in multiples of this many rad/s, which keeps its square below `buckling.NEVER`


@dataclass(frozen=True)
class Vibration:
    """The lowest modes of vibration, in rising order."""

    frequencies: Floats  # in Hz
    modes: Floats  # (modes, nodes, components), each with a largest displacement of 1


type Flexibility = Callable[[Floats], Floats]


def _relieved(flexibility: Flexibility, diagonal: Floats, rigid_modes: Floats) -> Flexibility:
    """The free body's flexibility P G P^T, from G and the diagonal of M."""
    rigid = rigid_modes.reshape(len(rigid_modes), -1)
    momenta = rigid * diagonal
    duals = np.linalg.solve(momenta @ rigid.T, momenta)  # they give the amount of each rigid mode in a motion

    def relieved(forces: Floats) -> Floats:
        balanced = forces - (rigid @ forces) @ duals
        motion = flexibility(balanced)
        return np.asarray(motion - (duals @ motion) @ rigid)

    return relieved


def vibrate(
    flexibility: Flexibility, masses: Floats, count: int, tolerance: float, rigid_modes: Floats | None = None
) -> Vibration | Failure:
    """The `count` lowest modes, for K_0^-1 as in a `Pencil` and masses (nodes, components).

    A free body gives its `rigid_modes`, which are left out, and its flexibility on a statically determinate support.
    """
    diagonal = masses.ravel()
    if rigid_modes is not None:
        flexibility = _relieved(flexibility, diagonal, rigid_modes)
    modes = np.empty((0, masses.size))
    squares = []

    def inertia(vector: Floats) -> Floats:
        """-M times the part of a vector that is M-orthogonal to the modes so far."""
        components = modes @ (diagonal * vector) / (modes**2 @ diagonal)
        return np.asarray(-(_UNIT**2) * diagonal * (vector - components @ modes))

    for seed in range(count):
        start = np.random.default_rng(seed).standard_normal(masses.size)
        lowest = buckle(Pencil(flexibility, inertia), masses.shape, 1, tolerance, start)
        if isinstance(lowest, Failure):
            return lowest
        squares.append(lowest.factors[0])
        modes = np.vstack([modes, lowest.modes[0].ravel()])
    return Vibration(np.sqrt(squares) * _UNIT / math.tau, modes.reshape(count, *masses.shape))
