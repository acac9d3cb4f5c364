"""Resuming a search that began on other triangles of the same STEP file.

Earlier releases meshed a STEP file more coarsely, and kept no CAD faces. Their checkpoints remember a digest of those
triangles, which the result folder holds as its outline.
"""

import numpy as np

from fgl_fenics.case.schema import Spec
from meshing.outlines.shell import Shell
from meshing.outlines.topology import sides_of

_OUR_CHORDS = 0.04  # mm: the earlier points are on the true surface, and so within this of the present triangles
_LARGE_PART_CHORDS = 4e-4  # of the diagonal, for a part that is so large that this is more
_EARLIER_CHORDS = 0.005  # of the diagonal: how far the earlier triangles may be from the true surface
_VOLUME_ERROR = 0.005  # each of the two is within 0.2 % of the true volume


def _euler_characteristic(shell: Shell) -> int:
    """Points less edges plus faces, which each hole through a solid lowers by two."""
    edges = int(sides_of(shell.faces).edge.max()) + 1
    return len(shell.points) - edges + len(shell.faces)


def is_same_solid(present: Shell, earlier: Shell, mm_per_unit: float) -> bool:
    """Whether two shells differ only in how one solid's faces are split into triangles."""
    diagonal = float(np.linalg.norm(np.ptp(present.bounds, axis=0)))
    our_chords = max(_OUR_CHORDS / mm_per_unit, _LARGE_PART_CHORDS * diagonal)
    return bool(
        abs(earlier.volume / present.volume - 1) < _VOLUME_ERROR
        and _euler_characteristic(earlier) == _euler_characteristic(present)
        and np.abs(present.distance(earlier.points)).max() < our_chords
        and np.abs(earlier.distance(present.points)).max() < _EARLIER_CHORDS * diagonal
    )


def with_stored_triangles(spec: Spec, stored: Spec) -> Spec:
    """The case with the stored outline in the place of its own, if that is an earlier mesh of the same STEP file."""
    present = spec.lattice.surface
    earlier = stored.lattice.surface
    if present is None or earlier is None or present.cad_faces is None or earlier.cad_faces is not None:
        return spec
    if not is_same_solid(present, earlier, spec.unit.mm_per_unit):
        return spec
    return spec.model_copy(update={"lattice": spec.lattice.model_copy(update={"outline": earlier})})
