"""The faults and the warnings that only a lattice of struts can have."""

from collections.abc import Iterator

import numpy as np

from fgl_fenics.case.faults import Fault
from fgl_fenics.case.schema import Spec
from fgl_fenics.design.sites import place
from fgl_fenics.design.variables import thickness_range
from fgl_fenics.parts.struts.geometry import unit_cell
from meshing.spatial.frame import Frame
from meshing.symmetry import is_symmetric, mirrors_of

# The largest sum of a cell's strut volumes, over the cell's volume. The sum counts overlaps more than once, and at this
# value about half of the cell is really filled.
_SUMMED_DENSITY = 0.85
_SYMMETRIC = 0.01  # of a cell: how far a strut may lie from the mirror image of another
_SLENDER = 8  # a solid's length over its thickness, from which it is far from rigid


def thickest_beam(spec: Spec) -> float:
    """The diameter up to which the cell's struts are beams, and their joints are calibrated."""
    cell = unit_cell(spec.lattice)
    length = np.linalg.norm(np.diff(cell.periodic()[0], axis=1), axis=2).sum()
    return float(2 * np.sqrt(_SUMMED_DENSITY * cell.size.prod() / (np.pi * length)))


def frame_faults(spec: Spec, frame: Frame) -> Iterator[Fault]:
    """Struts that are too thick to be beams, and a symmetry that they lack."""
    _, thickest = thickness_range(spec)
    if thickest > (most := thickest_beam(spec)):
        yield Fault(
            "design.thickness",
            f"is a strut's diameter, and above {most:.3g} {spec.unit.length} this cell is more solid than lattice. "
            "Lower it, or raise cell_size.",
        )
    ends = frame.lattice.joints[frame.lattice.struts]
    mirrors = mirrors_of(spec.lattice.symmetry, frame.bounds)
    if not is_symmetric(ends, mirrors, _SYMMETRIC * min(spec.lattice.size)):
        yield Fault("lattice.symmetry", "is not one that these struts have. Remove it, or choose another cell.")


def unstressed_solids(frame: Frame) -> Iterator[str]:
    """A warning if the part has solids, as no solve shows how they bend or are stressed."""
    if frame.graph.solids:
        yield (
            "The solid regions are not verified. No stress is sought in them, and a support or a load acts on the "
            "whole of one. So the real part is softer, and its peak stress may be far higher. Check any lug, peg or "
            "plate that carries load by other means."
        )


def slender_solids(frame: Frame) -> Iterator[str]:
    """A warning for each solid that is too thin to be as rigid as the model has it."""
    for solid in frame.graph.solids:
        sides = np.sqrt(12 * solid.principal_variances)  # of the box with the same second moments, in rising order
        # The second estimate is for a curved sheet, whose box is far thicker than the sheet itself.
        thickness = min(sides[0], 3 * solid.volume / solid.area)
        if thickness < sides[-1] / _SLENDER:
            yield (
                f"The solid about {place(solid.centroid)} is rigid in the model, but is some "
                f"{sides[-1] / thickness:.0f} times as long as thick. Unless it is bolted flat, the real part is "
                "softer. Make it thicker or shorter."
            )
