"""Compute `reference_cells.TABLE` on curved tetrahedra: python -m harness.periodic_cells [CELL ...]

The cells have the mirror planes of a cube, so an eighth of one is solved. Under a normal strain, each face stays
plane and slides freely. Under a shear in x and y, the faces across those axes are planes of antisymmetry: they are
held along themselves, and free along their normals. Twice the energy per volume is then C11, 3 (C11 + 2 C12) or G.
"""

import argparse

import numpy as np

from harness.reference_cells import NU, TABLE, cube
from harness.tetrahedra.elasticity import Body, ConstrainedSystem
from harness.tetrahedra.mesh import mesh_of
from harness.tetrahedra.shape import Box, Shape

FINENESS = (1.0, 1.6)
_EIGHTH = Box((0, 0, 0), (0.5, 0.5, 0.5))
_VOLUME = 0.5**3

# The components of the displacement that are held on the faces across x, y and z.
_NORMAL = ([0], [1], [2])
_SHEAR = ([1, 2], [0, 2], [2])


def eighth_of(name, radius):
    """The struts that lie in the eighth. A mirror image of one adds no material to it."""
    ends = cube(name).ends
    ends = ends[(_EIGHTH.distance(ends) < 1e-9).all(axis=1)]
    return Shape(np.pad(ends, [(0, 0), (0, 0), (0, 1)], constant_values=radius))


def _stiffnesses(body, components, strains):
    """Twice the energy per volume, under each mean strain."""
    is_held = np.zeros(body.points.shape, dtype=bool)
    for axis, held in enumerate(components):
        for corner in _EIGHTH:
            is_held[np.ix_(body.faces_on_plane(axis, corner[axis]).ravel(), held)] = True
    system = ConstrainedSystem(body.stiffness, is_held)
    energies = []
    for strain in strains:
        given = np.where(is_held, body.points @ strain, 0.0)
        u = system.solve(np.zeros(given.size), given).displacement.ravel()
        energies.append(u @ body.stiffness @ u / _VOLUME)
    system.close()
    return energies


def properties(shape, fineness):
    """The density, and E and G along the axes over the material's E."""
    body = Body(mesh_of(shape, fineness, within=_EIGHTH), 1.0, NU)
    c11, of_dilatation = _stiffnesses(body, _NORMAL, [np.diag([1.0, 0, 0]), np.eye(3)])
    (shear_modulus,) = _stiffnesses(body, _SHEAR, [np.array([[0, 0.5, 0], [0.5, 0, 0], [0, 0, 0]])])
    c12 = (of_dilatation / 3 - c11) / 2
    youngs_modulus = (c11 - c12) * (c11 + 2 * c12) / (c11 + c12)
    return np.array([body.volume / _VOLUME, youngs_modulus, shear_modulus])


def main():
    parser = argparse.ArgumentParser(description="Solve periodic cells on tetrahedra, and compare the stored table.")
    parser.add_argument("cells", nargs="*", choices=list(TABLE), help="by default, all")
    names = parser.parse_args().cells or TABLE
    print("The density, E and G, each with its change from the coarse mesh and the table's difference from it.")
    for name in names:
        for radius, *stored in TABLE[name]:
            shape = eighth_of(name, radius)
            coarse, fine = (properties(shape, fineness) for fineness in FINENESS)
            entries = (
                f"{value:.4g} ({value / before - 1:+.1%}, {old / value - 1:+.1%})"
                for value, before, old in zip(fine, coarse, stored, strict=True)
            )
            print(name, radius, *entries, sep="  ", flush=True)


if __name__ == "__main__":
    main()
