"""Linear buckling: the smallest positive factor at which K_0 + factor K_G is singular."""

from dataclasses import dataclass

import numpy as np

from fgl_fenics.fem.problem import Pencil
from fgl_fenics.fem.solution import Failure
from meshing.arrays import Floats

NEVER = 1e9  # the factor of a structure that no multiple of its load buckles


@dataclass(frozen=True)
class Buckling:
    """The lowest modes, in rising order."""

    factors: Floats
    modes: Floats  # (modes, nodes, 2), each with a largest displacement of 1


def buckle(
    pencil: Pencil, shape: tuple[int, ...], count: int = 1, tolerance: float = 1e-9, start: Floats | None = None
) -> Buckling | Failure:
    """The largest eigenvalues of -K_0^-1 K_G are the reciprocals of the lowest factors.

    `shape` is that of a mode, and `start` a guess at the first.
    """
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

    def apply(vector: Floats) -> Floats:
        return pencil.flexibility(-pencil.stress_stiffness(vector))

    size = shape[0] * shape[1]
    start = apply(np.random.default_rng(0).standard_normal(size) if start is None else start.ravel())
    if not start.any():
        return Buckling(np.full(count, NEVER), np.zeros((count, *shape)))
    operator = LinearOperator((size, size), apply, dtype=float)
    try:
        values, vectors = eigs(operator, count, which="LR", v0=start, tol=tolerance, maxiter=300)
    except ArpackError:
        return Failure(unstable=False, reached=1.0)
    order = np.argsort(-values.real)
    modes = vectors.real.T[order].reshape(count, *shape)
    flat = modes.reshape(count, -1)
    sign = np.sign(flat[np.arange(count), np.abs(flat).argmax(axis=1)])
    modes = modes * (sign / np.linalg.norm(modes, axis=2).max(axis=1))[:, None, None]
    return Buckling(1 / np.maximum(values.real[order], 1 / NEVER), modes)
