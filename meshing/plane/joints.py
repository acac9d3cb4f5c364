"""Joint polygons: vertex k is where the left edge of arm k meets the right edge of the next arm."""

import numpy as np

from meshing.arrays import Floats, Ints, Numbers, complex_step_gradient, dot, turn_left, unit
from meshing.lattice import Lattice


def _secant(cosine: Numbers) -> Numbers:
    """1 / cosine where the arms are over 60 degrees from a straight line, and a smooth cubic within.

    The edges of two struts in line, and of unequal thickness, never meet.
    """
    near = np.abs(cosine.real) < 0.5
    return np.where(near, 8 * cosine * (1 - 2 * cosine**2), 1 / np.where(near, 1, cosine))


def _movers(lattice: Lattice) -> Ints:
    """For each vertex, the design nodes that move its joint and the far ends of its two arms."""
    arms = lattice.arms
    return np.column_stack([lattice.joint_node[arms.joint], arms.far_node, arms.far_node[arms.following]])


def offsets(first: Numbers, second: Numbers) -> tuple[Numbers, Numbers]:
    """From a joint to the vertex between two of its arms, per unit thickness of each."""
    first, second = unit(first), unit(second)
    across = unit(second - first)
    bisector = -turn_left(across)
    outward = bisector / dot(across, second)[..., None]
    sideways = across * _secant(dot(bisector, first))[..., None]
    return (outward + sideways) / 4, (outward - sideways) / 4


def _frame(lattice: Lattice, moving: Numbers) -> tuple[Numbers, Numbers, Numbers]:
    """Each vertex's joint and its `offsets`, from the other fields at its movers (..., vertices, 3, fields - 1)."""
    arms = lattice.arms
    centre, first, second = lattice.joints[arms.joint], arms.vector, arms.vector[arms.following]
    if lattice.motion:
        amount = lattice.motion.amount(moving[..., :1])
        shift = amount[..., 0, :] * lattice.joint_motion[arms.joint]
        centre = centre + shift
        first = first + amount[..., 1, :] * arms.far_motion - shift
        second = second + amount[..., 2, :] * arms.far_motion[arms.following] - shift
    if moving.shape[-1] > 1:
        own, ahead, behind = np.moveaxis(moving[..., -2:], -2, 0)
        centre, first, second = centre + own, first + ahead - own, second + behind - own
    return centre, *offsets(first, second)


def _place(lattice: Lattice, thickness: Floats, moving: Numbers) -> Numbers:
    centre, first, second = _frame(lattice, moving)
    node, following = lattice.arms.node, lattice.arms.following
    axes = [
        centre[..., k] + thickness[..., node] * first[..., k] + thickness[..., node[following]] * second[..., k]
        for k in range(2)
    ]
    return np.stack(axes, axis=-1)


def _moving(lattice: Lattice, design: Floats) -> Floats:
    return np.swapaxes(design[..., 1:, :], -1, -2)[..., _movers(lattice), :]


def vertices(lattice: Lattice, design: Floats) -> Floats:
    """As in `Body`."""
    with np.errstate(all="ignore"):  # arms that fall on each other give NaN, and count as folded
        return _place(lattice, design[..., 0, :], _moving(lattice, design))


def chain_rule(lattice: Lattice, design: Floats, gradient: Floats) -> Floats:
    """As in `Body`."""
    count, arms, moving = len(lattice.nodes), lattice.arms, _moving(lattice, design)
    _, first, second = _frame(lattice, moving)
    by_thickness = np.bincount(arms.node, dot(gradient, first), count)
    rows = [by_thickness + np.bincount(arms.node[arms.following], dot(gradient, second), count)]
    if len(design) > 1:
        local = complex_step_gradient(lambda values: dot(_place(lattice, design[0], values), gradient), moving)
        rows += [np.bincount(_movers(lattice).ravel(), each, count) for each in local.reshape(-1, len(design) - 1).T]
    return np.array(rows, dtype=float)
