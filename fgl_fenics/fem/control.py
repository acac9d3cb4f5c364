"""How a problem's load is applied: in a static solve (`LoadSteps`), or along a curve (`Travel`)."""

from collections.abc import Mapping
from typing import Protocol

from fgl_fenics.fem.imperfection import Imperfection
from fgl_fenics.fem.newton import Equations, Iterations
from fgl_fenics.fem.solution import Failure, Solution
from meshing.arrays import Floats


class Control(Protocol):
    """A controller of Newton's method, which takes a design from rest to the full load."""

    @property
    def loads(self) -> Floats:
        """The shares of the full load at which it always gives a solution."""

    @property
    def imperfection(self) -> Imperfection | None:
        """The distortion of the nodes with which the part is solved, if any."""

    def linearised(self) -> "Control":
        """The control for the linear problem."""

    def solve[S: Solution](self, equations: Equations[S], guesses: Mapping[float, Floats]) -> Iterations[S | Failure]:
        """Steer one design's iterations. `guesses` are states near the answers at some of the `loads`."""

    def c_parameters(self, rough: bool) -> Mapping[str, int | float] | None:
        """The parameters of the same controller in hybrid/fast/newton.c, or None if it exists only in Python.

        A `rough` solve only has to put designs in order.
        """
