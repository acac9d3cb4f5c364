"""Conjugate gradients with a multigrid V-cycle as the preconditioner. PETSc runs both, on our matrix-free levels.

The system is (K + S) u = f, where S is a diagonal of springs to the ground. A support is a very stiff spring.

Each coarser level is the same element on cells twice as large, whose octants have the material of the cells below. That
is close to the Galerkin product P^T K P, and needs no stored matrix. Its springs are the finer level's, restricted. The
smoother is two steps of Chebyshev's iteration on the diagonal. MUMPS factors the coarsest level.
"""

from collections.abc import Sequence
from itertools import count
from typing import Any

import numpy as np

from fgl_fenics.errors import SolveError
from fgl_fenics.fem.dolfinx_setup import METIS, petsc
from fgl_fenics.fem.voxels.stiffness import Stiffness
from fgl_fenics.fem.voxels.transfer import Transfer
from meshing.arrays import Floats

_SMOOTHING_STEPS = 2
_MOST_ITERATIONS = 500
# Of the diagonal, added on the coarsest level. A speck of material that nothing holds then does not make it singular.
_COARSE_SHIFT = 1e-12


class _Operator:
    """K + S on one level, with the methods that PETSc asks of a matrix that is written in Python."""

    def __init__(self, stiffness: Stiffness, springs: Floats) -> None:
        self._stiffness = stiffness
        self._sprung = np.flatnonzero(springs)
        self._springs = springs.ravel()[self._sprung]

    def mult(self, _: Any, x: Any, y: Any) -> None:
        self._stiffness.multiply(x, y)
        y.array[self._sprung] += self._springs * x.array_r[self._sprung]

    def getDiagonal(self, _: Any, diagonal: Any) -> None:
        diagonal.array[:] = self._stiffness.diagonal.ravel()
        diagonal.array[self._sprung] += self._springs


class Multigrid:
    """The solver for one set of springs. Every method is collective. Close it."""

    _numbers = count()

    def __init__(self, levels: Sequence[Stiffness], transfers: Sequence[Transfer], springs: Floats) -> None:
        """`levels` run from the finest on, with a transfer between each two. `springs` are (owned, 3) on the finest."""
        self._nodes = levels[0].nodes
        self._made: list[Any] = []
        operators = []
        for level, transfer in zip(levels, transfers, strict=False):
            operators.append(self._shell(level.nodes.sizes, level.nodes.sizes, _Operator(level, springs)))
            springs = transfer.restricted(springs)
        coarsest = levels[-1]
        self._made.append(coarsest.assembled(springs + _COARSE_SHIFT * coarsest.diagonal))
        operators.append(self._made[-1])

        self.matrix = operators[0]
        self.solver = petsc.KSP().create(self._nodes.comm)
        self._made.append(self.solver)
        self.solver.setOptionsPrefix(f"fgl_voxels_{next(self._numbers)}_")
        self.solver.setOperators(self.matrix)
        self.solver.setType("cg")
        self.solver.setNormType(petsc.KSP.NormType.NATURAL)  # which is close to the error in energy
        self._set_up_cycle(operators[::-1], transfers[::-1])

    def _shell(self, rows: tuple[int, int], columns: tuple[int, int], context: object) -> Any:
        matrix = petsc.Mat().createPython((rows, columns), context, comm=self._nodes.comm)
        matrix.setUp()
        self._made.append(matrix)
        return matrix

    def _set_up_cycle(self, operators: Sequence[Any], transfers: Sequence[Transfer]) -> None:
        """PETSc counts the levels from the coarsest."""
        cycle = self.solver.getPC()
        self._made.append(cycle)
        cycle.setType("mg")
        cycle.setMGLevels(len(operators))
        for level, operator in enumerate(operators):
            smoother = cycle.getMGSmoother(level)
            smoother.setOperators(operator)
            inner = smoother.getPC()
            self._made += [smoother, inner]
            if level == 0:
                smoother.setType("preonly")
                inner.setType("cholesky")
                inner.setFactorSolverType("mumps")
                inner.setFactorSetUpSolverType()
                self._made.append(inner.getFactorMatrix())
                self._made[-1].setMumpsIcntl(7, METIS)
            else:
                smoother.setType("chebyshev")
                smoother.setTolerances(max_it=_SMOOTHING_STEPS)
                inner.setType("jacobi")
                transfer = transfers[level - 1]
                cycle.setMGInterpolation(level, self._shell(transfer.fine.sizes, transfer.coarse.sizes, transfer))
        self.solver.setUp()

    def solve(self, forces: Floats, tolerance: float) -> tuple[Floats, int]:
        """The displacements (owned, 3), and the iterations that they took. `tolerance` is relative, in energy."""
        self.solver.setTolerances(rtol=tolerance, atol=0.0, max_it=_MOST_ITERATIONS)
        with self._nodes.vector() as f, self._nodes.vector() as u:
            f.array[:] = forces.ravel()
            if not f.norm():
                return np.zeros_like(forces), 0
            self.solver.solve(f, u)
            if self.solver.getConvergedReason() <= 0:
                raise SolveError("The solid's equations do not converge. Check that the supports hold all of the part.")
            return np.array(u.array_r).reshape(-1, 3), self.solver.getIterationNumber()

    def close(self) -> None:
        while self._made:
            self._made.pop().destroy()
