"""A design in equilibrium under one load case."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from fgl_fenics.analysis.model import LoadCase, Model
from fgl_fenics.fem.buckling import Buckling, buckle
from fgl_fenics.fem.problem import Pencil
from fgl_fenics.fem.solution import Failure, Solution
from fgl_fenics.fem.vibration import Vibration, vibrate
from fgl_fenics.materials.stress import Stress
from meshing.arrays import Floats, Ints


class Unsolved(Exception):
    """A design's responses cannot be had."""

    def __init__(self, failure: Failure, load_case: str, cause: str = "") -> None:
        super().__init__(f'in load case "{load_case}", ' * bool(load_case) + (cause or str(failure)))
        self.failure, self.load_case = failure, load_case


@dataclass(frozen=True, eq=False)
class Equilibrium:
    model: Model
    case: LoadCase
    values: Floats  # the design
    vertices: Floats
    solution: Solution
    pencil: Callable[[], AbstractContextManager[Pencil | Failure]]  # solves the linear problem

    @property
    def load_case(self) -> str:
        return self.case.name

    @property
    def depth(self) -> float:
        return self.model.spec.lattice.depth

    @property
    def dimension(self) -> int:
        return self.model.spec.dimension

    def along(self, axis: int | None) -> Floats:
        """A unit vector among a node's unknowns."""
        return np.asarray(np.arange(self.solution.displacement.shape[1]) == axis, dtype=float)

    @property
    def design(self) -> Mapping[str, Floats]:
        return dict(zip(self.model.variables.field_names, self.values.copy(), strict=True))

    @cached_property
    def _before(self) -> list[Self]:
        return [replace(self, solution=each) for each in self.solution.before]

    @property
    def path(self) -> list[Self]:
        """Each point of its curve but the origin; or else itself alone."""
        return [*self._before, self]

    @cached_property
    def nodes(self) -> Floats:
        return self.model.mesh.place(self.vertices)[:, : self.dimension]

    @property
    def elements(self) -> Ints:
        return self.model.mesh.cells[self.model.mesh.material]

    @property
    def displacement(self) -> Floats:
        return self.solution.displacement[:, : self.dimension].copy()

    @cached_property
    def _stress(self) -> Stress:
        return self.solution.stress()

    @cached_property
    def stress(self) -> Floats:
        return self._stress.padded()

    @cached_property
    def von_mises(self) -> Floats:
        return self._stress.von_mises()

    @property
    def joints(self) -> Floats:
        return self.model.part.lattice.joints.copy()

    @property
    def joint_displacement(self) -> Floats:
        return self.model.all_joints.mean(self.vertices, self.solution.displacement)[:, : self.dimension]

    @cached_property
    def reactions(self) -> Floats:
        """(nodes, 2): the forces from the supports, per unit depth."""
        forces = self.solution.forces() + self.case.problem.grounding(self.vertices) * self.solution.displacement
        forces[self.case.loads.nodes] -= self.solution.load * self.case.loads.forces(self.vertices[None])[0]
        return forces

    def sound[T](self, found: T | Failure) -> T:
        if isinstance(found, Failure):
            raise Unsolved(found, self.load_case)
        return found

    @property
    def _tolerance(self) -> float:
        """Of an eigenvector. A search compares designs, and needs more digits than the exact shape does."""
        if self.model.is_costly and self.model.points is None:  # thousands of struts buckle at nearly one load
            return 3e-3
        return 1e-9 if self.model.points is None else 1e-4

    @cached_property
    def buckling(self) -> Buckling:
        with self.pencil() as pencil:
            return self.sound(buckle(self.sound(pencil), self.case.problem.held.shape, tolerance=self._tolerance))

    def vibration(self, count: int) -> Vibration:
        with self.pencil() as pencil:
            masses = self.model.inertia.masses(self.vertices)
            return self.sound(vibrate(self.sound(pencil).flexibility, masses, count, self._tolerance))
