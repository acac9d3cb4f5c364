"""The centre lines of a spatial lattice, wherever they came from, and the solids that they join."""

from dataclasses import dataclass

from meshing.arrays import Floats, Ints
from meshing.outlines.shell import Shell


@dataclass(frozen=True, eq=False)
class Graph:
    """The joints and struts of a spatial part at rest, with its solids.

    Together they are one piece. Every joint has a strut, and a strut enters a solid by about its radius.
    """

    joints: Floats  # (joints, 3)
    struts: Ints  # (struts, 2) joints
    solid_of: Ints  # per joint: the solid that it is rooted in, or -1
    solids: tuple[Shell, ...]  # which do not touch each other
    room: Floats  # per joint: how far it may move with its struts still in the part; 0 on the surface, inf in a block
    inset: float = 0.0  # how far the outermost joints lie below the part's surface
    remarks: tuple[str, ...] = ()  # on how it was made, for a user who checks a case. They are not stored
