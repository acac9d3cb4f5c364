"""Each command: from its arguments to a job, and from the job's outcome to the terminal. Rank 0 runs these.

A job is imported only once its case has been read, so that a faulty case is refused quickly.
"""

import shlex
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fgl_fenics import console
from fgl_fenics.case.document import parse_setting, read_document
from fgl_fenics.case.shipped import drawings_of, find_shipped, lesson_of, shipped_cases
from fgl_fenics.design.design_file import read_design
from fgl_fenics.errors import InputError, Stopped
from fgl_fenics.jobs.optimize import RunOptions, optimize
from fgl_fenics.results import wording
from fgl_fenics.results.folder import replacing
from fgl_fenics.results.record import Stored
from fgl_fenics.runtime.ranks import Team
from fgl_fenics.runtime.terminal import say
from fgl_fenics.study.cautions import cautions
from fgl_fenics.study.study import Reading, Study, read_case

if TYPE_CHECKING:
    from fgl_fenics.jobs.compare import Comparison


def _overrides(args: Namespace) -> dict[str, Any]:
    seed = getattr(args, "seed", None)
    return dict(map(parse_setting, args.set)) | ({} if seed is None else {"optimizer.seed": seed})


def _study(args: Namespace, reading: Reading | None = None) -> Study:
    study = (reading or read_case(args.case, _overrides(args))).study()
    for caution in cautions(study):
        console.warn(caution)
    return study


def _run_options(args: Namespace) -> RunOptions:
    return RunOptions(args.out, args.resume, args.overwrite, args.began, args.began + args.time_limit)


def _how_to_resume(args: Namespace, folder: Path) -> int:
    words = [word for word in args.argv if word not in ("--resume", "--overwrite")]
    words += [] if args.out else ["--out", str(folder)]
    say(f"Stopped early. To go on, on any number of ranks: fgl {shlex.join(words)} --resume")
    return Stopped.exit_status


def _run(args: Namespace, team: Team) -> int:
    study = _study(args)
    say(f"{study.title}: {_size(study)}, on {team.size} rank{'s' * (team.size > 1)}")
    try:
        with console.progress_display(study) as report:
            result = optimize(study, team, _run_options(args), report)
    except Stopped as stop:
        say(str(stop))
        return _how_to_resume(args, stop.folder)
    console.show_summary(result)
    if not result.record["finished"]:
        return _how_to_resume(args, result.path)
    return 0 if result.record["feasible"] else 1


def _size(study: Study) -> str:
    part, about = study.part, "" if study.part.counts_elements_exactly else "about "
    return f"{len(part.lattice.nodes):,} design nodes, {about}{part.elements(study.spec.mesh):,} elements"


def _analyze(args: Namespace, _: Team) -> int:
    study = _study(args)
    from fgl_fenics.jobs.analyze import analyze

    design = read_design(args.design, study.variables) if args.design else None
    console.show_summary(analyze(study, design, args.out, args.overwrite))
    return 0


def _series(args: Namespace, job: Callable[[], "Comparison"]) -> int:
    try:
        found = job()
    except Stopped as stop:
        say(str(stop))
        return _how_to_resume(args, stop.folder)
    console.show_table(found.table)
    say("\n".join(["", *found.notes, *(f"Warning: {text}" for text in found.warnings)]))
    say(f"Result: {found.path} (open report.html)")
    return 0 if found.feasible else 1


def _compare(args: Namespace, team: Team) -> int:
    study = _study(args)
    from fgl_fenics.jobs.compare import compare

    options = _run_options(args)
    return _series(
        args, lambda: compare(study, args.length_scales, args.seeds, team, options, console.labelled_progress)
    )


def _tradeoff(args: Namespace, team: Team) -> int:
    study = _study(args)
    from fgl_fenics.jobs.tradeoff import tradeoff

    return _series(args, lambda: tradeoff(study, args.limit, args.values or args.points, team, _run_options(args), say))


def _sample(args: Namespace, _: Team) -> int:
    study = _study(args)
    from fgl_fenics.jobs.preview import sample

    table, path = sample(study, args.length_scales, args.count, args.out, args.overwrite)
    console.show_table(table)
    say(f"\nPicture: {path}. The designs lie beside it, for `fgl analyze --design`.")
    return 0


def _check(args: Namespace, _: Team) -> int:
    reading = read_case(args.case, _overrides(args))
    if reading.faults and reading.spec:
        from fgl_fenics.jobs.preview import check_refused

        for line in check_refused(reading, args.out, args.overwrite):
            say(line)
    study = _study(args, reading)
    from fgl_fenics.jobs.preview import check

    say(
        f"{study.title}: no faults. "
        f"{_size(study)}, and {study.part.elements(study.spec.stress_mesh):,} on the stress mesh."
    )
    for line in check(study, args.out, args.overwrite):
        say(line)
    return 0


def _init(args: Namespace, _: Team) -> int:
    if args.name is None:
        cases = shipped_cases()
        for name, path in cases.items():
            say(f"{name:{max(map(len, cases))}}  {read_document(path)['title']}: {lesson_of(path)}")
        say("\nCopy one with `fgl init NAME`.")
        return 0
    source = find_shipped(args.name)
    target = args.output or Path(source.name)
    if target.exists():
        raise InputError(f"{target}: exists already. Give another name with -o.")
    copies = {target: source} | {target.with_name(path.name): path for path in drawings_of(source)}
    for path, original in copies.items():
        if path.exists() and not (path.is_file() and path.read_bytes() == original.read_bytes()):
            raise InputError(f"{path}: exists already, and the case needs that name. Use another folder, with -o.")
    for path, original in copies.items():
        with replacing(path) as draft:
            draft.write_bytes(original.read_bytes())
    say(f"Wrote {' and '.join(map(str, copies))}. Edit it, then: fgl check {shlex.quote(str(target))}")
    return 0


def _verify(args: Namespace, _: Team) -> int:
    from fgl_fenics.jobs.verify import store, verify

    result = Stored.open(args.result)
    found = verify(result, args.fillet, args.levels, lambda count: say(f"solving for {count:,} unknowns"))
    for table in wording.verification_tables(result.study.labels, found):
        console.show_table(table)
    say("\n".join(["", *found["notes"]]))
    store(result, found)
    say(f"Added to {result.path / 'report.html'} and verification.json.")
    return 1 if any(limit["holds"] is False for limit in found["constraints"]) else 0


def _export(args: Namespace, _: Team) -> int:
    from fgl_fenics.jobs.export import export

    result = Stored.open(args.result)
    path, notes = export(result, args.format, args.output, args.depth, args.fillet, _overrides(args), args.overwrite)
    say("\n".join([*notes, f"Wrote {path}"]))
    return 0


def _view(args: Namespace, _: Team) -> int:
    from fgl_fenics.results.viewer import require_a_display, show

    result = Stored.open(args.result)
    require_a_display()
    show(result, args.load_case, None, window=True)
    return 0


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
