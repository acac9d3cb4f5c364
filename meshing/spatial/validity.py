"""Whether a warp leaves a frame sound: its struts much as they were, and all of them inside the part."""

import numpy as np

from meshing.arrays import Floats

_MOST_CHANGE = 0.5  # of a strut's chord, over its length


class FrameValidity:
    """It serves as the plane's `Validity` does. Every margin has the form (reach^2 - |v|^2) / (2 reach)."""

    def __init__(self, at_rest: Floats, room: Floats) -> None:
        """For the struts' ends: their places (struts, 2, 3), and how far they may move."""
        self._at_rest, lengths = at_rest, np.linalg.norm(at_rest[:, 1] - at_rest[:, 0], axis=1)
        self._bounded, self.floor = (room > 0) & np.isfinite(room), 1e-6 * float(lengths.min())
        self._reach = np.append(_MOST_CHANGE * lengths, room[self._bounded])

    def _changes(self, vertices: Floats) -> Floats:
        moved = vertices[: 2 * len(self._at_rest), :3].reshape(-1, 2, 3) - self._at_rest
        return np.vstack([moved[:, 1] - moved[:, 0], moved[self._bounded]])

    def margins(self, vertices: Floats) -> tuple[Floats, Floats]:
        return (self._reach**2 - (self._changes(vertices) ** 2).sum(axis=1)) / (2 * self._reach), np.empty(0)

    def defect(self, vertices: Floats) -> Floats:
        return np.maximum([self.floor - self.margins(each)[0].min() for each in vertices], 0)

    def gradient(self, vertices: Floats, folds: Floats, widths: Floats) -> Floats:
        count, gradient = len(self._at_rest), np.zeros_like(vertices)
        by_changes = -self._changes(vertices) * (folds / self._reach)[:, None]
        by_ends = by_changes[:count, None] * np.array([[-1.0], [1.0]])
        by_ends[self._bounded] += by_changes[count:]
        gradient[: 2 * count, :3] = by_ends.reshape(-1, 3)
        return gradient
