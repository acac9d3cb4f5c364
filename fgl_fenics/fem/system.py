"""A problem in DOLFINx, steered from one rank. A large one is assembled and factored by all that are idle.

A vector here has the unknowns of each node in turn, and then those that are each element's own.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial

import numpy as np

from fgl_fenics import thresholds
from fgl_fenics.fem.dolfinx_setup import SELF
from fgl_fenics.fem.partition import Partition, Physics
from fgl_fenics.fem.problem import Problem, Solution
from fgl_fenics.fem.stepping import Failure, LoadPath, follow
from fgl_fenics.fem.tracing import Tracer, run
from fgl_fenics.runtime.ranks import DistributedObject, Team, idle_team
from fgl_fenics.runtime.system import return_memory
from meshing.arrays import Floats, Ints, Mask, Numbers

_POLISHED, _SLOW = 1e-5, 0.3  # a correction that ends a warm start, over the state; one that calls for a new tangent


class Space:
    """Our number for each local unknown of each rank."""

    def __init__(
        self, crew: DistributedObject, form: str, cells: Ints, orders: Sequence[Ints], components: int
    ) -> None:
        self.crew, self.form, self._numbers = crew, form, []
        self.nodal = components * (int(cells.max()) + 1)
        for order, dofs in zip(orders, crew.all(Partition.dofs, form), strict=True):
            dofs, numbers = dofs.reshape(len(order), -1), np.empty(dofs.max() + 1, dtype=np.int32)
            outer, inner = components * cells.shape[1], dofs.shape[1] - components * cells.shape[1]
            numbers[dofs[:, :outer]] = (components * cells[order, :, None] + np.arange(components)).reshape(-1, outer)
            numbers[dofs[:, outer:]] = self.nodal + inner * order[:, None] + np.arange(inner)
            self._numbers.append(numbers)
        self.size = self.nodal + inner * len(cells)

    def padded(self, nodal: Numbers) -> Numbers:
        return np.pad(nodal.ravel(), (0, self.size - self.nodal))

    def deal(self, *vectors: Numbers) -> list[list[Numbers]]:
        return [[each[numbers] for each in vectors] for numbers in self._numbers]

    def total(self, parts: Sequence[Floats]) -> Floats:
        """A part may end before its ghosts."""
        whole = np.zeros((self.size, *parts[0].shape[1:]))
        for numbers, part in zip(self._numbers, parts, strict=True):
            whole[numbers[: len(part)]] += part
        return whole

    def factor(self, springs: Floats, held: Mask, moved: Floats, size: float) -> Floats:
        """As `Piece.factor`, for values at the nodes."""
        shares = self.deal(*map(self.padded, (springs, held, moved, np.where(held, 1.0, size))))
        return self.total(self.crew.each(Partition.factor, [(self.form, *share) for share in shares]))

    def solve(self, load: Floats) -> tuple[Floats, int]:
        """With the count of negative pivots."""
        found = self.crew.each(Partition.solve, [(self.form, *share) for share in self.deal(load)])
        return self.total([part for part, _ in found]), found[0][1]

    def flexibility(self, held: Mask, load: Floats) -> Floats:
        return self.solve(self.padded(np.where(held.ravel(), 0, load)))[0][: self.nodal]

    def keep_matrix(self) -> Callable[[Floats], Floats]:
        self.crew.all(Partition.keep_matrix, self.form)
        return lambda vectors: self.total(self.crew.each(Partition.product, self.deal(vectors)))


class System(ABC):
    """Close it. Forces are on `Problem.loaded`."""

    def __init__(
        self, problem: Problem, physics: Physics, cells: Ints, points: Floats, springs: Floats, inner: int = 0
    ) -> None:
        """Each element has `inner` unknowns of its own, of which the first five are stresses."""
        self.problem, self._cells, self._springs = problem, cells, springs * ~problem.held
        self._extent, self._negative = float(np.linalg.norm(points)), min(inner, 5) * len(cells)
        team = (
            problem.held.size + inner * len(cells) >= thresholds.DISTRIBUTED_PLANE_UNKNOWNS and idle_team()
        ) or Team(SELF)
        runs = zip(np.array_split(cells.astype(np.int64), team.size), np.array_split(points, team.size), strict=True)
        self._crew = DistributedObject(team, Partition, [(physics, *each, len(self._constants(1.0))) for each in runs])
        self._orders, self._points = zip(*self._crew.all(Partition.cells), strict=True)
        self._crew.each(Partition.stiffen, [(problem.stiffening[order],) for order in self._orders])
        self.space = self.space_of("tangent", problem.held.shape[1])
        self.state, self._nodal = np.zeros(self.space.size), slice(self.space.nodal)
        if team.size > 1:
            return_memory()
        self._swelling = np.arange(self.space.nodal, self.space.size).reshape(len(cells), -1)[:, 5:].copy()

    def _constants(self, load: float) -> Floats:
        return self.problem.constants(load)

    @abstractmethod
    def _stress(self, readings: Floats) -> Floats: ...

    def close(self) -> None:
        self._crew.all(Partition.close)

    def space_of(self, form: str, components: int) -> Space:
        return Space(self._crew, form, self._cells, self._orders, components)

    def move(self, points: Floats) -> None:
        self._crew.each(Partition.move, [(points[own],) for own in self._points])

    def put(self, state: Floats, constants: Floats) -> None:
        self._crew.each(Partition.put, [(*share, constants) for share in self.space.deal(state)])

    def displacement(self) -> Floats:
        return self.state[self._nodal].reshape(self.problem.held.shape).copy()

    def _residual(self) -> Floats:
        return self.space.total(self._crew.all(Partition.vector, "residual"))

    def _correction(self, forces: Floats, load: float, drag: float = 0.0, anew: bool = True) -> tuple[Floats, bool]:
        """Newton's at this share of the load, and whether the tangent is stable. The last tangent may serve."""
        problem, u = self.problem, self.displacement()
        self.put(self.state, self._constants(load))
        rhs = -self._residual()
        nodal = rhs[self._nodal].reshape(u.shape)
        nodal[problem.loaded] += load * forces
        nodal -= self._springs * u
        if not np.isfinite(rhs).all():
            return rhs, False
        missing = (load * problem.prescribed - u) * problem.held
        if anew:
            # The block of stresses goes as size^6 / E. Unscaled, MUMPS passes over its pivots for ones that are only
            # rounding, and miscounts the negative ones.
            rhs -= self.space.factor(self._springs + drag, problem.held, missing, problem.youngs_modulus)
            if self._crew.size > 1:  # the ranks' shares would add to this one's peak
                return_memory()
        nodal[problem.held] = missing[problem.held]
        correction, negative = self.space.solve(rhs)
        return correction, negative == self._negative  # each stress brings one; any more belong to the displacements

    def _polish(self, forces: Floats, start: Floats, load: float = 1.0) -> int:
        """From near the answer, with as few tangents as will do. No iterations, and the old state, if that fails."""
        kept, before, anew = self.state.copy(), np.inf, True
        self.state[:] = start.ravel()
        for iteration in range(1, 25):
            correction, stable = self._correction(forces, load, anew=anew)
            change = float(np.linalg.norm(correction))
            if not stable or not change < 2 * before:
                break
            self.state += correction
            if change <= _POLISHED * np.linalg.norm(self.state) or not self.problem.nonlinear:
                return iteration
            before, anew = change, change > _SLOW * before
        self.state[:] = kept
        return 0

    def equilibrate(self, forces: Floats) -> int | Failure:
        """Follow the load path from rest; gives the number of iterations."""
        path = LoadPath(self.problem.stepping, not self.problem.nonlinear, self._extent)
        outcome = follow(path, self.state, self._nodal, partial(self._correction, forces), self._swelling)
        if self._swelling.size and not isinstance(outcome, Failure):  # a rubber's pressure is the last to settle
            self.state += self._correction(forces, 1.0)[0]
        return outcome

    def solve(self, forces: Floats, starts: Mapping[float, Floats] | None = None) -> Solution | Failure:
        """`starts` are states near the answers, by load."""
        if self.problem.travel:
            shortcuts = {load: partial(self._polish, forces, start, load) for load, start in (starts or {}).items()}
            steps = Tracer(self.problem, self.state, self._nodal, self._keep, self._swelling).trace(shortcuts)
            return run(steps, self.state, lambda ask: self._correction(forces, ask.load, ask.drag))
        iterations = (starts and self._polish(forces, starts[1.0])) or self.equilibrate(forces)
        return iterations if isinstance(iterations, Failure) else self._keep(1.0, iterations)

    def _readings(self) -> Floats:
        parts = self._crew.all(Partition.read)
        whole = np.empty((len(self._cells), *parts[0].shape[1:]))
        for order, part in zip(self._orders, parts, strict=True):
            whole[order] = part
        return whole

    def _keep(self, load: float, iterations: int = 0) -> Solution:
        kept = self.state.copy()

        def there[T](result: Callable[[], T]) -> Callable[[], T]:
            def later() -> T:
                self.put(kept, self._constants(load))
                return result()

            return cache(later)

        shape = self.problem.held.shape
        forces = there(lambda: self._residual()[self._nodal].reshape(shape))
        stress, u = there(lambda: self._stress(self._readings())), kept[self._nodal].reshape(shape)
        return Solution(u, iterations, stress, lambda: float((forces() * u).sum()), forces, load=load)
