"""From an outline and a cell to a walled lattice. What has no room for a sound void stays solid."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from meshing.arrays import Floats, Mask, cross
from meshing.cells.cell import Cell, Pair
from meshing.cells.following import Follower, follow
from meshing.cells.tiling import Region, tile
from meshing.cells.tying import tie
from meshing.errors import GeometryError
from meshing.lattice import Lattice
from meshing.outlines.outline import Outline
from meshing.outlines.room import polygons_of, rooms
from meshing.plane.faces import Faces
from meshing.plane.walled import Wall, Walled
from meshing.symmetry import Mirror, completed, is_symmetric

_SMALLEST = 0.45  # of the usual void's capacity: a void with less would hold back all the struts around it


@dataclass(frozen=True)
class Filling:
    """What is asked for. Lengths are in mm."""

    cell: Cell
    size: Pair
    follower: Follower | None
    wall: float
    solid: Sequence[Any]  # Shapely's polygons
    min_void: float
    thinnest: float
    thickest: float
    moving: float | None  # the usual value of a field that moves joints
    most_cells: int
    mirrors: Sequence[Mirror]


def _inheriting(lattice: Lattice, rim: Mask, tiled: Lattice | None, asked: Filling, outline: Outline) -> Lattice:
    """With the design nodes and the motion of its cell. A part with no joint keeps one idle node."""
    cell = asked.cell
    if not len(lattice.joints):
        return replace(lattice, nodes=outline.rings[0].points[:1], motion=cell.motion)
    if tiled is None:
        return lattice
    source = KDTree(tiled.joints).query(lattice.joints)[1]
    motion = tiled.joint_motion[source] * ~rim[:, None]
    for mirror in asked.mirrors:
        motion = (motion + Mirror(mirror.axis, 0).image(motion[mirror.twins(lattice.joints, np.inf)])) / 2
    lattice = replace(lattice, motion=cell.motion, joint_motion=motion)
    if cell.design_nodes == "joints" or asked.mirrors:
        return lattice
    used, node = np.unique(tiled.joint_node[source], return_inverse=True)
    return lattice.with_nodes(tiled.nodes[used], node)


def _covering(asked: Filling, low: Floats, high: Floats, block: Lattice | None) -> Lattice:
    """A tiling that reaches beyond a box. One that continues a block is squeezed, so that the block fills the box."""
    extent = high - low if block is None else np.ptp(block.joints, axis=0)
    margin = 2 * np.abs(np.array(asked.cell.vectors) * asked.size).sum(axis=0)

    def covers(struts: Floats) -> Mask:
        return np.asarray((np.abs(struts - extent / 2) <= extent / 2 + 2 * margin).all(axis=(1, 2)))

    anchor, own = np.zeros(2), np.ptp(list(asked.cell.joints.values()), axis=0) * asked.size
    for axis, _ in () if block else asked.mirrors:
        anchor[axis] = (extent - own)[axis] / 2
    tiled = tile(asked.cell, asked.size, Region(-margin, extent + margin, covers, anchor), 10**7)
    scale = (high - low) / extent
    return replace(
        tiled,
        joints=low + tiled.joints * scale,
        nodes=low + tiled.nodes * scale,
        joint_motion=tiled.joint_motion * scale,
    )


def _struts(asked: Filling, free: Any, block: Lattice | None) -> tuple[Floats, Lattice | None]:
    """And the tiling that they come from, if any."""
    follower = None if block else asked.follower
    element = np.multiply(asked.size, follower.element if follower else 1)
    if free.is_empty:
        return np.empty((0, 2, 2)), None
    (low, high), mirrors, tolerance = np.reshape(free.bounds, (2, 2)), asked.mirrors, 1e-6 * min(asked.size)
    part = np.array([dict(mirrors if follower else ()).get(axis, high[axis] + min(asked.size)) for axis in range(2)])
    found = polygons_of(free) if block and not asked.solid else rooms(free, element, part)
    if not found:
        return np.empty((0, 2, 2)), None
    if follower:
        struts = follow(follower, found, element)
        for axis, at in () if follower.framed else mirrors:
            struts = struts[(np.abs(struts[..., axis] - at) > tolerance).any(axis=1)]
        return completed(struts, mirrors, tolerance), None
    tiled = _covering(asked, low, high, block)
    struts = tie(tiled, found)
    return struts if is_symmetric(struts, mirrors, tolerance) else completed(struts, mirrors, tolerance), tiled


def _unfold(body: Walled, asked: Filling) -> Mask:
    """Lower its ceiling where patches fold. Gives the arms whose voids must go, as they fold at any thickness."""
    lattice, thin = body.lattice, np.full_like(body.ceiling, asked.thinnest)
    folded = body.folded(thin, asked.moving)
    while not folded.any() and (thick := body.folded(np.minimum(body.ceiling, asked.thickest), asked.moving)).any():
        joints = lattice.arms.joint[thick | thick[lattice.opposite]]
        nodes = lattice.arms.node[np.isin(lattice.arms.joint[lattice.opposite], joints)]
        if (body.ceiling[nodes] <= asked.thinnest).all():
            folded = thick
        body.ceiling[nodes] = np.maximum(0.9 * np.minimum(body.ceiling[nodes], asked.thickest), asked.thinnest)
    return np.asarray((folded | (folded & body.outer)[lattice.opposite]) & ~body.outer)


def fill_outline(outline: Outline, asked: Filling, block: Lattice | None = None) -> Walled:
    """If the outline is the box around a `block` of cells, they keep their tiling."""
    cell = min(asked.size)
    area = np.prod(asked.size) * abs(cross(*np.array(asked.cell.vectors)))
    tiles = block is None and asked.follower is None
    if (cells := (np.prod(outline.size) / 4 if tiles else 0) / area + outline.area / area) > 1.25 * asked.most_cells:
        raise GeometryError(
            f"the outline holds about {cells:,.0f} cells, and a lattice may have {asked.most_cells:,}. "
            "Use a larger cell_size, and check the outline's units."
        )
    wall = Wall(asked.wall, asked.wall - min(0.65 * asked.wall, 0.08 * cell), asked.thinnest)
    sag = wall.skin / 100
    # Arcs stray from their chords, and GEOS smooths what it offsets by a hundredth of the distance.
    depth = wall.skin + (0 if block else 2 * sag)
    free = (
        outline.polygon(sag)
        .buffer(-depth, join_style="mitre", mitre_limit=2)
        .difference(shapely.union_all(asked.solid))
    )
    for mirror in asked.mirrors:
        whole = outline.polygon(sag)
        if shapely.transform(whole, mirror.image).difference(whole.buffer(1e-3 * outline.size.max())).area:
            raise GeometryError(
                f"the outline is not symmetric about {'xy'[mirror.axis]} = {mirror.at:g}. Mend it, or remove symmetry."
            )
        free = free.intersection(shapely.transform(free, mirror.image)).simplify(1e-7 * cell)
    struts, tiled = _struts(asked, free, block)
    free = free.buffer(1e-6 * cell, join_style="mitre")
    shapely.prepare(free)
    faces, usual = Faces.between(struts, free, asked.mirrors), None
    while True:
        faces = faces.unpinched()
        lattice, face = faces.lattice()
        rim = np.isin(np.arange(len(lattice.joints)), lattice.arms.joint[face < 0])
        lattice = _inheriting(lattice, rim, tiled, asked, outline)
        body = Walled(lattice, face < 0, outline, wall, asked.min_void, cell, np.full(len(lattice.nodes), np.inf))
        own, void = face >= 0, body.voids.of_corner
        most, fitting = (body.capacity(asked.moving, least) for least in (0.0, 1.03 * asked.min_void))
        usual = usual or (float(np.median(most)) if len(most) else 0.0)
        small = (most < _SMALLEST * usual) & (fitting < (asked.thinnest + asked.thickest) / 2)
        cramped = small | (most < _SMALLEST / 2 * usual) | (fitting < asked.thinnest)
        unsound = own & np.append(cramped, False)[void]
        if not unsound.any():
            np.minimum.at(body.ceiling, lattice.arms.node[own], fitting[void[own]])
            unsound = _unfold(body, asked)
            if not unsound.any():
                return body
        faces = faces.without(face[unsound])
