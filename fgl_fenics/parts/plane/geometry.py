"""From the [lattice] table of a plane case to its cell, and to the area that the cell tiles."""

from fgl_fenics.case import limits
from fgl_fenics.case.lattice import Lattice as LatticeTable
from fgl_fenics.case.schema import Spec
from fgl_fenics.design.outline import drawn_rings
from meshing.cells.built_in import built_in
from meshing.cells.cell import Cell, Motion, Strut
from meshing.cells.tiling import Region, tile
from meshing.errors import GeometryError
from meshing.lattice import Lattice
from meshing.outlines.outline import Ring
from meshing.symmetry import centred, is_symmetric, mirrors_of

_SAME_PLACE = 1e-4  # of a cell: points that are closer than this coincide


def cell_of(table: LatticeTable) -> Cell:
    """The built-in cell that the table names, or the one that it spells out."""
    given = table.cell
    if isinstance(given, str):
        return built_in(given, table.plane_size)
    joints = {name: (x, y) for name, (x, y) in given.joints.items()}
    struts = tuple(Strut(start, end, (i, j)) for start, end, (i, j) in given.struts)
    motion = Motion(**dict(given.motion)) if given.motion else None
    return Cell(joints, struts, given.vectors, given.design_nodes, motion)


def most_cells(cell: Cell) -> int:
    """The number of such cells past which a part is refused."""
    return min(limits.CELLS, limits.STRUTS // len(cell.struts))


def _block_size(table: LatticeTable, cell: Cell) -> tuple[int, int]:
    """The columns and rows of a block. Raises a GeometryError if they are too many."""
    assert table.cells is not None
    columns, rows = table.cells[:2]
    if columns * rows > most_cells(cell):
        raise GeometryError(f"cells makes {columns * rows:,} cells, and the limit is {most_cells(cell):,}. Use fewer.")
    return columns, rows


def tiled_block(table: LatticeTable, cell: Cell) -> Lattice:
    """The block of cells of a table that has no outline."""
    return tile(cell, table.plane_size, _block_size(table, cell))


def box_around(block: Lattice) -> Ring:
    """The rectangle around a block, whose lowest corner is the origin."""
    x, y = block.joints.max(axis=0)
    return Ring.of([[0, 0], [x, 0], [x, y], [0, y]])


def extent_of(table: LatticeTable, cell: Cell) -> tuple[int, int] | Region:
    """What whole cells are to tile: so many columns and rows, or a region.

    A block that lacks the symmetry that the case asks for is tiled anew, about the middle of its box.
    """
    tolerance = _SAME_PLACE * min(table.plane_size)
    if table.drawing:
        rings = drawn_rings(table.drawing)
    elif not table.symmetry:
        return _block_size(table, cell)
    else:
        block = tiled_block(table, cell)
        rings = [box_around(block)]
        if is_symmetric(block.joints[block.struts], mirrors_of(table.symmetry, rings[0].bounds), tolerance):
            return _block_size(table, cell)
    from meshing.outlines.region import region  # it loads Shapely, which a plain block never needs

    area = region(rings, tolerance)
    mirrors = mirrors_of(table.symmetry, rings[0].bounds)
    return centred(cell, table.plane_size, area, mirrors, most_cells(cell)) if mirrors else area


def needs_nodes_at_joints(spec: Spec) -> bool:
    """Whether a cell's own choice of design nodes must give way: to directions, a warp or a symmetry."""
    return spec.directional or spec.warped or bool(spec.lattice.symmetry)
