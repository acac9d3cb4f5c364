"""The reference engine: DOLFINx assembles the whole mixed system, and MUMPS factors it."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

# isort: off
from mpi4py import MPI  # DOLFINx needs it to be loaded first
import petsc4py

# On all ranks it would wait for those that never load it. With its handler, it would abort on a signal to stop.
petsc4py.init(["fgl", "-no_signal_handler"], comm=MPI.COMM_SELF)

import dolfinx
import dolfinx.fem.petsc
import ufl
from petsc4py import PETSc

from fgl_fenics.errors import SetupError
from fgl_fenics.mechanics import form
from fgl_fenics.mechanics.problem import BASIX_ORDER, Failure, Pencil, Problem, Solution
from fgl_fenics.mechanics.stepping import LoadPath, Verdict
from fgl_fenics.system import cache_folder, compile_lock, compiler
from meshing.arrays import Floats

_petsc: Any = PETSc
_fem: Any = dolfinx.fem

_SINGULAR = -10  # MUMPS's code


@dataclass(frozen=True)
class _Compiled:
    """The forms on a mesh that is yet to be given."""

    state: Any
    constants: Any
    residual: Any
    tangent: Any
    work: Any


def _jit[T](build: Callable[[dict[str, Any]], T]) -> T:
    """Run FFCx with the machine's compile lock held, so that a lock of its own must be stale."""
    compiler()
    folder = cache_folder() / "ffcx"
    with compile_lock():
        for source in folder.glob("*.c"):
            if not source.with_suffix(".c.cached").exists():
                source.unlink()
        return build({"cache_dir": folder})


@cache
def _compiled(hourglass_control: bool) -> _Compiled:
    domain = ufl.Mesh(form.coordinate_element())
    state = ufl.Coefficient(ufl.FunctionSpace(domain, form.mixed_element()))
    constants = ufl.Constant(domain, (5,))
    forms = form.hellinger_reissner(state, constants, hourglass_control)

    def build(options: dict[str, Any]) -> list[Any]:
        return [
            _fem.compile_form(MPI.COMM_SELF, each, {"scalar_type": np.float64}, options)
            for each in (forms.residual, forms.tangent, forms.work)
        ]

    return _Compiled(state, constants, *_jit(build))


class Discretisation:
    """A DOLFINx mesh with its spaces and solver. Close it: MPI has only some 2,000 communicators."""

    def __init__(self, problem: Problem, points: Floats) -> None:
        self._problem = problem
        quads = problem.mesh.quads[:, BASIX_ORDER]
        domain = ufl.Mesh(form.coordinate_element())
        self._mesh: Any = dolfinx.mesh.create_mesh(MPI.COMM_SELF, quads, domain, points)
        space = _fem.functionspace(self._mesh, form.mixed_element())
        self._cells = np.asarray(self._mesh.topology.original_cell_index)
        self._dofs = np.empty((len(points), 2), dtype=np.int32)
        self._dofs[quads[self._cells]] = space.dofmap.list[:, :8].reshape(-1, 4, 2)
        self._state, self._increment = _fem.Function(space), _fem.Function(space)
        self._constants = _fem.Constant(self._mesh, problem.constants)
        self._held = self._dofs[problem.held]
        self._bcs = [_fem.dirichletbc(self._increment, np.sort(self._held))]

        compiled = _compiled(problem.hourglass_control)
        data = ({compiled.state: self._state}, {compiled.constants: self._constants})
        self._residual = _fem.create_form(compiled.residual, [space], self._mesh, {}, *data)
        self._tangent = _fem.create_form(compiled.tangent, [space, space], self._mesh, {}, *data)
        self._work = _fem.create_form(compiled.work, [], self._mesh, {}, *data)

        self._A = _fem.petsc.create_matrix(self._tangent)
        self._x, self._b = self._A.createVecs()
        self._scale = self._b.duplicate()
        self._ksp = _petsc.KSP().create(MPI.COMM_SELF)
        self._ksp.setOperators(self._A)
        self._ksp.setType("preonly")
        pc = self._ksp.getPC()
        pc.setType("cholesky")  # L D L^T, whose signs tell whether the state is stable
        pc.setFactorSolverType("mumps")
        pc.setFactorSetUpSolverType()
        self._factor = pc.getFactorMatrix()
        self._factor.setMumpsIcntl(13, 1)  # count the negative pivots of the root front too
        self._factor.setMumpsIcntl(24, 1)  # PETSc gives the inertia only if null pivots are sought
        self._factor.setMumpsCntl(3, -1e-300)  # but a slender part's small pivots are not null
        self._factor.setMumpsIcntl(8, 0)  # no scaling but ours
        self._factor.setMumpsIcntl(14, 100)  # room for delayed pivots, in per cent
        pc.destroy()

    def close(self) -> None:
        for each in (self._factor, self._ksp, self._A, self._x, self._b, self._scale):
            each.destroy()

    def move(self, points: Floats) -> None:
        """Put the nodes elsewhere."""
        geometry = self._mesh.geometry
        geometry.x[:, :2] = points[geometry.input_global_indices]

    def _assemble_tangent(self) -> None:
        """Scaled to be free of units.

        The stress block goes as size^6 / E, and MUMPS's own scaling leaves it tiny. MUMPS then passes over its
        pivots for ones that are only rounding, and miscounts the negative ones.
        """
        self._A.zeroEntries()
        _fem.petsc.assemble_matrix(self._A, self._tangent, bcs=self._bcs)
        self._A.assemble()
        self._A.getDiagonal(self._scale)
        sizes = np.abs(self._scale.array)
        sizes[self._dofs[~self._problem.held]] = self._problem.youngs_modulus
        self._scale.array[:] = sizes**-0.5
        self._A.diagonalScale(self._scale, self._scale)

    def _apply_inverse(self, load: Floats) -> Floats:
        self._b.array[:] = self._scale.array * load
        self._ksp.solve(self._b, self._x)
        return np.asarray(self._scale.array * self._x.array)

    def _correction(self, forces: Floats, load: float) -> tuple[Floats, bool]:
        """Newton's correction at this share of the load, and whether the tangent is stable."""
        problem = self._problem
        self._constants.value[3] = load * problem.thermal_strain
        missing = load * problem.prescribed[problem.held] - self._state.x.array[self._held]
        self._increment.x.array[self._held] = missing
        rhs = -_fem.assemble_vector(self._residual).array
        rhs[self._dofs[problem.loaded]] += load * forces
        if missing.any():
            _fem.apply_lifting(rhs, [self._tangent], [self._bcs])
        rhs[self._held] = missing
        if not np.isfinite(rhs).all():
            return rhs, False
        self._assemble_tangent()
        correction = self._apply_inverse(rhs)
        if self._ksp.getConvergedReason() <= 0:  # PETSc does not raise
            if (code := self._factor.getMumpsInfog(1)) not in (0, _SINGULAR):
                raise SetupError(f"MUMPS ran out of room (its error {code}). Use a coarser mesh, or more memory.")
            return np.full_like(rhs, np.nan), False
        # Each stress parameter brings one negative pivot; any more belong to the displacements.
        return correction, self._factor.getInertia()[:2] == (5 * len(self._cells), 0)

    def equilibrate(self, forces: Floats) -> int | Failure:
        """Follow the load path from rest; gives the number of iterations."""
        problem, state = self._problem, self._state.x.array
        extent = float(np.linalg.norm(self._mesh.geometry.x))
        path = LoadPath(problem.stepping, not problem.nonlinear, extent)
        state[:] = 0
        kept = state.copy()
        while True:
            correction, stable = self._correction(forces, path.target)
            state += correction
            change, size = (float(np.linalg.norm(v[self._dofs])) for v in (correction, state))
            match path.judge(stable, change, size):
                case Verdict.ADVANCE:
                    kept[:] = state
                case Verdict.RETREAT:
                    state[:] = kept
                case Verdict.FAILED:
                    return Failure(not stable, path.reached)
                case Verdict.SOLVED:
                    return path.total

    def displacement(self) -> Floats:
        return np.array(self._state.x.array[self._dofs])

    def work(self) -> float:
        return float(_fem.assemble_scalar(self._work))

    def stress(self) -> Floats:
        cauchy = form.hellinger_reissner(self._state, self._constants, False).cauchy
        expression = _jit(
            lambda options: _fem.Expression(cauchy, form.STRESS_POINTS, MPI.COMM_SELF, jit_options=options)
        )
        values = expression.eval(self._mesh, np.argsort(self._cells).astype(np.int32))
        return np.asarray(self._problem.averaging @ values.reshape(-1, 4))

    def pencil(self) -> Pencil:
        """After a linear solve, whose factor is that of K_0."""
        dofs = self._dofs.ravel()
        self._state.x.array[dofs] = 0
        self._state.x.array[self._state.function_space.dofmap.list[:, form.BENDING]] = 0
        self._constants.value[4] = 1
        full = _fem.assemble_matrix(self._tangent).to_scipy()
        self._constants.value[4] = 0
        stress_stiffness = full[dofs][:, dofs]

        def flexibility(load: Floats) -> Floats:
            rhs = np.zeros(full.shape[0])
            rhs[dofs] = load
            rhs[self._held] = 0
            return self._apply_inverse(rhs)[dofs]

        return Pencil(flexibility, stress_stiffness.dot)


class ReferenceEngine:
    """Builds everything anew for each design; see `Engine`."""

    def __init__(self, problem: Problem, mesher: Callable[[Floats], Floats]) -> None:
        """`mesher` gives the nodes for a design's vertices."""
        self._problem, self._mesher = problem, mesher

    def _solve_one(self, vertices: Floats, forces: Floats) -> Solution | Failure:
        with closing(Discretisation(self._problem, self._mesher(vertices))) as system:
            iterations = system.equilibrate(forces)
            if isinstance(iterations, Failure):
                return iterations
            return Solution(system.displacement(), iterations, system.stress, system.work)

    def solve(self, vertices: Floats, forces: Floats) -> list[Solution | Failure]:
        return [self._solve_one(*design) for design in zip(vertices, forces, strict=True)]

    @contextmanager
    def pencil(self, vertices: Floats, forces: Floats) -> Iterator[Pencil | Failure]:
        with closing(Discretisation(self._problem, self._mesher(vertices))) as system:
            outcome = system.equilibrate(forces)
            yield outcome if isinstance(outcome, Failure) else system.pencil()
