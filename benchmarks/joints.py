"""Beams with calibrated joints against solids: periodic cells and graded blocks. Tetrahedra check the finite cells."""

import time

import basix
import gmsh
import manifold3d
import numpy as np
from scipy.sparse import block_array, coo_array, csr_array, vstack

from benchmarks.tables import show
from fgl_fenics.fem.beams.joints import joint_terms
from fgl_fenics.fem.solid.coupling import unknowns
from fgl_fenics.fem.sparse_factor import SparseFactor
from fgl_fenics.parts.struts.solid_shape import FINENESS
from harness.reference_cells import NU, TABLE, Block, cell_errors, cube
from meshing.spatial.union import Union, across


def united_volume(joints, struts, sides=48):
    """The volume of the united struts by manifold3d, from prisms with the struts' areas."""
    widening = (2 * np.pi / sides / np.sin(2 * np.pi / sides)) ** 0.5
    parts = [manifold3d.Manifold.sphere(each[3], sides).translate(each[:3]) for each in joints]
    for a, b in joints[struts]:
        length = np.linalg.norm(chord := (b - a)[:3])
        cone = manifold3d.Manifold.cylinder(length, widening * a[3], widening * b[3], sides)
        parts.append(cone.transform(np.column_stack([*across(chord), chord / length, a[:3]])))
    return manifold3d.Manifold.batch_boolean(parts, manifold3d.OpType.Add).volume()


def tetrahedra(joints, struts, sides):
    """Mesh OpenCASCADE's union in curved tetrahedra. It needs balls that are a little larger than the struts."""
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("Mesh.MeshSizeMax", 2 * np.pi * np.median(joints[:, 3]) / sides)
    gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
    occ = gmsh.model.occ
    parts = [(3, occ.addSphere(*each[:3], 1.03 * each[3])) for each in joints]
    for a, b in joints[struts]:
        line = *a[:3], *(b - a)[:3], a[3]
        parts.append((3, occ.addCylinder(*line) if a[3] == b[3] else occ.addCone(*line, b[3])))
    occ.fuse(parts[:1], parts[1:])
    occ.synchronize()
    assert len(gmsh.model.getEntities(3)) == 1, "OpenCASCADE did not unite the struts."
    gmsh.model.mesh.generate(3)
    gmsh.model.mesh.setOrder(2)
    tags, places, _ = gmsh.model.mesh.getNodes()
    used, cells = np.unique(gmsh.model.mesh.getElementsByType(11)[1], return_inverse=True)
    gmsh.finalize()
    order = np.argsort(tags)
    points = places.reshape(-1, 3)[order[np.searchsorted(tags[order], used)]]
    return points, cells.reshape(-1, 10)[:, [0, 1, 2, 3, 8, 9, 5, 7, 6, 4]]


def by_tetrahedra(joints, struts, held, forces, sides=8):
    """The forces' work on tetrahedra, and the unknowns. A joint has the rigid motion that fits its ball best."""
    points, cells = tetrahedra(joints, struts, sides)
    size = points.size
    element = basix.create_element(basix.ElementFamily.P, basix.CellType.tetrahedron, 2)
    dofs = (3 * cells[..., None] + np.arange(3)).reshape(-1, 30).astype(np.int32)
    local, weights = basix.make_quadrature(basix.CellType.tetrahedron, 2)
    reference = element.tabulate(1, local)[1:, ..., 0].swapaxes(0, 1)
    maps = reference @ points[cells][:, None]
    volumes, stiffness = np.abs(np.linalg.det(maps)) * weights, csr_array((size, size))
    for run in np.array_split(np.arange(len(cells)), len(cells) // 20_000 + 1):
        gradients = (np.linalg.inv(maps[run]) @ reference).mT.reshape(-1, len(weights), 30)
        both = ((gradients.mT * volumes[run, None]) @ gradients).reshape(-1, 10, 3, 10, 3)
        shear = both.swapaxes(2, 4) + np.einsum("eakbk,ij->eaibj", both, np.eye(3))
        matrices = (shear / 2 + NU / (1 - 2 * NU) * both) / (1 + NU)
        stiffness += coo_array((matrices.ravel(), (dofs[run].repeat(30), np.tile(dofs[run], 30).ravel())), (size, size))
    local, weights = basix.make_quadrature(basix.CellType.tetrahedron, 5)
    shapes = element.tabulate(0, local)[0, ..., 0]
    places = shapes @ points[cells]

    def fit(joint):
        cell, point = np.nonzero(np.linalg.norm(places - joint[:3], axis=2) < joint[3])
        turns = np.cross(np.eye(3), (places[cell, point] - joint[:3])[:, None])
        modes = np.concatenate([np.broadcast_to(np.eye(3), turns.shape), turns], axis=1)
        mass = volumes[cell].sum(axis=1) * weights[point]
        rows = np.einsum("p,pmi,pa->mpai", mass, modes, shapes[point]).reshape(6, -1)
        rows = np.linalg.solve(np.einsum("p,pmi,pni->mn", mass, modes, modes), rows)
        where = np.arange(6, dtype=np.int32).repeat(rows.shape[1]), np.tile(dofs[cell].ravel(), 6)
        return csr_array((rows.ravel(), where), (6, size))

    supports = vstack([fit(each) for each in joints[held]])
    loads = sum(force @ fit(each) for each, force in zip(joints, forces, strict=True) if force.any())
    matrix = csr_array(block_array([[stiffness, supports.T], [supports, None]], format="coo"))
    matrix += csr_array((np.full(matrix.shape[0], 1e-300), (np.arange(matrix.shape[0], dtype=np.int32),) * 2))
    return loads @ SparseFactor(matrix).solve(np.pad(loads, (0, supports.shape[0]))).values[:size], size


def percent(ratio):
    return f"{100 * (ratio - 1):+.1f} %"


def cells():
    """Print the beams' errors on periodic cells."""
    rows = [
        (name, row[1], *map(percent, ratios))
        for name, table in TABLE.items()
        for row, ratios in zip(table, cell_errors(name), strict=True)
    ]
    show("Beams against solid cells in quadratic tetrahedra", ["Cell", "Density", "E", "G", "Volume"], rows)


def timed(block, fineness):
    """The forces' work on a block as a solid, and the CPU seconds that it took."""
    start = time.process_time()
    return block.by_solid(fineness), f"{time.process_time() - start:.1f}"


def finite_cells():
    """Print the finite cells' error at each fineness."""
    block = Block("octet", (1, 1, 1), 0.08, 0.05)
    truth, _ = by_tetrahedra(block.joints, block.struts, block.held, block.forces)
    rows = []
    for fineness in FINENESS:
        work, seconds = timed(block, fineness)
        rows.append((fineness, percent(work / truth), seconds))
    show("One graded octet cell: finite cells against tetrahedra", ["Fineness", "Deflection", "CPU s"], rows)


def blocks():
    """Print the beams' errors on graded blocks."""
    rows = []
    for name, thick, thin, fineness in (
        ("octet", 0.075, 0.048, 0.7),
        ("bcc", 0.13, 0.08, 1.2),
        ("kelvin", 0.12, 0.07, 1),
    ):
        block = Block(name, (3, 2, 2), thick, thin)
        shape, volume = Union(block.joints[block.struts]), united_volume(block.joints, block.struts)
        truth, seconds = timed(block, fineness)
        work, beams_volume = block.by_beams(joint_terms(cube(name), NU))
        errors = work / truth, block.by_beams(None)[0] / truth, beams_volume / volume, shape.volume()[0] / volume
        size = f"{unknowns(shape, fineness):,}"
        rows.append((name, f"{volume / 12:.3f}", fineness, size, seconds, *map(percent, errors)))
    header = ["Cell", "Density", "Fineness", "Unknowns, about", "CPU s", "Deflection", "Without joints", "Volume"]
    show("Graded blocks of 3 x 2 x 2: beams against finite cells and manifold3d", [*header, "Sampled volume"], rows)


if __name__ == "__main__":
    cells()
    finite_cells()
    blocks()
