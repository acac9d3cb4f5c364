"""What a case was read as, in words."""

from collections.abc import Iterable, Iterator

import numpy as np

from fgl_fenics.case import places
from fgl_fenics.case.places import Hole
from fgl_fenics.case.schema import Load, Spring, Support
from fgl_fenics.design.geometry import drawn_rings
from fgl_fenics.design.sites import place
from fgl_fenics.parts.part import Part
from meshing.arrays import Floats
from meshing.outlines.shell import Shell


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}" if count else f"no {thing}"


def _listed(values: Iterable[float]) -> str:
    return f"({', '.join(f'{each:g}' for each in values)})"


def _sides(bounds: Floats) -> str:
    return " x ".join(f"{side:.5g}" for side in np.ptp(bounds, axis=0))


def outline_text(outline: places.Outline | Shell, unit: str) -> str:
    if isinstance(outline, Shell):
        return (
            f"The solid measures {_sides(outline.bounds)} {unit}, from {place(outline.bounds[0])}. "
            f"It has a volume of {outline.volume:,.6g} {unit}³."
        )
    outer, *holes = drawn_rings(outline)
    (low, high), area = outer.bounds, abs(outer.area) - sum(abs(hole.area) for hole in holes)
    return (
        f"The outline measures {(high - low)[0]:.5g} x {(high - low)[1]:.5g} {unit}, from {place(low)}. "
        f"It has {counted(len(holes), 'hole')}, and an area of {area:,{'.2f' if area > 100 else '.5g'}} {unit}²."
    )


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


def _framing(part: Part) -> Iterator[str]:
    graph, lengths, unit = part.frame.graph, part.lattice.lengths, part.spec.unit.length
    yield from [] if part.spec.lattice.outline else [f"The block measures {_sides(part.body.bounds)} {unit}."]
    yield f"It has {len(lengths):,} struts, from {lengths.min():.3g} to {lengths.max():.3g} {unit} long."
    if graph.inset:
        yield f"Those along its surface run {graph.inset:g} {unit} inside it, so that the thickest just touches it."
    for solid in graph.solids:
        yield f"A solid of {solid.volume:,.5g} {unit}³ about {place(solid.centroid)} is rigid in the search."


def _filling(part: Part) -> Iterator[str]:
    table, body, unit = part.spec.lattice, part.plane, part.spec.unit.length
    if not table.outline:
        width, height = np.ptp(body.bounds, axis=0)
        yield f"The block measures {width:.5g} x {height:.5g} {unit}, with an area of {width * height:,.6g} {unit}²."
    if not table.wall or not len(part.lattice.struts):
        return
    yield (
        f"Cells take {1 - part.solid_area / part.filled_area:.0%} of the area. The other "
        f"{part.solid_area / part.filled_area:.0%} stays solid: the wall's outer skin, and what has no room for "
        f"a cell{' or is listed in solid' * bool(table.solid)}."
    )
    if not part.variables.needs_shape_check and (capped := body.ceiling < part.variables.fields[0].range[1]).any():
        yield (
            f"{capped.sum():,} of the {len(capped):,} design nodes have no room for the upper bound of the thickness. "
            f"Each is limited to what leaves its voids open, which is at least {body.ceiling.min():.3g} {unit}."
        )


def describe(part: Part) -> Iterator[str]:
    """How the part is filled, and what each support, load and probe takes hold of."""
    spec, sites = part.spec, part.sites
    yield from (_filling if spec.dimension == 2 else _framing)(part)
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
