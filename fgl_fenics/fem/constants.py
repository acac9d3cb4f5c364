"""The numbers that a compiled form reads at run time.

UFL and C take them as one vector. This module alone knows its order: all other code packs and unpacks by name.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fgl_fenics.materials.material import Conditions, Expr, Material
from meshing.arrays import Floats


def _names(law: type[Material]) -> tuple[str, ...]:
    return (*law.parameter_names(), *Conditions._fields)


@dataclass(frozen=True)
class Constants:
    """A material, the conditions that it is under, and any numbers that one kind of element adds.

    The entries are numbers before they are packed, and symbols when they are unpacked for a form.
    """

    material: Material
    conditions: Conditions
    extra: tuple[Expr, ...] = ()  # such as a plate's depth

    @staticmethod
    def count(law: type[Material], extra: int = 0) -> int:
        """The length of the vector."""
        return len(_names(law)) + extra

    @classmethod
    def unpacked(cls, law: type[Material], vector: Sequence[Expr]) -> Self:
        """The named entries of a vector, which may be a UFL constant."""
        entries = [vector[k] for k in range(len(vector))]
        parameters = len(law.parameter_names())
        shared = cls.count(law)
        return cls(law(*entries[:parameters]), Conditions(*entries[parameters:shared]), tuple(entries[shared:]))

    def entries(self) -> list[Expr]:
        """The entries in the order of the vector."""
        parameters = [getattr(self.material, name) for name in self.material.parameter_names()]
        return [*parameters, *self.conditions, *self.extra]

    def packed(self) -> Floats:
        """The vector of numbers."""
        return np.array(self.entries(), dtype=float)

    def stiffened(self, factor: Expr) -> Self:
        """The same with a stiffer material, as in a plug."""
        return replace(self, material=self.material.stiffened(factor))

    def as_nonlinear(self) -> Self:
        """The same with the terms of finite deformations switched on."""
        return replace(self, conditions=self.conditions._replace(nonlinear=1.0))

    def with_extra(self, *extra: Expr) -> Self:
        """The same with an element's own numbers."""
        return replace(self, extra=extra)


def c_macros(law: type[Material]) -> dict[str, int]:
    """The vector's length and each entry's index for C, such as N_CONSTANTS and AT_YOUNGS_MODULUS."""
    indices = {f"AT_{name.upper()}": index for index, name in enumerate(_names(law))}
    return {"N_CONSTANTS": Constants.count(law), **indices}
