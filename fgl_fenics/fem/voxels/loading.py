"""What holds and loads a solid. All of it is given at points, so a caller needs to know nothing of the grid.

A surface or a region is a cloud of points that lie no further apart than half a cell's edge.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from meshing.arrays import Floats

_THIN = 1e-9  # of a cloud's largest moment of inertia. A straight line of points cannot tell a rotation about itself


class AtPoints(NamedTuple):
    """Some points, with a vector at each or one for all."""

    points: Floats  # (n, 3)
    values: Floats  # (n, 3) or (3,)


@dataclass(frozen=True, eq=False)
class Cloud:
    """Points that are spread evenly over a patch of material, or over a piece of it.

    It is a distributed coupling, which Nastran calls RBE3. The patch's motion is the rigid one that fits its
    displacements best. A force and a moment on it are spread so as to do the same work, and stiffen nothing.
    """

    points: Floats
    share: float  # of the whole patch, that each point stands for
    centre: Floats  # where the motion is read, and the force acts
    centroid: Floats  # of the whole patch
    inertia: Floats  # (3, 3): of the whole patch about its centroid, for a mass of 1

    @classmethod
    def of(cls, points: Floats, centre: Floats | None = None) -> "Cloud":
        """A whole patch. Its centre is its centroid, unless one is given."""
        centroid = points.mean(axis=0)
        second_moments = (points - centroid).T @ (points - centroid) / len(points)
        inertia = np.trace(second_moments) * np.eye(3) - second_moments
        return cls(points, 1 / len(points), centroid if centre is None else centre, centroid, inertia)

    @property
    def size(self) -> float:
        """The root mean square of the distances from the centroid."""
        return float(np.sqrt(np.trace(self.inertia) / 2))

    def fit(self) -> Floats:
        """The weights (6, points, 3) on the points' displacements that give the translation and the rotation."""
        arms = self.points - self.centroid
        inverse = np.linalg.pinv(self.inertia, rtol=_THIN, hermitian=True)
        rotation = np.cross(inverse[:, None], arms)
        lever = np.cross(self.centre - self.centroid, np.eye(3))
        translation = np.eye(3)[:, None] + np.einsum("ij,jpk->ipk", lever, rotation)
        return np.asarray(self.share * np.concatenate([translation, rotation]))

    def loaded(self, wrench: Floats) -> AtPoints:
        """The forces on the points for a force and a moment (6,) at the centre."""
        return AtPoints(self.points, np.einsum("m,mpk->pk", wrench, self.fit()))

    def evenly(self, total: Floats) -> AtPoints:
        """An amount (3,) for the whole patch, in equal shares."""
        return AtPoints(self.points, self.share * total)


class Held(NamedTuple):
    """A support on the nodes that are nearest to some points. See `Samples.held_nodes`."""

    points: Floats  # (n, 3)
    values: Floats  # (3,): their displacement. NaN leaves a component free
    normals: Floats | None = None  # (n, 3), if the points are those of a surface


class Coupling(NamedTuple):
    """A support on the motion of a cloud."""

    cloud: Cloud
    movement: Floats  # (6,): the displacement and the rotation that it gives. NaN leaves a component free


class Pin(NamedTuple):
    """A rigid body, to which the nodes that are nearest to some points are tied."""

    points: Floats
    centre: Floats
    movement: Floats  # (6,): the displacement of its centre, and its rotation. NaN leaves a component free


@dataclass(frozen=True, eq=False)
class Supports:
    """All that ties a solid to the ground. Load cases that share one such object share a preconditioner."""

    held: Sequence[Held] = ()
    springs: Sequence[AtPoints] = ()  # stiffnesses along the axes
    couplings: Sequence[Coupling] = ()
    pins: Sequence[Pin] = ()
    cut_faces: Callable[[Floats], Floats] | None = None  # the displacements of nodes on the faces of the shape's box

    @property
    def is_free(self) -> bool:
        """Whether nothing at all holds the solid."""
        return not any(vars(self).values())


@dataclass(frozen=True, eq=False)
class Loading:
    """One load case."""

    supports: Supports
    forces: Sequence[AtPoints] = ()
    body_force: Floats = field(default_factory=lambda: np.zeros(3))  # per unit volume
    thermal_strain: float = 0.0
