"""Taking up a search where its folder left off."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from fgl_fenics.case import places
from fgl_fenics.case.document import read_document
from fgl_fenics.case.schema import PLACED
from fgl_fenics.design.outline import drawn_rings
from fgl_fenics.errors import InputError
from fgl_fenics.results.folder import CHECKPOINT, PREVIOUS, RECORD, Folder
from fgl_fenics.results.record import Stored, stored_study
from fgl_fenics.search import checkpoint
from fgl_fenics.search.state import SearchState
from fgl_fenics.study.study import Study

_SAME_CURVE = 0.1  # mm


def _same_outline(first: places.Outline | None, second: places.Outline | None) -> bool:
    """Format 1 holds a drawing's arcs as chords."""
    import shapely

    if not first or not second:
        return False
    a, b = (
        shapely.MultiLineString([np.vstack([r.polygon(0.01), r.points[:1]]) for r in drawn_rings(each)])
        for each in (first, second)
    )
    return bool(a.buffer(_SAME_CURVE).covers(b) and b.buffer(_SAME_CURVE).covers(a))


def as_begun(folder: Folder, study: Study) -> Study:
    """With what the search took from the release that began it: its cells, its drawing's chords, and its defaults."""
    with suppress(InputError):  # the checkpoint itself says what else has changed
        begun, spec = stored_study(folder.path, {}, study.functions), study.spec
        if "hourglass_control" not in spec.analysis.model_fields_set:
            control = {"hourglass_control": begun.spec.analysis.hourglass_control}
            spec = spec.model_copy(update={"analysis": spec.analysis.model_copy(update=control)})
        if "exact_ranking" not in spec.optimizer.model_fields_set:  # format 1 has no such key, and ranks exactly
            old = begun.spec.optimizer
            ranking = {"exact_ranking": old.exact_ranking or "exact_ranking" not in old.model_fields_set}
            spec = spec.model_copy(update={"optimizer": spec.optimizer.model_copy(update=ranking)})
        table, before = spec.lattice, begun.spec.lattice
        if (
            not table.wall
            and table.drawing != before.drawing
            and not spec.units
            and _same_outline(table.drawing, before.drawing)
        ):
            spec = spec.model_copy(update={"lattice": table.model_copy(update={"outline": before.outline})})
        now, then = (checkpoint.identity(each) for each in (replace(study, part=study.part.with_spec(spec)), begun))
        same = all(now.get(name) == then.get(name) for name in ("lattice", "design", *PLACED))
        return replace(study, part=(begun if same else study).part.with_spec(spec))
    return study


def restore(folder: Folder, study: Study, warnings: list[str]) -> SearchState | None:
    """None if the search never began."""
    stored = [name for name in (CHECKPOINT, PREVIOUS) if name in folder.held()]
    for name in stored:
        try:
            state = checkpoint.restore(folder.path / name, study)
        except checkpoint.Damaged:
            warnings.append(f"{name} was damaged, so the search went on from the checkpoint before it.")
            continue
        if warnings:  # or the damaged one would replace the sound one
            (folder.path / CHECKPOINT).unlink()
        return state
    if stored or folder.held():
        what = "its checkpoints are damaged" if stored else "it has no checkpoint"
        raise InputError(f"{folder.path}: cannot be resumed: {what}. Start again with --overwrite, or another --out.")
    return None


def is_written(folder: Folder, study: Study) -> bool:
    """Whether the folder holds a finished result of this very case."""
    if not {RECORD, "case.toml"} <= set(folder.held()):
        return False
    stored = read_document(folder.path / "case.toml")
    stored["format"] = study.spec.format
    stored.setdefault("optimizer", {}).setdefault("exact_ranking", True)
    return stored == study.document() and bool(Stored.open(folder.path).record["finished"])
