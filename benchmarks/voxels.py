"""The solid on a grid: its time and memory beside assembled GAMG's, on two ranks, and as it grows.

python -m benchmarks.voxels. Each measurement is a process of its own. Times include the set-up, but not the imports.
"""

import json
import os
import resource
import subprocess
import sys
import time

import numpy as np

from benchmarks.tables import show
from harness.launcher import mpirun
from harness.shapes import Gyroid, cloud

TOLERANCE = 1e-3  # in the energy norm, for both solvers
_SHIFT = 1e-12  # of the diagonal, so that loose specks leave GAMG's matrix regular, as they leave our coarsest one


def _shape(name, cells):
    """A cube of so many cells of 10 mm, and the edge of its grid."""
    from fgl_fenics.fem.voxels.strut_shape import StrutShape
    from fgl_fenics.study.study import load_study
    from meshing.spatial.union import Union

    if name == "gyroid":
        return Gyroid(cells), 0.3125
    part = load_study("block", {"lattice.cells": [cells] * 3, "constraint": []}).part
    return StrutShape(Union(part.struts(part.variables.constant(1.4)))), 0.3125


def _loading(shape, side, edge):
    """The cube is clamped at x = 0, and sheared at the other end. A gyroid's loose corners are left unloaded."""
    from fgl_fenics.fem.voxels.loading import AtPoints, Held, Loading, Supports

    root = cloud((0, 0, 0), (0, side, side), edge / 2)
    end = cloud((side, 1, 1), (side, side - 1, side - 1), edge / 2)
    root, end = (points[shape.distance(points, edge) <= 0] for points in (root, end))
    return Loading(Supports([Held(root, np.zeros(3))]), [AtPoints(end, np.array([0, 0, -100 / len(end)]))])


def _by_gamg(solid, loading):
    """The same elements, supports and forces, assembled by DOLFINx and solved by PETSc's algebraic multigrid."""
    import basix.ufl
    import ufl

    from fgl_fenics.fem.dolfinx_setup import SELF, create_mesh, fem, petsc
    from fgl_fenics.fem.voxels.element import GAUSS_POINTS

    nodes = solid._nodes
    element = basix.ufl.element("Q", "hexahedron", 1, shape=(3,))
    cells, points = nodes.of_cells.astype(np.int64), nodes.points(slice(None))
    mesh = create_mesh(SELF, cells, ufl.Mesh(element), points, max_facet_to_cell_links=None)
    space = fem.functionspace(mesh, element)
    rule = basix.ufl.quadrature_element("hexahedron", points=GAUSS_POINTS, weights=np.full(8, 1 / 8))
    weights = fem.Function(fem.functionspace(mesh, rule))
    original = mesh.topology.original_cell_index
    weights.x.array[weights.function_space.dofmap.list] = solid._fine._weights[original]
    ours = np.empty(nodes.owned, dtype=np.int64)  # our number of each of DOLFINx's nodes
    ours[space.dofmap.list] = cells[original]

    stress = solid._fine.material.stress_of_gradient(ufl.grad(ufl.TrialFunction(space)))
    form = fem.form(weights * ufl.inner(stress, ufl.grad(ufl.TestFunction(space))) * ufl.dx)
    is_held = solid._held(loading.supports)[0][ours, 0] >= 0
    clamp = fem.dirichletbc(np.zeros(3), np.flatnonzero(is_held).astype(np.int32), space)
    matrix = fem.petsc.assemble_matrix(form, bcs=[clamp])
    matrix.assemble()
    matrix.setDiagonal(matrix.getDiagonal() * (1 + _SHIFT))
    matrix.setOption(petsc.Mat.Option.SPD, True)
    places = petsc.Vec().createWithArray(points[ours].ravel(), bsize=3, comm=SELF)
    matrix.setNearNullSpace(petsc.NullSpace().createRigidBody(places))
    u, forces = matrix.createVecs()
    forces.array[:] = (solid._spread(loading.forces)[ours] * ~is_held[:, None]).ravel()
    solver = petsc.KSP().create(SELF)
    solver.setOperators(matrix)
    solver.setType("cg")
    solver.setNormType(petsc.KSP.NormType.NATURAL)
    solver.setTolerances(rtol=TOLERANCE)
    solver.getPC().setType("gamg")
    solver.solve(forces, u)
    if solver.getConvergedReason() <= 0:
        sys.exit("GAMG does not converge, so there is nothing to compare.")
    return forces.dot(u), solver.getIterationNumber()


def _measure(route, name, cells):
    from fgl_fenics.fem.voxels.element import point_stiffnesses
    from fgl_fenics.fem.voxels.solid import VoxelSolid
    from fgl_fenics.materials.linear_elastic import LinearElastic
    from fgl_fenics.runtime.launch import started_mpi

    comm, material = started_mpi().COMM_WORLD, LinearElastic(2000.0, 0.3)
    shape, edge = _shape(name, int(cells))
    loading = _loading(shape, 10 * int(cells), edge)
    point_stiffnesses(material)
    resting = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    comm.Barrier()
    start = time.perf_counter()
    solid = VoxelSolid.of(comm, shape, np.floor(shape.bounds[0] / edge) * edge, edge, material)
    if route == "gamg":
        compliance, iterations = _by_gamg(solid, loading)
    else:
        result = solid.solve(loading, TOLERANCE)
        compliance, iterations = result.compliance, result.iterations
    seconds = time.perf_counter() - start
    gigabytes = comm.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - resting) * 1024 / 1e9
    found = {"unknowns": solid.unknowns(), "iterations": iterations, "s": seconds, "GB": gigabytes, "N mm": compliance}
    solid.close()
    if comm.rank == 0:
        print(json.dumps(found))


def _start(route, name, cells, ranks=1):
    command = [*mpirun(ranks), sys.executable, "-m", "benchmarks.voxels", route, name, str(cells)]
    return subprocess.Popen(command, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}, stdout=subprocess.PIPE)


def _result(process):
    return json.loads(process.communicate()[0])


def _row(label, found):
    figures = (f"{found['s']:.1f}", f"{found['GB']:.2f}", f"{found['N mm']:.5g}")
    return label, f"{found['unknowns']:,}", str(found["iterations"]), *figures


def main():
    header = ("Unknowns", "Iterations", "Seconds", "GB", "Compliance (N mm)")
    _result(_start("gamg", "gyroid", 1))  # which fills the caches
    for name in ("octet", "gyroid"):
        rows = [_row(route, _result(_start(route, name, 3))) for route in ("ours", "gamg")]
        rows.append(_row("ours, larger", _result(_start("ours", name, 7))))
        show(f"A cube of {name} cells, on one rank", ("Solver", *header), rows)
    side_by_side = list(map(_result, [_start("ours", "octet", 6) for _ in range(2)]))
    together = _result(_start("ours", "octet", 6, ranks=2))
    show(
        "Two cores",
        ("Run", *header),
        [*(_row("one of two jobs", job) for job in side_by_side), _row("two ranks", together)],
    )
    print(f"Two ranks reach {np.mean([job['s'] for job in side_by_side]) / 2 / together['s']:.0%} of two jobs.")


if __name__ == "__main__":
    _measure(*sys.argv[1:]) if sys.argv[1:] else main()
