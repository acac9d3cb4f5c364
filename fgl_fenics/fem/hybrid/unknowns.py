"""The unknowns of a hybrid element and their order. Reading this needs no UFL.

An element has eight displacements, and then its inner unknowns, beta. Those are five stress parameters and, if the
material needs them, three parameters of a dilatation that is linear over the element.
"""

from typing import NamedTuple

from fgl_fenics.materials.linear_elastic import LinearElastic
from fgl_fenics.materials.material import Material

BASIX_ORDER = [0, 1, 3, 2]  # anticlockwise corners <-> Basix's tensor-product order

DISPLACEMENTS = 8
STRESSES = 5
DILATATIONS = 3

# The bending stresses among beta. Linear buckling leaves them out, as beam theory does: they would only couple with
# the hourglass modes.
BENDING_STRESSES = [1, 3]


class Variant(NamedTuple):
    """What the element's form is compiled for. All else reaches it as constants at run time."""

    hourglass_control: bool
    law: type[Material] = LinearElastic

    @property
    def inner(self) -> int:
        """The number of an element's inner unknowns."""
        return STRESSES + DILATATIONS if self.law.needs_dilatation else STRESSES
