"""The verdict on a part as it is printed: its responses, their errors, and whether its limits hold."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from fgl_fenics.analysis.equilibrium import Unsolved
from fgl_fenics.analysis.responses.geometry import Volume
from fgl_fenics.analysis.responses.goal import Limit
from fgl_fenics.analysis.solved import Analysis
from fgl_fenics.analysis.solver import Solver
from fgl_fenics.case import limits
from fgl_fenics.case.load_cases import qualified
from fgl_fenics.study.study import Study
from fgl_fenics.verification.exact import APART, Exact, TooLarge
from fgl_fenics.verification.extrapolation import error_of
from fgl_fenics.verification.level import Level
from fgl_fenics.verification.united import JOINTS, United

_STRESS_ERROR = 0.01  # the least that is claimed
_NEAR_BUCKLING = 1.5  # on the search mesh: above this, the exact shape cannot be near 1


@dataclass(frozen=True, eq=False)
class AsBuilt:
    exact: Exact | None  # of a plane part
    level: Level | None  # the finest; None if the part cannot carry its load
    responses: dict[str, float] = field(default_factory=dict)  # with the search mesh's for those from Python
    errors: dict[str, float] = field(default_factory=dict)
    limits: tuple[Limit, ...] = ()  # the case's, and one on buckling if it has none
    failure: Unsolved | None = None
    beams_alone: tuple[str, ...] = ()  # of a spatial part: the responses that owe nothing to a solid

    @property
    def violation(self) -> float:
        if self.failure:
            return math.inf
        return sum(limit.excess(self.responses[limit.response]) for limit in self.limits)


def limits_buckling(study: Study) -> bool:
    return any(limit.response.endswith("buckling_factor") for limit in study.goal.limits)


def _plane_levels(study: Study, exact: Exact, rough: bool) -> Iterator[Level]:
    stressed = any(study.catalogue.rests_on(name, "max_von_mises") for name in study.goal.needs)
    plain = rough or (study.spec.curve and not stressed)  # a curve takes some hundred solves
    triangles = exact.coarse if plain else exact.refined()
    lowest = 3 if study.spec.curve else 2  # quadratic triangles are too stiff to buckle the right way
    return exact.levels(triangles, range(lowest, 4 if rough or triangles.unknowns(4) > limits.UNKNOWNS else 5))


def _verdict(study: Study, exact: Exact | None, search: Analysis, levels: Iterator[Level]) -> AsBuilt:
    values = []
    for level in levels:
        values.append(level.responses)
    responses, catalogue = dict(level.responses), study.catalogue
    solved = [name for name in responses if all(name in each for each in values) and not catalogue.is_own(name)]
    errors = {name: error_of([each[name] for each in values]) for name in solved if APART not in name and values[1:]}
    for name in (name for name in errors if catalogue.rests_on(name, "max_von_mises")):  # another peak may be as high
        errors[name] = max(errors[name], _STRESS_ERROR * abs(responses[name]))
    held = list(study.goal.limits)
    for coarse, fine in zip(search.cases, level.analysis.cases, strict=True):
        name = qualified(coarse.load_case, "buckling_factor")
        if limits_buckling(study) or coarse.case.problem.travel:  # a curve is meant to buckle
            continue
        if name in responses or coarse.response("buckling_factor") < _NEAR_BUCKLING:
            responses[name] = fine.response("buckling_factor")
            errors.setdefault(name, abs(responses[name] - coarse.response("buckling_factor")) / 4)
            held.append(Limit(name, 1.0, -1))
    return AsBuilt(exact, level, responses, errors, tuple(held))


def _spatial(study: Study, united: United, search: Analysis, rough: bool) -> AsBuilt:
    whole = united.is_whole()
    built = _verdict(study, None, search, united.levels(range(2 - rough), whole, JOINTS // (1 + rough)))
    alone, (volume, error) = [name for name in united.beams_alone(whole) if name in built.responses], united.volume
    errors = {name: value for name, value in built.errors.items() if name not in alone}
    errors |= {
        name: built.responses[name] * error / volume
        for name in errors
        if isinstance(study.catalogue.geometric(name), Volume)
    }
    return replace(built, errors=errors, beams_alone=tuple(alone))


def as_built(study: Study, search: Analysis, rough: bool = False, solver: Solver | None = None) -> AsBuilt | None:
    """For a design that is solved on the search mesh. None if it is too large.

    A `rough` one is quicker. The `solver` that solved it may hold what a spatial one needs.
    """
    own = search.responses(member for name in study.functions for member in study.catalogue.members[name])
    exact = Exact(study, search.cases[0].values, study.spec.lattice.fillet, own) if study.spec.dimension == 2 else None
    try:
        if exact is None:
            return _spatial(
                study, United(study, solver or Solver(search.cases[0].model, {}, "fast"), search, own), search, rough
            )
        return _verdict(study, exact, search, _plane_levels(study, exact, rough))
    except TooLarge:
        return None
    except Unsolved as error:
        return AsBuilt(exact, None, failure=error)
