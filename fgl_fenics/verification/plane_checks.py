"""The checks that only a plane part needs. Each gives its warnings."""

import math
from collections.abc import Iterator

import numpy as np

from fgl_fenics.analysis.equilibrium import Unsolved
from fgl_fenics.analysis.force_curve import first_touch
from fgl_fenics.analysis.responses.geometry import GEOMETRIC
from fgl_fenics.analysis.responses.labels import amount
from fgl_fenics.analysis.solver import Solver
from fgl_fenics.case.load_cases import qualified
from fgl_fenics.design.sites import place
from fgl_fenics.verification.deep_walls import stiffening
from fgl_fenics.verification.evidence import Evidence, Measured, in_load_case
from fgl_fenics.verification.halves import energy_on_cuts
from fgl_fenics.verification.singular import Singular, counted_stress
from fgl_fenics.verification.stability import least_wanted

_ON_A_CUT = 0.1
_SENSITIVE = 0.05  # a curve's change with the opposite imperfection
_STIFFER = 0.1  # in deep walls; twice that if the case chose plane stress in so many words


def sharp_stress(e: Evidence) -> Iterator[str]:
    limited = [
        each.response for each in e.study.goal.limits if e.study.catalogue.rests_on(each.response, "max_von_mises")
    ]
    if not e.built and limited:
        yield (
            f"The limit on {limited[0]} is judged on a coarse mesh with sharp corners. The printed part's peak is "
            "two to three times higher. "
            + "Give lattice.fillet, and the limit will hold as built."
            * (not e.study.spec.lattice.fillet)
        ).strip()


def hourglass(e: Evidence) -> Iterator[str]:
    analysis = e.study.spec.analysis
    if analysis.hourglass_control or not analysis.nonlinear:
        return
    (sound,) = Solver(e.search.model, {}, "fast", controlled=True).solve(e.design[None])
    pairs = [] if isinstance(sound, Unsolved) else zip(e.search.analysis.cases, sound.cases, strict=True)
    if any(np.abs(a.displacement - b.displacement).max() > 0.01 * np.abs(b.displacement).max() for a, b in pairs):
        yield "The search mesh's values are spoilt by hourglassing. Set analysis.hourglass_control = true."


def singular_stress(e: Evidence) -> Iterator[str]:
    for case in e.finest.cases if e.built and e.built.level else ():
        singular, node, unit = Singular.of(case), int(case.von_mises.argmax()), e.study.spec.unit
        if case.von_mises[node] > 1.001 * counted_stress(case).max():
            cause = singular.causes[singular.near(case.nodes[[node]])[0]]
            spot = singular.points[np.linalg.norm(singular.points - case.nodes[node], axis=1).argmin()]
            remedy = "Round it in the drawing." if "corner" in cause else "It depends on how the real part is gripped."
            yield (
                f"The stress has no limit at {cause}, about {place(spot)}: this mesh gives "
                f"{case.von_mises[node]:.3g} {unit.stress}{in_load_case(case.load_case)}. max_von_mises leaves out "
                f"{singular.radii.max():.2g} {unit.length} around such places. {remedy}"
            )


def out_of_plane(e: Evidence) -> Iterator[str]:
    if e.stability.out_of_plane is None:
        return
    factor, load_case, is_bound = e.stability.out_of_plane
    shown = e.values.get(qualified(load_case, "buckling_factor"), 0.0)
    if math.isnan(factor):
        yield "Buckling out of the plane could not be checked. See to it yourself, if the part is thin."
    elif not is_bound and (factor < 1.2 * least_wanted(e.study) or factor < 0.9 * shown):
        when = (
            "before it carries its load"
            if factor < 1
            else "at a factor of " + amount(factor, beside=least_wanted(e.study))
        )
        more = f", at a factor of {amount(factor, beside=1)}" if factor < 1 else ""
        yield (
            f"The part buckles out of the plane {when}{in_load_case(load_case)}{more}. "
            "buckling_factor covers the plane alone. For a higher factor, give it more depth or brace it."
        )


def vibration(e: Evidence) -> Iterator[str]:
    if e.frequency_out_of_plane is None:
        return
    (frequency, load_case, _), inside = e.frequency_out_of_plane, e.values["frequency"]
    if math.isnan(frequency):
        yield "The frequency out of the plane could not be checked. See to it yourself, if the part is thin."
    elif frequency < inside:
        yield (
            f"The lowest frequency is out of the plane{in_load_case(load_case)}: "
            f"{amount(frequency, 'Hz', inside)}, against "
            f"{amount(inside, 'Hz', frequency)} in it. frequency covers the plane alone. To raise it, give more depth."
        )


def contact(e: Evidence) -> Iterator[str]:
    unit = e.study.spec.unit
    for case in (e.search if e.search.model.is_costly else e.finer_mesh).analysis.cases:
        travel = case.case.problem.travel
        if not (touch := (travel and e.curves and first_touch(e.curves.shown.at)) or first_touch(case)):
            continue
        spot = touch[1].round(1 + round(math.log10(unit.millimetres)))
        if travel and e.curves:
            yield (
                f"{'Surfaces' if e.curves.contact else 'On the finer stress mesh, surfaces'} touch near {place(spot)} "
                f"at a travel of {amount(touch[0] * travel.distance, unit.length)}. The model has no contact, so do "
                "not trust the curve beyond that. Shorten the travel, or widen the gap."
            )
        else:
            yield (
                f"Surfaces touch near {place(spot)} at about {touch[0]:.0%} of the load"
                f"{in_load_case(case.load_case)}, and then pass through each other, as the model has no contact. "
                "Lower the load, or widen the gap."
            )


def imperfection(e: Evidence) -> Iterator[str]:
    if e.curves and ((change := e.curves.sensitivity) is None or change > _SENSITIVE):
        what = "cannot be followed" if change is None else f"changes by {change:.0%}"
        yield (
            f"With the opposite imperfection the curve {what}, so printed parts will differ from one another. "
            "A cell whose struts bend from the start, such as a hexagonal one, is less sensitive."
        )


def deep_walls(e: Evidence) -> Iterator[str]:
    material, name = e.study.spec.material, e.study.goal.name
    if max(map(stiffening, e.finer_mesh.analysis.cases)) < _STIFFER * (1 + ("plane" in material.model_fields_set)):
        return
    name = name if name and not e.study.catalogue.rests_on(name, *GEOMETRIC, *e.study.functions) else "compliance"
    model = e.search.model.varied("material", plane="strain", poissons_ratio=min(material.poissons_ratio, 0.499))
    try:
        other = e.study.labels.amount(
            Measured.by(Solver(model, e.study.functions, "fast"), e.study, e.design).responses[name], name
        )
    except Unsolved:
        other = "not to be had"
    yield (
        f"The walls are {e.study.spec.lattice.depth / e.design[0].mean():.0f} times as deep as thick, so they bend "
        f"nearer to plane strain than to plane stress. In plane strain {name} is {other}, against "
        f'{e.study.labels.amount(e.search.responses[name], name)}. Set material.plane = "strain".'
    )


def halves(e: Evidence) -> Iterator[str]:
    shares = sorted(
        (each for case in e.search.analysis.cases for each in energy_on_cuts(case)), key=lambda each: each[1]
    )
    for index, share in dict(shares).items():
        if share > _ON_A_CUT:
            yield (
                f"If support[{index}] is a plane of symmetry, this half model is too stiff. The material along the cut "
                f"keeps its full thickness, where half would be right, and it holds {share:.0%} of the strain energy. "
                "Model the whole part."
            )
