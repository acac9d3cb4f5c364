"""Makes the closed surface of one body from loose triangles, in mm.

1. Corners that coincide are welded, and so are those across ever wider cracks. Repeated and empty faces go.
2. All faces of a connected surface are wound the same way.
3. Small gaps are patched.
4. The largest surface is turned outward, and the others inward, as its cavities.

What cannot be mended without guessing at the shape is refused, with its place. A *side* is a half-edge, which
belongs to one face. An *edge* is where sides lie: a closed surface has two sides on every edge. A *rim* here is the
loop of open sides around a gap.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from meshing.arrays import Floats, Ints
from meshing.errors import GeometryError
from meshing.lattice import pieces
from meshing.outlines.shell import Shell

_CRACKS = (1e-6, 1e-5, 1e-4, 1e-3)  # of the part's size: the widths that are welded, from the narrowest that will do
_MOST_WELDED = 8  # nearest points that one is welded to directly, which bounds the work on a fine mesh
_SMALL_GAPS = 0.02  # of the surface: the most that is patched in all
_LONE_TRIANGLE_DISCOUNT = 5  # a lone triangle can be put back in only one way, so it may be this many times larger
_LONGEST_RIM = 200  # edges around a gap; the work of patching grows with their square
_FLAT = 1e-6  # points whose least extent is below this share of their largest lie in a plane
_NO_VOLUME = 1e-9  # of the largest body's volume, or of the surface's area to the power 1.5
_REPAIR = "Export it again as a solid, or repair it in a mesh editor."


def _format(point: Floats) -> str:
    """A point as a message names it."""
    return "(" + ", ".join(f"{round(x, 2) + 0.0:.10g}" for x in point.tolist()) + ")"


class _Sides(NamedTuple):
    """The three sides of each face in turn, so that side k belongs to face k // 3."""

    ends: Ints  # (sides, 2), in the face's winding
    edge: Ints  # on which it lies
    sharing: Ints  # the number of sides on that edge


def _sides(faces: Ints) -> _Sides:
    ends = faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    # The shift packs an edge's two point indices into one integer, which is the same for both directions.
    _, edge, counts = np.unique(ends.min(axis=1) << 32 | ends.max(axis=1), return_inverse=True, return_counts=True)
    return _Sides(ends, edge, counts[edge])


class SharedEdges(NamedTuple):
    """The edges that lie between exactly two faces."""

    sides: Ints  # (3 * faces, 2): the ends of all sides, of which side k belongs to face k // 3
    first: Ints  # for each edge, one of its sides
    second: Ints  # and the other


def shared_edges(faces: Ints) -> SharedEdges:
    """Find the edges between two faces."""
    sides = _sides(faces)
    order = np.argsort(sides.edge, kind="stable")
    first, second = order[sides.sharing[order] == 2].reshape(-1, 2).T
    return SharedEdges(sides.ends, first, second)


def _distinct_faces(faces: Ints) -> Ints:
    """Each face once, without those that repeat a corner.

    A wall between two halves of a body is there twice. It goes altogether, if the other faces are closed without it.
    """
    faces = faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]
    _, first, copies = np.unique(np.sort(faces, axis=1), axis=0, return_index=True, return_counts=True)
    doubled = copies == 2
    if doubled.any() and not doubled.all():
        others = faces[first[~doubled]]
        if (_sides(others).sharing == 2).all():
            return np.asarray(others)
    return np.asarray(faces[first])


def _weld(corners: Floats) -> tuple[Floats, Ints]:
    """The points and faces of loose triangles. Cracks are closed, unless more edges would then have over two faces."""
    points, index = np.unique(corners.reshape(-1, 3) + 0.0, axis=0, return_inverse=True)  # the sum turns -0 into 0
    faces = _distinct_faces(index.reshape(-1, 3))
    for width in np.multiply(_CRACKS, np.ptp(points, axis=0).max()):
        sides = _sides(faces)
        loose = np.unique(sides.ends[sides.sharing == 1])
        if not len(loose):
            break
        gaps, nearest = KDTree(points[loose]).query(points[loose], _MOST_WELDED, distance_upper_bound=width)
        within = gaps < width
        pairs = np.column_stack([loose[np.nonzero(within)[0]], loose[nearest[within]]])
        _, first, group = np.unique(pieces(pairs, len(points)), return_index=True, return_inverse=True)
        welded = _distinct_faces(first[group][faces])
        if (_sides(welded).sharing > 2).sum() <= (sides.sharing > 2).sum():
            faces = welded
    return points, faces


def _wind_alike(points: Floats, faces: Ints) -> Ints:
    """The faces, with some reversed so that all neighbours agree.

    Each face is a node of a graph, and so is its reverse, numbered after all faces. Nodes that agree across an edge are
    joined. An orientable surface then gives two connected components, one for each winding, and the first is chosen.
    Raises a GeometryError for a surface that is not orientable.
    """
    sides, first, second = shared_edges(faces)
    count = len(faces)
    disagree = sides[first, 0] == sides[second, 0]  # neighbours that agree run along their edge in opposite ways
    agreeing = np.column_stack([first // 3, second // 3 + np.where(disagree, count, 0)])
    both_reversed = (agreeing + count) % (2 * count)
    piece, piece_of_reverse = pieces(np.vstack([agreeing, both_reversed]), 2 * count).reshape(2, -1)
    one_sided = faces[piece == piece_of_reverse]
    if len(one_sided):
        where = _format(points[one_sided[0, 0]])
        raise GeometryError(f"its surface has no inside and outside, near {where} mm. {_REPAIR}")
    return np.where((piece > piece_of_reverse)[:, None], faces[:, ::-1], faces)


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


def _close_gaps(points: Floats, faces: Ints, notes: list[str]) -> Ints:
    """The faces with patches over any gaps, which get a note. Raises a GeometryError if the gaps are not small."""
    sides = _sides(faces)
    rims = _rims(sides.ends[sides.sharing == 1])
    if not rims:
        return faces
    areas = np.array([np.linalg.norm(_doubled_area_vector(points, rim)) / 2 for rim in rims])
    shares = areas / Shell(points, faces).area
    edges = np.array([len(rim) for rim in rims])
    where = _format(points[rims[int(areas.argmax())]].mean(axis=0))
    gaps = f"{len(rims):,} gaps, the largest at {where} mm" if len(rims) > 1 else f"a gap at {where} mm"
    counted = (shares / np.where(edges == 3, _LONE_TRIANGLE_DISCOUNT, 1)).sum()
    if counted <= _SMALL_GAPS and edges.max() <= _LONGEST_RIM:
        patched = np.vstack([faces, [face for rim in rims for face in _patch(points, rim)]])
        if (_sides(patched).sharing == 2).all():
            notes.append(f"Closed {gaps}, with {100 * shares.sum():.2g} % of the surface.")
            return patched
    raise GeometryError(f"its surface is not closed: it has {gaps}, with {edges.sum():,} open edges. {_REPAIR}")


def _orient_as_one_body(points: Floats, faces: Ints, notes: list[str]) -> Ints:
    """Turn the largest surface outward, and those of its cavities inward. Surfaces with no volume go.

    Raises a GeometryError if another surface lies outside the largest.
    """
    import igl

    _, first, second = shared_edges(faces)
    surface = pieces(np.column_stack([first, second]) // 3, len(faces))  # of each face
    volumes = np.bincount(surface, np.linalg.det(points[faces] - points.mean(axis=0)) / 6)
    main = int(np.abs(volumes).argmax())
    has_volume = np.abs(volumes) > _NO_VOLUME * abs(volumes[main])
    faces_inward = volumes < 0
    reverse = np.where(np.arange(len(volumes)) == main, faces_inward, ~faces_inward)
    faces = np.where(reverse[surface, None], faces[:, ::-1], faces)

    others = np.flatnonzero((surface != main) & has_volume[surface])
    if len(others):
        middles = points[faces[others]].mean(axis=1)
        outside = igl.fast_winding_number(points, faces[surface == main], middles) < 0.5
        bodies = np.unique(surface[others[outside]])
        if len(bodies):
            where = _format(points[faces[surface == bodies[0]]].mean(axis=(0, 1)))
            raise GeometryError(
                f"it has {len(bodies) + 1:,} bodies; besides the largest, one lies at {where} mm. "
                "Unite them in your CAD program, or export one alone."
            )
        count = int(has_volume.sum()) - 1
        cavities = "a closed cavity" if count == 1 else f"{count:,} closed cavities"
        notes.append(f"The part has {cavities}, left empty.")
    return np.asarray(faces[has_volume[surface]])


def _check_no_branching(points: Floats, faces: Ints) -> None:
    """Refuse a surface on which more than two faces meet at an edge."""
    sides = _sides(faces)
    branching = sides.ends[sides.sharing > 2]
    if len(branching):
        where = _format(points[branching[0]].mean(axis=0))
        raise GeometryError(
            f"more than two faces meet at the edge through {where} mm, as where bodies "
            "touch or a wall lies inside. Unite them in your CAD program, or export one alone."
        )


def mended(corners: Floats, notes: list[str]) -> Shell:
    """The closed surface of the one body that triangles (n, 3, 3) describe. Raises a GeometryError if they do not.

    Adds to `notes` what it patched, and any cavities, but only if it succeeds.
    """
    no_volume = GeometryError("it encloses no volume. Give the part a thickness, and export it as a solid.")
    extents = np.linalg.svd(corners.reshape(-1, 3) - corners[0, 0], compute_uv=False)
    if extents[-1] <= _FLAT * extents[0]:
        raise no_volume
    points, faces = _weld(corners)
    if not len(faces) or not Shell(points, faces).area:
        raise no_volume
    _check_no_branching(points, faces)

    new_notes: list[str] = []
    faces = _wind_alike(points, faces)
    faces = _close_gaps(points, faces, new_notes)
    faces = _orient_as_one_body(points, faces, new_notes)
    if not len(faces):
        raise no_volume
    used, index = np.unique(faces, return_inverse=True)
    shell = Shell(points[used], index.reshape(-1, 3))
    if shell.volume <= _NO_VOLUME * shell.area**1.5:
        raise no_volume
    if shell.manifold().is_empty():
        raise GeometryError(f"its triangles do not form a closed surface. {_REPAIR}")
    notes += new_notes
    return shell
