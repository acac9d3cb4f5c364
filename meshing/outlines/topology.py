"""How the triangles of a surface hang together.

A *side* is a half-edge, which belongs to one face. An *edge* is where sides lie. A closed surface has as many sides
that run one way along each edge as the other: usually one, and more where the solid touches itself.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from meshing.arrays import Floats, Ints, Mask
from meshing.lattice import pieces
from meshing.outlines.shell import Shell

_COINCIDENT = 1e-4  # radians: faces around an edge that are closer than this lie on each other


class Sides(NamedTuple):
    """The three sides of each face in turn, so that side k belongs to face k // 3."""

    ends: Ints  # (sides, 2), in the face's winding
    edge: Ints  # on which it lies
    sharing: Ints  # the number of sides on that edge

    @property
    def direction(self) -> Ints:
        """1 for a side that runs from its edge's lower point index to the higher, and otherwise -1."""
        return np.where(self.ends[:, 0] < self.ends[:, 1], 1, -1)

    @property
    def unmatched(self) -> Ints:
        """The sides that have no partner in the opposite direction. A closed surface has none."""
        direction = self.direction
        surplus = np.bincount(self.edge, direction)[self.edge] * direction
        candidates = np.flatnonzero(surplus > 0)
        candidates = candidates[np.argsort(self.edge[candidates], kind="stable")]
        edges = self.edge[candidates]
        rank_on_edge = np.arange(len(edges)) - np.searchsorted(edges, edges)
        return np.sort(candidates[rank_on_edge < surplus[candidates]])


def sides_of(faces: Ints) -> Sides:
    """Find the sides of faces, and their edges."""
    ends = faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    # The shift packs an edge's two point indices into one integer, which is the same for both directions.
    _, edge, counts = np.unique(ends.min(axis=1) << 32 | ends.max(axis=1), return_inverse=True, return_counts=True)
    return Sides(ends, edge, counts[edge])


class SharedEdges(NamedTuple):
    """The edges that lie between exactly two faces."""

    sides: Ints  # (3 * faces, 2): the ends of all sides, of which side k belongs to face k // 3
    first: Ints  # for each edge, one of its sides
    second: Ints  # and the other


def shared_edges(faces: Ints) -> SharedEdges:
    """Find the edges between two faces."""
    sides = sides_of(faces)
    order = np.argsort(sides.edge, kind="stable")
    first, second = order[sides.sharing[order] == 2].reshape(-1, 2).T
    return SharedEdges(sides.ends, first, second)


def selected(shell: Shell, faces: Ints | Mask) -> Shell:
    """Some of a shell's faces, with all of its points."""
    return Shell(shell.points, shell.faces[faces], None if shell.cad_faces is None else shell.cad_faces[faces])


def compacted(shell: Shell) -> Shell:
    """The shell without the points that no face uses."""
    used, index = np.unique(shell.faces, return_inverse=True)
    return Shell(shell.points[used], index.reshape(-1, 3), shell.cad_faces)


def inside_out(shell: Shell) -> Shell:
    """The shell with every face reversed."""
    return Shell(shell.points, shell.faces[:, ::-1], shell.cad_faces)


def without_collapsed(shell: Shell) -> Shell:
    """The shell without the faces that repeat a corner."""
    return selected(shell, (shell.faces != np.roll(shell.faces, 1, axis=1)).all(axis=1))


def joined(corners: Floats, cad_faces: Ints | None) -> Shell:
    """Loose triangles (n, 3, 3) in their own order, with one point for all corners that are equal."""
    points, index = np.unique(corners.reshape(-1, 3) + 0.0, axis=0, return_inverse=True)  # the sum turns -0 into 0
    return without_collapsed(Shell(points, index.reshape(-1, 3), cad_faces))


def gathered(shells: Sequence[Shell]) -> Shell:
    """One shell with the faces of all of these, which is no Boolean union."""
    if len(shells) == 1:
        return shells[0]
    numbers = [shell.cad_faces for shell in shells if shell.cad_faces is not None]
    cad_faces = np.concatenate(numbers) if len(numbers) == len(shells) else None
    starts = np.cumsum([0, *(len(shell.points) for shell in shells[:-1])])
    faces = [shell.faces + start for shell, start in zip(shells, starts, strict=True)]
    return Shell(np.vstack([shell.points for shell in shells]), np.vstack(faces), cad_faces)


def groups(labels: Ints) -> list[Ints]:
    """The indices at which each label stands, from the lowest label."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def patches(faces: Ints) -> Ints:
    """The patch of each face. A patch is connected across edges that have exactly two faces."""
    _, first, second = shared_edges(faces)
    return pieces(np.column_stack([first, second]) // 3, len(faces))


def closed_runs(faces: Ints) -> Ints:
    """The run of each face, where a new run begins whenever all faces so far are closed.

    Each edge gets a random number, which a side adds or subtracts by its direction. The sum is zero where they close.
    """
    sides = sides_of(faces)
    numbers = np.random.default_rng(0).integers(2**62, size=sides.edge.max() + 1)
    is_closed = np.cumsum(numbers[sides.edge] * sides.direction)[2::3] == 0  # an overflow wraps, and does no harm
    return np.concatenate([[0], np.cumsum(is_closed[:-1])])


def _pairs_around_edge(shell: Shell, sides: Ints, direction: Ints) -> list[tuple[int, int]]:
    """Pair the faces on one edge so that each pair bounds a wedge of material.

    Going round the edge, each face either enters material or leaves it, so they pair off as brackets do. Of two faces
    that lie on each other, the one that leaves comes first: two bodies touch there.
    """
    faces, corner = np.divmod(sides, 3)
    low, high = np.sort(shell.faces[faces[0], [corner[0], (corner[0] + 1) % 3]])
    axis = shell.points[high] - shell.points[low]
    axis /= np.linalg.norm(axis) or 1.0
    across = np.cross(axis, np.eye(3)[np.abs(axis).argmin()])
    wings = shell.points[shell.faces[faces, (corner + 2) % 3]] - shell.points[low]
    angles = np.arctan2(wings @ np.cross(axis, across), wings @ across)
    order = np.argsort((angles - _COINCIDENT * direction) % (2 * np.pi))
    outside = int(np.cumsum(direction[order]).argmax()) + 1  # a side along the axis leaves the material
    entered: list[int] = []
    pairs = []
    for k in np.roll(order, -outside):
        if direction[k] < 0:
            entered.append(int(faces[k]))
        elif entered:
            pairs.append((entered.pop(), int(faces[k])))
    return pairs


def surfaces(shell: Shell) -> list[Shell]:
    """The separate closed surfaces in a closed shell. Bodies that only share edges come apart."""
    if not len(shell.faces):
        return []
    sides = sides_of(shell.faces)
    order = np.argsort(sides.edge, kind="stable")
    neighbours = [order[sides.sharing[order] == 2].reshape(-1, 2) // 3]
    branching = np.flatnonzero(sides.sharing > 2)
    if len(branching):
        direction = sides.direction
        # A patch that closes around an edge by itself is paired with no other, which may be a body that overlaps it.
        patch = patches(shell.faces)[branching // 3]
        _, of_patch = np.unique(sides.edge[branching] << 32 | patch, return_inverse=True)
        closes_itself = np.bincount(of_patch, direction[branching])[of_patch] == 0
        for group in groups(np.where(closes_itself, -1 - of_patch, sides.edge[branching])):
            on_edge = branching[group]
            pairs = _pairs_around_edge(shell, on_edge, direction[on_edge])
            neighbours.append(np.array(pairs, dtype=np.int64).reshape(-1, 2))
    labels = pieces(np.vstack(neighbours), len(shell.faces))
    return [compacted(selected(shell, faces)) for faces in groups(labels)]
