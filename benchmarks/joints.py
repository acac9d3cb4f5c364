"""Beams with calibrated joints against solids: periodic cells and graded blocks. And which solver should calibrate."""

import time
from contextlib import closing
from itertools import product

import manifold3d
import numpy as np

from benchmarks.tables import show
from fgl_fenics.fem.beams.joints import joint_terms, moduli
from fgl_fenics.fem.dolfinx_setup import SELF
from fgl_fenics.fem.solid.periodic import SolidCell
from fgl_fenics.fem.voxels.loading import Held, Loading, Supports
from fgl_fenics.fem.voxels.richardson import stiffness_factor
from fgl_fenics.fem.voxels.solid import VoxelSolid
from fgl_fenics.fem.voxels.strut_shape import StrutShape
from fgl_fenics.materials.linear_elastic import LinearElastic
from harness.reference_cells import NU, TABLE, Block, cell_errors, cube
from harness.shapes import FREE, cloud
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


class Octant:
    """An eighth of an endless lattice's cell, between its mirror planes, as a shape for the grid."""

    bounds = np.array([[0.0] * 3, [0.5] * 3])

    def __init__(self, name, radius):
        ends = np.unique(cube(name).tiled(np.indices((3, 3, 3)).reshape(3, -1).T - 1), axis=0)
        self._struts = StrutShape(Union(np.pad(ends, [(0, 0), (0, 0), (0, 1)], constant_values=radius)))

    def distance(self, points, reach):
        return np.maximum(self._struts.distance(points, reach), (np.abs(points - 0.25) - 0.25).max(axis=1))


def modulus_on_grids(name, radius, count):
    """A cubic cell's Young's modulus from an octant of `count` cells along a side, extrapolated as a part's is."""
    shape, edge = Octant(name, radius), 0.5 / count
    planes = []
    for place, normal in product((0, 0.5), np.eye(3)):
        points = cloud(place * normal, 0.5 * (1 - normal) + place * normal, edge / 2)
        moved = np.where(normal, place * normal[0], FREE)  # a strain of 1 along x
        planes.append(Held(points[shape.distance(points, edge) <= edge / 2], moved))
    with closing(VoxelSolid.of(SELF, shape, np.zeros(3), edge, LinearElastic(1.0, NU), grids=3)) as fine:
        middle, found = fine.coarser(), []
        for solid in (fine, middle, middle.coarser()):
            c11, c12, _ = 4 * np.diagonal(solid.solve(Loading(Supports(planes)), 1e-5).reactions[3:])
            found.append((c11 - c12) * (c11 + 2 * c12) / (c11 + c12))
            solid.release()
    return found[0] + stiffness_factor(found) * (found[0] - found[1])


def modulus_by_finite_cells(name, radius):
    return moduli(SolidCell(cube(name), radius, NU).stiffness)[0]


def timed(function, *arguments):
    start = time.process_time()
    return function(*arguments), f"{time.process_time() - start:.1f}"


def calibration():
    """Print the error and the time of the two solvers that could calibrate a cell. Finite cells give the shear too."""
    rows = []
    for name, table in TABLE.items():
        for radius, density, young, _ in table[::2]:
            runs = [timed(modulus_by_finite_cells, name, radius)]
            runs += [timed(modulus_on_grids, name, radius, count) for count in (48, 96)]
            rows.append((name, density, *(f"{percent(value / young)} in {seconds} s" for value, seconds in runs)))
    header = ["Cell", "Density", "Finite cells, E and G", "Grid of 48, E alone", "Grid of 96, E alone"]
    show("Young's modulus of a periodic cell, against quadratic tetrahedra", header, rows)


def blocks():
    """Print the beams' errors on graded blocks."""
    rows = []
    for name, thick, thin in (("octet", 0.075, 0.048), ("bcc", 0.13, 0.08), ("kelvin", 0.12, 0.07)):
        block = Block(name, (3, 2, 2), thick, thin)
        shape, volume = Union(block.joints[block.struts]), united_volume(block.joints, block.struts)
        (truth, error), seconds = timed(block.by_solid, 1.5)
        work, beams_volume = block.by_beams(joint_terms(cube(name), NU))
        errors = work / truth, block.by_beams(None)[0] / truth, beams_volume / volume, shape.volume()[0] / volume
        rows.append((name, f"{volume / 12:.3f}", f"{error / truth:.1%}", seconds, *map(percent, errors)))
    header = ["Cell", "Density", "The solid's error", "CPU s", "Deflection", "Without joints", "Volume"]
    show("Graded blocks of 3 x 2 x 2: beams against the whole solid and manifold3d", [*header, "Sampled volume"], rows)


if __name__ == "__main__":
    cells()
    calibration()
    blocks()
