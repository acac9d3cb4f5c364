"""What a case was read as, in words."""

from collections.abc import Iterable, Iterator

import numpy as np

from fgl_fenics.case.places import Hole
from fgl_fenics.case.schema import Load, Spring, Support
from fgl_fenics.parts.part import Part


def _listed(values: Iterable[float]) -> str:
    return f"({', '.join(f'{each:g}' for each in values)})"


def held_text(support: Support) -> str:
    values = {"ux": support.ux, "uy": support.uy, "uz": support.uz, "rz": support.rz}
    return ", ".join(f"{name} = {value:g}" for name, value in values.items() if value is not None)


def load_text(part: Part, load: Load) -> str:
    """With the total that is applied."""
    unit = part.spec.unit
    if load.gravity is not None:
        return f"gravity {_listed(load.gravity)} m/s²"
    if load.temperature_change is not None:
        return f"temperature {load.temperature_change:+g} K"
    if load.moment is not None:
        return f"{load.moment:g} {unit.force} {unit.length}"
    forces = part.sites.forces(load)
    total = np.where(np.abs(forces.sum(axis=0)) > 1e-9 * np.abs(forces).sum(), forces.sum(axis=0), 0.0)
    return (
        f"{load.pressure or 0:g} {unit.stress}, " * bool(load.pressure)
        + f"in all {_listed(total[: part.spec.dimension])} {unit.force}"
    )


def spring_text(part: Part, spring: Spring) -> str:
    return part.spec.unit.named(f"spring {_listed(spring.stiffness)} {{force}}/{{length}}")


def describe(part: Part) -> Iterator[str]:
    """How the part is filled, and what each support, load and probe takes hold of."""
    spec, sites = part.spec, part.sites
    yield from part.describe()
    for index, support in enumerate(spec.support):
        name = f' "{support.name}"' if support.name else ""
        turning = ", free to turn" * (isinstance(support.where, Hole) and support.rz is None)
        turning += ", clamped" * sites.clamps(support.where)
        yield f"support[{index}]{name} holds {sites.describe(support.where)}: {held_text(support)}{turning}."
    for index, load in enumerate(spec.load):
        what = "the whole part" if load.where is None else sites.describe(load.where)
        yield f"load[{index}] acts on {what}: {load_text(part, load)}."
    for index, spring in enumerate(spec.spring):
        yield f"spring[{index}] acts on {sites.describe(spring.where)}: {spring_text(part, spring)}."
    for index, mass in enumerate(spec.mass):
        yield f"mass[{index}] sits on {sites.describe(mass.where)}: {mass.mass:g} {spec.unit.mass}."
    for probe in spec.probe:
        yield f'probe "{probe.name}" reads {sites.describe(probe.where)}.'
