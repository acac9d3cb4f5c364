"""What a user asks of an export."""

from dataclasses import dataclass

from fgl_fenics.analysis.responses.catalogue import Catalogue
from meshing.arrays import Floats


@dataclass(frozen=True, eq=False)
class ExportRequest:
    """One design in one format."""

    format: str
    design: Floats
    title: str
    catalogue: Catalogue
    depth: float  # of an extrusion
    fillet: float | None  # the radius of the voids' corners
