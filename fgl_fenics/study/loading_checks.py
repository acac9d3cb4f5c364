"""Faults in supports, loads and the other things that a `where` places."""

from collections.abc import Iterator

import numpy as np

from fgl_fenics.case.faults import Fault
from fgl_fenics.case.load_cases import applies, load_cases
from fgl_fenics.case.schema import PLACED
from fgl_fenics.case.text import key
from fgl_fenics.design.select import SelectionError
from fgl_fenics.design.sites import padded, place
from fgl_fenics.parts.part import Part


def loading_faults(part: Part) -> Iterator[Fault]:
    spec, unselected = part.spec, set()
    for section in PLACED:
        for index, item in enumerate(getattr(spec, section)):
            try:
                if item.where is not None:
                    part.sites.pick(item.where)
                if section == "load":
                    part.sites.forces(item)
            except SelectionError as error:
                unselected.add(section)
                yield Fault(f"{section}[{index}].where", str(error))
    for index, load in enumerate(spec.load):
        if load.temperature_change is not None and not spec.material.thermal_expansion:
            yield Fault("material.thermal_expansion", f"is needed for load[{index}]. Give it in 1/K.")
        if load.gravity is not None and spec.material.density is None:
            yield Fault("material.density", f"is needed for load[{index}]. Give it in kg/m^3.")
    if spec.mass and spec.material.density is None:
        yield Fault("material.density", "is needed beside a [[mass]]. Give it in kg/m^3.")
    if not {"support", "spring"} & unselected:
        for name in load_cases(spec):
            yield from _load_case_faults(part, name, "load" not in unselected)


def _load_case_faults(part: Part, name: str, check_loads: bool) -> Iterator[Fault]:
    sites, suffix = part.sites, f' in load case "{name}"' if name else ""
    shape = len(sites.points), sites.components
    values, holder, grounded = np.full(shape, np.nan), np.zeros(shape, dtype=int), np.zeros(shape, dtype=bool)
    clamped = False
    for index, support in enumerate(part.spec.support):
        if not applies(support.load_case, name):
            continue
        points, own = sites.holds(support)
        for axis in range(shape[1]):
            given = np.isfinite(own[:, axis])
            held, wanted = points[given], own[given, axis]
            for k in np.flatnonzero(np.abs(values[held, axis] - wanted) > 0)[:1]:
                yield Fault(
                    f"support[{index}].u{'xyz'[axis]}",
                    f"contradicts support[{holder[held[k], axis]}] at {place(sites.points[held[k]])}{suffix}: "
                    f"{wanted[k]:g} against {values[held[k], axis]:g}. Give them one value, or keep them apart.",
                )
            values[held, axis], holder[held, axis] = wanted, index
            grounded[held, axis] |= sites.absorbs(support.where)
        clamped |= sites.clamps(support.where)

    kept = np.isfinite(values)
    for spring in (each for each in part.spec.spring if applies(each.load_case, name)):
        kept[sites.pick(spring.where)] |= np.array(padded(spring.stiffness, sites.components)) > 0

    free = [f"slide in {axis}" for k, axis in enumerate(part.spec.axes) if not kept[:, k].any()]
    if rotation := part.free_rotation(kept, clamped, 1e-6 * part.lattice.shortest):
        free.append(rotation)
    if free:
        yield Fault(
            "support",
            f"the lattice is free to {' and to '.join(free)}{suffix}. Hold it with a [[support]].",
            ("spring",),
        )

    spec = part.spec
    asked = [*(each.response for each in spec.constraint), spec.objective.response if spec.objective else ""]
    if not check_loads or (not spec.load and (spec.mass or "frequency" in map(key, asked))):
        return
    loads = [load for load in part.spec.load if applies(load.load_case, name)]
    acting = np.nan_to_num(values).any() or any(load.temperature_change or any(load.gravity or ()) for load in loads)
    forces = [each for each in map(sites.forces, loads) if each.any()]
    if not acting and not any(each[~grounded].any() for each in forces):
        text = f"every force acts on held {part.site_noun}" if forces else "there is no load"
        remedy = "Move the force or the support." if forces else "Add a [[load]], or a support that moves."
        yield Fault("load", f"{text}{suffix}. {remedy}", rests_on=("support",))
