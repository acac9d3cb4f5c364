"""A result, and the functions that make one."""

import math
import sys
import time
import warnings
from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from fgl_fenics import console
from fgl_fenics.api.case import Case, PathName, design_of, study_of
from fgl_fenics.errors import InputError
from fgl_fenics.jobs import analyze as analyze_job
from fgl_fenics.jobs import optimize as optimize_job
from fgl_fenics.results.record import Json, Stored
from fgl_fenics.runtime.ranks import Team
from meshing.arrays import Floats


class Result:
    """A result folder. `analyze`, `optimize` and `open_result` make one."""

    def __init__(self, _path: Path) -> None:
        self._stored = Stored.open(_path.absolute())
        record = self._stored.record
        self.path: Path = self._stored.path
        self.objective: float | None = record["objective"]
        self.feasible: bool = record["feasible"]
        self.finished: bool = record["finished"]
        self.responses: dict[str, float] = dict(record["responses"])
        self.verified_responses: dict[str, float] = dict((record["verified"] or {}).get("responses", {}))
        self.as_built: Json | None = record.get("as_built")
        self.warnings: list[str] = list(record["warnings"])
        self.record: Json = record

    @property
    def design(self) -> dict[str, Floats]:
        """Each field's values at `Case.design_nodes`."""
        return dict(zip(self._stored.study.variables.field_names, self._stored.design.copy(), strict=True))

    @property
    def history(self) -> list[dict[str, float | str]]:
        """The rows of history.csv."""
        return self._stored.history

    def verify(self, fillet: float | None = None, *, levels: int = 3) -> Json:
        """As `fgl verify` does. Gives its entry in verification.json."""
        from fgl_fenics.jobs.verify import store, verify

        if levels not in range(3, 7) or not 0 <= (fillet or 0) < math.inf:
            raise InputError("verify: give levels from 3 to 6, and a fillet of zero or more.")
        found = verify(self._stored, fillet, levels, lambda _: None)
        store(self._stored, found)
        return found

    def export(
        self,
        path: PathName,
        *,
        format: str | None = None,
        fillet: float | None = None,
        depth: float | None = None,
        overwrite: bool = False,
    ) -> Path:
        """As `fgl export` does, by default in the format that the name gives. Its doubts come as warnings."""
        from fgl_fenics.jobs.export import export

        if not 0 <= (fillet or 0) < math.inf or not (depth is None or 0 < depth < math.inf):
            raise InputError("export: give a fillet of zero or more, and a depth above zero.")
        written, notes = export(self._stored, format, Path(path), depth, fillet, {}, overwrite)
        for note in (note for note in notes if note.startswith("Warning: ")):
            warnings.warn(note.removeprefix("Warning: "), stacklevel=2)
        return written

    def to_pyvista(self) -> Any:
        """fields.vtu, as an UnstructuredGrid."""
        from fgl_fenics.results.field_files import read_grid

        return read_grid(self.path / "fields.vtu")

    def plot(self, load_case: str | None = None, *, screenshot: PathName | None = None) -> Any:
        """The stress on the warped shape: in a window, in a notebook's cell, or else in the PNG `screenshot`."""
        import pyvista

        from fgl_fenics.results.viewer import require_a_display, show

        window = screenshot is None and not pyvista.OFF_SCREEN and "ipykernel" not in sys.modules
        if window:
            require_a_display()
        return show(self._stored, load_case, None if screenshot is None else str(screenshot), window)

    def _repr_html_(self) -> str:
        from fgl_fenics.results.report import render

        return render("notebook.html", self.path, record=self.record)

    def __repr__(self) -> str:
        return (
            f"<Result {str(self.path)!r}: "
            f"objective {self.objective}, {'feasible' if self.feasible else 'not feasible'}>"
        )


def analyze(
    case: Case | PathName | Mapping[str, Any],
    design: Mapping[str, ArrayLike] | PathName | None = None,
    *,
    out: PathName | None = None,
    overwrite: bool = False,
    comm: Any = None,
) -> Result:
    """Solve one design, by default a uniform one, and write its result folder. Collective over `comm`."""

    def job() -> Result:
        study = study_of(case)
        return Result(
            analyze_job.analyze(study, design_of(study, design), None if out is None else Path(out), overwrite).path
        )

    return Team(comm).lead(job)


def optimize(
    case: Case | PathName | Mapping[str, Any],
    *,
    out: PathName | None = None,
    resume: bool = False,
    overwrite: bool = False,
    time_limit: float | None = None,
    progress: bool = False,
    comm: Any = None,
) -> Result:
    """Search for the best design, and write its result folder. Collective over `comm`, by default all ranks."""
    team, began = Team(comm), time.monotonic()
    deadline = math.inf if time_limit is None else began + time_limit
    options = optimize_job.RunOptions(None if out is None else Path(out), resume, overwrite, began, deadline)

    def job() -> Result:
        study = study_of(case)
        with console.progress_display(study) if progress else nullcontext(lambda _: None) as report:
            return Result(optimize_job.optimize(study, team, options, report).path)

    return team.lead(job, case._study.functions if isinstance(case, Case) else {})


def open_result(path: PathName) -> Result:
    """Open the folder that `fgl run`, `fgl analyze` or their functions wrote."""
    return Result(Path(path))
