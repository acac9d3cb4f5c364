"""The faces of a planar graph of struts that are to hold voids. All else in the outline stays solid."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from meshing.arrays import Floats, Ints, Mask, cross
from meshing.lattice import Lattice
from meshing.symmetry import Mirror

_MIRROR_TOLERANCE = 1e-3  # of the smallest face's size: how far a face's centroid may be from its twin's image


@dataclass(frozen=True)
class Faces:
    """Polygons bounded by struts, as a list of sides (half-edges) that run anticlockwise around them."""

    points: Floats  # (points, 2): the struts' ends
    sides: Ints  # (sides, 2) points
    face: Ints  # the face of each side
    twins: Sequence[Ints]  # for each mirror, the face that is each face's image; -1 if there is none

    @classmethod
    def between(cls, struts: Floats, free_area: Any, mirrors: Sequence[Mirror]) -> "Faces":
        """The faces between struts (n, 2, 2) that lie in a Shapely area and have no island.

        A face is kept only if its image in each mirror is kept too. Struts meet only where their ends are
        bit-identical: a gap of rounding size leaves a face open.
        """
        points, ends = np.unique(struts.reshape(-1, 2), axis=0, return_inverse=True)
        ends = np.unique(np.sort(ends.reshape(-1, 2), axis=1), axis=0)
        polygons = shapely.orient_polygons(shapely.get_parts(shapely.polygonize(shapely.linestrings(points[ends]))))
        polygons = polygons[(shapely.get_num_interior_rings(polygons) == 0) & shapely.covers(free_area, polygons)]

        coordinates, face = shapely.get_coordinates(polygons, return_index=True)
        _, corner = KDTree(points).query(coordinates)
        in_one_face = face[1:] == face[:-1]
        sides = np.column_stack([corner[:-1], corner[1:]])[in_one_face]

        centres = shapely.get_coordinates(shapely.centroid(polygons))
        tolerance = _MIRROR_TOLERANCE * np.sqrt(shapely.area(polygons)).min(initial=1)
        twins = [mirror.twins(centres, tolerance) for mirror in mirrors]
        has_no_image = np.any([image < 0 for image in twins], axis=0)
        return cls(points, sides, face[1:][in_one_face], twins).without(np.flatnonzero(has_no_image))

    def without(self, faces: Ints) -> "Faces":
        """Remove some faces, and their mirror images. The others keep their numbers."""
        for twins in self.twins:
            faces = np.union1d(faces, twins[faces[faces >= 0]])
        remains = ~np.isin(self.face, faces)
        return replace(self, sides=self.sides[remains], face=self.face[remains])

    def _pinched_points(self) -> Mask:
        """The points that the rim passes more than once. A side is on the rim if no other runs the opposite way."""
        count = len(self.points)
        on_rim = ~np.isin(_pair_keys(self.sides, count), _pair_keys(self.sides[:, ::-1], count))
        return np.bincount(self.sides[on_rim, 0], minlength=count) > 1

    def unpinched(self) -> "Faces":
        """Remove faces until the rim passes no joint twice. At each such joint, the smallest face goes first."""
        faces = self
        while (pinched := faces._pinched_points()).any():
            starts, ends = self.points[faces.sides.T]
            double_areas = np.bincount(faces.face, cross(starts, ends)).round(9)  # so that equal faces tie
            leaving = np.flatnonzero(pinched[faces.sides[:, 0]])
            by_area = leaving[np.argsort(double_areas[faces.face[leaving]], kind="stable")]
            _, smallest = np.unique(faces.sides[by_area, 0], return_index=True)
            faces = faces.without(faces.face[by_area[smallest]])
        return faces

    def lattice(self) -> tuple[Lattice, Ints]:
        """The lattice of the faces' sides, and the face to the left of each of its arms; -1 for the solid."""
        used, sides = np.unique(self.sides, return_inverse=True)
        lattice = Lattice.of(self.points[used], np.unique(np.sort(sides, axis=1), axis=0))
        joint = lattice.arms.joint
        arm_keys = _pair_keys(np.column_stack([joint, joint[lattice.opposite]]), len(used))
        order = np.argsort(arm_keys)
        side_arm = order[np.searchsorted(arm_keys[order], _pair_keys(sides, len(used)))]
        arm_face = np.full(len(arm_keys), -1)
        arm_face[side_arm] = self.face
        return lattice, arm_face


def _pair_keys(pairs: Ints, count: int) -> Ints:
    """One number for each ordered pair (n, 2) of indices below `count`."""
    return pairs[:, 0] * count + pairs[:, 1]
