"""The paper's element: Pian and Sumihara's hybrid stress quadrilateral. Both engines are made from this weak form.

The displacement u is bilinear, and the second Piola-Kirchhoff stress S is a field of its own, with five parameters
in each element. Equilibrium makes the Hellinger-Reissner functional stationary in both:

    Pi = integral of  S : E(u) - W*(S)  dA

E is the Green strain, and W* the material's complementary energy. The formulation is total Lagrangian, per unit
depth, with 2 x 2 Gauss points. Loads are dead, so they enter as nodal forces and not here.

On the element's own axes xi and eta, the normal stress along each axis is linear across it, and the shear is
constant. So the bending modes have no shear energy, and one element across a strut bends without locking.
"""

from dataclasses import dataclass
from typing import Any

import basix
import basix.ufl
import numpy as np
import ufl

from fgl_fenics.fem.constants import Constants
from fgl_fenics.fem.hybrid.unknowns import Variant
from fgl_fenics.materials.material import Expr


def coordinate_element() -> Any:
    """Bilinear vectors, for both position and displacement."""
    return basix.ufl.element("Lagrange", "quadrilateral", 1, shape=(2,))


def _modal_element(*modes: str) -> Any:
    """A discontinuous element that is spanned by some of 1, xi, eta and xi eta, with xi and eta in [-1, 1]."""
    cell = basix.CellType.quadrilateral
    points, weights = map(np.asarray, basix.make_quadrature(cell, 2))
    legendre = np.asarray(basix.tabulate_polynomials(basix.PolynomialType.legendre, cell, 1, points))
    xi, eta = 2 * points.T - 1
    values = {"1": np.ones_like(xi), "xi": xi, "eta": eta, "xi eta": xi * eta}
    basis = np.array([values[mode] for mode in modes])
    moments = basis * weights / (basis**2 @ weights)[:, None]  # dual to the orthogonal basis
    no_points = np.zeros((0, 2))
    no_moments = np.zeros((0, 1, 0, 1))
    return basix.ufl.custom_element(
        cell_type=cell,
        reference_value_shape=[],
        wcoeffs=(basis * weights) @ legendre.T,
        x=[[no_points] * 4, [no_points] * 4, [points]],  # no unknown belongs to a corner or an edge
        M=[[no_moments] * 4, [no_moments] * 4, [moments.reshape(len(modes), 1, -1, 1)]],
        interpolation_nderivs=0,
        map_type=basix.MapType.identity,
        sobolev_space=basix.SobolevSpace.L2,
        discontinuous=True,
        embedded_subdegree=0,
        embedded_superdegree=1,
    )


def mixed_element(variant: Variant, modal: bool = False) -> Any:
    """The element of the whole state: eight displacements, and then the inner unknowns beta.

    The displacements are those of the corners or, if `modal`, the multiples of 1, xi, eta and xi eta. The space is the
    same, but a kernel in modes has half the work.
    """
    if modal:
        displacement = basix.ufl.blocked_element(_modal_element("1", "xi", "eta", "xi eta"), shape=(2,))
    else:
        displacement = coordinate_element()
    stress_along_xi = _modal_element("1", "eta")
    stress_along_eta = _modal_element("1", "xi")
    shear = basix.ufl.element("DG", "quadrilateral", 0)
    fields = [displacement, stress_along_xi, stress_along_eta, shear]
    if variant.law.needs_dilatation:
        fields.append(_modal_element("1", "xi", "eta"))
    return basix.ufl.mixed_element(fields)


def _centre_jacobian(domain: Any) -> Expr:
    """Twice the Jacobian at the element's centre, from its two diagonals. The factor only scales beta."""
    x: Expr = ufl.geometry.CellVertices(domain)
    rising = [x[3, i] - x[0, i] for i in range(2)]
    falling = [x[1, i] - x[2, i] for i in range(2)]
    return ufl.as_matrix([[rising[i] + falling[i], rising[i] - falling[i]] for i in range(2)])


def _hourglass_energy(S0: Expr, twist: Expr) -> Expr:
    """The work per unit area of the mean stress on the strain (H - mean H)^T (H - mean H) / 2.

    Nothing in this element resists the shear of an hourglass mode. So under compression this term buckles an element
    that is short (l) and wide (w) at a stress near E (l / w)^2, which no solid does. Hourglass control removes it.
    It is objective, and of the order of the discretisation error.
    """
    return ufl.tr(S0) * ufl.dot(twist, twist) / 96


def density(
    J0: Expr, H0: Expr, S0: Expr, twist: Expr, volume_change: Expr, constants: Constants, variant: Variant
) -> Expr:
    """The functional per unit area.

    Stress and strain are both taken on the element's own axes J0, so that S0 : E0 = S : E. H0 is the displacement's
    derivative along each axis, and `twist` its derivative along both. `volume_change` is J^(2/3) - 1, for a material
    that needs it.
    """
    nonlinear = constants.conditions.nonlinear
    E0 = ufl.sym(J0.T * H0) + nonlinear * (H0.T * H0) / 2
    similar_to_S = S0 * (J0.T * J0)  # so it has the same invariants
    complementary = constants.material.complementary_energy(similar_to_S, 1 + volume_change, constants.conditions)
    functional = ufl.inner(S0, E0) - complementary
    if variant.hourglass_control:
        functional -= nonlinear * _hourglass_energy(S0, twist)
    return functional


@dataclass(frozen=True)
class Forms:
    """All that the engines evaluate."""

    residual: Expr
    tangent: Expr
    work: Expr  # displacements times internal forces
    cauchy: Expr  # the stress: xx, yy, zz, xy


def hellinger_reissner(state: Expr, constants: Constants, variant: Variant) -> Forms:
    """The forms for a `state` on `mixed_element`."""
    domain = state.ufl_function_space().ufl_domain()
    nonlinear = constants.conditions.nonlinear
    u, s_xi, s_eta, shear, *further = ufl.split(state)
    volume_change = further[0] if variant.law.needs_dilatation else 0
    # 2 x 2 Gauss points for every term: FFCx 0.11 mixes up a one-point rule with another in one form.
    dx = ufl.dx(domain=domain, degree=3)

    J0 = _centre_jacobian(domain)
    H = ufl.grad(u)
    S0: Expr = ufl.as_matrix([[s_xi, shear], [shear, s_eta]])
    twist = ufl.dot(ufl.dot(ufl.grad(H), J0[:, 0]), J0[:, 1])
    residual = ufl.derivative(density(J0, H * J0, S0, twist, volume_change, constants, variant) * dx, state)

    S = J0 * S0 * J0.T
    F = ufl.Identity(2) + nonlinear * H
    work = ufl.inner(F * S, H) * dx
    if variant.hourglass_control:
        work -= 2 * nonlinear * _hourglass_energy(S0, twist) * dx

    material_state = constants.material.at_stress(S, 1 + volume_change, constants.conditions)
    return Forms(residual, ufl.derivative(residual, state), work, material_state.cauchy_stress(F))
