"""The kinds of response. Each response is one object, with its name, unit, value and gradient.

A maximum has no gradient where two values tie. So a gradient search works on a smooth approximation of it, the p-norm

    |v|_p = (sum v_i^p)^(1/p),    d|v|_p / dv_i = (v_i / |v|_p)^(p - 1).

It is never below the maximum, and nears it as p, the sharpness, grows.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from fgl_fenics.analysis.adjoint import Adjoint
from fgl_fenics.analysis.discretisation import ModelledPart
from fgl_fenics.analysis.equilibrium import Equilibrium
from fgl_fenics.case.schema import Spec
from meshing.arrays import Floats

_SMALLEST_POWER = 1e-100  # in a p-norm, smaller terms are raised to this, as subnormal numbers are slow


@dataclass(frozen=True)
class Sensitivity:
    """A response's value, with what a gradient search needs of it."""

    exact: float
    smooth: float  # a smooth approximation if the response is a maximum, or else the same
    gradient: Floats  # of `smooth`, by the design


def p_norm(values: Floats, p: float) -> tuple[float, Floats]:
    """The p-norm of some magnitudes, and its gradient by them. They are scaled by the largest, against overflow."""
    largest = values.max(initial=0)
    if not largest:
        return 0.0, np.zeros_like(values)
    scaled = np.maximum(values / largest, _SMALLEST_POWER ** (1 / p))
    powers = scaled ** (p - 1)
    total = powers @ values / largest  # the sum of scaled ** p
    return float(largest * total ** (1 / p)), powers * total ** (1 / p - 1)


@dataclass(frozen=True)
class Response:
    """A number that tells something about a design, and that a case may optimise or limit."""

    quantity: str  # its name without an owner, such as "ux"
    unit: str = ""  # as `Units.named` takes it
    words: str = ""  # for a headline, if its name will not do
    owner: str = ""  # the name of the probe, support or spring that it belongs to, if any
    axis: int | None = None  # if it is one component

    # Which value over the load cases is the worst: +1 the largest, and -1 the least. It is 0 for a response that may
    # have either sign, and so has no worst value.
    worst: ClassVar[int] = 1

    @property
    def name(self) -> str:
        """Its name in a case, without a load case: such as "tip.ux"."""
        return f"{self.owner}.{self.quantity}" if self.owner else self.quantity

    def lacks(self, spec: Spec) -> str:
        """What a case must add to have this response, in words; empty if it lacks nothing."""
        return "a spatial cell" if self.axis == spec.dimension else ""

    def offered(self, spec: Spec) -> Sequence[Self]:
        """The responses of this kind that a case has. A kind with owners gives one for each."""
        return [] if self.lacks(spec) else [self]

    def is_in(self, spec: Spec, load_case: str) -> bool:
        """Whether it has a value in this load case."""
        return True


class Geometric(Response, ABC):
    """A response of the shape alone, which needs no solve."""

    @abstractmethod
    def values(self, part: ModelledPart, designs: Floats, vertices: Floats | None = None) -> Floats:
        """The value for each of the designs (n, fields, nodes). Their vertices may be given, if they are at hand."""

    @abstractmethod
    def smooth(self, part: ModelledPart, design: Floats, sharpness: float) -> tuple[float, Floats]:
        """The value, or a smooth approximation if it is a maximum; and the gradient of that by the design."""


class Mechanical(Response, ABC):
    """A response of the solved part, with a value in each load case. Its methods may raise Unsolved."""

    @abstractmethod
    def value(self, at: Equilibrium) -> float:
        """The exact value, for a design that is solved in one load case."""

    @abstractmethod
    def sensitivity(self, adjoint: Adjoint, sharpness: float) -> Sensitivity:
        """The value and its gradient, by the adjoint method. `sharpness` is that of any smooth approximation."""


class Derived(Response, ABC):
    """A response that is a function of other responses."""

    @property
    @abstractmethod
    def operands(self) -> Sequence[str]:
        """The names of the responses that it is computed from."""

    @abstractmethod
    def at(self, spec: Spec, values: Sequence[float]) -> tuple[float, Sequence[float]]:
        """Its value for these values of the operands, and its derivative by each. May raise an ExpressionError."""
