"""FFCx's Python kernels for the hybrid element, made to accept symbols in the place of numbers.

FFCx writes them for Numba. Here they run as plain Python, with stand-ins for Numba and NumPy that keep arrays of
objects. So a kernel can be run on the symbols of `tape.py`, or on the polynomials of `moments.py`.
"""

import ast
from collections.abc import Callable, Sequence
from functools import cache
from types import SimpleNamespace
from typing import Any, NamedTuple

import ffcx.compiler
import ffcx.options
import numpy as np
import ufl

from fgl_fenics.fem.constants import Constants
from fgl_fenics.fem.hybrid import hybrid_element
from fgl_fenics.fem.hybrid.stress_recovery import STRESS_POINTS
from fgl_fenics.fem.hybrid.unknowns import Variant
from fgl_fenics.runtime.system import default_options

_STAND_INS = {
    "numba": SimpleNamespace(carray=lambda array, _: array),
    "np": SimpleNamespace(
        float64=None,
        # Equal table entries differ in their last bit; rounding lets their terms be shared.
        array=lambda table, dtype: np.round(table, 15).astype(object),
        full=lambda shape, value, dtype: np.full(shape, value, dtype=object),
        abs=abs,
        sqrt=np.sqrt,  # of a symbol, NumPy calls its method
        log=np.log,
        power=pow,
    ),
}


class Kernel(NamedTuple):
    """A function that FFCx wrote for one cell."""

    function: Callable[..., None]

    def add_to(self, out: Any, state: Sequence[Any], constants: Sequence[Any], coordinates: Sequence[Any]) -> None:
        """Add the kernel's values to the flat array `out`. Each corner has three coordinates."""
        self.function(out, state, constants, coordinates, None, None, None)


def _compile(target: Any, name: str) -> Kernel:
    """The kernel of a form, or of an expression with its points."""
    with default_options(ffcx.options):
        options = ffcx.options.get_options({"language": "numba", "scalar_type": "float64"})
    sources, _ = ffcx.compiler.compile_ufl_objects([target], options, namespace=name)
    (function,) = (node for node in ast.parse(sources[0]).body if isinstance(node, ast.FunctionDef))
    scope: dict[str, Any] = dict(_STAND_INS)
    exec(compile(ast.Module([function], []), "<ffcx>", "exec"), scope)
    return Kernel(scope[function.name])


@cache
def form_kernel(name: str, variant: Variant) -> Kernel:
    """The kernel for one of `hybrid_element.Forms`, on the modal element."""
    domain = ufl.Mesh(hybrid_element.coordinate_element())
    state = ufl.Coefficient(ufl.FunctionSpace(domain, hybrid_element.mixed_element(variant, modal=True)))
    vector: Any = ufl.Constant(domain, (Constants.count(variant.law),))
    forms = hybrid_element.hellinger_reissner(state, Constants.unpacked(variant.law, vector), variant)
    if name == "cauchy":
        return _compile((forms.cauchy, STRESS_POINTS), name)
    return _compile(getattr(forms, name), name)


@cache
def density_kernel(variant: Variant) -> Kernel:
    """The kernel for `hybrid_element.density`. Its constants are that function's arguments, flattened in order."""
    kinematic = 15  # three 2 x 2 matrices, the twist and the change of volume
    size = kinematic + Constants.count(variant.law)
    flat = ufl.Constant(ufl.Mesh(hybrid_element.coordinate_element()), (size,))
    J0, H0, S0 = (ufl.as_matrix([[flat[k], flat[k + 1]], [flat[k + 2], flat[k + 3]]]) for k in (0, 4, 8))
    twist = ufl.as_vector([flat[12], flat[13]])
    volume_change = flat[14]
    constants = Constants.unpacked(variant.law, [flat[k] for k in range(kinematic, size)])
    density = hybrid_element.density(J0, H0, S0, twist, volume_change, constants, variant)
    any_point = np.zeros((1, 2))
    return _compile((density, any_point), "density")
