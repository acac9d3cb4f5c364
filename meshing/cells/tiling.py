"""Tiles a plane cell into the strut graph of a part: a block of cells, or the cells inside an outline.

A cell is known by its two indices along the lattice vectors, and a joint by its kind and offset (see `periodic`).
`lay` finds the struts, and `tile` makes a lattice of them.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from meshing.arrays import Floats, Ints, Mask
from meshing.cells.cell import Cell, Pair
from meshing.cells.periodic import Periodic, periodic
from meshing.errors import FitError, GeometryError
from meshing.lattice import Arms, Lattice, arms_around, pieces

_BOX_ALLOWANCE = 4  # the box around an outline may span this many times the limit of cells, as not all lie inside it
_INDEX_RANGE = 2**20  # a cell's indices lie within this of zero, so that both fit in one integer


@dataclass(frozen=True)
class Region:
    """An outline, as tiling sees it."""

    low: Floats  # the lowest corner of the box around it
    high: Floats  # and the highest
    covers: Callable[[Floats], Mask]  # tells which segments (n, 2, 2) lie wholly inside
    anchor: Floats  # the lowest corner of one cell's box
    whole: bool = True  # whether only whole cells are kept, or else each strut that fits


@dataclass(frozen=True)
class Tiles:
    """The struts of some cells, each once. Arrays have a row for each strut, and a column for each end."""

    unit: Periodic  # the endless lattice that they are cut from
    origin: Floats  # of the cell with the indices (0, 0)
    cells: int  # how many cells there are
    ends: Floats  # (struts, 2, 2): the coordinates of each end
    joints: Ints  # a number for each joint, with gaps between the numbers
    owners: Ints  # the indices of the cell to which each end belongs
    cell_strut: Ints  # which of the cell's struts each is a copy of
    dangling: Mask  # within a region, the struts that lead nowhere


def lay(cell: Cell, size: Pair, extent: tuple[int, int] | Region, limit: int) -> Tiles:
    """The struts of a block of columns and rows of cells, or of the cells in a region.

    They may dangle or lie in pieces. Raises a GeometryError if a region spans far more cells than the `limit`.
    """
    unit = periodic(cell, size)
    neighbours = np.array([strut.neighbour for strut in cell.struts])
    if isinstance(extent, Region):
        origin = extent.anchor - unit.joints.min(axis=0)
        cells = _cells_over(extent, unit, origin, limit)
        if extent.whole:
            cells = _whole_cells(cells, extent, unit, origin, neighbours)
    else:
        origin = np.zeros(2)
        cells = _grid(np.zeros(2, dtype=int), np.array(extent))

    # Every strut of every cell.
    home = np.repeat(cells, len(cell.struts), axis=0)
    cell_strut = np.tile(np.arange(len(cell.struts)), len(cells))
    owners = np.stack([home, home + neighbours[cell_strut]], axis=1)  # (struts, 2 ends, 2)
    offsets = home[:, None] + unit.offsets[cell_strut]
    kinds = unit.kinds[cell_strut]
    ends = origin + unit.positions[kinds] + offsets @ unit.vectors
    _, joints = np.unique(_encode(offsets) * len(unit.positions) + kinds, return_inverse=True)
    joints = joints.reshape(-1, 2)

    fits = np.isin(_encode(owners[:, 1]), _encode(cells))  # a strut to a neighbour needs that neighbour
    if isinstance(extent, Region):
        fits[fits] = extent.covers(ends[fits])
    fitting = np.flatnonzero(fits)
    # The product makes one integer of a strut's two joints, so that a strut that two cells share is kept once.
    _, first_copies = np.unique(np.sort(joints[fitting], axis=1) @ [joints.size, 1], return_index=True)
    struts = fitting[np.sort(first_copies)]
    dangling = _dangling(joints[struts]) if isinstance(extent, Region) else np.zeros(len(struts), dtype=bool)
    return Tiles(unit, origin, len(cells), ends[struts], joints[struts], owners[struts], cell_strut[struts], dangling)


def tile(cell: Cell, size: Pair, extent: tuple[int, int] | Region, limit: int = 10**6) -> Lattice:
    """The lattice of a block of cells with its bottom-left corner at the origin, or of the cells inside a region.

    Dangling struts are dropped. Raises a FitError if what remains is empty or in pieces.
    """
    tiles = lay(cell, size, extent, limit)
    unit = tiles.unit
    origin = tiles.origin
    sound = ~tiles.dangling
    ends = tiles.ends[sound]
    cell_strut = tiles.cell_strut[sound]
    if not len(ends):
        raise FitError("the lattice is empty: too few whole cells fit. Use more or smaller cells.")
    if not isinstance(extent, Region):
        origin = -ends.min(axis=(0, 1))
        ends += origin

    _, first_ends, struts = np.unique(tiles.joints[sound], return_index=True, return_inverse=True)
    struts = struts.reshape(-1, 2)
    joints = ends.reshape(-1, 2)[first_ends]
    _check_one_piece(joints, struts)

    if cell.design_nodes == "joints":
        nodes, end_node = joints, struts
    else:
        nodes, end_node = _nodes_at_cell_centres(unit, origin, tiles.owners[sound])
    joint_node = np.full(len(joints), len(nodes))
    np.minimum.at(joint_node, struts, end_node)  # a joint that several cells share moves with the first of them

    kind = unit.kinds[cell_strut].ravel()[first_ends]
    arms, strut_arms = _arms(unit, kind, struts, unit.slots[cell_strut], joint_node, end_node)
    return Lattice(joints, struts, strut_arms, arms, nodes, joint_node, unit.motions[kind], cell.motion)


def _grid(low: Ints, high: Ints) -> Ints:
    """The cells from `low` to below `high`, row by row from the bottom, so that a shared strut is the lower cell's."""
    j, i = np.mgrid[low[1] : high[1], low[0] : high[0]]
    return np.column_stack([i.ravel(), j.ravel()])


def _encode(cells: Ints) -> Ints:
    """One number for each cell, which sorts as `_grid` does."""
    return np.asarray((cells[..., 1] + _INDEX_RANGE) * (2 * _INDEX_RANGE) + cells[..., 0] + _INDEX_RANGE)


def _cells_over(region: Region, unit: Periodic, origin: Floats, limit: int) -> Ints:
    """The cells that cover the box around a region, with one more all round if single struts may be kept."""
    box = np.array([[x, y] for x in (region.low[0], region.high[0]) for y in (region.low[1], region.high[1])])
    in_cells = (box - origin - unit.joints[0]) @ np.linalg.inv(unit.vectors)
    low, high = np.floor(in_cells.min(axis=0)), np.ceil(in_cells.max(axis=0))
    spanned = np.prod(high - low)
    if spanned > _BOX_ALLOWANCE * limit:
        raise GeometryError(
            f"the outline spans {spanned:,.0f} cells, and a lattice may have {limit:,}. "
            "Use a larger cell_size, and check the outline's units."
        )
    margin = 0 if region.whole else 1
    return _grid(low.astype(int) - margin, high.astype(int) + 1 + margin)


def _whole_cells(cells: Ints, region: Region, unit: Periodic, origin: Floats, neighbours: Ints) -> Ints:
    """The cells whose joints all lie in the region, and whose struts do too, but for those to a neighbour."""
    inner_struts = unit.ends[~neighbours.any(axis=1)]
    joints_as_segments = np.repeat(unit.joints[:, None], 2, axis=1)
    for segment in np.vstack([inner_struts, joints_as_segments]):
        cells = cells[region.covers(segment + (origin + cells @ unit.vectors)[:, None])]
    return cells


def _dangling(struts: Ints) -> Mask:
    """Which struts end alone at a joint, or would once the others that dangle are gone."""
    dangling = np.zeros(len(struts), dtype=bool)
    while True:
        degrees = np.bincount(struts[~dangling].ravel(), minlength=struts.max(initial=0) + 1)
        loose = ~dangling & (degrees[struts] == 1).any(axis=1)
        if not loose.any():
            return dangling
        dangling |= loose


def _check_one_piece(joints: Floats, struts: Ints) -> None:
    piece = pieces(struts, len(joints))
    if piece.any():
        x, y = joints[piece == np.bincount(piece).argmin()].mean(axis=0)
        raise FitError(
            f"the lattice falls into {piece.max() + 1} pieces; the smallest lies about ({x:.4g}, {y:.4g}). "
            "Use smaller cells, or widen the part where it breaks."
        )


def _nodes_at_cell_centres(unit: Periodic, origin: Floats, owners: Ints) -> tuple[Floats, Ints]:
    """A design node in the middle of each cell that owns a strut's end, and the node (struts, 2) of each end."""
    _, first_ends, end_node = np.unique(_encode(owners), return_index=True, return_inverse=True)
    nodes = origin + unit.joints.mean(axis=0) + owners.reshape(-1, 2)[first_ends] @ unit.vectors
    return nodes, end_node.reshape(-1, 2)


def _arms(unit: Periodic, kind: Ints, struts: Ints, slots: Ints, joint_node: Ints, end_node: Ints) -> tuple[Arms, Ints]:
    """All the arms that each joint's kind has, and the arm (struts, 2) at each strut's end.

    An arm is *absent* if its strut is not in the tiling. It takes both its thickness and its motion from its own joint.
    """
    arms_per_kind = np.array([len(arms) for arms in unit.arms])
    counts = arms_per_kind[kind]
    first_arm = np.cumsum(counts) - counts
    joint = np.repeat(np.arange(len(kind)), counts)
    slot = np.arange(len(joint)) - first_arm[joint]

    table = np.array([arm for arms in unit.arms for arm in arms])  # the arms of all kinds in turn
    first_of_kind = np.cumsum(arms_per_kind) - arms_per_kind
    vector, far_motion = table[first_of_kind[kind[joint]] + slot].transpose(1, 0, 2)

    strut_arms = first_arm[struts] + slots
    node = joint_node[joint]
    node[strut_arms] = end_node
    far_node = joint_node[joint]
    far_node[strut_arms] = joint_node[struts[:, ::-1]]
    following, preceding = arms_around(joint, counts)
    return Arms(joint, vector, node, far_node, far_motion, following, preceding), strut_arms
