"""The job that analyses one design, with no search."""

import time
from pathlib import Path

import numpy as np

from fgl_fenics.analysis.model import Model
from fgl_fenics.jobs.conclude import Effort, conclude
from fgl_fenics.parts.part import Part
from fgl_fenics.results.folder import claim, numbered
from fgl_fenics.results.stored import Stored
from fgl_fenics.study.study import Study
from meshing.arrays import Floats


def _made_admissible(part: Part, design: Floats, warnings: list[str]) -> Floats:
    """A user's design, changed as far as the part needs. It adds to `warnings` what has changed."""
    restrained = part.variables.restrained(design)
    if (restrained != design).any():
        warnings.append("The warp would move the outline, or a joint that is held or loaded. It is zero there.")
    admissible = part.admissible(restrained)
    if (admissible != restrained).any():
        warnings.append(
            "As given, the design would close a void or leave it under min_void. It is thinned or less warped, by "
            f"up to {np.abs(restrained - admissible).max():.3g} {part.spec.unit.length}, as design.csv shows."
        )
    return admissible


def analyze(study: Study, design: Floats | None, out: Path | None, overwrite: bool) -> Stored:
    """Solve a design, by default the uniform one, and write its result folder."""
    effort = Effort(time.monotonic())
    if design is None:
        design = study.variables.uniform()
    design = _made_admissible(study.part, design, effort.warnings)
    with claim(out or numbered(study.name), overwrite=overwrite) as folder:
        model = Model.on(study.part, study.spec.mesh)
        return conclude(study, model, design, effort, folder)
