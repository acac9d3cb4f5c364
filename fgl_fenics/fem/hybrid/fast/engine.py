"""The fast engine: FFCx's kernels, condensed and factored for several designs at once."""

import ctypes
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import astuple, dataclass
from functools import cache, partial
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from fgl_fenics.fem.hybrid.fast.build import library, widths
from fgl_fenics.fem.hybrid.fast.plan import Plan
from fgl_fenics.fem.hybrid.stress_recovery import nodal_averaging
from fgl_fenics.fem.hybrid.unknowns import BASIX_ORDER, Variant
from fgl_fenics.fem.problem import Pencil, Problem, Solution, Start
from fgl_fenics.fem.stepping import Failure
from fgl_fenics.fem.tracing import Steps, Tracer
from meshing.arrays import Floats

_SOLVED, _UNSTABLE = 0, 2

type _Member = int | float | NDArray[Any]


def _to_c(member: _Member) -> Any:
    if isinstance(member, np.ndarray):
        return ctypes.c_void_p(member.ctypes.data)
    return ctypes.c_int64(member) if isinstance(member, int) else ctypes.c_double(member)


@cache
def _struct_type(types: tuple[type, ...]) -> Any:
    fields = [(f"m{index}", kind) for index, kind in enumerate(types)]
    return type("Struct", (ctypes.Structure,), {"_fields_": fields})


def _struct(*members: _Member) -> Any:
    """A pointer to a C struct of these members, which it keeps alive."""
    values = [_to_c(member) for member in members]
    struct = _struct_type(tuple(map(type, values)))(*values)
    struct.members = members
    return ctypes.byref(struct)


@dataclass(frozen=True)
class State(Solution):
    """A solution with all that the element kernels read."""

    beta: Floats  # (elements, inner unknowns)
    vertices: Floats
    points: Callable[[], Floats]  # the nodes, with any imperfection
    nonlinearity: float  # its second correction from rest, over the first; 1 if a step had to be cut

    @property
    def start(self) -> Start:
        return Start(self.displacement, self.beta, self.nonlinearity)


class FastEngine:
    """Solves `width` designs at a time; see `Engine`."""

    def __init__(self, problem: Problem, plan: Plan, width: int) -> None:
        self.problem, self.plan, self.width = problem, plan, width
        self.quads = np.ascontiguousarray(problem.mesh.cells[:, BASIX_ORDER], dtype=np.int32)
        self.bytes = 0
        self._variant = Variant(problem.hourglass_control, type(problem.material))
        # A factor that is kept in single precision halves the memory traffic. It only steers
        # Newton's method; a linear solve and an adjoint use it once, and so need all its digits.
        # So does a curve, whose way through a snap must not depend on the lanes.
        single, inner = problem.nonlinear and width > 1 and not problem.travel, self._variant.inner
        self._library = library("newton", width, self._variant, "float" if single else "double")
        nodes, elements = len(plan.node_ids), len(plan.element_ids)
        prescribed = np.ascontiguousarray(problem.prescribed[plan.node_ids], dtype=float)
        self._unknowns = state = self._lanes(2 * nodes + inner * elements)
        self._x, self._b, self._io = self._lanes(2 * nodes), self._lanes(2 * nodes), self._lanes(3)
        self._ground = self._lanes(2 * nodes * bool(problem.springs or problem.travel))
        self._factored: State | None = None
        self._system = _struct(
            *(nodes, elements, len(plan.fronts)),
            *(plan.fronts, plan.others, plan.extend, plan.quads, plan.slots),
            np.ascontiguousarray(problem.held[plan.node_ids], dtype=np.uint8),
            prescribed[plan.quads].any(axis=(1, 2)).astype(np.uint8),
            prescribed,
            problem.stiffening[plan.element_ids],
            self._ground if len(self._ground) else 0,
            *(self._x, state, state[2 * nodes :], self._b),
            *(self._lanes(n // 2 + 1 if single else n) for n in (7 * inner * elements, plan.factor_size)),
            *map(self._lanes, (plan.front_size, plan.front_size, plan.stack_size)),
        )
        place = problem.mesh.placement[plan.node_ids]
        self._place = (place.indptr.astype(np.int32), place.indices.astype(np.int32), place.data)
        self._order, self._element_order = np.argsort(plan.node_ids), np.argsort(plan.element_ids)
        self._loaded = (2 * self._order[problem.loaded][:, None] + [0, 1]).astype(np.int32)
        self._work = self._lanes(2 * place.shape[1]), self._lanes(self._loaded.size), self._lanes(len(state))
        self._stepping = [_struct(*astuple(each)) for each in (problem.stepping, problem.stepping.roughly())]

    def _lanes(self, count: int) -> Floats:
        """Zeros (count, width), aligned for vector instructions."""
        memory = np.zeros(count * self.width + 8)
        self.bytes += memory.nbytes
        start = -memory.ctypes.data % 64 // 8
        return memory[start : start + count * self.width].reshape(count, self.width)

    def retire(self) -> None:
        """It solves no more, and gives up its memory. Its states keep working."""
        del self._system, self._work, self._unknowns, self._x, self._b, self._place

    @property
    def flops_per_iteration(self) -> int:
        """For one design: kernel, scatter and recovery of each element, then the factor."""
        return len(self.quads) * int(self._library.flops_per_element()) + self.plan.flops

    def solve(self, vertices: Floats, forces: Floats, near: Start | None = None) -> list[State | Failure]:
        self._factored = None
        if self.problem.travel:
            return self._trace(vertices, forces)
        return self._load(vertices, forces, near)

    def _load(self, vertices: Floats, forces: Floats, near: Start | None) -> list[State | Failure]:
        count, plan = len(vertices), self.plan
        vertices = np.ascontiguousarray(vertices, dtype=float)
        u, beta = (
            np.empty((count, len(plan.node_ids), 2)),
            np.empty((count, len(self.quads), self._variant.inner)),
        )
        (reached, bend), (status, iterations) = np.empty((2, count)), np.empty((2, count), dtype=np.int32)
        batch = _struct(
            *(count, vertices.shape[1], self._loaded.size),
            *(vertices, *self._place, self._loaded, np.ascontiguousarray(forces, dtype=float)),
            np.ascontiguousarray(self.problem.springs(vertices)) if self.problem.springs else 0,
            self.problem.constants().packed(),
            *((self._packed(near), near.nonlinearity) if near else (0, 0.0)),
            *(plan.node_ids, plan.element_ids, *self._work),
            *(u, beta, reached, bend, status, iterations),
        )
        self._library.solve(self._system, batch, self._stepping[bool(near)])
        states = map(self._state, vertices, u, beta, reached.tolist(), iterations.tolist(), bend.tolist())
        return [
            state if outcome == _SOLVED else Failure(bool(outcome == _UNSTABLE), state.load, state)
            for state, outcome in zip(states, status, strict=True)
        ]

    def _points(self, vertices: Floats) -> Floats:
        return np.ascontiguousarray(self.problem.imperfect(self.problem.mesh.place(vertices)))

    def _state(
        self,
        vertices: Floats,
        u: Floats,
        beta: Floats,
        load: float,
        iterations: int = 0,
        nonlinearity: float = 0.0,
        points: Floats | None = None,
    ) -> State:
        nodes = partial(self._points, vertices) if points is None else points.view
        apply = partial(self._map, nodes, u, beta, load)
        return State(
            displacement=u,
            iterations=iterations,
            stress=lambda: nodal_averaging(self.problem.mesh) @ apply("cauchy").reshape(-1, 4),
            work=lambda: float(apply("work").sum()),
            forces=lambda: self.assemble(apply("forces")),
            load=load,
            beta=beta,
            vertices=vertices,
            points=nodes,
            nonlinearity=nonlinearity,
        )

    def _in_lane(self, lane: int, vertices: Floats, forces: Floats) -> Steps[State | Failure]:
        """One design's curve. It sets up its lane for each iteration that it asks for."""
        points, springs, count = self._points(vertices), self._by_dof(self.problem.grounding(vertices)), len(self._x)
        state, self._x[:, lane] = self._unknowns[:, lane], self._by_dof(points)

        def keep(load: float) -> State:
            u, beta = state[:count].reshape(-1, 2), state[count:].reshape(len(self.quads), -1)
            return self._state(vertices, u[self._order], beta[self._element_order], load, points=points)

        swelling = np.arange(count, len(state)).reshape(len(self.quads), -1)[:, 5:]
        steps = Tracer(self.problem, state, slice(count), keep, swelling).trace()
        try:
            ask = next(steps)
            while True:
                self._b[:, lane], self._ground[:, lane] = -springs * state[:count], springs + ask.drag
                self._b[self._loaded, lane] += ask.load * forces
                self._io[:2, lane] = ask.load, ask.pull
                ask = steps.send((yield ask))
        except StopIteration as end:
            return cast(State | Failure, end.value)

    def _by_dof(self, values: Floats) -> Floats:
        return values.reshape(-1, 2)[self.plan.node_ids].ravel()

    def _packed(self, start: Start) -> Floats:
        return np.append(self._by_dof(start.displacement), start.inner[self.plan.element_ids])

    def _correct(self) -> list[bool]:
        constants = self.problem.constants().packed()
        self._library.correct(self._system, _to_c(constants), _to_c(self._io))
        return list(np.isfinite(self._io[2]))

    def _trace(self, vertices: Floats, forces: Floats) -> list[State | Failure]:
        """A lane takes the next design as soon as its curve ends."""
        waiting, found = list(reversed(range(len(vertices)))), {}
        lanes: dict[int, tuple[int, Steps[State | Failure]]] = {}
        while waiting or lanes:
            for lane in [lane for lane in range(self.width) if lane not in lanes][: len(waiting)]:
                lanes[lane] = (design := waiting.pop()), self._in_lane(lane, vertices[design], forces[design])
                next(lanes[lane][1])
            stable = self._correct()
            for lane, (design, steps) in list(lanes.items()):
                try:
                    steps.send(stable[lane])
                except StopIteration as end:
                    found[design] = end.value
                    del lanes[lane]
        return [found[design] for design in range(len(vertices))]

    def return_to(self, state: State) -> None:
        """Factor the tangent at one point of a curve, for `solve_tangent`."""
        if self.problem.travel and state is not self._factored:
            self._unknowns[:, 0] = self._packed(state.start)
            self._x[:, 0], self._ground[:, 0] = map(
                self._by_dof, (state.points(), self.problem.grounding(state.vertices))
            )
            self._io[:2, 0], self._factored = (state.load, 0.0), state
            self._correct()

    def _map(
        self,
        points: Callable[[], Floats],
        u: Floats,
        beta: Floats,
        load: float,
        kernel: str,
        args: Floats | None = None,
    ) -> Floats:
        problem, count = self.problem, len(self.quads)
        compiled = library(kernel, widths()[0], self._variant)
        args = np.empty((count, 0)) if args is None else np.ascontiguousarray(args, dtype=float)
        result = np.empty((count, compiled.outputs()))
        members = (
            count,
            args.shape[1],
            self.quads,
            points(),
            u,
            beta,
            problem.constants(load).packed(),
            problem.stiffening,
        )
        compiled.map(*map(_to_c, (*members, args, result)))
        return result

    def each_element(self, kernel: str, state: State, args: Floats | None = None) -> Floats:
        """A kernel's outputs (elements, outputs), given its arguments (elements, arguments)."""
        return self._map(state.points, state.displacement, state.beta, state.load, kernel, args)

    def assemble(self, local: Floats) -> Floats:
        """Sum element vectors (elements, 8) at the nodes, giving (nodes, 2)."""
        sums = [np.bincount(self.quads.ravel(), local[:, axis::2].ravel()) for axis in range(2)]
        return np.column_stack(sums)

    def solve_tangent(self, load: Floats) -> Floats:
        """K^-1 load, with the tangent at the end of the last solve of a single design."""
        self._b[:, 0] = self._by_dof(load)
        self._library.forward(self._system)
        self._library.backward(self._system)
        return self._b[:, 0].reshape(-1, 2)[self._order].reshape(load.shape)

    @contextmanager
    def pencil(self, vertices: Floats, forces: Floats) -> Iterator[Pencil | Failure]:
        (state,) = self.solve(vertices[None], forces[None])
        yield state if isinstance(state, Failure) else self.pencil_at(state)

    def pencil_at(self, state: State) -> Pencil:
        """For the state that the last solve gave."""
        local = self.each_element("stress_stiffness", state)
        rows, columns = np.repeat(self.quads, 4, axis=1).ravel(), np.tile(self.quads, 4).ravel()
        matrix = csr_array((local.ravel(), (rows, columns)))  # the same for x and for y
        return Pencil(self.solve_tangent, lambda v: (matrix @ v.reshape(-1, 2)).ravel())
