"""Walls that are far deeper than thick bend in plane strain, whatever the part as a whole does."""

import numpy as np

from fgl_fenics.analysis.solved import Solved
from meshing.arrays import quad_areas

_DEEP = 10  # depth over thickness
_GAUSS = np.array([[2 + 3**0.5, 1, 2 - 3**0.5, 1]]) / 6  # from a quadrilateral's corners to its first Gauss point


def stiffening(solved: Solved) -> float:
    """The share by which plane stress may be too soft: nu^2 / (1 - nu^2) of the energy in the struts' bending."""
    spec, mesh = solved.model.spec, solved.model.mesh
    if spec.material.plane == "strain" or spec.lattice.depth < _DEEP * solved.values[0].mean():
        return 0.0
    strut, areas = mesh.owner - len(solved.model.part.lattice.joints), quad_areas(solved.nodes[mesh.cells])
    to_points = np.vstack([np.roll(_GAUSS, k) for k in range(4)])
    stress = to_points @ (solved.stress * [1, 1, 0, 2**0.5])[mesh.cells]
    squares, own = areas * (stress**2).sum(axis=2).mean(axis=1) * mesh.material, strut >= 0
    if not own.any() or not squares.sum():
        return 0.0
    sums = np.array([np.bincount(strut[own], each) for each in (areas[:, None] * stress.mean(axis=1))[own].T])
    bending = squares[own].sum() - ((sums**2).sum(axis=0) / np.bincount(strut[own], areas[own])).sum()
    nu = spec.material.poissons_ratio
    return float(bending / squares[own | (mesh.owner < 0)].sum() * nu**2 / (1 - nu**2))
