"""The space of designs: all the random fields of a design together. A design is an array (fields, nodes)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fgl_fenics.fields.random_field import RandomField
from meshing.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Tie:
    """The map from a field's points to the design nodes. Several nodes may share a point, and mirrors tie points."""

    point: Ints  # the field's point for each design node
    mirrors: Sequence[tuple[Ints, int]] = ()  # for each mirror: each point's image, and the sign of its value there

    def spread(self, values: Any) -> Any:
        """Take values from the points to the design nodes, along the last axis of an array or a sparse matrix.

        A point and its mirror image both get their mean.
        """
        for images, sign in self.mirrors:
            values = (values + sign * values[..., images]) / 2
        return values[..., self.point]

    def gather(self, values: Any) -> Any:
        """Take values from the design nodes to the points, along the last axis. A point gets its first node's."""
        _, first_nodes = np.unique(self.point, return_index=True)
        return values[..., first_nodes]


@dataclass(frozen=True, eq=False)
class DesignSpace:
    """The designs that a search may try. It samples and projects whole designs, field by field."""

    fields: tuple[RandomField, ...]
    given_ties: Sequence[Tie] = ()  # by default, each field's points are the design nodes
    mend: Callable[[Floats], Floats] | None = None  # gives samples and projections a valid shape

    @cached_property
    def ties(self) -> Sequence[Tie]:
        """The tie of each field to the design nodes."""
        if self.given_ties:
            return self.given_ties
        return [Tie(np.arange(len(field.points))) for field in self.fields]

    @cached_property
    def low(self) -> Floats:
        """The lower bound (fields, nodes) of each value. It equals `high` wherever a value is fixed."""
        return self._admitted([field.low for field in self.fields])

    @cached_property
    def high(self) -> Floats:
        """The upper bound (fields, nodes) of each value, with any ceiling."""
        return self._admitted([field.high for field in self.fields])

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """Draw designs (count, fields, nodes)."""
        return self._designs([field.sample(rng, count) for field in self.fields])

    def project(self, designs: Floats) -> Floats:
        """Make designs (count, fields, nodes) smooth, and clip them to the bounds."""
        projected = []
        for row, (field, tie) in enumerate(zip(self.fields, self.ties, strict=True)):
            point_values = np.ascontiguousarray(tie.gather(designs[:, row]))
            projected.append(field.project(point_values))
        return self._designs(projected)

    def smooth_space(self) -> "SmoothSpace":
        """The space that the fields' smooth modes span. Each field's points must be the design nodes, with no ties."""
        from scipy.linalg import block_diag

        origin = np.array([field.middle for field in self.fields])
        modes = block_diag(*(field.modes for field in self.fields))
        ranges = []
        for field in self.fields:
            full_range = field.high - field.low if field.high != field.low else 1.0
            ranges.append(full_range * field.headroom)
        return SmoothSpace(origin, modes, np.concatenate(ranges), self.low, self.high)

    def _admitted(self, levels: Sequence[float]) -> Floats:
        """The design that has each field at its level, as far as fixed values and ceilings allow."""
        rows = zip(self.fields, self.ties, levels, strict=True)
        return np.array([field.clip(np.array(level))[tie.point] for field, tie, level in rows])

    def _designs(self, point_values: Sequence[Floats]) -> Floats:
        """Join each field's values (count, points) into designs (count, fields, nodes), and mend their shapes."""
        node_values = [tie.spread(values) for tie, values in zip(self.ties, point_values, strict=True)]
        designs = np.ascontiguousarray(np.stack(node_values, axis=1))
        return self.mend(designs) if self.mend else designs


@dataclass(frozen=True, eq=False)
class SmoothSpace:
    """The designs origin + ranges (modes @ point), where a point holds the amplitude of each smooth mode.

    Scaling by the ranges makes a unit step along a mode as large in one field as in another. A ceiling narrows the
    range of its own node, so it holds no other node back.
    """

    origin: Floats  # (fields, nodes): the design at which all amplitudes are zero
    modes: Floats  # (fields * nodes, modes), orthonormal
    ranges: Floats  # (fields * nodes,), zero where a ceiling meets the lower bound
    low: Floats  # (fields, nodes): the bounds of a design
    high: Floats

    @property
    def mobility(self) -> Floats:
        """The most that a unit step moves each value, as a share of its range."""
        return np.where(self.ranges > 0, np.linalg.norm(self.modes, axis=1), 0.0)

    def unclipped(self, point: Floats) -> Floats:
        """The design (fields, nodes) of a point, with no regard to the bounds."""
        return self.origin + (self.ranges * (self.modes @ point)).reshape(self.origin.shape)

    def design(self, point: Floats) -> Floats:
        """The design of a point, clipped to the bounds."""
        return np.clip(self.unclipped(point), self.low, self.high)

    def nearest(self, design: Floats) -> Floats:
        """The point whose design fits this one best, with each value's miss as a share of its range."""
        # A value with no range is divided by infinity, and so does not count.
        shares = (design - self.origin).ravel() / np.where(self.ranges > 0, self.ranges, np.inf)
        return np.asarray(shares @ self.modes)

    def chain_rule(self, gradients: Floats) -> Floats:
        """Turn gradients (n, fields, nodes) with respect to a design into those with respect to its point."""
        return np.asarray(gradients.reshape(len(gradients), -1) * self.ranges @ self.modes)
