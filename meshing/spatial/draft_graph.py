"""A strut graph while a part is being filled. Lengths are in cells."""

from dataclasses import dataclass, replace

import numpy as np

from meshing.arrays import Floats, Ints, Mask
from meshing.spatial.segments import lengths


@dataclass(frozen=True, eq=False)
class DraftGraph:
    """Joints and struts that may still dangle or lie in several pieces. A joint may have no strut."""

    joints: Floats  # (joints, 3)
    struts: Ints  # (struts, 2) joints
    on_surface: Mask  # per joint: whether it belongs to the net along the surface
    solid_of: Ints  # per joint: the solid that it lies on, or -1

    @classmethod
    def of(cls, joints: Floats, struts: Ints) -> "DraftGraph":
        """A graph with no joint on the surface or on a solid."""
        return cls(joints, struts, np.zeros(len(joints), dtype=bool), np.full(len(joints), -1))

    @property
    def degrees(self) -> Ints:
        """The number of struts at each joint."""
        return np.bincount(self.struts.ravel(), minlength=len(self.joints))

    def lengths_of(self, struts: Ints) -> Floats:
        """The lengths of any struts between its joints."""
        return lengths(self.joints[struts[:, 1]] - self.joints[struts[:, 0]])

    def with_struts(self, struts: Ints) -> "DraftGraph":
        """The same joints, with these struts in the place of its own."""
        return replace(self, struts=struts)

    def without_unused_joints(self) -> "DraftGraph":
        """The graph without the joints that have no strut. The others are numbered anew."""
        used, struts = np.unique(self.struts, return_inverse=True)
        return DraftGraph(self.joints[used], struts.reshape(-1, 2), self.on_surface[used], self.solid_of[used])

    def without_dangling_struts(self) -> "DraftGraph":
        """The graph without the struts, and chains of struts, that end on neither another strut nor a solid."""
        draft = self
        while True:
            dead_ends = (draft.degrees == 1) & (draft.solid_of < 0)
            dangling = dead_ends[draft.struts].any(axis=1)
            if not dangling.any():
                return draft
            draft = draft.with_struts(draft.struts[~dangling])


def distinct_struts(struts: Ints) -> Ints:
    """Each strut once, with its lower joint first, in the order of first appearance. Those with no length go."""
    struts = np.sort(struts[struts[:, 0] != struts[:, 1]], axis=1)
    _, first = np.unique(struts[:, 0] << 32 | struts[:, 1], return_index=True)  # both joints packed into one integer
    return np.asarray(struts[np.sort(first)])
