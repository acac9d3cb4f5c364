"""Linear buckling: the smallest positive factor on the load at which K_0 + factor K_G is singular.

K_0 is the elastic stiffness, and K_G the stress stiffness of the linear solution. The reciprocals of the lowest
factors are the largest eigenvalues of -K_0^-1 K_G. So Arnoldi's method finds them with the factor of K_0 that the
linear solve has left, and needs no other.
"""

from dataclasses import dataclass

import numpy as np

from fgl_fenics.fem.problem import Pencil
from fgl_fenics.fem.solution import Failure
from meshing.arrays import Floats

NEVER = 1e9  # the factor of a structure that no multiple of its load buckles
_MAX_RESTARTS = 300  # of Arnoldi's method


@dataclass(frozen=True)
class Buckling:
    """The lowest buckling modes, in rising order."""

    factors: Floats
    modes: Floats  # (modes, nodes, components), each with a largest displacement of 1


def _normalised(modes: Floats) -> Floats:
    """The modes, scaled so that the node that moves most moves by 1, and the largest entry is positive."""
    flat = modes.reshape(len(modes), -1)
    signs = np.sign(flat[np.arange(len(modes)), np.abs(flat).argmax(axis=1)])
    largest = np.linalg.norm(modes, axis=2).max(axis=1)
    return np.asarray(modes * (signs / largest)[:, None, None])


def buckle(
    pencil: Pencil, shape: tuple[int, ...], count: int = 1, tolerance: float = 1e-9, start: Floats | None = None
) -> Buckling | Failure:
    """The `count` lowest modes of a pencil. `shape` is that of a mode, and `start` a guess at the first.

    A mode that no positive load buckles gets the factor `NEVER`. If ARPACK fails, the result is a `Failure`.
    """
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

    def apply(vector: Floats) -> Floats:
        return pencil.flexibility(-pencil.stress_stiffness(vector))

    size = shape[0] * shape[1]
    if start is None:
        start = np.random.default_rng(0).standard_normal(size)
    start = apply(start.ravel())
    if not start.any():  # nothing is stressed
        return Buckling(np.full(count, NEVER), np.zeros((count, *shape)))
    operator = LinearOperator((size, size), apply, dtype=float)
    try:
        reciprocals, vectors = eigs(operator, count, which="LR", v0=start, tol=tolerance, maxiter=_MAX_RESTARTS)
    except ArpackError:
        return Failure(unstable=False, reached=1.0)
    order = np.argsort(-reciprocals.real)
    factors = 1 / np.maximum(reciprocals.real[order], 1 / NEVER)
    return Buckling(factors, _normalised(vectors.real.T[order].reshape(count, *shape)))
