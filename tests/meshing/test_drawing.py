"""Reading outlines from DXF drawings: files, units, layers, blocks, curves, loops and parts."""

import io
import math
import re
from pathlib import Path

import ezdxf
import numpy as np
import pytest
import shapely
from ezdxf.math import OCS, BSpline, Matrix44, bulge_to_arc, fit_points_to_cad_cv, rational_bspline_from_arc
from ezdxf.xclip import XClip

from fgl_fenics.case.document import inline_files
from meshing.errors import GeometryError
from meshing.outlines.drawing import read_drawing
from meshing.outlines.outline import Ring

BOX = [(0, 0), (60, 0), (60, 40), (0, 40)]
HOLE = 25 * math.pi
PLATE = 2400 - HOLE
PERIODIC = list(BSpline([*BOX, *BOX[:3]], knots=range(11)).points(np.linspace(3, 7, 2000)))
WAVE = [(0, 0), (20, 30), (45, 10), (70, 35), (90, 0)]


@pytest.fixture
def space():
    """The model space of an empty drawing in mm."""
    return ezdxf.new(units=4, setup=["linetypes"]).modelspace()


def box(space, x=0, y=0, width=60, height=40, **attributes):
    corners = [(x, y), (x + width, y), (x + width, y + height), (x, y + height)]
    return space.add_lwpolyline(corners, close=True, dxfattribs=attributes)


def plate(space, **attributes):
    """Draw a box with a round hole, whose area is `PLATE`."""
    box(space, **attributes)
    space.add_circle((35, 25), 5, dxfattribs=attributes)
    return space


def lines(space, *points, **attributes):
    for k in range(len(points) - 1):
        space.add_line(points[k], points[k + 1], dxfattribs=attributes)


def saved(space, form="asc"):
    """The bytes of the drawing's file, as text ("asc") or binary ("bin")."""
    stream = io.StringIO() if form == "asc" else io.BytesIO()
    space.doc.write(stream, fmt=form)
    return stream.getvalue().encode() if form == "asc" else stream.getvalue()


def read(source, **options):
    """Read a drawing or its bytes. Returns the outline, and all the notes as one text."""
    notes = []
    return read_drawing(source if isinstance(source, bytes) else saved(source), notes, **options), " ".join(notes)


def check(source, area, note=None, points=None, **options):
    """Check the area, that the notes match `note` or else are empty, and the number of points in each ring."""
    outline, notes = read(source, **options)
    assert outline.area == pytest.approx(area, rel=1e-6)
    assert re.search(note, notes) if note else not notes, notes
    assert points in (None, [len(ring.points) for ring in outline.rings])
    return outline


def refused(source, message, **options):
    with pytest.raises(GeometryError, match=message):
        read(source, **options)


def follows(ring, points, corners, most):
    """Check that a ring is within 0.005 mm of dense points, with so many corners and at most so many pieces."""
    fitted = ring.polygon(1e-5)
    true = np.array([(x, y) for x, y, *_ in points])
    for these, those in [(fitted, true), (true, fitted)]:
        sides = shapely.STRtree(shapely.linestrings(np.stack([those, np.roll(those, 1, axis=0)], axis=1)))
        assert sides.query_nearest(shapely.points(these[::3]), return_distance=True)[1].max() < 0.005
    assert (abs(ring.kinks) > 1e-3).sum() == corners
    assert len(ring.points) <= most


# Files and units


@pytest.mark.parametrize(("units", "mm", "form"), [(4, 1, "asc"), (1, 25.4, "bin"), (9, 0.0254, "asc")])
def test_units_and_forms(space, units, mm, form):
    space.doc.units = units
    check(saved(plate(space), form), PLATE * mm**2, points=[4, 4])


def test_units_are_never_guessed(space):
    space.doc.units = 0
    refused(plate(space), "does not state its units")
    refused(space, "Choose from: mm", units="yards")
    check(space, 100 * PLATE, units="cm")
    space.doc.units = 6
    check(space, 1e6 * PLATE, "60000 x 40000 mm")


def bare(header):
    """The smallest file that holds a triangle, with these tags as its header or with none."""
    polyline = "0 LWPOLYLINE 100 AcDbEntity 8 0 100 AcDbPolyline 90 3 70 1 10 0 20 0 10 6.5 20 0 10 0 20 4"
    head = f"0 SECTION 2 HEADER {header} 0 ENDSEC " if header else ""
    return f"{head}0 SECTION 2 ENTITIES {polyline} 0 ENDSEC 0 EOF ".replace(" ", "\n").encode()


def test_old_and_missing_headers():
    for header in ("", "9 $ACADVER 1 AC1006"):
        refused(bare(header), "does not state its units")
        check(bare(header), 13, units="mm")
    check(bare("9 $ACADVER 1 AC1009 9 $INSUNITS 70 5"), 1300)


def test_an_r12_file():
    space = ezdxf.new("R12").modelspace()
    space.doc.layers.add("OFF").off()
    space.doc.blocks.new("HOLE").add_circle((35, 25), 5)
    space.add_blockref("HOLE", (0, 0))
    space.add_blockref("HOLE", (-20, 0), dxfattribs={"layer": "OFF"})
    space.doc.paperspace().add_circle((9, 9), 3)
    space.add_polyline2d(BOX, close=True)
    for form in ("asc", "bin"):
        check(saved(space, form), PLATE, "1 curve that CAD hides", units="mm")


@pytest.mark.parametrize(
    "resave",
    [
        lambda data: b"\xef\xbb\xbf\r\n" + data.replace(b"\n", b"\r\n") + b"\x1a",
        lambda data: data.decode().encode("utf-16"),
        lambda data: data.replace(b"\n", b"\r"),
        lambda data: data.replace(b"\n", b" \n"),
        lambda data: data.replace(b"6.5", b"6,5"),
        lambda data: re.sub(rb"100\nAcDb\w+\n", b"", data),
        lambda data: data.removesuffix(b"0\nEOF\n"),
        lambda data: data.replace(b"0\nENDSEC\n", b""),
    ],
)
def test_files_as_other_programs_save_them(resave):
    assert read(resave(bare("9 $ACADVER 1 AC1006")), units="mm")[0].area == pytest.approx(13)


def test_damaged_files(space):
    refused(b"AC1032\0\0\0 a DWG file", "cannot be read as DXF")
    refused(bare("")[:-25], "cut short")
    refused(saved(plate(space), "bin")[:3000], "cut short")
    refused(bare("").replace(b"6.5", b"nan"), "not finite", units="mm")
    check(bare("").replace(b"6.5", b"6.5x"), 13, "damaged", units="mm")


# What CAD shows


@pytest.mark.parametrize(
    ("state", "inner_layer", "shown"),
    [("off", "0", False), ("off", "CUT", True), ("freeze", "0", False), ("freeze", "CUT", False), ("lock", "0", True)],
)
def test_layers_are_inherited_through_nested_blocks(space, state, inner_layer, shown):
    getattr(space.doc.layers.add("OLD"), state)()
    space.doc.blocks.new("HOLE").add_circle((35, 25), 5, dxfattribs={"layer": inner_layer})
    space.doc.blocks.new("MIDDLE").add_blockref("HOLE", (0, 0))
    space.doc.blocks.new("TOP").add_blockref("MIDDLE", (0, 0), dxfattribs={"layer": "old"})
    space.add_blockref("TOP", (0, 0))
    box(space)
    check(space, PLATE if shown else 2400, None if shown else "1 curve that CAD hides")


@pytest.mark.parametrize(
    ("own", "reference", "note"),
    [
        ({"linetype": "BYBLOCK"}, {"linetype": "CENTER"}, "centre line"),
        ({"linetype": "BYBLOCK"}, {"layer": "AXES"}, "centre line"),
        ({}, {"layer": "AXES"}, "centre line"),
        ({}, {"linetype": "CENTER"}, None),
        ({"linetype": "Continuous"}, {"layer": "AXES"}, None),
        ({"linetype": "ACAD_ISO04W100"}, {}, "centre line"),
        ({"linetype": "HIDDEN"}, {}, "dashed"),
        ({}, {"invisible": 1}, "hides"),
        ({"invisible": 1}, {}, "hides"),
        ({}, {"layer": "Defpoints"}, "does not plot"),
    ],
)
def test_line_types_and_visibility_are_inherited(space, own, reference, note):
    space.doc.linetypes.add("Achse", [2.0, 1.2, -0.3, 0.2, -0.3])
    space.doc.layers.add("AXES", linetype="Achse")
    space.doc.blocks.new("HOLE").add_circle((35, 25), 5, dxfattribs=own)
    space.doc.blocks.new("TOP").add_blockref("HOLE", (0, 0), dxfattribs={"linetype": "BYBLOCK"})
    space.add_blockref("TOP", (0, 0), dxfattribs=reference)
    box(space)
    check(space, 2400 if note else PLATE, note)


def test_dashed_curves_are_read_if_the_outline_needs_them(space):
    lines(space, *BOX)
    lines(space, BOX[-1], BOX[0], linetype="DASHED")
    space.add_circle((35, 25), 5)
    check(space, PLATE, "Read the dashed")


def test_annotation_and_paper_space_are_not_read(space):
    block = plate(space.doc.blocks.new("PLATE"))
    block.add_linear_dim((0, -10), (0, 0), (60, 0)).render()
    block.add_text("PLATE")
    block.add_leader([(35, 25), (70, 50)])
    space.add_blockref("PLATE", (0, 0))
    box(space.doc.paperspace(), -50, -50, 297, 210)
    check(space, PLATE)
    block.add_hatch().paths.add_polyline_path(BOX)
    space.add_blockref("ABSENT", (0, 0))
    check(space, PLATE, '1 HATCH, 1 reference to block "ABSENT"')


def test_named_layers(space):
    space.doc.layers.add("HOLES", linetype="DASHED").freeze()
    box(space, layer="OUTER")
    space.add_circle((35, 25), 5, dxfattribs={"layer": "HOLES"})
    check(space, PLATE, layers=["outer", "Holes"])
    check(space, HOLE, '1 curve that `layer` does not name, on layer "OUTER"', layers=["HOLES"])
    refused(space, 'no curves on layer "CUT". Choose from layers "HOLES", "OUTER"', layers=["OUTER", "CUT"])


def test_nothing_to_read(space):
    refused(space, "in model space")
    refused(plate(space, linetype="CENTER", layer="AXES"), '2 curves in a centre line type, on layer "AXES"')


# Blocks and planes


def test_a_grid_of_blocks_turns_with_the_block_and_does_not_scale(space):
    space.doc.blocks.new("HOLE", base_point=(5, 5)).add_circle((5, 5), 1)
    grid = space.add_blockref("HOLE", (50, 10), dxfattribs={"rotation": 90, "xscale": -2, "yscale": 2})
    grid.grid(size=(3, 2), spacing=(15, 20))
    box(space)
    outline = check(saved(space).replace(b" 42\n2.0\n", b" 42\n2.0\n 43\n0.0\n"), 2400 - 24 * math.pi)
    centres = [ring.points.mean(axis=0) for ring in outline.rings[1:]]
    assert np.allclose(centres, [(x, y) for x in (20, 35, 50) for y in (10, 30)])


def test_a_turned_block_in_a_stretched_one_is_sheared(space):
    plate(space.doc.blocks.new("PLATE"))
    inner = space.doc.blocks.new("TURNED").add_blockref("PLATE", (0, 0), dxfattribs={"rotation": 30})
    outer = space.add_blockref("TURNED", (3, 4), dxfattribs={"xscale": -2, "yscale": 0.5})
    matrix = inner.matrix44() @ outer.matrix44()
    outline, _ = read(space)
    follows(outline.rings[0], matrix.transform_vertices(BOX), 4, 4)
    follows(outline.rings[1], matrix.transform_vertices(Ring.circle((35, 25), 5).polygon(1e-5).tolist()), 0, 40)


def test_blocks_past_the_limits(space):
    blocks = space.doc.blocks
    blocks.new("B0").add_line((0, 0), (1, 1))
    for level in range(1, 60):
        blocks.new(f"B{level}").add_blockref(f"B{level - 1}", (0, 0)).grid((1000, 1000), (1, 1))
    reference = space.add_blockref("B9", (0, 0))
    refused(space, 'block "B0" its curves have over 200,000 points')
    reference.dxf.name = "B59"
    refused(space, "nested over 50 deep")
    reference.dxf.name = "B0"
    XClip(reference).set_block_clipping_path([(0, 0), (0.5, 0.5)])
    refused(space, 'block "B0" is clipped')
    blocks["B0"].add_blockref("B1", (0, 0))
    refused(space, 'block "B0" contains itself')


@pytest.mark.parametrize("normal", [(0, -1, 0), (0, 1, 0), (1, 0, 0), (1, 2, -3)])
def test_any_plane(space, normal):
    outline = check(plate(space, extrusion=normal), PLATE, "its own plane", [4, 4])
    assert np.allclose(outline.rings[1].bounds, [(30, 20), (40, 30)])


def test_lines_alone_in_a_tilted_plane(space):
    lines(space, *OCS((0, -3, 4)).points_to_wcs([(x, y, 7) for x, y in [*BOX, BOX[0]]]))
    assert np.allclose(check(space, 2400, r"from \(0, -0.6, 0.8\)").bounds, [(0, 0), (60, 40)])


def test_curves_at_two_heights(space):
    box(space, elevation=3)
    space.add_circle((-35, 25), 5, dxfattribs={"extrusion": (0, 0, -1)})
    check(space, PLATE, "up to 3 mm apart")


# Curves


def test_fitted_polylines(space):
    polyline = space.add_polyline2d(BOX, close=True, dxfattribs={"flags": 4, "smooth_type": 6})
    for vertex in polyline.vertices:
        vertex.dxf.flags = 16
    follows(read(space)[0].rings[0], PERIODIC, 0, 40)
    polyline.append_vertices([(10, 10), (50, 10), (30, 30)], dxfattribs={"flags": 8})
    check(space, 400, points=[3])


@pytest.mark.parametrize(
    ("curve", "corners", "most"),
    [
        (BSpline(WAVE, order=2), 5, 5),
        (BSpline(WAVE, order=3), 2, 45),
        (BSpline(WAVE, order=5), 2, 30),
        (BSpline(WAVE, weights=[1, 8, 0.5, 3, 1]), 2, 50),
        (BSpline(WAVE, order=3, knots=[0, 0, 0, 1, 1, 2, 2, 2]), 3, 45),
        (BSpline([WAVE[0], *WAVE, WAVE[-1]]), 2, 45),
    ],
)
def test_splines_by_control_points(space, curve, corners, most):
    space.add_spline().apply_construction_tool(curve)
    space.add_line(WAVE[0], WAVE[-1])
    follows(read(space)[0].rings[0], curve.approximate(3000), corners, most)


@pytest.mark.parametrize("tangents", [None, [(0, 1), (0, -1)]])
def test_splines_by_fit_points(space, tangents):
    spline = space.add_spline(WAVE)
    if tangents:
        spline.dxf.start_tangent, spline.dxf.end_tangent = tangents
    space.add_line(WAVE[0], WAVE[-1])
    follows(read(space)[0].rings[0], fit_points_to_cad_cv(WAVE, tangents).approximate(3000), 2, 70)


def test_closed_splines(space):
    spline = space.add_spline(BOX)
    spline.closed = True
    outline, notes = read(space)
    assert abs(outline.rings[0].kinks).max() < 1e-3 and "only fit points" in notes
    assert shapely.distance(outline.polygon(1e-4).exterior, shapely.points(BOX)).max() < 0.005
    spline.fit_points = []
    spline.set_closed([(x, y, 0) for x, y in BOX])
    follows(read(space)[0].rings[0], PERIODIC, 0, 40)
    refused(saved(space).replace(b" 71\n3\n 72\n", b" 71\n4\n 72\n"), 'SPLINE on layer "0" is faulty')


def test_a_spline_drawn_both_ways_and_one_that_stands_still(space):
    space.add_open_spline(WAVE)
    space.add_line(WAVE[0], WAVE[-1])
    once = read(space)[0]
    space.add_open_spline(WAVE[::-1])
    check(space, once.area, "repeats", [len(once.rings[0].points)])
    space.delete_all_entities()
    space.add_open_spline(np.repeat([*BOX, BOX[0]], 3, axis=0)[2:-2].tolist())
    check(space, 2400, points=[4])


def test_ellipses(space):
    ellipse = space.add_ellipse((5, 5), (30, 40), 0.4)
    follows(read(space)[0].rings[0], ellipse.vertices(np.linspace(0, math.tau, 3000)), 0, 56)
    ellipse.dxf.extrusion, ellipse.dxf.start_param, ellipse.dxf.end_param = (0, 0, -1), 5, 2
    space.add_line(ellipse.start_point, ellipse.end_point)
    follows(read(space)[0].rings[0], ellipse.vertices(np.linspace(5, 2 + math.tau, 3000)), 2, 32)


def test_splines_that_are_lines_and_circles_become_them(space):
    sides = [np.linspace(BOX[k - 1], BOX[k], 3, endpoint=False) for k in range(4)]
    space.add_open_spline([*np.vstack(sides).tolist(), BOX[-1]], knots=[0, *np.repeat(range(5), 3), 4])
    space.add_spline().apply_construction_tool(rational_bspline_from_arc((35, 25), 5))
    check(space, PLATE, points=[4, 4])


# Loops


def test_repeated_curves(space):
    plate(plate(space))
    lines(space, (0, 0), (40, 0), (40, 0))
    space.add_arc((35, 25), 5, 10, 200)
    check(space, PLATE, "1 curve of no length.* 5 repeats", [4, 4])


def test_an_edge_of_curves_that_overlap(space):
    lines(space, (20, 0), (60, 0))
    lines(space, (60, 40), (0, 40), (0, 0), (45, 0))
    space.add_arc((60, 20), 20, -90, 30)
    space.add_arc((60, 20), 20, 0, 90)
    check(space, 2400 + 200 * math.pi, "2 repeats", [4])


def test_gaps_are_closed_or_located(space):
    space.add_circle((35, 25), 5)
    polyline = space.add_lwpolyline([*BOX, (0, 0.03)])
    check(space, PLATE, r"Closed 1 gap.* 0.03 mm", [4, 4])
    for points in ([*BOX, (0, 0.5)], BOX):
        polyline.set_points(points)
        refused(space, r'ends in the open at \(0, 0\) mm.*Read layer "0"')


def test_an_edge_with_two_gaps_and_a_hole_with_one(space):
    space.add_circle((35, 25), 5)
    lines(space, (1, 0), (60, 0), (60, 40))
    lines(space, (59, 40), (0, 40), (0, 0))
    refused(space, "ends in the open")
    space.delete_all_entities()
    box(space)
    space.add_arc((35, 25), 5, 0, 355)
    refused(space, r"ends in the open at \(39.981, 24.564\)")


def test_stray_lines(space):
    lines(space, *BOX, BOX[0], (-9, -9))
    space.add_arc((35, 25), 5, 0, 180)
    space.add_arc((35, 25), 5, 180, 0)
    lines(space, (-5, 25), (65, 25))
    lines(space, (10, 0), (10, 40))
    lines(space, (11, 0), (11, 40))
    check(space, PLATE, "4 open curves", [4, 4])
    lines(space, (0, 0), (60, 40))
    check(space, PLATE, "1 curve across the part", [4, 4])


def test_corners_that_overshoot(space):
    lines(space, (-1, 0), (60, 0), (60, 41))
    lines(space, (60, 40), (0, 40), (0, -2))
    check(space, 2400, "Trimmed", [4])


def test_a_polyline_that_holds_its_own_hole(space):
    space.add_lwpolyline([*BOX, (0, 0), (10, 10), (10, 20), (20, 10), (10, 10)], close=True)
    check(space, 2350, "open curve", [4, 3])


def test_curves_that_cross(space):
    bow = space.add_lwpolyline([(0, 0), (60, 40), (60, 0), (0, 40)], close=True)
    refused(space, r"crosses itself at \(30, 20\)")
    bow.set_points([(0, 0), (60.02, 0), (60, -0.02), (60, 40), (0, 40)])
    check(space, 2400, r"1 tiny curl.* \(60, 0\)", [4])
    bow.set_points(BOX)
    notch = box(space, 50, 10, 15, 5)
    refused(space, r"15 x 5 mm crosses the part's edge at \(60, 1[05]\)")
    notch.translate(-5, 0, 0)
    refused(space, r"edges touch at \(60, 1[05]\)")


# Parts


def test_holes_that_overlap_keep_their_arcs(space):
    plate(space).add_circle((40, 25), 5)
    lens = 25 * (2 * math.pi / 3 - math.sqrt(3) / 2)
    check(space, PLATE - HOLE + lens, "Merged holes", [4, 2])


def test_many_holes(space):
    space.doc.blocks.new("HOLE").add_circle((0, 0), 0.5)
    space.add_blockref("HOLE", (1, 1)).grid((20, 30), (2, 2))
    box(space)
    check(space, 2400 - 150 * math.pi, points=[4] * 601)


def test_islands_and_several_parts(space):
    plate(space).add_circle((35, 25), 2)
    check(space, PLATE, r"1 island .* at \(35, 25")
    box(space, 70, 0, 20, 10)
    check(space, PLATE, r"2 parts. Read the largest, of 60 x 40 mm .* 20 x 10 mm with part = \[80, 5\]")
    check(space, 200, "2 parts", part=(80, 5))
    check(space, HOLE - 4 * math.pi, "If it is a hole", part=(39, 25))
    refused(space, r"part = \[65, 5\] is in no part. It has 2 parts: 60 x 40 mm", part=(65, 5))


def test_a_sheet_border(space):
    box(plate(space), -50, -50, 297, 210)
    _, notes = read(space)
    point = re.search(r"sheet border.*60 x 40 mm with part = \[(.*), (.*)\]", notes).groups()
    check(space, PLATE, "1 closed curve around it", part=[float(value) for value in point])


def draw_somehow(space, rows, random):
    """Draw a ring as a polyline, or as loose curves of any kind in any direction, some of them twice."""
    way = random.integers(4)
    if way < 2:
        start = random.integers(len(rows))
        add = space.add_polyline2d if way else space.add_lwpolyline
        add(rows[start:] + rows[:start], format="xyb", close=True)
        return
    for k in [*random.permutation(len(rows)), *random.integers(len(rows), size=2)]:
        *start, bulge = rows[k - 1]
        end = rows[k][:2]
        way = random.integers(3)
        if not bulge:
            ends = random.permutation([start, end])
            thirds = np.linspace(*ends, 4).tolist()
            draw = [space.add_polyline3d, space.add_open_spline, lambda points: lines(space, *points)][way]
            draw(thirds)
            continue
        centre, first, last, radius = bulge_to_arc(start, end, bulge)
        if way == 0:
            space.add_arc(centre, radius, math.degrees(first), math.degrees(last))
        elif way == 1:
            mirrored = 180 - math.degrees(last), 180 - math.degrees(first)
            space.add_arc((-centre.x, centre.y), radius, *mirrored, dxfattribs={"extrusion": (0, 0, -1)})
        else:
            space.add_ellipse(centre, (radius, 0), 1, first, last)


@pytest.mark.parametrize("seed", range(25))
def test_a_part_is_the_same_however_it_is_drawn(space, seed):
    random, rings = np.random.default_rng(seed), []
    for centre, radius in [(0, 50), (-14, 8), (14, 8)]:
        count = random.integers(5, 9)
        angles = (np.arange(count) + random.uniform(0, 0.4, count)) * math.tau / count
        points = centre + radius * random.uniform(0.9, 1.1, count) * np.exp(1j * angles)
        bulges = random.uniform(-0.2, 0.4, count) * random.integers(2, size=count)
        rings.append(np.column_stack([points.real, points.imag, bulges]).tolist())
    block, matrix = space.doc.blocks.new("PART"), Matrix44()
    for rows in rings:
        draw_somehow(block, rows, random)
    for depth in range(3):
        parent = space if depth == 2 else space.doc.blocks.new(f"B{depth}")
        scale = random.uniform(0.7, 1.5)
        attributes = {"rotation": random.uniform(0, 360), "xscale": scale * random.choice([-1, 1]), "yscale": scale}
        matrix @= parent.add_blockref(block.name, random.uniform(-99, 99, 2), dxfattribs=attributes).matrix44()
        block = parent
    outline, _ = read(saved(space, random.choice(["asc", "bin"])))
    found = np.vstack([ring.points for ring in outline.rings])
    wanted = np.array([matrix.transform(row[:2]).xyz[:2] for rows in rings for row in rows])
    assert np.allclose(found[found[:, 0].argsort()], wanted[wanted[:, 0].argsort()], atol=1e-7)
    outer, *holes = (abs(Ring.of(rows).area) for rows in rings)
    assert outline.area == pytest.approx((outer - sum(holes)) * matrix.ux.magnitude**2, rel=1e-8)


# Case files


def inlined(outline):
    """A case's outline once its file is read, with the notes and the faults."""
    document, notes = {"lattice": {"outline": outline}}, []
    faults = inline_files(document, Path(), notes)
    return document["lattice"]["outline"], notes, faults


def test_a_case_takes_the_rings_and_the_notes(space):
    box(plate(space, layer="CUT"), 70, 0, 80, 80)
    space.doc.saveas("part.dxf")
    for keys in ({"layer": "CUT"}, {"layer": ["CUT", "0"], "part": [5, 5.5], "units": "mm"}):
        outline, (note,), faults = inlined({"file": "part.dxf", **keys})
        assert outline["points"] == [list(corner) for corner in BOX] and not faults
        assert Ring.of(outline["holes"][0]).area == pytest.approx(-HOLE)
        assert note.startswith("part.dxf: ")
    assert inlined("part.dxf")[0] == inlined({"file": "part.dxf", "layer": ""})[0]


@pytest.mark.parametrize(
    "keys", [{"layer": 0}, {"layer": []}, {"part": [1]}, {"part": [1, math.nan]}, {"units": 1}, {"holes": []}]
)
def test_a_wrong_key_is_named(keys):
    (fault,) = inlined({"file": "part.dxf", **keys})[2]
    assert fault.key == f"lattice.outline.{next(iter(keys))}"
