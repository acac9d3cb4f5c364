"""Resuming a search that was stored in format 1. That format differs from the present one in three ways.

- A stored case has no key `optimizer.exact_ranking`, because its search always ranked designs by exact solves.
- A stored case holds the arcs of a drawing as straight chords.
- The gradient search's variables are always the amplitudes of the random fields' smooth modes (`SmoothSpace`), which
  are eigenvectors of their correlation. The present search uses those only on a small bare lattice with no fillets,
  and filtered variables (`FilteredSpace`) on any other part.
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

# The keys that format 1 lacks, and the values that its searches behaved as. `ranks_exactly` says the same of a `Spec`.
IMPLIED_KEYS = {"optimizer.exact_ranking": True}

_SAME_CURVE = 0.1  # mm: two outlines are the same if the Hausdorff distance between them is within this
_CHORD_ERROR = 0.01  # mm, with which arcs are traced to compare them


def fill_implied_keys(document: Document) -> None:
    """Add to a stored case the keys that format 1 leaves out."""
    for key, value in IMPLIED_KEYS.items():
        table, name = key.split(".")
        document.setdefault(table, {}).setdefault(name, value)


def ranks_exactly(stored: Spec) -> bool:
    """Whether the search of a stored case ranks its designs by exact solves.

    A `Spec` gives a missing key the schema's default, and not the value in `IMPLIED_KEYS`. So this asks whether the key
    was written at all.
    """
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

    The resumed search then has the very geometry that it began with. Format 1 has neither the key `lattice.wall` nor
    the key `units`, which chooses a system of measurement. So a case that sets either is left as it is.
    """
    drawing = spec.lattice.drawing
    stored_drawing = stored.lattice.drawing
    if spec.lattice.wall or spec.units or not drawing or not stored_drawing:
        return spec
    if drawing == stored_drawing or not _trace_same_curves(drawing, stored_drawing):
        return spec
    # `drawing` is a read-only view of the field `outline`, for an outline that is plane. So `outline` is replaced.
    lattice = spec.lattice.model_copy(update={"outline": stored.lattice.outline})
    return spec.model_copy(update={"lattice": lattice})


def migrate_state(state: SearchState, study: Study) -> None:
    """Restart a stored gradient search, in place, if the part is now searched in other variables.

    A gradient search is resumed by replay: its routine runs again, and is answered from the stored iterates with no
    solves. Iterates in the amplitudes of modes cannot answer a routine in filtered variables. So they are turned into
    designs and added to the history, a few iterates to each row or "generation". The iterates are then discarded, and
    the gradient search starts anew.
    """
    gradient_state = state.optimizers[-1]
    if not isinstance(gradient_state, GradientState) or not gradient_state.histories:
        return
    follows_genetic_algorithm = len(state.optimizers) > 1
    if follows_genetic_algorithm and state.budget_used.generations < study.spec.optimizer.generations:
        return  # the genetic algorithm goes on, and the search drops these iterates
    problem = DesignProblem(study.part, study.goal)
    if isinstance(problem.smooth_space, SmoothSpace):
        return  # this part is still searched in modes, so its iterates can be replayed
    modal_space = problem.space.smooth_space()  # the variables that the stored iterates are in
    for generation in gradient_state.generations(modal_space.design):
        state.record.add(generation, study)
    gradient_state.histories = []
