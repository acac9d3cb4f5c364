"""Whether a case that states no units was probably written in other ones."""

from fgl_fenics.case.schema import Spec

_SMALLEST_CELL = 0.2  # mm: no printer makes a smaller one


def looks_like_metres(spec: Spec) -> bool:
    """Whether its cells are too small to be meant in millimetres."""
    return max(spec.lattice.size) < _SMALLEST_CELL
