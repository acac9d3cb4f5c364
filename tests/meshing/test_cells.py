"""Plane cells are checked, and tiled into blocks and outlines."""

import numpy as np
import pytest

from meshing.cells.built_in import built_in
from meshing.cells.cell import Cell, Strut
from meshing.cells.tiling import tile
from meshing.errors import GeometryError
from meshing.outlines.outline import Ring
from meshing.outlines.region import region

CORNERS = {"a": (0, 0), "b": (1, 0), "c": (1, 1), "d": (0, 1)}
FRAME = ["ab", "bc", "cd", "da"]
SIZE = (10.0, 10.0)


def cell(struts, **joints):
    """A cell with the four corners and any further joints. A strut is the letters of its two joints."""
    return Cell(CORNERS | joints, tuple(Strut(*strut) for strut in struts))


def inside(*rings):
    """The square cells that fit in an outline, whose further rings are holes."""
    return tile(built_in("square", SIZE), SIZE, region([Ring.of(ring) for ring in rings], 1e-3))


@pytest.mark.parametrize(
    ("faulty", "message"),
    [
        (cell([*FRAME, "ac", "bd"]), r'strut \["a", "c"\] crosses or touches strut \["b", "d"\]'),
        (cell([*FRAME, "am"], m=(0.4, 0.5)), r'strut \["a", "m"\] dangles'),
        (cell(["ab", "dc"]), r'strut \["a", "b"\] and those joined to it do not connect'),
        (cell([*FRAME, "pq", "qr", "rp"], p=(0.2, 0.2), q=(0.8, 0.2), r=(0.5, 0.8)), r'\["p", "q"\] does not connect'),
        (cell([*FRAME, "az"]), r'strut \["a", "z"\] names no joint "z"'),
        (cell([*FRAME, "aa"]), r'strut \["a", "a"\] has no length'),
    ],
)
def test_a_faulty_cell_names_its_strut(faulty, message):
    with pytest.raises(GeometryError, match=message):
        tile(faulty, SIZE, (3, 3))


def test_shared_joints_and_struts_become_one():
    lattice = tile(cell(FRAME), SIZE, (3, 2))
    assert (len(lattice.joints), len(lattice.struts)) == (12, 17)


def test_re_entrant_columns_and_shared_walls():
    lattice = tile(built_in("re-entrant", (6, 6)), (6, 6), (2, 2))
    assert lattice.nodes == pytest.approx(np.array([[3, 3], [11.536, 3], [3, 9], [11.536, 9]]), abs=1e-3)
    middle_walls = (np.abs(lattice.joints[lattice.struts][..., 1] - 6) < 1e-9).all(axis=1)
    assert set(lattice.arms.node[lattice.strut_arms[middle_walls]].ravel()) == {0, 1}


def test_an_outline_keeps_whole_cells_and_a_hole_removes_them():
    box = [[0, 0], [43, 0], [43, 40], [0, 40]]
    assert len(inside(box).joints) == 25
    holed = inside(box, [[18, 18], [22, 18], [22, 22], [18, 22]])
    assert (len(holed.joints), len(holed.struts)) == (24, 36)


def test_an_outline_leaves_nothing_dangling():
    size = (9.0, 5.196)
    lattice = tile(built_in("hexagonal", size), size, region([Ring.of([[0, 0], [80, 0], [0, 60]])], 1e-3))
    assert np.bincount(lattice.struts.ravel()).min() == 2


def test_a_lattice_in_pieces_is_refused():
    with pytest.raises(GeometryError, match="falls into 2 pieces"):
        inside([[0, 0], [50, 0], [50, 20], [30, 20], [30, 3], [20, 3], [20, 20], [0, 20]])
