"""One solve of an exact shape."""

from dataclasses import dataclass

from fgl_fenics.analysis.solved import Analysis


@dataclass(frozen=True, eq=False)
class Level:
    degree: int
    size: int  # its elements or, in space, its unknowns
    analysis: Analysis
    responses: dict[str, float]
