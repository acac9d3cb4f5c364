"""The same part with no voids, with which a result is compared."""

from fgl_fenics.analysis.equilibrium import Unsolved
from fgl_fenics.analysis.model import Model
from fgl_fenics.analysis.solver import Solver
from fgl_fenics.errors import InputError
from fgl_fenics.parts.factory import make_part
from fgl_fenics.study.loading_checks import loading_faults
from fgl_fenics.study.study import Study
from meshing.errors import GeometryError


def solid_responses(study: Study) -> dict[str, float] | None:
    """The volume, largest displacement and compliance of the part with no voids, each in its worst load case.

    None if the case has no meaning for such a part, or if its solve fails.
    """
    spec = study.part.solid_rival()
    if spec is None:
        return None
    try:
        part = make_part(spec, [])
        if any(loading_faults(part)):
            return None
        cases = Solver(Model.on(part, spec.mesh), {}, "fast").solve_one(part.variables.uniform()).cases
    except (GeometryError, InputError, Unsolved):
        return None
    names = ("volume", "max_displacement", "compliance")
    return {name: max(solved.response(name) for solved in cases) for name in names}
