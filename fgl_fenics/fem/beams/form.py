"""Reissner and Simo's beam with a round, tapered section: the one statement of a strut's physics.

The unknowns are a displacement and a turn, which is four times Rodrigues's modified vector: it is the angle while that
is small, and holds up to a whole turn. They are quartic, and the energy is summed at four points, so nothing locks.
A round section needs no axes of its own.
"""

from typing import Any, NamedTuple

import basix
import basix.ufl
import numpy as np
import ufl

type Expr = Any

_RULE = 7  # the degree that four of Gauss's points sum exactly
GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(4)[1][:, None] / 2
JOINT_TERMS = 12  # two each for stretch, shear, twist and bending, and for the stress from bending and from stretch
_STUBBY = 0.5  # a radius over a length, past which a joint's effect grows no more


class Symbols(NamedTuple):
    """On a mesh of separate elements, each of length 1."""

    state: Expr
    other: Expr  # a second field like it: an adjoint, a mode or weights
    shape: Expr  # the place and the radius
    data: Expr  # the share of the way along the strut, a factor on Young's modulus, and its two joints' fullness
    weights: Expr  # on the two stresses, at each of Gauss's points
    constants: Expr  # E, nu, thermal strain, 1 if nonlinear, a load factor, and then the joints' terms


def elements() -> list[Any]:
    """Of the symbols but the last."""
    field = basix.ufl.element("DG", "interval", 4, lagrange_variant=basix.LagrangeVariant.gll_warped, shape=(6,))
    shape, data = (basix.ufl.element("DG", "interval", 1, shape=(size,)) for size in (4, 4))
    points = basix.ufl.element("DG", "interval", 3, lagrange_variant=basix.LagrangeVariant.gl_centroid, shape=(2,))
    return [field, field, shape, data, points]


def _part(vector: Expr, first: int) -> Expr:
    return ufl.as_vector([vector[first + k] for k in range(3)])


class _Beam:
    def __init__(self, symbols: Symbols) -> None:
        self.symbols, shape, constants = symbols, symbols.shape, symbols.constants
        chord = _part(shape.dx(0), 0)
        self.length = ufl.sqrt(ufl.dot(chord, chord))
        self.tangent, self.radius = chord / self.length, shape[3]
        young, nu = constants[0] * symbols.data[1], constants[1]
        area, moment, shear = np.pi * self.radius**2, np.pi / 4 * self.radius**4, young / (2 + 2 * nu)
        cowper = 6 * (1 + nu) / (7 + 6 * nu)
        plain = young * area, cowper * shear * area, 2 * shear * moment, young * moment
        self.moduli = [each * self._near_joints(k, 1) for k, each in enumerate(plain)]

    def _near_joints(self, kind: int, power: int) -> Expr:
        """A factor on a modulus (power 1) or on the stress (0), from each end's radius over the strut's length.

        A compliance is quartic along the strut, so that one element sums it as well as several do. The twist has one
        term; its second is the bending's in the middle, for joints that stiffen sway more than an even bend.
        """
        constants, along = self.symbols.constants, self.symbols.data[0]
        a, b = constants[5 + 2 * kind], 0 if kind == 2 else constants[6 + 2 * kind]
        exponent, compliance, pace = 0, 0, along.dx(0)
        for end, nearness in ((0, 1 - along), (1, along)):
            ratio = (self.radius * pace + (end - along) * self.radius.dx(0)) / self.length
            ratio = self.symbols.data[2 + end] * ratio / ufl.sqrt(1 + (ratio / _STUBBY) ** 2)
            own, middle = (a + b * ratio) * ratio**power, 1 + constants[10] * ratio if kind == 3 else 1
            exponent += own * nearness**3
            compliance += ufl.exp(-own) * nearness**3 * (4 - 3 * nearness) + 3 * middle * (along * (1 - along)) ** 2
        return 1 / compliance if power else ufl.exp(exponent)

    def _fields(self, field: Expr) -> tuple[Expr, Expr, Expr]:
        """The displacement's slope, the turn, and its slope."""
        gradients = field.dx(0) / self.length
        return _part(gradients, 0), _part(field, 3), _part(gradients, 3)

    def linear(self, field: Expr) -> tuple[Expr, Expr]:
        gradient, turn, curvature = self._fields(field)
        return gradient - ufl.cross(turn, self.tangent), curvature

    def quadratic(self, field: Expr) -> tuple[Expr, Expr]:
        """The next term of the exact strains."""
        gradient, turn, curvature = self._fields(field)
        return ufl.cross(turn, ufl.cross(turn, self.tangent) / 2 - gradient), -ufl.cross(turn, curvature) / 2

    def exact(self, field: Expr) -> tuple[Expr, Expr]:
        """As seen from the turned section. Each is written as a change, which keeps its digits when it is small."""
        gradient, turn, curvature = self._fields(field)
        p = turn * self.symbols.constants[3] / 4
        square = ufl.dot(p, p)
        across = ufl.cross(turn, self.tangent + self.symbols.constants[3] * gradient)
        strain = gradient + (2 * ufl.cross(p, across) - (1 - square) * across) / (1 + square) ** 2
        bend = (1 - square) * curvature - 2 * ufl.cross(p, curvature) + 2 * ufl.dot(p, curvature) * p
        return strain, bend / (1 + square) ** 2

    def elastic(self, strains: tuple[Expr, Expr]) -> tuple[Expr, Expr]:
        return strains[0] - self.symbols.constants[2] * self.tangent, strains[1]

    def resultants(self, strains: tuple[Expr, Expr]) -> list[Expr]:
        """The force and the moment."""
        t, (stretch, shear, twist, bending) = self.tangent, self.moduli
        pairs = (stretch, shear), (twist, bending)
        return [b * each + (a - b) * ufl.dot(each, t) * t for each, (a, b) in zip(strains, pairs, strict=True)]

    def work(self, stressing: tuple[Expr, Expr], straining: tuple[Expr, Expr]) -> Expr:
        return sum(map(ufl.dot, self.resultants(stressing), straining)) * self.length

    def stresses(self) -> Expr:
        """At the section's edge: the largest along the strut, and the shear from twist."""
        force, moment = self.resultants(self.elastic(self.exact(self.symbols.state)))
        t, r = self.tangent, self.radius
        axial, twist = ufl.dot(force, t) / (np.pi * r**2), ufl.dot(moment, t) * 2 / (np.pi * r**3)
        bending = ufl.cross(moment, t) * 4 / (np.pi * r**3)
        square = ufl.dot(bending, bending)
        slight = 1e-8 * (axial**2 + square) + 1e-200  # rounds the corners of the two magnitudes
        bent, pulled = self._near_joints(4, 0), self._near_joints(5, 0)
        along = pulled * ufl.sqrt(axial**2 + slight) + bent * ufl.sqrt(square + slight)
        return ufl.as_vector([along, bent * ufl.sqrt(twist**2 + slight)])


def form(name: str, symbols: Symbols) -> Expr:
    """A functional's name, and then the symbols that it is differentiated by, as in "energy state state"."""
    (functional, *by), beam = name.split(), _Beam(symbols)
    dx = ufl.dx(domain=symbols.state.ufl_function_space().ufl_domain(), degree=_RULE)
    strains, mode = beam.elastic(beam.exact(symbols.state)), beam.linear(symbols.other)
    energy = beam.work(strains, strains) / 2 * dx
    stressing = beam.work(beam.elastic(beam.linear(symbols.state)), beam.quadratic(symbols.other))
    found = {
        "energy": lambda: energy,
        "work": lambda: ufl.derivative(energy, symbols.state, symbols.other),
        "stress": lambda: ufl.dot(symbols.weights, beam.stresses()) * dx,
        "stressing": lambda: stressing * dx,
        "stability": lambda: (beam.work(mode, mode) + 2 * symbols.constants[4] * stressing) * dx,
    }[functional]()
    for each in by:
        found = ufl.derivative(found, getattr(symbols, each))
    return found
