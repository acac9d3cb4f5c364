"""Places well-spaced joints on the inset surface: on the part's corners, along its edges, and between them.

A lattice keeps a part's outline only if it has joints on the part's features. So places are handed out in this order,
and each step keeps clear of those before it:

1. the corners;
2. the cut ends of struts that lie near a sharp edge, which move onto that edge;
3. the gaps along the sharp edges;
4. the other cut ends;
5. the gaps on the faces.

An edge between faces with the outward normals a and b lies on the inset surface after the move
-inset (a + b) / (1 + a . b), its mitre. A corner takes the move that fits all its faces best, by least squares.

Lengths are in cells, and the *pitch* is the usual length of a strut between these joints.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from meshing.arrays import Floats, Ints, Mask, sum_at
from meshing.outlines.mending import shared_edges
from meshing.spatial.point_sampling import coarse_order, fill_gaps, thin_out
from meshing.spatial.segments import lengths
from meshing.spatial.signed_distance import NUDGE, SignedDistance

# Cosines between the normals of the two faces at an edge.
_FLAT = np.cos(np.radians(0.7))  # above this, the edge only splits a plane face
_SHARP = np.cos(np.radians(33))  # above this, it is a facet's edge on a curved face; below, an edge of the part
_KNIFE = -0.95  # below this, the faces fold back on each other, and the mitre would be very long

_CORNER_BEND = 0.67  # 2 sin(turn / 2) at which a line of sharp edges has a corner: a turn of 39 degrees
_LEAST_SINGULAR_VALUE = 3e-3  # of the largest, in a corner's least squares: faces that are nearly parallel count as one
_MOST_PROJECTION = 2.1  # in insets: a feature that must move further to get inside lies in too thin a wall
_PROJECTION_ALLOWANCE = 0.01  # added to that, for a block, which has no inset

# The sharp edges get their joints in this order. On a narrow rim the inner edge would otherwise take them all, and
# leave the outline ragged.
_OUTERMOST, _CONVEX, _CONCAVE = range(3)
_OUTERMOST_MARGIN = 0.037  # an edge is outermost if the part reaches no further than this beyond it, along a + b
_DIRECTIONS = np.indices((3, 3, 3)).reshape(3, -1).T - 1.0  # in which the part's extreme points are sought

# Corners are sorted by a penalty on concave ones, less their distance from the part's middle over a scale.
_CONCAVE_PENALTY = 9
_DISTANCE_SCALE = 9

_EDGE_SAMPLES_PER_PITCH = 15.37  # candidates along an edge
_SLIDES_PER_PITCH = 30  # an end slides from the nearest of them by at most the pitch over this: half their spacing
_FACE_SAMPLES_PER_PITCH = 3.1  # candidates on a face, along each axis

# In pitches: the furthest that a candidate may be left from a joint. A smaller value gives a denser net. Where the
# surface is concave and curved the joints are closer, since a long chord would leave the part.
_GAP = 0.733
_CONCAVE_EDGE_GAP = 0.41
_CONCAVE_FACE_GAP = 0.57
_CONCAVE_REACH = 0.21  # in pitches, beyond the inset: how far from such a place a point counts as near it


class _Edges(NamedTuple):
    """Edges of the part's triangles."""

    vertices: Ints  # (edges, 2): indices into the shell's points
    chords: Floats  # from the first vertex to the second
    outward: Floats  # the sum of the two faces' normals
    cosines: Floats  # between those normals
    concave: Mask  # whether the faces form a valley, seen from outside

    def select(self, mask: Mask) -> "_Edges":
        return _Edges._make(column[mask] for column in self)

    @property
    def tangents(self) -> Floats:
        return self.chords / lengths(self.chords)[:, None]


def _edges_of(depth: SignedDistance) -> _Edges:
    """The edges of the shell, without those that have no length, a face with no area, or a knife's angle."""
    points = depth.shell.points
    sides, first, second = shared_edges(depth.shell.faces)
    vertices = sides[first]
    a, b = depth.normals[first // 3], depth.normals[second // 3]  # side k belongs to face k // 3
    chords = points[vertices[:, 1]] - points[vertices[:, 0]]
    cosines = (a * b).sum(axis=1)
    concave = (np.cross(a, b) * chords).sum(axis=1) < 0
    have_normals = lengths(a) * lengths(b) > 0.5  # a normal's length is 1, or 0 for a face with no area
    sound = have_normals & (cosines > _KNIFE) & (lengths(chords) > 0)
    return _Edges(vertices, chords, a + b, cosines, concave).select(sound)


def _priorities(points: Floats, edges: _Edges) -> Ints:
    """For each sharp edge, whether it is outermost, otherwise convex, or concave."""
    heights = points @ _DIRECTIONS.T + points @ NUDGE[:, None]
    extremes = points[np.unique(heights.argmax(axis=0))]
    part_reach = (edges.outward @ extremes.T).max(axis=1)
    edge_reach = (edges.outward * points[edges.vertices[:, 0]]).sum(axis=1)
    if_convex = np.where(part_reach - edge_reach > _OUTERMOST_MARGIN, _CONVEX, _OUTERMOST)
    return np.where(edges.concave, _CONCAVE, if_convex)


class SurfaceSampler:
    """Finds the edges and corners of the inset surface, and places joints about `pitch` apart on it."""

    def __init__(self, depth: SignedDistance, pitch: float) -> None:
        self._depth = depth
        self._pitch = pitch
        points = depth.shell.points
        edges = _edges_of(depth)
        is_sharp = edges.cosines < _SHARP

        concave_curved = edges.select(edges.concave & ~is_sharp & (edges.cosines < _FLAT))
        concave_samples, _ = self._sample(points[concave_curved.vertices])
        self._concave_places = KDTree(concave_samples)

        sharp = edges.select(is_sharp)
        mitres = -depth.inset * sharp.outward / (1 + sharp.cosines[:, None])
        samples, edge_of_sample = self._sample(points[sharp.vertices] + mitres[:, None])
        self._edge_points, has_room = self._project_features(samples)
        self._edge_tangents = sharp.tangents[edge_of_sample[has_room]]
        self._edge_priorities = _priorities(points, sharp)[edge_of_sample[has_room]]
        self._corners = self._find_corners(sharp)

    def _find_corners(self, sharp: _Edges) -> Floats:
        """The corners of the inset surface. Those that stand out come first, and so win where two crowd each other."""
        points = self._depth.shell.points
        degrees = np.bincount(sharp.vertices.ravel(), minlength=len(points))
        leaving = np.vstack([sharp.tangents, -sharp.tangents])
        bends = lengths(sum_at(sharp.vertices.T.ravel(), leaving, len(points)))
        corners = np.flatnonzero((degrees > 2) | ((degrees == 2) & (bends > _CORNER_BEND)))
        places, has_room = self._project_features(points[corners] + self._corner_mitres(corners))
        concave = np.isin(corners[has_room], sharp.vertices[sharp.concave])
        ranks = np.where(concave, _CONCAVE_PENALTY, 0) - lengths(places) / _DISTANCE_SCALE
        return places[coarse_order(ranks)]

    def _corner_mitres(self, corners: Ints) -> Floats:
        """The moves that best put some of the shell's vertices an inset below each of their faces."""
        faces = self._depth.shell.faces
        face, slot = np.nonzero(np.isin(faces, corners))
        corner = np.searchsorted(corners, faces[face, slot])
        normals = self._depth.normals[face]
        matrices = np.zeros((len(corners), 3, 3))
        np.add.at(matrices, corner, normals[:, :, None] * normals[:, None])
        right_sides = sum_at(corner, normals, len(corners))[..., None]
        moves = np.linalg.pinv(matrices, _LEAST_SINGULAR_VALUE) @ right_sides
        return np.asarray(-self._depth.inset * moves[..., 0])

    def _sample(self, ends: Floats) -> tuple[Floats, Ints]:
        """Evenly spaced points along segments, and the segment of each."""
        in_pitches = lengths(ends[:, 1] - ends[:, 0]) / self._pitch
        counts = np.ceil(in_pitches * _EDGE_SAMPLES_PER_PITCH).astype(int).clip(1)
        segment = np.repeat(np.arange(len(ends)), counts)
        starts = counts.cumsum() - counts
        shares = (np.arange(len(segment)) - starts[segment] + 0.5) / counts[segment]
        return ends[segment, 0] + shares[:, None] * (ends[segment, 1] - ends[segment, 0]), segment

    def _project_features(self, points: Floats) -> tuple[Floats, Mask]:
        """The projections of those points that have room nearby, and which points those are."""
        projected, arrived = self._depth.project(points)
        reach = _MOST_PROJECTION * self._depth.inset + _PROJECTION_ALLOWANCE
        has_room = arrived & (lengths(projected - points) < reach)
        return projected[has_room], has_room

    def near_concave(self, points: Floats) -> Mask:
        """Which points lie by a concave, curved place, where a chord between two joints leaves the inset surface."""
        reach = self._depth.inset + _CONCAVE_REACH * self._pitch
        distances, _ = self._concave_places.query(points, distance_upper_bound=reach)
        return np.asarray(distances < reach)

    def place_joints(self, ends: Floats, spacing: float) -> tuple[Floats, Ints]:
        """Joints for the whole surface, and the joint that takes each of some struts' cut ends.

        Ends within `spacing` of each other, or of an edge, are merged. Of ends that merge, the earliest stays.
        """
        ends, on_edge = self._snap_to_edges(ends, spacing)
        joints = thin_out(np.vstack([self._corners, ends[on_edge]]), spacing)
        for priority in (_OUTERMOST, _CONVEX, _CONCAVE):
            joints = self._fill_gaps(joints, self._edge_points[self._edge_priorities == priority], _CONCAVE_EDGE_GAP)
        on_faces = ends[~on_edge]
        clear = KDTree(joints).query(on_faces)[0] > spacing
        joints = np.vstack([joints, thin_out(on_faces[clear], spacing)])
        joints = self._fill_gaps(joints, self._face_candidates(), _CONCAVE_FACE_GAP)
        _, joint_of_end = KDTree(joints).query(ends + NUDGE)
        return joints, np.asarray(joint_of_end)

    def _snap_to_edges(self, ends: Floats, reach: float) -> tuple[Floats, Mask]:
        """The ends, with those that lie near a sharp edge moved onto it, and which those are."""
        distances, nearest = KDTree(self._edge_points).query(ends + NUDGE)
        near = distances < reach
        samples = self._edge_points[nearest[near]]
        tangents = self._edge_tangents[nearest[near]]
        most = self._pitch / _SLIDES_PER_PITCH
        slides = ((ends[near] - samples) * tangents).sum(axis=1, keepdims=True).clip(-most, most)
        slid, arrived = self._depth.project(samples + slides * tangents)
        snapped = ends.copy()
        snapped[near] = np.where(arrived[:, None], slid, samples)
        return snapped, near

    def _face_candidates(self) -> Floats:
        """Points all over the inset surface: the projections of the points of a fine grid that lie next to it."""
        step = np.full(3, self._pitch / _FACE_SAMPLES_PER_PITCH)
        grid = self._depth.grid_boxes(-step / 2, step, lambda depths, radius: np.abs(depths) < radius) * step
        projected, arrived = self._depth.project(grid, onto_surface=True)
        return np.asarray(projected[arrived & (lengths(projected - grid) < self._pitch / 2)])

    def _fill_gaps(self, joints: Floats, candidates: Floats, concave_gap: float) -> Floats:
        radii = self._pitch * np.where(self.near_concave(candidates), concave_gap, _GAP)
        return fill_gaps(joints, candidates, radii)
