"""A slight, smooth distortion of the part. It decides which way a symmetric one buckles, so that rounding does not."""

from dataclasses import dataclass

import numpy as np

from meshing.arrays import Floats

_WAVES = 12
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class Imperfection:
    """A sum of plane waves."""

    wavenumbers: Floats  # (waves, 2)
    phases: Floats
    amplitudes: Floats  # (waves, 2)

    @classmethod
    def of(cls, size: float, shortest: float, bounds: Floats) -> "Imperfection":
        """`size` is its root mean square. Its lengths run from the `shortest` to four times that of the part."""
        k = np.arange(1, _WAVES + 1)
        lengths = np.geomspace(shortest, max(4 * np.ptp(bounds, axis=0).max(), shortest), _WAVES)
        heading, sway, phases = (2 * np.pi * (k**power * _GOLDEN % 1) for power in (1, 2, 3))
        wavenumbers = np.column_stack([np.cos(heading), np.sin(heading)]) * (2 * np.pi / lengths)[:, None]
        amplitudes = np.column_stack([np.cos(sway), np.sin(sway)]) * size * (2 / _WAVES) ** 0.5
        return cls(wavenumbers, phases - wavenumbers @ bounds[0], amplitudes)

    def _angles(self, points: Floats) -> Floats:
        return np.asarray(np.einsum("ni,wi->nw", points, self.wavenumbers) + self.phases)

    def applied(self, points: Floats) -> Floats:
        return np.asarray(points + np.einsum("nw,wi->ni", np.sin(self._angles(points)), self.amplitudes))

    def chain_rule(self, points: Floats, gradient: Floats) -> Floats:
        """From a derivative by the distorted points to one by the points."""
        return np.asarray(gradient + (gradient @ self.amplitudes.T * np.cos(self._angles(points))) @ self.wavenumbers)
