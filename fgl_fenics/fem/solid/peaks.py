"""The highest stress in struts. At a crotch it has no limit, so it is a mean over a ball on the strut's surface."""

from collections.abc import Callable

import numpy as np

from fgl_fenics.fem.solid.hexahedron import samples
from fgl_fenics.materials.linear_elastic import LinearElastic
from fgl_fenics.materials.stress import von_mises_of_tensors
from meshing.arrays import Floats
from meshing.spatial.union import across

BALL = 1 / 3  # its radius over the strut's
_ALONG = (1 - np.cos(np.pi * (np.arange(48) + 0.5) / 48)) / 2
_TURNS = np.linspace(0, 2 * np.pi, 20, endpoint=False)
_TRIED = 12  # balls in each half, where the stress just under the surface is highest
_BLOCK = 100  # struts

_CUBE = 2 * samples(6) - 1
_IN_BALL = _CUBE[np.linalg.norm(_CUBE, axis=1) < 0.95]

type Strains = Callable[[Floats], tuple[Floats, Floats]]  # at points: the displacement's gradient, and the fill


def _von_mises(gradients: Floats, material: LinearElastic) -> Floats:
    return von_mises_of_tensors(material.stress_in_space(gradients))


def _peaks(struts: Floats, strains: Strains, material: LinearElastic) -> Floats:
    axis = struts[:, :1] + _ALONG[:, None] * (struts[:, 1:] - struts[:, :1])
    outward = np.column_stack([np.cos(_TURNS), np.sin(_TURNS)]) @ across(struts[:, 1, :3] - struts[:, 0, :3])
    spokes = (axis[:, :, None, 3:] * outward[:, None]).reshape(2 * len(struts), -1, 3)
    surface = np.repeat(axis[..., :3], len(_TURNS), axis=1).reshape(spokes.shape) + spokes
    rough = _von_mises(strains((surface - 3 / 8 * BALL * spokes).reshape(-1, 3))[0], material).reshape(len(spokes), -1)
    best = np.arange(len(spokes))[:, None], np.argsort(-rough, axis=1)[:, :_TRIED]
    points = surface[best][..., None, :] + BALL * np.linalg.norm(spokes[best], axis=-1)[..., None, None] * _IN_BALL
    gradients, fill = strains(points.reshape(-1, 3))
    fill = fill.reshape(-1, 1, len(_IN_BALL))
    means = fill / fill.sum(axis=-1, keepdims=True).clip(1e-9) @ gradients.reshape(len(fill), -1, 9)
    return np.asarray(_von_mises(means.reshape(-1, 2, _TRIED, 3, 3), material).max(axis=-1))


def peaks(struts: Floats, strains: Strains, material: LinearElastic) -> Floats:
    """(struts, 2): von Mises's stress in each half, for a Young's modulus of 1."""
    return np.vstack([_peaks(block, strains, material) for block in np.array_split(struts, len(struts) // _BLOCK + 1)])
