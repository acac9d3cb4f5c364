"""A solid's smooth faces and round holes, which a case names by a point.

All is in the shell's own unit, and is found only when it is first asked for.
"""

from dataclasses import replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from meshing.arrays import Floats, Ints
from meshing.outlines.round_holes import RoundHole, find_holes
from meshing.outlines.shell import Shell
from meshing.outlines.smooth_faces import (
    SmoothFace,
    describe_faces,
    labels_by_angle,
    labels_from_cad,
    labels_from_mesh,
)
from meshing.outlines.surface import Surface, dots, norms

__all__ = ["Features", "RoundHole", "SmoothFace", "features_of"]

_SAME_CENTER = 10  # times the noise of the points
_BESIDE_WALL = 0.95  # of the way from a hole's centre to its wall


class Features:
    """The faces and holes of one solid, in its own unit.

    An `angle` is in degrees, and makes a face the region whose triangles meet at no more than that. Without one, a face
    is that of the CAD model. On a mesh it is then a plane, the wall of a hole, or a smooth region between those.
    """

    def __init__(self, shell: Shell) -> None:
        self._surface = Surface(shell)  # and not the shell, which could then never leave the cache
        self._divisions: dict[float | None, tuple[Ints, list[SmoothFace]]] = {}

    @cached_property
    def _surface_holes(self) -> list[RoundHole]:
        return find_holes(self._surface)

    @cached_property
    def _holes(self) -> list[RoundHole]:
        in_shell = self._surface.in_shell
        return [replace(hole, triangles=np.sort(in_shell[hole.triangles])) for hole in self._surface_holes]

    def _division(self, angle: float | None) -> tuple[Ints, list[SmoothFace]]:
        """The number of each triangle's face, and the faces by their numbers."""
        if angle not in self._divisions:
            surface = self._surface
            if angle is not None:
                labels = labels_by_angle(surface, angle)
            elif surface.cad_faces is not None:
                labels = labels_from_cad(surface, surface.cad_faces)
            else:
                labels = labels_from_mesh(surface, self._surface_holes)
            self._divisions[angle] = labels, describe_faces(surface, labels, self._surface_holes)
        return self._divisions[angle]

    @property
    def holes(self) -> list[RoundHole]:
        """All of them, with the widest first."""
        return list(self._holes)

    def faces(self, angle: float | None = None) -> list[SmoothFace]:
        """All of them, with the largest first."""
        _, faces = self._division(angle)
        return sorted(faces, key=lambda face: -face.area)

    @cached_property
    def _hole_arrays(self) -> tuple[Floats, Floats, Floats]:
        """The holes' centres, their axes, and their radii and half lengths."""
        centers = np.array([hole.center for hole in self._holes])
        axes = np.array([hole.axis for hole in self._holes])
        return centers, axes, np.array([[hole.diameter, hole.length] for hole in self._holes]) / 2

    def hole_at(self, point: Floats) -> RoundHole | None:
        """The hole around a point, or else the one with the nearest wall. None if there is no hole.

        Where holes cross, it is the one whose centre is nearest. If they share that too, the nearest wall decides.
        """
        if not self._holes:
            return None
        centers, axes, half_sizes = self._hole_arrays
        offsets = np.asarray(point, dtype=float) - centers
        along = dots(offsets, axes)
        past_wall = norms(offsets - along[:, None] * axes) - half_sizes[:, 0]
        past_end = (np.abs(along) - half_sizes[:, 1] - self._surface.noise).clip(0)
        from_wall = np.hypot(past_wall, past_end)
        is_around = (past_wall <= 0) & (past_end == 0)
        if is_around.any():
            from_center = np.where(is_around, norms(offsets), np.inf)
            from_wall[from_center > from_center.min() + _SAME_CENTER * self._surface.noise] = np.inf
        return self._holes[int(from_wall.argmin())]

    def point_in(self, hole: RoundHole) -> Floats:
        """A point that selects a hole. It is the centre, unless another hole has the same one."""
        centers, _, _ = self._hole_arrays
        if (norms(centers - hole.center) <= _SAME_CENTER * self._surface.noise).sum() == 1:
            return hole.center
        in_surface = self._surface_holes[self._holes.index(hole)].triangles
        beside_wall = hole.center + _BESIDE_WALL * (self._surface.centroids[in_surface] - hole.center)
        return next((point for point in beside_wall if self.hole_at(point) is hole), hole.center)

    def face_at(self, point: Floats, angle: float | None = None) -> SmoothFace:
        """The face nearest to a point."""
        labels, faces = self._division(angle)
        nearest, _ = self._surface.nearest(np.array([point], dtype=float))
        return faces[int(labels[nearest[0]])]


_KNOWN: WeakKeyDictionary[Shell, Features] = WeakKeyDictionary()


def features_of(shell: Shell) -> Features:
    """The features of a solid. They are kept for as long as the shell is."""
    if shell not in _KNOWN:
        _KNOWN[shell] = Features(shell)
    return _KNOWN[shell]
