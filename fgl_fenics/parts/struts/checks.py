"""The faults and the warnings that only a lattice of struts can have."""

from collections.abc import Iterator

import numpy as np

from fgl_fenics.case.faults import Fault
from fgl_fenics.case.schema import Spec
from fgl_fenics.design.sites import place
from fgl_fenics.design.variables import thickness_range
from fgl_fenics.evidence.evidence import Evidence, in_load_case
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


def stressed_solids(evidence: Evidence) -> Iterator[str]:
    """A warning if a stress is judged, and its peak lies in a solid, where the search can do little about it."""
    level, catalogue = evidence.built_level, evidence.catalogue
    if not (evidence.built and level and level.peak and level.peak.is_unmodelled):
        return
    broken = [limit.response for limit in evidence.built.limits if evidence.built.excess(limit)]
    if any(catalogue.rests_on(name, "max_von_mises") for name in (*broken, *evidence.goal.members)):
        yield (
            f"The peak stress is in a solid region, at {place(level.peak.place)}{in_load_case(level.peak.load_case)}. "
            "Thicker struts do little for it: thicken or round the part there, or lower the load."
        )


def slender_solids(frame: Frame, is_solved: bool) -> Iterator[str]:
    """Warnings on what the beams miss by taking solids as rigid. If the solid `is_solved`, that is only buckling."""
    if frame.graph.solids and not is_solved:
        yield (
            "The solid regions are rigid among the beams, and have no stress. So the real part is softer, and its "
            "peak stress may be far higher."
        )
    for solid in frame.graph.solids:
        sides = np.sqrt(12 * solid.principal_variances)  # of the box with the same second moments, in rising order
        # The second estimate is for a curved sheet, whose box is far thicker than the sheet itself.
        thickness = min(sides[0], 3 * solid.volume / solid.area)
        if thickness < sides[-1] / _SLENDER:
            yield (
                f"The solid about {place(solid.centroid)} is some {sides[-1] / thickness:.0f} times as long as thick. "
                "The buckling factor comes from beams, among which it is rigid. If it is compressed along its length, "
                "check by other means that it does not buckle."
            )
