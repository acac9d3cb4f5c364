"""Small meshes that are given node by node."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, eye_array

from fgl_fenics.fem.hybrid.fast.engine import FastEngine
from fgl_fenics.fem.hybrid.fast.plan import make_plan
from fgl_fenics.fem.hybrid.reference import ReferenceEngine
from fgl_fenics.fem.hybrid.unknowns import BASIX_ORDER
from fgl_fenics.fem.problem import Problem
from fgl_fenics.materials.linear_elastic import LinearElastic
from meshing.plane.mesh import QuadMesh


class Body:
    def __init__(self, points, quads):
        self.points, self.quads = np.array(points, dtype=float), np.array(quads)
        self.held, self.forces = np.full_like(self.points, np.nan), np.zeros_like(self.points)

    @classmethod
    def grid(cls, place, columns, rows):
        """`ids[i, j]` is the node at place(i / columns, j / rows)."""
        s, t = np.meshgrid(np.linspace(0, 1, columns + 1), np.linspace(0, 1, rows + 1), indexing="ij")
        ids = np.arange(s.size).reshape(s.shape)
        quads = np.stack([ids[:-1, :-1], ids[1:, :-1], ids[1:, 1:], ids[:-1, 1:]], axis=-1).reshape(-1, 4)
        body = cls(np.column_stack(place(s.ravel(), t.ravel())), quads)
        body.ids = ids
        return body

    @classmethod
    def clamped(cls, place, columns, rows, force):
        """At its left end, with a uniform traction on its right one."""
        body = cls.grid(place, columns, rows)
        body.held[body.ids[0]] = 0
        body.forces[body.ids[-1]] = np.outer(np.r_[0.5, np.ones(rows - 1), 0.5] / rows, force)
        return body

    def engine(self, name, young, nu, plane_strain=False, nonlinear=False, law=LinearElastic, **options):
        nodes = np.arange(len(self.points))
        mesh = QuadMesh(self.quads, csr_array(eye_array(len(nodes))), np.zeros(len(self.quads), dtype=int), None)
        problem = Problem(mesh, law(young, nu), plane_strain, np.isfinite(self.held), np.nan_to_num(self.held), nodes)
        problem = replace(problem, nonlinear=nonlinear, **options)
        if name == "fast":
            return FastEngine(problem, make_plan(self.quads[:, BASIX_ORDER]), 1)
        return ReferenceEngine(problem, lambda points: points)

    def solve(self, *material, **options):
        return self.engine(*material, **options).solve(self.points[None], self.forces[None])[0]


def cook(n):
    return Body.clamped(lambda s, t: (48 * s, 44 * s + t * (44 - 28 * s)), n, n, [0, 1])


def patch(gradient):
    points = [(0, 0), (0.24, 0), (0.24, 0.12), (0, 0.12), (0.04, 0.02), (0.18, 0.03), (0.16, 0.08), (0.08, 0.08)]
    body = Body(points, [(0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7), (4, 5, 6, 7)])
    body.held[:4] = body.points[:4] @ np.transpose(gradient)
    return body
