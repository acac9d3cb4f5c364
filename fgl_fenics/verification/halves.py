"""A plane of symmetry runs through the middle of a strut or a wall, so half a model should have half of it."""

from collections.abc import Iterator

import numpy as np

from fgl_fenics.analysis.solved import Solved
from fgl_fenics.case.load_cases import applies
from meshing.arrays import quad_areas


def energy_on_cuts(solved: Solved) -> Iterator[tuple[int, float]]:
    """For each support that could be such a plane: its number, and the strain energy's share in what lies along it."""
    part, mesh = solved.model.part, solved.model.mesh
    lattice, corners, wall = part.lattice, solved.nodes[mesh.cells], part.spec.lattice.wall
    for index, support in enumerate(part.spec.support):
        picked, axis = part.sites.pick(support.where), int(support.ux is None)
        points = part.sites.points[picked]
        slides = (support.ux, support.uy) in ((0, None), (None, 0)) and applies(support.load_case, solved.load_case)
        if not slides or len(points) < 2 or np.ptp(points[:, axis]) > 1e-3 * lattice.shortest:
            continue
        # Only the stress along the cut counts: that across it passes through a wall of any thickness.
        energy = quad_areas(corners) * (solved.stress[:, 1 - axis] ** 2)[mesh.cells].mean(axis=1) * mesh.material
        total = quad_areas(corners) * (solved.von_mises**2)[mesh.cells].mean(axis=1) @ mesh.material
        if wall and len(lattice.struts):
            centres = corners.mean(axis=1)
            along = ((centres > points.min(axis=0) - wall) & (centres < points.max(axis=0) + wall)).all(axis=1)
        else:
            struts = np.flatnonzero(np.isin(lattice.struts, picked).all(axis=1))
            along = np.isin(mesh.owner, len(lattice.joints) + struts)
        yield index, float(energy[along].sum() / (total or 1))
