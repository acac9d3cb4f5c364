"""How wide a walled part's voids are."""

import numpy as np
from scipy.sparse import block_diag, csr_array, eye_array

from meshing.arrays import Floats, Ints, Mask, Numbers, complex_step_gradient, cross, dot, sum_at
from meshing.lattice import cycles
from meshing.mesh import combine


def _distances(triples: Numbers, signed: Mask) -> Numbers:
    """From a point to a segment, given as (..., 3, 2); or, where `signed`, to the left of its line."""
    offset, along = triples[..., 0, :] - triples[..., 1, :], triples[..., 2, :] - triples[..., 1, :]
    share = dot(offset, along) / dot(along, along)
    miss = offset - np.where(share.real < 0, 0, np.where(share.real > 1, 1, share))[..., None] * along
    return np.where(signed, cross(along, offset) / np.sqrt(dot(along, along)), np.sqrt(dot(miss, miss)))


def _centring(faces: list[Ints], corners: Floats) -> csr_array:
    """Weights on each face's corners that give the centre of the largest circle in it."""
    import shapely

    face, corner = np.repeat(np.arange(len(faces)), list(map(len, faces))), np.concatenate([np.empty(0, int), *faces])
    counts = np.bincount(face)
    offsets = corners[corner] - (means := sum_at(face, corners[corner], len(faces)) / counts[:, None])[face]
    polygons = shapely.polygons(shapely.linearrings(corners[corner], indices=face)) if faces else []
    centres = shapely.get_coordinates(shapely.maximum_inscribed_circle(polygons))[::2]
    spread = np.stack([sum_at(face, offsets * offsets[:, [k]], len(faces)) for k in range(2)], axis=1)
    pull = np.linalg.solve(spread, (centres - means)[..., None])[..., 0]
    return csr_array((1 / counts[face] + dot(offsets, pull[face]), (face, corner)), shape=(len(faces), len(corners)))


class Voids:
    """A void's width is that of a circle about a point that moves with its joints, or of a waist if that is less.

    So it is never more than the true one, and equal to it in a triangle with struts of one thickness.
    """

    def __init__(self, corners: Floats, following: Ints, centre: Ints, min_void: float) -> None:
        """At rest, with each corner's next one anticlockwise (-1 if it is in no void), and its joint's vertex."""
        self._chosen = np.concatenate([np.arange(len(corners)), centre])
        faces, self.min_void = cycles(following), min_void
        self.count, self.of_corner = len(faces), np.full(len(corners), -1)
        for index, face in enumerate(faces):
            self.of_corner[face] = index
        own = np.flatnonzero(following >= 0)
        before, after = own, following[following[own]]
        sides = corners[following[own]] - corners[before], corners[after] - corners[following[own]]
        reflex = following[own][cross(*sides) < -0.3 * np.sqrt(dot(sides[0], sides[0]) * dot(sides[1], sides[1]))]
        waists = [(k, e) for k in reflex for e in faces[self.of_corner[k]] if k not in (e, following[e])]
        points = np.concatenate([len(corners) + self.of_corner[own], [k for k, _ in waists]]).astype(int)
        edges = np.concatenate([own, [e for _, e in waists]]).astype(int)
        self._points = csr_array(block_diag([eye_array(len(corners)), _centring(faces, corners)]))
        self._triples = np.column_stack([points, edges, following[edges]])
        self._signed = (points >= len(corners)) & ~np.isin(self.of_corner[edges], self.of_corner[reflex])
        self._factor = np.where(points < len(corners), 1.0, 2.0)

    def _placed(self, vertices: Floats) -> Floats:
        return combine(self._points, vertices[..., self._chosen, :])[..., self._triples, :]

    def least(self, values: Floats, corners: Ints | slice = slice(None)) -> Floats:
        """In each void, of values at some corners."""
        least = np.full(self.count + 1, np.inf)
        np.minimum.at(least, self.of_corner[corners], np.nan_to_num(values, nan=-1))
        return least[:-1]

    def widths(self, vertices: Floats) -> Floats:
        return self.widths_of(*np.split(vertices[self._chosen], 2))

    def widths_of(self, corners: Floats, centres: Floats) -> Floats:
        """With the centre of each corner's joint."""
        triples = combine(self._points, np.vstack([corners, centres]))[self._triples]
        return self.least(self._factor * _distances(triples, self._signed), self._triples[:, 1])

    def margins(self, vertices: Floats) -> Floats:
        """All are positive if no void is too narrow; (..., margins)."""
        return np.asarray(self._factor * _distances(self._placed(vertices), self._signed) - self.min_void)

    def gradient(self, vertices: Floats, weights: Floats) -> Floats:
        """The derivative of sum(weights * margins) by one design's vertices."""
        local = complex_step_gradient(
            lambda triples: _distances(triples, self._signed) * self._factor * weights, self._placed(vertices)
        )
        gradient = self._points.T @ sum_at(self._triples, local, self._points.shape[0])
        return sum_at(self._chosen, gradient, len(vertices))
