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

_ROOT_OVERLAP = 1.5 * np.pi  # what a strut has inside a solid, over its radius cubed: a length of 1.5 radii
_LINK_RADIUS = 0.25  # of the struts' median length: links are stout, as they stand for a rigid solid


@dataclass(frozen=True, eq=False)
class Frame:
    """The geometry of a spatial lattice as a function of its design. It provides the design's `Body` protocol.

    Its *vertices* are the two ends of each strut, and then of each link. Each has four coordinates: x, y, z and
    the radius. A design has a row for each field and a column for each design node. Its first field is the diameter,
    and any others are the warp in x, y and z.

    A solid is rigid. It is modelled as a *hub* at its centroid, with a stiff *link* to each of its joints and handles.
    A *handle* is a place on a solid that is held, loaded or read.
    """

    graph: Graph
    directional: bool = False  # whether each line of struts through a joint has a design node of its own
    # The cell sets the overlap of an interior joint. A joint with less stiffens its struts less (see `BeamMesh`). With
    # no cell, all joints count as interior.
    cell: UnitCell | None = None
    handles: tuple[tuple[int, tuple[float, ...]], ...] = ()  # for each handle, its solid's index and its place

    @cached_property
    def lattice(self) -> Lattice:
        """Its joints, struts and design nodes."""
        lattice = SpatialLattice.of(self.graph.joints, self.graph.struts)
        if self.directional:
            return lattice.by_direction(rim=np.empty(0, dtype=bool))
        return lattice

    @cached_property
    def points(self) -> Floats:
        """The places of the joints, the hubs and the handles, in that order."""
        hubs = [solid.centroid for solid in self.graph.solids]
        handles = [place for _, place in self.handles]
        return np.vstack([self.graph.joints, *hubs, *handles])

    @cached_property
    def solid_of(self) -> Ints:
        """The solid to which each of the `points` belongs, or -1."""
        of_hubs = range(len(self.graph.solids))
        of_handles = [solid for solid, _ in self.handles]
        return np.append(self.graph.solid_of, np.array([*of_hubs, *of_handles], dtype=np.int64))

    @cached_property
    def _links(self) -> Ints:
        """Pairs of `points`: a hub, and a joint or a handle of its solid."""
        on_solids = np.flatnonzero(self.solid_of >= 0)
        hubs = len(self.graph.joints) + self.solid_of[on_solids]
        return np.asarray(np.column_stack([hubs, on_solids])[hubs != on_solids])

    @cached_property
    def _overlaps(self) -> Floats:
        """What each strut's end (struts, 2) loses to its joint or its solid, over its radius cubed."""
        rooted = self.graph.solid_of >= 0
        return np.where(rooted[self.graph.struts], _ROOT_OVERLAP, overlaps(self.lattice, rooted))

    @cached_property
    def validity(self) -> FrameValidity:
        """Tells whether a warped frame is still sound."""
        struts = self.graph.struts
        return FrameValidity(self.graph.joints[struts], self.graph.room[struts])

    @cached_property
    def bounds(self) -> Floats:
        """The lowest corner of the box around the part, and the highest. Free joints reach out by the inset."""
        graph = self.graph
        reach = np.where(graph.solid_of < 0, graph.inset, 0.0)[:, None]
        points = np.vstack([graph.joints - reach, graph.joints + reach, *(solid.bounds for solid in graph.solids)])
        return np.array([points.min(axis=0), points.max(axis=0)])

    @property
    def ceiling(self) -> Floats:
        """The largest thickness that each design node has room for. A frame sets no limit of its own."""
        return np.full(len(self.lattice.nodes), np.inf)

    def with_design_nodes(self, directional: bool) -> "Frame":
        """The same frame with a design node at each joint, or for each line of struts through one."""
        return replace(self, directional=directional)

    @cached_property
    def _thickness_nodes(self) -> Ints:
        """The design node that gives each strut's end its diameter."""
        return self.lattice.arms.node[self.lattice.strut_arms].ravel()

    @cached_property
    def _warp_nodes(self) -> Ints:
        """The design node that moves each strut's end."""
        return self.lattice.joint_node[self.lattice.struts].ravel()

    @cached_property
    def _vertices_at_rest(self) -> Floats:
        """The vertices with no warp. All have a link's radius, which a design replaces for the struts."""
        places = self.points[np.vstack([self.graph.struts, self._links]).ravel()]
        link_radius = _LINK_RADIUS * np.median(self.lattice.lengths)
        return np.column_stack([places, np.full(len(places), link_radius)])

    def vertices(self, design: Floats) -> Floats:
        """The vertices (..., vertices, 4) of designs (..., fields, design nodes)."""
        vertices = np.tile(self._vertices_at_rest, (*design.shape[:-2], 1, 1))
        strut_ends = vertices[..., : self.graph.struts.size, :]
        strut_ends[..., 3] = design[..., 0, self._thickness_nodes] / 2
        has_warp = design.shape[-2] > 1
        if has_warp:
            strut_ends[..., :3] += np.swapaxes(design[..., 1:, self._warp_nodes], -1, -2)
        return vertices

    def chain_rule(self, design: Floats, gradient: Floats) -> Floats:
        """Turn a gradient by one design's vertices into a gradient by the design."""
        fields, nodes = design.shape
        by_strut_ends = gradient[: self.graph.struts.size]
        by_diameter = np.bincount(self._thickness_nodes, by_strut_ends[:, 3] / 2, nodes)
        by_warp = sum_at(self._warp_nodes, by_strut_ends[:, :3], nodes).T
        return np.vstack([by_diameter, by_warp])[:fields]

    def at_vertices(self, design: Floats) -> Floats:
        """One design's fields at the vertices (fields, vertices). They are zero on the links."""
        at_strut_ends = np.vstack([design[:1, self._thickness_nodes], design[1:, self._warp_nodes]])
        return np.pad(at_strut_ends, [(0, 0), (0, self._links.size)])

    def struts(self, vertices: Floats) -> Floats:
        """The vertices of the struts alone, as (..., struts, 2, 4)."""
        return vertices[..., : self.graph.struts.size, :].reshape(*vertices.shape[:-2], -1, 2, 4)

    def measure(self, vertices: Floats) -> Floats:
        """The volume of the united struts and the solids."""
        # With contiguous rows, NumPy sums a design's struts in the same order alone as in a batch, to the same bits.
        of_struts = np.ascontiguousarray(volumes(self.struts(vertices), self._overlaps)).sum(axis=-1)
        return np.asarray(of_struts + sum(solid.volume for solid in self.graph.solids))

    def measure_gradient(self, vertices: Floats) -> Floats:
        """The gradient of one design's volume by its vertices."""
        gradient = complex_step_gradient(lambda ends: volumes(ends, self._overlaps), self.struts(vertices))
        return np.pad(gradient.reshape(-1, 4), [(0, self._links.size), (0, 0)])

    def elements(self, along: int, across: int = 1) -> int:
        """The number of elements in the struts of a mesh with `along` to each."""
        return along * len(self.graph.struts)

    def mesh(self, along: int, across: int = 1, fittings: object = None) -> BeamMesh:
        """A mesh with `along` beam elements to each strut. A solid's volume is shared equally among its links."""
        joints = len(self.graph.joints)
        solid_of_link = self._links[:, 0] - joints
        solid_volumes = np.array([solid.volume for solid in self.graph.solids])
        return beam_mesh(
            self.graph.struts,
            self._links,
            joints=joints,
            along=along,
            overlaps=self._overlaps,
            interior_overlap=least_overlap(self.cell) if self.cell else -np.inf,
            link_volumes=solid_volumes[solid_of_link] / np.bincount(solid_of_link)[solid_of_link],
        )
