"""A spatial part: round, tapered struts that meet in joints, and the solids that some of them end on."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from meshing.arrays import Floats, Ints, complex_step_gradient, sum_at
from meshing.lattice import Lattice
from meshing.spatial.beam_mesh import BeamMesh, beam_mesh
from meshing.spatial.cells import UnitCell
from meshing.spatial.graph import Graph
from meshing.spatial.lattice import SpatialLattice
from meshing.spatial.overlap import least_overlap, overlaps, volumes
from meshing.spatial.validity import FrameValidity

_ROOTED = 1.5 * np.pi  # what a strut has inside a solid, over its radius cubed


@dataclass(frozen=True, eq=False)
class Frame:
    """It serves as a plane `Body` does. A vertex is the end of a strut or a link: its place, and its radius.

    A solid is a hub at its centroid, with a link to each of its joints and handles.
    """

    graph: Graph
    directional: bool = False
    cell: UnitCell | None = None  # whose joints the others are measured against
    handles: tuple[tuple[int, tuple[float, ...]], ...] = ()  # a solid, and a place where it is held, loaded or read

    @cached_property
    def lattice(self) -> Lattice:
        lattice = SpatialLattice.of(self.graph.joints, self.graph.struts)
        return lattice.by_direction(np.empty(0, dtype=bool)) if self.directional else lattice

    @cached_property
    def points(self) -> Floats:
        """The joints, the hubs and the handles."""
        return np.vstack([self.graph.joints, *(s.centroid for s in self.graph.solids), *(p for _, p in self.handles)])

    @cached_property
    def solid_of(self) -> Ints:
        """For each of the `points`; -1 for none."""
        own = [*range(len(self.graph.solids)), *(solid for solid, _ in self.handles)]
        return np.append(self.graph.solid_of, np.array(own, dtype=np.int64))

    @cached_property
    def _links(self) -> Ints:
        tied = np.flatnonzero(self.solid_of >= 0)
        links = np.column_stack([len(self.graph.joints) + self.solid_of[tied], tied])
        return np.asarray(links[links[:, 0] != links[:, 1]])

    @cached_property
    def _lost(self) -> Floats:
        rooted = self.graph.solid_of >= 0
        return overlaps(self.lattice, rooted) + _ROOTED * rooted[self.graph.struts]

    @cached_property
    def validity(self) -> FrameValidity:
        return FrameValidity(self.graph.joints[self.graph.struts], self.graph.room[self.graph.struts])

    @cached_property
    def bounds(self) -> Floats:
        joints, inset = self.graph.joints, self.graph.inset * (self.graph.solid_of < 0)[:, None]
        points = np.vstack([joints - inset, joints + inset, *(solid.bounds for solid in self.graph.solids)])
        return np.array([points.min(axis=0), points.max(axis=0)])

    @property
    def ceiling(self) -> Floats:
        return np.full(len(self.lattice.nodes), np.inf)

    def renoded(self, directional: bool) -> "Frame":
        return replace(self, directional=directional)

    @cached_property
    def _nodes(self) -> tuple[Ints, Ints]:
        """The design node that gives each strut's end its thickness, and the one that moves it."""
        lattice = self.lattice
        return lattice.arms.node[lattice.strut_arms].ravel(), lattice.joint_node[lattice.struts].ravel()

    @cached_property
    def _at_rest(self) -> Floats:
        places = self.points[np.vstack([self.graph.struts, self._links]).ravel()]
        return np.column_stack([places, np.full(len(places), np.median(self.lattice.lengths) / 4)])

    def vertices(self, design: Floats) -> Floats:
        """(..., vertices, 4), from designs (..., fields, nodes): the diameter, and any warp in x, y and z."""
        (thickening, moving), vertices = self._nodes, np.tile(self._at_rest, (*design.shape[:-2], 1, 1))
        vertices[..., : len(moving), 3] = design[..., 0, thickening] / 2
        if design.shape[-2] > 1:
            vertices[..., : len(moving), :3] += np.swapaxes(design[..., 1:, moving], -1, -2)
        return vertices

    def chain_rule(self, design: Floats, gradient: Floats) -> Floats:
        (thickening, moving), count = self._nodes, design.shape[1]
        own = gradient[: len(moving)]
        return np.vstack([np.bincount(thickening, own[:, 3] / 2, count), sum_at(moving, own[:, :3], count).T])[
            : len(design)
        ]

    def at_vertices(self, design: Floats) -> Floats:
        values = np.vstack([design[:1, self._nodes[0]], design[1:, self._nodes[1]]])
        return np.pad(values, [(0, 0), (0, 2 * len(self._links))])

    def struts(self, vertices: Floats) -> Floats:
        """(..., struts, 2, 4)."""
        return vertices[..., : self.graph.struts.size, :].reshape(*vertices.shape[:-2], -1, 2, 4)

    def measure(self, vertices: Floats) -> Floats:
        """The volume of the united struts and the solids."""
        own = np.ascontiguousarray(volumes(self.struts(vertices), self._lost)).sum(axis=-1)
        return np.asarray(own + sum(solid.volume for solid in self.graph.solids))

    def measure_gradient(self, vertices: Floats) -> Floats:
        gradient = complex_step_gradient(lambda ends: volumes(ends, self._lost), self.struts(vertices))
        return np.pad(gradient.reshape(-1, 4), [(0, 2 * len(self._links)), (0, 0)])

    def elements(self, along: int, across: int = 1) -> int:
        return along * len(self.graph.struts)

    def mesh(self, along: int, across: int = 1, fittings: object = None) -> BeamMesh:
        joints, solid = len(self.graph.joints), self._links[:, 0] - len(self.graph.joints)
        carried = np.array([each.volume for each in self.graph.solids])[solid] / np.bincount(solid)[solid]
        pairs = np.vstack([self.graph.struts, self._links])
        return beam_mesh(
            pairs,
            joints,
            len(self.graph.struts),
            along,
            self._lost,
            least_overlap(self.cell) if self.cell else -np.inf,
            carried,
        )
