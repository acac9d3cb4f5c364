"""Pian and Sumihara's element in plain NumPy, with a St Venant-Kirchhoff material. It shares no code with the engines.

In each element the stress is S = P beta, with five parameters. With the Green strain E less the thermal strain,

    H = integral of P^T C^-1 P,    g(u) = integral of P^T E(u),    beta = H^-1 g,

so the element's energy is g^T H^-1 g / 2. As g is quadratic in u, g = G u + u^T Q u / 2 - g_heat, with fixed G and Q.
There is no hourglass control. Tensors are in Voigt's order xx, yy, xy, with the engineering shear strain.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import splu

_CORNERS = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
_GAUSS = _CORNERS / 3**0.5
_LONGEST_STEP = 0.1  # of the load
_SHORTEST_STEP = 2e-5  # where no longer one succeeds, the path has ended
_ITERATIONS = 8
_TOLERANCE = 1e-7  # of the displacement, on a correction
_CONTRACTION = 0.5  # a correction that is a larger share of the one before may be on its way to another branch


@dataclass(frozen=True)
class PlaneProblem:
    """Of unit depth."""

    points: np.ndarray  # (nodes, 2)
    quads: np.ndarray  # (elements, 4), anticlockwise
    given: np.ndarray  # (nodes, 2): the supports' displacements, and NaN where a node is free
    forces: np.ndarray  # (nodes, 2)
    young: float
    nu: float
    plane_strain: bool = False
    nonlinear: bool = False
    thermal_strain: float = 0.0


class Equilibrium(NamedTuple):
    displacement: np.ndarray  # (nodes, 2)
    load: float  # the share that was reached: less than 1 if the stable path ends before


def _shape_derivatives(xi, eta):
    """(4, 2): of each corner's shape function, by xi and eta."""
    a, b = _CORNERS.T
    return np.column_stack([a * (1 + b * eta), b * (1 + a * xi)]) / 4


def _stress_modes(corners, xi, eta):
    """P as (elements, 3, 5): three constant stresses, and a normal stress along each axis that is linear across it."""
    axes = corners.mT @ _shape_derivatives(0, 0)
    x, y = axes[:, 0], axes[:, 1]
    along_axes = np.stack([x * x, y * y, x * y], axis=1)
    constant = np.broadcast_to(np.eye(3), (len(corners), 3, 3))
    return np.concatenate([constant, along_axes * [eta, xi]], axis=2)


class _Elements:
    def __init__(self, problem):
        young, nu, thermal_strain = problem.young, problem.nu, problem.thermal_strain
        if problem.plane_strain:
            thermal_strain *= 1 + nu
            young /= 1 - nu**2
            nu /= 1 - nu
        compliance = np.array([[1, -nu, 0], [-nu, 1, 0], [0, 0, 2 * (1 + nu)]]) / young
        corners = problem.points[problem.quads]
        H = G = Q = g_heat = 0
        for xi, eta in _GAUSS:
            jacobian = corners.mT @ _shape_derivatives(xi, eta)
            area = np.linalg.det(jacobian)
            gradients = _shape_derivatives(xi, eta) @ np.linalg.inv(jacobian)
            P = _stress_modes(corners, xi, eta)
            tensors = P[:, [[0, 2], [2, 1]]] * area[:, None, None, None]  # (elements, 2, 2, 5)
            H += P.mT @ compliance @ P * area[:, None, None]
            G += np.einsum("eijm,eaj->emai", tensors, gradients).reshape(-1, 5, 8)
            Q += np.einsum("eijm,eai,ebj->emab", tensors, gradients, gradients)
            g_heat += thermal_strain * np.trace(tensors, axis1=1, axis2=2)
        self._H_inverse = np.linalg.inv(H)
        self._G = G
        self._Q = np.kron(Q, np.eye(2)) if problem.nonlinear else np.zeros((len(corners), 5, 8, 8))
        self._g_heat = g_heat
        self._unknowns = (2 * problem.quads[..., None] + [0, 1]).reshape(-1, 8)

    def at_rest(self):
        return np.zeros_like(self._g_heat)

    def linearise(self, u, beta, load):
        """The inner forces, the tangent, and the function that gives the next beta from a correction of u.

        The tangent takes its geometric part from the iterate beta, which converges far better in slender struts.
        """
        own = u[self._unknowns]
        Qu = np.einsum("emab,eb->ema", self._Q, own)
        g = np.matvec(self._G + Qu / 2, own) - load * self._g_heat
        g_by_u = self._G + Qu
        beta_of_u = np.matvec(self._H_inverse, g)
        forces = np.bincount(self._unknowns.ravel(), np.vecmat(beta_of_u, g_by_u).ravel(), len(u))
        beta_by_u = self._H_inverse @ g_by_u
        tangents = g_by_u.mT @ beta_by_u + np.einsum("em,emab->eab", beta, self._Q)
        places = self._unknowns.repeat(8), np.tile(self._unknowns, 8).ravel()
        tangent = coo_array((tangents.ravel(), places), (len(u), len(u))).tocsc()
        return forces, tangent, lambda correction: beta_of_u + np.matvec(beta_by_u, correction[self._unknowns])


def _newton(problem, elements, u, beta, load):
    """The stable state (u, beta) at a share of the load, from a nearby one, or None if it is not found."""
    given = problem.given.ravel()
    free = np.flatnonzero(np.isnan(given))
    last_size = np.inf
    for _ in range(_ITERATIONS):
        inner_forces, tangent, next_beta = elements.linearise(u, beta, load)
        factors = splu(tangent[free][:, free], "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        if factors.U.diagonal().min() <= 0:
            return None
        correction = np.nan_to_num(load * given - u)
        correction[free] = factors.solve((load * problem.forces.ravel() - inner_forces - tangent @ correction)[free])
        u = u + correction
        beta = next_beta(correction)
        size = np.linalg.norm(correction)
        if not problem.nonlinear or size < _TOLERANCE * np.linalg.norm(u):
            return u, beta
        if size > _CONTRACTION * last_size:
            return None
        last_size = size
    return None


def solve(problem):
    """Raise the load in steps, which are halved where one fails, until it is whole or the stable path ends."""
    elements = _Elements(problem)
    state = np.zeros(problem.points.size), elements.at_rest()
    load = 0.0
    step = _LONGEST_STEP if problem.nonlinear else 1.0
    while load < 1 and step > _SHORTEST_STEP:
        target = min(load + step, 1.0)
        if reached := _newton(problem, elements, *state, target):
            state, load = reached, target
            step = min(1.5 * step, _LONGEST_STEP)
        else:
            step /= 2
    return Equilibrium(state[0].reshape(-1, 2), load)
