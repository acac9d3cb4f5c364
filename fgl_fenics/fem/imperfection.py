"""A slight, smooth distortion of the part. It decides which way a symmetric one buckles, so that rounding does not.

A point x moves by a sum of plane waves, a sin(k . x + phase). Their directions and phases come from multiples of the
golden ratio and not from random draws, so the same waves serve on every mesh and rank.
"""

from dataclasses import dataclass

import numpy as np

from meshing.arrays import Floats

_WAVES = 12
_LONGEST = 4  # the longest wavelength, as a multiple of the part's length
_GOLDEN = (5**0.5 - 1) / 2


def _scattered_angles(power: int) -> Floats:
    """An angle for each wave. Each power gives another sequence."""
    return np.asarray(2 * np.pi * (np.arange(1, _WAVES + 1) ** power * _GOLDEN % 1))


def _unit_vectors(angles: Floats) -> Floats:
    return np.column_stack([np.cos(angles), np.sin(angles)])


@dataclass(frozen=True, eq=False)
class Imperfection:
    """A sum of plane waves."""

    wavenumbers: Floats  # (waves, 2)
    phases: Floats
    amplitudes: Floats  # (waves, 2)

    @classmethod
    def of(cls, size: float, shortest: float, bounds: Floats) -> "Imperfection":
        """The waves for a part within `bounds`, from the `shortest` wavelength up. `size` is the RMS displacement."""
        longest = max(_LONGEST * np.ptp(bounds, axis=0).max(), shortest)
        wavelengths = np.geomspace(shortest, longest, _WAVES)
        wavenumbers = _unit_vectors(_scattered_angles(1)) * (2 * np.pi / wavelengths)[:, None]
        amplitudes = _unit_vectors(_scattered_angles(2)) * size * (2 / _WAVES) ** 0.5
        phases = _scattered_angles(3) - wavenumbers @ bounds[0]  # so that they move with the part
        return cls(wavenumbers, phases, amplitudes)

    def _angles(self, points: Floats) -> Floats:
        """The argument of each wave at each point, (points, waves)."""
        return np.asarray(np.einsum("ni,wi->nw", points, self.wavenumbers) + self.phases)

    def applied(self, points: Floats) -> Floats:
        """The distorted points."""
        return np.asarray(points + np.einsum("nw,wi->ni", np.sin(self._angles(points)), self.amplitudes))

    def chain_rule(self, points: Floats, gradient: Floats) -> Floats:
        """Turn a derivative by the distorted points into one by the points."""
        by_angles = gradient @ self.amplitudes.T * np.cos(self._angles(points))
        return np.asarray(gradient + by_angles @ self.wavenumbers)
