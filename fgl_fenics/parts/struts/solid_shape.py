"""A lattice of struts as built: their union, solved as a solid. It is solved whole if it is small, or else at its
most stressed joints.

The solid is solved linearly. We add its difference from a linear beam solve to the nonlinear beam result: at each joint
the displacement and the reaction gain that difference, and the stress is multiplied by the ratio of the two peaks. So
a level is still a solution on the beams' own mesh.

The frame's points are its joints, and then the hubs and handles of its solids (see sites.py). They are the first nodes
of the beams' mesh. Struts are an array (struts, 2, 4), which holds x, y, z and the radius for each of a strut's two
ends.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from fgl_fenics import thresholds
from fgl_fenics.analysis.responses.catalogue import Catalogue
from fgl_fenics.analysis.responses.geometry import Volume
from fgl_fenics.analysis.responses.goal import Goal
from fgl_fenics.analysis.responses.modes import RESPONSES as MODES
from fgl_fenics.analysis.solved import Analysis, Solved
from fgl_fenics.analysis.solver import Solver
from fgl_fenics.evidence.built_shape import Level
from fgl_fenics.evidence.modes import OutOfPlane
from fgl_fenics.fem.solution import Solution
from meshing.arrays import Floats, Ints
from meshing.spatial.frame import Frame
from meshing.spatial.union import Union

if TYPE_CHECKING:
    from fgl_fenics.fem.solid.coupling import DistributedCoupling, Loading, SolidSolution

FINENESS = (0.5, 0.7, 1.0, 1.3, 1.6, 2.0)  # of each level's grid
JOINTS = 6  # the number of joints that are solved in each load case, if the shape is not solved whole
# The fewest unknowns that are wanted at the second level. With fewer, the answer changes by a tenth with where the grid
# happens to lie.
_FEW = 12_000
_FINER_STARTS = (1, 1.4, 2)  # factors on every level's fineness, of which the first that gives enough unknowns is taken
_STUB = 3  # radii about a joint, within which a solid that it lies on is solved with it
_UNSTRESSED = 1e-3  # of the peak: the least that a stress is divided by
_STRESS_FACTORS = (0.4, 4)  # the least and the largest factor by which a search may correct the beams' stress


class SolidShape:
    """The `BuiltShape` of a spatial lattice."""

    model_name = "beams"

    def __init__(
        self, frame: Frame, catalogue: Catalogue, solver: Solver, search: Analysis, known: Mapping[str, float]
    ) -> None:
        """`search` is the `solver`'s. `known` has the responses from Python; if it is empty they are left out."""
        self._frame = frame
        self._catalogue = catalogue
        self._solver = solver
        self._search = search
        self._known = dict(known)
        self._mesh = solver.model.mesh

    @cached_property
    def shape(self) -> Union:
        return Union(self._frame.struts(self._search.cases[0].vertices), self._frame.graph.solids)

    def facts(self, level: Level | None, model_only: Sequence[str]) -> Mapping[str, Any]:
        return {"unknowns": level.size["unknowns"] if level else None, "beams_alone": list(model_only)}

    def _unknowns(self, fineness: float) -> int:
        from fgl_fenics.fem.solid.coupling import unknowns

        return unknowns(self.shape, fineness)

    def _fineness(self, level: int) -> float:
        """The fineness of the whole shape's grid at a level. A small shape starts finer."""
        *lesser, largest = _FINER_STARTS
        enough = (factor for factor in lesser if self._unknowns(factor * FINENESS[1]) >= _FEW)
        return FINENESS[level] * next(enough, largest)

    def is_whole(self, room: int = 1, level: int = 1) -> bool:
        """Whether all of the shape can be solved at this level, with so many times the unknowns that a run may have."""
        return self._unknowns(self._fineness(level)) <= room * thresholds.WHOLE_SOLID_UNKNOWNS

    def _beams_alone(self, whole: bool) -> Iterator[str]:
        """The responses that owe nothing to a solid. Modes never do, and single joints give only the stress."""
        catalogue = self._catalogue
        never_solid = [*(mode.quantity for mode in MODES), *catalogue.functions]
        from_joints = {"max_von_mises", *filter(catalogue.geometric, catalogue.entries)}
        for name, members in catalogue.members.items():
            is_solid = whole or all(catalogue.entries[member].roots <= from_joints for member in members)
            if catalogue.rests_on(name, *never_solid) or not is_solid:
                yield name

    @cached_property
    def _volume(self) -> tuple[float, float]:
        return self.shape.volume()

    def volume_error(self) -> tuple[float, float]:
        return self._volume

    @cached_property
    def _linear(self) -> list[Solved]:
        """The beams' linear solution in each load case."""
        return [self._solver.linear(solved) for solved in self._search.cases]

    @cached_property
    def _zones(self) -> Ints:
        """For each node of the beams, the frame's point that it is nearest to along its strut or link."""
        return np.asarray(self._mesh.vertex_nodes[self._mesh.placement.argmax(axis=1)])

    def _peaks_by_joint(self, solved: Solved) -> Floats:
        peaks = np.zeros(len(self._frame.points))
        np.maximum.at(peaks, self._zones, solved.von_mises)
        return peaks

    def _solve(
        self, shape: Union, fineness: float, couplings: "list[DistributedCoupling]", loadings: "list[Loading]"
    ) -> "list[SolidSolution]":
        from fgl_fenics.fem.solid.coupling import solve

        material = self._catalogue.spec.material
        return solve(shape, fineness, material.youngs_modulus, material.poissons_ratio, couplings, loadings)

    def _corrected(
        self, solved: Solved, stress_ratios: Floats, motions: Floats | None = None, reactions: Floats | None = None
    ) -> Solved:
        """The beams' solution with a factor on each point's stress, and further motions and reactions there."""
        beams = solved.solution
        u, forces = beams.displacement, beams.forces()
        if motions is not None and reactions is not None:
            change = self._mesh.place(motions[self._mesh.vertex_nodes])
            u = u + change
            forces = forces - solved.case.problem.grounding(solved.vertices) * change
            forces[: len(reactions)] += reactions
        stress = beams.stress().scaled(stress_ratios[self._zones])
        solution = Solution(u, beams.iterations, lambda: stress, lambda: float((forces * u).sum()), lambda: forces)
        return replace(solved, solution=solution)

    def _loading(self, linear: Solved) -> "Loading":
        """One load case's supports, forces and springs at the frame's points, which are the mesh's first nodes."""
        from fgl_fenics.fem.solid.coupling import Loading

        count = len(self._frame.points)
        problem, loads = linear.case.problem, linear.case.loads
        return Loading(
            problem.held[:count],
            problem.prescribed[:count],
            loads.placed(linear.vertices, count),
            problem.grounding(linear.vertices)[:count],
            loads.weight[:3],
            problem.thermal_strain,
        )

    def _solved_whole(self, fineness: float) -> Iterator[Solved]:
        """Each load case, corrected by a solve of the whole shape.

        Supports and loads act on the solid, and its motion is read, through a distributed coupling to a ball at each
        joint.
        """
        from fgl_fenics.fem.solid.coupling import DistributedCoupling

        frame, count = self._frame, len(self._frame.points)
        radii = np.zeros(count)
        np.maximum.at(radii, frame.graph.struts, self.shape.struts[..., 3])
        # A joint is coupled to a ball, which -1 asks for. A hub or a handle is coupled to all of its solid.
        solids = np.where(np.arange(count) < len(frame.graph.joints), -1, frame.solid_of)
        couplings = list(map(DistributedCoupling, self._linear[0].nodes[:count], radii, solids))
        results = self._solve(self.shape, fineness, couplings, list(map(self._loading, self._linear)))
        for solved, linear, solid in zip(self._search.cases, self._linear, results, strict=True):
            solid_peaks = np.zeros(count)
            np.maximum.at(solid_peaks, frame.graph.struts, solid.peaks)
            beam_peaks = self._peaks_by_joint(linear)
            ratios = solid_peaks / np.maximum(beam_peaks, _UNSTRESSED * beam_peaks.max() or 1)
            held = solved.case.problem.held[:count]
            motions = (solid.motions - linear.solution.displacement[:count]) * ~held
            reactions = (solid.reactions - linear.reactions[:count]) * held
            yield self._corrected(solved, ratios, motions, reactions)

    def _joint_peak(self, joint: int, end_forces: Floats, fineness: float) -> float:
        """The peak stress in a submodel of one joint with its struts.

        The joint is clamped, and the far end of each strut carries the forces that the beams have there.
        """
        from fgl_fenics.fem.solid.coupling import DistributedCoupling, Loading

        graph = self._frame.graph
        struts, near_end = np.nonzero(graph.struts == joint)
        inner, outer = self.shape.struts[struts, near_end], self.shape.struts[struts, 1 - near_end]
        centre, radius = inner[0, :3], inner[:, 3].max()
        solid = graph.solid_of[joint]
        stubs = () if solid < 0 else (graph.solids[solid].around(centre, _STUB * radius),)
        shape = Union(np.stack([inner, outer], axis=1), stubs)

        couplings = [
            DistributedCoupling(centre, radius, 0 if stubs else -1),
            *(DistributedCoupling(end[:3], end[3]) for end in outer),
        ]
        forces = np.vstack([np.zeros(6), end_forces[struts, 1 - near_end]])
        held = np.zeros(forces.shape, dtype=bool)
        held[0] = True
        nothing = np.zeros(forces.shape)
        (result,) = self._solve(shape, fineness, couplings, [Loading(held, nothing, forces, nothing, np.zeros(3), 0.0)])
        return float(result.peaks[:, 0].max())

    def _solved_at_joints(self, fineness: float, count: int) -> Iterator[Solved]:
        """Each load case, corrected by solves of its `count` most stressed joints.

        Each solved joint gives a ratio of the solid's stress to the beams'. All other joints take the mean ratio.
        """
        for solved, linear in zip(self._search.cases, self._linear, strict=True):
            engine: Any = self._solver.engine(solved.case, linear=True)
            end_forces = engine.end_forces(linear.solution)
            beam_peaks = self._peaks_by_joint(linear)
            # Sort in single precision, or rounding that differs with the ranks would choose among equal joints.
            hottest = np.argsort(-self._peaks_by_joint(solved).astype(np.float32), kind="stable")[:count]
            hottest = hottest[beam_peaks[hottest] > 0]
            ratios = np.ones(len(self._frame.points))
            if len(hottest):
                solid_peaks = np.array([self._joint_peak(joint, end_forces, fineness) for joint in hottest.tolist()])
                hottest_ratios = solid_peaks / beam_peaks[hottest]
                ratios[:] = hottest_ratios.mean()
                ratios[hottest] = hottest_ratios
            yield self._corrected(solved, ratios)

    def _responses(self, analysis: Analysis) -> dict[str, float]:
        """All that a result reports, with the union's volume and the beams' own modes."""
        catalogue, known = self._catalogue, dict(self._known)
        needs = Goal.of(catalogue).needs
        volume, _ = self._volume
        for name, entry in catalogue.entries.items():
            if isinstance(entry.response, Volume):
                known[name] = volume * entry.response.per_measure(self._solver.model.part)
            elif entry.response in MODES and name in catalogue.reported(needs):
                known |= self._search.responses([name])
        return analysis.report(needs, known, with_python=bool(self._known))

    def solve_levels(
        self, levels: Sequence[int], whole: bool, joints: int = JOINTS, notify: Callable[[int], None] = lambda _: None
    ) -> Iterator[Level]:
        """Solve at these levels of `FINENESS`. `notify` is told the unknowns of each that is solved whole."""
        for level in levels:
            if whole:
                unknowns = self._unknowns(self._fineness(level))
                notify(unknowns)
                analysis = Analysis(list(self._solved_whole(self._fineness(level))))
            else:
                unknowns = 0
                analysis = Analysis(list(self._solved_at_joints(FINENESS[level], joints)))
            yield Level(analysis, self._responses(analysis), {"unknowns": unknowns}, tuple(self._beams_alone(whole)))

    def levels(self, rough: bool) -> Iterator[Level]:
        if rough:
            return self.solve_levels([0], self.is_whole(), JOINTS // 2)
        return self.solve_levels([0, 1], self.is_whole())

    def stress_factors(self, search: Solved, built: Solved) -> Floats:
        """A level lies on the search's own mesh, and has a factor for each joint already."""
        ratios = np.divide(
            built.von_mises, search.von_mises, out=np.ones(len(search.nodes)), where=search.von_mises > 0
        )
        return np.asarray(ratios.clip(*_STRESS_FACTORS))

    def out_of_plane(self, search: Analysis) -> OutOfPlane:
        """Beams show every mode."""
        return OutOfPlane()
