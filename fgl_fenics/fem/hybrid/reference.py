"""The reference engine: DOLFINx assembles the whole mixed system, and MUMPS factors it."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from fgl_fenics.fem.hybrid import hellinger_reissner as form
from fgl_fenics.fem.partition import Symbols
from fgl_fenics.fem.problem import BASIX_ORDER, Pencil, Problem, Solution, Start, Variant
from fgl_fenics.fem.stepping import Failure
from fgl_fenics.fem.system import System
from meshing.arrays import Floats


@dataclass(frozen=True)
class _Hybrid:
    variant: Variant

    def geometry(self) -> Any:
        return form.coordinate_element()

    def element(self, _: str) -> Any:
        return form.mixed_element(self.variant)

    def form(self, name: str, symbols: Symbols) -> Any:
        return getattr(form.hellinger_reissner(symbols.state, symbols.material, self.variant), name)

    def readings(self, symbols: Symbols) -> tuple[Any, Floats]:
        return form.hellinger_reissner(symbols.state, symbols.constants, self.variant).cauchy, form.STRESS_POINTS


class Discretisation(System):
    def __init__(self, problem: Problem, points: Floats, springs: Floats | float = 0.0) -> None:
        cells, variant = problem.mesh.cells[:, BASIX_ORDER], problem.variant
        super().__init__(problem, _Hybrid(variant), cells, points, springs + np.zeros_like(points), variant.inner)

    def _stress(self, readings: Floats) -> Floats:
        return np.asarray(self.problem.averaging @ readings.reshape(-1, 4))

    def pencil(self) -> Pencil:
        """After a linear solve, whose factor is that of K_0."""
        space, stressed, constants = self.space, self.state.copy(), self.problem.constants()
        stressed[: space.nodal], constants[4] = 0, 1
        stressed[space.nodal :].reshape(-1, 5)[:, np.subtract(form.BENDING, 8)] = 0
        self.put(stressed, constants)
        product = space.keep_matrix()
        return Pencil(partial(space.flexibility, self.problem.held), lambda v: product(space.padded(v))[: space.nodal])


class ReferenceEngine:
    """Builds everything anew for each design; see `Engine`."""

    def __init__(self, problem: Problem, mesher: Callable[[Floats], Floats]) -> None:
        """`mesher` gives the nodes for a design's vertices."""
        self._problem, self._mesher = problem, mesher

    def _system(self, vertices: Floats) -> "closing[Discretisation]":
        return closing(
            Discretisation(
                self._problem, self._problem.imperfect(self._mesher(vertices)), self._problem.grounding(vertices)
            )
        )

    def _solve_one(self, vertices: Floats, forces: Floats) -> Solution | Failure:
        with self._system(vertices) as system:
            return system.solve(forces)

    def solve(self, vertices: Floats, forces: Floats, near: Start | None = None) -> list[Solution | Failure]:
        return [self._solve_one(*design) for design in zip(vertices, forces, strict=True)]

    def sensitivities(self) -> Any:
        raise TypeError("Gradients come from the fast engine.")

    def release(self) -> None:
        """It keeps nothing."""

    @contextmanager
    def pencil(self, vertices: Floats, forces: Floats) -> Iterator[Pencil | Failure]:
        with self._system(vertices) as system:
            outcome = system.equilibrate(forces)
            yield outcome if isinstance(outcome, Failure) else system.pencil()
