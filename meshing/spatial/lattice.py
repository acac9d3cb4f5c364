"""The design nodes of a spatial strut graph."""

from dataclasses import replace

import numpy as np

from meshing.arrays import Floats, Mask
from meshing.lattice import DIRECTION_DECIMALS, Lattice

_DIRECTION_COLUMNS = ("direction_x", "direction_y", "direction_z")


def _normalised(vectors: Floats) -> Floats:
    """Unit vectors along these. One with no length stays zero."""
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(1e-300))


def _line_directions(vectors: Floats) -> Floats:
    """Rounded unit vectors that are the same for both ways along a line: the first entry that is not 0 is positive."""
    directions = _normalised(vectors).round(DIRECTION_DECIMALS)
    leading = directions[np.arange(len(directions)), (directions != 0).argmax(axis=1)]
    return np.asarray(directions * np.sign(leading)[:, None] + 0.0)  # the sum turns -0 into 0


class SpatialLattice(Lattice):
    """A lattice in three dimensions. Its `directions` are unit vectors (design nodes, 3), and it has no rim."""

    def by_direction(self, rim: Mask) -> Lattice:
        """The lattice with a design node for each line of struts through a joint."""
        keys = np.column_stack([self.arms.joint, _line_directions(self.arms.vector)])
        node_keys, node_of_arm = np.unique(keys, axis=0, return_inverse=True)
        return self._with_directed_nodes(node_keys[:, 0], node_keys[:, 1:], node_of_arm)

    def nodes_with_directions(self, length: float) -> Floats:
        """The design nodes, with six more coordinates if they have directions n.

        Those are the entries xx, yy, zz, yz, zx and xy of n n^T, which is the same for both ways along a line. They are
        scaled so that two nodes whose directions differ by an angle a are 2 sin(a) times this length apart.
        """
        if self.directions is None:
            return self.nodes
        n = _normalised(self.directions)
        squares = 2**0.5 * length * n**2
        products = 2 * length * n[:, [1, 2, 0]] * n[:, [2, 0, 1]]
        return np.hstack([self.nodes, squares, products])

    def mirrored(self, axis: int, at: float, length: float) -> Floats:
        """The images of `nodes_with_directions`, in a mirror across an axis."""
        images = self.nodes_with_directions(length).copy()
        images[:, axis] = 2 * at - images[:, axis]
        if self.directions is not None:
            images[:, 6:] *= np.where(np.arange(3) == axis, 1, -1)  # the two products with that axis change sign
        return images

    @property
    def direction_columns(self) -> dict[str, Floats]:
        """The directions as a design file's columns."""
        if self.directions is None:
            return {}
        return dict(zip(_DIRECTION_COLUMNS, self.directions.T, strict=True))

    def with_direction_columns(self, nodes: Floats, headings: Floats) -> Lattice:
        """The lattice with a design file's nodes and directions. Only `nodes_with_directions` may be asked of it."""
        return replace(self, nodes=nodes, directions=headings)
