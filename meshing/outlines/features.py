"""A solid's smooth faces and round holes, which a case names by a point."""

from dataclasses import dataclass

from meshing.arrays import Floats, Ints
from meshing.outlines.shell import Shell


@dataclass(frozen=True, eq=False)
class SmoothFace:
    """A face of a solid."""

    triangles: Ints  # indices of the shell's faces
    kind: str  # such as "plane" or "cylinder"
    area: float
    point: Floats  # on it, well away from its edges


@dataclass(frozen=True, eq=False)
class RoundHole:
    """A cylindrical bore of one diameter."""

    triangles: Ints  # those of its wall
    center: Floats  # on its axis, half way along it
    axis: Floats  # a unit vector
    diameter: float
    length: float


class Features:
    """The faces and holes of one solid, in its own unit."""

    def __init__(self, shell: Shell) -> None:
        self._shell = shell

    @property
    def holes(self) -> list[RoundHole]:
        raise NotImplementedError

    def faces(self, angle: float | None = None) -> list[SmoothFace]:
        """All of them, with the largest first."""
        raise NotImplementedError

    def hole_at(self, point: Floats) -> RoundHole | None:
        """The hole around a point, or else the nearest. None if there is no hole."""
        raise NotImplementedError

    def face_at(self, point: Floats, angle: float | None = None) -> SmoothFace:
        """The face nearest to a point."""
        raise NotImplementedError


def features_of(shell: Shell) -> Features:
    """The features of a solid."""
    return Features(shell)
