"""What an engine is asked, and what it answers."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from fgl_fenics.fem.constants import Constants
from fgl_fenics.fem.hybrid.unknowns import Variant as Variant
from fgl_fenics.fem.imperfection import Imperfection
from fgl_fenics.fem.stepping import Failure, Stepping
from fgl_fenics.materials.linear_elastic import LinearElastic
from fgl_fenics.materials.material import Conditions, Material
from meshing.arrays import Floats, Ints, Mask
from meshing.mesh import Mesh

PLUG_STIFFNESS = 1e4  # times the material's


@dataclass(frozen=True, eq=False)
class Travel:
    """A support whose whole way is wanted."""

    steps: int
    distance: float
    heading: Floats  # (nodes, 2): the unit vector of its movement, on the unknowns that it holds
    reach: float  # the most that a node moves at once in a snap
    imperfection: Imperfection

    @property
    def loads(self) -> Floats:
        """The share of the load at the end of each step."""
        return np.arange(1, self.steps + 1) / self.steps

    def force(self, solution: "Solution") -> float:
        """That the elements resist, per unit depth."""
        return float((self.heading * solution.forces()).sum())


@dataclass(frozen=True, eq=False)
class Problem:
    """One load case on a mesh: all that is the same for every design."""

    mesh: Mesh
    material: Material
    plane_strain: bool
    held: Mask  # (nodes, 2); for beams 6, with the turns
    prescribed: Floats  # (nodes, 2), zero where not held
    loaded: Ints  # the nodes that carry forces or springs
    thermal_strain: float = 0.0
    nonlinear: bool = True
    hourglass_control: bool = False
    stepping: Stepping = field(default_factory=Stepping)
    springs: Callable[[Floats], Floats] | None = None  # from designs' vertices to (designs, loaded, 2), per unit depth
    travel: Travel | None = None
    joints: tuple[float, ...] = ()  # of beams: their joints' effect on stiffness and stress

    def linearised(self) -> "Problem":
        """At small loads, the two materials are one."""
        return replace(self, nonlinear=False, material=LinearElastic.tangent_to(self.material), travel=None)

    def imperfect(self, points: Floats) -> Floats:
        """The nodes as they are solved."""
        return self.travel.imperfection.applied(points) if self.travel else points

    def grounding(self, vertices: Floats) -> Floats:
        """The springs' stiffness at all (nodes, 2) of one design."""
        stiffness = np.zeros(self.held.shape)
        if self.springs:
            stiffness[self.loaded] = self.springs(vertices[None])[0]
        return stiffness

    def constants(self, load: float = 1.0) -> Constants:
        conditions = Conditions(self.plane_strain, self.thermal_strain * load, self.nonlinear)
        return Constants(self.material.regularised(), conditions)

    @cached_property
    def stiffening(self) -> Floats:
        """Each element's factor on Young's modulus."""
        return np.where(self.mesh.material, 1.0, PLUG_STIFFNESS)


@dataclass(frozen=True)
class Solution:
    """An equilibrium. The costlier results are worked out on demand."""

    displacement: Floats  # (nodes, 2)
    iterations: int
    stress: Callable[[], Floats]  # (nodes, 4): Cauchy xx, yy, zz, xy
    work: Callable[[], float]  # displacements times `forces`
    forces: Callable[[], Floats]  # (nodes, 2): those that the elements resist, per unit depth
    load: float = field(default=1.0, kw_only=True)  # its share of the full one
    before: tuple["Solution", ...] = field(default=(), kw_only=True)  # the earlier points of a curve


@dataclass(frozen=True)
class Pencil:
    """The elastic and the stress stiffness of a linear solution, as operators on (2 nodes,)."""

    flexibility: Callable[[Floats], Floats]  # K_0^-1, zero at held dofs
    stress_stiffness: Callable[[Floats], Floats]  # K_G


class Start(NamedTuple):
    """Where the rough solve of a similar design may begin. It can be sent to another rank."""

    displacement: Floats
    inner: Floats  # the elements' own unknowns
    nonlinearity: float


class Engine(Protocol):
    """Solves one problem for many designs. Forces are per unit depth, on `Problem.loaded`."""

    def solve(self, vertices: Floats, forces: Floats, near: Start | None = None) -> Sequence[Solution | Failure]:
        """For vertices (designs, vertices, 2) and forces (designs, loaded, 2).

        It may start from a design that is `near` these, and stop early, to rank them only.
        """

    def pencil(self, vertices: Floats, forces: Floats) -> AbstractContextManager[Pencil | Failure]:
        """For one design of a linear problem."""


@dataclass(frozen=True)
class Partial:
    """The derivatives of a value by the nodes' places, their displacements and the elements' own unknowns."""

    by_nodes: Floats | float = 0.0
    by_u: Floats | float = 0.0
    by_beta: Floats | float = 0.0

    def __add__(self, other: "Partial") -> "Partial":
        return Partial(self.by_nodes + other.by_nodes, self.by_u + other.by_u, self.by_beta + other.by_beta)

    def __mul__(self, factor: float) -> "Partial":
        return Partial(self.by_nodes * factor, self.by_u * factor, self.by_beta * factor)


class Sensitivities[S: Solution](Protocol):
    """An engine's derivatives, at a state of the one design that it solved last."""

    def pencil_at(self, state: S) -> Pencil:
        """Of a linear problem."""

    def of_forces(self, state: S, weights: Floats) -> Partial:
        """Of sum(weights * forces)."""

    def of_work(self, state: S) -> Partial: ...

    def of_stress(self, state: S, weights: Floats) -> Partial:
        """Of sum(weights * stress)."""

    def of_stiffness(self, state: S, mode: Floats, factor: float) -> Partial:
        """Of mode . (K_0 + factor K_G) mode, in a linear problem."""

    def adjoint(self, state: S, partial: Partial) -> tuple[Floats, Floats]:
        """The adjoint displacement, and the derivative by the nodes of the adjoint's work on the elements."""


def von_mises(stress: Floats) -> Floats:
    """Of rows xx, yy, zz, xy."""
    xx, yy, zz, xy = stress.T
    return np.asarray(np.sqrt(((xx - yy) ** 2 + (yy - zz) ** 2 + (zz - xx) ** 2) / 2 + 3 * xy**2))
