"""The fillets that a user asks for, against what a design has room for."""

from fgl_fenics.errors import InputError
from meshing.arrays import Floats
from meshing.plane.shape import Shape


def check_fillet(fillet: float | None, design: Floats, unit: str) -> None:
    """Refuse a radius so small that it must be in another unit."""
    if fillet and fillet < design[0].min() / 100:
        raise InputError(f"--fillet {fillet:g} is below a hundredth of the thinnest strut. Give the radius in {unit}.")


def fillet_notes(shape: Shape, fillet: float | None, unit: str) -> list[str]:
    """A note, if some of a shape's fillets had to be smaller than this."""
    if not shape.reduced.any():
        return []
    return [
        f"{shape.reduced.sum():,} of {(shape.turns > 0).sum():,} corners have no room for a radius of "
        f"{fillet:g} {unit}. They get the largest that fits, down to {shape.radii[shape.reduced].min():.3g} {unit}."
    ]
