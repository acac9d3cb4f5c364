"""What a user asks of an export."""

from dataclasses import dataclass

from fgl_fenics.analysis.responses.catalogue import Catalogue
from meshing.arrays import Floats


@dataclass(frozen=True, eq=False)
class ExportRequest:
    """One design in one format."""

    format: str  # a key of `formats.SUFFIXES`
    design: Floats
    title: str
    catalogue: Catalogue
    depth: float  # of an extrusion, in the case's unit of length
    fillet: float | None  # the radius of the voids' corners
