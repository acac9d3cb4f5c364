"""The kinds of response. Each response is one object, with its name, unit, value and derivative."""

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


@dataclass(frozen=True)
class Sensitivity:
    exact: float
    smooth: float  # a stand-in if the response is a maximum, or else the same
    gradient: Floats  # of `smooth`, by the design


def p_norm(values: Floats, p: float) -> tuple[float, Floats]:
    """A smooth upper bound on the largest of some magnitudes, and its derivative by them."""
    largest = values.max(initial=0)
    if not largest:
        return 0.0, np.zeros_like(values)
    powers = np.maximum(values / largest, 1e-100 ** (1 / p)) ** (p - 1)  # subnormal numbers are slow
    total = powers @ values / largest
    return float(largest * total ** (1 / p)), powers * total ** (1 / p - 1)


@dataclass(frozen=True)
class Response:
    quantity: str
    unit: str = ""  # as `Units.named` takes it
    words: str = ""  # for a headline, if its name will not do
    owner: str = ""  # a probe, a support or a spring
    axis: int | None = None  # if it is one component

    worst: ClassVar[int] = 1  # over load cases: 1 if the largest, -1 if the least, and 0 if it has a sign

    @property
    def name(self) -> str:
        return f"{self.owner}.{self.quantity}" if self.owner else self.quantity

    def lacks(self, spec: Spec) -> str:
        """What a case must add to have it."""
        return "a spatial cell" * (self.axis == spec.dimension)

    def offered(self, spec: Spec) -> Sequence[Self]:
        return [] if self.lacks(spec) else [self]

    def is_in(self, spec: Spec, load_case: str) -> bool:
        return True


class Geometric(Response, ABC):
    """It needs no solve."""

    @abstractmethod
    def values(self, part: ModelledPart, designs: Floats, vertices: Floats | None = None) -> Floats:
        """For designs (n, fields, nodes), with their vertices if those are at hand."""

    @abstractmethod
    def smooth(self, part: ModelledPart, design: Floats, sharpness: float) -> tuple[float, Floats]:
        """The value, or a stand-in that nears it as the sharpness grows; and that one's derivative by the design."""


class Mechanical(Response, ABC):
    """It has a value in each load case. Its methods may raise Unsolved."""

    @abstractmethod
    def value(self, at: Equilibrium) -> float: ...

    @abstractmethod
    def sensitivity(self, adjoint: Adjoint, sharpness: float) -> Sensitivity: ...


class Derived(Response, ABC):
    """A function of other responses."""

    @property
    @abstractmethod
    def operands(self) -> Sequence[str]: ...

    @abstractmethod
    def at(self, spec: Spec, values: Sequence[float]) -> tuple[float, Sequence[float]]:
        """With its derivative by each operand. May raise an ExpressionError."""
