"""Linear buckling: the smallest positive factor at which K_0 + factor K_G is singular."""

from dataclasses import dataclass

import numpy as np

from fgl_fenics.mechanics.problem import Failure, Pencil
from meshing.arrays import Floats

NEVER = 1e9  # the factor of a structure that no multiple of its load buckles


@dataclass(frozen=True)
class Buckling:
    """The lowest modes, in rising order."""

    factors: Floats
    modes: Floats  # (modes, nodes, 2), each with a largest displacement of 1


def buckle(pencil: Pencil, nodes: int, count: int = 1) -> Buckling | Failure:
    """The largest eigenvalues of -K_0^-1 K_G are the reciprocals of the lowest factors."""
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

    def apply(vector: Floats) -> Floats:
        return pencil.flexibility(-pencil.stress_stiffness(vector))

    start = apply(np.random.default_rng(0).standard_normal(2 * nodes))
    if not start.any():
        return Buckling(np.full(count, NEVER), np.zeros((count, nodes, 2)))
    operator = LinearOperator((2 * nodes, 2 * nodes), apply, dtype=float)
    try:
        values, vectors = eigs(operator, count, which="LR", v0=start, tol=1e-9, maxiter=300)
    except ArpackError:
        return Failure(unstable=False, reached=1.0)
    order = np.argsort(-values.real)
    modes = vectors.real.T[order].reshape(count, nodes, 2)
    flat = modes.reshape(count, -1)
    sign = np.sign(flat[np.arange(count), np.abs(flat).argmax(axis=1)])
    modes = modes * (sign / np.linalg.norm(modes, axis=2).max(axis=1))[:, None, None]
    return Buckling(1 / np.maximum(values.real[order], 1 / NEVER), modes)
