"""The lowest eigenvalues of K x = omega² M x, by SLEPc's Krylov-Schur method on the inverse of K.

Each product with that inverse is a solve by multigrid. LOBPCG would need fewer cycles, but breaks down on the stiff
springs that stand for supports. A Krylov method may find a double eigenvalue only once, which leaves the lowest right.
For that reason it need not find all six rigid modes of a free body either, so those are deflated.
"""

from typing import Any

import numpy as np

from fgl_fenics.errors import SolveError
from fgl_fenics.fem.dolfinx_setup import petsc
from fgl_fenics.fem.voxels.multigrid import Multigrid
from fgl_fenics.fem.voxels.numbering import Nodes
from meshing.arrays import Floats

_TOLERANCE = 1e-2  # of the relative residual. An eigenvalue's error goes as its square
_SOLVE_TOLERANCE = 3e-3  # of each product with the inverse
_SPARE_VECTORS = 3  # in the Krylov space, beyond two for each eigenvalue
_MOST_RESTARTS = 50


def _slepc() -> Any:
    """SLEPc. PETSc has been started on this rank alone, so this waits for no other."""
    import slepc4py

    slepc4py.init(["fgl"])
    from slepc4py import SLEPc

    return SLEPc


def _rigid_vectors(matrix: Any, nodes: Nodes) -> list[Any]:
    """The six rigid modes, as vectors that the caller must destroy. Collective."""
    points = nodes.points(slice(nodes.owned))
    arms = points - nodes.total_of(points.sum(axis=0)) / nodes.total
    vectors = []
    for direction in np.eye(3):
        for motion in (np.broadcast_to(direction, arms.shape), np.cross(direction, arms)):
            vectors.append(matrix.createVecRight())
            vectors[-1].array[:] = motion.ravel()
    return vectors


def lowest_eigenvalues(multigrid: Multigrid, nodes: Nodes, masses: Floats, count: int, is_free: bool = False) -> Floats:
    """The `count` lowest, for the diagonal M of `masses` (owned, 3), without a free body's rigid modes. Collective."""
    slepc = _slepc()
    unit = nodes.comm.allreduce(masses.max(initial=0), max)  # of mass, so that the residual is a pure number
    with nodes.vector() as diagonal:
        diagonal.array[:] = masses.ravel() / unit
        mass_matrix = petsc.Mat().createDiagonal(diagonal)
    mass_matrix.setVecType(multigrid.matrix.getVecType())
    solver = slepc.EPS().create(nodes.comm)
    transform = solver.getST()
    vector = multigrid.matrix.createVecRight()
    rigid_vectors = _rigid_vectors(multigrid.matrix, nodes) if is_free else []
    try:
        solver.setOperators(multigrid.matrix, mass_matrix)
        solver.setProblemType(slepc.EPS.ProblemType.GHEP)
        solver.setType("krylovschur")
        solver.setTarget(0.0)
        solver.setWhichEigenpairs(slepc.EPS.Which.TARGET_MAGNITUDE)
        solver.setDimensions(count, 2 * count + _SPARE_VECTORS)
        solver.setTolerances(_TOLERANCE, _MOST_RESTARTS)
        solver.setPurify(False)
        transform.setType("sinvert")
        multigrid.solver.setTolerances(rtol=_SOLVE_TOLERANCE, atol=0.0)
        transform.setKSP(multigrid.solver)
        vector.array[:] = nodes.noise().ravel()  # SLEPc's own start would depend on the number of ranks
        solver.setInitialSpace(vector)
        if is_free:
            solver.setDeflationSpace(rigid_vectors)
        solver.solve()
        if solver.getConverged() < count:
            raise SolveError("The solid's frequencies do not converge. Check that the supports hold all of the part.")
        return np.sort([solver.getEigenvalue(index).real / unit for index in range(count)])
    finally:
        for made in (transform, solver, mass_matrix, vector, *rigid_vectors):
            made.destroy()
