"""A file is read as its author meant it: its units, its bodies, and what a slicer has added."""

import io
import re
import tracemalloc
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from manifold3d import Manifold, OpType
from scipy.spatial.transform import Rotation

from fgl_fenics.design.design_file import read_design
from fgl_fenics.errors import InputError
from fgl_fenics.jobs import resuming
from fgl_fenics.parts.factory import make_part
from fgl_fenics.results.folder import claim
from fgl_fenics.results.result_files import write_inputs
from fgl_fenics.results.stored import stored_study
from fgl_fenics.search import checkpoint
from fgl_fenics.search.earlier_triangles import is_same_solid
from fgl_fenics.study.study import read_case
from meshing.errors import GeometryError
from meshing.gmsh_model import gmsh_model
from meshing.outlines.bodies import cavity_count
from meshing.outlines.shell import Shell
from meshing.outlines.solids import as_stored, read_bodies, read_solid
from meshing.outlines.step_units import step_unit
from meshing.outlines.stl_files import read_stored_stl, stored_stl
from meshing.outlines.topology import gathered, inside_out, sides_of

FILES = Path(__file__).parent / "solid_files"
DESIGNS = Path(__file__).parents[1] / "verification/solids"


def read(data, suffix, units=None, part=None):
    notes = []
    shell = read_solid(data, suffix, units, "mm", notes, part)
    assert as_stored(shell).manifold().volume() == pytest.approx(shell.volume, rel=1e-5)
    return shell, " ".join(notes)


def read_file(name, **options):
    return read((FILES / name).read_bytes(), Path(name).suffix, **options)


def box(size, at=(0, 0, 0)):
    return Shell.of(Manifold.cube(size).translate(at))


def mesh_object(number, shell, attributes="", metadata=""):
    points = "".join(f'<vertex x="{x:.7g}" y="{y:.7g}" z="{z:.7g}"/>' for x, y, z in shell.points)
    faces = "".join(f'<triangle v1="{a}" v2="{b}" v3="{c}"/>' for a, b, c in shell.faces)
    mesh = f"<mesh><vertices>{points}</vertices><triangles>{faces}</triangles></mesh>"
    return f'<object id="{number}" {attributes}>{metadata}{mesh}</object>'


def group_object(number, members):
    components = "".join(f'<component objectid="{member}"/>' for member in members)
    return f'<object id="{number}"><components>{components}</components></object>'


def package(objects, items, settings=None, name="3D/3dmodel.model", target=None):
    """A 3MF file. An item is an object's number, or its own XML."""
    build = "".join(item if isinstance(item, str) else f'<item objectid="{item}"/>' for item in items)
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("_rels/.rels", f'<all><Relationship Target="{target or name}" Type="urn:/3dmodel"/></all>')
        archive.writestr(name, f"<model><resources>{''.join(objects)}</resources><build>{build}</build></model>")
        for part, text in (settings or {}).items():
            archive.writestr(f"Metadata/{part}.config", f"<config>{text}</config>")
    return data.getvalue()


def prusa_project(material, negative):
    volumes = ""
    first = 0
    for kind, shells in (("ModelPart", material), ("NegativeVolume", negative)):
        for shell in shells:
            span = f'firstid="{first}" lastid="{first + len(shell.faces) - 1}"'
            volumes += f'<volume {span}><metadata key="volume_type" value="{kind}"/></volume>'
            first += len(shell.faces)
    settings = {"Slic3r_PE_model": f'<object id="1">{volumes}</object>'}
    return package([mesh_object(1, gathered(material + negative))], [1], settings)


def bambu_project(material, negative):
    kinds = [("model", "normal_part")] * len(material) + [("other", "negative_part")] * len(negative)
    objects = [mesh_object(k, shell, f'type="{kinds[k][0]}"') for k, shell in enumerate(material + negative)]
    parts = "".join(f'<part id="{k}" subtype="{subtype}"/>' for k, (_, subtype) in enumerate(kinds))
    settings = {"model_settings": f'<object id="99">{parts}</object>'}
    return package([*objects, group_object(99, range(len(kinds)))], [99], settings)


def step(build):
    """The STEP file of what a function builds with Gmsh's OpenCASCADE."""
    with gmsh_model() as gmsh:
        build(gmsh.model.occ)
        gmsh.model.occ.synchronize()
        gmsh.write("part.step")
    return Path("part.step").read_bytes()


VOLUMES = {
    "bar.stl": 16_000,
    "modifier_inside.3mf": 16_000,
    "bambu_modifier_inside.3mf": 16_000,
    "modifier_across.3mf": 16_000,
    "support_object.3mf": 54_000,
    "nested_components.3mf": 54_000,
    "negative_slot.3mf": 14_400,
    "overlap.stl": 13_840,
    "two_halves.step": 16_000,
    "touching_pockets.stl": 15_850,
    "case_of_name.3mf": 54_000,
    "box_mm_by_conversion.step": 54_000,
    "rounded_cup.step": 11_112,
}


@pytest.mark.parametrize("name", VOLUMES)
def test_the_volume_of_each_sample_and_of_its_stored_copy(name):
    shell, notes = read_file(name, units="mm")
    assert shell.volume == pytest.approx(VOLUMES[name], rel=2e-3 if "rounded" in name else 1e-9)
    assert "overrides" not in notes and "cavity" not in notes
    assert (shell.cad_faces is not None) == name.endswith(".step")

    stored = as_stored(shell)
    copy, _ = read(stored_stl(stored), ".stl")
    for field in ("points", "faces", "cad_faces"):
        assert np.array_equal(getattr(copy, field), getattr(stored, field))


def test_a_stored_copy_that_was_edited_is_an_ordinary_stl():
    shell, _ = read_file("two_halves.step")
    assert read_stored_stl(shell.stl()) is None
    edited, _ = read(stored_stl(shell)[:80] + inside_out(shell).stl()[80:], ".stl")
    assert edited.volume == pytest.approx(16_000) and edited.cad_faces is None


def test_a_required_extension_is_refused():
    with pytest.raises(GeometryError, match=r"requires.*beam lattice"):
        read_file("beams_and_pad.3mf")


def study_of(case, **overrides):
    return read_case(case, {f"lattice.{key}": value for key, value in overrides.items()}, {}, make_part).study()


def test_part_picks_a_body_that_the_refusal_lists():
    with pytest.raises(GeometryError, match=r"2 bodies.*\(20, 10, 10\) mm.*\(20, 40, 10\) mm.*part = "):
        read_file("two_copies.3mf")
    assert read_file("two_copies.3mf", part=[0, 99, 0])[0].centroid == pytest.approx([20, 40, 10])
    study = study_of(FILES / "bar.toml", outline={"file": "two_copies.3mf", "part": [10, 10, 10]})
    assert study.spec.lattice.surface.bounds.tolist() == [[0, 0, 0], [40, 20, 20]]
    with pytest.raises(InputError, match=r"outline\.part.*must be a point"):
        study_of(FILES / "bar.toml", outline={"file": "two_copies.3mf", "part": [10, 10]})


def test_overriding_a_unit_gets_a_note():
    shell, notes = read_file("box_mm_by_conversion.step", units="cm")
    assert shell.volume == pytest.approx(54e6)
    assert 'overrides the file\'s own unit, "mm"' in notes


def test_the_unit_of_a_step_file_is_that_of_its_solids():
    text = b"""/* #1 = SI_UNIT(.CENTI.,.METRE.); */ #1 = (LENGTH_UNIT() SI_UNIT(.MILLI., .METRE.));
        #2 = (GLOBAL_UNIT_ASSIGNED_CONTEXT((#1))); #3 = SHAPE_REPRESENTATION('a; b', (#20), #2);
        #4 = LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE(2.54E1), #1); #5 = (CONVERSION_BASED_UNIT('Zoll', #4));
        #6 = (SI_UNIT($, .RADIAN.)); #7 = (GLOBAL_UNIT_ASSIGNED_CONTEXT((#6, #5)));
        #8 = ADVANCED_BREP_SHAPE_REPRESENTATION('', (#21), #7);"""
    assert step_unit(text) == 25.4


BIG = box([10, 10, 10])
SMALL = box([2, 2, 2], [4, 4, 4])
HOLLOW = gathered([BIG, inside_out(SMALL)])
FAR = box([2, 2, 2], [20, 0, 0])
CURA = '<metadatagroup><metadata name="cura:{}">{}</metadata></metadatagroup>'
MEANINGS = {
    "a cavity": (992, [mesh_object(1, HOLLOW)], [1]),
    "a mirrored cavity": (992, [mesh_object(1, HOLLOW)], ['<item objectid="1" transform="-1 0 0 0 1 0 0 0 1 0 0 0"/>']),
    "the positive fill rule": (1000, [mesh_object(1, gathered([BIG, SMALL]))], [1]),
    "a cavity that another item fills": (1000, [mesh_object(1, HOLLOW), mesh_object(2, SMALL)], [1, 2]),
    "one object twice": (1000, [mesh_object(1, BIG)], [1, 1]),
    "not printable": (1000, [mesh_object(1, BIG), mesh_object(2, FAR)], [1, '<item objectid="2" printable="0"/>']),
    "only of the type other": (1000, [mesh_object(1, BIG, 'type="other"')], [1]),
    **{
        setting: (
            1000,
            [mesh_object(1, BIG, "", CURA.format(setting, False)), mesh_object(2, FAR, "", CURA.format(setting, True))],
            [1, 2],
        )
        for setting in ("infill_mesh", "cutting_mesh", "support_mesh", "anti_overhang_mesh")
    },
}


@pytest.mark.parametrize("meaning", MEANINGS)
def test_what_a_3mf_means(meaning):
    volume, objects, items = MEANINGS[meaning]
    assert read(package(objects, items), ".3mf")[0].volume == pytest.approx(volume)


def test_part_names_are_compared_without_their_escapes():
    data = package([mesh_object(1, BIG)], [1], name="3D/My part.model", target="/3d/my%20part.model")
    assert read(data, ".3mf")[0].volume == pytest.approx(1000)


def test_a_3mf_with_no_material_says_why():
    with pytest.raises(GeometryError, match="only 1 support volume"):
        read(package([mesh_object(1, BIG, 'type="support"')], [1]), ".3mf")
    with pytest.raises(GeometryError, match="cut all of it away"):
        read(prusa_project([SMALL], [BIG]), ".3mf")


def test_too_many_triangles_are_refused_before_they_are_placed():
    data = package([mesh_object(1, Shell.of(Manifold.sphere(10, 64)))], [1] * 1000)
    tracemalloc.start()
    with pytest.raises(GeometryError, match="over 2,000,000 triangles"):
        read(data, ".3mf")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 10e6  # their corners alone would take 150 MB


HEAPS = {
    "on an edge": (2000, [BIG, box([10, 10, 10], [10, 10, 0])]),
    "on a face": (2000, [BIG, box([10, 10, 10], [10, 0, 0])]),
    "on a part of a face": (1008, [BIG, box([2, 2, 2], [10, 3, 3])]),
    "from the same base": (2000, [BIG, box([10, 10, 20])]),
    "flush within": (1000, [BIG, box([2, 2, 2], [8, 3, 3])]),
    "four around an edge": (4000, [box([10, 10, 10], [x, y, 0]) for x in (0, 10) for y in (0, 10)]),
    "all twice": (1000, [BIG, BIG]),
}


@pytest.mark.parametrize("turn", [0, 1])
@pytest.mark.parametrize("heap", HEAPS)
def test_bodies_that_touch_are_united_with_no_slit(heap, turn):
    volume, boxes = HEAPS[heap]
    whole = gathered(boxes)
    turned = replace(whole, points=Rotation.from_rotvec(turn * np.array([0.3, 0.5, 0.7])).apply(whole.points))
    shell, notes = read(turned.stl(), ".stl")
    area = Manifold.batch_boolean([each.manifold() for each in boxes], OpType.Add).surface_area()
    assert (shell.volume, shell.area, notes) == (pytest.approx(volume, rel=1e-4), pytest.approx(area, rel=1e-3), "")


def test_a_surface_that_passes_through_itself_gets_a_note():
    ring = Shell.of(Manifold.cube([60, 2, 2]).refine_to_length(2))
    x, y, z = ring.points.T  # the bar is wound into a spiral, whose turns overlap
    spiral = np.column_stack([(8 - y) * np.cos(x / 7), (8 - y) * np.sin(x / 7), z + x / 60])
    assert "passes through itself" in read(replace(ring, points=spiral).stl(), ".stl")[1]


def test_a_fin_is_left_out():
    with_fin = Shell(np.vstack([BIG.points, [-5, -5, -5]]), np.vstack([BIG.faces, [*BIG.faces[0, :2], 8]]))
    shell, notes = read(with_fin.stl(), ".stl")
    assert len(shell.faces) == 12 and "fin" in notes


def test_a_loose_body_in_a_cavity_is_another_body():
    data = gathered([HOLLOW, box([1, 1, 1], [4.5, 4.5, 4.5])]).stl()
    assert [body.volume for body in read_bodies(data, ".stl", "mm", "", [])] == pytest.approx([992, 1])


@pytest.mark.parametrize("radius", [0.4, 6, 40])
def test_a_bore_is_one_round_face(radius):
    def plate(occ):
        occ.cut([(3, occ.addBox(-50, -50, 0, 100, 100, 8))], [(3, occ.addCylinder(0, 0, -1, 0, 0, 10, radius))])

    shell, _ = read(step(plate), ".step")
    corners = shell.points[shell.faces][..., :2]
    in_bore = (np.abs(np.linalg.norm(corners, axis=2) - radius) < 1e-6).all(axis=1)
    middles = (corners + np.roll(corners, 1, axis=1))[in_bore] / 2
    assert np.linalg.norm(middles, axis=2).min() >= radius - 0.005
    assert np.array_equal(in_bore, shell.cad_faces == shell.cad_faces[in_bore][0])
    assert np.unique(shell.cad_faces).tolist() == list(range(7))


@pytest.mark.parametrize("most_fused_faces", [0, 100])
def test_united_step_bodies_keep_their_faces(most_fused_faces, monkeypatch):
    monkeypatch.setattr("meshing.outlines.step_files._MOST_FUSED_FACES", most_fused_faces)
    shell, _ = read(step(lambda occ: (occ.addBox(0, 0, 0, 9, 9, 9), occ.addBox(5, 5, 5, 9, 9, 9))), ".step")
    assert shell.volume == pytest.approx(2 * 9**3 - 4**3) and shell.cad_faces.max() == 11
    for face in range(12):
        assert np.ptp(shell.points[shell.faces[shell.cad_faces == face]], axis=(0, 1)).min() < 1e-9


def test_fillets_lose_their_needless_triangles(monkeypatch):
    thin, _ = read_file("rounded_cup.step")
    monkeypatch.setattr("meshing.outlines.solids.thinned", lambda shell: shell)
    fine, _ = read_file("rounded_cup.step")
    assert len(thin.faces) < 0.7 * len(fine.faces) and (sides_of(thin.faces).sharing == 2).all()
    assert np.abs(thin.distance(fine.points)).max() < 0.04
    assert np.abs(fine.distance(thin.points)).max() < 1e-9


def test_a_slender_rod_keeps_its_volume():
    shell, notes = read(step(lambda occ: occ.addCylinder(0, 0, 0, 0, 0, 200, 0.3)), ".step")
    assert (shell.volume, notes) == (pytest.approx(18 * np.pi, rel=2e-3), "")


def test_an_assembly_places_one_part_twice():
    def two_parts(occ):
        occ.addBox(0, 0, 0, 4, 3, 2)
        occ.translate([(3, occ.addSphere(0, 0, 0, 1))], 3, 1, 0)

    text = step(two_parts).decode()
    first, second = re.findall(r"NEXT_ASSEMBLY_USAGE_OCCURRENCE\('\d+','','',#\d+,(#\d+)", text)
    text = re.sub(rf"(NEXT_ASSEMBLY_USAGE_OCCURRENCE[^;]*){second},", rf"\1{first},", text)
    (box_shape, _), (ball_shape, placement) = re.findall(
        r" REPRESENTATION_RELATIONSHIP\('','',(#\d+)[^;]*(#\d+)\)", text
    )
    text = text.replace(f"RELATIONSHIP('','',{ball_shape},", f"RELATIONSHIP('','',{box_shape},")
    frame = re.search(rf"{placement} = ITEM_DEFINED_TRANSFORMATION\([^;]*(#\d+)\)", text)[1]
    origin = re.search(rf"{frame} = AXIS2_PLACEMENT_3D\('',(#\d+)", text)[1]
    text = re.sub(rf"{origin} = [^;]*", f"{origin} = CARTESIAN_POINT('',(30.,1.,0.))", text)
    shell, _ = read(text.encode(), ".step", part=[31, 1, 1])
    assert shell.bounds == pytest.approx(np.array([[30, 1, 0], [34, 4, 2]]))


def test_a_pin_that_fits_its_bore_leaves_no_slit():
    def assembly(occ):
        occ.cut([(3, occ.addBox(-9, -9, 0, 18, 18, 5))], [(3, occ.addCylinder(0, 0, 0, 0, 0, 5, 4))])
        occ.rotate([(3, occ.addCylinder(0, 0, 0, 0, 0, 9, 4))], 0, 0, 0, 0, 0, 1, 0.37)

    shell, _ = read(step(assembly), ".step")
    assert shell.area == pytest.approx(2 * 18 * 18 + 4 * 18 * 5 + 8 * np.pi * 4, rel=1e-3)


def random_primitives(seed):
    """A plate, boxes and cylinders that reach into it, and holes through all. Rows are (is round, x, y, z, a, b, c)."""
    random = np.random.default_rng(seed)
    material = [(False, 0, 0, 0, 40, 40, 6)]
    for is_round in (False, True, bool(seed % 2)):
        x, y = random.integers(4, 36, 2)  # whole numbers make faces coincide
        material.append((is_round, x, y, random.choice([0, 3, 6]), *random.integers(5, 12, 3)))
    holes = [(True, x + random.random(), random.uniform(8, 32), -1, random.uniform(1, 2.4), 0, 30) for x in (10, 28)]
    return material, holes, Rotation.random(rng=random).as_rotvec() * (seed % 3 > 0)


def primitive(is_round, x, y, z, a, b, c):
    shape = Manifold.cylinder(c, a, a, 96) if is_round else Manifold.cube([a, b, c])
    return shape.translate([x, y, z])


def occ_primitive(occ, is_round, x, y, z, a, b, c):
    return 3, (occ.addCylinder(x, y, z, 0, 0, c, a) if is_round else occ.addBox(x, y, z, a, b, c))


@pytest.mark.parametrize("form", ["stl", "3mf", "prusa", "bambu", "step"])
@pytest.mark.parametrize("seed", range(6))
def test_random_unions_with_holes(seed, form):
    material, holes, turn = random_primitives(seed)
    solids = [primitive(*row) for row in material]
    drills = [primitive(*row) for row in holes]
    all_drills = Manifold.batch_boolean(drills, OpType.Add)
    expected = Manifold.batch_boolean(solids, OpType.Add) - all_drills

    def turned(manifolds):
        return [
            replace(shell, points=Rotation.from_rotvec(turn).apply(shell.points)) for shell in map(Shell.of, manifolds)
        ]

    def build(occ):
        for row in material:
            occ.cut([occ_primitive(occ, *row)], [occ_primitive(occ, *hole) for hole in holes])
        if turn.any():
            occ.rotate(occ.getEntities(3), 0, 0, 0, *turn, np.linalg.norm(turn))

    drilled = turned(solid - all_drills for solid in solids)
    save = {
        "stl": lambda: gathered(drilled).stl(),
        "3mf": lambda: package([mesh_object(k, shell) for k, shell in enumerate(drilled)], range(len(drilled))),
        "prusa": lambda: prusa_project(turned(solids), turned(drills)),
        "bambu": lambda: bambu_project(turned(solids), turned(drills)),
        "step": lambda: step(build),
    }
    shell, _ = read(save[form](), f".{form}" if form in ("stl", "step") else ".3mf")
    tolerance = 2e-3 if form == "step" else 2e-4
    assert (shell.volume, shell.area) == pytest.approx((expected.volume(), expected.surface_area()), rel=tolerance)
    assert cavity_count(shell) == 0


@pytest.fixture(scope="module")
def clevis():
    """The clevis on the triangles of an earlier release, and on the present ones."""
    case = DESIGNS / "clevis.toml"
    return study_of(case, outline={"file": "clevis_design.stl", "units": "mm"}), study_of(case)


def test_a_result_keeps_the_faces_of_its_solid(clevis, tmp_path):
    _, present = clevis
    write_inputs(tmp_path, present)
    copy = stored_study(tmp_path, {}, {}).spec.lattice.surface
    assert np.array_equal(copy.cad_faces, present.spec.lattice.surface.cad_faces)


def test_a_search_resumes_on_the_triangles_that_it_began_with(clevis):
    earlier, present = clevis
    with claim(Path("out"), overwrite=False, resume=False) as folder:
        write_inputs(folder.path, earlier)
        (folder.path / "outline.stl").write_bytes(earlier.spec.lattice.surface.stl())
        resumed = resuming.as_begun(folder, present)
    assert checkpoint.identity(resumed) == checkpoint.identity(earlier) != checkpoint.identity(present)
    assert np.array_equal(resumed.part.lattice.nodes, earlier.part.lattice.nodes)


def test_an_edited_solid_is_not_taken_for_other_triangles(clevis):
    earlier, present = (study.spec.lattice.surface for study in clevis)
    assert not is_same_solid(replace(present, points=present.points + 0.1), earlier, 1.0)


def test_a_design_for_earlier_triangles(clevis):
    earlier, present = clevis
    path = DESIGNS / "clevis_design.csv"
    exact = read_design(path, earlier.variables)
    with pytest.raises(InputError, match=r"outline\.stl"):
        read_design(path, present.variables)
    notes = []
    carried = read_design(path, present.variables, notes)
    assert carried.mean() == pytest.approx(exact.mean(), rel=0.02) and "nearest row" in notes[0]
