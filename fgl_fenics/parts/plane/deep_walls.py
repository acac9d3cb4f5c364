"""Struts that are far deeper than thick bend in plane strain, whatever the part as a whole does.

Plane strain is stiffer by nu² / (1 - nu²), and only the struts' bending gains that. A strut's bending energy is taken
as what is left of its integral of stress², once the term that is due to its mean stress is taken out.
"""

import numpy as np

from fgl_fenics.analysis.solved import Solved
from meshing.arrays import quad_areas

_DEEP = 10  # the depth over the mean thickness, from which a strut counts as deep
_TO_FIRST_GAUSS_POINT = np.array([[2 + 3**0.5, 1, 2 - 3**0.5, 1]]) / 6  # weights on a quadrilateral's corners
_TO_GAUSS_POINTS = np.vstack([np.roll(_TO_FIRST_GAUSS_POINT, k) for k in range(4)])
_IN_PLANE_NORM = [1, 1, 0, 2**0.5]  # on xx, yy, zz and xy: the squares then sum to the tensor's norm in the plane


def plane_strain_stiffening(solved: Solved) -> float:
    """The fraction by which plane strain would stiffen the part. It is zero unless deep struts are in plane stress."""
    spec, mesh = solved.model.spec, solved.model.mesh
    if spec.material.plane == "strain" or spec.lattice.depth < _DEEP * solved.values[0].mean():
        return 0.0
    # Each element's strut. It is negative in a joint, a solid area or a plug, as `Mesh.owner` numbers the joints first.
    strut = mesh.owner - len(solved.model.part.lattice.joints)
    in_strut = strut >= 0
    areas = quad_areas(solved.nodes[mesh.cells])
    stress = _TO_GAUSS_POINTS @ (solved.stress * _IN_PLANE_NORM)[mesh.cells]
    energies = areas * (stress**2).sum(axis=2).mean(axis=1) * mesh.material
    if not in_strut.any() or not energies.sum():
        return 0.0
    integrals = (areas[:, None] * stress.mean(axis=1))[in_strut]
    strut_integrals = np.array([np.bincount(strut[in_strut], component) for component in integrals.T])
    strut_areas = np.bincount(strut[in_strut], areas[in_strut])
    bending = energies[in_strut].sum() - ((strut_integrals**2).sum(axis=0) / strut_areas).sum()
    outside_joints = energies[in_strut | (mesh.owner < 0)].sum()
    nu = spec.material.poissons_ratio
    return float(bending / outside_joints * nu**2 / (1 - nu**2))
