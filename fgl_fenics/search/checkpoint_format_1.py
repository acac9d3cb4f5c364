"""Resuming a search that was stored in format 1. That format differs from the present one in three ways.

- It has no key `optimizer.exact_ranking`, and always ranks designs exactly.
- Its case holds the arcs of a drawing as chords.
- Its gradient search works in the kernel's modes on every lattice, and not only on small plain ones.
"""

import numpy as np

from fgl_fenics.case.document import Document
from fgl_fenics.case.places import Outline
from fgl_fenics.case.schema import Spec
from fgl_fenics.design.outline import drawn_rings
from fgl_fenics.fields.space import SmoothSpace
from fgl_fenics.optimizers.gradient_search import GradientState
from fgl_fenics.search.design_problem import DesignProblem
from fgl_fenics.search.state import SearchState
from fgl_fenics.study.study import Study

IMPLIED_KEYS = {"optimizer.exact_ranking": True}  # what a stored case means by leaving these out

_SAME_CURVE = 0.1  # mm: two outlines are the same if neither is anywhere further from the other
_CHORD_ERROR = 0.01  # mm, with which arcs are traced to compare them


def fill_implied_keys(document: Document) -> None:
    """Add to a stored case the keys that format 1 leaves out."""
    for key, value in IMPLIED_KEYS.items():
        table, name = key.split(".")
        document.setdefault(table, {}).setdefault(name, value)


def ranks_exactly(stored: Spec) -> bool:
    """Whether the search of a stored case ranks its designs by exact solves."""
    settings = stored.optimizer
    return settings.exact_ranking or "exact_ranking" not in settings.model_fields_set


def _trace_same_curves(first: Outline, second: Outline) -> bool:
    """Whether two outlines are the same but for how their arcs are split into chords."""
    import shapely

    def curves(outline: Outline) -> shapely.MultiLineString:
        closed = [np.vstack([ring.polygon(_CHORD_ERROR), ring.points[:1]]) for ring in drawn_rings(outline)]
        return shapely.MultiLineString(closed)

    first_curves = curves(first)
    second_curves = curves(second)
    covers_second = first_curves.buffer(_SAME_CURVE).covers(second_curves)
    return bool(covers_second and second_curves.buffer(_SAME_CURVE).covers(first_curves))


def with_stored_chords(spec: Spec, stored: Spec) -> Spec:
    """The case with the stored outline in the place of its own, if they are the same drawing.

    Format 1 has neither walls nor units, so a case with either is left as it is.
    """
    drawing = spec.lattice.drawing
    stored_drawing = stored.lattice.drawing
    if spec.lattice.wall or spec.units or not drawing or not stored_drawing:
        return spec
    if drawing == stored_drawing or not _trace_same_curves(drawing, stored_drawing):
        return spec
    lattice = spec.lattice.model_copy(update={"outline": stored.lattice.outline})
    return spec.model_copy(update={"lattice": lattice})


def migrate_state(state: SearchState, study: Study) -> None:
    """Close any iteration histories that cannot be replayed, as the lattice is now searched in other variables.

    Their iterates join the stored record, and the gradient search starts anew.
    """
    gradient_state = state.optimizers[-1]
    if not isinstance(gradient_state, GradientState) or not gradient_state.histories:
        return
    follows_genetic_algorithm = len(state.optimizers) > 1
    if follows_genetic_algorithm and state.budget_used.generations < study.spec.optimizer.generations:
        return  # the genetic algorithm goes on, and the search drops these iterates
    problem = DesignProblem(study.part, study.goal)
    if isinstance(problem.smooth_space, SmoothSpace):
        return
    modal_space = problem.space.smooth_space()
    for generation in gradient_state.generations(modal_space.design):
        state.record.add(generation, study)
    gradient_state.histories = []
