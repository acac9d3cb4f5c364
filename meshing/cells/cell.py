"""A unit cell as data. Lengths are in units of the cell's width and height."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from meshing.arrays import Numbers

type Pair = tuple[float, float]


class Strut(NamedTuple):
    """A strut between two named joints, of which the second may be in a neighbouring cell."""

    start: str
    end: str
    neighbour: tuple[int, int] = (0, 0)  # that cell, in steps along the two lattice vectors

    def __str__(self) -> str:
        """The strut as a case file writes it."""
        beyond = f", {list(self.neighbour)}" if any(self.neighbour) else ""
        return f'["{self.start}", "{self.end}"{beyond}]'


@dataclass(frozen=True)
class Motion:
    """How a design field moves joints: by their vector times law(value) - law(rest)."""

    field: str
    joints: Mapping[str, Pair]  # the vector of each joint that moves
    rest: float = 0.0  # the value at which the joints lie where the cell puts them
    law: Literal["linear", "cotangent"] = "linear"  # the cotangent of a value in degrees

    def amount(self, values: Numbers) -> Numbers:
        """The factor law(value) - law(rest) on the joints' vectors."""
        if self.law == "linear":
            return values - self.rest
        return np.asarray(np.tan((90 - values) * np.pi / 180) - np.tan((90 - self.rest) * np.pi / 180))


@dataclass(frozen=True)
class Cell:
    """A plane unit cell: named joints, and the struts between them.

    Joints and struts that coincide with a neighbour's become one when the cell is tiled.
    """

    joints: Mapping[str, Pair]
    struts: tuple[Strut, ...]
    vectors: tuple[Pair, Pair] = ((1.0, 0.0), (0.0, 1.0))  # the lattice vectors, by which it repeats
    design_nodes: Literal["joints", "cells"] = "joints"  # whether each joint has a design node, or each cell
    motion: Motion | None = None
