"""From a case's [lattice] table to its part."""

from typing import Any

import numpy as np

from fgl_fenics.case import limits, places
from fgl_fenics.case.lattice import Lattice as LatticeTable
from fgl_fenics.case.places import Box, Circle
from fgl_fenics.case.schema import Spec
from fgl_fenics.design.spatial_geometry import make_frame
from meshing.cells.built_in import built_in
from meshing.cells.cell import Cell, Motion, Strut
from meshing.cells.tiling import Region, Tiles, lay, tile
from meshing.errors import GeometryError
from meshing.lattice import Lattice
from meshing.outlines.outline import Outline, Ring
from meshing.plane.bare import Bare
from meshing.plane.body import Body
from meshing.spatial.frame import Frame
from meshing.symmetry import centred, is_symmetric, mirrors_of


def cell_of(table: LatticeTable) -> Cell:
    own = table.cell
    if isinstance(own, str):
        return built_in(own, table.plane_size)
    motion, joints = Motion(**dict(own.motion)) if own.motion else None, {k: (x, y) for k, (x, y) in own.joints.items()}
    return Cell(
        joints, tuple(Strut(a, b, (i, j)) for a, b, (i, j) in own.struts), own.vectors, own.design_nodes, motion
    )


def drawn_rings(outline: places.Outline) -> list[Ring]:
    """The outer one, then the holes."""
    rings = (outline.points, *outline.holes)
    return [Ring.circle(ring.center, ring.radius) if isinstance(ring, Circle) else Ring.of(ring) for ring in rings]


def thickness_range(spec: Spec) -> tuple[float, float]:
    """Or, in a case whose thickness is faulty, one that lets the rest be checked."""
    field = spec.design.get("thickness")
    values = [*field.range, *(fixed.value for fixed in field.fixed)] if field else [0.0]
    values = values if min(values) > 0 else [min(spec.lattice.size) / 20]
    return min(values), max(values)


def _most_cells(cell: Cell) -> int:
    return min(limits.CELLS, limits.STRUTS // len(cell.struts))


def _block(table: LatticeTable, cell: Cell) -> tuple[int, int]:
    assert table.cells is not None
    if (count := table.cells[0] * table.cells[1]) > _most_cells(cell):
        raise GeometryError(f"cells makes {count:,} cells, and the limit is {_most_cells(cell):,}. Use fewer.")
    return table.cells[0], table.cells[1]


def _box(block: Lattice) -> Ring:
    x, y = block.joints.max(axis=0)
    return Ring.of([[0, 0], [x, 0], [x, y], [0, y]])


def _extent(table: LatticeTable, cell: Cell) -> tuple[int, int] | Region:
    """A block that lacks the symmetry is tiled anew, within its box."""
    tolerance = 1e-4 * min(table.plane_size)
    if table.drawing:
        rings = drawn_rings(table.drawing)
    elif not table.symmetry:
        return _block(table, cell)
    else:
        rings = [_box(block := tile(cell, table.plane_size, _block(table, cell)))]
        if is_symmetric(block.joints[block.struts], mirrors_of(table.symmetry, rings[0].bounds), tolerance):
            return _block(table, cell)
    from meshing.outlines.region import region

    found, mirrors = region(rings, tolerance), mirrors_of(table.symmetry, rings[0].bounds)
    return centred(cell, table.plane_size, found, mirrors, _most_cells(cell)) if mirrors else found


def tiles_of(table: LatticeTable) -> Tiles:
    """The whole cells that fit, whether or not they make a lattice. Raises a GeometryError."""
    cell = cell_of(table)
    return lay(cell, table.plane_size, _extent(table, cell), _most_cells(cell))


def _solid(index: int, given: places.Solid, outline: Outline) -> Any:
    import shapely

    if isinstance(given, Box):
        area = shapely.box(*given.corners(outline.bounds).ravel())
    elif isinstance(given, Circle):
        area = shapely.Point(given.center).buffer(given.radius / np.cos(np.pi / 128), quad_segs=32)
    else:
        corners = Ring.of(given.points).polygon(turn=np.pi / 128)
        area = shapely.Polygon(corners if len(corners) > 2 else None)
    if not area.is_valid or not area.area:
        raise GeometryError(f"solid[{index}] crosses itself or has no area. Give an area, with its points in order.")
    if not area.intersects(shapely.Polygon(outline.rings[0].polygon(turn=np.pi / 64))):
        raise GeometryError(f"solid[{index}] lies outside the part. Move or remove it.")
    return area


def _walled(spec: Spec, cell: Cell, wall: float) -> Body:
    from meshing.cells.following import FOLLOWERS
    from meshing.outlines.region import exact_outline
    from meshing.plane.fill_outline import Filling, fill_outline

    table, block = spec.lattice, None
    if table.drawing:
        outline = exact_outline(drawn_rings(table.drawing))
    else:
        outline = exact_outline([_box(block := tile(cell, table.plane_size, _block(table, cell)))])
    moving = cell.motion and spec.design.get(cell.motion.field)
    asked = Filling(
        cell,
        table.plane_size,
        FOLLOWERS.get(table.cell) if isinstance(table.cell, str) else None,
        wall,
        [_solid(index, given, outline) for index, given in enumerate(table.solid or ())],
        table.min_void or thickness_range(spec)[0],
        *thickness_range(spec),
        sum(moving.range) / 2 if moving else cell.motion.rest if cell.motion else None,
        _most_cells(cell),
        mirrors_of(table.symmetry, outline.bounds),
    )
    return fill_outline(outline, asked, block)


def with_design_nodes(spec: Spec, body: Body) -> Body:
    """A cell's own choice of nodes gives way to the further freedoms."""
    return body.renoded(spec.directional) if spec.directional or spec.warped or spec.lattice.symmetry else body


def make_body(spec: Spec, notes: list[str] | None = None) -> Body | Frame:
    """Raises a GeometryError. Adds to `notes` what its user should know."""
    if spec.dimension == 3:
        return make_frame(spec, thickness_range(spec)[1], [] if notes is None else notes)
    table, cell = spec.lattice, cell_of(spec.lattice)
    if table.wall:
        return with_design_nodes(spec, _walled(spec, cell, table.wall))
    return with_design_nodes(spec, Bare(tile(cell, table.plane_size, _extent(table, cell), _most_cells(cell))))
