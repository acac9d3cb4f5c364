"""The further freedoms of a plane design: thickness by direction, warps and symmetry."""

from pathlib import Path

import numpy as np
import pytest
import shapely

from fgl_fenics.design.design_file import design_csv, read_design
from fgl_fenics.errors import InputError
from fgl_fenics.fields.kernel import rbf_kernel
from fgl_fenics.results.field_files import read_fields
from fgl_fenics.study.study import load_study
from fgl_fenics.verification.as_built import as_built
from meshing.arrays import cross, quad_areas
from meshing.cells import built_in
from meshing.lattice import RIM
from meshing.plane.shape import Shape
from tests.helpers import plate, plate_case, record, samples, solver

THICKNESS = {"bounds": [0.6, 1.6], "length_scale": 15, "directional": True}
FREE = {"thickness": THICKNESS, "warp": {"bounds": [-3, 3], "length_scale": 15}}
CUSTOM_CELL = load_study("custom_cell").document()["lattice"]["cell"]
PLATE_WITH_HOLES = plate(84, 54, (20, 27, 3), (64, 27, 3))


def polygon(part, design):
    """A design's shape as a Shapely polygon."""
    return Shape(part.body, part.variables.vertices(design)).outline.polygon(0.001)


@pytest.mark.parametrize("symmetry", ["top-bottom", "both"])
@pytest.mark.parametrize(
    "extent", [{"cells": [4, 3], "wall": None}, {"cells": [4, 3]}, PLATE_WITH_HOLES], ids=["bare", "block", "outline"]
)
@pytest.mark.parametrize("cell", [*built_in.NAMES, "own"])
def test_every_cell_gives_valid_symmetric_shapes_within_a_fixed_outline(cell, extent, symmetry):
    study = plate_case({"cell": CUSTOM_CELL if cell == "own" else cell, "symmetry": symmetry} | extent, design=FREE)
    part = study.part
    middle = part.body.bounds.mean(axis=0)
    drawn = samples(study, 2)
    mutated = part.variables.space.project(drawn + np.random.default_rng(0).normal(0, 0.2, drawn.shape))
    designs = np.concatenate([drawn, mutated])
    assert not part.variables.defect(designs).any() and np.abs(designs[:, -2:]).max() > 0.1
    shape = polygon(part, designs[-1])
    reflections = {"top-bottom": [(1, -1)], "both": [(1, -1), (-1, 1)]}
    for factors in reflections[symmetry]:
        image = shapely.affinity.scale(shape, *factors, origin=tuple(middle))
        assert shape.symmetric_difference(image).area < 1e-4 * shape.area

    mesh = part.discretise(study.spec.mesh).mesh
    corners = mesh.place(part.variables.vertices(designs[-1]))[mesh.cells]
    sides = np.roll(corners, -1, axis=1) - corners
    assert (cross(np.roll(sides, 1, axis=1), sides) > 0).all()
    assert quad_areas(corners).sum() == pytest.approx(shape.area, rel=2e-3)
    if study.spec.lattice.wall:
        assert np.reshape(shape.bounds, (2, 2)) == pytest.approx(part.body.bounds)
        voids = shapely.get_rings(shape)[len(part.body.rings) :]
        assert shapely.distance(voids, part.body.outline.polygon(1e-4).boundary).min() > 1.5 - 1e-3


def test_the_kernel_has_the_papers_factor_and_one_for_direction():
    lattice = plate_case({"cells": [3, 2]}, design={"thickness": THICKNESS}).part.lattice
    rim = lattice.directions == RIM
    angles = lattice.directions[:, None] - lattice.directions
    factor = np.where(rim[:, None] | rim, rim[:, None] & rim, np.exp(-(np.sin(angles) ** 2) / 0.5))
    points = lattice.nodes_with_directions(15)
    assert rbf_kernel(points, points, 15) == pytest.approx(
        rbf_kernel(lattice.nodes, lattice.nodes, 15) * factor, abs=1e-7
    )


def test_many_directed_nodes_are_projected_much_as_few_are(monkeypatch):
    def projected():
        part = plate_case({"cells": [6, 4]}, design={"thickness": THICKNESS | {"length_scale": 50}}).part
        rough = np.random.default_rng(0).uniform(0.9, 1.3, (1, *part.variables.fixed.shape))
        return rough, part.variables.space.project(rough)

    rough, dense = projected()
    monkeypatch.setattr("fgl_fenics.thresholds.DENSE_FIELD_NODES", 0)
    assert 0 < np.linalg.norm(projected()[1] - dense) < 0.5 * np.linalg.norm(rough - dense)


def test_a_warp_leaves_held_and_loaded_joints_and_a_blocks_sides_in_place():
    loads = [{"where": [30, 15], "force": [0, -5]}]
    study = plate_case(
        {"cell": "braced-square", "cells": [5, 3], "cell_size": 10, "wall": None}, design=FREE, load=loads
    )
    x, y = study.part.lattice.nodes.T
    _, dx, dy = samples(study, 1)[0]
    pinned = (x == 0) | (np.hypot(x - 30, y - 15) < 5.1)
    assert not dx[pinned | (x == 50)].any() and not dy[pinned | (y == 0) | (y == 30)].any()
    assert dx[(y == 30) & (x == 20)].all()


def test_a_sliding_rim_changes_the_mesh_and_not_the_answer():
    """The rim must slide far enough to put the mesh to the test. This seed moves it by 1.6 mm, in cells of 10 mm."""
    study = plate_case({"cell": "centered-rectangular", "cells": [6, 2], "cell_size": 10}, design=FREE)
    part = study.part
    (design,) = samples(study, 1, seed=1)
    top = part.lattice.nodes[:, 1] > 19
    assert np.abs(design[1, top]).max() > 0.5 and not design[2, top].any()
    search = solver(study).solve_one(design)
    assert search.cases[0].response("compliance") == pytest.approx(
        as_built(study, search).responses["compliance"], rel=0.03
    )


def test_design_files_keep_directions_and_take_plain_ones():
    plain = plate_case({"cells": [3, 2]}).part
    free = plate_case({"cells": [3, 2]}, design=FREE)
    (design,) = samples(free, 1)
    path = Path("design.csv")
    header, *rows = design_csv(free.variables, design).splitlines()
    path.write_text("\n".join([header, *rows[::-1]]))
    assert header == "x,y,direction,thickness,warp_x,warp_y"
    assert np.array_equal(read_design(path, free.variables), design)
    path.write_text(design_csv(plain.variables, 1 + plain.lattice.nodes[None, :, 0] / 100))
    assert read_design(path, free.variables) == pytest.approx(
        np.outer([1, 0, 0], 1 + free.part.lattice.nodes[:, 0] / 100)
    )


@pytest.mark.parametrize("method", ["ga", "cma-es", "gradient"])
def test_more_freedom_is_stiffer_with_every_method(fgl, method):
    tables = {
        "objective": {"minimize": "compliance"},
        "constraint": [{"response": "relative_density", "max": 0.42}],
        "optimizer": {"method": method, "population": 24, "generations": 8, "max_solves": 60},
        "stress_mesh": {"along": 4, "across": 2},
    }
    lattice = {"cell": "centered-rectangular", "cells": [5, 2], "cell_size": 10, "symmetry": "top-bottom", "fillet": 0}
    plate_case(lattice, design=FREE, **tables)
    assert fgl("run", "case.toml", "--out", "free")[0] == 0
    assert record("free")["objective"] < 0.999 * record("free")["uniform"]["objective"]
    assert {"thickness", "warp_x", "warp_y"} < set(read_fields(Path("free/fields.vtu")).data)
    assert fgl("export", "free", "--format", "stl")[0] == 0
    if method == "gradient":
        plate_case(lattice, design={"thickness": THICKNESS | {"directional": False}}, **tables)
        fgl("run", "case.toml", "--out", "plain")
        assert record("free")["objective"] < 0.92 * record("plain")["objective"]


def test_a_cells_own_field_named_warp_keeps_its_meaning():
    cell = CUSTOM_CELL | {"motion": CUSTOM_CELL["motion"] | {"field": "warp"}}
    design = {"thickness": {"value": 1}, "warp": {"bounds": [-0.05, 0.05], "length_scale": 9}}
    part = plate_case({"cell": cell, "cells": [3, 2], "wall": None}, design=design).part
    assert part.variables.field_names == ["thickness", "warp"]


@pytest.mark.parametrize(
    ("lattice", "design", "message"),
    [
        (plate(60, 40, (20, 10, 3)) | {"symmetry": "both"}, FREE, "not symmetric about x = 30"),
        (
            plate(60, 40, (20, 10, 3)) | {"symmetry": "both", "wall": None},
            FREE,
            "no tiling of this cell has that symmetry",
        ),
        ({"cells": [3, 2]}, FREE | {"warp": {"bounds": [1, 2], "length_scale": 9}}, "must allow zero"),
        ({"cells": [3, 2]}, FREE | {"warp": FREE["warp"] | {"directional": True}}, "for the thickness alone"),
        (
            {"cells": [3, 2], "symmetry": "left-right"},
            {"thickness": THICKNESS | {"fixed": [{"where": "left", "value": 1}, {"where": "right", "value": 1.2}]}},
            "mirror image two values",
        ),
    ],
)
def test_refusals(lattice, design, message):
    with pytest.raises(InputError, match=message):
        plate_case(lattice, design=design)


@pytest.mark.parametrize("seed", range(4))
def test_the_pieces_of_a_free_lattice_make_up_its_shape(seed):
    free = {"thickness": {"bounds": [0.5, 4], "length_scale": 8, "directional": True}}
    free["warp"] = {"bounds": [-6, 6], "length_scale": 15}
    study = plate_case({"cell": "braced-square", "cells": [3, 3], "cell_size": 20, "wall": None}, design=free)
    exact = study.part.exact_shape(study.catalogue, samples(study, 1, seed)[0], 0.4)
    pieces = [piece.polygon(1e-4) for piece in exact.shape.pieces()]
    assert all(piece.is_valid for piece in pieces)
    assert sum(piece.area for piece in pieces) == pytest.approx(exact.shape.outline.area, rel=1e-4)
    assert exact.model(exact.coarse, 2).mesh.shares.sum() == pytest.approx(exact.shape.outline.area, rel=1e-4)
