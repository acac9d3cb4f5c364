"""One rank's beam elements in DOLFINx.

The elements are kept apart, so that each one's three inner nodes can be condensed away. With e for the unknowns at
its ends and i for the inner ones, its tangent on the ends is

    K_ee - K_ei K_ii^-1 K_ie

`structure.py` joins the ends.
"""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

import basix.ufl
import numpy as np
import ufl

from fgl_fenics.fem.beams import form as beam_form
from fgl_fenics.fem.beams.form import Form, Symbols
from fgl_fenics.fem.dolfinx_setup import SELF, compile_form, create_interval, fem
from meshing.arrays import Floats

NODES = 5  # of an element: its two ends, and then the inner ones
COMPONENTS = 6  # of a node: a displacement and a rotation
END_UNKNOWNS = 2 * COMPONENTS
INNER_UNKNOWNS = (NODES - 2) * COMPONENTS
_LARGEST_BATCH = 1024  # elements that are assembled at once

type Values = Mapping[str, Floats]  # by the name of a symbol: (elements, nodes, components)


@cache
def _compiled(form: Form) -> tuple[Symbols, Any]:
    """A form that is compiled for any mesh, and the symbols that it was written in."""
    domain = ufl.Mesh(basix.ufl.element("P", "interval", 1, shape=(1,)))
    fields = [ufl.Coefficient(ufl.FunctionSpace(domain, element)) for element in beam_form.elements()]
    symbols = Symbols._make([*fields, ufl.Constant(domain, (beam_form.CONSTANTS,))])
    return symbols, compile_form(beam_form.ufl_form(form, symbols))


class _Assembler:
    """A DOLFINx mesh of `count` separate elements, through which any beams are passed in batches.

    Its unknowns are numbered element by element.
    """

    def __init__(self, count: int) -> None:
        self._count = count
        self._mesh = create_interval(SELF, count, [0, count])
        fields = [fem.Function(fem.functionspace(self._mesh, element)) for element in beam_form.elements()]
        self._functions = Symbols._make([*fields, fem.Constant(self._mesh, np.zeros(beam_form.CONSTANTS))])
        self._forms: dict[Form, Any] = {}
        self._matrix: Any = None

    def _space(self, symbol: str) -> Any:
        return getattr(self._functions, symbol).function_space

    def _bound(self, form: Form) -> Any:
        """A compiled form, bound to this mesh and its functions."""
        if form not in self._forms:
            symbols, compiled = _compiled(form)
            spaces = [self._space(symbol) for symbol in form.by]
            coefficients = dict(zip(symbols[:-1], self._functions[:-1], strict=True))
            constants = {symbols.constants: self._functions.constants}
            self._forms[form] = fem.create_form(compiled, spaces, self._mesh, {}, coefficients, constants)
        return self._forms[form]

    def batches(self, values: Values, constants: Floats) -> Iterator[slice]:
        """Load each batch of elements in turn, and yield its slice. A short batch is padded with repeats."""
        self._functions.constants.value[:] = constants
        total = len(values["shape"])
        for start in range(0, total, self._count):
            batch = slice(start, min(start + self._count, total))
            for symbol, field in values.items():
                array = getattr(self._functions, symbol).x.array
                array[:] = np.resize(field[batch], array.shape)
            yield batch

    def vectors(self, form: Form) -> Floats:
        """The vector (elements, nodes, components) of each element that is loaded."""
        components = self._space(form.by[0]).dofmap.bs
        return np.array(fem.assemble_vector(self._bound(form)).array).reshape(self._count, -1, components)

    def tangents(self) -> Floats:
        """The tangent matrix of each element that is loaded."""
        tangent = self._bound(beam_form.TANGENT)
        if self._matrix is None:
            self._matrix = fem.create_matrix(tangent)
        self._matrix.data[:] = 0
        entries = fem.assemble_matrix(self._matrix, tangent).data
        blocks = entries.reshape(self._count, NODES, NODES, COMPONENTS, COMPONENTS)
        size = NODES * COMPONENTS
        return np.asarray(blocks.transpose(0, 1, 3, 2, 4).reshape(self._count, size, size))


_shared_assembler = cache(_Assembler)


class Elements:
    """The elements that one rank holds. An element's results do not depend on which others are in its batch."""

    def __init__(self, _comm: object, data: Floats) -> None:
        """`data` is as in `form.Symbols`. Nothing here is collective, so the communicator is not used."""
        self._fixed = {"data": data}
        next_power_of_two = 1 << (len(data) - 1).bit_length()
        self._assembler = _shared_assembler(min(_LARGEST_BATCH, next_power_of_two))
        self._inverse: Floats = np.empty(0)  # K_ii^-1 of each element
        self._coupling: Floats = np.empty(0)  # K_ii^-1 K_ie

    def set_shape(self, shape: Floats) -> None:
        """Give the elements their positions and radii, (elements, 2 ends, 4)."""
        self._fixed["shape"] = shape

    def vectors(self, form: Form, constants: Floats, values: Values) -> Floats:
        """A form's vector (elements, nodes, components) in each element."""
        batches = self._assembler.batches({**self._fixed, **values}, constants)
        return np.concatenate([self._assembler.vectors(form)[: batch.stop - batch.start] for batch in batches])

    def condense(self, constants: Floats, state: Floats) -> Floats | None:
        """The tangents on the ends' unknowns. None if one is not finite, or its element buckles with ends held."""
        count = len(state)
        ends, inner = slice(END_UNKNOWNS), slice(END_UNKNOWNS, None)
        condensed = np.empty((count, END_UNKNOWNS, END_UNKNOWNS))
        self._inverse = np.empty((count, INNER_UNKNOWNS, INNER_UNKNOWNS))
        self._coupling = np.empty((count, INNER_UNKNOWNS, END_UNKNOWNS))
        for batch in self._assembler.batches({**self._fixed, "state": state}, constants):
            K = self._assembler.tangents()[: batch.stop - batch.start]
            try:
                np.linalg.cholesky(K[:, inner, inner])
            except np.linalg.LinAlgError:
                return None
            self._inverse[batch] = np.linalg.inv(K[:, inner, inner])
            self._coupling[batch] = self._inverse[batch] @ K[:, inner, ends]
            condensed[batch] = K[:, ends, ends] - K[:, ends, inner] @ self._coupling[batch]
        return condensed if np.isfinite(condensed).all() else None

    def condense_loads(self, loads: Floats) -> Floats:
        """The loads on the ends that are equivalent to loads on the inner nodes, with the last tangents."""
        return np.asarray(-(loads[:, None] @ self._coupling)[:, 0])

    def recover_inner(self, loads: Floats, ends: Floats) -> Floats:
        """The inner nodes' unknowns, from the loads on them and the ends' unknowns, with the last tangents."""
        return np.asarray((self._inverse @ loads[..., None] - self._coupling @ ends[..., None])[..., 0])
