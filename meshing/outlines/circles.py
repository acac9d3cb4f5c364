"""Tells which rings of a drawing are circles, whether they are drawn as arcs or as many lines."""

from typing import NamedTuple

import numpy as np

from meshing.arrays import Floats
from meshing.outlines.outline import Ring
from meshing.outlines.wall_seeds import WIDEST_FACET

_ROUNDNESS = 0.01  # of the radius: how far off the circle a point may lie


class Circle(NamedTuple):
    """A circle in the plane."""

    center: Floats
    diameter: float


def circle_of(ring: Ring) -> Circle | None:
    """The circle through a ring's corners and along its arcs. None if there is none, or the ring has long sides."""
    points = ring.polygon(turn=np.pi / 16)
    middle = points.mean(axis=0)
    offsets = points - middle
    columns = np.column_stack([2 * offsets, np.ones(len(points))])
    center = middle + np.linalg.lstsq(columns, (offsets**2).sum(axis=1))[0][:2]  # Kasa's fit
    radii = np.linalg.norm(points - center, axis=1)
    radius = float(radii.mean())
    longest_side = np.linalg.norm(points - np.roll(points, 1, axis=0), axis=1).max()
    if np.abs(radii - radius).max() > _ROUNDNESS * radius or longest_side > 2 * radius * np.sin(WIDEST_FACET / 2):
        return None
    return Circle(center, 2 * radius)
