"""Takes needless triangles from a STEP file's doubly curved faces, such as fillets around corners.

OpenCASCADE meshes all faces as finely as the bores need. Here a point inside a CAD face is merged into a neighbour, if
the new edges stay near the surface. No point moves, and the edges between CAD faces and all bores stay as they are.

An edge from p to q, where the unit normals are n_p and n_q, lies about |(n_q - n_p) . (q - p)| / 8 from the surface.
"""

import numpy as np

from meshing.arrays import Floats, Ints, Mask, sum_at
from meshing.outlines.bore_chords import chord_error
from meshing.outlines.shell import Shell
from meshing.outlines.topology import compacted, groups, sides_of

_CHORD_ERRORS = (0.02, 0.007)  # mm: the first that keeps the volume is used
_VOLUME_CHANGE = 5e-4
_LEAST_COSINE = 0.95  # between a new triangle's normal and the surface's
_PASSES = 24  # each merges points that are not neighbours, which is about one in seven
_FEW_POINTS = 500  # fewer are not worth taking


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True).clip(min=np.finfo(float).tiny))


def _face_normals(points: Floats, faces: Ints) -> Floats:
    a, b, c = points[faces.T]
    return _unit(np.cross(b - a, c - a))


def _corner_normals(shell: Shell, cad_faces: Ints) -> Floats:
    """The normal (3 * faces, 3) of its own CAD face at each corner: the mean of the triangles', by their angles."""
    corners = shell.points[shell.faces]
    cosines = (_unit(np.roll(corners, 1, axis=1) - corners) * _unit(np.roll(corners, -1, axis=1) - corners)).sum(axis=2)
    weighted = np.arccos(cosines.clip(-1, 1))[..., None] * _face_normals(shell.points, shell.faces)[:, None]
    distinct, index = np.unique((shell.faces << 32 | cad_faces[:, None]).ravel(), return_inverse=True)
    return _unit(sum_at(index, weighted, len(distinct))[index])


def _free_points(shell: Shell, cad_faces: Ints) -> Mask:
    """The points that lie inside one CAD face, which is no bore."""
    some_face = np.empty(len(shell.points), dtype=np.int64)
    some_face[shell.faces] = cad_faces[:, None]
    is_free = np.ones(len(shell.points), dtype=bool)
    is_free[shell.faces[some_face[shell.faces] != cad_faces[:, None]]] = False
    sides = sides_of(shell.faces)
    is_free[sides.ends[sides.sharing != 2]] = False
    for triangles in groups(cad_faces):
        faces = shell.faces[triangles]
        if is_free[faces].any() and chord_error(shell.points[faces]):
            is_free[faces] = False
    return is_free


def _edge_keys(first: Ints, second: Ints) -> Ints:
    return np.asarray(np.minimum(first, second) << 32 | np.maximum(first, second))


def _merges(points: Floats, faces: Ints, normals: Floats, is_tried: Mask, tolerance: float) -> Ints:
    """For each tried point that can go, the side along which it is best merged. No two tried points are neighbours."""
    start, end, third = (np.roll(faces, -k, axis=1).ravel() for k in range(3))
    end_normals = np.roll(normals.reshape(-1, 3, 3), -1, axis=1).reshape(-1, 3)
    fan = np.flatnonzero(is_tried[start])
    fan = fan[np.argsort(start[fan], kind="stable")]
    # Pair each side along which a point may be merged with each side of the same point.
    first_of_fan = np.searchsorted(start[fan], start[fan])
    sizes = np.bincount(start[fan])[start[fan]]
    offsets = np.cumsum(sizes) - sizes
    merge = np.repeat(np.arange(len(fan)), sizes)
    along = fan[merge]
    other = fan[first_of_fan[merge] + np.arange(len(merge)) - offsets[merge]]

    target = end[along]
    chords = points[end[other]] - points[target]
    errors = np.abs(((end_normals[other] - end_normals[along]) * chords).sum(axis=1)) / 8
    vanishes = (end[other] == target) | (third[other] == target)
    new_normals = _face_normals(points, np.column_stack([target, end[other], third[other]]))
    is_upright = vanishes | ((new_normals * normals[other]).sum(axis=1) > _LEAST_COSINE)
    edges = _edge_keys(target, end[other])
    present = np.sort(_edge_keys(start, end))
    exists = present[np.searchsorted(present, edges).clip(max=len(present) - 1)] == edges

    worst = np.maximum.reduceat(np.where(is_upright, np.where(exists, 0, errors), np.inf), offsets)
    stays_closed = np.bincount(merge, exists) == 2  # the two points share only the two neighbours beside their edge
    allowed = np.flatnonzero((worst < tolerance) & stays_closed)
    allowed = allowed[np.argsort(worst[allowed], kind="stable")]
    chosen = allowed[np.unique(start[fan[allowed]], return_index=True)[1]]

    is_new = np.isin(merge, chosen) & ~exists & (along != other)
    _, which, makers = np.unique(edges[is_new], return_inverse=True, return_counts=True)
    making_the_same_edge = merge[is_new][makers[which] > 1]
    return np.asarray(fan[np.setdiff1d(chosen, making_the_same_edge)])


def _thinned_to(shell: Shell, cad_faces: Ints, is_free: Mask, tolerance: float) -> Shell:
    faces = shell.faces
    normals = _corner_normals(shell, cad_faces)
    is_waiting = is_free.copy()
    random = np.random.default_rng(0)
    for _ in range(_PASSES):
        start = faces.ravel()
        end = np.roll(faces, -1, axis=1).ravel()
        ranks = np.where(is_waiting, random.permutation(len(is_free)), -1)
        is_tried = is_waiting.copy()
        is_tried[start[ranks[end] > ranks[start]]] = False
        if not is_tried.any():
            break
        sides = _merges(shell.points, faces, normals, is_tried, tolerance)
        is_waiting &= ~is_tried

        side_of_point = np.full(len(is_free), -1)
        side_of_point[start[sides]] = sides
        corner_at_end = np.roll(np.arange(len(start)).reshape(-1, 3), -1, axis=1).ravel()
        is_merged = side_of_point[start] >= 0
        source = np.where(is_merged, corner_at_end[side_of_point[start]], np.arange(len(start))).reshape(-1, 3)
        faces = start[source]
        remains = (faces != np.roll(faces, 1, axis=1)).all(axis=1)
        faces = faces[remains]
        normals = normals[source[remains].ravel()]
        cad_faces = cad_faces[remains]
    return compacted(Shell(shell.points, faces, cad_faces))


def thinned(shell: Shell) -> Shell:
    """The solid, in mm, with fewer points inside its curved CAD faces. One with no CAD faces stays as it is."""
    if shell.cad_faces is None:
        return shell
    is_free = _free_points(shell, shell.cad_faces)
    if is_free.sum() < _FEW_POINTS:
        return shell
    for tolerance in _CHORD_ERRORS:
        thinner = _thinned_to(shell, shell.cad_faces, is_free, tolerance)
        if abs(thinner.volume / shell.volume - 1) < _VOLUME_CHANGE:
            return thinner
    return shell
