"""Divides a surface into the faces that a person would point at."""

from dataclasses import dataclass

import numpy as np

from meshing.arrays import Floats, Ints, Mask
from meshing.lattice import pieces
from meshing.outlines.cylinders import are_same, cylinder_of
from meshing.outlines.round_holes import RoundHole
from meshing.outlines.surface import Surface, dots
from meshing.outlines.topology import groups

USUAL_ANGLE = 35.0  # degrees: more than between the facets of a coarse curve, and less than at a chamfer

_ANGLE_ROUNDING = 1e-4  # radians, so that an edge of just the given angle joins
_COMPARABLE = 0.4  # the least ratio of areas between neighbouring facets of one curve
_EQUAL = 0.95  # the same, if they are large and meet at a plain angle
_LARGE_FACET = 5e-3  # of the surface
_PLAIN_BEND = np.radians(12)  # more than between the sides of a cylinder as CAD usually saves it
_SMALLEST_PLANE = 2e-4  # of the surface: a smaller facet that runs smoothly into others is not set apart
_PARALLEL = 1e-3  # radians, between CAD faces in one plane
_TRIED_TRIANGLES = 48  # of each face, in search of its middle
_TRIED_PLACES = np.array([[2, 2, 2], [3, 3, 0], [0, 3, 3], [3, 0, 3], [4, 1, 1], [1, 4, 1], [1, 1, 4]]) / 6


@dataclass(frozen=True, eq=False)
class SmoothFace:
    """A face of a solid."""

    triangles: Ints  # indices of the shell's faces
    kind: str  # "plane", "cylinder" or "curved"
    area: float
    point: Floats  # on it, well away from its edges


def labels_by_angle(surface: Surface, angle: float) -> Ints:
    """The face of each triangle, where faces end at edges that bend by more than `angle` degrees."""
    facets = surface.facets[surface.edges.triangles]
    is_smooth = np.abs(surface.edges.bends) <= np.radians(angle) + _ANGLE_ROUNDING
    return surface.regions(is_smooth | (facets[:, 0] == facets[:, 1]))


def _touching(pairs: Ints) -> tuple[Ints, Ints]:
    """The distinct pairs of different labels, and for each of those the first row that has it."""
    rows = np.flatnonzero(pairs[:, 0] != pairs[:, 1])
    keys = pairs[rows].min(axis=1).astype(np.int64) * (pairs.max(initial=0) + 1) + pairs[rows].max(axis=1)
    rows = rows[np.unique(keys, return_index=True)[1]]
    return pairs[rows], rows


def labels_from_cad(surface: Surface, cad_faces: Ints) -> Ints:
    """The face of each triangle: its CAD face, with the neighbours that continue the same plane or cylinder."""
    is_flat = surface.are_flat(cad_faces)
    normals = surface.mean_normals(cad_faces)
    faces = groups(cad_faces)
    cylinders = [None if flat else cylinder_of(surface, face) for face, flat in zip(faces, is_flat, strict=True)]

    def continues(first: int, second: int, edge: Ints) -> bool:
        if is_flat[first] and is_flat[second]:
            return bool(dots(normals[first], normals[second]) >= np.cos(_PARALLEL))
        one, other = cylinders[first], cylinders[second]
        if one is None or other is None:
            return False
        reach = np.vstack([surface.points[edge], surface.points_of(faces[second])])
        return are_same(one, other, reach, surface.noise)

    pairs, rows = _touching(cad_faces[surface.edges.triangles])
    edges = surface.edges.ends[rows]
    joins = [continues(first, second, edge) for (first, second), edge in zip(pairs.tolist(), edges, strict=True)]
    return pieces(pairs[np.flatnonzero(joins)], len(faces))[cad_faces]


def _true_planes(surface: Surface, is_smooth: Mask) -> Mask:
    """Whether each facet is a plane of the part, and not one of the many that stand for a curved face.

    The facets of a curve are *peers*: they meet smoothly, and are of about one size. A facet within a curve has two
    peers. One at a curve's end has one, which is itself within the curve. One with a peer beside a much larger facet is
    part of a fillet. Large facets that meet at a plain angle are peers only if they are equal, as in a coarse prism.
    """
    areas = np.bincount(surface.facets, surface.areas)
    pairs, rows = _touching(surface.facets[surface.edges.triangles[is_smooth]])
    smaller, larger = np.sort(areas[pairs], axis=1).T
    is_plain = (np.abs(surface.edges.bends[is_smooth][rows]) > _PLAIN_BEND) & (larger > _LARGE_FACET * areas.sum())
    is_peer = np.tile(smaller >= np.where(is_plain, _EQUAL, _COMPARABLE) * larger, 2)
    own, other = np.vstack([pairs, pairs[:, ::-1]]).T
    is_within = np.bincount(own[is_peer], minlength=len(areas)) >= 2
    is_at_end = np.bincount(own[is_peer & is_within[other]], minlength=len(areas)) >= 1
    is_dwarfed = np.bincount(own[areas[own] < _COMPARABLE * areas[other]], minlength=len(areas)) >= 1
    is_dwarfed &= np.bincount(own[is_peer], minlength=len(areas)) >= 1
    is_sizeable = (np.bincount(surface.facets) >= 2) & (areas >= _SMALLEST_PLANE * areas.sum())
    return np.asarray(is_sizeable & ~is_within & ~is_at_end & ~is_dwarfed)


def labels_from_mesh(surface: Surface, holes: list[RoundHole]) -> Ints:
    """The face of each triangle. Each plane and each hole's wall is one, and the rest ends at `USUAL_ANGLE`."""
    is_smooth = np.abs(surface.edges.bends) <= np.radians(USUAL_ANGLE)
    owners = np.where(_true_planes(surface, is_smooth)[surface.facets], surface.facets, -1)
    for number, hole in enumerate(holes):
        owners[hole.triangles] = len(owners) + number
    first, second = owners[surface.edges.triangles].T
    facets = surface.facets[surface.edges.triangles]
    return surface.regions((first == second) & (is_smooth | (first >= 0) | (facets[:, 0] == facets[:, 1])))


def _middles(surface: Surface, labels: Ints) -> Floats:
    """For each face, the point that is farthest from its edges, of some that are spread over it."""
    import igl

    by_face = np.argsort(labels, kind="stable")
    counts = np.bincount(labels)
    tries = counts.clip(max=_TRIED_TRIANGLES)
    faces = np.repeat(np.arange(len(counts)), tries)
    shares = (np.arange(len(faces)) - (np.cumsum(tries) - tries)[faces] + 0.5) / tries[faces]
    areas = np.bincount(labels, surface.areas)
    ranks = np.searchsorted(surface.areas[by_face].cumsum(), (areas.cumsum() - areas)[faces] + shares * areas[faces])
    ranks = ranks.clip((counts.cumsum() - counts)[faces], counts.cumsum()[faces] - 1)
    places = (_TRIED_PLACES @ surface.points[surface.triangles[by_face[ranks]]]).reshape(-1, 3)
    faces = np.repeat(faces, len(_TRIED_PLACES))

    clearances = np.zeros(len(places))
    owners, sides = np.nonzero(labels[surface.neighbours] != labels[:, None])
    if len(owners):
        # Each face is moved far from the others, so that one query finds each place's distance from its own edges.
        shifts = np.outer(np.arange(len(counts)), [4 * surface.size, 0, 0])
        ends = surface.triangles[owners[:, None], (sides[:, None] + [0, 1]) % 3]
        ends_moved = (surface.points[ends] + shifts[labels[owners], None]).reshape(-1, 3)
        segments = np.arange(len(ends_moved)).reshape(-1, 2)
        clearances, _, _ = igl.point_mesh_squared_distance(places + shifts[faces], ends_moved, segments)
    best_first = np.lexsort((-clearances, faces))
    return np.asarray(places[best_first[np.searchsorted(faces, np.arange(len(counts)))]])


def describe_faces(surface: Surface, labels: Ints, holes: list[RoundHole]) -> list[SmoothFace]:
    """The face that has each label."""
    is_flat = surface.are_flat(labels)
    areas = np.bincount(labels, surface.areas)
    points = _middles(surface, labels)
    hole_of = np.full(len(labels), -1)
    for number, hole in enumerate(holes):
        hole_of[hole.triangles] = number

    def kind(label: int, triangles: Ints) -> str:
        if is_flat[label]:
            return "plane"
        is_bore = hole_of[triangles[0]] >= 0 and (hole_of[triangles] == hole_of[triangles[0]]).all()
        return "cylinder" if is_bore or cylinder_of(surface, triangles) else "curved"

    return [
        SmoothFace(np.sort(surface.in_shell[triangles]), kind(label, triangles), float(areas[label]), points[label])
        for label, triangles in enumerate(groups(labels))
    ]
