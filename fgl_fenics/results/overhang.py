"""How far a spatial lattice's struts lean from the direction in which it is printed."""

from typing import Any

import numpy as np

from fgl_fenics.parts.part import Part
from meshing.arrays import Floats

LIMIT = 45.0  # degrees
_ROUNDING = 0.01


def _direction(part: Part) -> Floats:
    given = np.array(part.spec.output.build_direction or (0, 0, 1), dtype=float)
    given /= np.abs(given).max()
    return np.asarray(given / np.linalg.norm(given))


def leans(part: Part, struts: Floats) -> Floats:
    """In degrees, for struts (n, 2, 4). One that lies on the bed has none."""
    up, graph = _direction(part), part.frame.graph
    heights, chords = struts[..., :3] @ up, struts[:, 1, :3] - struts[:, 0, :3]
    bed = min([heights.min(), *((solid.points @ up).min() for solid in graph.solids)])
    lying = (heights - bed <= np.maximum(struts[..., 3], 1.02 * graph.inset)).all(axis=1)
    return np.where(lying, 0.0, np.degrees(np.arccos((np.abs(chords @ up) / _lengths(struts)).clip(max=1))))


def _lengths(struts: Floats) -> Floats:
    return np.asarray(np.linalg.norm(struts[:, 1, :3] - struts[:, 0, :3], axis=1))


def overhang(part: Part, design: Floats) -> dict[str, Any]:
    """As result.json has it."""
    struts = part.frame.struts(part.variables.vertices(design))
    over, lengths = leans(part, struts) > LIMIT + _ROUNDING, _lengths(struts)
    return {
        "build_direction": _direction(part).tolist(),
        "limit": LIMIT,
        "struts": int(over.sum()),
        "of_struts": len(struts),
        "length_share": float(lengths[over].sum() / lengths.sum()),
    }
