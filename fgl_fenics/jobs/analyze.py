"""Analyse one design."""

import time
from pathlib import Path

import numpy as np

from fgl_fenics.analysis.model import Model
from fgl_fenics.jobs.conclude import Effort, conclude
from fgl_fenics.results.folder import claim, numbered
from fgl_fenics.results.record import Stored
from fgl_fenics.study.study import Study
from meshing.arrays import Floats


def analyze(study: Study, design: Floats | None, out: Path | None, overwrite: bool) -> Stored:
    """By default, the uniform one."""
    effort = Effort(time.monotonic())
    part = study.part
    given = part.variables.uniform() if design is None else design
    design = part.variables.restrained(given)
    if (design != given).any():
        effort.warnings.append("The warp would move the outline, or a joint that is held or loaded. It is zero there.")
    given, design = design, part.admissible(design)
    if (design != given).any():
        effort.warnings.append(
            "As given, the design would close a void or leave it under min_void. It is thinned or less warped, by "
            f"up to {np.abs(given - design).max():.3g} {study.spec.unit.length}, as design.csv shows."
        )
    with claim(out or numbered(study.name), overwrite=overwrite) as folder:
        model = Model.on(study.part, study.spec.mesh)
        return conclude(study, model, design, effort, folder)
