"""A look at a case before paying for a search."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from fgl_fenics.analysis.equilibrium import Unsolved
from fgl_fenics.analysis.model import Model
from fgl_fenics.analysis.responses.geometry import GEOMETRIC
from fgl_fenics.analysis.responses.labels import amount
from fgl_fenics.analysis.solved import Undefined
from fgl_fenics.analysis.solver import Solver
from fgl_fenics.case.load_cases import load_cases
from fgl_fenics.design.design_file import design_csv
from fgl_fenics.errors import InputError
from fgl_fenics.optimizers.registry import has_population, uses_gradients
from fgl_fenics.parts.factory import kind_of
from fgl_fenics.results import pictures
from fgl_fenics.results.folder import claim, numbered
from fgl_fenics.results.setup_picture import refused_picture, setup_picture
from fgl_fenics.results.wording import Table, duration
from fgl_fenics.study.description import describe
from fgl_fenics.study.study import Reading, Study

_BASE_BYTES = 150e6


def sample(
    study: Study, length_scales: Sequence[float] | None, count: int, out: Path | None, overwrite: bool
) -> tuple[Table, Path]:
    """Designs such as a search starts with. Gives their figures and their picture."""
    if not np.isnan(study.variables.fixed).any():
        raise InputError(f"{study.source}: design: has nothing to vary. Give a field bounds and a length_scale.")
    seed, unit, groups, rows = study.spec.optimizer.seed, study.spec.unit.length, {}, []
    with claim(
        out or numbered(f"{study.name}-samples"), overwrite=overwrite, files=("samples.png", "samples")
    ) as folder:
        with folder.staging() as stage:
            (stage / "samples").mkdir()
            for wanted in length_scales or (None,):
                part = study.varied(wanted, seed).part
                scale = "-".join(dict.fromkeys(f"{f.length_scale:g}" for f in part.variables.fields if f.varies))
                groups[f"l = {scale} {unit}"] = designs = part.variables.space.sample(
                    np.random.default_rng(seed), count
                )
                for k, design in enumerate(designs, 1):
                    (stage / "samples" / f"l{scale}-{k}.csv").write_text(
                        design_csv(part.variables, design), encoding="utf-8"
                    )
                means, steps = (
                    GEOMETRIC[name].values(part, designs) for name in ("mean_thickness", "max_thickness_step")
                )
                valid = (part.variables.defect(designs) == 0).sum()
                rows.append((scale, f"{valid} of {count}", amount(np.median(means)), amount(np.median(steps))))
            pictures.gallery_picture(stage / "samples.png", study.part, groups)
        header = (f"l ({unit})", "Valid shapes", f"Mean thickness ({unit})", f"Largest step ({unit})")
        return Table(header, list(rows)), folder.path / "samples.png"


def _try_uniform(study: Study, width: int) -> tuple[float, str]:
    """Seconds for one design, and how the uniform one fares."""
    part = study.part
    solver = Solver(Model.on(part, study.spec.mesh), study.functions, study.spec.analysis.engine, width)
    designs, start = np.repeat(part.variables.uniform()[None], width, axis=0), time.perf_counter()
    try:
        for share in (1 - 1e-9, 1):  # the first loads the engine, which would remember the very same design
            start = time.perf_counter()
            for outcome in solver.solve(share * designs):
                if isinstance(outcome, Unsolved):
                    raise outcome
                values = outcome.responses(study.goal.needs)
        found = (
            ", ".join(f"{name} = {study.labels.amount(value, name)}" for name, value in values.items())
            or "a stable equilibrium"
        )
        text = f"The uniform design, {designs[0, 0].mean():.3g} {study.spec.unit.length} thick, has {found}."
    except Undefined as error:
        text = f"Warning: for the uniform design, {error}"
    except Unsolved as error:
        text = f"Warning: the uniform design cannot carry its load: {error}. Check the loads and the units."
    return (time.perf_counter() - start) / width, text


def _estimates(study: Study) -> Iterator[str]:
    part, settings = study.part, study.spec.optimizer
    costs = part.costs
    width = costs.lanes
    seconds, how = costs.solve_seconds * len(load_cases(study.spec)), "estimated"
    if part.variables.defect(part.variables.uniform()[None])[0]:
        yield "Warning: the uniform design has no valid shape: its struts overlap. A search will find thinner ones."
    elif costs.can_be_timed:
        (seconds, text), how = _try_uniform(study, width), "timed on it"
        yield text
    genetic = settings.population * settings.generations if has_population(settings.method) else 0
    gradient = settings.starts * settings.max_solves if uses_gradients(settings.method) else 0
    total = seconds * (genetic + 2 * width * gradient + costs.final_solves) + costs.final_seconds
    rounds = ", and up to four times that with its rounds as built," * study.part.is_definite
    yield (
        f"Time: about {duration(total)} on one rank{rounds or ','} for up to {genetic + gradient:,} solves of "
        f"{seconds * 1e3:.3g} ms ({how})."
    )
    search = _BASE_BYTES + costs.search_bytes * width + 64 * settings.population * part.variables.fixed.size
    yield (
        f"Memory: about {search / 1e9:.1f} GB on each rank, and "
        f"{(search + _BASE_BYTES + costs.final_bytes) / 1e9:.1f} "
        "GB on rank 0 for the final solve."
    )


def _draw(name: str, out: Path | None, overwrite: bool, draw: Callable[[Path], None]) -> Path:
    with claim(out or numbered(f"{name}-check"), overwrite=overwrite, files=("check.png",)) as folder:
        with folder.staging() as stage:
            draw(stage / "check.png")
        return folder.path / "check.png"


def check(study: Study, out: Path | None, overwrite: bool) -> Iterator[str]:
    """Describe and draw the set-up, and estimate the cost of a run."""
    part = study.part
    yield from part.describe_outline(study.spec)
    yield from describe(part)
    path = _draw(study.name, out, overwrite, lambda path: setup_picture(path, part, part.variables.uniform()))
    yield f"Picture of the supports, loads and probes: {path}"
    yield from _estimates(study)


def check_refused(reading: Reading, out: Path | None, overwrite: bool) -> Iterator[str]:
    """Describe and draw as much as could be read."""
    if reading.spec and (reading.spec.lattice.outline or reading.part):
        spec = reading.spec
        yield from reading.notes
        yield from kind_of(spec).describe_outline(spec)
        with suppress(InputError):  # the case's own faults matter more than a folder that is taken
            path = _draw(reading.path.stem, out, overwrite, lambda path: refused_picture(path, spec, reading.part))
            yield f"Picture of what was read: {path}"
