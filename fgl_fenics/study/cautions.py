"""What is legal in a case, but probably a slip."""

from collections.abc import Iterator

import numpy as np

from fgl_fenics.design.unit_slips import looks_like_metres
from fgl_fenics.parts.part import Part
from fgl_fenics.study.curve_checks import curve_cautions
from fgl_fenics.study.study import Study

_STIFFEST = 1.3e6  # MPa: diamond


def cautions(study: Study) -> Iterator[str]:
    yield from study.notes
    yield from () if study.spec.units else _unit_cautions(study.part)
    yield from _value_cautions(study.part)
    yield from study.part.cautions()
    yield from curve_cautions(study.spec)


def _unit_cautions(part: Part) -> Iterator[str]:
    material, lattice = part.spec.material, part.spec.lattice
    if material.youngs_modulus > _STIFFEST:
        yield (
            f"material.youngs_modulus = {material.youngs_modulus:g} is stiffer than diamond, and looks "
            f"like Pa. It is read as MPa: did you mean {material.youngs_modulus / 1e6:g}? Or give units."
        )
    if looks_like_metres(part.spec):
        yield (
            f"lattice.cell_size = {lattice.size[0]:g} looks like metres. All sizes are read as mm, unless you "
            "give units."
        )


def _value_cautions(part: Part) -> Iterator[str]:
    spec, inches = part.spec, part.spec.units == "in"
    material, lattice = spec.material, spec.lattice
    if material.density is not None and inches <= material.density < 25:
        yield f"material.density = {material.density:g} is read as kg/m^3, in which steel is 7850."
    if abs(material.thermal_expansion or 0) > 1e-2:
        yield f"material.thermal_expansion = {material.thermal_expansion:g} is read as 1/K, in which steel is 1.2e-5."
    for index, load in enumerate(spec.load):
        if load.gravity and np.linalg.norm(load.gravity) > 5000:
            yield f"load[{index}].gravity looks like mm/s^2. It is read as m/s^2."
        elif load.gravity and inches and np.isclose(np.linalg.norm(load.gravity), [386.1, 32.17], 0.01).any():
            yield f"load[{index}].gravity is read as m/s^2 in any units. The earth's is 9.81."
    for name, field in zip(part.variables.field_names, part.variables.fields, strict=True):
        if field.bounds and not field.varies:
            yield f"design.{name} has a value, so it is constant and its bounds are not used."
        elif field.length_scale and field.length_scale < min(lattice.size) / 10:
            yield (
                f"design.{name}.length_scale = {field.length_scale:g} {spec.unit.length} is far below the "
                "cell size, and smooths "
                "nothing."
            )
