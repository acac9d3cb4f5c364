"""One round of the search on rank 0, one generation at a time."""

from collections.abc import Callable, Iterator
from dataclasses import fields
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from fgl_fenics import thresholds
from fgl_fenics.analysis.model import Model
from fgl_fenics.analysis.responses.geometry import GEOMETRIC, Volume
from fgl_fenics.analysis.solver import Solver, lanes
from fgl_fenics.fields.space import SmoothSpace
from fgl_fenics.optimizers.evolution_strategy import EvolutionStrategy
from fgl_fenics.optimizers.genetic import GeneticAlgorithm, GeneticSettings
from fgl_fenics.optimizers.scores import Stage, beats, best_first, score
from fgl_fenics.runtime.ranks import Team
from fgl_fenics.search.baseline import best_uniform
from fgl_fenics.search.correction import Correction
from fgl_fenics.search.repair import repaired
from fgl_fenics.search.scoring import screen
from fgl_fenics.search.state import ROUND, Record, Round, SearchState, Trail
from fgl_fenics.search.workers import Descender, Leg, Scorer
from fgl_fenics.study.study import Study
from meshing.arrays import Floats

if TYPE_CHECKING:
    from fgl_fenics.fields.filtered import FilteredSpace

_LATER = 4  # the first round's length over a later one's
_NEAR_MISS = 0.01  # of a limit, which a few solves mend
_ANCHORED = 5  # generations
_SPREAD = 0.3
_DISTINCT = 0.02  # root-mean-square distance between two starts, relative to the bounds


class Search:
    """Use it inside `Team.lead`."""

    def __init__(self, study: Study, model: Model, state: SearchState, team: Team) -> None:
        correction, settings = state.correction, study.spec.optimizer
        self._study, self.state, self._team = study, state, team
        self._model, self._goal = (
            (correction.model(model), correction.goal(study)) if correction else (model, study.goal)
        )
        self._settings, self._space, self._initial = settings, study.variables.space, study.initial
        self._width = lanes(model) if study.spec.analysis.engine == "fast" else 1
        self._generations = 0 if settings.method == "gradient" else settings.generations
        self._solves, self._descends = settings.max_solves, settings.method in ("gradient", "hybrid")
        if state.rounds:  # a later round only mends the last design
            more = max(settings.generations // _LATER, 5) * (not self._descends)
            self._generations, self._initial = state.rounds[-1].generation + more, state.rounds[-1].design
            self._solves = max(settings.max_solves // _LATER, min(settings.max_solves, 7 * ROUND))
            if (
                model.is_costly
                and len(model.mesh.cells) > thresholds.FULL_ROUND_ELEMENTS
                and 0 < state.rounds[-1].violation < _NEAR_MISS
            ):
                self._solves = min(self._solves, 2 * ROUND)
        if state.population.generation < self._generations:
            state.trails = []  # a longer GA leads to other starts
        self.record = state.record
        self._close_old_trails()
        self._retrace(0)

    @property
    def planned(self) -> int:
        """The most generations that there can be by the end of this round."""
        state = self.state
        genetic = len(state.record.rows) + max(self._generations - state.population.generation, 0)
        return genetic if not self._descends else genetic - (-self._solves // ROUND)

    def _live(self) -> list[int]:
        return [k for k, t in enumerate(self.state.trails) if not t.ended and len(t.steps) < self._solves]

    @property
    def done(self) -> bool:
        if self.state.population.generation < self._generations:
            return False
        return not self._descends or (bool(self.state.trails) and not self._live())

    def with_uniform(self) -> Record:
        """The record, with the best uniform lattice as one more generation if that beats its best."""
        solver = Solver(self._model, self._study.functions, "fast", lanes(self._model))
        found, record = best_uniform(solver, self._goal), self.record.copy()
        if found and best_first(np.array([record.best_score, found[1]]))[0]:
            self._count(record, "uniform", self._study.variables.constant(*found[0])[None], found[1][None])
        return record

    def begin_round(self, record: Record, last: Round, correction: Correction) -> None:
        """Leave the state for the search of the next round. The GA's worst give way to thicker and thinner winners."""
        state, population, space = self.state, self.state.population, self._space
        state.rounds, state.correction = [*state.rounds, last], correction
        state.record, state.trails = Record(record.rows, leaders=record.leaders), []
        if self._settings.method == "ga":
            shares = np.linspace(-1, 1, max(len(population.designs) // 2, 1))
            variants = np.repeat(last.design[None], len(shares), axis=0)
            variants[:, 0] *= 1 + 0.5 * shares[:, None] ** 3
            population.designs = np.concatenate(
                [population.designs[: -len(shares)], variants.clip(space.low, space.high)]
            )
            population.scores = population.scores[:0]
        population.strategy = {}

    def generations(self) -> Iterator[None]:
        """Pauses after each one, with a state that can be stored."""
        self._model.prepare()
        yield from self._evolve()
        if not self.done:
            yield from self._descend()

    def _count(self, record: Record, method: str, designs: Floats, scores: Floats) -> None:
        record.add(method, designs, scores, self._goal.sign, self._study.spec.output.series)

    def _hire_scorers(self) -> None:
        self._team.hire(Scorer, self._model, self._goal, self._width)
        self._anchored: Floats | None = None

    def _move_anchor(self) -> None:
        """Now and then, as it costs a solve. A solve that is linear, or follows a curve, has no use for one."""
        spec, state = self._study.spec, self.state
        if self._settings.exact_ranking or spec.curve or not spec.analysis.nonlinear or spec.analysis.engine != "fast":
            return
        if state.record.best_score[0] != Stage.SOLVED or not self._model.solves_roughly:
            state.anchor = None
        elif state.anchor is None or state.population.generation % _ANCHORED == 0:
            state.anchor = state.record.best

    def _spread(self, scorer: Callable[[Scorer, Floats], Floats], designs: Floats) -> Floats:
        shares = [designs[share] for share in self._team.split(len(designs), self._width)]
        return np.vstack([np.empty((0, 3)), *self._team.map(scorer, shares)])

    def _score(self, designs: Floats) -> Floats:
        """A rough score that would make an elite is replaced by the exact one.

        A volume costs as much as a rough solve, and so is left to the ranks. Other limits are screened here.
        """
        state, elites = self.state, self._settings.elites * (self._settings.method != "cma-es")
        bar = (
            state.population.scores[elites - 1]
            if 0 < elites <= len(state.population.scores)
            else state.record.best_score
        )
        costly = any(isinstance(GEOMETRIC[name], Volume) for name in self._goal.geometric)
        violations = np.zeros(len(designs)) if costly else screen(self._study.part, self._goal, designs)
        scores, passed = np.array([score(Stage.SCREENED, v) for v in violations]), np.flatnonzero(violations == 0)
        if state.anchor is not None:
            if state.anchor is not self._anchored:
                self._team.map(Scorer.begin_at, [self._team.here(Scorer.starts, state.anchor)] * self._team.size)
                self._anchored = state.anchor
            scores[passed] = self._spread(Scorer.roughly, designs[passed])
            passed = passed[beats(scores[passed], bar)]
        scores[passed] = self._spread(Scorer.exactly, designs[passed])
        return scores

    def _genetic(self) -> GeneticAlgorithm:
        settings = GeneticSettings(**{f.name: getattr(self._settings, f.name) for f in fields(GeneticSettings)})
        return GeneticAlgorithm(settings, self._space, self.state.population, self._initial)

    def _strategy(self) -> EvolutionStrategy:
        """Its first designs spread over a share of each range, and less in a later round."""
        part, smooth = self._study.part, self._smooth
        start = smooth.nearest(part.variables.uniform() if self._initial is None else self._initial)
        spans = (self._space.high - self._space.low).clip(1e-300)
        change = (smooth.unclipped(np.random.default_rng(0).standard_normal(len(start))) - smooth.origin) / spans
        step = _SPREAD / (3 if self.state.rounds else 1) / (float(change[spans > 1e-300].std()) or 1.0)

        def designs(points: Floats) -> tuple[Floats, Floats]:
            unclipped = np.array([smooth.unclipped(point) for point in points])
            clipped = np.clip(unclipped, smooth.low, smooth.high)
            overshoot = (((unclipped - clipped) / np.where(spans > 1e-300, spans, np.inf)) ** 2).mean(axis=(1, 2))
            return repaired(part, self._goal, clipped), overshoot

        size = max(self._settings.population // self._steps, 6)
        return EvolutionStrategy(size, designs, self.state.population, start, step)

    @property
    def _steps(self) -> int:
        """Of an algorithm, in one generation. CMA-ES gains more from many small steps than from few large ones."""
        return min(max(self._settings.population // 12, 1), 5) if self._settings.method == "cma-es" else 1

    def _evolve(self) -> Iterator[None]:
        if self.state.population.generation >= self._generations:
            return
        method = "cma-es" if self._settings.method == "cma-es" else "ga"
        algorithm = self._strategy() if method == "cma-es" else self._genetic()
        self._hire_scorers()
        while self.state.population.generation < self._generations:
            generation, asked, found = self.state.population.generation, [], []
            self._move_anchor()
            for _ in range(self._steps):
                asked.append(algorithm.ask())
                found.append(self._score(asked[-1]))
                algorithm.tell(asked[-1], found[-1])
            self.state.population.generation = generation + 1
            self._count(self.state.record, method, np.concatenate(asked), np.concatenate(found))
            yield

    @cached_property
    def _smooth(self) -> "SmoothSpace | FilteredSpace":
        """The kernel's own modes and SLSQP serve a small lattice of the paper's kind, in the fewest solves."""
        from fgl_fenics.fields.filtered import FilteredSpace

        spec, size = self._study.spec, self._space.low.size
        plain = self._study.part.is_plain_lattice and not (
            spec.lattice.symmetry or self._study.variables.needs_shape_check
        )
        if plain and len(self._study.part.lattice.nodes) <= thresholds.DENSE_FIELD_NODES:
            smooth = self._space.smooth_space()
            if 2 * size * smooth.modes.shape[1] ** 2 <= thresholds.SLSQP_WORK:
                return smooth
        warp = (
            [max(np.ptp(spec.design["warp"].range) / min(spec.lattice.size), 0.1)] * len(spec.axes)
            if spec.warped
            else []
        )
        return FilteredSpace.of(self._space, [1.0] * (len(self._space.fields) - len(warp)) + warp)

    def _close_old_trails(self) -> None:
        """Format 1 took the modes for any lattice. Such steps join the record, and the search goes on from its best."""
        state = self.state
        if state.trails and state.in_modes and not isinstance(self._smooth, SmoothSpace):
            self._retrace(0, self._space.smooth_space())
            state.record, state.trails = self.record, []
        state.in_modes = False

    def _starts(self) -> list[Floats]:
        """The GA's best distinct designs, or the initial or uniform one; then random fields."""
        space, count, initial = self._space, self._settings.starts, self._initial
        if self.state.rounds:
            return [self.state.rounds[-1].design]
        if any(row.method == "gradient" for row in self.state.record.rows):
            initial = self.state.record.best
        starts = [] if self._generations else [self._study.variables.uniform() if initial is None else initial]
        span = np.where(space.high > space.low, space.high - space.low, np.inf)
        for design in self.state.population.designs:
            if len(starts) < count and all(np.sqrt(np.mean(((design - s) / span) ** 2)) > _DISTINCT for s in starts):
                starts.append(design)
        if len(starts) < count:
            starts += list(space.sample(np.random.default_rng(self._settings.seed), count))
        return starts[:count]

    def _origins(self, design: Floats) -> list[Floats]:
        """The start and then, should it buckle or fold, ever thicker and thinner designs."""
        space, level = self._space, self._study.variables.uniform()
        thick, thin = level.copy(), level.copy()
        thick[0], thin[0] = self._study.variables.capped(space.high)[0], space.low[0]
        others = [design + share * (goal - design) for share in (0.3, 0.6, 0.95) for goal in (thick, thin)]
        return [self._smooth.nearest(each) for each in (design, *others)]

    def _retrace(self, first: int, space: SmoothSpace | None = None) -> None:
        """Bring the record up to date with the trails, whose first steps it has counted already."""
        trails = self.state.trails
        if trails and not first:
            self.record = self.state.record.copy()
        for begin in range(first, max((len(trail.steps) for trail in trails), default=0), ROUND):
            steps = [step for trail in trails for step in trail.steps[begin : begin + ROUND]]
            designs = np.array([(space or self._smooth).design(step.point) for step in steps])
            self._count(self.record, "gradient", designs, np.array([step.score for step in steps]))

    def _descend(self) -> Iterator[None]:
        state, team, initial = self.state, self._team, self._initial
        if initial is not None and not state.record.rows:  # so that the result is never worse than it
            self._hire_scorers()
            designs = np.clip(initial, self._space.low, self._space.high)[None]
            self._count(state.record, "initial", designs, self._score(designs))
            yield
        starts = np.array(self._starts())
        starts = (
            starts
            if isinstance(self._smooth, SmoothSpace) or state.rounds
            else repaired(self._study.part, self._goal, starts)
        )
        origins = [self._origins(design) for design in starts]
        state.trails = state.trails or [Trail() for _ in origins]
        team.hire(Descender, self._model, self._goal, self._smooth, bool(state.rounds))
        counted = 0
        while live := self._live():
            steps = min((len(state.trails[live[0]].steps) // ROUND + 1) * ROUND, self._solves)
            legs = [Leg(k, steps, origins[k], [] if counted else state.trails[k].steps) for k in live]
            if len(origins) < min(team.size, max(len(self._model.load_cases), 2)):  # its solves may use the other ranks
                replies = [team.here(Descender.walk, legs)]
            else:
                shares = [[leg for leg in legs if leg.start % team.size == rank] for rank in range(team.size)]
                replies = team.map(Descender.walk, shares)
            for walked in replies:
                for k, (kept, more) in walked.items():
                    state.trails[k] = Trail(state.trails[k].steps[:kept] + more.steps, more.ended)
            self._retrace(counted)
            counted = steps
            yield
