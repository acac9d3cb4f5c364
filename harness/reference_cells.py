"""Reference cells and graded blocks, for the tests of the joints and their benchmark."""

import numpy as np

from fgl_fenics.fem.beams.engine import BeamEngine
from fgl_fenics.fem.beams.form import JOINT_TERMS
from fgl_fenics.fem.beams.joints import BeamCell, joint_terms, moduli
from fgl_fenics.fem.beams.structure import Structure
from fgl_fenics.fem.dolfinx_setup import SELF
from fgl_fenics.fem.problem import Problem
from fgl_fenics.fem.voxels.body import BodyLoads, OnPatch, Ties
from fgl_fenics.fem.voxels.patches import Ball
from fgl_fenics.fem.voxels.sizing import edge_for
from fgl_fenics.fem.voxels.strut_body import StrutBody
from fgl_fenics.fem.voxels.whole import WholeSolid
from fgl_fenics.materials.linear_elastic import LinearElastic
from meshing.spatial.cells import UnitCell, welded
from meshing.spatial.frame import Frame
from meshing.spatial.graph import Graph
from meshing.spatial.overlap import overlaps, volumes
from meshing.spatial.union import Union

NU = 0.3
# Periodic solid cells of edge 1 in quadratic tetrahedra: the radius, the density, E and G.
# `python -m harness.periodic_cells` computes them on finer meshes. Against those, these moduli are too stiff by up to
# 1.2 % for the octet, 3.0 % for the Kelvin cell, and 4.6 % for the thickest BCC.
TABLE = {
    "octet": [
        (0.0327, 0.052, 7.079e-3, 5.088e-3),
        (0.0473, 0.103, 1.595e-2, 1.111e-2),
        (0.0695, 0.206, 3.976e-2, 2.607e-2),
        (0.0885, 0.310, 7.484e-2, 4.604e-2),
    ],
    "bcc": [
        (0.0509, 0.051, 3.828e-4, 6.567e-3),
        (0.0739, 0.103, 1.939e-3, 1.423e-2),
        (0.1085, 0.206, 1.102e-2, 3.218e-2),
        (0.1375, 0.310, 3.323e-2, 5.403e-2),
    ],
    "kelvin": [
        (0.0455, 0.049, 2.273e-3, 6.419e-4),
        (0.066, 0.099, 1.028e-2, 2.776e-3),
        (0.097, 0.196, 4.470e-2, 1.197e-2),
        (0.123, 0.291, 1.009e-1, 2.780e-2),
    ],
}


def cube(name):
    """The built-in cell of this name, with edges of 1."""
    return UnitCell.named(name, (1.0, 1.0, 1.0))


class Block:
    """A block of unit cells that is clamped at x = 0, and pushed along z at its other end.

    The struts' radius falls evenly from `thick` to `thin` between the two.
    """

    def __init__(self, name, counts, thick, thin):
        places, self.struts = welded(cube(name).tiled(np.indices(counts).reshape(3, -1).T), 1e-4)
        self.joints = np.column_stack([places, thick + (thin - thick) * places[:, 0] / counts[0]])
        self.held = places[:, 0] == 0
        self.forces = np.outer(places[:, 0] == counts[0], np.eye(6)[2])
        graph = Graph(places, self.struts, np.full(len(places), -1), (), np.full(len(places), np.inf))
        self.frame = Frame(graph, cell=cube(name))

    def by_solid(self, fineness=1.0):
        """The work of the forces and its stated error, with the united struts solved on a run's grid or a finer one."""
        balls = np.array([Ball(each[:3], each[3]) for each in self.joints])
        clamps = [OnPatch(ball, np.zeros(6)) for ball in balls[self.held]]
        forces = [OnPatch(ball, force[:3]) for ball, force in zip(balls, self.forces, strict=True) if force.any()]
        body = StrutBody(Union(self.joints[self.struts]))
        edge = edge_for(body) / fineness
        solid = WholeSolid(SELF, body, LinearElastic(1.0, NU), edge)
        (outcome,) = solid.statics([BodyLoads(Ties(coupled=clamps), forces)], [], hot_places=0).outcomes
        return outcome.best.compliance, abs(outcome.error.compliance)

    def by_beams(self, terms):
        """The work of the forces and the volume, from linear beams with these joint terms, or with plain joints."""
        mesh, own = self.frame.mesh(1), np.arange(len(self.joints))
        held = np.isin(np.arange(mesh.nodes), own[self.held])[:, None].repeat(6, axis=1)
        given = held, np.zeros(held.shape), own
        problem = Problem(mesh, LinearElastic(1.0, NU), False, *given, nonlinear=False)
        vertices = self.frame.vertices(2 * self.joints[None, None, :, 3])
        engine = BeamEngine(problem, Structure(mesh, problem.stiffening, False), terms or (0.0,) * JOINT_TERMS)
        state = engine.solve(vertices, self.forces[None])[0]
        return (state.displacement[own] * self.forces).sum(), self.frame.measure(vertices)[0]


def beams_density(name, radius):
    """The density that the beam model gives the middle one of 27 cells."""
    block = Block(name, (3, 3, 3), radius, radius)
    ends = block.joints[block.struts]
    end_overlaps = overlaps(block.frame.lattice, np.zeros(len(block.joints), dtype=bool))
    in_middle_cell = (np.floor(ends[..., :3].mean(axis=1) + 1e-6) == 1).all(axis=1)
    return volumes(ends, end_overlaps)[in_middle_cell].sum()


def cell_errors(name):
    """The beams' E, G and density over those in the table, as (rows, 3)."""
    radii, densities, *solid = np.array(TABLE[name]).T
    cell = cube(name)
    own = moduli(BeamCell(cell, radii, NU).stiffness(joint_terms(cell, NU)))[:, [0, 3]]
    return np.column_stack([own / np.transpose(solid), [beams_density(name, each) for each in radii] / densities])
