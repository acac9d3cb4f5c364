"""A lattice of struts as built: the union of its struts and solids, solved whole as a solid.

The solid gives the displacements, reactions, stress and frequency, each with an error. A response's own error is the
sum of what it changes by when each of those in turn is moved by its error. Buckling comes from the beams.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fgl_fenics import thresholds
from fgl_fenics.analysis.responses.catalogue import Catalogue
from fgl_fenics.analysis.responses.displacement import Largest
from fgl_fenics.analysis.responses.geometry import Volume
from fgl_fenics.analysis.responses.goal import Goal
from fgl_fenics.analysis.responses.modes import BucklingFactor, Frequency
from fgl_fenics.analysis.responses.stress import Peak
from fgl_fenics.analysis.solved import Analysis, Solved
from fgl_fenics.analysis.solver import Solver
from fgl_fenics.errors import SolveError
from fgl_fenics.evidence.built_shape import Level, NotSolved
from fgl_fenics.evidence.modes import OutOfPlane
from fgl_fenics.fem.dolfinx_setup import SELF
from fgl_fenics.fem.voxels.sizing import edge_for
from fgl_fenics.fem.voxels.strut_body import StrutBody
from fgl_fenics.fem.voxels.whole import Estimate, Response, WholeSolid
from fgl_fenics.materials.linear_elastic import LinearElastic
from fgl_fenics.parts.struts.sites import FrameSites
from fgl_fenics.parts.struts.solid_loads import SolidLoads
from fgl_fenics.parts.struts.solid_state import SkinOnBeams, SolidState
from fgl_fenics.runtime.ranks import DistributedObject, Team, idle_team
from meshing.arrays import Floats
from meshing.spatial.union import Union

_ROUGH = 1.5  # the edge of a rough solve, over that of a verdict
# The least errors, as shares of the value. All grids have the same small errors in the shape and the supports, which no
# difference between them shows. A peak also moves with the points at which it is sought.
_LEAST_ERROR = 0.015
_LEAST_STRESS_ERROR = 0.05
_LEAST_FINER_STRESS_ERROR = 0.035  # on a finer grid than a verdict's. It falls no further, as the boxes stay the same
_SHIFT_SHARE = 0.5  # a free body's shift, over the beams' frequency. A larger one crowds the eigenvalues together


@dataclass(frozen=True, eq=False, kw_only=True)
class SolidLevel(Level):
    """A solve of the whole solid."""

    edge: float  # of its finest grid
    states: Sequence[SolidState]  # for each load case
    frequencies: Sequence[Estimate] = ()  # for each load case, if they have been sought


@dataclass(frozen=True)
class _Shift:
    """How far each kind of value is moved from its best estimate, in units of its error."""

    solution: float = 0.0
    common: float = 0.0  # the error that all of the solution has alike
    stress: float = 0.0
    frequency: float = 0.0
    volume: float = 0.0


_SHIFTS = (_Shift(solution=1), _Shift(common=1), _Shift(stress=1), _Shift(frequency=1), _Shift(volume=1))


class SolidShape:
    """The `BuiltShape` of a spatial lattice."""

    model_name = "beams"

    def __init__(
        self, sites: FrameSites, catalogue: Catalogue, solver: Solver, search: Analysis, known: Mapping[str, float]
    ) -> None:
        """`search` is the `solver`'s. `known` has the responses from Python; if it is empty they are left out."""
        self._catalogue = catalogue
        self._spec = catalogue.spec
        self._solver = solver
        self._search = search
        self._known = dict(known)
        self._needs = Goal.of(catalogue).needs
        self._union = Union(sites.body.struts(search.cases[0].vertices), sites.body.graph.solids)
        self._body = StrutBody(self._union)
        self._edge = edge_for(self._body)
        self._loads = SolidLoads(sites, self._union.struts)

    # Solving.

    def _call[T](self, edge: float, method: Callable[..., T | SolveError | None], *arguments: Any) -> T:
        """Call a method of the whole solid, on all idle ranks if it is large enough."""
        is_large = self._body.unknowns(edge) >= thresholds.DISTRIBUTED_SOLID_UNKNOWNS
        team = (is_large and idle_team(for_steering=True)) or Team(SELF)
        material = LinearElastic(self._spec.material.youngs_modulus, self._spec.material.poissons_ratio)
        solid = DistributedObject(team, WholeSolid, [(self._body, material, edge)] * team.size)
        outcome = solid.call(method, *arguments)[0]
        if isinstance(outcome, SolveError):
            raise NotSolved(str(outcome))
        assert outcome is not None
        return outcome

    def _is_judged(self, quantity: str) -> bool:
        """Whether the objective or a limit rests on a quantity."""
        return any(self._catalogue.rests_on(name, quantity) for name in self._needs)

    @cached_property
    def _linear(self) -> list[Solved]:
        """The beams' linear solution in each load case."""
        return [self._solver.linear(solved) for solved in self._search.cases]

    def _states(self, edge: float, hot_places: int) -> tuple[list[SolidState], int]:
        """Each load case, and the unknowns."""
        cases, loads = self._search.cases, self._loads
        loadings = [loads.of(solved.case) for solved in cases]
        statics = self._call(edge, WholeSolid.statics, loadings, list(loads.probes.values()), hot_places)
        skin = SkinOnBeams.of(statics.skin.points, self._union.struts, cases[0])
        states = [
            SolidState(solved, linear, skin, outcome, list(loads.probes), loads.supported_points(solved.case))
            for solved, linear, outcome in zip(cases, self._linear, statics.outcomes, strict=True)
        ]
        return states, statics.unknowns

    def _frequencies(self, fineness: float) -> list[Estimate]:
        """The lowest in each load case, or none if the material has no density."""
        unit, density = self._spec.unit, self._spec.material.density
        if not density:
            return []
        edge = self._edge / fineness
        if not self._is_judged("frequency") and self.unknowns(1) > thresholds.MANY_FREQUENCY_UNKNOWNS:
            edge *= _ROUGH
        ties = [self._loads.ties(solved.case) for solved in self._search.cases]
        distinct = list(dict.fromkeys(ties))
        shift = _SHIFT_SHARE * self._search.cases[0].response("frequency") if self._spec.is_free_body else 0.0
        found = self._call(
            edge, WholeSolid.frequencies, distinct, unit.density(density) * unit.inertia, self._loads.masses(), shift
        )
        return [found[distinct.index(each)] for each in ties]

    # From a solve to the responses.

    @cached_property
    def _volume(self) -> Estimate:
        return Estimate(*self._union.volume())

    @cached_property
    def _by_beams(self) -> dict[str, float]:
        """The modes that a result reports, as the beams have them."""
        reported = self._catalogue.reported(self._needs)
        entries = self._catalogue.entries
        return self._search.responses(
            name for name in reported if isinstance(entries[name].response, BucklingFactor | Frequency)
        )

    def _responses(
        self, edge: float, states: Sequence[SolidState], frequencies: Sequence[Estimate], shift: _Shift
    ) -> tuple[Analysis, dict[str, float]]:
        """All that a result reports, with the solution on the beams' mesh that some of it is read from."""
        least_stress_error = _LEAST_FINER_STRESS_ERROR if edge < self._edge else _LEAST_STRESS_ERROR
        responses: list[Response] = []
        for best, error, _ in (state.outcome for state in states):
            responses.append(best.plus(shift.solution, error).plus(shift.common * _LEAST_ERROR, best))
        known = self._known | self._by_beams
        for name, (response, case, *_) in self._catalogue.entries.items():
            state = states[case or 0]
            if isinstance(response, Volume):
                known[name] = self._volume.shifted(shift.volume) * response.per_measure(self._solver.model.part)
            elif isinstance(response, Largest):
                known[name] = response.of(state.displacements(responses[case or 0]))
            elif isinstance(response, Peak):
                peak = Estimate(float(state.von_mises.max()), state.peak_error)
                known[name] = peak.with_least_error(least_stress_error).shifted(shift.stress)
            elif isinstance(response, Frequency) and frequencies:
                known[name] = frequencies[case or 0].widened(_LEAST_ERROR).shifted(shift.frequency)
        analysis = Analysis([state.on_beams(response) for state, response in zip(states, responses, strict=True)])
        return analysis, analysis.report(self._needs, known, with_python=bool(self._known))

    def _level(
        self,
        edge: float,
        unknowns: int,
        states: Sequence[SolidState],
        frequencies: Sequence[Estimate],
        error_factor: float = 1.0,
    ) -> SolidLevel:
        catalogue = self._catalogue
        analysis, values = self._responses(edge, states, frequencies, _Shift())
        errors = dict.fromkeys(values, 0.0)
        for shift in _SHIFTS:
            _, shifted = self._responses(edge, states, frequencies, shift)
            for name, value in values.items():
                errors[name] += error_factor * abs(shifted.get(name, value) - value)
        not_solved_for = ["buckling_factor", *catalogue.functions, *([] if frequencies else ["frequency"])]
        hottest = max(states, key=lambda state: np.float32(state.von_mises.max()))
        return SolidLevel(
            analysis,
            values,
            {"unknowns": unknowns},
            model_only=tuple(name for name in catalogue.members if catalogue.rests_on(name, *not_solved_for)),
            surface=tuple(state.surface() for state in states),
            errors=errors,
            peak=hottest.peak_place() if hottest.von_mises.any() else None,
            edge=edge,
            states=states,
            frequencies=frequencies,
        )

    def unknowns(self, fineness: float) -> int:
        """An estimate of those of `solve`."""
        return self._body.unknowns(self._edge / fineness)

    def require_room(self, fineness: float) -> None:
        """Raise NotSolved at once if `solve` would need more memory than there is."""
        self._call(self._edge / fineness, WholeSolid.has_room)

    def solve(self, fineness: float, hot_places: int, with_frequency: bool, error_factor: float = 1.0) -> SolidLevel:
        """Solve on a grid that is so many times finer than a verdict's. Raises NotSolved."""
        edge = self._edge / fineness
        states, unknowns = self._states(edge, hot_places)
        return self._level(edge, unknowns, states, self._frequencies(fineness) if with_frequency else (), error_factor)

    # The protocol.

    def levels(self, rough: bool) -> Iterator[Level]:
        """One level, which has its own errors. A rough one has those that a verdict is expected to have."""
        fewest, most = thresholds.HOT_PLACES
        judges_stress, with_frequency = self._is_judged("max_von_mises"), self._is_judged("frequency")
        if rough:
            yield self.solve(1 / _ROUGH, fewest if judges_stress else 0, with_frequency, 1 / _ROUGH)
        else:
            yield self.solve(1, most if judges_stress else fewest, with_frequency)

    def completed(self, level: Level) -> Level:
        """The level with the solid's frequency, which takes longer than all the rest."""
        assert isinstance(level, SolidLevel)
        if level.frequencies or not self._spec.material.density:
            return level
        return self._level(level.edge, level.size["unknowns"], level.states, self._frequencies(1))

    def facts(self, level: Level | None, model_only: Sequence[str]) -> Mapping[str, Any]:
        facts: dict[str, Any] = {"unknowns": None, "beams_alone": list(model_only)}
        if isinstance(level, SolidLevel):
            facts |= {**level.size, "grid_edge": level.edge}
        if level and level.peak:
            facts |= {"peak_place": level.peak.place.tolist(), "peak_ball": level.peak.radius}
        return facts

    def stress_factors(self, search: Solved, built: Solved) -> Floats:
        """A level lies on the search's own mesh, and has a factor for each joint already."""
        ones = np.ones(len(search.nodes))
        return np.asarray(np.divide(built.von_mises, search.von_mises, out=ones, where=search.von_mises > 0))

    def out_of_plane(self, search: Analysis) -> OutOfPlane:
        """Beams show every mode."""
        return OutOfPlane()
