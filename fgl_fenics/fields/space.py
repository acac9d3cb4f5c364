"""All the fields of a design together. A design is an array (fields, nodes)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fgl_fenics.fields.random_field import RandomField
from meshing.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Tie:
    """From a field's own points to the design nodes, of which several may share one."""

    point: Ints  # per design node
    mirrors: Sequence[tuple[Ints, int]] = ()  # each point's twin, and the sign of its value there

    def spread(self, values: Any) -> Any:
        """On the last axis, of an array or a sparse matrix. Twins get their mean."""
        for twins, sign in self.mirrors:
            values = (values + sign * values[..., twins]) / 2
        return values[..., self.point]

    def gather(self, values: Any) -> Any:
        return values[..., np.unique(self.point, return_index=True)[1]]


@dataclass(frozen=True, eq=False)
class DesignSpace:
    fields: tuple[RandomField, ...]
    given_ties: Sequence[Tie] = ()  # by default, each field's points are the design nodes
    mend: Callable[[Floats], Floats] | None = None  # gives samples and projections a valid shape

    @cached_property
    def ties(self) -> Sequence[Tie]:
        return self.given_ties or [Tie(np.arange(len(field.points))) for field in self.fields]

    @cached_property
    def low(self) -> Floats:
        """Equal to `high` wherever a value is fixed."""
        return np.array([f.admit(np.array(f.low))[tie.point] for f, tie in zip(self.fields, self.ties, strict=True)])

    @cached_property
    def high(self) -> Floats:
        return np.array([f.admit(np.array(f.high))[tie.point] for f, tie in zip(self.fields, self.ties, strict=True)])

    def _designs(self, fields: Sequence[Floats]) -> Floats:
        designs = np.stack([tie.spread(each) for tie, each in zip(self.ties, fields, strict=True)], axis=1)
        designs = np.ascontiguousarray(designs)
        return self.mend(designs) if self.mend else designs

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        return self._designs([field.sample(rng, count) for field in self.fields])

    def project(self, designs: Floats) -> Floats:
        own = [np.ascontiguousarray(tie.gather(designs[:, k])) for k, tie in enumerate(self.ties)]
        return self._designs([field.project(each) for field, each in zip(self.fields, own, strict=True)])

    def smooth_space(self) -> "SmoothSpace":
        """For fields with no ties."""
        from scipy.linalg import block_diag

        origin = np.array([field.middle for field in self.fields])
        modes = block_diag(*(field.modes for field in self.fields))
        ranges = np.concatenate([(field.high - field.low or 1.0) * field.headroom for field in self.fields])
        return SmoothSpace(origin, modes, ranges, self.low, self.high)


@dataclass(frozen=True, eq=False)
class SmoothSpace:
    """The designs origin + ranges (modes @ point). A unit step along a mode is as large in any field.

    A ceiling narrows the range of its own node, so it holds no other node back.
    """

    origin: Floats
    modes: Floats  # (fields * nodes, modes), orthonormal
    ranges: Floats  # (fields * nodes,), zero where a ceiling meets the lower bound
    low: Floats
    high: Floats

    @property
    def mobility(self) -> Floats:
        """The most that a unit step moves each value, as a share of its range."""
        return np.asarray(np.linalg.norm(self.modes, axis=1) * (self.ranges > 0))

    def unclipped(self, point: Floats) -> Floats:
        return self.origin + (self.ranges * (self.modes @ point)).reshape(self.origin.shape)

    def design(self, point: Floats) -> Floats:
        return np.clip(self.unclipped(point), self.low, self.high)

    def nearest(self, design: Floats) -> Floats:
        return np.asarray((design - self.origin).ravel() / np.where(self.ranges > 0, self.ranges, np.inf) @ self.modes)

    def chain_rule(self, gradients: Floats) -> Floats:
        """From derivatives (n, fields, nodes) by a design to those by its point."""
        return np.asarray(gradients.reshape(len(gradients), -1) * self.ranges @ self.modes)
