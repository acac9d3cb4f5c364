"""The functional of one element, with its sum over the Gauss points taken in closed form.

Write the element as x = x0 + x1 (xi + a xi eta) + x2 (eta + b xi eta). Its Jacobian determinant is then the centre's
times d = 1 + b xi + a eta. A displacement is a part that is linear in x, plus an hourglass q xi eta, whose derivatives
along x1 and x2 are q eta / d and q xi / d. So the density is a polynomial in xi, eta and 1 / d, and is evaluated once,
on polynomials, and not at each point. That gives what the 2 x 2 Gauss rule gives, and its derivatives in a third of the
operations. If a material's energy is no polynomial in the stress, the density is evaluated at each point.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from fgl_fenics.fem.constants import Constants
from fgl_fenics.fem.hybrid.fast.ffcx_kernels import density_kernel
from fgl_fenics.fem.hybrid.fast.tape import Value
from fgl_fenics.fem.hybrid.unknowns import Variant

_GAUSS = 3**-0.5  # the size of xi and of eta at the Gauss points
_SIGNS = list(product((-1, 1), repeat=2))  # and their signs

type _Powers = tuple[int, int, int]


@dataclass(frozen=True)
class _Polynomial:
    """A sum of terms sign(xi)^i sign(eta)^j / d^k, with a factor for each (i, j, k).

    At the Gauss points only the signs vary, and a sign's square is 1. So i and j are 0 or 1.
    """

    terms: dict[_Powers, Value]

    def __add__(self, other: "_Polynomial | Value") -> "_Polynomial":
        terms = dict(self.terms)
        for powers, factor in _terms(other).items():
            terms[powers] = terms.get(powers, 0.0) + factor
        return _Polynomial(terms)

    def __mul__(self, other: "_Polynomial | Value") -> "_Polynomial":
        total = _ZERO
        for ((i, j, k), left), ((m, n, p), right) in product(self.terms.items(), _terms(other).items()):
            total += _Polynomial({(i ^ m, j ^ n, k + p): left * right})
        return total

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "_Polynomial":
        return self * -1.0

    def __truediv__(self, other: "_Polynomial | Value") -> "_Polynomial":
        """The divisor must be constant over the element."""
        (divisor,) = _terms(other).values()
        return self * (1 / divisor)

    def __rtruediv__(self, other: Value) -> "_Polynomial":
        return _ONE * other / self

    def at(self, xi_sign: int, eta_sign: int, d: Value) -> Value:
        """Its value at one Gauss point."""
        return sum(factor * (xi_sign**i * eta_sign**j) * d**-k for (i, j, k), factor in self.terms.items())


def _terms(value: _Polynomial | Value) -> dict[_Powers, Value]:
    return value.terms if isinstance(value, _Polynomial) else {(0, 0, 0): value}


_ZERO = _Polynomial({})
_ONE = _Polynomial({(0, 0, 0): 1.0})
_XI = _Polynomial({(1, 0, 0): _GAUSS})
_ETA = _Polynomial({(0, 1, 0): _GAUSS})
_OVER_D = _Polynomial({(0, 0, 1): 1.0})


def _cross(u: NDArray[np.object_], v: NDArray[np.object_]) -> Any:
    return u[0] * v[1] - u[1] * v[0]


class Quadrilateral:
    """An element's shape. Modes of coordinates and of displacements come times four, as J0 does in the form."""

    def __init__(self, modes: NDArray[np.object_]) -> None:
        _, x1, x2, hourglass = modes.reshape(4, 2)
        self._axes = x1, x2
        self._area: Value = abs(_cross(x1, x2)) / 4
        self._a = _cross(hourglass, x2) / _cross(x1, x2)
        self._b = _cross(x1, hourglass) / _cross(x1, x2)

    def split(self, modes: NDArray[np.object_]) -> NDArray[np.object_]:
        """The modes of a displacement, with the hourglass q in the place of the last."""
        q = modes[6:] - modes[2:4] * self._a - modes[4:6] * self._b
        return np.concatenate([modes[:6], q])

    def gather(self, forces: NDArray[np.object_]) -> NDArray[np.object_]:
        """The forces on the modes for forces on the split ones, along the first axis: the transpose of `split`."""
        q = forces[6:]
        return np.concatenate([forces[:2], forces[2:4] - q * self._a, forces[4:6] - q * self._b, q])

    def _d(self, xi_sign: int, eta_sign: int) -> Any:
        """The Jacobian determinant at a Gauss point, over that at the centre."""
        return 1 + xi_sign * _GAUSS * self._b + eta_sign * _GAUSS * self._a

    def _moment(self, i: int, j: int, k: int) -> Value:
        """The integral of one term over the element. The measure brings a factor d."""
        mean: Value = 0.0
        if k == 0:
            mean = [[1.0, _GAUSS * self._a], [_GAUSS * self._b, 0.0]][i][j]
        elif k == 1:
            mean = 1.0 if i == j == 0 else 0.0
        else:
            for xi_sign, eta_sign in _SIGNS:
                over_d = 1 / self._d(xi_sign, eta_sign)
                mean += np.prod([over_d] * (k - 1)) * (xi_sign**i * eta_sign**j / 4)
        return mean * self._area

    def _density_arguments(self, state: Sequence[Value], constants: Constants, variant: Variant) -> list[_Polynomial]:
        """The arguments of `hybrid_element.density`, flattened, as polynomials over the element."""
        # The state has two components for each of the modes 1, xi, eta and the hourglass. Beta holds the stress along
        # xi (2 parameters), that along eta (2), the shear (1), and any dilatation (3).
        u1, u2, q, beta = state[2:4], state[4:6], state[6:8], state[8:]
        J0 = [axis[i] for i in range(2) for axis in self._axes]
        H0 = [mode * _OVER_D * q[i] + u[i] for i in range(2) for u, mode in ((u1, _ETA), (u2, _XI))]
        S0 = [_ETA * beta[1] + beta[0], beta[4], beta[4], _XI * beta[3] + beta[2]]
        twist_per_q = _OVER_D * _OVER_D * (_XI * _ETA * _OVER_D * (2 * self._a * self._b) + 1.0) * 4
        volume_change = _XI * beta[6] + _ETA * beta[7] + beta[5] if variant.law.needs_dilatation else 0.0
        twist = [twist_per_q * q[0], twist_per_q * q[1]]
        return [_ONE * value for value in (*J0, *H0, *S0, *twist, volume_change, *constants.entries())]

    def functional(self, state: Sequence[Value], constants: Constants, variant: Variant) -> Value:
        """The element's functional, for split displacements and then the inner unknowns."""
        arguments = self._density_arguments(state, constants, variant)
        if not variant.law.has_polynomial_energy:
            return sum((self._share_of_point(arguments, xi, eta, variant) for xi, eta in _SIGNS), 0.0)
        density = [_ZERO]
        density_kernel(variant).add_to(density, [], arguments, [])
        return sum((factor * self._moment(*powers) for powers, factor in density[0].terms.items()), 0.0)

    def _share_of_point(self, arguments: Sequence[_Polynomial], xi_sign: int, eta_sign: int, variant: Variant) -> Value:
        """One Gauss point's share of the functional."""
        d = self._d(xi_sign, eta_sign)
        values = [argument.at(xi_sign, eta_sign, d) for argument in arguments]
        density: list[Value] = [0.0]
        density_kernel(variant).add_to(density, [], values, [])
        return cast(Value, density[0] * (d * self._area / 4))
