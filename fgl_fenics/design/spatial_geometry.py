"""From the [lattice] table of a spatial case to its frame."""

from dataclasses import replace

import numpy as np

from fgl_fenics.case import limits, places
from fgl_fenics.case.lattice import Lattice as LatticeTable
from fgl_fenics.case.places import Box, Circle
from fgl_fenics.case.schema import Spec
from meshing.arrays import Floats
from meshing.spatial.cells import TETRAHEDRAL, UnitCell
from meshing.spatial.frame import Frame
from meshing.spatial.graph import Graph
from meshing.spatial.regions import Ball, Cuboid, Region


def unit_cell(table: LatticeTable) -> UnitCell:
    own = table.cell
    return UnitCell.named(own, table.size) if isinstance(own, str) else UnitCell.own(own.joints, own.struts, table.size)


def part_bounds(table: LatticeTable) -> Floats:
    assert table.surface or table.cells
    return table.surface.bounds if table.surface else np.array([np.zeros(3), np.multiply(table.cells or 0, table.size)])


def _region(given: places.Solid, bounds: Floats) -> Region:
    assert isinstance(given, Box | Circle)
    return Ball(np.array(given.center), given.radius) if isinstance(given, Circle) else Cuboid(*given.corners(bounds))


def frame_of(spec: Spec, graph: Graph) -> Frame:
    from fgl_fenics.design.frame_sites import handles

    frame = Frame(graph, spec.directional, unit_cell(spec.lattice))
    return replace(frame, handles=handles(spec, frame))


def make_frame(spec: Spec, thickest: float, notes: list[str]) -> Frame:
    """Raises a GeometryError."""
    from meshing.spatial.fill_solid import block, fill

    table, cell = spec.lattice, unit_cell(spec.lattice)
    regions, follows = [_region(each, part_bounds(table)) for each in table.solid or ()], table.cell == TETRAHEDRAL
    if table.surface:
        return frame_of(spec, fill(table.surface, cell, thickest / 2, regions, limits.BEAMS, follows, notes))
    assert table.cells
    return frame_of(spec, block(cell, table.cells, regions, limits.BEAMS, follows))
