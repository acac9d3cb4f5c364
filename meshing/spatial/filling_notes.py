"""What a user should know of how a part was filled with struts: what is left out, and what has moved.

Lengths are in cells, and the words are those of `fill_solid`.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from meshing.arrays import Floats, Mask
from meshing.lattice import pieces
from meshing.outlines.shell import Shell
from meshing.spatial.candidate_struts import Scales
from meshing.spatial.draft_graph import DraftGraph
from meshing.spatial.point_sampling import coarse_order
from meshing.spatial.segments import lengths, points_along
from meshing.spatial.signed_distance import SignedDistance

REMEDY = "Make cell_size or the largest thickness smaller."

# A point of the surface is uncovered if it is further from every strut than some insets plus some pitches.
_SURFACE_SAMPLES = 12_000
_STRUT_SAMPLES = np.linspace(0, 1, 4)  # the shares of a strut to which that distance is measured
_COVERED_INSETS = 1.5  # the net lies one inset below a face, and 1.41 from a square edge
_COVERED_PITCHES = 0.6  # for the openings of the net
_COVERED_BY_SOLID = 0.3  # a point this near a solid is covered too
_NOTABLE = 0.02  # of the surface: an uncovered share that gets a note

# A point is on a rib if it is uncovered, or if its nearest points of struts all lie well below the net's depth.
_RIB_NEIGHBOURS = 40
_RIB_PITCHES = 0.4  # by how much, at least; or by the inset
_FEWEST_ON_RIB = 4  # of the surface's samples
_MOST_RIBS = 4  # that a note names

_NOTABLE_MOVE = 0.1  # of a joint onto a solid


@dataclass(frozen=True, eq=False)
class FillingNotes:
    """The notes on one filled part. Each method gives one sentence or two, or nothing."""

    depth: SignedDistance
    scales: Scales
    draft: DraftGraph
    rooted_joints: Floats  # the draft's, with those on solids sunk into them
    solids: Sequence[Shell]
    snapped: Floats  # (joints, 2, 3): each that has moved onto a solid, before and after
    words: Callable[[Floats], str]  # for a point

    @cached_property
    def _samples(self) -> tuple[Floats, Floats]:
        """Points of the part's surface that are clear of the solids, with their normals."""
        points, normals = self.depth.shell.scattered_with_normals(_SURFACE_SAMPLES)
        for solid in self.solids:
            is_clear = solid.distance(points) > _COVERED_BY_SOLID
            points, normals = points[is_clear], normals[is_clear]
        return points, normals

    @cached_property
    def _on_struts(self) -> KDTree:
        return KDTree(points_along(self.draft.joints[self.draft.struts], _STRUT_SAMPLES).reshape(-1, 3))

    @cached_property
    def _gaps(self) -> Floats:
        """From each sample to the struts."""
        return np.asarray(self._on_struts.query(self._samples[0])[0])

    @property
    def _is_uncovered(self) -> Mask:
        return self._gaps > _COVERED_INSETS * self.depth.inset + _COVERED_PITCHES * self.scales.pitch

    @property
    def _uncovered_share(self) -> float:
        return float(self._is_uncovered.sum() / _SURFACE_SAMPLES)

    def on_uncovered_surface(self) -> Iterator[str]:
        """The share of the surface that has neither a strut nor a solid near it, if that is notable."""
        if self._uncovered_share >= _NOTABLE:
            worst = self._samples[0][self._gaps.argmax()]
            yield (
                f"{100 * self._uncovered_share:.0f} % of the part's surface has no struts near it, as at "
                f"{self.words(worst)}: the part is too thin or narrow there, and that much is "
                f"left out. {REMEDY} Or keep it as a solid region."
            )

    def _ribs(self) -> list[Floats]:
        """A point in the middle of each rib, with the largest first."""
        points, normals = self._samples
        _, nearest = self._on_struts.query(points, min(_RIB_NEIGHBOURS, self._on_struts.n))
        heights = np.einsum("pki,pi->pk", points[:, None] - self._on_struts.data[nearest], normals).min(axis=1)
        stands_out = heights > self.depth.inset + max(self.depth.inset, _RIB_PITCHES * self.scales.pitch)
        points = points[stands_out | self._is_uncovered]
        if not len(points):
            return []
        group = pieces(KDTree(points).query_pairs(self.scales.pitch, output_type="ndarray"), len(points))
        sizes = np.bincount(group)
        ribs = [points[group == k] for k in np.argsort(-sizes, kind="stable") if sizes[k] >= _FEWEST_ON_RIB]
        return [rib[lengths(rib - rib.mean(axis=0)).argmin()] for rib in ribs]

    def on_ribs(self) -> Iterator[str]:
        """The ribs and pegs that get no struts, if too little is uncovered for a note. They may yet carry a load."""
        if self._uncovered_share < _NOTABLE and (ribs := self._ribs()):
            named = ", ".join(map(self.words, ribs[:_MOST_RIBS]))
            more = f", and {len(ribs) - _MOST_RIBS} more" if len(ribs) > _MOST_RIBS else ""
            yield (
                f"The bare lattice loses a rib or a peg at {named}{more}: the part is too narrow for struts there. A "
                "wall would keep it. List any that you need in lattice.solid."
            )

    def on_moved_joints(self) -> Iterator[str]:
        """The joints that have moved onto a solid, where a design's file must now place them."""
        before, on_solid = self.snapped.transpose(1, 0, 2)
        gaps, nearest = KDTree(self.draft.joints).query(on_solid)
        is_kept = (gaps < self.scales.shortest) & (self.draft.solid_of[nearest] >= 0)
        after = self.rooted_joints[nearest]
        moves = np.where(is_kept, lengths(after - before), 0.0)
        if count := int((moves > _NOTABLE_MOVE).sum()):
            furthest = coarse_order(-moves)[0]
            yield (
                f"{count:,} joints lie so near a solid region that they move into it, as from "
                f"{self.words(before[furthest])} to {self.words(after[furthest])}. A design's file has them at their "
                "new places. To keep them where they are, make that region thinner."
            )
