"""FFCx's Python kernels for the UFL form, made to accept symbols in the place of numbers."""

import ast
from collections.abc import Callable
from functools import cache
from types import SimpleNamespace
from typing import Any

import ffcx.compiler
import ffcx.options
import numpy as np
import ufl

from fgl_fenics.fem.hybrid import hellinger_reissner as form
from fgl_fenics.fem.problem import Variant
from fgl_fenics.runtime.system import default_options


def _compile(target: Any, name: str) -> Callable[..., None]:
    with default_options(ffcx.options):
        options = ffcx.options.get_options({"language": "numba", "scalar_type": "float64"})
    sources, _ = ffcx.compiler.compile_ufl_objects([target], options, namespace=name)
    (function,) = (node for node in ast.parse(sources[0]).body if isinstance(node, ast.FunctionDef))
    scope: dict[str, Any] = {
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
    exec(compile(ast.Module([function], []), "<ffcx>", "exec"), scope)
    kernel: Callable[..., None] = scope[function.name]
    return kernel


@cache
def form_kernel(name: str, variant: Variant) -> Callable[..., None]:
    """For one of `form.Forms`, on the modal element."""
    domain = ufl.Mesh(form.coordinate_element())
    state = ufl.Coefficient(ufl.FunctionSpace(domain, form.mixed_element(variant, modal=True)))
    target = getattr(form.hellinger_reissner(state, ufl.Constant(domain, (5,)), variant), name)
    return _compile((target, form.STRESS_POINTS) if name == "cauchy" else target, name)


@cache
def density_kernel(variant: Variant) -> Callable[..., None]:
    """For `form.density`. Its constants are that function's arguments, flattened."""
    flat = ufl.Constant(ufl.Mesh(form.coordinate_element()), (20,))
    J0, H0, S0 = (ufl.as_matrix([[flat[k], flat[k + 1]], [flat[k + 2], flat[k + 3]]]) for k in (0, 4, 8))
    twist, constants = ufl.as_vector([flat[12], flat[13]]), [flat[k] for k in range(15, 20)]
    return _compile((form.density(J0, H0, S0, twist, flat[14], constants, variant), np.zeros((1, 2))), "density")
