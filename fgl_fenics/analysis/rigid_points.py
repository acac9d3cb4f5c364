"""Points of rigid solids, which have no nodes of their own and move with one node each: their solid's hub.

A point at the arm a from a hub with the displacement u and the rotation unknowns t moves by u + (R - I) a + e a,
where e is the thermal strain. A linear solve has (R - I) a = t x a. A nonlinear one has the beams' finite rotation,
whose modified Rodrigues parameters are p = t / 4:

    (R - I) a = (4 (1 - p.p) p x a + 8 p x (p x a)) / (1 + p.p)².
"""

from dataclasses import dataclass

import numpy as np

from fgl_fenics.fem.problem import Problem
from fgl_fenics.fem.solution import Solution
from meshing.arrays import Floats, Ints

_COMPLEX_STEP = 1e-30


def _turned(rotations: Floats, arms: Floats, nonlinear: bool) -> Floats:
    """How far each arm's end moves by its rotation."""
    if not nonlinear:
        return np.cross(rotations, arms)
    p = rotations / 4
    square = (p * p).sum(axis=1, keepdims=True)
    across = np.cross(p, arms)
    return np.asarray((4 * (1 - square) * across + 8 * np.cross(p, across)) / (1 + square) ** 2)


@dataclass(frozen=True, eq=False)
class RigidPoints:
    """Each point's hub, which is a node with three displacements and three rotations, and its arm from that hub."""

    hubs: Ints
    arms: Floats  # (points, 3)

    def mode(self, unknowns: Floats) -> Floats:
        """The points' movement (points, 3) in a mode, or in any other small motion of the nodes."""
        hubs = unknowns[self.hubs]
        return hubs[:, :3] + _turned(hubs[:, 3:], self.arms, nonlinear=False)

    def displacements(self, problem: Problem, solution: Solution) -> Floats:
        """The points' displacements (points, 3)."""
        hubs = solution.displacement[self.hubs]
        expansion = problem.thermal_strain * solution.load * self.arms
        return np.asarray(hubs[:, :3] + _turned(hubs[:, 3:], self.arms, problem.nonlinear) + expansion)

    def chain_rule(self, problem: Problem, solution: Solution, by_displacements: Floats) -> Floats:
        """Turn a gradient by the points' displacements into one by all the nodes' unknowns."""
        rotations = solution.displacement[self.hubs, 3:]
        by_hubs = np.pad(by_displacements, [(0, 0), (0, 3)])
        for axis, step in enumerate(1j * _COMPLEX_STEP * np.eye(3)):
            derivative = _turned(rotations + step, self.arms, problem.nonlinear).imag / _COMPLEX_STEP
            by_hubs[:, 3 + axis] = (derivative * by_displacements).sum(axis=1)
        gradient = np.zeros_like(solution.displacement)
        np.add.at(gradient, self.hubs, by_hubs)
        return gradient
