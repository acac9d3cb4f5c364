"""One rank's piece of a mesh in DOLFINx, with its forms and its rows of their factors.

All vectors here are in DOLFINx's local numbers, ghosts included. Every method is collective.
"""

from collections.abc import Hashable
from functools import cache, partial
from typing import Any, NamedTuple, Protocol

import basix.ufl
import numpy as np
import ufl

from fgl_fenics.fem.dolfinx_setup import Factor, compile_expression, compile_form, create_mesh, fem
from meshing.arrays import Floats, Ints, Mask


class Symbols(NamedTuple):
    state: Any
    stiffening: Any  # each element's factor on Young's modulus, which is the first constant
    constants: Any

    @property
    def material(self) -> list[Any]:
        count = self.constants.ufl_shape[0]
        return [self.constants[0] * self.stiffening, *(self.constants[k] for k in range(1, count))]


class Physics(Hashable, Protocol):
    """Forms by name. It is a small value, which is sent to the ranks and keys what they have compiled."""

    def geometry(self) -> Any: ...

    def element(self, form: str, /) -> Any:
        """Of a form's arguments. That of "tangent" is the state's."""

    def form(self, name: str, symbols: Symbols) -> Any: ...

    def readings(self, symbols: Symbols) -> tuple[Any, Floats]:
        """What is read in each element, such as its stress, and the reference points for that."""


@cache
def _compiled(physics: Physics, name: str, constants: int) -> tuple[Symbols, Any]:
    domain = ufl.Mesh(physics.geometry())
    elements = physics.element("tangent"), basix.ufl.element("DG", domain.ufl_cell().cellname, 0)
    state, stiffening = (ufl.Coefficient(ufl.FunctionSpace(domain, each)) for each in elements)
    symbols = Symbols(state, stiffening, ufl.Constant(domain, (constants,)))
    return symbols, compile_form(physics.form(name, symbols))


class Partition:
    def __init__(self, comm: Any, physics: Physics, cells: Ints, points: Floats, constants: int) -> None:
        """Each rank gives a run of the cells and a run of the points, and DOLFINx deals them out."""
        self._physics = physics
        self._mesh = create_mesh(comm, cells, ufl.Mesh(physics.geometry()), points, max_facet_to_cell_links=None)
        self._spaces = cache(partial(fem.functionspace, self._mesh))
        functions = (fem.Function(self._spaces(each)) for each in (physics.element("tangent"), ("DG", 0)))
        self._own = Symbols(*functions, fem.Constant(self._mesh, np.zeros(constants)))  # type: ignore[call-arg]
        self._forms: dict[str, Any] = {}
        self._factors: dict[str, tuple[Factor, Floats]] = {}
        self._readings: Any = None
        self._kept: Any = None

    def cells(self) -> tuple[Ints, Ints]:
        """The numbers that its cells and its points were given by."""
        return np.asarray(self._mesh.topology.original_cell_index), np.asarray(self._mesh.geometry.input_global_indices)

    def dofs(self, name: str) -> Ints:
        """Of each cell."""
        dofmap = self._spaces(self._physics.element(name)).dofmap
        return np.asarray(dofmap.bs * dofmap.list[..., None] + np.arange(dofmap.bs, dtype=np.int32))

    def stiffen(self, factors: Floats) -> None:
        self._own.stiffening.x.array[self._own.stiffening.function_space.dofmap.list[:, 0]] = factors

    def move(self, points: Floats) -> None:
        self._mesh.geometry.x[:, : points.shape[1]] = points

    def put(self, state: Floats, constants: Floats) -> None:
        self._own.state.x.array[:], self._own.constants.value[:] = state, constants

    def _form(self, name: str, rank: int) -> Any:
        if name not in self._forms:
            own, spaces = self._own, [self._spaces(self._physics.element(name))] * rank
            symbols, compiled = _compiled(self._physics, name, len(own.constants.value))
            data = {symbols.state: own.state, symbols.stiffening: own.stiffening}, {symbols.constants: own.constants}
            self._forms[name] = fem.create_form(compiled, spaces, self._mesh, {}, *data)
        return self._forms[name]

    def vector(self, name: str) -> Floats:
        return np.array(fem.assemble_vector(self._form(name, 1)).array)

    def read(self) -> Floats:
        self._readings = self._readings or compile_expression(*self._physics.readings(self._own))
        return np.asarray(self._readings.eval(self._mesh, np.arange(len(self.cells()[0]), dtype=np.int32)))

    def keep_matrix(self, name: str) -> None:
        """Its further columns are for other ranks' cells, and are empty."""
        matrix = fem.assemble_matrix(self._form(name, 2)).to_scipy(ghosted=True).tocsr()
        self._kept = matrix[:, : matrix.shape[0]].copy()

    def product(self, vectors: Floats) -> Floats:
        """With the matrix that was kept."""
        return np.asarray(self._kept @ vectors)

    def factor(self, name: str, diagonal: Floats, held: Mask, moved: Floats, sizes: Floats) -> Floats:
        """Of a form plus a diagonal. Gives the forces that would keep the rest still while the `held` are `moved`.

        Each unknown is scaled by its size or, where that is zero, by its own entry on the diagonal.
        """
        form = self._form(name, 2)
        factor = self._factors[name][0] if name in self._factors else Factor(fem.petsc.create_matrix(form))
        matrix, (first, last) = factor.matrix, factor.matrix.getOwnershipRange()
        matrix.zeroEntries()
        fem.petsc.assemble_matrix(matrix, form).assemble()
        work, lifted = matrix.createVecs()
        with work, lifted:
            work.array[:] = diagonal[: last - first]
            matrix.setDiagonal(work, addv=True)
            work.array[:] = moved[: last - first]
            matrix.mult(work, lifted)
            matrix.zeroRowsColumns(first + np.flatnonzero(held[: last - first]).astype(np.int32))
            matrix.getDiagonal(work)
            scale = np.where(sizes[: last - first] > 0, sizes[: last - first], np.abs(work.array)) ** -0.5
            work.array[:] = scale
            matrix.diagonalScale(work, work)
            self._factors[name] = factor, scale
            return np.array(lifted.array)

    def solve(self, name: str, load: Floats) -> tuple[Floats, int]:
        """With the last factor, and its count of negative pivots."""
        factor, scale = self._factors[name]
        return scale * factor.solve(scale * load[: len(scale)]), factor.negative_pivots()

    def close(self) -> None:
        while self._factors:
            self._factors.popitem()[1][0].close()
        self._kept = None
