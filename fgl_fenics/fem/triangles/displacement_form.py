"""The same materials in displacements alone, for curved triangles of any degree, and as a plate."""

from typing import NamedTuple

import basix
import basix.ufl
import ufl

from fgl_fenics.fem.hybrid.hellinger_reissner import Expr, cauchy, under_stress
from fgl_fenics.materials.neo_hookean import Strained, at_stretch

_SHEAR_FACTOR = 5 / 6


def element(degree: int, size: int = 2) -> Expr:
    return basix.ufl.element("P", "triangle", degree, lagrange_variant=basix.LagrangeVariant.gll_warped, shape=(size,))


def _measure(u: Expr) -> Expr:
    space = u.ufl_function_space()
    return ufl.dx(domain=space.ufl_domain(), degree=max(2 * space.ufl_element().degree - 2, 3))


def _hooke(strain: Expr, young: Expr, nu: Expr, restraint: Expr) -> Expr:
    """The inverse of the law in `form.density`. `restraint` is 1 in plane stress, and 1 + nu in plane strain."""
    swelling = nu * restraint / (1 + nu - 2 * nu * restraint)
    return young / (1 + nu) * (strain + swelling * ufl.tr(strain) * ufl.Identity(2))


def _strained(u: Expr, constants: Expr, neo_hookean: bool = False) -> tuple[Strained, Expr]:
    """With the deformation gradient."""
    young, nu, plane_strain, thermal, nonlinear = (constants[i] for i in range(5))
    H, restraint = ufl.grad(u), 1 + plane_strain * nu
    F = ufl.Identity(2) + nonlinear * H
    if neo_hookean:
        return at_stretch(F.T * F, constants), F
    elastic = ufl.sym(H) + nonlinear * (H.T * H) / 2 - restraint * thermal * ufl.Identity(2)
    return under_stress(_hooke(elastic, young, nu, restraint), constants), F


def cauchy_stress(u: Expr, constants: Expr, neo_hookean: bool) -> Expr:
    return cauchy(*_strained(u, constants, neo_hookean))


class SolidForms(NamedTuple):
    residual: Expr
    tangent: Expr


def solid(u: Expr, constants: Expr, neo_hookean: bool) -> SolidForms:
    strained, F = _strained(u, constants, neo_hookean)
    residual = ufl.inner(F * strained.S, ufl.grad(ufl.TestFunction(u.ufl_function_space()))) * _measure(u)
    return SolidForms(residual, ufl.derivative(residual, u))


def stress_stiffness(u: Expr, constants: Expr, space: Expr) -> Expr:
    """On a scalar space: it is the same for each component of a displacement."""
    a, b = ufl.TrialFunction(space), ufl.TestFunction(space)
    return ufl.dot(_strained(u, constants)[0].S * ufl.grad(a), ufl.grad(b)) * _measure(u)


def plate(space: Expr, constants: Expr, depth: Expr) -> Expr:
    """Reissner and Mindlin's stiffness per unit depth, for w and the turns of the normal: u = z (turn_x, turn_y)."""
    young, nu = constants[0], constants[1]

    def strains(state: Expr) -> tuple[Expr, Expr]:
        turn = ufl.as_vector([state[0], state[1]])
        return ufl.sym(ufl.grad(turn)), turn + ufl.grad(state[2])

    trial = ufl.TrialFunction(space)
    (bend, shear), (test_bend, test_shear) = strains(trial), strains(ufl.TestFunction(space))
    bending = depth**2 / 12 * ufl.inner(_hooke(bend, young, nu, 1), test_bend)
    return (bending + _SHEAR_FACTOR * young / (2 + 2 * nu) * ufl.dot(shear, test_shear)) * _measure(trial)
