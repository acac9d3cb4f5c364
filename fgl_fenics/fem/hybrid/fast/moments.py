"""The functional of one element, with its sum over the Gauss points taken in closed form.

Write the element as x = x0 + x1 (xi + a xi eta) + x2 (eta + b xi eta). Its Jacobian determinant is then the centre's
times d = 1 + b xi + a eta. A displacement is a part that is linear in x, plus an hourglass q xi eta, whose derivatives
along x1 and x2 are q eta / d and q xi / d. So the density is a polynomial in xi, eta and 1 / d, and is evaluated once,
on polynomials, and not at each point. That gives what the 2 x 2 Gauss rule gives, and its derivatives in a third of the
operations. The neo-Hookean density is no polynomial in the stress, and is evaluated at each point.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from fgl_fenics.fem.hybrid.fast.compiled import density_kernel
from fgl_fenics.fem.hybrid.fast.tape import Value
from fgl_fenics.fem.problem import Variant

_GAUSS = 3**-0.5


@dataclass(frozen=True)
class _Polynomial:
    """Factors of sign(xi)^i sign(eta)^j / d^k, by (i, j, k). At the Gauss points, only the signs vary."""

    terms: dict[tuple[int, int, int], Value]

    def __add__(self, other: "_Polynomial | Value") -> "_Polynomial":
        terms = dict(self.terms)
        for powers, factor in _terms(other).items():
            terms[powers] = terms.get(powers, 0.0) + factor
        return _Polynomial(terms)

    def __mul__(self, other: "_Polynomial | Value") -> "_Polynomial":
        pairs = product(self.terms.items(), _terms(other).items())
        return sum((_Polynomial({(i ^ m, j ^ n, k + p): f * g}) for ((i, j, k), f), ((m, n, p), g) in pairs), _ZERO)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "_Polynomial":
        return self * -1.0

    def __truediv__(self, other: "_Polynomial | Value") -> "_Polynomial":
        (divisor,) = _terms(other).values()
        return self * (1 / divisor)

    def __rtruediv__(self, other: Value) -> "_Polynomial":
        return _ONE * other / self


def _terms(value: _Polynomial | Value) -> dict[tuple[int, int, int], Value]:
    return value.terms if isinstance(value, _Polynomial) else {(0, 0, 0): value}


_ZERO, _ONE = _Polynomial({}), _Polynomial({(0, 0, 0): 1.0})
_XI, _ETA, _OVER_D = _Polynomial({(1, 0, 0): _GAUSS}), _Polynomial({(0, 1, 0): _GAUSS}), _Polynomial({(0, 0, 1): 1.0})


class Quadrilateral:
    """An element's shape. Modes of coordinates and of displacements come times four, as J0 does in the form."""

    def __init__(self, modes: NDArray[np.object_]) -> None:
        _, x1, x2, hourglass = modes.reshape(4, 2)

        def cross(u: NDArray[np.object_], v: NDArray[np.object_]) -> Any:
            return u[0] * v[1] - u[1] * v[0]

        self._axes = x1, x2
        self._area: Value = abs(cross(x1, x2)) / 4
        self._a, self._b = cross(hourglass, x2) / cross(x1, x2), cross(x1, hourglass) / cross(x1, x2)

    def split(self, modes: NDArray[np.object_]) -> NDArray[np.object_]:
        """The modes of a displacement, with q for the last."""
        return np.concatenate([modes[:6], modes[6:] - modes[2:4] * self._a - modes[4:6] * self._b])

    def gather(self, forces: NDArray[np.object_]) -> NDArray[np.object_]:
        """Along the first axis: the transpose of `split`."""
        q = forces[6:]
        return np.concatenate([forces[:2], forces[2:4] - q * self._a, forces[4:6] - q * self._b, q])

    def _moment(self, i: int, j: int, k: int) -> Value:
        """The integral of one term over the element."""
        mean: Value = 0.0
        if k == 0:
            mean = [[1.0, _GAUSS * self._a], [_GAUSS * self._b, 0.0]][i][j]
        elif k == 1:
            mean = float(i == j == 0)
        else:
            for s, t in product((-1, 1), repeat=2):
                over_d = 1 / (1 + s * _GAUSS * self._b + t * _GAUSS * self._a)
                mean += np.prod([over_d] * (k - 1)) * (s**i * t**j / 4)
        return mean * self._area

    def functional(self, state: Sequence[Value], constants: Sequence[Value], variant: Variant) -> Value:
        """For split displacements, and inner unknowns as on `form.mixed_element`."""
        u1, u2, q, beta = state[2:4], state[4:6], state[6:8], state[8:]
        J0 = [axis[i] for i in range(2) for axis in self._axes]
        H0 = [mode * _OVER_D * q[i] + u[i] for i in range(2) for u, mode in ((u1, _ETA), (u2, _XI))]
        S0 = [_ETA * beta[1] + beta[0], beta[4], beta[4], _XI * beta[3] + beta[2]]
        twist = _OVER_D * _OVER_D * (_XI * _ETA * _OVER_D * (2 * self._a * self._b) + 1.0) * 4
        swelling = _XI * beta[6] + _ETA * beta[7] + beta[5] if variant.neo_hookean else 0.0
        inputs = [_ONE * value for value in (*J0, *H0, *S0, twist * q[0], twist * q[1], swelling, *constants)]
        if variant.neo_hookean:
            return sum((self._at_point(inputs, s, t, variant) for s, t in product((-1, 1), repeat=2)), 0.0)
        out = [_ZERO]
        density_kernel(variant)(out, [], inputs, [], None, None, None)
        return sum((factor * self._moment(*powers) for powers, factor in out[0].terms.items()), 0.0)

    def _at_point(self, inputs: Sequence[_Polynomial], s: int, t: int, variant: Variant) -> Value:
        """The share of one Gauss point, whose signs are s and t."""
        d = 1 + s * _GAUSS * self._b + t * _GAUSS * self._a
        values = [sum(f * (s**i * t**j) * d**-k for (i, j, k), f in each.terms.items()) for each in inputs]
        out: list[Value] = [0.0]
        density_kernel(variant)(out, [], values, [], None, None, None)
        return cast(Value, out[0] * (d * self._area / 4))
