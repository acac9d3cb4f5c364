"""From the UFL form to C functions of one element, by way of FFCx.

Each function reads coordinates `x` (8), the state `w` (8 displacements, then the inner unknowns beta), the
constants `c` (5) and a kernel's own arguments `a`, and fills `out`. Nodes are in Basix's order.
Inside, displacements are in modes (see `form.mixed_element`), of which the first two only translate.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fgl_fenics.fem.hybrid import hellinger_reissner as form
from fgl_fenics.fem.hybrid.fast.compiled import form_kernel
from fgl_fenics.fem.hybrid.fast.moments import Quadrilateral
from fgl_fenics.fem.hybrid.fast.tape import Tape, Value
from fgl_fenics.fem.problem import Variant

type Values = NDArray[np.object_]

U, BETA = slice(0, 8), slice(8, None)


def _values(items: Sequence[Any] | Values) -> Values:
    return np.array(items, dtype=object)


def _symmetric(matrix: Values) -> Values:
    """Leaves the upper triangle uncomputed."""
    return np.where(np.tri(len(matrix), dtype=bool), matrix, matrix.T)


def _butterfly(a: Any, b: Any, c: Any, d: Any) -> list[Any]:
    """Products with the signs of 1, xi, eta and xi eta at the corners, over four."""
    return [((d + c) + (b + a)) / 4, ((d - c) + (b - a)) / 4, ((d + c) - (b + a)) / 4, ((d - c) - (b - a)) / 4]


def _to_modes(nodal: Sequence[Value] | Values) -> Values:
    """Of displacements."""
    return np.concatenate(_butterfly(*_values(nodal).reshape(4, 2)))


def _signed_sums(nodal: Sequence[Value]) -> Values:
    """Four times the modes, which takes no multiplication."""
    return _values(4 * _to_modes(nodal))


def _to_nodes(modal: Values) -> Values:
    """Of forces, along the first axis: the transpose of `_to_modes`."""
    return np.concatenate(_butterfly(*modal.reshape(4, 2, *modal.shape[1:])[::-1])[::-1])


class _Element:
    """Symbols for one element's inputs, and the forms in terms of them."""

    def __init__(self, variant: Variant) -> None:
        self.tape, self.variant, self.inner = Tape(), variant, variant.inner
        self.x = self.tape.inputs("x", 8)
        self.w = self.tape.inputs("w", 8 + self.inner)
        self.c = self.tape.inputs("c", 5)
        self.a = _values(self.tape.inputs("a", 7 * self.inner))

    def evaluate(self, name: str, state: Sequence[Value] | None = None) -> Values:
        shapes = {"residual": (len(self.w),), "tangent": (len(self.w),) * 2, "work": (1,), "cauchy": (4, 4)}
        out = np.full(shapes[name], 0.0, dtype=object)
        xyz = [value for k in range(4) for value in (*self.x[2 * k : 2 * k + 2], 0.0)]
        state = state or [*_to_modes(self.w[U]), *self.w[BETA]]
        form_kernel(name, self.variant)(out.reshape(-1), state, self.c, xyz, None, None, None)
        return out

    def tangent(self, state: Sequence[Value] | None = None) -> Values:
        return _symmetric(self.evaluate("tangent", state))

    def gradient(self, output: Value) -> list[Value]:
        """By the coordinates, then by the state."""
        return self.tape.gradient([(output, 1.0)], self.x + self.w)


def _solve(matrix: Values, columns: Values) -> Values:
    """Gaussian elimination on the block of beta. With the volume's unknowns first, no pivot is zero."""
    n = len(matrix)
    order = np.roll(np.arange(n), n - 5)
    A, X = matrix[order][:, order], columns[order]
    for j in range(n):
        for i in range(j + 1, n):
            factor = A[j, i] / A[j, j]
            A[i, i:] -= A[j, i:] * factor
            X[i] -= X[j] * factor
    for j in reversed(range(n)):
        X[j] = X[j] / A[j, j]
        for i in range(j + 1, n):
            X[j] -= X[i] * (A[j, i] / A[j, j])
    return X[np.argsort(order)]


def _condense(K: Values, R: Values) -> tuple[Values, Values, Values]:
    """Stiffness and load on the displacements, and Z such that d_beta = -Z [d_u, 1]."""
    Z = _solve(K[BETA, BETA], np.column_stack([K[BETA, U], R[BETA]]))
    reduced = np.column_stack([K[U, U], R[U]])
    for k in range(len(Z)):
        reduced = reduced - np.outer(K[U, 8 + k], Z[k])
    return _symmetric(reduced[:, :8]), -reduced[:, 8], Z


def _newton(e: _Element) -> Sequence[Value]:
    """Lower triangle of the stiffness by rows (36), load (8), and `a` for `_recover`."""
    e.c[4] = 1.0  # always nonlinear: the first iteration from rest is the linear solution
    shape = Quadrilateral(_signed_sums(e.x))
    state = [e.tape.variable(value) for value in (*shape.split(_signed_sums(e.w[U])), *e.w[BETA])]
    residual = e.tape.gradient([(shape.functional(state, e.c, e.variant), 1.0)], state)
    tangent = _values([e.tape.gradient([(row, 1.0)], state) for row in residual])
    # With no factor left outside an entry, each product that follows fuses with its sum.
    plain = np.frompyfunc(lambda value: value and e.tape.variable(value), 1, 1)
    stiffness, load, Z = _condense(plain(_symmetric(tangent.T)), plain(_values(residual)))
    stiffness = _to_nodes(4 * _to_nodes(4 * _symmetric(shape.gather(shape.gather(stiffness).T))).T)
    recovery = np.column_stack([shape.gather(Z[:, U].T).T[:, 2:], Z[:, 8]])
    return [*stiffness[np.tril_indices(8)], *_to_nodes(4 * shape.gather(load)), *recovery.flat]


def _recover(e: _Element) -> Sequence[Value]:
    """The correction of beta that goes with the correction w[:8] of the displacements."""
    return list(-e.a.reshape(-1, 7) @ _values([*_signed_sums(e.w[U])[2:], 1.0]))


def _adjoint_load(e: _Element) -> Sequence[Value]:
    """The load on the displacements that is equivalent to a load `a` on beta."""
    K = e.tangent()
    return list(_to_nodes(-K[U, BETA] @ _solve(K[BETA, BETA], e.a[: e.inner, None])[:, 0]))


def _adjoint_shape(e: _Element) -> Sequence[Value]:
    """d(adjoint . R)/dx, where `a` holds the load on beta and then the adjoint displacements."""
    K, adjoint_u = e.tangent(), _to_modes(e.a[e.inner : e.inner + 8])
    adjoint_beta = _solve(K[BETA, BETA], (e.a[: e.inner] - K[BETA, U] @ adjoint_u)[:, None])[:, 0]
    R = e.evaluate("residual")
    return e.tape.gradient(zip(R, [*adjoint_u, *adjoint_beta], strict=True), e.x)


def _stress_stiffness(e: _Element) -> Values:
    e.c[4] = 1.0  # it is the nonlinear term, of a state that was found without it
    return e.tangent([0.0 if k < 8 or k in form.BENDING else e.w[k] for k in range(13)])[U, U]


def _buckling_gradient(e: _Element) -> Sequence[Value]:
    """Of phi . (K_0 + factor K_G) phi, with the mode phi = a[:8] and the factor a[8]."""
    elastic, _, _ = _condense(e.tangent([0.0] * 13), _values([0.0] * 13))
    mode = _to_modes(e.a[U])
    return e.gradient(mode @ (elastic + _stress_stiffness(e) * e.a[8]) @ mode)


_KERNELS: dict[str, Callable[[_Element], Sequence[Value]]] = {
    "newton": _newton,
    "recover": _recover,
    "cauchy": lambda e: list(e.evaluate("cauchy").flat),
    "cauchy_gradient": lambda e: e.gradient(e.evaluate("cauchy").reshape(-1) @ e.a[:16]),
    "work": lambda e: list(e.evaluate("work")),
    "work_gradient": lambda e: e.gradient(e.evaluate("work")[0]),
    "forces": lambda e: list(_to_nodes(e.evaluate("residual")[U])),
    "forces_gradient": lambda e: e.gradient(e.evaluate("residual")[U] @ _to_modes(e.a[U])),
    "adjoint_load": _adjoint_load,
    "adjoint_shape": _adjoint_shape,
    "stress_stiffness": lambda e: list(_to_nodes(_to_nodes(_stress_stiffness(e)).T)[::2, ::2].flat),
    "buckling_gradient": _buckling_gradient,
}


def c_source(name: str, function: str, variant: Variant) -> str:
    """Defines the function, with `<function>_outputs` and `<function>_flops`."""
    e = _Element(variant)
    values = _KERNELS[name](e)
    arguments = ", ".join(f"const real *restrict {array}" for array in "xwca")
    linkage = "static __attribute__((noinline))" if name == "newton" else "INLINE"
    return (
        f"enum {{ {function}_outputs = {len(values)}, {function}_flops = {e.tape.flops(values)} }};\n"
        f"{linkage} void {function}({arguments}, real *restrict out) {{\n"
        f"{e.tape.c_code({f'out[{i}]': value for i, value in enumerate(values)})}\n}}\n"
    )
