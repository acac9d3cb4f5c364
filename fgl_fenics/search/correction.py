"""From a solve of the exact shape to a search that agrees with it."""

from dataclasses import dataclass, replace

import numpy as np

from fgl_fenics.analysis.contact import FURTHEST
from fgl_fenics.analysis.model import Model
from fgl_fenics.analysis.responses.curve_shape import CONTACT, OfForces
from fgl_fenics.analysis.responses.geometry import Volume
from fgl_fenics.analysis.responses.goal import Goal, Limit
from fgl_fenics.analysis.responses.stress import Peak
from fgl_fenics.analysis.solved import Analysis
from fgl_fenics.case.load_cases import qualified
from fgl_fenics.evidence.built_shape import AsBuilt
from fgl_fenics.evidence.curve_comparison import curve_of
from fgl_fenics.study.study import Study
from meshing.arrays import Floats

_MARGIN, _VOLUME_MARGIN = 0.012, 0.001  # that a search aims to keep from a limit
_STRESS_MARGINS = (0.012, 0.018, 0.022, 0.024, 0.024, 0.045, 0.08)
_BUCKLING_MARGIN = 1.1  # near 1, a part that has not yet buckled already bends far


def _rounded(values: Floats) -> Floats:
    """So that another machine's rounding seldom leads a search elsewhere."""
    mantissa, exponent = np.frexp(values)
    return np.asarray(np.ldexp(np.round(mantissa * 2**14) / 2**14, exponent))


@dataclass(frozen=True, eq=False)
class Correction:
    """Limits in the search mesh's terms, and factors on its stress (load cases, nodes) and on a curve's forces."""

    limits: tuple[Limit, ...]
    stress_factors: Floats
    force_factors: Floats | None = None

    @classmethod
    def none(cls, study: Study, model: Model) -> "Correction":
        return cls(study.goal.limits, np.ones((len(model.load_cases), model.mesh.nodes)))

    def goal(self, study: Study) -> Goal:
        return replace(study.goal, limits=self.limits)

    def model(self, model: Model) -> Model:
        return replace(model, stress_factors=self.stress_factors, force_factors=self.force_factors)


def _force_factors(search: Analysis, built: Analysis) -> Floats | None:
    """One for each step of a curve, if there is one. Where the force is near zero, it is that of the whole curve."""
    search_curve, built_curve = curve_of(search), curve_of(built)
    if search_curve is None or built_curve is None:
        return None
    coarse, fine = search_curve.force[search_curve.steps], built_curve.force[built_curve.steps]
    slight = (0.05 * np.abs(coarse).max()) ** 2 or 1.0
    whole = (fine @ coarse + slight) / (coarse @ coarse + slight)
    return _rounded(((fine * coarse + slight * whole) / (coarse**2 + slight)).clip(whole / 2, 2 * whole))


def _aim(study: Study, limit: Limit, done: int) -> float:
    """A little inside the limit, and never past the middle of a band."""
    name, catalogue, margin = limit.response, study.catalogue, _MARGIN
    if catalogue.is_own(name) or catalogue.geometric(name):
        margin = _VOLUME_MARGIN * isinstance(catalogue.geometric(name), Volume)
    elif catalogue.rests_on(name, "max_von_mises"):
        margin = _STRESS_MARGINS[min(done, len(_STRESS_MARGINS) - 1)]
    widths = [
        abs(other.bound - limit.bound)
        for other in study.goal.limits
        if (other.response, other.sign) == (name, -limit.sign)
    ]
    return limit.bound - limit.sign * min([margin * abs(limit.bound), *(width / 3 for width in widths)])


def _translated(limit: Limit, aim: float, search: float, built: float) -> Limit:
    """By the ratio of the two values or, where that says little, by their difference."""
    if search == built:
        return replace(limit, bound=aim)
    bound = aim * search / built if aim and built and 0.3 < search / built < 3 else aim + search - built
    return replace(limit, bound=limit.scale * float(_rounded(np.array(bound / limit.scale))))


def corrected(study: Study, search: Analysis, built: AsBuilt, before: Correction, done: int = 0) -> Correction:
    """`search` is the same design on the plain search mesh.

    Peaks of stress move. So with each round that is `done`, their margin grows, and a factor that falls does so less.
    """
    added = {limit.response: limit for limit in before.limits[len(study.goal.limits) :]}
    if built.failure or not built.level:
        for case in search.cases:  # the exact shape gives way sooner than the search mesh shows
            if built.failure and case.load_case == built.failure.load_case and not case.case.procedure.follows_buckling:
                name, reached = qualified(case.load_case, "buckling_factor"), max(built.failure.failure.reached, 0.5)
                added[name] = Limit(name, case.response("buckling_factor") * _BUCKLING_MARGIN / reached, -1)
        return replace(before, limits=(*before.limits[: len(study.goal.limits)], *added.values()))
    met = [name for name, entry in study.catalogue.entries.items() if isinstance(entry.response, Peak | OfForces)]
    values = search.responses((limit.response for limit in built.limits), {name: built.responses[name] for name in met})
    found = []
    for index, limit in enumerate(built.limits):
        name, own = limit.response, index < len(study.goal.limits)
        coarse = values[name]
        if own:
            aim = _translated(limit, _aim(study, limit, done), coarse, built.responses[name])
            if study.catalogue.entries[name].response is CONTACT:  # a later touch is not foreseen
                aim = replace(aim, bound=min(aim.bound, 0.98 * FURTHEST * study.goal.limits[-1].bound))
            found.append(aim)
        elif limit.excess(built.responses[name]):
            added[name] = _translated(limit, _BUCKLING_MARGIN, coarse, built.responses[name])
    factors = np.array(
        [built.shape.stress_factors(*pair) for pair in zip(search.cases, built.level.analysis.cases, strict=True)]
    )
    factors += min(done / 3, 0.8) * np.maximum(before.stress_factors - factors, 0)
    forces = _force_factors(search, built.level.analysis)
    return Correction((*found, *added.values()), _rounded(factors), forces)
