"""Faults that only show once the keys are read together, or against the lattice."""

from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np

from fgl_fenics.analysis.responses.catalogue import BUILT_IN, NAMING, Catalogue
from fgl_fenics.analysis.responses.geometry import Volume
from fgl_fenics.analysis.responses.response import Geometric
from fgl_fenics.case import limits
from fgl_fenics.case.faults import Fault
from fgl_fenics.case.load_cases import load_cases
from fgl_fenics.case.schema import DesignField
from fgl_fenics.case.text import key, look_up
from fgl_fenics.design.select import SelectionError
from fgl_fenics.design.variables import WARP
from fgl_fenics.errors import suggest
from fgl_fenics.optimizers.registry import has_population, uses_gradients
from fgl_fenics.parts.factory import kind_of
from fgl_fenics.parts.part import Part
from fgl_fenics.study.curve_checks import curve_faults
from fgl_fenics.study.loading_checks import loading_faults
from meshing.arrays import Floats


def spec_faults(catalogue: Catalogue) -> Iterator[Fault]:
    """Those that need no lattice."""
    spec = catalogue.spec
    yield from catalogue.faults
    yield from curve_faults(spec)
    named = [(f"constraint[{i}].response", c.response) for i, c in enumerate(spec.constraint)]
    if spec.objective:
        named.append((f"objective.{'minimize' if spec.objective.minimize else 'maximize'}", spec.objective.response))
    for where, name in named:
        faulty = catalogue.faults and look_up(name.rpartition(".")[2], [each.name for each in spec.response])
        if not catalogue.find(name) and not faulty:
            yield Fault(where, catalogue.unknown(name), _naming(name))

    taken = [key(name) for name in load_cases(spec)]
    for index, probe in enumerate(spec.probe):
        if key(probe.name) in taken:
            yield Fault(f"probe[{index}].name", f'"{probe.name}" names another probe or a load case. Rename it.')
        taken.append(key(probe.name))

    for section in ("support", "spring"):
        for index, each in enumerate(getattr(spec, section)):
            if each.name and key(each.name) in taken:
                yield Fault(f"{section}[{index}].name", "names another support, spring, probe or load case. Rename it.")
            taken.append(key(each.name or ""))

    for (i, a), (j, b) in combinations_with_replacement(enumerate(spec.constraint), 2):
        lows, highs = ([x for x in side if x is not None] for side in zip(a.range, b.range, strict=True))
        if key(a.response) == key(b.response) and lows and highs and max(lows) > min(highs):
            other = f" with constraint[{i}]" if i != j else ""
            yield Fault(
                f"constraint[{j}]", f"cannot be met{other}: min {max(lows):g} is above max {min(highs):g}. Swap them."
            )
    for index, constraint in enumerate(spec.constraint):
        found, most = catalogue.find(constraint.response), constraint.range[1]
        response = catalogue.entries[catalogue.members[found][0]].response if found else None
        if response and response.worst and not isinstance(response, Geometric) and most is not None and most <= 0:
            place = f"constraint[{index}].{'max' if constraint.equal is None else 'equal'}"
            yield Fault(place, f"cannot be met: {response.quantity} is a magnitude. Give a positive limit.")

    optimizer = spec.optimizer
    if optimizer.elites >= optimizer.population:
        yield Fault("optimizer.elites", "leaves no room for children. Make it smaller than the population.")
    if uses_gradients(optimizer.method):
        yield from kind_of(spec).gradient_faults(spec)
        for where, name in named:
            if catalogue.is_own(catalogue.find(name) or ""):
                yield Fault(where, f'"{name}" comes from Python and has no gradient. Use method = "ga" or "cma-es".')
    for name, field in spec.design.items():
        yield from _range_faults(f"design.{name}", field)


def _naming(response: str) -> tuple[str, ...]:
    """The sections that could have given a response this name."""
    return NAMING if "." in response or look_up(response, [each.quantity for each in BUILT_IN]) else ("response",)


def _range_faults(where: str, field: DesignField) -> Iterator[Fault]:
    low, high = field.range
    if field.varies and low >= high:
        remedy = f"Write [{high:g}, {low:g}]." if low > high else f"For a constant field write value = {low:g}."
        yield Fault(f"{where}.bounds", f"are {'reversed' if low > high else 'equal'}. {remedy}")
        return
    if where == "design.thickness" and min([low, *(fixed.value for fixed in field.fixed)]) <= 0:
        yield Fault(where, "must be above zero everywhere. Raise its lower bound or value.")
    for index, fixed in enumerate(field.fixed if field.varies else ()):
        if not low <= fixed.value <= high:
            yield Fault(f"{where}.fixed[{index}].value", f"is outside the bounds. Keep it from {low:g} to {high:g}.")


def part_faults(part: Part, catalogue: Catalogue, design_is_sound: bool) -> Iterator[Fault]:
    """Those that need the lattice."""
    sizes = [*part.faults(), *_size_faults(part)]
    yield from sizes
    yield from loading_faults(part)
    fields = list(_field_faults(part))
    yield from fields
    if design_is_sound and not fields and not sizes:
        yield from list(_mirror_faults(part)) or _reach_faults(part, catalogue)


def _size_faults(part: Part) -> Iterator[Fault]:
    spec, nodes = part.spec, len(part.lattice.nodes)
    most = limits.POPULATION_VALUES // (nodes * len(part.variables.field_names))
    if has_population(spec.optimizer.method) and spec.optimizer.population > most:
        yield Fault("optimizer.population", f"is too large for {nodes:,} design nodes. The limit is {most:,}.")


def _field_faults(part: Part) -> Iterator[Fault]:
    design, motion = part.spec.design, part.lattice.motion
    if part.spec.warped and not design["warp"].range[0] <= 0 <= design["warp"].range[1]:
        yield Fault("design.warp", "must allow zero, as the outline does not move. Give bounds such as [-10, 10].")
    if motion and motion.field in (
        "x",
        "y",
        "thickness",
        *WARP * part.spec.warped,
        *["direction"] * part.spec.directional,
    ):
        yield Fault("lattice.cell.motion.field", f'"{motion.field}" is taken. Choose another name.')
    if "thickness" not in design:
        yield Fault("design.thickness", "is missing. Add it.")
    for name, field in design.items():
        known = ["thickness", *([motion.field] if motion else []), "warp"]
        if name not in known:
            yield Fault(f"design.{name}", f"is not a field of this cell. {suggest(name, known)}")
        if field.directional and name != "thickness":
            yield Fault(f"design.{name}.directional", "is for the thickness alone. Remove it.")
        values = np.full(len(part.lattice.nodes), np.nan)
        for index, fixed in enumerate(field.fixed):
            try:
                nodes = part.sites.design_nodes(fixed.where)
            except SelectionError as error:
                yield Fault(f"design.{name}.fixed[{index}].where", str(error))
                continue
            if (np.abs(values[nodes] - fixed.value) > 0).any():
                yield Fault(f"design.{name}.fixed[{index}]", "gives a node a second value. Keep the selections apart.")
            values[nodes] = fixed.value
        if field.varies and np.isfinite(values).sum() > limits.FIXED_NODES:
            yield Fault(f"design.{name}.fixed", f"holds over {limits.FIXED_NODES:,} nodes, the limit. Fix fewer.")
    if motion and motion.law == "cotangent":
        angles = [motion.rest, *design[motion.field].range]
        if not all(0 < angle < 180 for angle in angles):
            yield Fault(f"design.{motion.field}", "is an angle. Keep it between 0 and 180 degrees.")


def _mirror_faults(part: Part) -> Iterator[Fault]:
    for index, (name, row) in enumerate(zip(part.variables.field_names, part.variables.fixed, strict=True)):
        if any((np.abs(row - sign * row[twins]) > 0).any() for twins, sign in part.variables.signed_mirrors(index)):
            name = "warp" if name in WARP else name
            yield Fault(f"design.{name}.fixed", "gives a node and its mirror image two values. Give them one.")


def _extremes(part: Part, thickness: float) -> Floats:
    """Designs of one thickness, across the range of the moving field."""
    if not part.lattice.motion:
        return part.variables.constant(thickness)[None]
    return np.array(
        [part.variables.constant(thickness, v) for v in np.unique(np.linspace(*part.variables.fields[1].range, 9))]
    )


def _reach_faults(part: Part, catalogue: Catalogue) -> Iterator[Fault]:
    """What no design within the bounds can do."""
    low, high = part.variables.fields[0].range
    thin, thick, unit = _extremes(part, low), _extremes(part, high), part.spec.unit.length
    if low < 100 * part.body.validity.floor:
        yield Fault(
            "design.thickness", f"{low:g} {unit} is too thin to mesh beside the cell's size. Give both in {unit}."
        )
        return
    if all(part.variables.defect(design[None])[0] for design in thin):
        yield Fault(
            "design.thickness", f"struts overlap even at {low:g} {unit}. Make them thinner, or cell_size larger."
        )
        return
    fixed, (first, second) = part.variables.fixed[0], part.lattice.neighbours.T
    for index, constraint in enumerate(part.spec.constraint):
        name, (lowest, highest) = catalogue.find(constraint.response) or "", constraint.range
        if not (response := catalogue.geometric(name)):
            continue
        least, most = float(response.values(part, thin).min()), float(response.values(part, thick).max())
        if name == "max_thickness_step":
            least = np.nan_to_num(np.abs(fixed[first] - fixed[second])).max(initial=0)
            most = max(high - low, least)
        elif part.variables.needs_shape_check:
            least, most = (0.0 if isinstance(response, Volume) else least), np.inf
        elif isinstance(response, Volume) and part.variables.defect(thick).any():
            most = np.inf  # the area of a folded design means nothing
        too_low = highest is not None and highest < least * (1 - 1e-9)
        too_high = lowest is not None and lowest > most * (1 + 1e-9)
        if (too_low or too_high) and any(field.varies for field in part.variables.fields):
            yield Fault(
                f"constraint[{index}]",
                f"cannot be met: within the bounds, {name} is "
                f"{f'at least {least:.6g}' if too_low else f'at most {most:.6g}'}. "
                "Relax the limit or widen the bounds.",
            )
