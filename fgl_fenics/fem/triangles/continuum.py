"""One problem on curved triangles, solved by DOLFINx and MUMPS."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import ufl

from fgl_fenics.fem.partition import Symbols
from fgl_fenics.fem.problem import Pencil, Problem
from fgl_fenics.fem.system import Space, System
from fgl_fenics.fem.triangles import displacement_form as curved_form
from meshing.arrays import Floats, Ints, Mask
from meshing.plane.curved_triangles import lagrange


@dataclass(frozen=True)
class _Triangles:
    degree: int
    neo_hookean: bool

    def geometry(self) -> Any:
        return curved_form.element(self.degree)

    def element(self, form: str) -> Any:
        element = curved_form.element(self.degree, 3 if form == "plate" else 2)
        return element.sub_elements[0] if form == "stress_stiffness" else element

    def form(self, name: str, symbols: Symbols) -> Any:
        space = ufl.FunctionSpace(symbols.state.ufl_function_space().ufl_domain(), self.element(name))
        if name == "stress_stiffness":
            return curved_form.stress_stiffness(symbols.state, symbols.material, space)
        if name == "plate":
            return curved_form.plate(space, symbols.material, symbols.constants[5])
        return getattr(curved_form.solid(symbols.state, symbols.material, self.neo_hookean), name)

    def readings(self, symbols: Symbols) -> tuple[Any, Floats]:
        cauchy = curved_form.cauchy_stress(symbols.state, symbols.constants, self.neo_hookean)
        size: Any = ufl.JacobianDeterminant(symbols.state.ufl_function_space().ufl_domain())
        return ufl.as_vector([*cauchy, 1]) * abs(size), lagrange(self.degree).points


class Continuum(System):
    """Its mesh has a node for each pair of unknowns."""

    def __init__(self, problem: Problem, points: Floats, degree: int) -> None:
        physics = _Triangles(degree, problem.neo_hookean)
        super().__init__(problem, physics, problem.mesh.cells, problem.imperfect(points), problem.grounding(points))

    def _constants(self, load: float, depth: float = 1.0) -> Floats:
        return np.append(self.problem.constants(load), depth)

    def _stress(self, readings: Floats) -> Floats:
        """At each node, its elements' own, of which a sliver's counts least. A plug has none."""
        mesh = self.problem.mesh
        nodes, values = mesh.cells[mesh.material].ravel(), readings[mesh.material].reshape(-1, 5)
        sums = np.column_stack([np.bincount(nodes, each, mesh.nodes) for each in values.T])
        return np.asarray(sums[:, :4] / sums[:, 4:].clip(1e-300))

    def _pencil(self, space: Space, held: Mask, weights: Floats) -> Pencil:
        product = self.space_of("stress_stiffness", 1).keep_matrix()
        return Pencil(partial(space.flexibility, held), lambda v: (product(v.reshape(held.shape)) * weights).ravel())

    def pencil(self) -> Pencil:
        """After a linear solve, whose factor is that of K_0."""
        self.put(self.state, self._constants(1.0))
        return self._pencil(self.space, self.problem.held, np.ones(2))

    def plate_pencil(self, depth: float, pins: Iterable[Ints]) -> Pencil:
        """After a linear solve, for three unknowns at each node. `pins` has the nodes of each pin.

        A support holds the whole depth, and holds it in z too. A pin that is held stays upright.
        Springs act over the whole depth, and hold z only if no support does.
        """
        problem, space, turning = self.problem, self.space_of("plate", 3), depth**2 / 12
        held = np.column_stack([problem.held, problem.held.any(axis=1)])
        for pin in pins:
            held[pin] = held[pin].any()
        held[:, 2] |= self._springs.any(axis=1) & (not held.any())
        self.put(self.state, self._constants(1.0, depth))
        space.factor(np.pad(self._springs * turning, [(0, 0), (0, 1)]), held, np.zeros(held.shape), 1.0)
        return self._pencil(space, held, np.array([turning, turning, 1]))
