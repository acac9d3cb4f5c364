"""Makes a lattice conform to a part's surface: a trimmed tiling, or the edges of tetrahedra. Lengths are in cells.

A tiling that is simply cut at a surface has stubs and dangling struts, which carry nothing. `trim_tiling` therefore

1. snaps the joints that lie near the inset surface onto it, and clips the other struts there;
2. merges the ends on the surface into well-spaced joints, and adds more in the gaps (`surface_joints`);
3. ties those joints together by a *net* of Delaunay edges that run along the surface;
4. sinks the joints at concave places, until the straight struts between them stay inside;
5. keeps the inner struts, and adds the net and the cut struts where they do not clash (`candidate_struts`).

`tetrahedral_lattice` has no tiling. It takes the Delaunay edges between a grid inside and the joints on the surface.

The *inset surface* bounds where centre lines may go (see `signed_distance`). The *pitch* is the usual length of a strut
in the net, and a *stub* is a strut too short to act as a beam. `fill_solid` tells why the thresholds are not round.
"""

from dataclasses import replace

import numpy as np

from meshing.arrays import Floats, Ints, Mask
from meshing.spatial.candidate_struts import Scales, add_without_clashes, delaunay_edges, struts_that_fit
from meshing.spatial.clipping import clip_struts
from meshing.spatial.draft_graph import DraftGraph, distinct_struts
from meshing.spatial.segments import lengths
from meshing.spatial.signed_distance import SignedDistance
from meshing.spatial.surface_joints import SurfaceSampler

# Snapping, in lengths of the cell's struts.
SNAP_DISTANCE = 0.31  # a joint this near the surface moves onto it; a little over a stub, which a cut would leave
_MOST_SNAP_INSET = 0.2  # outside, that band widens by the inset, up to this, to take joints on the part's own surface
_MOST_SNAP_MOVE = 0.77  # a joint that would move further, as out of a thin wall, stays and has its struts clipped

# Cut ends merge within the lesser of these distances. The second keeps the two ends of one of the cell's struts apart.
_MERGE_PITCHES = 0.53
_MERGE_CELL_STRUTS = 0.83

_NET_DEPTH = 0.19  # of its length: an edge whose middle lies deeper crosses the interior, and is not of the net
# One of the cell's struts lies in the surface if its middle is no deeper than this, and its length has changed by less.
_IN_SURFACE_DEPTH = 0.03
_IN_SURFACE_STRETCH = 0.23

# Sinking joints at concave places.
_SINKING_PASSES = 6  # each move changes the joint's other struts, so it is repeated
_MOST_PROTRUSION = 0.13  # in pitches: a strut that stands out further spans a hole, and is given up
_OVERSHOOT = 1.1  # on the move that would just clear a strut, so that few passes are needed
_MOST_SINKING = 0.19  # in pitches: how far a joint may leave its place on the surface

# The tetrahedral lattice, whose struts are about 1 long.
TETRAHEDRAL_SCALES = Scales(cell_strut=1.0, pitch=1.0)
_GRID_STEP = 1.08  # a body-centred grid then has eight edges of 0.94 to six of 1.08, which is 1 on average
_GRID_EDGE = 1.1  # the grid's own edges are shorter than this, and its diagonals longer
_LEAST_GRID_DEPTH = 0.47  # a shallower point of the grid would crowd the joints on the surface
_LONGEST_TETRAHEDRAL = 1.67  # the longest edge that is a candidate


def trim_tiling(joints: Floats, struts: Ints, depth: SignedDistance, scales: Scales) -> DraftGraph:
    """What a part keeps of a tiling that covers it, with a net along its surface."""
    sampler = SurfaceSampler(depth, scales.pitch)
    clipped = _snap_and_clip(joints, struts, depth, scales)
    spacing = min(_MERGE_PITCHES * scales.pitch, _MERGE_CELL_STRUTS * scales.cell_strut)
    draft = _with_surface_joints(clipped, sampler, spacing)

    ends_on_surface = draft.on_surface[draft.struts].sum(axis=1)
    inner, reaching, spanning = (draft.struts[ends_on_surface == count] for count in (0, 1, 2))
    net = _net(draft, depth, scales)
    in_surface = _lying_in_surface(draft, spanning, depth, scales)
    # In the order of preference. The net goes before the cut struts, as shallow ones would leave holes in it.
    candidates = distinct_struts(np.vstack([in_surface, net, reaching, spanning]))

    draft = _sink_at_concave_places(draft, candidates, sampler, depth, scales.pitch)
    draft = draft.with_struts(struts_that_fit(draft, inner, depth, shortest=0))
    return add_without_clashes(draft, struts_that_fit(draft, candidates, depth, scales.shortest), scales.clearance)


def tetrahedral_lattice(depth: SignedDistance) -> DraftGraph:
    """The edges, about 1 long, of tetrahedra that fill a part.

    Deep inside, the joints are those of a body-centred grid, whose tetrahedra have the best shape.
    """
    scales = TETRAHEDRAL_SCALES
    step = np.full(3, _GRID_STEP)
    boxes = depth.grid_boxes(np.zeros(3), step, lambda depths, radius: depths > -radius)
    grid = np.vstack([boxes, boxes + 0.5]) * step
    interior = DraftGraph.of(grid[depth(grid) > _LEAST_GRID_DEPTH], np.empty((0, 2), dtype=np.int64))
    sampler = SurfaceSampler(depth, scales.pitch)
    draft = _with_surface_joints(interior, sampler, _MERGE_PITCHES * scales.pitch)

    edges = delaunay_edges(draft, _LONGEST_TETRAHEDRAL)
    draft = _sink_at_concave_places(draft, edges, sampler, depth, scales.pitch)
    edges = struts_that_fit(draft, edges, depth, scales.shortest)
    of_grid = ~draft.on_surface[edges].any(axis=1) & (draft.lengths_of(edges) < _GRID_EDGE)
    return add_without_clashes(draft.with_struts(edges[of_grid]), edges[~of_grid], scales.clearance)


def _snap_and_clip(joints: Floats, struts: Ints, depth: SignedDistance, scales: Scales) -> DraftGraph:
    """Move the joints near the inset surface onto it, clip the other struts at it, and drop the stubs."""
    depths = depth(joints)
    inner_limit = SNAP_DISTANCE * scales.cell_strut
    outer_limit = -inner_limit - min(depth.inset, _MOST_SNAP_INSET * scales.cell_strut)
    near = np.flatnonzero((depths < inner_limit) & (depths > outer_limit))
    projected, arrived = depth.project(joints[near], onto_surface=True)
    arrived &= lengths(projected - joints[near]) < _MOST_SNAP_MOVE * scales.cell_strut
    snapped = near[arrived]
    joints = joints.copy()
    joints[snapped] = projected[arrived]

    both_snapped = np.isin(struts, snapped).all(axis=1)
    cut_ends, stretches = clip_struts(joints, struts[~both_snapped], depth)
    draft = DraftGraph.of(np.vstack([joints, depth.projected(cut_ends)]), np.vstack([stretches, struts[both_snapped]]))
    on_surface = np.append(depths < inner_limit, np.ones(len(cut_ends), dtype=bool))
    long_enough = draft.lengths_of(draft.struts) > scales.shortest
    return replace(draft, struts=draft.struts[long_enough], on_surface=on_surface).without_unused_joints()


def _with_surface_joints(draft: DraftGraph, sampler: SurfaceSampler, spacing: float) -> DraftGraph:
    """Replace the draft's ends on the surface by joints that cover all of it. Those are numbered last."""
    surface_joints, joint_of_end = sampler.place_joints(draft.joints[draft.on_surface], spacing)
    if not len(surface_joints):
        return DraftGraph.of(surface_joints, draft.struts[:0])
    inner = ~draft.on_surface
    new_number = inner.cumsum() - 1
    new_number[draft.on_surface] = inner.sum() + joint_of_end
    joints = np.vstack([draft.joints[inner], surface_joints])
    merged = DraftGraph.of(joints, distinct_struts(new_number[draft.struts]))
    return replace(merged, on_surface=np.arange(len(joints)) >= inner.sum())


def _net(draft: DraftGraph, depth: SignedDistance, scales: Scales) -> Ints:
    """The Delaunay edges that run along the surface, from the shortest."""
    edges = delaunay_edges(draft, scales.longest)
    edges = edges[draft.on_surface[edges].all(axis=1)]
    middle_depths = depth(draft.joints[edges].mean(axis=1))
    return np.asarray(edges[middle_depths < _NET_DEPTH * draft.lengths_of(edges)])


def _lying_in_surface(draft: DraftGraph, struts: Ints, depth: SignedDistance, scales: Scales) -> Ints:
    """Those of the cell's struts between two surface joints that lie in the surface, at about their usual length."""
    shallow = depth(draft.joints[struts].mean(axis=1)) < _IN_SURFACE_DEPTH
    stretch = np.abs(draft.lengths_of(struts) / scales.cell_strut - 1)
    return np.asarray(struts[shallow & (stretch < _IN_SURFACE_STRETCH)])


def _sink_at_concave_places(
    draft: DraftGraph, struts: Ints, sampler: SurfaceSampler, depth: SignedDistance, pitch: float
) -> DraftGraph:
    """Move the surface joints at concave places deeper, until these struts no longer stand out between them."""
    mobile = draft.on_surface & sampler.near_concave(draft.joints)
    joints = draft.joints.copy()
    struts = struts[mobile[struts].any(axis=1)]
    for _ in range(_SINKING_PASSES):
        least, places = depth.minimum_along(joints[struts])
        within_reach = least > -_MOST_PROTRUSION * pitch
        struts, places, least = struts[within_reach], places[within_reach], least[within_reach]
        protruding = least < -depth.tolerance / 2
        _, inward = depth.with_gradient(places[protruding])
        strut_moves = -_OVERSHOOT * least[protruding, None] * inward
        moving, moves = _joint_moves(struts[protruding], strut_moves, mobile)
        sunk, arrived = depth.project(joints[moving] + moves)
        arrived &= lengths(sunk - draft.joints[moving]) < _MOST_SINKING * pitch
        joints[moving[arrived]] = sunk[arrived]
        struts = struts[np.isin(struts, moving[arrived]).any(axis=1)]
    return replace(draft, joints=joints)


def _joint_moves(struts: Ints, strut_moves: Floats, mobile: Mask) -> tuple[Ints, Floats]:
    """The mobile joints that these struts ask to move, and their moves.

    A joint goes in the direction of the sum of its struts' moves, as far as the longest of them.
    """
    ends = struts.ravel()
    end_moves = np.repeat(strut_moves, 2, axis=0)
    summed = np.zeros((len(mobile), 3))
    np.add.at(summed, ends, end_moves)
    longest = np.zeros(len(mobile))
    np.maximum.at(longest, ends, lengths(end_moves))
    moving = np.flatnonzero(mobile & (lengths(summed) > 0))
    return moving, summed[moving] * (longest[moving] / lengths(summed[moving]))[:, None]
