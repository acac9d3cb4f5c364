"""From the [lattice] table of a case with no wall to its whole cells. Both functions may raise a GeometryError."""

from fgl_fenics.case.lattice import Lattice as LatticeTable
from fgl_fenics.parts.plane.geometry import cell_of, extent_of, most_cells
from meshing.cells.tiling import Tiles, lay, tile
from meshing.lattice import Lattice


def tiles_of(table: LatticeTable) -> Tiles:
    """The whole cells that fit, whether or not they make a lattice."""
    cell = cell_of(table)
    return lay(cell, table.plane_size, extent_of(table, cell), most_cells(cell))


def lattice_of(table: LatticeTable) -> Lattice:
    """The strut graph of those cells."""
    cell = cell_of(table)
    return tile(cell, table.plane_size, extent_of(table, cell), most_cells(cell))
