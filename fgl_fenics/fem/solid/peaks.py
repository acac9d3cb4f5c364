"""The highest stress in each strut of a solid model, as a mean over a small ball that is centred on its surface.

The stress at a point would not do: at a crotch it is singular, and grows without limit as the grid is refined.
The stress is first read at single points just under the surface. The mean is then taken only where that is highest.

Struts are arrays (struts, 2 ends, 4), with x, y, z and the radius at each end. A half of a strut runs from one of its
ends to its middle.
"""

from collections.abc import Callable

import numpy as np

from fgl_fenics.fem.solid.hexahedron import samples
from fgl_fenics.materials.linear_elastic import LinearElastic
from fgl_fenics.materials.stress import von_mises_of_tensors
from meshing.arrays import Floats
from meshing.spatial.union import across

BALL = 1 / 3  # the ball's radius over the strut's
_CENTROID_DEPTH = 3 / 8 * BALL  # in strut radii: the centroid of a hemisphere is at 3/8 of its radius
_ALONG = (1 - np.cos(np.pi * (np.arange(48) + 0.5) / 48)) / 2  # the places along a strut, closer towards its ends
_AROUND = np.linspace(0, 2 * np.pi, 20, endpoint=False)
_CANDIDATES = 12  # balls in each half of a strut
_BATCH = 100  # struts that are worked on at once

_CUBE = 2 * samples(6) - 1
_IN_BALL = _CUBE[np.linalg.norm(_CUBE, axis=1) < 0.95]  # the points of the unit ball over which the mean is taken

type Gradients = Callable[[Floats], tuple[Floats, Floats]]  # from points to the displacement's gradient, and the fill


def _peaks(struts: Floats, gradients_at: Gradients, material: LinearElastic) -> Floats:
    """`peaks` for one batch of struts. A spoke is the vector from a strut's axis to a point of its surface."""
    halves = 2 * len(struts)
    axis = struts[:, :1] + _ALONG[:, None] * (struts[:, 1:] - struts[:, :1])
    outward = np.column_stack([np.cos(_AROUND), np.sin(_AROUND)]) @ across(struts[:, 1, :3] - struts[:, 0, :3])
    spokes = (axis[:, :, None, 3:] * outward[:, None]).reshape(halves, -1, 3)
    surface = np.repeat(axis[..., :3], len(_AROUND), axis=1).reshape(spokes.shape) + spokes

    gradients, _ = gradients_at((surface - _CENTROID_DEPTH * spokes).reshape(-1, 3))
    under_surface = von_mises_of_tensors(material.stress_in_space(gradients)).reshape(halves, -1)
    candidates = np.arange(halves)[:, None], np.argsort(-under_surface, axis=1)[:, :_CANDIDATES]

    radii = BALL * np.linalg.norm(spokes[candidates], axis=-1)
    points = surface[candidates][..., None, :] + radii[..., None, None] * _IN_BALL
    gradients, fill = gradients_at(points.reshape(-1, 3))
    fill = fill.reshape(-1, 1, len(_IN_BALL))
    means = fill / fill.sum(axis=-1, keepdims=True).clip(1e-9) @ gradients.reshape(len(fill), -1, 9)
    stress = material.stress_in_space(means.reshape(-1, 2, _CANDIDATES, 3, 3))
    return np.asarray(von_mises_of_tensors(stress).max(axis=-1))


def peaks(struts: Floats, gradients_at: Gradients, material: LinearElastic) -> Floats:
    """The highest von Mises stress in each half of each strut, (struts, 2)."""
    batches = np.array_split(struts, len(struts) // _BATCH + 1)
    return np.vstack([_peaks(batch, gradients_at, material) for batch in batches])
