"""Joining loose arcs at their ends: closing gaps, dropping repeats, and finding which arcs lie on closed paths.

The arcs are the edges of a graph whose nodes are their ends. Each biconnected component of it with more than one edge
encloses an area. Curves that cross, or end on the side of another, are not joined there, so a stray line stays loose.
"""

from collections import defaultdict
from dataclasses import dataclass

import networkx
import numpy as np
import shapely
from scipy.spatial import KDTree

from meshing.arrays import Ints
from meshing.lattice import pieces
from meshing.outlines.dxf.arcs import SAME_POINT, TOLERANCE, Arcs, Points, overlapping_boxes, xy
from meshing.outlines.dxf.messages import counted, number, place


@dataclass(frozen=True)
class Network:
    """Arcs, sorted by how they are connected."""

    cycles: list[Arcs]  # closed paths with no branches, each in order
    branched: list[Arcs]  # groups of closed paths that share some arcs
    loose: Arcs  # those on no closed path
    repeats: list[complex]  # a point of each arc that was dropped as a repeat of another


def _ends(arcs: Arcs) -> Points:
    """All the starts, and then all the ends."""
    return np.concatenate([arcs.starts, arcs.ends])


def _with_ends(arcs: Arcs, ends: Points) -> Arcs:
    """The arcs with new `_ends`, less those that shrink to a point."""
    moved = Arcs(ends[: len(arcs)], ends[len(arcs) :], arcs.turns)
    return moved[moved.starts != moved.ends]


def _nodes(arcs: Arcs) -> Ints:
    """The node at each arc's start and end, (2, arcs). Equal points are one node."""
    return np.unique(_ends(arcs), return_inverse=True)[1].reshape(2, -1)


def _cluster_leaders(points: Points, reach: float) -> Ints:
    """For each point, the first of those that it is linked to by steps within reach."""
    # One point stands for each small square of a grid, so that a heap of points does not give a pair for every two.
    _, first_in_square, square = np.unique(np.round(points * 4 / reach), return_index=True, return_inverse=True)
    links = KDTree(xy(points[first_in_square])).query_pairs(reach, output_type="ndarray")
    cluster = pieces(links, len(first_in_square))[square]
    _, leaders = np.unique(cluster, return_index=True)
    return np.asarray(leaders[cluster])


def _weld_ends(arcs: Arcs) -> Arcs:
    """Make ends equal that nearly are. Later steps compare ends bit for bit.

    Where a line meets an arc, the line's end stays, since files give it to more digits.
    """
    lines_first = np.argsort(np.tile(arcs.turns != 0, 2), kind="stable")
    ends = _ends(arcs)
    sorted_ends = ends[lines_first]
    ends[lines_first] = sorted_ends[_cluster_leaders(sorted_ends, SAME_POINT)]
    return _with_ends(arcs, ends)


def _weld_and_drop_repeats(arcs: Arcs, repeats: list[complex]) -> Arcs:
    """Weld the ends, and keep the first of arcs with the same ends and middle. Adds the others to `repeats`."""
    if len(arcs):
        arcs = _weld_ends(arcs)
    if not len(arcs):
        return arcs
    middles = arcs.at(0.5)
    keys = np.vstack([np.sort(_nodes(arcs), axis=0), _cluster_leaders(middles, 2 * TOLERANCE)])
    firsts = np.sort(np.unique(keys, axis=1, return_index=True)[1])
    repeats += np.delete(middles, firsts).tolist()
    return arcs[firsts]


def _split_overlaps(arcs: Arcs) -> Arcs:
    """Cut each arc where another that runs along it ends, so that what they share is a repeat."""
    count = len(arcs)
    ends = _ends(arcs)
    padded_bounds = shapely.bounds(arcs.lines(TOLERANCE)) + 2 * TOLERANCE * np.array([-1, -1, 1, 1])
    end, host = overlapping_boxes(shapely.points(xy(ends)), shapely.box(*padded_bounds.T))
    hosts, guests = arcs[host], arcs[end % count]  # a guest's end may cut its host
    cut_shares = hosts.shares(ends[end])
    is_cut = np.minimum(cut_shares, 1 - cut_shares) * hosts.lengths > SAME_POINT
    for guest_points in (guests.starts, guests.at(0.5), guests.ends):
        is_cut &= hosts.distances(guest_points) < 2 * SAME_POINT

    # All ends and cuts, in order along one arc after another.
    arc = np.concatenate([np.arange(count), np.arange(count), host[is_cut]])
    shares = np.concatenate([np.zeros(count), np.ones(count), cut_shares[is_cut]])
    points = np.concatenate([ends, ends[end[is_cut]]])
    order = np.lexsort([shares, arc])
    arc, shares, points = arc[order], shares[order], points[order]
    split = Arcs.along(points, arcs.turns[arc[1:]] * np.diff(shares))
    in_one_arc = arc[1:] == arc[:-1]
    return split[in_one_arc & (split.starts != split.ends)]


def _close_gaps(arcs: Arcs, gap: float, notes: list[str]) -> Arcs:
    """Move each free end to other free ends within the gap, or else to the nearest junction within it."""
    ends = _ends(arcs)
    nodes = _nodes(arcs).ravel()
    is_free = np.bincount(nodes)[nodes] == 1
    free = np.flatnonzero(is_free)
    if not len(free):
        return arcs
    moved = ends.copy()
    leader = _cluster_leaders(ends[free], gap)
    targets = ends[free][leader]
    is_near = abs(targets - ends[free]) <= 2 * gap  # a cluster may be a long row of ends
    moved[free] = np.where(is_near, targets, ends[free])

    alone = free[np.bincount(leader)[leader] == 1]
    junctions = ends[~is_free]
    distance, nearest = KDTree(xy(junctions)).query(xy(ends[alone]), distance_upper_bound=gap)
    in_reach = distance <= gap
    moved[alone[in_reach]] = junctions[nearest[in_reach]]

    widths = abs(moved - ends)
    if widths.any():
        notes.append(
            f"Closed {counted(int(np.count_nonzero(widths)), 'gap')} between the ends of curves. "
            f"The widest is {number(float(widths.max()))} mm, at {place(ends[widths.argmax()])}."
        )
    return _with_ends(arcs, moved)


def _as_cycle(arcs: Arcs) -> Arcs | None:
    """The arcs of a biconnected component, in order and running one way. None if it has branches."""
    starts, ends = arcs.starts.tolist(), arcs.ends.tolist()
    arcs_at = defaultdict(list)
    for index, (start, end) in enumerate(zip(starts, ends, strict=True)):
        arcs_at[start].append(index)
        arcs_at[end].append(index)
    if len(arcs_at) != len(arcs):  # a cycle has as many nodes as edges
        return None
    index = 0
    points = [starts[0]]
    turns = []
    for _ in range(len(arcs)):
        is_forward = starts[index] == points[-1]
        points.append(ends[index] if is_forward else starts[index])
        turns.append(arcs.turns[index] if is_forward else -arcs.turns[index])
        one, other = arcs_at[points[-1]]
        index = other if index == one else one
    return Arcs.along(np.array(points), np.array(turns))


def _closed_groups(arcs: Arcs) -> list[Ints]:
    """The indices of the arcs in each biconnected component that encloses an area."""
    # Each arc is a node too, numbered -1 - index, since two arcs may have the same ends.
    graph = networkx.Graph((node, -1 - index) for row in _nodes(arcs).tolist() for index, node in enumerate(row))
    components = [nodes for nodes in networkx.biconnected_components(graph) if len(nodes) > 2]
    return [np.array(sorted(-1 - node for node in nodes if node < 0)) for nodes in components]


def connect(arcs: Arcs, gap: float, notes: list[str]) -> Network:
    """Join arcs whose ends are within `gap` mm, and sort them by the closed paths that they make."""
    repeats: list[complex] = []
    arcs = _weld_and_drop_repeats(arcs, repeats)
    if len(arcs):
        arcs = _weld_and_drop_repeats(_split_overlaps(arcs), repeats)
    if len(arcs):
        arcs = _weld_and_drop_repeats(_close_gaps(arcs, gap, notes), repeats)

    cycles, branched = [], []
    is_loose = np.ones(len(arcs), dtype=bool)
    for members in _closed_groups(arcs):
        is_loose[members] = False
        cycle = _as_cycle(arcs[members])
        if cycle is None:
            branched.append(arcs[members])
        else:
            cycles.append(cycle)
    return Network(cycles, branched, arcs[is_loose], repeats)
