"""From a design to a result: solve it, judge it, and write the folder."""

from contextlib import suppress
from dataclasses import dataclass, field
from importlib import import_module

from fgl_fenics.analysis.model import Model
from fgl_fenics.analysis.solver import Solver, lanes
from fgl_fenics.errors import SetupError, SolveError
from fgl_fenics.evidence.built_shape import AsBuilt
from fgl_fenics.evidence.evidence import Evidence
from fgl_fenics.results import writing
from fgl_fenics.results.folder import FAILURE, Folder
from fgl_fenics.results.record import Json, Stored
from fgl_fenics.results.summary import summarise
from fgl_fenics.runtime.system import working_compiler
from fgl_fenics.search.baseline import best_uniform
from fgl_fenics.search.correction import Correction, corrected
from fgl_fenics.search.solid_rival import solid_responses
from fgl_fenics.search.state import Record, Row
from fgl_fenics.study.study import Study
from fgl_fenics.verification.checks import warnings
from fgl_fenics.verification.examination import examine, last_stable
from meshing.arrays import Floats


@dataclass(frozen=True)
class Effort:
    """How a design came about."""

    began: float  # on the monotonic clock, less the seconds of any earlier runs
    record: Record | None = None  # of a search
    finished: bool = True
    ranks: int = 1
    warnings: list[str] = field(default_factory=list)
    rounds: int = 0

    def facts(self, study: Study) -> Json:
        last = self.record.rows[-1] if self.record else None
        return {
            "finished": self.finished,
            "method": study.spec.optimizer.method if last else None,
            "generations": last.generation if last else 0,
            "solves": last.solves if last else 1,
            "failed_solves": last.failed_solves if last else 0,
            "ranks": self.ranks,
        }


def _uniform(study: Study, evidence: Evidence) -> Json | None:
    """The design to beat. It is judged on the search mesh, with the correction that this design gives as built."""
    model, goal = evidence.search.model, study.goal
    if evidence.built and evidence.built.level:
        correction = corrected(study, evidence.search.analysis, evidence.built, Correction.none(study, model))
        model, goal = correction.model(model), correction.goal(study)
    found = best_uniform(Solver(model, study.functions, "fast", lanes(model)), goal) if goal.name else None
    return found and {
        "objective": goal.sign * float(found[1][2]),
        "design": dict(zip(study.variables.field_names, found[0], strict=False)),
    }


def check_ready(study: Study, model: Model) -> None:
    """Raises now what `conclude` would raise after the search. With no compiler, that takes a rehearsal."""
    for name in ("fgl_fenics.fem.system", "fgl_fenics.results.pictures", "pyvista"):
        try:
            import_module(name)
        except (ImportError, OSError) as error:
            raise SetupError(
                f"The final solve needs a library that cannot be loaded ({error}). Run `fgl doctor`."
            ) from None
    try:
        working_compiler()
    except SetupError:
        with suppress(SolveError):
            warnings(study.part, examine(study, model, study.variables.uniform()))


def conclude(
    study: Study, model: Model, design: Floats, effort: Effort, folder: Folder, built: AsBuilt | None = None
) -> Stored:
    """Raises a SolveError if the design cannot be solved, and leaves what can be shown of it."""
    rows, leaders = (effort.record.rows, effort.record.leaders) if effort.record else ([], {})
    history = writing.History(Row._fields, rows, leaders, effort.began)
    try:
        evidence = examine(study, model, design, built)
    except SolveError as error:
        writing.write_unsolved(folder, study, design, history, last := last_stable(study, model, design))
        found = f"The search found no design that can be solved; the nearest is in {folder.path}. "
        shown = f"\n{folder.path / FAILURE} shows its last stable state."
        raise SolveError(f"{found * bool(effort.record)}{error}{shown * bool(last)}") from None
    sought = bool(effort.record) or model.discretisation.affords_uniform_rival
    others = {
        "uniform": _uniform(study, evidence) if sought else None,
        "uniform_sought": sought,
        "solid": solid_responses(study),
    }
    record = summarise(study, evidence, effort.facts(study) | others, effort.warnings, effort.rounds)
    return writing.write_result(folder, study, evidence, record, history)
