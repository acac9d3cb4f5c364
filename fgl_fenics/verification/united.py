"""A spatial design's united shape, solved as a solid: whole if it is small, or else at its most stressed joints.

The solid is linear. What it shows beyond the linear beams is added to the nonlinear ones, on their own mesh.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from fgl_fenics.analysis.responses.geometry import Volume
from fgl_fenics.analysis.responses.modes import RESPONSES as MODES
from fgl_fenics.analysis.solved import Analysis, Solved
from fgl_fenics.analysis.solver import Solver
from fgl_fenics.fem.solution import Solution
from fgl_fenics.study.study import Study
from fgl_fenics.verification.level import Level
from meshing.arrays import Floats, Ints
from meshing.spatial.union import Union

if TYPE_CHECKING:
    from fgl_fenics.fem.solid.coupling import DistributedCoupling, Loading, SolidSolution

FINENESS = (0.5, 0.7, 1.0, 1.3, 1.6, 2.0)  # of each level
WHOLE = 320_000  # unknowns at the finest level, up to which all of the shape is solved
JOINTS = 6  # or else so many in each load case
_FEW = 12_000  # unknowns at the second level. With fewer, the place of the grid decides a tenth of the answer


class United:
    """Its methods raise Unsolved."""

    def __init__(self, study: Study, solver: Solver, search: Analysis, own: Mapping[str, float] | None = None) -> None:
        """`search` is the `solver`'s. `own` has the values of the responses from Python, or else they are left out."""
        self._study, self._solver, self._search, self._own = study, solver, search, dict(own or {})
        self._frame, self._mesh = study.part.frame, solver.model.mesh
        self.shape = Union(self._frame.struts(search.cases[0].vertices), self._frame.graph.solids)

    def _unknowns(self, fineness: float) -> int:
        from fgl_fenics.fem.solid.coupling import unknowns

        return unknowns(self.shape, fineness)

    def _fineness(self, level: int) -> float:
        """Of the whole shape. A small one starts finer."""
        return FINENESS[level] * next((k for k in (1, 1.4) if self._unknowns(k * FINENESS[1]) >= _FEW), 2)

    def is_whole(self, most: int = WHOLE, level: int = 1) -> bool:
        return self._unknowns(self._fineness(level)) <= most

    def beams_alone(self, whole: bool) -> list[str]:
        """The responses that owe nothing to a solid."""
        catalogue = self._study.catalogue
        modal = [*(each.quantity for each in MODES), *self._study.functions]
        solid = ["max_von_mises", *(name for name, _ in catalogue.entries.items() if catalogue.geometric(name))]
        return [
            name
            for name, members in catalogue.members.items()
            if catalogue.rests_on(name, *modal)
            or not (whole or all(catalogue.entries[each].roots <= set(solid) for each in members))
        ]

    @cached_property
    def volume(self) -> tuple[float, float]:
        return self.shape.volume()

    @cached_property
    def _linear(self) -> list[Solved]:
        return [self._solver.linear(case) for case in self._search.cases]

    @cached_property
    def _zones(self) -> Ints:
        """The point that each node is nearest to along its strut or link."""
        return np.asarray(self._mesh.vertex_nodes[self._mesh.placement.argmax(axis=1)])

    def _by_joint(self, at: Solved) -> Floats:
        peaks = np.zeros(len(self._frame.points))
        np.maximum.at(peaks, self._zones, at.von_mises)
        return peaks

    def _solid(
        self, shape: Union, fineness: float, grips: "list[DistributedCoupling]", loadings: "list[Loading]"
    ) -> "list[SolidSolution]":
        from fgl_fenics.fem.solid.coupling import solve

        material = self._study.spec.material
        return solve(shape, fineness, material.youngs_modulus, material.poissons_ratio, grips, loadings)

    def _corrected(
        self, at: Solved, ratios: Floats, more: Floats | None = None, pushes: Floats | None = None
    ) -> Solved:
        """With a factor on the stress at each point, `more` motion there, and more reactions."""
        beams, u, forces = at.solution, at.solution.displacement, at.solution.forces()
        if more is not None and pushes is not None:
            change = self._mesh.place(more[self._mesh.vertex_nodes])
            u, forces = u + change, forces - at.case.problem.grounding(at.vertices) * change
            forces[: len(pushes)] += pushes
        stress = beams.stress().scaled(ratios[self._zones])
        solution = Solution(u, beams.iterations, lambda: stress, lambda: float((forces * u).sum()), lambda: forces)
        return replace(at, solution=solution)

    def _whole(self, fineness: float) -> Iterator[Solved]:
        from fgl_fenics.fem.solid.coupling import DistributedCoupling, Loading

        frame, first, count = self._frame, self._linear[0], len(self._frame.points)
        radii, joints = np.zeros(count), len(frame.graph.joints)
        np.maximum.at(radii, frame.graph.struts, self.shape.struts[..., 3])
        grips = list(
            map(
                DistributedCoupling, first.nodes[:count], radii, np.where(np.arange(count) < joints, -1, frame.solid_of)
            )
        )
        loadings = []
        for case in (each.case for each in self._linear):
            problem, springs = case.problem, case.problem.grounding(first.vertices)
            forces = case.loads.placed(first.vertices, count)
            given = problem.held[:count], problem.prescribed[:count], forces, springs[:count]
            loadings.append(Loading(*given, case.loads.weight[:3], problem.thermal_strain))
        results = self._solid(self.shape, fineness, grips, loadings)
        for at, linear, found in zip(self._search.cases, self._linear, results, strict=True):
            peaks, beams, held = np.zeros(count), self._by_joint(linear), at.case.problem.held[:count]
            np.maximum.at(peaks, frame.graph.struts, found.peaks)
            more = (found.motions - linear.solution.displacement[:count]) * ~held
            ratios = peaks / np.maximum(beams, 1e-3 * beams.max() or 1)
            yield self._corrected(at, ratios, more, (found.reactions - linear.reactions[:count]) * held)

    def _joint(self, joint: int, ends: Floats, fineness: float) -> float:
        """Its peak, with the beams' forces on the far `ends` of its struts."""
        from fgl_fenics.fem.solid.coupling import DistributedCoupling, Loading

        graph = self._frame.graph
        struts, near = np.nonzero(graph.struts == joint)
        inner, outer = (self.shape.struts[struts, end] for end in (near, 1 - near))
        centre, radius, solid = inner[0, :3], inner[:, 3].max(), graph.solid_of[joint]
        stub = () if solid < 0 else (graph.solids[solid].around(centre, 3 * radius),)
        grips = [
            DistributedCoupling(centre, radius, len(stub) - 1),
            *(DistributedCoupling(each[:3], each[3]) for each in outer),
        ]
        forces = np.vstack([np.zeros(6), ends[struts, 1 - near]])
        held = np.outer(np.arange(len(grips)) == 0, np.ones(6, dtype=bool))
        shape, loading = (
            Union(np.stack([inner, outer], axis=1), stub),
            Loading(held, 0 * forces, forces, 0 * forces, np.zeros(3), 0.0),
        )
        return float(self._solid(shape, fineness, grips, [loading])[0].peaks[:, 0].max())

    def _joints(self, fineness: float, count: int) -> Iterator[Solved]:
        """The other joints take the mean of their ratios."""
        for at, linear in zip(self._search.cases, self._linear, strict=True):
            engine: Any = self._solver.engine(at.case, linear=True)
            beams, ends, ratios = (
                self._by_joint(linear),
                engine.end_forces(linear.solution),
                np.ones(len(self._frame.points)),
            )
            hot = np.argsort(-self._by_joint(at).astype(np.float32), kind="stable")[:count]
            if len(hot := hot[beams[hot] > 0]):
                own = np.array([self._joint(joint, ends, fineness) for joint in hot.tolist()]) / beams[hot]
                ratios[:], ratios[hot] = own.mean(), own
            yield self._corrected(at, ratios)

    def _responses(self, analysis: Analysis) -> dict[str, float]:
        study, known = self._study, dict(self._own)
        for name, (response, *_) in study.catalogue.entries.items():
            if isinstance(response, Volume):
                known[name] = self.volume[0] * response.per_area(study.part)
            elif response in MODES and name in study.catalogue.reported(study.goal.needs):
                known |= self._search.responses([name])
        return analysis.report(study.goal.needs, known, with_own=bool(self._own))

    def levels(
        self, levels: Sequence[int], whole: bool, joints: int = JOINTS, notify: Callable[[int], None] = lambda _: None
    ) -> Iterator[Level]:
        """`notify` is told the unknowns of all of the shape, before each is solved whole."""
        for k in levels:
            if size := whole * self._unknowns(self._fineness(k)):
                notify(size)
            analysis = Analysis(list(self._whole(self._fineness(k)) if whole else self._joints(FINENESS[k], joints)))
            yield Level(2, size, analysis, self._responses(analysis))
