"""The weak form of a strut: Reissner and Simo's geometrically exact beam, with a round, tapered section.

The unknowns are a displacement u and a rotation vector theta, which is four times the modified Rodrigues parameters p.
Its length is the angle of a small rotation, and it is valid short of a whole turn. With the strut's direction t, the
rotation R(p) and ' for the derivative along the strut, the strains as seen from the rotated section are

    gamma = R^T (t + u') - t     stretch along t, and shear across it
    kappa = axial(R^T R')        twist about t, and bending across it

The energy is (N . gamma + M . kappa) / 2 per length, with the force N and the moment M linear in the strains. A round
section needs no axes of its own. The unknowns are quartic, and the energy is summed at four points, so nothing locks.

A joint stiffens the struts near it, and changes their peak stress. Twelve joint terms describe that, and `joints.py`
fits them to a solid cell. With all of them zero, the joints have no effect on the beam.
"""

from collections.abc import Iterable
from enum import IntEnum
from typing import Any, NamedTuple

import basix
import basix.ufl
import numpy as np
import ufl

from fgl_fenics.fem.constants import Constants
from fgl_fenics.materials.linear_elastic import LinearElastic
from fgl_fenics.materials.material import Expr
from meshing.arrays import Floats

_QUADRATURE_DEGREE = 7  # the degree that four of Gauss's points sum exactly
GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(4)[1][:, None] / 2
_STUBBY = 0.5  # a radius over a length, past which a joint's effect grows no more


class _JointEffect(IntEnum):
    """What a joint changes. Each has two of the joint terms, in this order."""

    STRETCH = 0
    SHEAR = 1
    TWIST = 2
    BENDING = 3
    BENDING_STRESS = 4
    AXIAL_STRESS = 5


JOINT_TERMS = 2 * len(_JointEffect)
# The twist needs one term. Its second softens or stiffens the bending in the middle of the strut, for joints that
# stiffen sway more than an even bend.
_MIDDLE_BENDING_TERM = 2 * _JointEffect.TWIST + 1

CONSTANTS = Constants.count(LinearElastic, extra=1 + JOINT_TERMS)


def pack_constants(constants: Constants, joint_terms: Iterable[float], buckling_factor: float = 0.0) -> Floats:
    """The vector of constants that these forms read. Only the functional "stability" uses the `buckling_factor`."""
    return constants.with_extra(buckling_factor, *joint_terms).packed()


class Symbols(NamedTuple):
    """What the forms depend on. They live on a mesh of separate elements, each of length 1."""

    state: Expr  # the displacement and the rotation
    other: Expr  # a second field like it: an adjoint, a mode or weights
    shape: Expr  # the position and the radius
    data: Expr  # the place along the strut (0 to 1), a factor on Young's modulus, and each end's `_fullness`
    weights: Expr  # on the two stresses, at each of Gauss's points
    constants: Expr  # the material, the conditions, a buckling factor and the joint terms, from `pack_constants`


class Form(NamedTuple):
    """Names a form as a derivative of a functional. `_Beam.functional` lists the functionals."""

    functional: str
    by: tuple[str, ...]  # the `Symbols` that it is differentiated by: one for a vector, and two for a matrix


INTERNAL_FORCES = Form("energy", ("state",))
TANGENT = Form("energy", ("state", "state"))
WEIGHTED_STRESS = Form("stress", ("weights",))  # the stresses at Gauss's points, times `GAUSS_WEIGHTS`


def elements() -> list[Any]:
    """The finite element of each of the `Symbols` but the constants."""
    field = basix.ufl.element("DG", "interval", 4, lagrange_variant=basix.LagrangeVariant.gll_warped, shape=(6,))
    linear = basix.ufl.element("DG", "interval", 1, shape=(4,))
    points = basix.ufl.element("DG", "interval", 3, lagrange_variant=basix.LagrangeVariant.gl_centroid, shape=(2,))
    return [field, field, linear, linear, points]


def _triple(vector: Expr, first: int) -> Expr:
    """Three components of a longer vector."""
    return ufl.as_vector([vector[first + k] for k in range(3)])


class _Strains(NamedTuple):
    gamma: Expr
    kappa: Expr


class _Beam:
    """The kinematics and the section of an element, in terms of the symbols."""

    def __init__(self, symbols: Symbols) -> None:
        self._symbols = symbols
        constants = Constants.unpacked(LinearElastic, symbols.constants)
        self._conditions = constants.conditions
        self._buckling_factor, *self._joint_terms = constants.extra
        # `_fullness` is, for each end of the strut, the share of an inner joint's stiffening that acts there.
        self._along, stiffening, *self._fullness = (symbols.data[k] for k in range(4))

        chord = _triple(symbols.shape.dx(0), 0)
        self._length = ufl.sqrt(ufl.dot(chord, chord))
        self._direction = chord / self._length
        self._radius = symbols.shape[3]

        material = constants.material.stiffened(stiffening)
        young, shear, nu = material.youngs_modulus, material.shear_modulus, material.poissons_ratio
        area = np.pi * self._radius**2
        second_moment = np.pi / 4 * self._radius**4
        shear_correction = 6 * (1 + nu) / (7 + 6 * nu)  # Cowper's, for a circle
        without_joints = {
            _JointEffect.STRETCH: young * area,
            _JointEffect.SHEAR: shear_correction * shear * area,
            _JointEffect.TWIST: 2 * shear * second_moment,
            _JointEffect.BENDING: young * second_moment,
        }
        self._rigidities = [rigidity * self._stiffness_factor(effect) for effect, rigidity in without_joints.items()]

    def _nearness(self, end: int) -> Expr:
        """A weight that falls linearly from 1 at one end of the strut to 0 at the other."""
        return self._along if end else 1 - self._along

    def _stubbiness(self, end: int) -> Expr:
        """The radius at one end of the strut over its length, levelled off at `_STUBBY`, times its `_fullness`."""
        ratio = (self._radius * self._along.dx(0) + (end - self._along) * self._radius.dx(0)) / self._length
        return self._fullness[end] * ratio / ufl.sqrt(1 + (ratio / _STUBBY) ** 2)

    def _strength(self, effect: _JointEffect, stubbiness: Expr) -> Expr:
        """How strong an effect of a joint is: linear in the stubbiness, with the effect's two terms."""
        constant = self._joint_terms[2 * effect]
        linear = 0 if effect is _JointEffect.TWIST else self._joint_terms[2 * effect + 1]
        return constant + linear * stubbiness

    def _stiffness_factor(self, effect: _JointEffect) -> Expr:
        """The joints' factor on a rigidity.

        The compliance is quartic along the strut, so that one element integrates it as well as several do. Its three
        polynomials, one for each end and one for the middle, sum to 1. So the factor is 1 if the joints have no effect.
        """
        compliance = 0
        for end in range(2):
            nearness, stubbiness = self._nearness(end), self._stubbiness(end)
            at_joint = ufl.exp(-(self._strength(effect, stubbiness) * stubbiness))
            in_middle = 1
            if effect is _JointEffect.BENDING:
                in_middle = 1 + self._joint_terms[_MIDDLE_BENDING_TERM] * stubbiness
            compliance += (
                at_joint * nearness**3 * (4 - 3 * nearness) + 3 * in_middle * (self._along * (1 - self._along)) ** 2
            )
        return 1 / compliance

    def _stress_factor(self, effect: _JointEffect) -> Expr:
        """The joints' factor on a stress."""
        exponent = 0
        for end in range(2):
            exponent += self._strength(effect, self._stubbiness(end)) * self._nearness(end) ** 3
        return ufl.exp(exponent)

    def _split(self, field: Expr) -> tuple[Expr, Expr, Expr]:
        """The parts u', theta and theta' of a field."""
        gradient = field.dx(0) / self._length
        return _triple(gradient, 0), _triple(field, 3), _triple(gradient, 3)

    def _linear_strains(self, field: Expr) -> _Strains:
        du, theta, dtheta = self._split(field)
        return _Strains(du - ufl.cross(theta, self._direction), dtheta)

    def _quadratic_strains(self, field: Expr) -> _Strains:
        """The term of the exact strains that follows the linear one."""
        du, theta, dtheta = self._split(field)
        gamma = ufl.cross(theta, ufl.cross(theta, self._direction) / 2 - du)
        return _Strains(gamma, -ufl.cross(theta, dtheta) / 2)

    def _exact_strains(self, field: Expr) -> _Strains:
        """The strains, or the linear ones in a linear problem. The form avoids cancellation at small strains."""
        du, theta, dtheta = self._split(field)
        nonlinear = self._conditions.nonlinear
        p = theta * nonlinear / 4
        square = ufl.dot(p, p)
        across = ufl.cross(theta, self._direction + nonlinear * du)
        gamma = du + (2 * ufl.cross(p, across) - (1 - square) * across) / (1 + square) ** 2
        kappa = (1 - square) * dtheta - 2 * ufl.cross(p, dtheta) + 2 * ufl.dot(p, dtheta) * p
        return _Strains(gamma, kappa / (1 + square) ** 2)

    def _elastic(self, strains: _Strains) -> _Strains:
        """The strains without the thermal one."""
        return _Strains(strains.gamma - self._conditions.thermal_strain * self._direction, strains.kappa)

    def _resultants(self, strains: _Strains) -> tuple[Expr, Expr]:
        """The force and the moment."""
        t = self._direction
        stretch, shear, twist, bending = self._rigidities
        force = shear * strains.gamma + (stretch - shear) * ufl.dot(strains.gamma, t) * t
        moment = bending * strains.kappa + (twist - bending) * ufl.dot(strains.kappa, t) * t
        return force, moment

    def _work(self, stressing: _Strains, straining: _Strains) -> Expr:
        """The work that the resultants of some strains do on others."""
        force, moment = self._resultants(stressing)
        return (ufl.dot(force, straining.gamma) + ufl.dot(moment, straining.kappa)) * self._length

    def _stresses(self) -> Expr:
        """At the section's edge: the largest normal stress, from stretch and bending, and the shear from twist."""
        force, moment = self._resultants(self._elastic(self._exact_strains(self._symbols.state)))
        t, r = self._direction, self._radius
        axial = ufl.dot(force, t) / (np.pi * r**2)
        torsion = ufl.dot(moment, t) * 2 / (np.pi * r**3)
        bending = ufl.cross(moment, t) * 4 / (np.pi * r**3)
        bending_square = ufl.dot(bending, bending)
        rounding = 1e-8 * (axial**2 + bending_square) + 1e-200  # so that a magnitude has a derivative at zero
        bending_factor = self._stress_factor(_JointEffect.BENDING_STRESS)
        axial_factor = self._stress_factor(_JointEffect.AXIAL_STRESS)
        normal = axial_factor * ufl.sqrt(axial**2 + rounding) + bending_factor * ufl.sqrt(bending_square + rounding)
        return ufl.as_vector([normal, bending_factor * ufl.sqrt(torsion**2 + rounding)])

    def _geometric_energy(self) -> Expr:
        """Half of other . K_G other, with the stress stiffness K_G of a linear state."""
        prestrain = self._elastic(self._linear_strains(self._symbols.state))
        return self._work(prestrain, self._quadratic_strains(self._symbols.other))

    def functional(self, name: str) -> Expr:
        """One of the integrals that all forms are derivatives of."""
        symbols = self._symbols
        dx = ufl.dx(domain=symbols.state.ufl_function_space().ufl_domain(), degree=_QUADRATURE_DEGREE)
        match name:
            case "energy":
                strains = self._elastic(self._exact_strains(symbols.state))
                return self._work(strains, strains) / 2 * dx
            case "work":  # of the internal forces on `other`
                return ufl.derivative(self.functional("energy"), symbols.state, symbols.other)
            case "stress":
                return ufl.dot(symbols.weights, self._stresses()) * dx
            case "geometric_energy":
                return self._geometric_energy() * dx
            case "stability":  # other . (K_0 + factor K_G) other
                mode = self._linear_strains(symbols.other)
                return (self._work(mode, mode) + 2 * self._buckling_factor * self._geometric_energy()) * dx
        raise KeyError(name)


def ufl_form(form: Form, symbols: Symbols) -> Expr:
    """A form in terms of the symbols."""
    expression = _Beam(symbols).functional(form.functional)
    for name in form.by:
        expression = ufl.derivative(expression, getattr(symbols, name))
    return expression
