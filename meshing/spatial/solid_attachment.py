"""Attaches a lattice to the regions that a user keeps solid. Lengths are in cells.

1. A joint so near a solid that its struts would be left as stubs moves onto it.
2. Struts are clipped where they enter a solid. Ends that come to lie close together become one joint.
3. A solid that few struts meet, such as one that is smaller than a cell, gets *ties* from the joints around it.
4. Once the graph is complete, each end is sunk into its solid. An end on a solid's edge would otherwise hold on by a
   quarter of its section.

Struts are clipped at the whole regions, and not at the solids that those take of the part. So a strut is not cut
where a solid's boundary is just the part's own surface. A tie's *foot* is its end on the solid.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from meshing.arrays import Floats, Ints
from meshing.outlines.shell import Shell
from meshing.spatial.candidate_struts import Scales, add_without_clashes, struts_that_fit
from meshing.spatial.clipping import clip_struts
from meshing.spatial.draft_graph import DraftGraph, distinct_struts
from meshing.spatial.point_sampling import coarse_order, representatives, thin_out
from meshing.spatial.segments import lengths, points_along
from meshing.spatial.signed_distance import NEGLIGIBLE, NUDGE, SignedDistance, newton_step

_SKIN = 3 * NEGLIGIBLE  # by which the regions are enlarged, so that a strut along a solid's face is in the solid
_ON_SOLID = 0.01  # a point this near a region's surface lies on it
_CROSSING_SAMPLES = np.linspace(0.04, 0.96, 13)  # shares of a strut; not its ends, which may lie on a solid

_SNAP_STUBS = 1.07  # in shortest struts: a joint this near a solid moves onto it; over 1, so that no stub is left
_STEEPEST_SLIDE = 0.83  # a cosine: if a region's surface is more nearly parallel to the part's, a slide would be long
_ALTERNATIONS = 4  # projections in turn onto a region and into the part, to reach a point that satisfies both

_FEWEST_STRUTS = 6  # on a solid, below which it is given ties
_TIE_CANDIDATES = 4 * _FEWEST_STRUTS  # the nearest joints that are tried, as many ties clash or do not fit
_TIE_ALTERNATIONS = 8  # more than for snapping, as a tie's foot starts further away

_BLOCK_ROOT_DEPTH = 0.12  # of the cell's struts: how deep one ends in a block's solid. In a part, it is the inset
_ROOT_DEPTH_SHARES = np.array([1, 0.5, 0.25])  # tried in turn, as a thin solid has no room for the whole depth
_ROOT_SHORTFALL = 0.1  # of the depth that is tried: by how much an end may miss it
_MOST_ROOT_MOVE = 2.1  # in depths: enough for a box's corner, which takes sqrt(3) = 1.73


class SolidAttachment:
    """Makes a draft's struts end on its solids.

    `regions` is the union of the user's regions, and `solids` are the separate pieces that it takes of the part.
    """

    def __init__(self, regions: Shell, solids: Sequence[Shell], part: SignedDistance, scales: Scales) -> None:
        self._regions = SignedDistance(regions, inset=0.0)
        self._solids = [SignedDistance(solid, inset=0.0) for solid in solids]
        self._part = part
        self._scales = scales

    def attach(self, draft: DraftGraph) -> DraftGraph:
        """The draft with its struts clipped at the solids, and with ties to the solids that few struts meet."""
        draft = self._clip(draft)
        for index in range(len(self._solids)):
            if draft.degrees[draft.solid_of == index].sum() < _FEWEST_STRUTS:
                draft = self._tie(draft, index)
        return draft.without_unused_joints()

    def moves(self, joints: Floats) -> Floats:
        """(moved, 2, 3): those joints that `attach` moves onto a solid, before and after."""
        snapped = self._snapped_joints(joints)
        return np.asarray(np.stack([joints, snapped], axis=1)[(snapped != joints).any(axis=1)])

    def struts_outside(self, draft: DraftGraph, struts: Ints) -> Ints:
        """Those of some struts that pass through no solid, and do not have both ends on the same one."""
        ends = draft.joints[struts]
        solid = draft.solid_of[struts]
        outside = (solid[:, 0] < 0) | (solid[:, 0] != solid[:, 1])
        may_cross = self._distance_outside(ends).sum(axis=1) < draft.lengths_of(struts) + _ON_SOLID
        samples = points_along(ends[may_cross], _CROSSING_SAMPLES)
        outside[may_cross] &= self._distance_outside(samples).min(axis=1) > -NEGLIGIBLE
        return np.asarray(struts[outside])

    def rooted_joints(self, draft: DraftGraph) -> Floats:
        """The joints, with those on solids sunk until a strut's end lies inside. One that has no room stays."""
        joints = draft.joints.copy()
        waiting = np.flatnonzero(draft.solid_of >= 0)
        full_depth = self._part.inset if self._part.inset else _BLOCK_ROOT_DEPTH * self._scales.cell_strut
        for depth in _ROOT_DEPTH_SHARES * full_depth:
            core = SignedDistance(self._regions.shell, depth)
            moved = draft.joints[waiting]
            for _ in range(_ALTERNATIONS):
                moved = self._part.projected(core.projected(moved))
            deep_enough = core(moved) > -_ROOT_SHORTFALL * depth
            nearby = lengths(moved - draft.joints[waiting]) < _MOST_ROOT_MOVE * depth
            same_solid = self._nearest_solid(moved) == draft.solid_of[waiting]
            sunk = deep_enough & self._part.contains(moved) & nearby & same_solid
            joints[waiting[sunk]] = moved[sunk]
            waiting = waiting[~sunk]
        return joints

    def _distance_outside(self, points: Floats) -> Floats:
        """The signed distance from the regions, positive outside them."""
        return -self._regions(points) - _SKIN

    def _nearest_solid(self, points: Floats) -> Ints:
        """The index of the solid in which each point is deepest, or from which it is least far."""
        return np.asarray(np.argmax([solid(points) for solid in self._solids], axis=0))

    def _snapped_joints(self, joints: Floats) -> Floats:
        """The joints, with those just outside a region moved onto it. One on the part's surface slides along that."""
        depths, inward = self._regions.with_gradient(joints)
        near = np.flatnonzero((depths < 0) & (depths > -_SNAP_STUBS * self._scales.shortest))
        moved, inward = joints[near], inward[near]
        part_depths, part_normals = self._part.with_gradient(moved)
        cosines = (inward * part_normals).sum(axis=1, keepdims=True)
        on_surface = np.abs(part_depths)[:, None] < self._part.tolerance
        cosines = np.where(on_surface & (np.abs(cosines) < _STEEPEST_SLIDE), cosines, 0.0)
        for _ in range(_ALTERNATIONS):
            moved = self._part.projected(moved - newton_step(self._regions(moved), inward, part_normals, cosines))
        arrived = (np.abs(self._regions(moved)) < _ON_SOLID) & self._part.contains(moved)
        snapped = joints.copy()
        snapped[near[arrived]] = self._regions.projected(moved[arrived])
        return snapped

    def _clip(self, draft: DraftGraph) -> DraftGraph:
        """Clip the struts at the solids. Those that this changes must fit and be free of clashes again."""
        shortest = self._scales.shortest
        snapped = self._snapped_joints(draft.joints)
        cut_ends, struts = clip_struts(snapped, draft.struts, self._distance_outside)
        joints = np.vstack([snapped, self._regions.projected(cut_ends)])
        struts = struts[lengths(joints[struts[:, 0]] - joints[struts[:, 1]]) > shortest]

        on_solids = np.unique(struts[struts >= len(snapped)])
        solid_of = np.full(len(joints), -1)
        solid_of[on_solids] = self._nearest_solid(joints[on_solids])
        merged_into = np.arange(len(joints))
        merged_into[on_solids] = on_solids[representatives(joints[on_solids], shortest)]
        struts = distinct_struts(merged_into[struts])

        moved_or_new = np.append((snapped != draft.joints).any(axis=1), np.ones(len(cut_ends), dtype=bool))
        changed = moved_or_new[struts].any(axis=1)
        unchanged = DraftGraph(joints, struts[~changed], np.pad(draft.on_surface, (0, len(cut_ends))), solid_of)
        return self._add_sound(unchanged, struts[changed]).without_unused_joints()

    def _add_sound(self, draft: DraftGraph, candidates: Ints) -> DraftGraph:
        """The draft with the candidates that fit the part, stay out of the solids, and do not clash."""
        fitting = struts_that_fit(draft, candidates, self._part, self._scales.shortest)
        return add_without_clashes(draft, self.struts_outside(draft, fitting), self._scales.clearance)

    def _tie(self, draft: DraftGraph, index: int) -> DraftGraph:
        """Add struts to one solid from the joints around it. The other struts at those joints give way to them."""
        depths, inward = self._solids[index].with_gradient(draft.joints)
        near = np.flatnonzero((depths > -self._scales.longest) & (draft.solid_of < 0))
        near = near[coarse_order(-depths[near])[:_TIE_CANDIDATES]]
        draft = self._with_feet(draft, index, draft.joints[near] - depths[near, None] * inward[near])
        feet = np.flatnonzero(draft.solid_of == index)
        if not len(feet):
            return draft

        _, nearest = KDTree(draft.joints[feet]).query(draft.joints[near] + NUDGE)
        without_struts = draft.with_struts(draft.struts[:0])
        ties = self._add_sound(without_struts, np.column_stack([near, feet[nearest]])).struts[:_FEWEST_STRUTS]
        yielding = np.isin(draft.struts, near).any(axis=1) & (draft.solid_of[draft.struts] < 0).all(axis=1)
        candidates = np.vstack([ties, draft.struts[yielding]])
        return add_without_clashes(draft.with_struts(draft.struts[~yielding]), candidates, self._scales.clearance)

    def _with_feet(self, draft: DraftGraph, index: int, guesses: Floats) -> DraftGraph:
        """The draft with new joints on one solid, near these points. They keep clear of those that it has."""
        feet = guesses
        for _ in range(_TIE_ALTERNATIONS):
            feet = self._solids[index].projected(self._part.projected(feet))
        existing = draft.joints[draft.solid_of == index]
        spaced = thin_out(np.vstack([existing, feet[self._part.contains(feet)]]), self._scales.shortest)
        feet = spaced[len(existing) :]
        return replace(
            draft,
            joints=np.vstack([draft.joints, feet]),
            on_surface=np.pad(draft.on_surface, (0, len(feet))),
            solid_of=np.append(draft.solid_of, np.full(len(feet), index)),
        )
