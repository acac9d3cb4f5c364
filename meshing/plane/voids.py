"""The widths of a walled part's voids, and their gradients.

A void's width is the diameter of a circle that fits in it, or its waist if that is less. It is the least of some
distances from a point to an edge of the void:

- twice the distance from the void's centre to each edge;
- the distance from each re-entrant corner to each edge that does not end there.

The centre is that of the largest circle in the face at rest, written as a fixed weighted sum of the face's joints so
that it moves with them. So no design needs a search for its largest circle, and each distance has a gradient. The
width is never more than the true one, and equal to it in a triangle with struts of one thickness.
"""

import numpy as np
from scipy.sparse import block_diag, csr_array, eye_array

from meshing.arrays import Floats, Ints, Mask, Numbers, complex_step_gradient, cross, dot, sum_at
from meshing.lattice import cycles
from meshing.mesh import combine

_REENTRANT = 0.3  # a corner can make a waist if the sine of its clockwise turn exceeds this, at about 17 degrees


def _distances(triples: Numbers, signed: Mask) -> Numbers:
    """The distance from a point to a segment, for triples (..., 3, 2) of the point, the start and the end.

    Where `signed`, it is the distance to the left of the segment's line, which is negative once the point crosses it.
    """
    offset = triples[..., 0, :] - triples[..., 1, :]
    along = triples[..., 2, :] - triples[..., 1, :]
    share = dot(offset, along) / dot(along, along)
    share = np.where(share.real > 1, 1, share)  # clipped by its real part, for the complex step
    share = np.where(share.real < 0, 0, share)
    from_segment = offset - share[..., None] * along
    return np.where(signed, cross(along, offset) / np.sqrt(dot(along, along)), np.sqrt(dot(from_segment, from_segment)))


def _centre_weights(faces: list[Ints], corners: Floats) -> csr_array:
    """Weights (faces, corners) that sum to one and give the centre of the largest circle in each face.

    Of all such weights they are the nearest to equal: 1 / n + d . S^-1 (centre - mean), where d is a corner's offset
    from the mean of the face's n corners, and S is the sum of the outer products of those offsets.
    """
    import shapely

    face = np.repeat(np.arange(len(faces)), list(map(len, faces)))
    corner = np.concatenate([np.empty(0, int), *faces])
    counts = np.bincount(face)
    means = sum_at(face, corners[corner], len(faces)) / counts[:, None]
    offsets = corners[corner] - means[face]
    polygons = shapely.polygons(shapely.linearrings(corners[corner], indices=face)) if faces else []
    centres = shapely.get_coordinates(shapely.maximum_inscribed_circle(polygons))[::2]  # each is a radius, as a line
    second_moments = np.stack([sum_at(face, offsets * offsets[:, [k]], len(faces)) for k in range(2)], axis=1)
    multipliers = np.linalg.solve(second_moments, (centres - means)[..., None])[..., 0]
    weights = 1 / counts[face] + dot(offsets, multipliers[face])
    return csr_array((weights, (face, corner)), shape=(len(faces), len(corners)))


def _reentrant_corners(corners: Floats, following: Ints) -> Ints:
    """The corners at which the boundary of a void turns clearly clockwise."""
    previous = np.flatnonzero(following >= 0)
    corner = following[previous]
    arriving = corners[corner] - corners[previous]
    leaving = corners[following[corner]] - corners[corner]
    length_product = np.sqrt(dot(arriving, arriving) * dot(leaving, leaving))
    return corner[cross(arriving, leaving) < -_REENTRANT * length_product]


class Voids:
    """The voids of a walled part. An edge of a void has the number of the corner at its start.

    Attributes:
        count: The number of voids.
        of_corner: The void of each corner; -1 for a corner in the solid.
        min_void: The least width that a void may have.
    """

    def __init__(self, corners: Floats, following: Ints, joint_vertices: Ints, min_void: float) -> None:
        """Choose the distances to measure, from the corners at rest.

        `following` is each corner's next one anticlockwise, or -1 if it is in no void. `joint_vertices` is the vertex
        at the centre of each corner's joint.
        """
        faces = cycles(following)
        self.min_void = min_void
        self.count = len(faces)
        self.of_corner = np.full(len(corners), -1)
        for index, face in enumerate(faces):
            self.of_corner[face] = index

        # From the corners and their joints' centres come the points that are measured: corners, then voids' centres.
        self._used_vertices = np.concatenate([np.arange(len(corners)), joint_vertices])
        self._point_weights = csr_array(block_diag([eye_array(len(corners)), _centre_weights(faces, corners)]))

        void_edges = np.flatnonzero(following >= 0)
        reentrant = _reentrant_corners(corners, following)
        waists = [
            (corner, edge)
            for corner in reentrant
            for edge in faces[self.of_corner[corner]]
            if corner not in (edge, following[edge])
        ]
        centre_points = len(corners) + self.of_corner[void_edges]
        points = np.concatenate([centre_points, [corner for corner, _ in waists]]).astype(int)
        edges = np.concatenate([void_edges, [edge for _, edge in waists]]).astype(int)
        self._triples = np.column_stack([points, edges, following[edges]])

        from_centre = points >= len(corners)
        in_convex_void = ~np.isin(self.of_corner[edges], self.of_corner[reentrant])
        self._signed = from_centre & in_convex_void
        self._width_per_distance = np.where(from_centre, 2.0, 1.0)

    def _triple_coordinates(self, vertices: Floats) -> Floats:
        """The point and the edge of each distance, (..., distances, 3, 2)."""
        return combine(self._point_weights, vertices[..., self._used_vertices, :])[..., self._triples, :]

    def minimum(self, values: Floats, corners: Ints | slice = slice(None)) -> Floats:
        """The least value in each void, of values at some corners or at all. NaN counts as negative."""
        least = np.full(self.count + 1, np.inf)  # the last entry takes the corners in the solid
        np.minimum.at(least, self.of_corner[corners], np.nan_to_num(values, nan=-1))
        return least[:-1]

    def at_corners(self, values: Numbers, in_solid: float) -> Numbers:
        """Spread one value for each void to its corners. The corners of no void get `in_solid`."""
        return np.asarray(np.append(values, in_solid)[self.of_corner])

    def widths(self, vertices: Floats) -> Floats:
        """The width of each void in one design. A void with a corner of NaN gets a negative width."""
        corners, joint_centres = np.split(vertices[self._used_vertices], 2)
        return self.widths_of(corners, joint_centres)

    def widths_of(self, corners: Floats, joint_centres: Floats) -> Floats:
        """The width of each void, from the corners and the centre of each corner's joint."""
        triples = combine(self._point_weights, np.vstack([corners, joint_centres]))[self._triples]
        return self.minimum(self._width_per_distance * _distances(triples, self._signed), self._triples[:, 1])

    def margins(self, vertices: Floats) -> Floats:
        """By how much each measured width exceeds `min_void`, (..., margins). A valid design has no negative one."""
        triples = self._triple_coordinates(vertices)
        return np.asarray(self._width_per_distance * _distances(triples, self._signed) - self.min_void)

    def gradient(self, vertices: Floats, weights: Floats) -> Floats:
        """The gradient of sum(weights * margins) with respect to one design's vertices."""
        by_triples = complex_step_gradient(
            lambda triples: _distances(triples, self._signed) * self._width_per_distance * weights,
            self._triple_coordinates(vertices),
        )
        by_points = sum_at(self._triples, by_triples, self._point_weights.shape[0])
        return sum_at(self._used_vertices, self._point_weights.T @ by_points, len(vertices))
