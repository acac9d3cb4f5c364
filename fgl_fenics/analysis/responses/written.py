"""The responses that users write: an expression in the case, or a function in Python."""

import math
import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fgl_fenics.analysis.adjoint import Adjoint
from fgl_fenics.analysis.equilibrium import Equilibrium
from fgl_fenics.analysis.responses.response import Derived, Mechanical, Sensitivity
from fgl_fenics.case.expression import Expression
from fgl_fenics.case.schema import Spec
from fgl_fenics.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Formula(Derived):
    """A case's [[response]]: an expression in other responses. It may have either sign, so it has no worst value."""

    expression: Expression

    worst = 0

    @property
    def operands(self) -> Sequence[str]:
        return [token.text for token in self.expression.names]

    def at(self, spec: Spec, values: Sequence[float]) -> tuple[float, Sequence[float]]:
        return self.expression.at(values)


@dataclass(frozen=True, kw_only=True)
class Function(Mechanical):
    """A user's function in Python, from a solved design to one number. It has no gradient, and no worst value."""

    function: Callable[[Any], float]

    worst = 0

    def value(self, at: Equilibrium) -> float:
        value = self.function(at)
        if isinstance(value, np.ndarray) and value.size == 1:
            value = value.item()
        if not isinstance(value, numbers.Real) or not math.isfinite(value):
            raise InputError(
                f'The response "{self.name}" returned {str(value)[:60]}. It must return one finite number.'
            )
        return float(value)

    def sensitivity(self, adjoint: Adjoint, sharpness: float) -> Sensitivity:
        raise InputError(f'The response "{self.name}" comes from Python, and has no gradient.')
