"""Makes closed surfaces from loose triangles, in mm.

1. Corners that coincide are welded, and so are those across ever wider cracks. Repeated and empty faces go.
2. Fins and inner walls of no thickness go.
3. All faces of a patch are wound as most of it is.
4. Small gaps are patched.

What cannot be mended without guessing at the shape is refused, with its place. `topology` explains sides, edges and
patches. A *rim* here is the loop of open sides around a gap.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from meshing.arrays import Floats, Ints
from meshing.errors import GeometryError
from meshing.lattice import pieces
from meshing.outlines.shell import Shell
from meshing.outlines.solid_files import REPAIR, Triangles, point_text
from meshing.outlines.topology import (
    closed_runs,
    compacted,
    gathered,
    groups,
    joined,
    patches,
    selected,
    shared_edges,
    sides_of,
    without_collapsed,
)

__all__ = ["mended", "shared_edges"]

_CRACKS = (1e-6, 1e-5, 1e-4, 1e-3)  # of the part's size: the widths that are welded, from the narrowest that will do
_MOST_WELDED = 8  # nearest points that one is welded to directly, which bounds the work on a fine mesh
_SMALL_GAPS = 0.02  # of the surface: the most that is patched in all
_LONE_TRIANGLE_DISCOUNT = 5  # a lone triangle can be put back in only one way, so it may be this many times larger
_LONGEST_RIM = 200  # edges around a gap; the work of patching grows with their square
_FLAT = 1e-6  # points whose least extent is below this share of their largest lie in a plane
_CAD_SEAMS = 1e-3  # of the surface: gaps up to this between a STEP's faces come from our own meshing, and get no note


def _areas(shell: Shell) -> Floats:
    a, b, c = shell.points[shell.faces.T]
    return np.asarray(np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2)


def _distinct_faces(shell: Shell) -> Shell:
    """The shell without the copies of a face that do not belong to it.

    A face may be there twice by mistake, or as the wall between two halves of a body, or because two bodies that
    overlap both have it. The reading that leaves the fewest open sides is taken.
    """
    faces = shell.faces
    _, first, which, copies = np.unique(
        np.sort(faces, axis=1), axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    once = selected(shell, first)
    if len(first) == len(faces):
        return once
    winding = sides_of(faces).direction.reshape(-1, 3).sum(axis=1)  # 1 or -1, which is opposite for a reversed copy
    net_winding = np.bincount(which, winding)
    uncancelled = np.flatnonzero(winding * net_winding[which] > 0)
    _, one_of_each = np.unique(which[uncancelled], return_index=True)
    without_walls = selected(shell, uncancelled[one_of_each])
    without_doubles = selected(shell, first[copies != 2])
    readings = [reading for reading in (without_walls, once, shell, without_doubles) if len(reading.faces)]
    best = min(readings, key=lambda reading: len(sides_of(reading.faces).unmatched))
    if not len(sides_of(best.faces).unmatched):
        return best
    return min(readings, key=_odd_sides)  # the winding cannot be trusted, or there are gaps


def _odd_sides(shell: Shell) -> tuple[int, int]:
    """The number of sides on edges that no winding can close, and then of those on edges with over two faces."""
    sharing = sides_of(shell.faces).sharing
    return int((sharing % 2).sum()), int((sharing > 2).sum())


def _joined_by_body(triangles: Triangles) -> Shell:
    """Join equal corners. But bodies that share edges, and are written one after the other, stay apart.

    If such bodies overlap, the order of the triangles is the only sure sign of which belong together.
    """
    as_written = joined(*triangles)
    shell = _distinct_faces(as_written)
    if not (sides_of(shell.faces).sharing > 2).any():
        return shell
    runs = [compacted(selected(as_written, run)) for run in groups(closed_runs(as_written.faces))]
    bodies = [_distinct_faces(run) for run in runs]
    if all(len(body.faces) >= 4 and not len(sides_of(body.faces).unmatched) for body in bodies):
        return gathered(bodies)
    return shell


def _weld(triangles: Triangles) -> Shell:
    """Join loose triangles. Cracks are closed, unless more edges would then have an odd number of faces over two."""
    shell = _joined_by_body(triangles)
    points = shell.points
    for width in np.multiply(_CRACKS, np.ptp(points, axis=0).max()):
        sides = sides_of(shell.faces)
        loose = np.unique(sides.ends[sides.sharing == 1])
        if not len(loose):
            break
        gaps, nearest = KDTree(points[loose]).query(points[loose], _MOST_WELDED, distance_upper_bound=width)
        within = gaps < width
        pairs = np.column_stack([loose[np.nonzero(within)[0]], loose[nearest[within]]])
        _, first, group = np.unique(pieces(pairs, len(points)), return_index=True, return_inverse=True)
        if len(first) == len(points):
            continue
        welded = _distinct_faces(without_collapsed(replace(shell, faces=first[group][shell.faces])))
        sharing = sides_of(welded.faces).sharing
        adds_no_branches = (sharing > 2).sum() <= (sides.sharing > 2).sum()
        if adds_no_branches or not (sharing % 2).any():
            shell = welded
    return shell


def _without_sheets(shell: Shell, notes: list[str]) -> Shell:
    """The shell without fins and inner walls of no thickness, which leave an odd number of faces on an edge.

    From the smallest patch on such an edge, each goes if that evens out more edges than it opens.
    """
    sides = sides_of(shell.faces)
    is_odd_branch = (sides.sharing > 2) & (sides.sharing % 2 == 1)
    if not is_odd_branch.any():
        return shell
    patch = patches(shell.faces)
    faces_of = groups(patch)
    areas = np.bincount(patch, _areas(shell))
    on_edge = np.bincount(sides.edge)
    is_kept = np.ones(len(patch), dtype=bool)
    suspects = np.unique(patch[np.flatnonzero(is_odd_branch) // 3])
    for suspect in suspects[np.argsort(areas[suspects])]:
        edges, own = np.unique(sides.edge.reshape(-1, 3)[faces_of[suspect]], return_counts=True)
        before = on_edge[edges]
        after = before - own
        if ((before > 2) & (before % 2 == 1)).any() and not (after == 1).any():
            on_edge[edges] = after
            is_kept[faces_of[suspect]] = False
    if not is_kept.all() and shell.cad_faces is None:
        where = point_text(shell.points[shell.faces[~is_kept][0]].mean(axis=0))
        notes.append(f"Left out a fin or an inner wall of no thickness, at {where} mm.")
    return selected(shell, is_kept)


def _wind_alike(shell: Shell) -> Shell:
    """The shell with some faces reversed, so that all neighbours agree.

    Each face is a node of a graph, and so is its reverse, numbered after all faces. Nodes that agree across an edge are
    joined. An orientable patch then gives two connected components, one for each winding. The one with more of the
    file's own area is chosen. Raises a GeometryError for a patch that is not orientable.
    """
    faces = shell.faces
    sides, first, second = shared_edges(faces)
    count = len(faces)
    disagree = sides[first, 0] == sides[second, 0]  # neighbours that agree run along their edge in opposite ways
    agreeing = np.column_stack([first // 3, second // 3 + np.where(disagree, count, 0)])
    both_reversed = (agreeing + count) % (2 * count)
    piece, piece_of_reverse = pieces(np.vstack([agreeing, both_reversed]), 2 * count).reshape(2, -1)
    one_sided = faces[piece == piece_of_reverse]
    if len(one_sided):
        where = point_text(shell.points[one_sided[0, 0]])
        raise GeometryError(f"its surface has no inside and outside, near {where} mm. {REPAIR}")
    area_as_given = np.bincount(piece, _areas(shell), 2 * count)
    lead = area_as_given[piece_of_reverse] - area_as_given[piece]
    is_reversed = np.where(lead == 0, piece > piece_of_reverse, lead > 0)
    return replace(shell, faces=np.where(is_reversed[:, None], faces[:, ::-1], faces))


def _rims(open_sides: Ints) -> list[list[int]]:
    """The loops of points around the gaps, wound as the missing faces would be.

    A walk along the open sides splits off a loop whenever it comes back to a point, so gaps may touch at a corner.
    """
    following: dict[int, list[int]] = {}
    for a, b in open_sides.tolist():
        following.setdefault(b, []).append(a)
    rims = []
    for start in following:
        path = {start: 0}  # the points of the walk in order, each with its place
        point = start
        while following.get(point):
            point = following[point].pop()
            if point in path:
                backwards = [path.popitem()[0] for _ in range(len(path) - path[point])]
                rims.append(backwards[::-1])
            path[point] = len(path)
    return rims


def _doubled_area_vector(points: Floats, rim: list[int]) -> Floats:
    """The normal of a loop, with twice its area as its length."""
    loop = points[rim] - points[rim[0]]
    return np.asarray(np.cross(loop, np.roll(loop, -1, axis=0)).sum(axis=0))


def _patch(points: Floats, rim: list[int]) -> list[list[int]]:
    """Triangles that close a gap, by ear clipping: the convex corner with the shortest chord is cut off first."""
    normal = _doubled_area_vector(points, rim)
    rim = list(rim)
    faces = []
    while len(rim) > 2:
        to_previous = points[np.roll(rim, 1)] - points[rim]
        to_next = points[np.roll(rim, -1)] - points[rim]
        chords = np.linalg.norm(to_next - to_previous, axis=1)
        reflex = np.cross(to_next, to_previous) @ normal <= 0
        ear = int(np.lexsort((chords, reflex))[0])
        faces.append([rim[ear - 1], rim[ear], rim[(ear + 1) % len(rim)]])
        del rim[ear]
    return faces


def _close_gaps(shell: Shell, notes: list[str]) -> Shell:
    """The shell with patches over any gaps, which get a note. Raises a GeometryError if the gaps are not small."""
    points = shell.points
    sides = sides_of(shell.faces)
    open_sides = sides.unmatched
    rims = _rims(sides.ends[open_sides])
    if not rims:
        return shell
    areas = np.array([np.linalg.norm(_doubled_area_vector(points, rim)) / 2 for rim in rims])
    shares = areas / shell.area
    edges = np.array([len(rim) for rim in rims])
    where = point_text(points[rims[int(areas.argmax())]].mean(axis=0))
    gaps = f"{len(rims):,} gaps, the largest at {where} mm" if len(rims) > 1 else f"a gap at {where} mm"
    counted = (shares / np.where(edges == 3, _LONE_TRIANGLE_DISCOUNT, 1)).sum()
    if counted > _SMALL_GAPS or edges.max() > _LONGEST_RIM:
        raise GeometryError(f"its surface is not closed: it has {gaps}, with {edges.sum():,} open edges. {REPAIR}")

    added = np.array([face for rim in rims for face in _patch(points, rim)], dtype=np.int64).reshape(-1, 3)
    cad_faces = shell.cad_faces
    if cad_faces is None or shares.sum() > _CAD_SEAMS:
        notes.append(f"Closed {gaps}, with {100 * shares.sum():.2g} % of the surface.")
    if cad_faces is not None:
        cad_faces = np.concatenate([cad_faces, _cad_faces_of_patches(shell.faces, cad_faces, added)])
    return Shell(points, np.vstack([shell.faces, added]), cad_faces)


def _cad_faces_of_patches(faces: Ints, cad_faces: Ints, added: Ints) -> Ints:
    """For each added triangle, the CAD face that has most of its corners."""
    at_point: dict[int, set[int]] = {}
    near = np.isin(faces, added).any(axis=1)
    for face, cad_face in zip(faces[near].tolist(), cad_faces[near].tolist(), strict=True):
        for point in face:
            at_point.setdefault(point, set()).add(cad_face)
    votes = ([cad_face for point in face for cad_face in at_point[point]] for face in added.tolist())
    return np.array([np.bincount(vote).argmax() for vote in votes], dtype=np.int64)


def mended(triangles: Triangles, notes: list[str]) -> Shell | None:
    """The closed surfaces that loose triangles describe, as one shell, or None if they are flat.

    The surfaces may overlap, and each is wound as the file has it. Adds to `notes` what was patched or left out.
    Raises a GeometryError if they cannot be closed.
    """
    corners = triangles.corners
    if not len(corners):
        return None
    extents = np.linalg.svd(corners.reshape(-1, 3) - corners[0, 0], compute_uv=False)
    if extents[-1] <= _FLAT * extents[0]:
        return None
    shell = _weld(triangles)
    if not len(shell.faces) or not shell.area:
        return None
    shell = _without_sheets(shell, notes)
    return _close_gaps(_wind_alike(shell), notes)
