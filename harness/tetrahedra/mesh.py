"""Curved quadratic tetrahedra on a shape, by Gmsh.

OpenCASCADE cannot unite a cone with a ball of the same radius, as they are tangent. So it is given balls that are
slightly too large, and cones that end inside them. The mesh's nodes are then pulled in onto the exact shape.
"""

import tempfile
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import basix
import gmsh
import numpy as np
from scipy.spatial.transform import Rotation

_SWELLING = 1.02  # of the balls that OpenCASCADE is given
_SETBACK = 0.06  # in radii: how far from its joint a cone starts, so that no two are tangent there
_ATTEMPTS = 5  # each turns the seams of the balls and cones differently

# The sizes of the elements at a fineness of 1.
_STRUT_SIZE = 0.75  # of the radius, which makes eight or nine around a strut
_CROTCH_SIZE = 0.18  # of the median radius. The stress is singular along a crotch, so most of the error arises there
_SOLID_SIZE = 0.75  # of a box's least side
_BORE_SIZE = 0.2  # of the radius
_SPOT_SIZE = 0.2  # of a spot's radius
_GRADING = 1.0  # the growth in size over the distance from a spot or a crotch
_CROTCH_SAMPLES = 100  # along each curve, from which the distance is measured

_PLAIN_CURVES = ("Line", "Circle", "Unknown")  # the last is the pole of a ball
_TETRAHEDRON_10 = 11  # Gmsh's number for the element
_TO_BASIX = [0, 1, 2, 3, 8, 9, 5, 7, 6, 4]
_EDGES = np.array(basix.topology(basix.CellType.tetrahedron)[1])
_LEAST_JACOBIAN = 0.05  # of an element's largest; one with less is straightened
_STRAIGHTENINGS = 60

ELEMENT = basix.create_element(basix.ElementFamily.P, basix.CellType.tetrahedron, 2, basix.LagrangeVariant.equispaced)


class Mesh(NamedTuple):
    points: np.ndarray  # (nodes, 3)
    cells: np.ndarray  # (cells, 10), in Basix's order


class MeshingFailed(Exception):
    """OpenCASCADE or Gmsh gave no sound mesh."""


def jacobians(nodes, local):
    """dx_i / dxi_j as (cells, points, 3, 3), for the cells' nodes (cells, 10, 3) and some reference points."""
    derivatives = ELEMENT.tabulate(1, local)[1:, :, :, 0]
    return np.tensordot(nodes, derivatives, axes=(1, 2)).transpose(0, 3, 1, 2)


@contextmanager
def _gmsh_session():
    """Start Gmsh afresh, and yield the path for a scratch BREP file."""
    if gmsh.isInitialized():
        gmsh.finalize()
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("General.NumThreads", 1)
        gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
        gmsh.option.setNumber("Mesh.MeshSizeFromPoints", 0)
        with tempfile.TemporaryDirectory() as folder:
            yield Path(folder, "shape.brep")
    except Exception as error:
        if type(error) is Exception:  # Gmsh raises no narrower kind
            raise MeshingFailed(str(error)) from error
        raise
    finally:
        gmsh.finalize()


def _add_box(box):
    return 3, gmsh.model.occ.addBox(*box.low, *np.subtract(box.high, box.low))


def _add_solid(solid):
    occ = gmsh.model.occ
    first, *others = map(_add_box, solid.boxes)
    body = occ.fuse([first], others)[0] if others else [first]
    bottom, top = solid.bounds[:, 2]
    for bore in solid.bores:
        drill = occ.addCylinder(bore.x, bore.y, bottom - 1, 0, 0, top - bottom + 2, bore.radius)
        body = occ.cut(body, [(3, drill)])[0]
    return body


def _add_ball(ball, rng):
    occ = gmsh.model.occ
    piece = 3, occ.addSphere(*ball[:3], _SWELLING * ball[3])
    turn = Rotation.random(rng=rng).as_rotvec()
    occ.rotate([piece], *ball[:3], *turn, np.linalg.norm(turn))
    return piece


def _add_cone(strut, rng):
    occ = gmsh.model.occ
    span = strut[1] - strut[0]
    setbacks = _SETBACK * strut[:, 3] / np.linalg.norm(span[:3])
    start = strut[0] + setbacks[0] * span
    end = strut[1] - setbacks[1] * span
    axis = *start[:3], *(end - start)[:3]
    is_cylinder = np.isclose(start[3], end[3], rtol=1e-6)
    piece = 3, occ.addCylinder(*axis, start[3]) if is_cylinder else occ.addCone(*axis, start[3], end[3])
    occ.rotate([piece], *axis, rng.uniform(0, 2 * np.pi))
    return piece


@lru_cache(_ATTEMPTS)
def _united(shape, within, seed):
    """The text of a BREP file. It is kept, as the union takes longer than a mesh."""
    with _gmsh_session() as path:
        _add_shape(shape, within, np.random.default_rng(seed))
        gmsh.write(str(path))
        return path.read_text()


def _add_shape(shape, within, rng):
    occ = gmsh.model.occ
    pieces = [_add_ball(ball, rng) for ball in shape.balls] + [_add_cone(strut, rng) for strut in shape.struts]
    for solid in shape.solids:
        pieces += _add_solid(solid)
    body = occ.fuse(pieces[:1], pieces[1:])[0]
    if within:
        body = occ.intersect(body, [_add_box(within)])[0]
    occ.synchronize()
    if len(body) != 1:
        raise MeshingFailed(f"the union has {len(body)} bodies")


def _add_field(kind, size, **numbers):
    field = gmsh.model.mesh.field.add(kind)
    for name, value in (numbers | {"VIn": size, "VOut": 1e22}).items():
        gmsh.model.mesh.field.setNumber(field, name, value)
    return field


def _named(suffix, vector):
    return {axis + suffix: value for axis, value in zip("XYZ", vector, strict=True)}


def _crotch_field(size, growth):
    """Seams, a solid's edges and the rims of the balls are lines or circles. Every other curve is a crotch."""
    field = gmsh.model.mesh.field
    curves = [tag for _, tag in gmsh.model.getEntities(1) if gmsh.model.getType(1, tag) not in _PLAIN_CURVES]
    distance = field.add("Distance")
    field.setNumbers(distance, "CurvesList", curves)
    field.setNumber(distance, "Sampling", _CROTCH_SAMPLES)
    ramp = field.add("Threshold")
    far = 100 * size
    numbers = {"InField": distance, "DistMin": 0, "DistMax": far, "SizeMin": size, "SizeMax": size + growth * far}
    for name, value in numbers.items():
        field.setNumber(ramp, name, value)
    return ramp


def _set_sizes(shape, fineness, spots):
    fields = [_crotch_field(_CROTCH_SIZE * np.median(shape.balls[:, 3]) / fineness, _GRADING / fineness)]

    def ball(centre, radius, size):
        fields.append(_add_field("Ball", size, Radius=radius, **_named("Center", centre)))

    def cylinder(start, end, radius, size):
        placing = _named("Center", (start + end) / 2) | _named("Axis", (end - start) / 2)
        fields.append(_add_field("Cylinder", size, Radius=radius, **placing))

    for *centre, radius in shape.balls:
        ball(centre, 1.5 * radius, _STRUT_SIZE * radius / fineness)
    for strut in shape.struts:
        radii = strut[:, 3]
        cylinder(*strut[:, :3], 1.5 * radii.max(), _STRUT_SIZE * radii.mean() / fineness)
    for solid in shape.solids:
        for box in solid.boxes:
            least_side = np.subtract(box.high, box.low).min()
            extent = _named("Min", box.low - least_side / 100) | _named("Max", box.high + least_side / 100)
            fields.append(_add_field("Box", _SOLID_SIZE * least_side / fineness, **extent))
        for bore in solid.bores:
            ends = np.array([[bore.x, bore.y, z] for z in solid.bounds[:, 2] + [-1, 1]])
            cylinder(*ends, 1.3 * bore.radius, _BORE_SIZE * bore.radius / fineness)
    for *centre, radius in spots:
        for growth in (1, 1.5, 2.2, 3.3, 5):
            size = growth * _SPOT_SIZE * radius
            ball(centre, radius + (size - _SPOT_SIZE * radius) / _GRADING, size / fineness)
    least = gmsh.model.mesh.field.add("Min")
    gmsh.model.mesh.field.setNumbers(least, "FieldsList", fields)
    gmsh.model.mesh.field.setAsBackgroundMesh(least)


def _generate():
    gmsh.model.mesh.generate(3)
    gmsh.model.mesh.setOrder(2)
    tags, places, _ = gmsh.model.mesh.getNodes()
    used, cells = np.unique(gmsh.model.mesh.getElementsByType(_TETRAHEDRON_10)[1], return_inverse=True)
    if not len(used):
        raise MeshingFailed("there are no tetrahedra")
    order = np.argsort(tags)
    points = places.reshape(-1, 3)[order[np.searchsorted(tags[order], used)]]
    return Mesh(points, cells.reshape(-1, 10)[:, _TO_BASIX])


def _on_exact_shape(mesh, shape):
    """Pull the nodes in. An element that is then nearly folded goes back, by halves, to Gmsh's straight one."""
    straight = mesh.points.copy()
    straight[mesh.cells[:, 4:]] = mesh.points[mesh.cells[:, _EDGES]].mean(axis=2)
    points = shape.pulled_in(mesh.points)
    local = basix.create_lattice(basix.CellType.tetrahedron, 3, basix.LatticeType.equispaced, True)
    suspects = mesh.cells
    for _ in range(_STRAIGHTENINGS):
        determinants = np.linalg.det(jacobians(points[suspects], local))
        folded = determinants.min(axis=1) < _LEAST_JACOBIAN * np.abs(determinants).max(axis=1)
        if not folded.any():
            return Mesh(points, mesh.cells)
        moved = np.unique(suspects[folded])
        points[moved] = (points[moved] + straight[moved]) / 2
        suspects = mesh.cells[np.isin(mesh.cells, moved).any(axis=1)]
    raise MeshingFailed("some elements stay folded")


def _check_is_whole(mesh, shape, within):
    """OpenCASCADE may drop a piece without a word. Every cone and ball must have a node near its middle."""
    for *middle, radius in np.vstack([shape.balls, shape.struts.mean(axis=1)]):
        is_cut_off = within and within.distance(np.array(middle)) > 1e-9
        if not is_cut_off and np.linalg.norm(mesh.points - middle, axis=1).min() > 0.9 * radius:
            raise MeshingFailed(f"the union lacks the material at {middle}")


def mesh_of(shape, fineness, spots=(), within=None):
    """Mesh a shape, or what a `Box` holds of it.

    The size of every element falls in proportion to the fineness. `spots` are balls (x, y, z, radius) with small ones.
    """
    for attempt in range(_ATTEMPTS):
        try:
            union = _united(shape, within, attempt)
            with _gmsh_session() as path:
                path.write_text(union)
                gmsh.merge(str(path))
                _set_sizes(shape, fineness, spots)
                mesh = _generate()
            _check_is_whole(mesh, shape, within)
            return _on_exact_shape(mesh, shape)
        except MeshingFailed as error:
            print(f"Meshing failed: {error}", flush=True)
    raise MeshingFailed(f"all {_ATTEMPTS} attempts failed")
