"""The Hellinger-Reissner functional on Pian-Sumihara quadrilaterals: the one statement of the physics.

Total Lagrangian, per unit depth. The linear material is St Venant and Kirchhoff's. Loads are dead, so they enter as
nodal forces and not here.
"""

from dataclasses import dataclass
from typing import Any

import basix
import basix.ufl
import numpy as np
import ufl

from fgl_fenics.fem.problem import Variant
from fgl_fenics.materials import neo_hookean
from fgl_fenics.materials.neo_hookean import Strained

type Expr = Any  # UFL's operators are attached at run time, out of a type checker's sight

# Stress is read at the Gauss points and extrapolated: at a skewed element's corner, F is least to be trusted.
STRESS_POINTS = 0.5 + np.array([[-1, -1], [1, -1], [-1, 1], [1, 1]]) / np.sqrt(12)

# The dofs of an element's bending stresses. Linear buckling leaves them out, as beam theory does:
# they would only couple with the hourglass modes.
BENDING = [9, 11]


def coordinate_element() -> Any:
    """Bilinear vectors, for both position and displacement."""
    return basix.ufl.element("Lagrange", "quadrilateral", 1, shape=(2,))


def _modal_element(*modes: str) -> Any:
    """Discontinuous element spanned by some of 1, xi, eta and xi eta, with xi and eta in [-1, 1]."""
    cell = basix.CellType.quadrilateral
    points, weights = map(np.asarray, basix.make_quadrature(cell, 2))
    legendre = np.asarray(basix.tabulate_polynomials(basix.PolynomialType.legendre, cell, 1, points))
    xi, eta = 2 * points.T - 1
    values = {"1": np.ones_like(xi), "xi": xi, "eta": eta, "xi eta": xi * eta}
    basis = np.array([values[mode] for mode in modes])
    moments = basis * weights / (basis**2 @ weights)[:, None]  # dual to the orthogonal basis
    no_points, no_moments = np.zeros((0, 2)), np.zeros((0, 1, 0, 1))
    return basix.ufl.custom_element(
        cell,
        [],
        (basis * weights) @ legendre.T,
        [[no_points] * 4, [no_points] * 4, [points]],
        [[no_moments] * 4, [no_moments] * 4, [moments.reshape(len(modes), 1, -1, 1)]],
        0,
        basix.MapType.identity,
        basix.SobolevSpace.L2,
        True,
        0,
        1,
    )


def mixed_element(variant: Variant, modal: bool = False) -> Any:
    """Eight displacements, then the inner unknowns beta.

    The displacements are those of the corners or, if `modal`, the multiples of 1, xi, eta and
    xi eta. The space is the same, but a kernel in modes has half the work.
    """
    modes = basix.ufl.blocked_element(_modal_element("1", "xi", "eta", "xi eta"), shape=(2,))
    stress = [_modal_element("1", "eta"), _modal_element("1", "xi"), basix.ufl.element("DG", "quadrilateral", 0)]
    swelling = [_modal_element("1", "xi", "eta")] * variant.neo_hookean
    return basix.ufl.mixed_element([modes if modal else coordinate_element(), *stress, *swelling])


def _centre_jacobian(domain: Any) -> Expr:
    """Twice the Jacobian at the element's centre; the factor only scales beta."""
    x: Expr = ufl.geometry.CellVertices(domain)
    rising, falling = ([x[a, i] - x[b, i] for i in range(2)] for a, b in ((3, 0), (1, 2)))
    return ufl.as_matrix([[rising[i] + falling[i], rising[i] - falling[i]] for i in range(2)])


@dataclass(frozen=True)
class Forms:
    """All that the engines evaluate."""

    residual: Expr
    tangent: Expr
    work: Expr  # displacements times internal forces
    cauchy: Expr  # xx, yy, zz, xy


def _hourglass_energy(S0: Expr, twist: Expr) -> Expr:
    """Per unit area, the work of the mean stress on the strain (H - mean H)^T (H - mean H) / 2.

    Nothing in this element resists the shear of an hourglass mode. So under compression this term
    buckles an element that is short (l) and wide (w) at a stress near E (l / w)^2, which no solid
    does. It is objective, and of the order of the discretisation error.
    """
    return ufl.tr(S0) * ufl.dot(twist, twist) / 96


def _complementary(S: Expr, constants: Expr) -> Expr:
    young, nu, plane_strain, thermal = (constants[i] for i in range(4))
    trace: Expr = ufl.tr(S)
    restraint = 1 + plane_strain * nu
    elastic = ufl.tr(S * S) * ((1 + nu) / 2 / young) - trace * trace * (nu * restraint / 2 / young)
    return elastic + restraint * thermal * trace


def density(J0: Expr, H0: Expr, S0: Expr, twist: Expr, swelling: Expr, constants: Expr, variant: Variant) -> Expr:
    """The functional per unit area, with `constants` as in `Problem.constants`.

    Stress and strain are both taken on the element's own axes J0, so that S0 : E0 = S : E, with S the second
    Piola-Kirchhoff stress and E the Green strain. H0 is the displacement's derivative along each axis, and
    `twist` its derivative along both. `swelling` is J^(2/3) - 1, which the linear material does not need.
    """
    nonlinear = constants[4]
    E0 = ufl.sym(J0.T * H0) + nonlinear * (H0.T * H0) / 2
    SG = S0 * (J0.T * J0)  # similar to S, so it has the same invariants
    energy = ufl.inner(S0, E0) - (
        neo_hookean.complementary(SG, 1 + swelling, constants) if variant.neo_hookean else _complementary(SG, constants)
    )
    return energy - nonlinear * _hourglass_energy(S0, twist) if variant.hourglass_control else energy


def under_stress(S: Expr, constants: Expr) -> Strained:
    """The linear material."""
    young, nu, plane_strain, thermal, nonlinear = (constants[i] for i in range(5))
    S_zz = plane_strain * (nu * ufl.tr(S) - young * thermal)
    swelling = thermal - nu * (ufl.tr(S) + S_zz) / young
    C = ufl.Identity(2) + 2 * nonlinear * (S * ((1 + nu) / young) + swelling * ufl.Identity(2))
    return Strained(S, S_zz, C, 1 + 2 * nonlinear * (1 - plane_strain) * swelling)


def cauchy(strained: Strained, F: Expr) -> Expr:
    """F S F^T / det F, with the rotation of F but the stretch that the material law gives for S.

    The stretch of F itself holds the shear that this element does not resist. Where a bent element
    is also skewed, that can bring det F to zero under a modest stress.
    """
    S, S_zz, C, C_zz = strained
    J = ufl.sqrt(ufl.det(C) * C_zz)
    turn = F + ufl.cofac(F)  # a multiple of the rotation
    sigma = turn * (C * S) * turn.T / (ufl.det(turn) * J)  # C and S share their axes
    return ufl.as_vector([sigma[0, 0], sigma[1, 1], S_zz / J, sigma[0, 1]])


def hellinger_reissner(state: Expr, constants: Expr, variant: Variant) -> Forms:
    """The forms for a `state` on `mixed_element`."""
    domain, nonlinear = state.ufl_function_space().ufl_domain(), constants[4]
    u, s_xi, s_eta, shear, *more = ufl.split(state)
    swelling: Expr = sum(more)
    # 2 x 2 Gauss points for every term: FFCx 0.11 mixes up a one-point rule with another in one form.
    dx = ufl.dx(domain=domain, degree=3)

    J0, H = _centre_jacobian(domain), ufl.grad(u)
    S0: Expr = ufl.as_matrix([[s_xi, shear], [shear, s_eta]])
    twist = ufl.dot(ufl.dot(ufl.grad(H), J0[:, 0]), J0[:, 1])
    residual = ufl.derivative(density(J0, H * J0, S0, twist, swelling, constants, variant) * dx, state)

    S, F = J0 * S0 * J0.T, ufl.Identity(2) + nonlinear * H
    work = ufl.inner(F * S, H) * dx
    if variant.hourglass_control:
        work -= 2 * nonlinear * _hourglass_energy(S0, twist) * dx

    strained = neo_hookean.under_stress(S, 1 + swelling, constants) if more else under_stress(S, constants)
    return Forms(residual, ufl.derivative(residual, state), work, cauchy(strained, F))
