"""Round struts as closed tubes of triangles, which overlap where they meet.

They look like the united shape from outside, and cost next to nothing to make. Struts are an array (struts, 2, 4),
which holds x, y, z and the radius for each of a strut's two ends.
"""

from typing import NamedTuple

import numpy as np

from meshing.arrays import Floats, Ints
from meshing.outlines.shell import Shell


class Detail(NamedTuple):
    """How finely a tube is divided."""

    sides: int
    segments: int  # along the strut
    dome_rings: int  # that round off each end; with none it is flat

    @property
    def triangles(self) -> int:
        """The number of triangles in one tube."""
        bands = self.segments + 2 * self.dome_rings
        return 2 * self.sides * bands + 2 * (self.sides - 2)


# From the finest to the coarsest. As struts grow in number they shrink on the screen, so their roundness is given up
# before their segments, which show how they bend.
_DETAILS = (
    Detail(12, 8, 3),
    Detail(12, 4, 2),
    Detail(8, 4, 2),
    Detail(8, 4, 1),
    Detail(6, 4, 1),
    Detail(6, 4, 0),
    Detail(6, 3, 0),
    Detail(5, 2, 0),
    Detail(4, 2, 0),
    Detail(4, 1, 0),
    Detail(3, 1, 0),
)


class Tubes(NamedTuple):
    """The tubes' triangles, and the place of each of their points on the struts."""

    shell: Shell
    strut: Ints
    along: Floats  # from 0 at the strut's first end to 1 at its second

    def interpolate(self, at_ends: Floats) -> Floats:
        """The values at the points, from those at the struts' ends (struts, 2)."""
        return np.asarray((1 - self.along) * at_ends[self.strut, 0] + self.along * at_ends[self.strut, 1])


def finest_detail(struts: int, triangles: int, segments: int | None = None) -> Detail:
    """The finest detail at which so many struts take no more than so many triangles, or else the coarsest of all.

    Give the `segments` if their number is settled. One is enough at rest, for values that are linear along a strut.
    """
    details = [detail._replace(segments=segments or detail.segments) for detail in _DETAILS]
    return next((detail for detail in details if struts * detail.triangles <= triangles), details[-1])


def _profile(detail: Detail, shaft: Floats) -> tuple[Floats, Floats, Floats]:
    """For each ring of a tube: its share of the way along the strut, how far it lies beyond that, and its radius.

    The last two are in units of the strut's radius.
    """
    latitudes = np.pi / 2 * np.arange(1, detail.dome_rings + 1) / (detail.dome_rings + 0.5)
    along = np.pad(shaft, detail.dome_rings, mode="edge")
    angles = np.concatenate([-latitudes[::-1], np.zeros(len(shaft)), latitudes])
    return along, np.sin(angles), np.cos(angles)


def _faces(rings: int, sides: int) -> Ints:
    """The triangles of one tube whose points are numbered ring after ring. They run anticlockwise from outside."""
    here = np.arange(rings * sides).reshape(rings, sides)
    beside = np.roll(here, -1, axis=1)
    lower = np.stack([here[:-1], beside[:-1], beside[1:]], axis=-1).reshape(-1, 3)
    upper = np.stack([here[:-1], beside[1:], here[1:]], axis=-1).reshape(-1, 3)
    fan = np.array([[0, corner, corner + 1] for corner in range(1, sides - 1)])
    return np.vstack([fan[:, ::-1], lower, upper, here[-1][fan]])


def tubes(struts: Floats, detail: Detail, shares: Floats | None = None) -> Tubes:
    """A tube around each strut. Its section has the circle's perimeter, so on average it looks as wide.

    Its segments end at these `shares` of the way along the strut, which by default are evenly spaced.
    """
    if shares is None:
        shares = np.linspace(0, 1, detail.segments + 1)
    along, beyond, ring_radius = _profile(detail, shares)
    chords = struts[:, 1, :3] - struts[:, 0, :3]
    axis = chords / np.linalg.norm(chords, axis=1, keepdims=True)
    first = np.cross(axis, np.eye(3)[np.abs(axis).argmin(axis=1)])
    first /= np.linalg.norm(first, axis=1, keepdims=True)
    frames = np.stack([first, np.cross(axis, first), axis], axis=1)

    # One tube's points about their places on the axis, (rings, sides, 3), for a radius of 1 and in its own frame.
    angles = 2 * np.pi * np.arange(detail.sides) / detail.sides
    circle = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(detail.sides)]) / np.sinc(1 / detail.sides)
    local = ring_radius[:, None, None] * circle + beyond[:, None, None] * np.array([0, 0, 1])

    along_of_point = np.repeat(along, detail.sides)
    on_axis = struts[:, :1] + along_of_point[:, None] * (struts[:, 1:] - struts[:, :1])
    points = on_axis[..., :3] + on_axis[..., 3:] * (local.reshape(-1, 3) @ frames)
    points_per_tube = len(along_of_point)
    faces = _faces(len(along), detail.sides) + points_per_tube * np.arange(len(struts))[:, None, None]
    return Tubes(
        Shell(points.reshape(-1, 3), faces.reshape(-1, 3)),
        strut=np.repeat(np.arange(len(struts)), points_per_tube),
        along=np.tile(along_of_point, len(struts)),
    )


def with_solids(surface: Shell, solids: Shell) -> Shell:
    """One shell with the triangles of some tubes and then those of the solids, which are not united."""
    faces = np.vstack([surface.faces, solids.faces + len(surface.points)])
    return Shell(np.vstack([surface.points, solids.points]), faces)
