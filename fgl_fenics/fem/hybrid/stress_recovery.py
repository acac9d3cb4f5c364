"""From the stress at the hybrid elements' Gauss points to the stress at the nodes.

The stress is not read at the corners themselves: at a skewed element's corner, the deformation gradient is least to
be trusted. It is extrapolated there, bilinearly, and then averaged over the elements that meet at each node.
"""

from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import csr_array, eye_array, kron

from fgl_fenics.fem.hybrid.unknowns import BASIX_ORDER
from meshing.mesh import Mesh

STRESS_POINTS = 0.5 + np.array([[-1, -1], [1, -1], [-1, 1], [1, 1]]) / np.sqrt(12)  # on the unit square

_matrices: WeakKeyDictionary[Mesh, csr_array] = WeakKeyDictionary()


def nodal_averaging(mesh: Mesh) -> csr_array:
    """The matrix from values at each element's `STRESS_POINTS` to values at the nodes. Plugs do not count.

    It is built once, and kept as long as the mesh is.
    """
    if mesh not in _matrices:
        _matrices[mesh] = csr_array(_corners_to_nodes(mesh) @ _points_to_corners(len(mesh.cells)))
    return _matrices[mesh]


def _points_to_corners(elements: int) -> csr_array:
    """The bilinear extrapolation from each element's Gauss points, at +-1 / sqrt(3), to its corners, at +-1."""
    along_one_axis = (1 + np.sqrt(3) * np.array([[1, -1], [-1, 1]])) / 2
    return kron(eye_array(elements), np.kron(along_one_axis, along_one_axis), format="csr")


def _corners_to_nodes(mesh: Mesh) -> csr_array:
    """The mean at each node over its elements' corners. A node that only plugs have gets zero."""
    nodes = mesh.cells[:, BASIX_ORDER].ravel()
    counts = np.repeat(mesh.material, 4)
    elements_at_node = np.bincount(nodes, counts).clip(1)
    return csr_array((counts / elements_at_node[nodes], (nodes, np.arange(len(nodes)))))
