"""Finding the closed loops among the curves of a drawing, and what is left open.

A curve that closes by itself is a loop as it stands. The others are joined at their ends (see `network`), and each
closed path or group of paths gives its outer edge. Last, open curves that run a little past their corners are trimmed
to a loop. Repeated curves are dropped at each step.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from meshing.arrays import Mask
from meshing.outlines.dxf.arcs import SAME_POINT, TOLERANCE, Arcs, connected_groups, segments_of, xy
from meshing.outlines.dxf.messages import counted, listed, place, place_of, place_of_fault
from meshing.outlines.dxf.network import Network, connect
from meshing.outlines.dxf.rings import silhouettes
from meshing.outlines.outline import Ring

SAME_CURVE = 2 * TOLERANCE  # mm, within which two curves count as the same
_SAG = TOLERANCE / 5  # mm, of the polygons that stand for curves
_RELATIVE_SAG = 2e-7  # of a ring's length, where that is more, so that a huge ring gets no huge polygon
POLYGON_TURN = np.pi / 8  # the most that one side of those polygons may stand for
_LONGEST_CURL = 0.5  # mm of a curve that crosses itself, which may be cut off
_MOST_OVERSHOOT = 1.1  # the length of some crossing curves over that of their loop, up to which they are trimmed
_PROBES = 7  # points of a line, at which it is compared with the loops

# The widest gap that is closed is the larger of two, each a share of the drawing's size with a limit in mm.
_FINE_GAP_SHARE, _FINE_GAP_LIMIT = 1e-3, 0.05
_COARSE_GAP_SHARE, _COARSE_GAP_LIMIT = 1e-4, 1.0


def polygon_sag(ring: Ring) -> float:
    """By how much the polygon that stands for a ring may stray from it, in mm."""
    return max(_SAG, _RELATIVE_SAG * ring.length)


@dataclass(frozen=True, eq=False)
class Loop:
    """A closed curve of the drawing, with the faults that matter only if it is chosen. Places are worded for notes."""

    ring: Ring
    crossing: str = ""  # if it is one lobe of a curve that crosses itself, the place of that crossing
    branches: list[str] = field(default_factory=list)  # the places of curves that run across it

    @cached_property
    def polygon(self) -> Any:
        """The Shapely polygon that stands for it."""
        corners = self.ring.polygon(polygon_sag(self.ring), POLYGON_TURN)
        return shapely.Polygon(corners) if len(corners) > 2 else shapely.Polygon()

    @property
    def is_simple(self) -> bool:
        """Whether it does not cross itself, and is more than a sliver."""
        return bool(self.polygon.is_valid and self.polygon.area > SAME_POINT * self.polygon.length)


@dataclass(frozen=True)
class Loops:
    """The curves of a drawing, as closed loops and open lines."""

    closed: list[Loop]
    loose: Any  # an array of Shapely's lines


def _widest_gap(chains: Sequence[Arcs]) -> float:
    """The widest gap between the ends of curves that is closed, in mm."""
    size = float(np.ptp(xy(np.concatenate([chain.starts for chain in chains])), axis=0).max())
    fine = min(_FINE_GAP_SHARE * size, _FINE_GAP_LIMIT)
    coarse = min(_COARSE_GAP_SHARE * size, _COARSE_GAP_LIMIT)
    return max(2 * SAME_POINT, fine, coarse)


def _without_short_pieces(chain: Arcs) -> Arcs:
    """A chain without the pieces that are too short to have a direction. A long run of them keeps some points."""
    if (chain.lengths > SAME_POINT).all():
        return chain
    steps_passed = np.cumsum(chain.lengths) // (2 * SAME_POINT)
    remaining = chain[np.diff(steps_passed, prepend=0) > 0]
    if not len(remaining):
        return remaining
    points = np.concatenate([chain.starts[:1], remaining.starts[1:], chain.ends[-1:]])
    merged = Arcs.along(points, remaining.turns)
    return merged[merged.starts != merged.ends]


def _without_specks(chains: Sequence[Arcs], notes: list[str]) -> list[Arcs]:
    """Drop the curves that have no length, and the pieces of others that have none."""
    speck_count = 0
    remaining = []
    for chain in chains:
        length = chain.lengths.sum()
        if length <= 2 * SAME_POINT:
            speck_count += 1
        elif length > 2 * SAME_POINT:  # a length of NaN is neither
            remaining.append(_without_short_pieces(chain))
    if speck_count:
        notes.append(f"Left out {counted(speck_count, 'curve')} of no length.")
    return [chain for chain in remaining if len(chain)]


def _as_loop(chain: Arcs) -> Loop | None:
    """The loop of a curve that closes by itself, whatever other curves touch it. None if it is open or not simple."""
    if len(chain) < 2 or abs(chain.starts[0] - chain.ends[-1]) > SAME_POINT:
        return None
    loop = Loop(chain.ring())
    return loop if loop.is_simple else None


def _lie_on_loops(lines: Any, loops: Sequence[Loop]) -> Mask:
    """Whether each Shapely line only repeats the edge of a loop."""
    if not len(lines) or not loops:
        return np.zeros(len(lines), dtype=bool)
    sides, _ = segments_of([loop.polygon.exterior for loop in loops])
    probes = shapely.line_interpolate_point(lines[:, None], np.linspace(0, 1, _PROBES), normalized=True)
    near_probes, _ = shapely.STRtree(sides).query(probes.ravel(), "dwithin", SAME_CURVE)
    is_near = np.zeros(probes.size, dtype=bool)
    is_near[near_probes] = True
    return np.asarray(is_near.reshape(probes.shape).all(axis=1))


def _loops_of_cycle(cycle: Arcs, curls: list[str]) -> list[Loop]:
    """The loop of a cycle, or its lobes if it crosses itself. A tiny curl is cut off, and added to `curls`."""
    whole = Loop(cycle.ring())
    if whole.is_simple:
        return [whole]
    lobes = [ring for ring in silhouettes(cycle) if Loop(ring).is_simple]
    if not lobes:
        return []
    crossing = place_of_fault(whole.polygon)
    longest = max(lobes, key=lambda ring: ring.length)
    if whole.ring.length - longest.length > _LONGEST_CURL:
        return [Loop(ring, crossing) for ring in lobes]
    curls.append(crossing)
    return [Loop(longest)]


def _loops_of_branched(arcs: Arcs, repeats: list[complex]) -> list[Loop]:
    """The outer edge of closed paths that share some arcs. If no arc runs across it, the branches were repeats."""
    loops = [Loop(ring) for ring in silhouettes(arcs)]
    loops = [loop for loop in loops if loop.is_simple]
    across = arcs[~_lie_on_loops(arcs.lines(_SAG), loops)]
    if loops and not len(across):
        repeats.append(complex(arcs.starts[0]))
    return [Loop(loop.ring, branches=[place(point) for point in across.at(0.5)]) for loop in loops]


def _loops_of_network(network: Network, repeats: list[complex], notes: list[str]) -> tuple[list[Loop], Arcs]:
    """The loops of a network's closed paths, and its loose arcs together with the paths that enclose nothing."""
    curls: list[str] = []
    outcomes = [(cycle, _loops_of_cycle(cycle, curls)) for cycle in network.cycles]
    outcomes += [(arcs, _loops_of_branched(arcs, repeats)) for arcs in network.branched]
    if curls:
        notes.append(f"Cut off {counted(len(curls), 'tiny curl')}, where a curve crosses itself at {listed(curls)}.")
    all_loops = [loop for _, loops in outcomes for loop in loops]
    enclosing_nothing = [arcs for arcs, loops in outcomes if not loops]
    return all_loops, Arcs.joined([network.loose, *enclosing_nothing])


def _trim_overshoots(loose: Arcs, notes: list[str]) -> Loops:
    """The loops that loose curves make by running a little past one another, and the lines that remain."""
    lines = loose.lines(_SAG)
    if len(lines) < 2:
        return Loops([], lines)
    loops = []
    used = np.zeros(len(lines), dtype=bool)
    for members in connected_groups(lines):
        if len(members) < 2 or shapely.multilinestrings(lines[members]).is_simple:
            continue
        rings = silhouettes(loose[members])
        if len(rings) != 1:
            continue
        loop = Loop(rings[0])
        if loose.lengths[members].sum() < _MOST_OVERSHOOT * loop.ring.length and loop.is_simple:
            loops.append(loop)
            used[members] = True
    if loops:
        trimmed = lines[used][~_lie_on_loops(lines[used], loops)]
        if not len(trimmed):  # they run past by too little to tell which
            trimmed = lines[used][:1]
        notes.append(f"Trimmed curves that run past their corners: those through {listed(map(place_of, trimmed))}.")
    return Loops(loops, lines[~used])


def _distinct(loops: list[Loop], repeats: list[complex]) -> list[Loop]:
    """Of loops that are the same curve, keep the one with the fewest pieces. Adds the others to `repeats`."""
    loops = sorted(loops, key=lambda loop: len(loop.ring.points))
    boxes = np.reshape([loop.polygon.bounds for loop in loops], (-1, 4))
    tree = KDTree(boxes)
    dropped: set[int] = set()
    for index, loop in enumerate(loops):
        if index in dropped:
            continue
        with_same_box = set(tree.query_ball_point(boxes[index], SAME_CURVE, p=np.inf))
        for other in sorted(with_same_box - dropped):
            if other <= index:
                continue
            difference = loop.polygon.symmetric_difference(loops[other].polygon)
            if difference.buffer(-SAME_CURVE / 2).is_empty:
                dropped.add(other)
                repeats.append(complex(*loops[other].ring.points[0]))
    return [loop for index, loop in enumerate(loops) if index not in dropped]


def find_loops(chains: Sequence[Arcs], notes: list[str]) -> Loops:
    """Sort the curves of a drawing, each a chain of arcs, into closed loops and open lines."""
    chains = _without_specks(chains, notes)
    if not chains:
        return Loops([], np.empty(0, dtype=object))
    loops = []
    other_chains = []
    for chain in chains:
        if loop := _as_loop(chain):
            loops.append(loop)
        else:
            other_chains.append(chain)

    network = connect(Arcs.joined(other_chains), _widest_gap(chains), notes)
    repeats = list(network.repeats)
    joined_loops, loose = _loops_of_network(network, repeats, notes)
    loops += joined_loops

    is_repeat = _lie_on_loops(loose.lines(_SAG), loops)
    repeats += loose[is_repeat].at(0.5).tolist()
    trimmed = _trim_overshoots(loose[~is_repeat], notes)
    loops = _distinct(loops + trimmed.closed, repeats)
    if repeats:
        notes.append(f"Left out {counted(len(repeats), 'repeat')} of other curves, as at {place(repeats[0])}.")
    return Loops(loops, trimmed.loose)
