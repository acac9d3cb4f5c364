"""Each command: from its arguments to a job, and from the job's outcome to the terminal. Rank 0 runs these.

Each gives its exit status. A job is imported only once its case has been read, so that a faulty case is refused
quickly.
"""

import shlex
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fgl_fenics import console
from fgl_fenics.case.document import parse_setting, read_document
from fgl_fenics.case.shipped import drawings_of, find_shipped, lesson_of, shipped_cases
from fgl_fenics.design.design_file import read_design
from fgl_fenics.errors import InputError, Stopped
from fgl_fenics.jobs.optimize import RunOptions, optimize
from fgl_fenics.results import tables
from fgl_fenics.results.folder import replacing
from fgl_fenics.results.stored import Stored
from fgl_fenics.runtime.ranks import Team
from fgl_fenics.runtime.terminal import say
from fgl_fenics.study.cautions import cautions
from fgl_fenics.study.study import Reading, Study, read_case

if TYPE_CHECKING:
    from fgl_fenics.jobs.sweep import SweepResult


_SUCCESS = 0
_NOT_FEASIBLE = 1


def _overrides(args: Namespace) -> dict[str, Any]:
    """The keys of a case that --set and --seed change."""
    overrides = dict(map(parse_setting, args.set))
    seed = getattr(args, "seed", None)  # not every command has --seed
    if seed is not None:
        overrides["optimizer.seed"] = seed
    return overrides


def _read_case(args: Namespace) -> Reading:
    return read_case(args.case, _overrides(args))


def _study(reading: Reading) -> Study:
    """The study of a case, whose cautions are printed. Raises an InputError if the case has faults."""
    study = reading.study()
    for caution in cautions(study):
        console.warn(caution)
    return study


def _size_text(study: Study) -> str:
    """The numbers of design nodes, and of elements on the search mesh."""
    part = study.part
    about = "" if part.counts_elements_exactly else "about "
    return f"{len(part.lattice.nodes):,} design nodes, {about}{part.elements(study.spec.mesh):,} elements"


def _run_options(args: Namespace) -> RunOptions:
    return RunOptions(args.out, args.resume, args.overwrite, args.began, args.began + args.time_limit)


def _say_how_to_resume(args: Namespace, folder: Path) -> int:
    """Print the command that goes on with a job that was stopped."""
    words = [word for word in args.argv if word not in ("--resume", "--overwrite")]
    if not args.out:
        words += ["--out", str(folder)]
    say(f"Stopped early. To go on, on any number of ranks: fgl {shlex.join(words)} --resume")
    return Stopped.exit_status


def _run(args: Namespace, team: Team) -> int:
    study = _study(_read_case(args))
    ranks = "1 rank" if team.size == 1 else f"{team.size} ranks"
    say(f"{study.title}: {_size_text(study)}, on {ranks}")
    try:
        with console.progress_display(study) as report:
            result = optimize(study, team, _run_options(args), report)
    except Stopped as stop:
        say(str(stop))
        return _say_how_to_resume(args, stop.folder)
    console.show_summary(result)
    if not result.summary.finished:
        return _say_how_to_resume(args, result.path)
    return _SUCCESS if result.summary.feasible else _NOT_FEASIBLE


def _analyze(args: Namespace, _: Team) -> int:
    study = _study(_read_case(args))
    from fgl_fenics.jobs.analyze import analyze

    notes = list(study.notes)
    design = read_design(args.design, study.variables, notes) if args.design else None
    study = replace(study, notes=tuple(notes))
    console.show_summary(analyze(study, design, args.out, args.overwrite))
    return _SUCCESS


def _sweep(args: Namespace, job: Callable[[], "SweepResult"]) -> int:
    """Run a comparison or a trade-off, and print its outcome."""
    try:
        result = job()
    except Stopped as stop:
        say(str(stop))
        return _say_how_to_resume(args, stop.folder)
    overview = result.overview
    console.show_table(overview.table)
    say("\n".join(["", *overview.notes, *(f"Warning: {text}" for text in overview.warnings)]))
    say(f"Result: {result.path} (open report.html)")
    return _SUCCESS if result.feasible else _NOT_FEASIBLE


def _compare(args: Namespace, team: Team) -> int:
    study = _study(_read_case(args))
    from fgl_fenics.jobs.compare import compare

    options = _run_options(args)
    return _sweep(
        args, lambda: compare(study, args.length_scales, args.seeds, team, options, console.labelled_progress)
    )


def _tradeoff(args: Namespace, team: Team) -> int:
    study = _study(_read_case(args))
    from fgl_fenics.jobs.tradeoff import tradeoff

    values_or_count = args.values or args.points
    return _sweep(args, lambda: tradeoff(study, args.limit, values_or_count, team, _run_options(args), say))


def _sample(args: Namespace, _: Team) -> int:
    study = _study(_read_case(args))
    from fgl_fenics.jobs.preview import sample

    table, path = sample(study, args.length_scales, args.count, args.out, args.overwrite)
    console.show_table(table)
    say(f"\nPicture: {path}. The designs lie beside it, for `fgl analyze --design`.")
    return _SUCCESS


def _check(args: Namespace, _: Team) -> int:
    reading = _read_case(args)
    if reading.faults and reading.spec:
        from fgl_fenics.jobs.preview import check_refused

        for line in check_refused(reading, args.out, args.overwrite):
            say(line)
    study = _study(reading)
    from fgl_fenics.jobs.preview import check

    stress_mesh_elements = study.part.elements(study.spec.stress_mesh)
    say(f"{study.title}: no faults. {_size_text(study)}, and {stress_mesh_elements:,} on the stress mesh.")
    for line in check(study, args.out, args.overwrite):
        say(line)
    return _SUCCESS


def _list_shipped_cases() -> None:
    cases = shipped_cases()
    width = max(map(len, cases))
    for name, path in cases.items():
        say(f"{name:{width}}  {read_document(path)['title']}: {lesson_of(path)}")
    say("\nCopy one with `fgl init NAME`.")


def _copy_shipped_case(name: str, output: Path | None) -> None:
    """Copy a case, with its drawings beside it. A drawing may be there already, if it is the same."""
    source = find_shipped(name)
    target = output or Path(source.name)
    if target.exists():
        raise InputError(f"{target}: exists already. Give another name with -o.")
    originals = {target: source} | {target.with_name(path.name): path for path in drawings_of(source)}
    for path, original in originals.items():
        is_same = path.is_file() and path.read_bytes() == original.read_bytes()
        if path.exists() and not is_same:
            raise InputError(f"{path}: exists already, and the case needs that name. Use another folder, with -o.")
    for path, original in reversed(originals.items()):  # the case comes last, so that it never lacks its drawings
        with replacing(path) as draft:
            draft.write_bytes(original.read_bytes())
    say(f"Wrote {' and '.join(map(str, originals))}. Edit it, then: fgl check {shlex.quote(str(target))}")


def _init(args: Namespace, _: Team) -> int:
    if args.name is None:
        _list_shipped_cases()
    else:
        _copy_shipped_case(args.name, args.output)
    return _SUCCESS


def _verify(args: Namespace, _: Team) -> int:
    from fgl_fenics.jobs.verify import store, verify

    result = Stored.open(args.result)
    convergence = verify(result, args.fillet, args.levels, lambda count: say(f"solving for {count:,} unknowns"))
    for table in tables.verification_tables(result.study.labels, convergence):
        console.show_table(table)
    say("\n".join(["", *convergence.notes]))
    store(result, convergence)
    say(f"Added to {result.path / 'report.html'} and verification.json.")
    return _NOT_FEASIBLE if convergence.broken_limits else _SUCCESS


def _export(args: Namespace, _: Team) -> int:
    from fgl_fenics.jobs.export import export

    result = Stored.open(args.result)
    path, notes = export(result, args.format, args.output, args.depth, args.fillet, _overrides(args), args.overwrite)
    say("\n".join([*notes, f"Wrote {path}"]))
    return _SUCCESS


def _view(args: Namespace, _: Team) -> int:
    from fgl_fenics.results.viewer import require_a_display, show

    result = Stored.open(args.result)
    require_a_display()
    show(result, args.load_case, None, window=True)
    return _SUCCESS


COMMANDS: dict[str, Callable[[Namespace, Team], int]] = {
    "run": _run,
    "analyze": _analyze,
    "compare": _compare,
    "tradeoff": _tradeoff,
    "sample": _sample,
    "check": _check,
    "init": _init,
    "verify": _verify,
    "export": _export,
    "view": _view,
}
