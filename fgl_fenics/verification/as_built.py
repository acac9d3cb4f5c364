"""The verdict on a part as it is printed: its responses, their errors, and the limits that it must keep.

The part solves its shape at rising levels. The finest gives each value, and the changes between levels its error.
"""

from collections.abc import Mapping, Sequence

from fgl_fenics.analysis.equilibrium import Unsolved
from fgl_fenics.analysis.responses.geometry import Volume
from fgl_fenics.analysis.responses.goal import Limit
from fgl_fenics.analysis.solved import Analysis
from fgl_fenics.analysis.solver import Solver
from fgl_fenics.case.load_cases import qualified
from fgl_fenics.evidence.built_shape import STRESS_APART, AsBuilt, BuiltShape, TooLarge
from fgl_fenics.study.study import Study
from fgl_fenics.verification.extrapolation import error_of

_LEAST_STRESS_ERROR = 0.01  # of the peak: another peak, which was not refined, may be as high
# If the search mesh's buckling factor is above this, the factor as built is taken to be clear of 1, and is not sought.
_NEAR_BUCKLING = 1.5
_BUCKLING_ERROR = 4  # a buckling factor's error is taken as its change from the search mesh, divided by this


def _errors(study: Study, levels: Sequence[Mapping[str, float]]) -> dict[str, float]:
    """The error of each response that every level has solved for. With one level, no error can be estimated."""
    if len(levels) < 2:
        return {}
    catalogue, errors = study.catalogue, {}
    for name, value in levels[-1].items():
        if STRESS_APART in name or catalogue.is_from_python(name) or not all(name in level for level in levels):
            continue
        errors[name] = error_of([level[name] for level in levels])
        if catalogue.rests_on(name, "max_von_mises"):
            errors[name] = max(errors[name], _LEAST_STRESS_ERROR * abs(value))
    return errors


def _verdict(study: Study, shape: BuiltShape, search: Analysis, rough: bool) -> AsBuilt:
    values = []
    for finest in shape.levels(rough):  # only the last is kept, as each holds its whole solution
        values.append(finest.responses)
    responses = dict(finest.responses)
    errors = _errors(study, values)

    # A part must not buckle under its load, even if its case says nothing of that.
    limits = list(study.goal.limits)
    limits_buckling = any(limit.response.endswith("buckling_factor") for limit in limits)
    for coarse, fine in zip(search.cases, finest.analysis.cases, strict=True):
        if limits_buckling or coarse.case.procedure.follows_buckling:
            continue
        name = qualified(coarse.load_case, "buckling_factor")
        if name in responses or coarse.response("buckling_factor") < _NEAR_BUCKLING:
            responses[name] = fine.response("buckling_factor")
            errors.setdefault(name, abs(responses[name] - coarse.response("buckling_factor")) / _BUCKLING_ERROR)
            limits.append(Limit(name, 1.0, sign=-1))

    model_only = tuple(name for name in finest.model_only if name in responses)
    errors = {name: error for name, error in errors.items() if name not in model_only}
    if estimate := shape.volume_error():
        volume, volume_error = estimate
        for name in errors:
            if isinstance(study.catalogue.geometric(name), Volume):
                errors[name] = responses[name] * volume_error / volume
    return AsBuilt(shape, finest, responses, errors, tuple(limits), model_only=model_only)


def as_built(study: Study, search: Analysis, rough: bool = False, solver: Solver | None = None) -> AsBuilt | None:
    """Judge a design that is solved on the search mesh. None if its shape is too large to solve.

    A `rough` verdict is quicker, and only aims a search. The `solver` that gave `search` may save a factorisation.
    """
    catalogue = study.catalogue
    from_python = search.responses(member for name in study.functions for member in catalogue.members[name])
    solver = solver or Solver(search.cases[0].model, {}, "fast")
    shape = study.part.built_shape(catalogue, solver, search, from_python)
    try:
        return _verdict(study, shape, search, rough)
    except TooLarge:
        return None
    except Unsolved as error:
        return AsBuilt(shape, None, failure=error)
