"""Linear buckling of a design in its plane and out of it, and its lowest frequency out of it."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from fgl_fenics.analysis.equilibrium import Unsolved
from fgl_fenics.analysis.solved import Analysis, Solved
from fgl_fenics.analysis.solver import Solver
from fgl_fenics.case.load_cases import qualified
from fgl_fenics.fem.buckling import Buckling, buckle
from fgl_fenics.fem.problem import Pencil
from fgl_fenics.fem.solution import Failure
from fgl_fenics.study.study import Study
from fgl_fenics.verification.as_built import AsBuilt
from fgl_fenics.verification.exact import Exact, TooLarge
from meshing.arrays import Floats, corner_areas

_SAFE = 3.0  # times the factor that matters: a bound above this rules buckling out
_CONCENTRATION = 3.0  # of the exact shape's stress over the search mesh's


class Factor(NamedTuple):
    value: float  # NaN if it could not be found
    load_case: str = ""
    is_bound: bool = False  # the true one is higher


class Stability(NamedTuple):
    """The lowest over the load cases."""

    in_plane: Factor | None  # there is none on a curve
    out_of_plane: Factor | None  # a part in plane strain is held in z


def least_wanted(study: Study) -> float:
    """The buckling factor that the case asks for."""
    return max(
        [
            1.0,
            *(each.bound for each in study.goal.limits if each.response.endswith("buckling_factor") and each.sign < 0),
        ]
    )


def _in_plane(solved: Solved) -> float:
    try:
        return solved.response("buckling_factor")
    except Unsolved:
        return math.nan


def _plate_bound(solver: Solver, solved: Solved) -> float:
    """A lower bound on the factor at which w buckles in a Mindlin plate, by Dunkerley's sum over shear and bending.

    A plate's normals turn against depth^2 / 12 times the stiffness in the plane. If they are freed from the slope of w,
    bending is the lowest vibration in the plane, with the compressive stress as its density.
    """
    if solved.case.problem.travel:  # its last state need not be its worst
        return 0.0
    spec, mesh, (xx, yy, _, xy) = solved.model.spec, solved.model.mesh, solved.stress.T
    compression = np.maximum(np.hypot((xx - yy) / 2, xy) - (xx + yy) / 2, 0)
    masses = np.repeat(compression * np.bincount(mesh.cells.ravel(), corner_areas(solved.nodes[mesh.cells]).ravel()), 2)
    forces = solved.case.loads.forces(solved.vertices[None])[0]
    with solver.engine(solved.case, linear=True).pencil(solved.vertices, forces) as pencil:
        if isinstance(pencil, Failure):
            return 0.0
        found = buckle(Pencil(pencil.flexibility, lambda v: -masses * v), (mesh.nodes, 2), tolerance=1e-2)
    if isinstance(found, Failure):
        return 0.0
    shear = _CONCENTRATION * compression.max() * 2.4 * (1 + spec.material.poissons_ratio) / spec.material.youngs_modulus
    return float(1 / (shear + 12 / spec.lattice.depth**2 / found.factors[0]))


def _relief(solver: Solver, solved: Solved) -> float:
    """A plate is loaded by the linear solution. On a curve, this is its force over the highest that really acts."""
    if not (travel := solved.case.problem.travel):
        return 1.0
    vertices = solved.vertices[None]
    (linear,) = solver.engine(solved.case, linear=True).solve(vertices, solved.case.loads.forces(vertices))
    highest = max(abs(travel.force(each.solution)) for each in solved.path)
    return 1.0 if isinstance(linear, Failure) or not highest else abs(travel.force(linear)) / highest


def _out_of_plane(study: Study, search: Analysis, exact: Exact | None) -> Factor:
    solver = Solver(search.cases[0].model, {}, "fast")
    factors = [Factor(_plate_bound(solver, case), case.load_case, True) for case in search.cases]
    wanted = _SAFE * least_wanted(study)
    if doubtful := [k for k, each in enumerate(factors) if not each.value > wanted]:
        exact = exact or Exact(study, search.cases[0].values, None)
        found: list[Buckling | Failure] = []
        with suppress(TooLarge, Unsolved):
            found = list(exact.out_of_plane(doubtful))
        if not found or any(isinstance(each, Failure) for each in found):
            return Factor(math.nan)
        for k, each in zip(doubtful, found, strict=True):
            factors[k] = (
                Factor(float(each.factors[0]) * _relief(solver, search.cases[k]), factors[k].load_case)
                if isinstance(each, Buckling)
                else factors[k]
            )
    return min(factors)


def _finer(study: Study, coarse: Solved, fine: Solved, factor: float) -> float:
    """A large mesh is spared where the search mesh bends its struts freely and is far from buckling."""
    model, large = fine.model, fine.model.is_costly
    bends = not model.has_lanes or study.part.divisions(study.spec.mesh)[0] >= 4
    if fine is coarse or "buckling_factor" in " ".join(study.catalogue.reported(study.goal.needs)):
        return _in_plane(fine)
    if large and factor > _SAFE * least_wanted(study) and bends:
        return factor
    with suppress(Unsolved):  # the fast engine is quicker, on one rank
        index = model.load_cases.index(fine.case)
        fine = (
            fine
            if large or not model.has_lanes
            else Solver(model, {}, "fast", controlled=True).solve_case(index, fine.values)
        )
    return _in_plane(fine)


def stability(study: Study, search: Analysis, fine: Analysis, built: AsBuilt | None) -> Stability:
    """In the plane, from the exact shape if that is known, or else the lower of the two meshes'."""
    factors = []
    for coarse, finer in zip(search.cases, fine.cases, strict=True):
        if coarse.case.problem.travel:  # a curve is meant to buckle, and is followed through it
            continue
        factor = built.responses.get(qualified(coarse.load_case, "buckling_factor")) if built else None
        if not factor or study.spec.dimension == 3:  # a spatial one is the search mesh's, even as built
            factor = float(np.fmin(factor := _in_plane(coarse), _finer(study, coarse, finer, factor)))
        factors.append(Factor(factor, coarse.load_case))
    lowest = min(factors, key=lambda each: -1 if math.isnan(each.value) else each.value, default=None)
    held = study.spec.material.plane == "strain" or study.spec.dimension == 3
    return Stability(lowest, None if held else _out_of_plane(study, search, built.exact if built else None))


def frequency_out_of_plane(study: Study, design: Floats, built: AsBuilt | None) -> Factor | None:
    """None if the case has no frequency, or is held in z."""
    spec = study.spec
    if (
        not spec.material.density
        or spec.material.plane == "strain"
        or spec.dimension == 3
        or study.catalogue.is_own("frequency")
    ):
        return None
    with suppress(TooLarge, Unsolved):
        found = (built.exact if built and built.exact else Exact(study, design, None)).frequencies_out_of_plane()
        return min(Factor(value, name) for name, value in found.items())
    return Factor(math.nan)
