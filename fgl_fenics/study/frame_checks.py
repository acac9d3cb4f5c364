"""Faults that only a spatial lattice can have."""

from collections.abc import Iterator

import numpy as np

from fgl_fenics.case import limits
from fgl_fenics.case.faults import Fault
from fgl_fenics.design.geometry import thickness_range
from fgl_fenics.design.spatial_geometry import unit_cell
from fgl_fenics.parts.part import Part
from meshing.symmetry import is_symmetric, mirrors_of

SUMMED_DENSITY = 0.85  # of a cell's struts, with their overlaps counted twice: about half the cell is then filled


def thickest(part: Part) -> float:
    """The diameter up to which the cell's struts are beams, and their joints are calibrated."""
    cell = unit_cell(part.spec.lattice)
    length = np.linalg.norm(np.diff(cell.periodic()[0], axis=1), axis=2).sum()
    return float(2 * np.sqrt(SUMMED_DENSITY * cell.size.prod() / (np.pi * length)))


def frame_faults(part: Part) -> Iterator[Fault]:
    spec, lattice = part.spec, part.lattice
    for name, mesh in (("mesh", spec.mesh), ("stress_mesh", spec.stress_mesh)):
        if (count := part.elements(mesh)) > limits.BEAMS:
            yield Fault(name, f"has {count:,} elements, and the limit is {limits.BEAMS:,}. Lower along.")
    if thickness_range(spec)[1] > (most := thickest(part)):
        yield Fault(
            "design.thickness",
            f"is a strut's diameter, and above {most:.3g} {spec.unit.length} this cell is more solid than lattice. "
            "Lower it, or raise cell_size.",
        )
    mirrors = mirrors_of(spec.lattice.symmetry, part.body.bounds)
    if not is_symmetric(lattice.joints[lattice.struts], mirrors, 0.01 * min(spec.lattice.size)):
        yield Fault("lattice.symmetry", "is not one that these struts have. Remove it, or choose another cell.")
