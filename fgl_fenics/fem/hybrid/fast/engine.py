"""The fast engine: the hybrid element's kernels, condensed and factored for several designs at once."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple, cast

import numpy as np

from fgl_fenics.fem.hybrid.fast.elements import Elements, State
from fgl_fenics.fem.hybrid.fast.lanes import Lanes, Status
from fgl_fenics.fem.hybrid.fast.plan import Plan
from fgl_fenics.fem.hybrid.fast.sensitivities import FastSensitivities
from fgl_fenics.fem.newton import Equations, Iteration, Iterations
from fgl_fenics.fem.problem import Pencil, Problem
from fgl_fenics.fem.solution import Failure, Start
from meshing.arrays import Floats


class _Occupant(NamedTuple):
    """The design that a lane is working on."""

    design: int
    iterations: Iterations[State | Failure]


class FastEngine:
    """An `Engine` that solves `width` designs at a time.

    If the problem's control also exists in C, whole solves run there. Any other control steers each lane from Python.
    """

    def __init__(self, problem: Problem, plan: Plan, width: int) -> None:
        self.problem = problem
        self.width = width
        self._c_parameters = problem.control.c_parameters(rough=False)
        self._rough_c_parameters = problem.control.c_parameters(rough=True)
        self._steered = self._c_parameters is None
        self._elements = Elements(problem, keeps_stress=width == 1)  # sensitivities read the stress again
        self._lanes = Lanes(self._elements, plan, width, self._steered)
        self._factored: State | None = None  # the state that `_solve_tangent` last factored at

    @property
    def bytes(self) -> int:
        """The size of its work space."""
        return self._lanes.bytes

    @property
    def flops_per_iteration(self) -> int:
        """The floating-point operations of one iteration of one design."""
        return self._lanes.flops_per_iteration

    def release(self) -> None:
        del self._lanes

    def sensitivities(self) -> FastSensitivities:
        return FastSensitivities(self._elements, self._solve_tangent)

    def solve(self, vertices: Floats, forces: Floats, near: Start | None = None) -> list[State | Failure]:
        self._factored = None
        c_parameters = self._rough_c_parameters if near else self._c_parameters
        if c_parameters is None:
            return self._steer(vertices, forces)
        return self._solve_in_c(vertices, forces, near, c_parameters)

    @contextmanager
    def pencil(self, vertices: Floats, forces: Floats) -> Iterator[Pencil | Failure]:
        (state,) = self.solve(vertices[None], forces[None])
        yield state if isinstance(state, Failure) else self.sensitivities().pencil_at(state)

    def _solve_in_c(
        self, vertices: Floats, forces: Floats, near: Start | None, c_parameters: Mapping[str, int | float]
    ) -> list[State | Failure]:
        vertices = np.ascontiguousarray(vertices, dtype=float)
        results = self._lanes.solve_batch(vertices, forces, near, c_parameters)
        numbers = results.reached.tolist(), results.iterations.tolist(), results.nonlinearity.tolist()
        states = map(self._elements.state, vertices, results.u, results.beta, *numbers)
        return [
            state if status == Status.SOLVED else Failure(status == Status.UNSTABLE, state.load, last=state)
            for state, status in zip(states, results.status.tolist(), strict=True)
        ]

    def _steer(self, vertices: Floats, forces: Floats) -> list[State | Failure]:
        """Run the control of each design in a lane. A lane takes the next design as soon as its own ends."""
        waiting = list(reversed(range(len(vertices))))
        occupants: dict[int, _Occupant] = {}
        outcomes: dict[int, State | Failure] = {}
        while waiting or occupants:
            for lane in range(self.width):
                if waiting and lane not in occupants:
                    design = waiting.pop()
                    occupants[lane] = _Occupant(design, self._in_lane(lane, vertices[design], forces[design]))
                    next(occupants[lane].iterations)
            stable = self._lanes.correct()
            for lane, (design, iterations) in list(occupants.items()):
                try:
                    iterations.send(stable[lane])
                except StopIteration as end:
                    outcomes[design] = end.value
                    del occupants[lane]
        return [outcomes[design] for design in range(len(vertices))]

    def _in_lane(self, lane: int, vertices: Floats, forces: Floats) -> Iterations[State | Failure]:
        """One design's iterations. Before each is yielded, the lane is set up for it."""
        problem, lanes = self.problem, self._lanes
        points = self._elements.points(vertices)
        springs = lanes.by_dof(problem.grounding(vertices))
        unknowns = lanes.occupy(lane, points)

        def snapshot(load: float, iterations: int) -> State:
            u, beta = lanes.unpacked(unknowns)
            return self._elements.state(vertices, u, beta, load, iterations, points=points)

        equations = Equations(
            state=unknowns,
            displacements=lanes.displacements,
            snapshot=snapshot,
            linear=not problem.nonlinear,
            extent=float(np.linalg.norm(points)),
            youngs_modulus=problem.material.youngs_modulus,
            dilatations=lanes.dilatations,
        )
        controller = problem.control.solve(equations, {})
        try:
            iteration = next(controller)
            while True:
                lanes.prepare(lane, iteration, forces, springs)
                stable = yield iteration
                iteration = controller.send(stable)
        except StopIteration as end:
            return cast(State | Failure, end.value)

    def _solve_tangent(self, state: State, load: Floats) -> Floats:
        """K^-1 load, at a state of the one design that was solved last.

        A solve in C leaves the factor of its solution. A steered one has many states, so it factors again.
        """
        lanes = self._lanes
        if self._steered and state is not self._factored:
            lanes.occupy(0, state.points())[:] = lanes.packed(state.start)
            springs = lanes.by_dof(self.problem.grounding(state.vertices))
            lanes.prepare(lane=0, iteration=Iteration(state.load, state.load), forces=0.0, springs=springs)
            lanes.correct()  # only its factor is wanted
            self._factored = state
        return lanes.solve_tangent(load)
