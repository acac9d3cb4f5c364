"""The endless lattice that a plane cell makes, and the checks that it is a sound one.

Joints that differ by whole lattice vectors are copies of each other, and share a *kind*. Any joint of the endless
lattice is then a kind and an *offset*: the number of steps along each lattice vector from that kind's first joint.
So tiling needs only integers, and no tolerance.

The lattice is connected if the struts join all kinds, and the closed paths between kinds reach every cell. Each such
path ends at some offset from where it began. Those offsets generate all pairs of integers exactly if the greatest
common divisor of their cross products is 1.
"""

import math
from dataclasses import dataclass
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from meshing.arrays import Floats, Ints, Mask, cross, dot
from meshing.cells.cell import Cell, Pair, Strut
from meshing.errors import GeometryError

_SAME = 2e-3  # joints this close, as a fraction of the cell's size, are the same joint: users type 0.333 for a third
_MOST_REACH = 8  # cells that a cell's struts may span; more suggests that its joints were given in mm


class Arm(NamedTuple):
    """A strut as seen from one of its joints."""

    vector: Floats  # to the far joint
    far_motion: Floats  # that joint's vector in the cell's `Motion`


class _Copy(NamedTuple):
    """Which joint of the endless lattice one of the cell's named joints is."""

    kind: int
    offset: Ints


@dataclass(frozen=True)
class Periodic:
    """The endless lattice of a cell, by its kinds of joint. Lengths are in mm."""

    vectors: Floats  # (2, 2): the lattice vectors, by rows
    positions: Floats  # (kinds, 2): of each kind's first joint
    motions: Floats  # (kinds, 2): each kind's vector in the cell's `Motion`
    arms: list[list[Arm]]  # per kind, anticlockwise
    joints: Floats  # the cell's named joints
    # For both ends of each of the cell's struts:
    kinds: Ints  # (struts, 2)
    offsets: Ints  # (struts, 2, 2)
    slots: Ints  # (struts, 2): its place among its kind's arms

    @property
    def ends(self) -> Floats:
        """The places (struts, 2, 2) of the ends of the cell's struts."""
        return self.positions[self.kinds] + self.offsets @ self.vectors


def periodic(cell: Cell, size: Pair) -> Periodic:
    """The endless lattice of a cell of this width and height.

    Raises a GeometryError that names the strut, if struts cross, dangle or fail to connect.
    """
    _check_names(cell)
    first_joints, copies = _classify(cell)
    vectors = np.array(cell.vectors) * size
    positions = np.array([cell.joints[name] for name in first_joints]) * size
    motions = _motions(cell, copies, len(first_joints)) * size
    kinds = np.array([[copies[strut.start].kind, copies[strut.end].kind] for strut in cell.struts])
    offsets = np.array(
        [[copies[strut.start].offset, copies[strut.end].offset + strut.neighbour] for strut in cell.struts]
    )

    # An arm is known by its far joint's kind and relative offset, so a strut that two cells share gives only one.
    arms_by_key: list[dict[tuple[int, ...], Arm]] = [{} for _ in first_joints]
    keys_of_ends = []
    for strut, end in np.ndindex(kinds.shape):
        kind, far_kind = kinds[strut, end], kinds[strut, 1 - end]
        shift = offsets[strut, 1 - end] - offsets[strut, end]
        vector = positions[far_kind] + shift @ vectors - positions[kind]
        if not vector.any():
            raise GeometryError(f"strut {cell.struts[strut]} has no length. Join two different places.")
        key = (far_kind, *shift)
        arms_by_key[kind][key] = Arm(vector, motions[far_kind])
        keys_of_ends.append((kind, key))
    arms = [_around_joint(list(by_key.values())) for by_key in arms_by_key]
    slots = [_slot(arms_by_key[kind][key], arms[kind]) for kind, key in keys_of_ends]

    joints = np.array(list(cell.joints.values())) * size
    lattice = Periodic(vectors, positions, motions, arms, joints, kinds, offsets, np.reshape(slots, (-1, 2)))
    _check_crossings(lattice, cell.struts)
    _check_dangling(lattice, cell.struts)
    _check_connected(lattice, cell.struts)
    return lattice


def _classify(cell: Cell) -> tuple[list[str], dict[str, _Copy]]:
    """The name of the first joint of each kind, and every named joint's kind and offset."""
    basis = np.array(cell.vectors)
    if abs(cross(*basis)) < _SAME:
        raise GeometryError("the two lattice vectors are parallel or too short. Give two that span the plane.")
    first_joints: list[str] = []
    copies = {}
    for name, position in cell.joints.items():
        for kind, first in enumerate(first_joints):
            shift = np.linalg.solve(basis.T, np.subtract(position, cell.joints[first]))
            if np.abs(shift - shift.round()).max() < _SAME:
                copies[name] = _Copy(kind, shift.round().astype(np.int64))
                break
        else:
            copies[name] = _Copy(len(first_joints), np.zeros(2, dtype=np.int64))
            first_joints.append(name)
    return first_joints, copies


def _moving_joints(cell: Cell) -> dict[str, Pair]:
    return dict(cell.motion.joints) if cell.motion else {}


def _motions(cell: Cell, copies: dict[str, _Copy], count: int) -> Floats:
    """The vector by which each of `count` kinds moves. All copies of a joint must agree on it."""
    motions = np.zeros((count, 2))
    for name, vector in _moving_joints(cell).items():
        kind = copies[name].kind
        if motions[kind].any() and not np.allclose(motions[kind], vector):
            raise GeometryError(
                f'joint "{name}" is shared with a neighbouring cell, which moves it differently. '
                "Give both of its names the same motion."
            )
        motions[kind] = vector
    return motions


def _angle(arm: Arm) -> float:
    return math.atan2(arm.vector[1], arm.vector[0]) % math.tau


def _around_joint(arms: list[Arm]) -> list[Arm]:
    """A joint's arms, anticlockwise.

    A joint is a polygon with a side for each arm, so with two arms it would have no area. Such a joint gets a third
    arm in the middle of the wider gap. That arm is *absent*: it shapes the joint, and has no strut.
    """
    if len(arms) == 2:
        first, second = map(_angle, arms)
        middle = (first + second) / 2
        if abs(first - second) < math.pi:
            middle += math.pi
        reach = max(float(np.linalg.norm(arm.vector)) for arm in arms)
        arms = [*arms, Arm(reach * np.array([math.cos(middle), math.sin(middle)]), np.zeros(2))]
    return sorted(arms, key=_angle)


def _slot(arm: Arm, arms: list[Arm]) -> int:
    """An arm's place in a list. It is found by identity, as arrays do not compare to one truth value."""
    return next(slot for slot, other in enumerate(arms) if other is arm)


def _check_names(cell: Cell) -> None:
    """Refuse a strut or a motion that names a joint which the cell does not have."""
    uses = [(f"strut {strut}", name) for strut in cell.struts for name in (strut.start, strut.end)]
    uses += [("the motion", name) for name in _moving_joints(cell)]
    for user, name in uses:
        if name not in cell.joints:
            raise GeometryError(f'{user} names no joint "{name}". Choose from: {", ".join(cell.joints)}.')


def _check_crossings(lattice: Periodic, struts: tuple[Strut, ...]) -> None:
    """Refuse a strut that meets another, of its own cell or of a neighbour, between its joints."""
    ends = lattice.ends
    in_cells = ends.reshape(-1, 2) @ np.linalg.inv(lattice.vectors)
    reach = np.ceil(np.ptp(in_cells, axis=0)).astype(int)
    if reach.max() > _MOST_REACH:
        raise GeometryError(
            f"the struts reach over more than {_MOST_REACH} cells. Give joints as fractions of cell_size."
        )
    for shift in product(*(range(-n, n + 1) for n in reach)):
        meetings = np.argwhere(_meet_between_joints(ends, ends + shift @ lattice.vectors))
        if len(meetings):
            first, second = meetings[0]
            where = " of a neighbouring cell" if any(shift) else ""
            raise GeometryError(
                f"strut {struts[first]} crosses or touches strut {struts[second]}{where} away from a "
                "joint. Put a joint where they meet, and end the struts there."
            )


def _meet_between_joints(struts: Floats, others: Floats) -> Mask:
    """For each strut and each other one, whether the other crosses it or ends on it, away from its joints.

    The other's ends c and d are taken in the strut's own coordinates: u along it from 0 to 1, and v across it.
    """
    start = struts[:, None, 0]
    chord = struts[:, None, 1] - start
    c = others[None, :, 0] - start
    d = others[None, :, 1] - start
    u_c, u_d = (dot(chord, point) / dot(chord, chord) for point in (c, d))
    v_c, v_d = (cross(chord, point) / dot(chord, chord) for point in (c, d))
    with np.errstate(all="ignore"):  # parallel struts have no crossing, and are masked below
        u_crossing = u_c + (u_d - u_c) * v_c / (v_c - v_d)
    meets = np.zeros(u_c.shape, dtype=bool)
    for u, on_line in ((u_crossing, v_c * v_d < 0), (u_c, abs(v_c) < _SAME), (u_d, abs(v_d) < _SAME)):
        meets |= on_line & (u > _SAME) & (u < 1 - _SAME)
    return meets


def _check_dangling(lattice: Periodic, struts: tuple[Strut, ...]) -> None:
    """Refuse a strut that is alone at one of its joints."""
    for strut, kinds in zip(struts, lattice.kinds, strict=True):
        for name, kind in zip((strut.start, strut.end), kinds, strict=True):
            if len(lattice.arms[kind]) == 1:
                raise GeometryError(
                    f'strut {strut} dangles: nothing else meets it at joint "{name}", '
                    "even when the cell is tiled. Connect that joint or remove the strut."
                )


def _check_connected(lattice: Periodic, struts: tuple[Strut, ...]) -> None:
    """Refuse a lattice unless one piece holds every kind, and its closed paths reach every cell."""
    steps = lattice.offsets[:, 1] - lattice.offsets[:, 0]
    reached = {lattice.kinds[0, 0]: np.zeros(2, dtype=np.int64)}  # the offset at which a path first meets each kind
    for _ in lattice.positions:  # no path needs more steps than there are kinds
        for (a, b), step in zip(lattice.kinds, steps, strict=True):
            if a in reached:
                reached.setdefault(b, reached[a] + step)
            elif b in reached:
                reached[a] = reached[b] - step
    for strut, (a, _) in zip(struts, lattice.kinds, strict=True):
        if a not in reached:
            raise GeometryError(f"strut {strut} does not connect to strut {struts[0]}. Add a strut between them.")
    loops = {tuple(reached[a] + step - reached[b]) for (a, b), step in zip(lattice.kinds, steps, strict=True)}
    cross_products = [int(p[0] * q[1] - p[1] * q[0]) for p, q in combinations(loops, 2)]
    if math.gcd(*cross_products) != 1:
        raise GeometryError(
            f"when tiled, strut {struts[0]} and those joined to it do not connect to all the neighbouring "
            "cells. Put joints on the cell's edges, or add a strut to a neighbour, along both lattice vectors."
        )
