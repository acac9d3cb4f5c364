"""From a solve of the exact shape to a search that agrees with it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from fgl_fenics.analysis.force_curve import FURTHEST
from fgl_fenics.analysis.model import Model
from fgl_fenics.analysis.responses.curve_shape import CONTACT, OfForces
from fgl_fenics.analysis.responses.geometry import Volume
from fgl_fenics.analysis.responses.goal import Goal, Limit
from fgl_fenics.analysis.responses.stress import Peak
from fgl_fenics.analysis.solved import Analysis, Solved
from fgl_fenics.case.load_cases import qualified
from fgl_fenics.study.study import Study
from fgl_fenics.verification.as_built import AsBuilt
from fgl_fenics.verification.curve_comparison import curve_of
from fgl_fenics.verification.singular import counted_stress
from meshing.arrays import Floats

_MARGIN, _VOLUME_MARGIN = 0.012, 0.001  # that a search aims to keep from a limit
_STRESS_MARGINS = (0.012, 0.018, 0.022, 0.024, 0.024, 0.045, 0.08)
_BUCKLING_MARGIN = 1.1  # near 1, a part that has not yet buckled already bends far
_QUIET = 0.15  # of the peak: below it, a ratio of two stresses says little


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


def _stress_factors(search: Solved, built: Solved) -> Floats:
    """One for each corner of a void and each short stretch of the outline: the ratio of the two peaks around it."""
    part = search.model.part
    if built.model.mesh is search.model.mesh:  # it has a factor for each joint already
        return np.divide(
            built.von_mises, search.von_mises, out=np.ones(len(search.nodes)), where=search.von_mises > 0
        ).clip(0.4, 4)
    corners = search.vertices[part.plane.patches.boundary[:, 0]]
    anchors = np.unique(np.vstack([corners, part.sites.points]) if part.plane.rings else corners, axis=0)
    used, zone = np.unique(KDTree(anchors).query(search.nodes)[1], return_inverse=True)
    coarse, fine = np.zeros((2, len(used)))
    np.maximum.at(coarse, zone, search.von_mises)
    np.maximum.at(fine, KDTree(anchors[used]).query(built.nodes)[1], counted_stress(built))
    if not coarse.max() > 0:
        return np.ones(len(zone))
    quiet = (coarse < _QUIET * coarse.max()) & (fine < 2 * _QUIET * fine.max())
    ratios = fine / np.maximum(coarse, 1e-3 * coarse.max())
    return np.asarray(np.where(quiet, ratios.clip(1, 2.5), ratios)[zone])


def _force_factors(search: Analysis, built: Analysis) -> Floats:
    """One for each step. Where the force is near zero, it is that of the whole curve."""
    coarse, fine = (curve.force[curve.steps] for curve in map(curve_of, (search, built)))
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
            if built.failure and case.load_case == built.failure.load_case and not case.case.problem.travel:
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
    factors = np.array([_stress_factors(*pair) for pair in zip(search.cases, built.level.analysis.cases, strict=True)])
    factors += min(done / 3, 0.8) * np.maximum(before.stress_factors - factors, 0)
    forces = _force_factors(search, built.level.analysis) if study.spec.curve else None
    return Correction((*found, *added.values()), _rounded(factors), forces)
