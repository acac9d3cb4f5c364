"""How far a lattice's struts lean from the direction in which it is printed.

Struts are an array (struts, 2, 4), which holds x, y, z and the radius for each of a strut's two ends. The bed is the
plane across the build direction on which the part's lowest point rests.
"""

from typing import Any

import numpy as np

from fgl_fenics.case.schema import Spec
from meshing.arrays import Floats
from meshing.spatial.graph import Graph

LIMIT = 45.0  # degrees, up to which a strut prints without support
_ROUNDING = 0.01  # degrees, so that a strut at exactly the limit keeps it
_INSET_SLACK = 1.02  # the struts along the part's lowest face lie at its inset, give or take this


def _build_direction(spec: Spec) -> Floats:
    """The direction in which the print grows, as a unit vector. By default it is z."""
    direction = np.array(spec.output.build_direction or (0, 0, 1), dtype=float)
    direction /= np.abs(direction).max()  # or a huge one would overflow
    return np.asarray(direction / np.linalg.norm(direction))


def _chords(struts: Floats) -> Floats:
    """The vector from each strut's first end to its second."""
    return np.asarray(struts[:, 1, :3] - struts[:, 0, :3])


def leans(spec: Spec, graph: Graph, struts: Floats) -> Floats:
    """The angle in degrees from the build direction of each of the struts (n, 2, 4); zero if it lies on the bed."""
    up = _build_direction(spec)
    heights = struts[..., :3] @ up
    bed = min([heights.min(), *((solid.points @ up).min() for solid in graph.solids)])
    on_bed = (heights - bed <= np.maximum(struts[..., 3], _INSET_SLACK * graph.inset)).all(axis=1)
    cosines = np.abs(_chords(struts) @ up) / np.linalg.norm(_chords(struts), axis=1)
    return np.where(on_bed, 0.0, np.degrees(np.arccos(cosines.clip(max=1))))


def overhang(spec: Spec, graph: Graph, struts: Floats) -> dict[str, Any]:
    """How many struts lean beyond the `LIMIT`, as result.json has it under "overhang"."""
    too_flat = leans(spec, graph, struts) > LIMIT + _ROUNDING
    lengths = np.linalg.norm(_chords(struts), axis=1)
    return {
        "build_direction": _build_direction(spec).tolist(),
        "limit": LIMIT,
        "struts": int(too_flat.sum()),
        "of_struts": len(struts),
        "length_share": float(lengths[too_flat].sum() / lengths.sum()),
    }
