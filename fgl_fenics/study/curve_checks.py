"""Faults and likely slips in a [curve], and in a case with a soft material."""

from collections.abc import Iterator

import numpy as np

from fgl_fenics.analysis.force_curve import wanted_forces
from fgl_fenics.case.faults import Fault
from fgl_fenics.case.load_cases import stroke
from fgl_fenics.case.schema import Spec
from fgl_fenics.errors import suggest

_LARGEST_IMPERFECTION = 0.02  # of a cell


def curve_faults(spec: Spec) -> Iterator[Fault]:
    if not spec.analysis.nonlinear and (spec.curve or spec.material.neo_hookean):
        what = "a [curve]" if spec.curve else "a neo-hookean material"
        yield Fault("analysis.nonlinear", f"must be true for {what}. Remove one of them.")
    if not spec.curve:
        return
    moved, names = stroke(spec), [each.name for each in spec.support if each.name]
    if moved is None:
        advice = suggest(spec.curve.support, names) if names else "Give the one that moves a name."
        yield Fault("curve.support", f'"{spec.curve.support}" is not the name of a support. {advice}', ("support",))
    elif not moved.distance:
        yield Fault("curve.support", f'"{spec.curve.support}" does not move. Give its ux or uy the full travel.')
    elif len(moved.load_cases) > 1:
        yield Fault(
            "curve.support",
            f'"{spec.curve.support}" acts in every load case, and a curve has one. Give it a load_case.',
        )
    elif spec.curve.target and not np.nan_to_num(wanted_forces(spec)).any():
        yield Fault(
            "curve.target",
            f"has no force at any step of the travel of {moved.distance:g}. Check its units, or raise curve.steps.",
        )
    if abs(spec.curve.imperfection or 0) > (most := _LARGEST_IMPERFECTION * min(spec.lattice.size)):
        yield Fault("curve.imperfection", f"would distort the cells. Give at most {most:g}.", ("lattice",))
    elif spec.curve.imperfection == 0:
        yield Fault(
            "curve.imperfection", "cannot be zero: rounding would decide how the part buckles. Give a small one."
        )


def curve_cautions(spec: Spec) -> Iterator[str]:
    if spec.curve and spec.curve.target and (moved := stroke(spec)):
        start, end, step = spec.curve.target[0][0], spec.curve.target[-1][0], moved.distance / spec.curve.steps
        if start > step or abs(end - moved.distance) > step / 2:
            yield (
                f"curve.target runs from {start:g} to {end:g} {spec.unit.length}, and the support moves by "
                f"{moved.distance:g}. curve_error counts only the travel that both have."
            )
