"""The designs that a case allows, in the form that the optimisers take."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from fgl_fenics import thresholds
from fgl_fenics.analysis.responses.goal import Goal
from fgl_fenics.design.variables import THICKNESS
from fgl_fenics.fields.space import DesignSpace, SmoothSpace
from fgl_fenics.parts.part import Part
from fgl_fenics.search.repair import repaired
from meshing.arrays import Floats

if TYPE_CHECKING:  # SciPy is slow to import, and the genetic algorithm does without it
    from fgl_fenics.fields.filtered_space import FilteredSpace

_LEAST_WARP_WIDTH = 0.1  # of a warp's variables, however small its range is against a cell


@dataclass(frozen=True, eq=False)
class DesignProblem:
    """A part and a goal as an `optimizers.interface.Problem`, where the methods are documented."""

    part: Part
    goal: Goal

    @property
    def space(self) -> DesignSpace:
        return self.part.variables.space

    @cached_property
    def smooth_space(self) -> "SmoothSpace | FilteredSpace":
        """The random fields' smooth modes for a small bare lattice with no fillets, and else filtered variables.

        The modes go with SLSQP, which takes the fewest solves but has dense matrices.
        """
        from fgl_fenics.fields.filtered_space import FilteredSpace

        if self._may_use_modes():
            modal_space = self.space.smooth_space()
            bound_constraints = 2 * self.space.low.size
            if bound_constraints * modal_space.modes.shape[1] ** 2 <= thresholds.SLSQP_WORK:
                return modal_space
        return FilteredSpace.of(self.space, self._field_widths())

    def _may_use_modes(self) -> bool:
        """Whether the fields have no ties or shape check, and are small enough for dense modes."""
        part = self.part
        if not part.is_plain_lattice or part.spec.lattice.symmetry or part.variables.needs_shape_check:
            return False
        return len(part.lattice.nodes) <= thresholds.DENSE_FIELD_NODES

    def _field_widths(self) -> list[float]:
        """The half-width of each field's variables: 1, or for a warp its range in cells.

        So a unit step moves a joint by about the same share of a cell, whatever the warp's bounds are.
        """
        spec = self.part.spec
        widths = [1.0] * len(self.space.fields)
        if spec.warped:
            axes = len(spec.axes)
            range_in_cells = np.ptp(spec.design["warp"].range) / min(spec.lattice.size)
            widths[-axes:] = [max(range_in_cells, _LEAST_WARP_WIDTH)] * axes
        return widths

    def uniform_design(self) -> Floats:
        return self.part.variables.uniform()

    def greatest_thickness(self) -> Floats:
        return np.asarray(self.part.variables.capped(self.space.high)[THICKNESS])

    def repaired(self, designs: Floats) -> Floats:
        return repaired(self.part, self.goal, designs)
