"""A strut graph with its design nodes, wherever it came from, and two algorithms on graphs.

A *joint* is where struts meet, and an *arm* is one end of a strut, seen from its joint. A *design node* is a place at
which each design field has one value. Usually every joint is one. A cell may instead have one node for all its struts,
and with a directional thickness a joint has one for each line of struts through it.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from meshing.arrays import Floats, Ints, Mask, Numbers
from meshing.cells.cell import Motion

RIM = -1.0  # in the place of a direction, for the struts that run along a part's boundary
DIRECTION_DECIMALS = 5  # directions that agree to these are one line

_WRAP = 1e-5  # radians: an angle this far below pi is the same line as 0
_RIM_COORDINATES = [7.0, 0.0]  # far from the unit circle, on which the directions lie
_JOINT_SPACING = 99  # sets joints so far apart that the nearest direction is always one of the same joint
_TIE_BREAK = 1e-4  # moves a direction off the middle between two others


def _with_direction_coordinates(points: Floats, directions: Floats, length: float) -> Floats:
    """The points with two more coordinates, length (cos 2a, sin 2a), which are the same both ways along a line."""
    on_circle = np.column_stack([np.cos(2 * directions), np.sin(2 * directions)])
    return np.column_stack([points, length * np.where(directions[:, None] == RIM, _RIM_COORDINATES, on_circle)])


@dataclass(frozen=True, eq=False)
class Arms:
    """The struts' ends (the graph's half-edges), sorted by joint, and anticlockwise around each.

    A tiling also has the arms of its *absent* struts: those that an endless lattice would have beyond its boundary.
    """

    joint: Ints  # the joint that each arm leaves
    vector: Floats  # to the far joint, at rest
    node: Ints  # the design node that gives this end its thickness
    far_node: Ints  # the design node that moves the far joint
    far_motion: Floats  # the far joint's vector in the cell's `Motion`
    following: Ints  # the next arm anticlockwise around the same joint
    preceding: Ints  # the next arm clockwise


def arms_around(joint: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """The following and the preceding arm of each, from the arms' sorted joints and each joint's number of arms."""
    first = (np.cumsum(counts) - counts)[joint]
    slot = np.arange(len(joint)) - first
    return first + (slot + 1) % counts[joint], first + (slot - 1) % counts[joint]


@dataclass(frozen=True, eq=False)
class Lattice:
    """The centre lines of a lattice at rest, in mm, and its design nodes.

    The methods on directions are for the plane. `SpatialLattice` replaces them, and has three coordinates.
    """

    joints: Floats  # (joints, 2)
    struts: Ints  # (struts, 2) joints
    strut_arms: Ints  # (struts, 2): the arm at each end
    arms: Arms
    nodes: Floats  # (design nodes, 2)
    joint_node: Ints  # the design node that moves each joint
    joint_motion: Floats  # each joint's vector in the `motion`
    motion: Motion | None
    directions: Floats | None = None  # if struts that cross have nodes of their own: radians from x, or RIM

    @classmethod
    def of(cls, joints: Floats, struts: Ints) -> Self:
        """The lattice of any graph. Each joint is a design node, has no absent arm, and does not move."""
        near = struts.ravel()
        far = struts[:, ::-1].ravel()
        vector = joints[far] - joints[near]
        order = np.lexsort([np.arctan2(vector[:, 1], vector[:, 0]), near])
        joint = near[order]
        following, preceding = arms_around(joint, np.bincount(near))
        arms = Arms(
            joint=joint,
            vector=vector[order],
            node=joint,
            far_node=far[order],
            far_motion=np.zeros_like(vector),
            following=following,
            preceding=preceding,
        )
        return cls(
            joints=joints,
            struts=struts,
            strut_arms=np.argsort(order).reshape(-1, 2),
            arms=arms,
            nodes=joints,
            joint_node=np.arange(len(joints)),
            joint_motion=np.zeros_like(joints),
            motion=None,
        )

    def with_nodes(self, nodes: Floats, joint_node: Ints) -> "Lattice":
        """The lattice in which each joint takes all its values from one of these design nodes."""
        far_joint = np.where(self.opposite < 0, self.arms.joint, self.arms.joint[self.opposite])
        arms = replace(self.arms, node=joint_node[self.arms.joint], far_node=joint_node[far_joint])
        return replace(self, nodes=nodes, joint_node=joint_node, arms=arms)

    def by_direction(self, rim: Mask) -> "Lattice":
        """The lattice with a design node for each line of struts through a joint. A joint's `rim` arms share one."""
        arms = self.arms
        absent = self.opposite < 0
        angles = np.arctan2(arms.vector[:, 1], arms.vector[:, 0])
        lines = ((angles + _WRAP) % np.pi - _WRAP).round(DIRECTION_DECIMALS) + 0.0  # the sum turns -0 into 0
        directions = np.where(rim, RIM, lines)
        keys = np.column_stack([arms.joint, directions])
        node_keys = np.unique(keys[~absent], axis=0)

        # An absent arm takes the design node of its joint with the nearest direction. If two are equally near, the
        # choice depends on the joint's quadrant, so that a symmetric lattice gets symmetric design nodes.
        # The columns of both arrays are the joint's spaced-out number, cos 2a and sin 2a.
        of_arms = _with_direction_coordinates(keys[:, :1] * _JOINT_SPACING, directions, 1)
        of_nodes = _with_direction_coordinates(node_keys[:, :1] * _JOINT_SPACING, node_keys[:, 1], 1)
        middle = (self.joints.min(axis=0) + self.joints.max(axis=0)) / 2
        quadrant_sign = np.where(self.joints[arms.joint] < middle, -1, 1).prod(axis=1)
        of_arms[absent, 2] += _TIE_BREAK * quadrant_sign[absent]
        _, node_of_arm = KDTree(of_nodes).query(of_arms)
        return self._with_directed_nodes(node_keys[:, 0], node_keys[:, 1], node_of_arm)

    def _with_directed_nodes(self, joint_of_node: Floats, directions: Floats, node_of_arm: Ints) -> "Lattice":
        """The lattice with design nodes at these sorted joints. A joint's first node is the one that moves it."""
        joint_node = np.searchsorted(joint_of_node, np.arange(len(self.joints)))
        lattice = self.with_nodes(self.joints[joint_of_node.astype(int)], joint_node)
        return replace(lattice, arms=replace(lattice.arms, node=node_of_arm), directions=directions)

    def nodes_with_directions(self, length: float) -> Floats:
        """The design nodes, with two more coordinates if they have directions.

        The columns are x, y, length cos 2a and length sin 2a, for the direction a. Two nodes at one joint whose
        directions differ by an angle d are then 2 sin(d) times `length` apart. A rim's node is far from all others.
        """
        if self.directions is None:
            return self.nodes
        return _with_direction_coordinates(self.nodes, self.directions, length)

    def mirrored(self, axis: int, at: float, length: float) -> Floats:
        """The images of `nodes_with_directions`, in a mirror across an axis."""
        images = self.nodes_with_directions(length).copy()
        images[:, axis] = 2 * at - images[:, axis]
        images[:, 3:] *= -1  # either mirror reverses sin 2a
        return images

    @property
    def direction_columns(self) -> dict[str, Floats]:
        """The directions as a design file's columns: in degrees, and -1 on the rim."""
        if self.directions is None:
            return {}
        return {"direction": np.where(self.directions == RIM, -1, np.degrees(self.directions).round(2))}

    def with_direction_columns(self, nodes: Floats, headings: Floats) -> "Lattice":
        """The lattice with a design file's nodes and directions. Only `nodes_with_directions` may be asked of it."""
        degrees = headings[:, 0]
        return replace(self, nodes=nodes, directions=np.where(degrees == -1, RIM, np.radians(degrees)))

    def means_by_joint_and_strut(self, values: Floats) -> Floats:
        """The mean of a field in each joint, and then in each strut, from its values at the design nodes."""
        at_arms = values[self.arms.node]
        at_joints = np.bincount(self.arms.joint, at_arms) / np.bincount(self.arms.joint)
        return np.concatenate([at_joints, at_arms[self.strut_arms].mean(axis=1)])

    def shifts(self, joints: Ints, values: Numbers) -> Numbers:
        """How far some joints move, given the values (..., fields) at their design nodes.

        Field 0 is the thickness, and field 1 is the cell's motion if it has one. A warp is the last two fields.
        """
        shifts = np.zeros((*values.shape[:-1], 2))
        if self.motion:
            shifts = self.motion.amount(values[..., 1:2]) * self.joint_motion[joints]
        has_warp = values.shape[-1] > 2
        return shifts + values[..., -2:] if has_warp else shifts

    @cached_property
    def opposite(self) -> Ints:
        """The arm at the other end of each arm's strut; -1 for an absent one."""
        opposite = np.full(len(self.arms.joint), -1)
        opposite[self.strut_arms] = self.strut_arms[:, ::-1]
        return opposite

    @property
    def shortest(self) -> float:
        """A scale for tolerances: the shortest strut, or 1 mm if there is none."""
        return float(self.lengths.min()) if len(self.struts) else 1.0

    @cached_property
    def lengths(self) -> Floats:
        """The length of each strut."""
        return np.asarray(np.linalg.norm(np.diff(self.joints[self.struts], axis=1)[:, 0], axis=1))

    @cached_property
    def neighbours(self) -> Ints:
        """The pairs of design nodes that share a strut or, unless they have directions, a joint."""
        pairs = self.arms.node[self.strut_arms]
        if self.directions is None:
            around_joints = np.column_stack([self.arms.node, self.arms.node[self.arms.following]])
            pairs = np.vstack([pairs, around_joints])
        pairs = np.unique(np.sort(pairs, axis=1), axis=0)
        return np.asarray(pairs[pairs[:, 0] != pairs[:, 1]])


def pieces(edges: Ints, count: int) -> Ints:
    """The number of the connected component that holds each of a graph's `count` points, from 0."""
    graph = csr_array((np.ones(len(edges)), tuple(edges.T)), shape=(count, count))
    _, labels = connected_components(graph, directed=False)
    return np.asarray(labels, dtype=np.int64)


def cycles(following: Ints) -> list[Ints]:
    """The closed paths from each item to the one that follows it. An item followed by -1 is in no path.

    For example, [2, -1, 0] gives the one path [0, 2].
    """
    unvisited = following.tolist()  # an item's follower, until it is visited
    paths = []
    for first in range(len(unvisited)):
        path = []
        item = first
        while unvisited[item] >= 0:
            path.append(item)
            follower = unvisited[item]
            unvisited[item] = -1
            item = follower
        if path:
            paths.append(np.array(path))
    return paths
