"""Compute the plane tests' reference values: python -m harness.plane_references

They are solved by `hybrid_quadrilaterals`. A lattice's mesh, supports and nodal forces are taken from `fgl_fenics`.
"""

from pathlib import Path

import numpy as np

from fgl_fenics.analysis.model import Model
from fgl_fenics.design.design_file import read_design
from fgl_fenics.study.study import load_study
from harness.hybrid_quadrilaterals import PlaneProblem, solve

_SNAPPING = Path(__file__).parents[1] / "tests/analysis/snapping.csv"
_RUBBER_NU = 7500 / (2 * 7500.375)
_RUBBER = {"young": 0.75 * (1 + _RUBBER_NU), "nu": _RUBBER_NU, "plane_strain": True}


def cooks_membrane(n, young=1.0, nu=1 / 3, **model):
    """The rise of the middle of the loaded edge, on n x n elements."""
    s, t = np.indices((n + 1, n + 1)) / n
    points = np.stack([48 * s, 44 * s + t * (44 - 28 * s)], axis=-1).reshape(-1, 2)
    ids = np.arange(len(points)).reshape(s.shape)
    quads = np.stack([ids[:-1, :-1], ids[1:, :-1], ids[1:, 1:], ids[:-1, 1:]], axis=-1).reshape(-1, 4)
    given = np.full_like(points, np.nan)
    given[ids[0]] = 0
    forces = np.zeros_like(points)
    forces[ids[-1], 1] = np.convolve(np.ones(n), [0.5, 0.5]) / n
    return _at_full_load(PlaneProblem(points, quads, given, forces, young, nu, **model))[ids[-1, n // 2], 1]


def _at_full_load(problem):
    displacement, load = solve(problem)
    if load < 1:
        raise RuntimeError(f"The stable path ends at {load:.1%} of the load.")
    return displacement


def lattice_problem(study, design, nonlinear):
    """The first load case, on the search mesh."""
    model = Model.on(study.part, study.spec.mesh)
    case = model.load_cases[0]
    material = study.spec.material
    vertices = study.variables.vertices(design)
    points = model.mesh.place(vertices)
    forces = np.zeros_like(points)
    forces[case.loads.nodes] = case.loads.forces(vertices[None])[0]
    return PlaneProblem(
        points,
        model.mesh.cells,
        np.where(case.problem.held, case.problem.prescribed, np.nan),
        forces,
        material.youngs_modulus,
        material.poissons_ratio,
        plane_strain=material.plane == "strain",
        nonlinear=nonlinear,
        thermal_strain=case.problem.thermal_strain,
    )


def cantilever(case, thickness, plane):
    """The largest |u_y|, linear and nonlinear."""
    study = load_study(case, {"material.plane": plane})
    design = thickness(*study.part.lattice.nodes.T)[None]
    solutions = (_at_full_load(lattice_problem(study, design, nonlinear)) for nonlinear in (False, True))
    return [np.abs(displacement[:, 1]).max() for displacement in solutions]


def main():
    print("Cook's membrane, in tests/fem/test_published.py")
    for name, model, meshes in (
        ("linear", {}, (2, 4, 8, 16)),
        ("nonlinear, plane strain", {"nonlinear": True, "plane_strain": True}, (4,)),
        ("nonlinear", {"nonlinear": True}, (4,)),
        ("nearly incompressible", _RUBBER, (4, 16, 32)),
    ):
        for n in meshes:
            print(f"  {name}, {n} x {n}: {cooks_membrane(n, **model):.4f}")

    print("Lattices, in tests/analysis/test_lattices.py")
    for case, name, thickness, plane in (
        ("cantilever", "2.25", lambda x, y: 2.25 + 0 * x, "stress"),
        ("cantilever", "2.25", lambda x, y: 2.25 + 0 * x, "strain"),
        ("cantilever", "4 - 3 x / 200", lambda x, y: 4 - 3 * x / 200, "stress"),
        ("cantilever_thermal", "1 + 3 y / 50", lambda x, y: 1 + 3 * y / 50, "stress"),
    ):
        linear, nonlinear = cantilever(case, thickness, plane)
        print(f"  {case}, {name}, plane {plane}: {linear:.4f} linear, {nonlinear:.4f} nonlinear", flush=True)

    study = load_study("reentrant_thickness")
    snapping = lattice_problem(study, read_design(_SNAPPING, study.variables), nonlinear=True)
    print(f"  {_SNAPPING.name}: the stable path ends at {solve(snapping).load:.2%} of the load")


if __name__ == "__main__":
    main()
