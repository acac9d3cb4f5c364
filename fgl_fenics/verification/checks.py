"""The checks that every winner and every analysed design gets. Each gives its warnings."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from fgl_fenics.analysis.equilibrium import Unsolved
from fgl_fenics.analysis.responses.geometry import GEOMETRIC
from fgl_fenics.analysis.responses.labels import amount
from fgl_fenics.case import limits
from fgl_fenics.design.sites import place
from fgl_fenics.materials.factory import make_material
from fgl_fenics.verification import plane_checks as plane
from fgl_fenics.verification.evidence import Evidence, in_load_case
from fgl_fenics.verification.load_path import STEPS, load_path_doubt

_SLENDER = 8
_LARGE_STRAIN = 0.05
_LARGE_CHANGE = 0.15  # between the meshes, in a response other than the peak stress
_LARGE_ERROR = 0.05  # as built
_CONCENTRATION = 3.0  # the most that the printed part's peak stress is above a sharp mesh's


def _limits(e: Evidence) -> Iterator[str]:
    coarse, fine = e.search.responses, e.finer_mesh.responses
    for limit in e.study.goal.limits[: -1 if e.curves else None]:  # a curve's own is for `_contact`
        name, text = limit.response, e.study.labels.limit(limit.response, limit.sign, limit.bound)
        value, how = (e.values[name], "as built ") if e.built and e.built.level else (coarse[name], "")
        if limit.excess(value):
            yield (
                f"The constraint {text} is broken: {how}the design has "
                f"{e.study.labels.amount(value, name, limit.bound)}. "
                "If a longer search cannot meet it, relax it or widen the bounds."
            )
        elif not how and limit.excess(fine[name]):
            yield (
                f"The constraint {text} holds on the search mesh, but is broken on the finer stress mesh "
                f"({e.study.labels.amount(fine[name], name, limit.bound)}). Give lattice.fillet, for limits "
                "that hold as built."
            )


def _finer_solves(e: Evidence) -> Iterator[str]:
    if isinstance(e.fine, Unsolved) and not (e.built and e.built.level):
        yield (
            f"The design fails on the finer stress mesh: {e.fine}. "
            "Do not trust it; the fields shown are the search mesh's."
        )
    if e.built and e.built.failure:
        yield f"As built, the part cannot carry its load: {e.built.failure}. Thicken its struts, or lower the load."
    if e.study.spec.lattice.fillet and not e.built:
        yield (
            f"The part is not verified as built: its exact shape needs over {limits.UNKNOWNS:,} unknowns. "
            "Its limits are judged on the search mesh alone."
        )


def _mesh_change(e: Evidence) -> Iterator[str]:
    """A displacement is judged against the largest one, so that a probe near zero raises no alarm."""
    coarse, built = e.search.responses, e.built and e.built.level and e.built
    changed = []
    for name in dict.fromkeys([*e.study.goal.needs, "max_displacement"]):
        quantity, value = name.rpartition(".")[2], e.values[name]
        if quantity == "travel_to_contact":
            continue
        scale = max(abs(value), 0.2 * e.values["max_displacement"] * (quantity in ("ux", "uy", "uz", "shape_error")))
        scale = max(scale, quantity == "curve_error")  # it is a share already
        if built and built.errors.get(name, 0) > _LARGE_ERROR * scale:
            yield (
                f"As built, {name} is {e.study.labels.amount(value, name)}, give or take "
                f"{built.errors[name]:.2g}. A support at a "
                "point or a sharp corner can cause that; `fgl verify --levels 5` shows whether it settles."
            )
        elif (
            not built
            and not e.study.catalogue.rests_on(name, *GEOMETRIC, "max_von_mises")
            and abs(coarse[name] - value) > _LARGE_CHANGE * scale
        ):
            changed.append(
                f"{name} goes from {e.study.labels.amount(coarse[name], name)} to {e.study.labels.amount(value, name)}"
            )
    if changed:
        yield f"The search mesh cannot be trusted: on the stress mesh {', and '.join(changed)}. Refine [mesh]."


def _buckling(e: Evidence) -> Iterator[str]:
    if e.stability.in_plane is None:
        return
    factor, load_case, _ = e.stability.in_plane
    flat, case = e.study.spec.dimension == 2, in_load_case(load_case)
    if math.isnan(factor):
        yield f"Buckling{' in the plane' * flat} could not be checked{case}: its eigenvalues do not converge."
    elif factor < 1:
        yield (
            f"The part buckles{' in its plane' * flat} before it carries its load{case}: the buckling factor is "
            f"{amount(factor, beside=1)}. Thicken its struts, or add a constraint on buckling_factor."
        )


def _strength(e: Evidence) -> Iterator[str]:
    strength, peak, exact = e.study.spec.material.strength, e.values["max_von_mises"], e.built and e.built.level
    if not strength or strength >= peak * (1 if exact else _CONCENTRATION):
        return
    shown, limit = (
        e.study.labels.amount(each, "max_von_mises", other) for each, other in ((peak, strength), (strength, peak))
    )
    if peak > strength:
        yield (
            f"The part yields or breaks: its peak stress of {shown} is above the strength of {limit}. "
            "Lower the load, or add a constraint on safety_factor."
        )
    else:
        yield (
            f"The printed part's peak stress is two to three times this mesh's {shown}, and may pass the strength of "
            f"{limit}. Give lattice.fillet, for the safety_factor as built."
        )


def _undefined(e: Evidence) -> Iterator[str]:
    for name in (name for name in e.study.catalogue.reported(e.study.goal.needs) if name not in e.search.responses):
        try:
            e.search.analysis.responses([name])
        except Unsolved as error:
            yield f"The response {error}"


def _load_path(e: Evidence) -> Iterator[str]:
    if doubt := load_path_doubt(e.search.analysis):
        yield (
            f"In {STEPS} load steps {doubt}, so a slowly rising load does not lead to the values shown. "
            f"Set analysis.load_steps = {STEPS}."
        )


def _range(e: Evidence) -> Iterator[str]:
    """Of the design, and of the model."""
    spec, space = e.study.spec, e.study.variables.space
    if ((e.design < space.low - 1e-9) | (e.design > space.high + 1e-9)).any():
        yield "The design leaves the bounds or the fixed values of the case. It is analysed as given."
    strain = e.values["max_von_mises"] / spec.material.youngs_modulus
    if strain > _LARGE_STRAIN and not make_material(spec.material).valid_at_large_strain:
        yield (
            f"The peak strain is about {strain:.0%}. The material model is elastic and meant for strains "
            f"below {_LARGE_STRAIN:.0%}: check the loads, the sizes and the modulus."
            + ' For a rubber, set material.model = "neo-hookean".'
            * (spec.dimension == 2)
        )
    size = np.linalg.norm(np.ptp(e.study.part.body.bounds, axis=0))
    if not spec.analysis.nonlinear and e.values["max_displacement"] > 0.05 * size:
        yield (
            "The displacements exceed 5% of the part's size, too large for a linear analysis. "
            "Set analysis.nonlinear = true."
        )


def _slender_solids(e: Evidence) -> Iterator[str]:
    for solid in e.study.part.frame.graph.solids:
        sizes = np.sqrt(12 * solid.spreads)
        if (thickness := min(sizes[0], 3 * solid.volume / solid.area)) < sizes[-1] / _SLENDER:
            yield (
                f"The solid about {place(solid.centroid)} is rigid in the model, but is some "
                f"{sizes[-1] / thickness:.0f} times as long as thick. Unless it is bolted flat, the real part is "
                "softer. Make it thicker or shorter."
            )


_PLANE, _SPATIAL, _ALL = (2,), (3,), (2, 3)
_CHECKS: dict[Callable[[Evidence], Iterator[str]], tuple[int, ...]] = {
    _limits: _ALL,
    _finer_solves: _ALL,
    _buckling: _ALL,
    plane.out_of_plane: _PLANE,
    _strength: _ALL,
    plane.vibration: _PLANE,
    plane.contact: _PLANE,
    plane.imperfection: _PLANE,
    _load_path: _ALL,
    plane.hourglass: _PLANE,
    _mesh_change: _ALL,
    plane.sharp_stress: _PLANE,
    plane.singular_stress: _PLANE,
    plane.deep_walls: _PLANE,
    plane.halves: _PLANE,
    _slender_solids: _SPATIAL,
    _range: _ALL,
    _undefined: _ALL,
}


def warnings(evidence: Evidence) -> list[str]:
    """The gravest first."""
    return [
        text for check, kinds in _CHECKS.items() if evidence.study.spec.dimension in kinds for text in check(evidence)
    ]
