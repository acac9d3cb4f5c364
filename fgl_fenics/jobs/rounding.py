"""A design's shape with the fillets that a user asks for."""

from fgl_fenics.errors import InputError
from fgl_fenics.study.study import Study
from fgl_fenics.verification.evidence import check_shape
from meshing.arrays import Floats
from meshing.plane.shape import Shape


def rounded_shape(study: Study, design: Floats, fillet: float | None) -> tuple[Shape, list[str]]:
    """With a note, if some fillets had to be smaller."""
    check_shape(study, design)
    unit = study.spec.unit.length
    if fillet and fillet < design[0].min() / 100:
        raise InputError(f"--fillet {fillet:g} is below a hundredth of the thinnest strut. Give the radius in {unit}.")
    shape = Shape(study.part.plane, study.variables.vertices(design), fillet)
    if not shape.reduced.any():
        return shape, []
    return shape, [
        f"{shape.reduced.sum():,} of {(shape.turns > 0).sum():,} corners have no room for a radius of "
        f"{fillet:g} {unit}. "
        f"They get the largest that fits, down to {shape.radii[shape.reduced].min():.3g} {unit}."
    ]
