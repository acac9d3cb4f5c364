"""Optimise a case, with a checkpoint after every generation."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from fgl_fenics.analysis.model import Model
from fgl_fenics.case.faults import Fault, refusal
from fgl_fenics.errors import SolveError, Stopped
from fgl_fenics.jobs import resuming
from fgl_fenics.jobs.analyze import analyze
from fgl_fenics.jobs.conclude import Effort, check_ready, conclude
from fgl_fenics.results.folder import CHECKPOINT, PREVIOUS, claim, numbered, replacing, writing
from fgl_fenics.results.record import Stored
from fgl_fenics.results.writing import RESUME_ADVICE, write_inputs
from fgl_fenics.runtime.ranks import Team
from fgl_fenics.search import checkpoint
from fgl_fenics.search.rounds import Rounds
from fgl_fenics.search.state import Row, SearchState
from fgl_fenics.study.study import Study


@dataclass(frozen=True)
class Progress:
    row: Row
    planned: int
    seconds_left: float


@dataclass(frozen=True)
class RunOptions:
    out: Path | None = None
    resume: bool = False
    overwrite: bool = False
    began: float = field(default_factory=time.monotonic)
    deadline: float = math.inf  # on the monotonic clock


def require_a_search(study: Study) -> None:
    faults = [] if study.goal.name else [Fault("objective", "is missing. Add one, or use `fgl analyze`.")]
    if not np.isnan(study.variables.fixed).any():
        faults.append(
            Fault("design", "has nothing left to vary. Give a field bounds and a length_scale, or use `fgl analyze`.")
        )
    if faults:
        raise refusal(study.source, faults)


def optimize(study: Study, team: Team, options: RunOptions, report: Callable[[Progress], None]) -> Stored:
    """Inside `Team.lead`. A search that is stopped gives a result that is not `finished`."""
    if study.goal.name and not len(study.part.lattice.struts):  # all is solid, so there is only one design
        return analyze(study, None, options.out, options.overwrite or options.resume)
    require_a_search(study)
    path = options.out or numbered(study.name, latest=options.resume)
    with claim(path, overwrite=options.overwrite, resume=options.resume) as folder:
        warnings: list[str] = []
        study = resuming.as_begun(folder, study) if options.resume else study
        restored = resuming.restore(folder, study, warnings) if options.resume else None
        state = restored or SearchState.fresh(study.spec.optimizer.seed, study.variables.fixed.shape)
        began, identity = options.began - state.seconds, checkpoint.identity(study)
        model = Model.on(study.part, study.spec.mesh)
        rounds = Rounds(study, model, state, team)
        if restored and rounds.search.done and resuming.is_written(folder, study):
            return Stored.open(path)

        check_ready(study, model)
        paces: list[float] = []
        last = time.monotonic()
        for _ in rounds.generations():
            search = rounds.search
            state.seconds = time.monotonic() - began
            first = not restored and not paces
            if first:  # only now is it sure that this run can replace the old one
                folder.clear()
            with replacing(path / CHECKPOINT, RESUME_ADVICE, backup=path / PREVIOUS) as draft:
                draft.write_bytes(checkpoint.encode(state, identity))
            if first:
                with writing(path, RESUME_ADVICE):
                    write_inputs(path, study)
            now = time.monotonic()
            paces.append(now - last)
            last, pace, row = now, float(np.median(paces[-10:])), search.record.rows[-1]
            planned = row.generation if search.done else search.planned
            report(Progress(row, planned, pace * (planned - row.generation)))
            late = team.must_stop or now + (pace if len(paces) > 1 else 0) > options.deadline
            if late and not (search.done and state.correction is None):
                break

        (design, built), record = rounds.winner(), rounds.record
        if not rounds.done:
            warnings.append(
                f"The search was stopped after generation {len(record.rows)}. This is its best design so far."
            )
        try:
            effort = Effort(began, record, rounds.done, team.size, warnings, rounds.count)
            return conclude(study, model, design, effort, folder, built)
        except SolveError:
            if rounds.done:
                raise
            raise Stopped("The search was stopped before it had found a design that can be solved.", path) from None
