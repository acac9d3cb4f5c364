"""Weak forms in displacements alone, on curved triangles of any degree.

In the plane, the residual is the internal virtual work per unit depth, in the total Lagrangian formulation:

    R(u; v) = integral of  F S(u) : grad v  dA

Out of the plane, the part is Reissner and Mindlin's plate, which is used for its buckling and its frequencies.
"""

from typing import NamedTuple

import basix
import basix.ufl
import ufl

from fgl_fenics.fem.constants import Constants
from fgl_fenics.materials.linear_elastic import LinearElastic
from fgl_fenics.materials.material import Conditions, Expr, Material, MaterialState

_SHEAR_CORRECTION = 5 / 6  # of a plate, whose transverse shear is not uniform through its depth
_PLANE_STRESS = Conditions(plane_strain=0)


def element(degree: int, components: int = 2) -> Expr:
    """Lagrange triangles, for both position and displacement."""
    variant = basix.LagrangeVariant.gll_warped
    return basix.ufl.element("P", "triangle", degree, lagrange_variant=variant, shape=(components,))


def _measure(u: Expr) -> Expr:
    """A quadrature that is exact for the linear stiffness of a straight triangle, and at least cubic."""
    space = u.ufl_function_space()
    return ufl.dx(domain=space.ufl_domain(), degree=max(2 * space.ufl_element().degree - 2, 3))


def _deformed(u: Expr, constants: Constants) -> tuple[MaterialState, Expr]:
    """The material's state at a displacement, and the deformation gradient."""
    H = ufl.grad(u)
    F = ufl.Identity(2) + constants.conditions.nonlinear * H
    return constants.material.at_deformation(H, F, constants.conditions), F


def cauchy_stress(u: Expr, constants: Constants) -> Expr:
    """The components xx, yy, zz and xy of the Cauchy stress."""
    material_state, F = _deformed(u, constants)
    return material_state.cauchy_stress(F)


def residual(u: Expr, constants: Constants) -> Expr:
    """The internal forces."""
    material_state, F = _deformed(u, constants)
    v = ufl.TestFunction(u.ufl_function_space())
    return ufl.inner(F * material_state.S, ufl.grad(v)) * _measure(u)


def tangent(u: Expr, constants: Constants) -> Expr:
    """The derivative of the internal forces by the displacement."""
    return ufl.derivative(residual(u, constants), u)


def stress_stiffness(u: Expr, constants: Constants, space: Expr) -> Expr:
    """The geometric stiffness K_G, on a scalar space: it is the same for each component of a displacement."""
    material_state, _ = _deformed(u, constants)
    trial, test = ufl.TrialFunction(space), ufl.TestFunction(space)
    return ufl.dot(material_state.S * ufl.grad(trial), ufl.grad(test)) * _measure(u)


class _PlateStrains(NamedTuple):
    curvature: Expr
    shear: Expr


def _plate_strains(field: Expr) -> _PlateStrains:
    rotation = ufl.as_vector([field[0], field[1]])
    deflection = field[2]
    return _PlateStrains(ufl.sym(ufl.grad(rotation)), rotation + ufl.grad(deflection))


def plate_stiffness(space: Expr, material: Material, depth: Expr) -> Expr:
    """The plate's elastic stiffness per unit depth.

    A node's unknowns are the two rotations of the normal, and then the deflection w. At a height z, the displacement
    in the plane is z times the rotations.
    """
    hooke = LinearElastic.tangent_to(material)
    field = ufl.TrialFunction(space)
    trial = _plate_strains(field)
    test = _plate_strains(ufl.TestFunction(space))
    bending = depth**2 / 12 * ufl.inner(hooke.stress_in_plane(trial.curvature, _PLANE_STRESS), test.curvature)
    shearing = hooke.stiffened(_SHEAR_CORRECTION).shear_modulus * ufl.dot(trial.shear, test.shear)
    return (bending + shearing) * _measure(field)
