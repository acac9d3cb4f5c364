"""A run of beam elements in DOLFINx. They are kept apart, so that each one's inner nodes can be condensed."""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

import basix.ufl
import numpy as np
import ufl

from fgl_fenics.fem.beams import form
from fgl_fenics.fem.dolfinx_setup import SELF, compile_form, create_interval, fem
from meshing.arrays import Floats

_MOST = 1024  # elements that are assembled at once
_CONSTANTS = 5 + form.JOINT_TERMS
_OUTER = 12  # unknowns at an element's ends

type Values = Mapping[str, Floats]  # by symbol: (elements, nodes, components)


@cache
def _compiled(name: str) -> tuple[form.Symbols, Any]:
    domain = ufl.Mesh(basix.ufl.element("P", "interval", 1, shape=(1,)))
    fields = (ufl.Coefficient(ufl.FunctionSpace(domain, each)) for each in form.elements())
    symbols = form.Symbols(*fields, ufl.Constant(domain, (_CONSTANTS,)))  # type: ignore[call-arg]
    return symbols, compile_form(form.form(name, symbols))


class _Row:
    """Elements in a row, which take any values. Their unknowns are numbered element by element."""

    def __init__(self, count: int) -> None:
        self.count, self._mesh = count, create_interval(SELF, count, [0, count])
        fields = (fem.Function(fem.functionspace(self._mesh, each)) for each in form.elements())
        self._own = form.Symbols(*fields, fem.Constant(self._mesh, np.zeros(_CONSTANTS)))  # type: ignore[call-arg]
        self._forms: dict[str, Any] = {}
        self._matrix: Any = None

    def _form(self, name: str) -> Any:
        if name not in self._forms:
            (symbols, compiled), own = _compiled(name), self._own
            spaces = [getattr(own, each).function_space for each in name.split()[1:]]
            data = dict(zip(symbols[:-1], own, strict=False)), {symbols.constants: own.constants}
            self._forms[name] = fem.create_form(compiled, spaces, self._mesh, {}, *data)
        return self._forms[name]

    def runs(self, values: Values, constants: Floats) -> Iterator[slice]:
        """Takes each run's values in turn. Elements to spare repeat the first ones."""
        self._own.constants.value[:], total = constants, len(values["shape"])
        for start in range(0, total, self.count):
            run = slice(start, min(start + self.count, total))
            for name, each in values.items():
                array = getattr(self._own, name).x.array
                array[:] = np.resize(each[run], array.shape)
            yield run

    def vector(self, name: str) -> Floats:
        size = getattr(self._own, name.split()[-1]).function_space.dofmap.bs
        return np.array(fem.assemble_vector(self._form(name)).array).reshape(self.count, -1, size)

    def tangents(self) -> Floats:
        tangent = self._form("energy state state")
        self._matrix = self._matrix or fem.create_matrix(tangent)
        self._matrix.data[:] = 0
        blocks = fem.assemble_matrix(self._matrix, tangent).data.reshape(self.count, 5, 5, 6, 6)
        return np.asarray(blocks.transpose(0, 1, 3, 2, 4).reshape(self.count, 30, 30))


_row = cache(_Row)


class Elements:
    """One rank's. No element's figures depend on which others it is with."""

    def __init__(self, _: object, data: Floats) -> None:
        self._fixed, self._row = {"data": data}, _row(min(_MOST, 1 << (len(data) - 1).bit_length()))
        self._inverse, self._coupling = np.empty((2, 0))

    def shape(self, shape: Floats) -> None:
        self._fixed["shape"] = shape

    def vector(self, name: str, constants: Floats, values: Values) -> Floats:
        runs = self._row.runs({**self._fixed, **values}, constants)
        return np.concatenate([self._row.vector(name)[: run.stop - run.start] for run in runs])

    def condense(self, constants: Floats, state: Floats) -> Floats | None:
        """The tangents on the ends' unknowns. None if an element would buckle with both ends held."""
        outer, inner = slice(_OUTER), slice(_OUTER, None)
        condensed = np.empty((len(state), _OUTER, _OUTER))
        self._inverse, self._coupling = np.empty((len(state), 18, 18)), np.empty((len(state), 18, _OUTER))
        for run in self._row.runs({**self._fixed, "state": state}, constants):
            tangents = self._row.tangents()[: run.stop - run.start]
            try:
                np.linalg.cholesky(tangents[:, inner, inner])
            except np.linalg.LinAlgError:
                return None
            self._inverse[run] = np.linalg.inv(tangents[:, inner, inner])
            self._coupling[run] = self._inverse[run] @ tangents[:, inner, outer]
            condensed[run] = tangents[:, outer, outer] - tangents[:, outer, inner] @ self._coupling[run]
        return condensed if np.isfinite(condensed).all() else None

    def to_ends(self, loads: Floats) -> Floats:
        """What loads (elements, 18) on the inner nodes put on ends that are held."""
        return np.asarray(-(loads[:, None] @ self._coupling)[:, 0])

    def inner(self, loads: Floats, ends: Floats) -> Floats:
        """The inner nodes' unknowns, given the ends'."""
        return np.asarray((self._inverse @ loads[..., None] - self._coupling @ ends[..., None])[..., 0])
