"""Whether a warp leaves a frame sound: its struts much as they were, and all of them inside the part.

Each condition keeps a vector v within a reach R. For a strut, v is the change of its chord, and R is half its length.
For an end whose room is limited, v is its move, and R is that room. The margin

    m = (R^2 - |v|^2) / (2 R)

is close to R - |v| near the limit, and unlike that it is smooth at v = 0.
"""

import numpy as np

from meshing.arrays import Floats

_MOST_CHANGE = 0.5  # of a strut's chord, over its length: no strut then shrinks below half, or turns over 30 degrees
_FLOOR = 1e-6  # of the shortest strut: the least margin that counts as sound, which is well above rounding


class FrameValidity:
    """The margins of a frame against a warp. It provides the design's `Validity` protocol."""

    def __init__(self, at_rest: Floats, room: Floats) -> None:
        """Takes the places (struts, 2, 3) of the struts' ends, and how far each may move (struts, 2).

        An end with no room needs no margin, as no design moves it.
        """
        lengths = np.linalg.norm(at_rest[:, 1] - at_rest[:, 0], axis=1)
        self.floor = _FLOOR * float(lengths.min())
        self._at_rest = at_rest
        self._bounded = (room > 0) & np.isfinite(room)
        self._reach = np.append(_MOST_CHANGE * lengths, room[self._bounded])

    def _changes(self, vertices: Floats) -> Floats:
        """The vectors v: first those of the struts, and then those of the bounded ends."""
        moves = vertices[: 2 * len(self._at_rest), :3].reshape(-1, 2, 3) - self._at_rest
        return np.vstack([moves[:, 1] - moves[:, 0], moves[self._bounded]])

    def margins(self, vertices: Floats) -> tuple[Floats, Floats]:
        """One design's margins m, and those of its voids, of which a frame has none."""
        squares = (self._changes(vertices) ** 2).sum(axis=1)
        return (self._reach**2 - squares) / (2 * self._reach), np.empty(0)

    def defect(self, vertices: Floats) -> Floats:
        """How far the least margin of each of several designs falls below the floor; zero if it is sound."""
        return np.maximum([self.floor - self.margins(of_design)[0].min() for of_design in vertices], 0)

    def gradient(self, vertices: Floats, folds: Floats, widths: Floats) -> Floats:
        """The gradient of a weighted sum of the margins m, with respect to the vertices.

        `folds` has the weight of each margin. `widths` would weight the margins of voids, and is not used.
        """
        struts = len(self._at_rest)
        by_changes = -self._changes(vertices) * (folds / self._reach)[:, None]
        by_ends = by_changes[:struts, None] * np.array([[-1.0], [1.0]])
        by_ends[self._bounded] += by_changes[struts:]
        gradient = np.zeros_like(vertices)
        gradient[: 2 * struts, :3] = by_ends.reshape(-1, 3)
        return gradient
