"""The volume of struts that are united at their joints, by a formula that can be differentiated.

A strut of length L with the end radii a and b is a truncated cone,

    V0 = pi / 3 L (a^2 + a b + b^2).

At a joint the struts overlap, so an end of radius r loses c r^3. Its *overlap* c depends only on the directions of the
joint's arms, and is found once, at rest. Each arm keeps what is nearer to its axis than to any other arm's. At the
azimuth phi around it, what it keeps is bounded by a cone of half angle alpha(phi) about the axis, which cuts off
cot(alpha) / 3 for each radian. Past a right angle, the arm instead gains a sector of the joint's ball:

    c = 1 / 3 * integral over phi of (cot(alpha) if alpha < 90 degrees, else cos(alpha)).

With s = (c_a a^3 + c_b b^3) / V0, the strut's volume is

    V = V0 (1 - s / (1 + s^6)^(1/6)).

That is V0 (1 - s) for a slender strut, and stays positive and smooth for one so short that its joints overlap.
`union` measures the exact shape instead, by sampling.
"""

import numpy as np

from meshing.arrays import Floats, Mask, Numbers
from meshing.lattice import Lattice
from meshing.spatial.cells import SAMPLE_CELLS, UnitCell

_AZIMUTHS = 48  # points of the integral around an arm
_BLOCK = 100_000  # pairs of arms that are worked on at once, which bounds the memory
_SATURATION = 6  # the power in the formula for V: a higher one keeps it exact for longer, and then bends more sharply
_INTERIOR_MARGIN = 0.99  # on the least overlap in the interior, so that rounding puts no interior end below it
_HALF_CELL = 0.501  # a little over a half, to include the joints on a cell's faces


def _arm_overlaps(axes: Floats) -> Floats:
    """The overlap c of each arm, from the unit vectors (joints, arms, 3) of joints with equally many arms."""
    first = np.cross(axes, np.eye(3)[np.abs(axes).argmin(axis=-1)])
    first /= np.linalg.norm(first, axis=-1, keepdims=True)
    second = np.cross(axes, first)
    others = axes.transpose(0, 2, 1)
    # The plane midway between the axes n and m has cot(alpha) = e . m / (1 - n . m) in the direction e across n.
    apart = (1 - axes @ others).clip(1e-9)
    along_first = first @ others / apart
    along_second = second @ others / apart
    azimuths = np.linspace(0, 2 * np.pi, _AZIMUTHS, endpoint=False)
    by_other_arm = along_first[..., None] * np.cos(azimuths) + along_second[..., None] * np.sin(azimuths)
    itself = np.eye(axes.shape[1], dtype=bool)[..., None]
    cotangents = np.where(itself, -1e9, by_other_arm).max(axis=2)  # the narrowest cone; a lone arm has none
    cosines = cotangents / np.hypot(1, cotangents)
    return np.asarray(2 * np.pi / 3 * np.where(cotangents > 0, cotangents, cosines).mean(-1))


def overlaps(lattice: Lattice, exempt: Mask) -> Floats:
    """The overlap c at both ends of each strut (struts, 2). It is zero at the joints that are `exempt`."""
    arms = lattice.arms
    axes = arms.vector / np.linalg.norm(arms.vector, axis=1, keepdims=True)
    degrees = np.bincount(arms.joint)
    first_arms = np.cumsum(degrees) - degrees
    of_arms = np.zeros(len(arms.joint))
    for degree in np.unique(degrees).tolist():
        arms_by_joint = first_arms[(degrees == degree) & ~exempt, None] + np.arange(degree)
        for block in np.array_split(arms_by_joint, arms_by_joint.size * degree // _BLOCK + 1):
            of_arms[block] = _arm_overlaps(axes[block])
    return np.asarray(of_arms[lattice.strut_arms])


def least_overlap(cell: UnitCell) -> float:
    """A little less than the least overlap of any strut's end in an endless lattice of this cell."""
    joints, struts = cell.sample()
    of_ends = overlaps(Lattice.of(joints, struts), np.zeros(len(joints), dtype=bool))
    in_middle_cell = (np.abs(joints / cell.size - SAMPLE_CELLS / 2) < _HALF_CELL).all(axis=1)
    return _INTERIOR_MARGIN * float(of_ends[in_middle_cell[struts]].min())


def volumes(ends: Numbers, end_overlaps: Floats) -> Numbers:
    """The volumes V of struts, from their ends (..., 2, 4) as x, y, z and radius, and their overlaps (..., 2)."""
    chord = ends[..., 1, :3] - ends[..., 0, :3]
    a, b = ends[..., 0, 3], ends[..., 1, 3]
    cone = np.pi / 3 * np.sqrt((chord * chord).sum(axis=-1)) * (a * a + a * b + b * b)
    lost = (end_overlaps[..., 0] * a**3 + end_overlaps[..., 1] * b**3) / cone
    return np.asarray(cone * (1 - lost / (1 + lost**_SATURATION) ** (1 / _SATURATION)))
