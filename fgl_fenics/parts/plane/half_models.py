"""A plane of symmetry runs through the middle of a strut or a wall, so half a model should have only half of that."""

from collections.abc import Iterator

import numpy as np

from fgl_fenics.analysis.solved import Solved
from fgl_fenics.case.load_cases import applies
from fgl_fenics.case.places import Place, members
from meshing.arrays import Mask, quad_areas

_STRAIGHT = 1e-3  # of the shortest strut: points that stray no more from a line lie on it


def _elements_on_cut(solved: Solved, where: Place, across: int) -> Mask:
    """The elements along a place, if that is a straight row of sites across an axis. Otherwise there are none."""
    part, mesh = solved.model.part, solved.model.mesh
    lattice, wall = part.lattice, part.spec.lattice.wall
    picked = part.sites.pick(where)
    points = part.sites.points[picked]
    if len(points) < 2 or np.ptp(points[:, across]) > _STRAIGHT * lattice.shortest:
        return np.zeros(len(mesh.cells), dtype=bool)
    if wall and len(lattice.struts):
        centres = solved.nodes[mesh.cells].mean(axis=1)
        return np.asarray(((centres > points.min(axis=0) - wall) & (centres < points.max(axis=0) + wall)).all(axis=1))
    struts = np.flatnonzero(np.isin(lattice.struts, picked).all(axis=1))
    # `Mesh.owner` numbers the joints first, and then the struts.
    return np.isin(mesh.owner, len(lattice.joints) + struts)


def energy_on_cuts(solved: Solved) -> Iterator[tuple[int, float]]:
    """For each support that could be a plane of symmetry: its number, and the fraction of the strain energy along it.

    Such a support holds a straight row of sites across that row, and lets it slide.
    """
    mesh = solved.model.mesh
    for index, support in enumerate(solved.model.spec.support):
        slides = (support.ux, support.uy) in ((0, None), (None, 0))
        if not slides or not applies(support.load_case, solved.load_case):
            continue
        across, along = (1, 0) if support.ux is None else (0, 1)
        on_cut = np.any([_elements_on_cut(solved, member, across) for member in members(support.where)], axis=0)
        if not on_cut.any():
            continue
        # Only the stress along the cut counts: that across it passes through a wall of any thickness.
        areas = quad_areas(solved.nodes[mesh.cells])
        # Squared stress stands for the density of strain energy, as the modulus cancels in the ratio.
        energy = areas * (solved.stress[:, along] ** 2)[mesh.cells].mean(axis=1) * mesh.material
        total = areas * (solved.von_mises**2)[mesh.cells].mean(axis=1) @ mesh.material
        yield index, float(energy[on_cut].sum() / (total or 1))
