"""The neo-Hookean material: its energy, the stress at a stretch, and the stretch under a stress.

C is the right Cauchy-Green tensor in the plane, and S the second Piola-Kirchhoff stress. `bulk` is J^(2/3). Heat
multiplies C by 1 + 2 thermal strains, so that a free part grows as the linear material does.
"""

from typing import Any, NamedTuple

import ufl

type Expr = Any

_ITERATIONS = 4


def moduli(young: Expr, nu: Expr) -> tuple[Expr, Expr]:
    """In shear and in bulk."""
    return young / (2 + 2 * nu), young / 3 / (1 - 2 * nu)


def energy(trace: Expr, bulk: Expr, constants: Expr) -> Expr:
    """Per unit volume, from the trace of C in all three dimensions."""
    mu, kappa = moduli(constants[0], constants[1])
    return mu / 2 * (trace / bulk - 3) + kappa / 4 * (bulk**3 - 1 - 3 * ufl.ln(bulk))


class Strained(NamedTuple):
    S: Expr
    S_zz: Expr
    C: Expr
    C_zz: Expr


def _free_bulk(C: Expr, constants: Expr) -> Expr:
    """That of least energy, where the depth is free to change. Newton's method finds it."""
    bulk: Expr = 1 + 1e-30 * ufl.tr(C)  # UFL cannot differentiate by a number
    for _ in range(_ITERATIONS):
        guess = ufl.variable(bulk)
        gradient = ufl.diff(energy(ufl.tr(C) + guess**3 / ufl.det(C), guess, constants), guess)
        bulk = guess - gradient / ufl.diff(gradient, guess)
    return bulk


def at_stretch(C: Expr, constants: Expr) -> Strained:
    plane_strain, growth = constants[2], 1 + 2 * constants[3]
    free = _free_bulk(C / growth, constants) ** 3 / ufl.det(C / growth)
    plane, depth = ufl.variable(C / growth), ufl.variable(plane_strain / growth + (1 - plane_strain) * free)
    stored = energy(ufl.tr(plane) + depth, (ufl.det(plane) * depth) ** (1 / 3), constants)
    return Strained(2 / growth * ufl.diff(stored, plane), 2 / growth * ufl.diff(stored, depth), C, growth * depth)


def under_stress(S: Expr, bulk: Expr, constants: Expr) -> Strained:
    """The stretch of least energy less work, among those with this volume. S may be any matrix similar to the stress.

    In it S = a I - q C^-1, and the volume settles q.
    """
    plane_strain, growth = constants[2], 1 + 2 * constants[3]
    a = moduli(constants[0], constants[1])[0] / bulk
    A = a * ufl.Identity(2) - growth * S
    det: Expr = ufl.det(A)
    q = bulk * (plane_strain * ufl.sqrt(bulk * growth * det) + (1 - plane_strain) * (a * det) ** (1 / 3))
    C = ufl.cofac(A).T * (growth * q / det)
    return Strained(S, plane_strain * (a / growth - q), C, plane_strain + (1 - plane_strain) * growth * q / a)


def complementary(S: Expr, bulk: Expr, constants: Expr) -> Expr:
    """It is the complementary energy where it is stationary in `bulk`."""
    _, _, C, C_zz = under_stress(S, bulk, constants)
    return (ufl.tr(S * C) - ufl.tr(S)) / 2 - energy((ufl.tr(C) + C_zz) / (1 + 2 * constants[3]), bulk, constants)
