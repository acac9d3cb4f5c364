"""A search in rounds. After each, its best design is solved as built, and the next is corrected by what that shows."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np

from fgl_fenics.analysis.equilibrium import Unsolved
from fgl_fenics.analysis.model import Model
from fgl_fenics.analysis.responses.curve_shape import CONTACT
from fgl_fenics.analysis.responses.goal import Limit
from fgl_fenics.analysis.solved import Analysis
from fgl_fenics.analysis.solver import Solver
from fgl_fenics.evidence.built_shape import AsBuilt
from fgl_fenics.optimizers.scores import Stage, feasible
from fgl_fenics.runtime.ranks import Team, unaided
from fgl_fenics.search.correction import Correction, corrected
from fgl_fenics.search.search import Search
from fgl_fenics.search.state import Round, SearchState
from fgl_fenics.study.study import Study
from fgl_fenics.verification.as_built import as_built
from meshing.arrays import Floats

_MOST = 8
_USED = 0.975  # of the tightest limit, which is enough
_AGREED = 0.06  # between the corrected search and the exact shape, in any limit or the objective
_CURVE_AGREED = 0.01  # the same in curve_error


def _use(limit: Limit, values: Mapping[str, float]) -> float:
    """1 at the limit, and more beyond it."""
    return 1 + limit.sign * (values[limit.response] - limit.bound) / limit.scale


class Rounds:
    """A plane case with no fillet has one, and no solve as built. Use it inside `Team.lead`."""

    def __init__(self, study: Study, model: Model, state: SearchState, team: Team) -> None:
        self._study, self._model, self._state, self._team = study, model, state, team
        self.search = Search(study, model, state, team)
        self.done, self._last, self.record = False, state.rounds, state.record
        self._built: dict[int, AsBuilt] = {}

    def _solve(self, design: Floats, rough: bool = False) -> tuple[Analysis, AsBuilt | None]:
        """On the search mesh, and as built."""
        solver = Solver(self._model, self._study.functions, "fast")
        search = solver.solve_one(design)
        with unaided():  # it steers the search
            return search, as_built(self._study, search, rough, solver)

    def _calibrate(self) -> None:
        """On the starting design, so that the first round already aims near the mark."""
        study, state = self._study, self._state
        state.correction = Correction.none(study, self._model)
        design = study.variables.uniform() if study.initial is None else study.initial
        if not study.variables.defect(design[None])[0]:
            with suppress(Unsolved):
                search, built = self._solve(design, rough=True)
                if built and built.level:
                    state.correction = corrected(study, search, built, state.correction)
        self.search = Search(study, self._model, state, self._team)

    def _settled(self, design: Floats, built: AsBuilt, correction: Correction) -> bool:
        """Whether another round has nothing to gain."""
        goal, rounds = self._study.goal, self._state.rounds
        if not feasible(self.record.best_score):  # the search gave up, and did so before
            return bool(rounds) and not built.violation < 0.9 * rounds[-1].violation
        if built.violation:  # a touch that the search mesh does not foresee gives it little to go by
            broken = [] if built.failure else [each.response for each in goal.broken(built.responses)]
            blind = [name for name in broken if self._study.catalogue.entries[name].response is CONTACT]
            return bool(blind and len(rounds) > 1 and not built.violation < 0.9 * rounds[-2].violation)
        if rounds and np.allclose(design, rounds[-1].design, rtol=1e-3, atol=0):
            return True
        seen = (
            Solver(correction.model(self._model), self._study.functions, "fast").solve_one(design).responses(goal.needs)
        )
        pairs = zip(correction.limits, goal.limits, strict=False)
        uses = np.array([[_use(aim, seen), _use(limit, built.responses)] for aim, limit in pairs]).reshape(-1, 2)
        believed, real = uses[uses[:, 0] > 0.9].T
        stress = [name for name in goal.members if self._study.catalogue.rests_on(name, "max_von_mises")]
        if any(abs(seen[name] - built.responses[name]) > _AGREED * abs(built.responses[name]) for name in stress):
            return False
        misses = [name for name in goal.members if self._study.catalogue.rests_on(name, "curve_error")]
        if any(built.responses[name] > seen[name] + _CURVE_AGREED for name in misses):
            return False
        enough = not len(real) or real.max() >= min(_USED, believed.max() - 0.02)
        return bool(enough and (real > believed - _AGREED).all())

    def _judge(self) -> bool:
        """Solve the round's best design as built. If another round is worth it, set that up and give True."""
        study, state = self._study, self._state
        self.record = record = self.search.with_uniform()
        design = record.best
        if state.correction is None or design is None or record.best_score[0] != Stage.SOLVED:
            return False
        search, built = self._solve(design)
        if not built:
            return False
        score = math.inf if built.failure else study.goal.sign * study.goal.objective(built.responses)
        this = Round(design, built.violation, score, state.population.generation)
        self._last = [*state.rounds, this]
        self._built = {k: each for k, each in (self._built | {len(state.rounds): built}).items() if k == self._best}
        if len(self._last) >= _MOST or self._settled(design, built, state.correction):
            return False
        correction = corrected(study, search, built, state.correction, len(state.rounds))
        self.search.begin_round(record, this, correction)
        self.search = Search(study, self._model, state, self._team)
        return True

    def generations(self) -> Iterator[None]:
        """Pauses after each one, with a state that can be stored."""
        if self._study.part.is_definite and self._state.correction is None:
            self._calibrate()
        yield from self.search.generations()
        while self._judge():
            yield from self.search.generations()
        self.done = True

    @property
    def count(self) -> int:
        return len(self._last)

    @property
    def _best(self) -> int:
        return min(range(self.count), key=lambda k: (self._last[k].violation, self._last[k].score))

    def winner(self) -> tuple[Floats, AsBuilt | None]:
        """With its solve as built, if that is at hand. `record` is then up to date."""
        self.record = self.record if self.done else self.search.with_uniform()
        if self._last and (self.done or not self._last[self._best].violation):
            return self._last[self._best].design, self._built.get(self._best)
        assert self.record.best is not None
        return self.record.best, None
