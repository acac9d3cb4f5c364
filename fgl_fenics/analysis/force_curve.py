"""The force on a moved support over its travel, and how far it gets before surfaces touch."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fgl_fenics.analysis.contact import Touch
from fgl_fenics.analysis.equilibrium import Equilibrium
from fgl_fenics.case.load_cases import stroke
from fgl_fenics.case.schema import Spec
from meshing.arrays import Floats, Ints

FURTHEST = 1.2  # times the full travel: the latest contact that is foreseen

_MOST_STEPS = 40


def target_at(spec: Spec, travel: Floats) -> Floats:
    """NaN outside the target."""
    assert spec.curve and spec.curve.target
    points, forces = np.transpose(spec.curve.target)
    inside = (travel >= points[0] * (1 - 1e-9)) & (travel <= points[-1] * (1 + 1e-9))
    return np.where(inside, np.interp(travel, points, forces), np.nan)


def wanted_forces(spec: Spec) -> Floats:
    """At the end of each step."""
    moved = stroke(spec)
    assert spec.curve and moved
    return target_at(spec, moved.distance * np.arange(1, spec.curve.steps + 1) / spec.curve.steps)


@dataclass(frozen=True, eq=False)
class ForceCurve:
    """An equilibrium's way from rest. Its arrays have an entry for the origin, and one for each state of the path."""

    at: Equilibrium

    @cached_property
    def loads(self) -> Floats:
        return np.array([0.0, *(each.solution.load for each in self.at.path)])

    @property
    def travel(self) -> Floats:
        assert self.at.case.problem.travel
        return self.loads * self.at.case.problem.travel.distance

    @property
    def steps(self) -> Ints:
        """The entries that end a step."""
        assert self.at.case.problem.travel
        return np.flatnonzero(np.isin(self.loads, self.at.case.problem.travel.loads))

    @cached_property
    def factors(self) -> Floats:
        """From the reaction per unit depth to the force."""
        known = np.ones(1) if self.at.model.force_factors is None else self.at.model.force_factors
        return np.asarray(self.at.depth * np.interp(self.loads, np.arange(1, len(known) + 1) / len(known), known))

    @cached_property
    def force(self) -> Floats:
        travel = self.at.case.problem.travel
        assert travel
        return self.factors * [0.0, *((travel.heading * each.reactions).sum() for each in self.at.path)]

    @cached_property
    def touch(self) -> Touch | None:
        at, loads = self.at, self.loads
        path = [np.zeros_like(at.nodes), *(each.solution.displacement for each in at.path)]
        whole = at.case.problem.travel and loads[-1] == 1
        return at.model.surfaces.first_touch(at.nodes, path, (FURTHEST - 1) / (1 - loads[-2]) if whole else 0.0)

    @property
    def free_share(self) -> float:
        """Of the load, up to the first touch. Past 1 it is foreseen from the last move."""
        if not (touch := self.touch):
            return FURTHEST
        return float(self.loads[touch.after] + touch.share * np.diff(self.loads)[touch.after])


def first_touch(at: Equilibrium) -> tuple[float, Floats] | None:
    """The share of the load at which two surfaces meet, and the place on the unloaded part.

    Without a curve, the way is taken as straight, in moves so short that no surface passes through a strut unseen.
    """
    if at.case.problem.travel:
        curve = ForceCurve(at)
        touch, share = curve.touch, curve.free_share
    else:
        u = at.solution.displacement
        steps = min(math.ceil(np.linalg.norm(np.ptp(u, axis=0)) / at.values[0].min()), _MOST_STEPS) or 1
        touch = at.model.surfaces.first_touch(at.nodes, [k / steps * u for k in range(steps + 1)])
        share = (touch.after + touch.share) / steps if touch else math.inf
    return (share, at.nodes[touch.nodes[0]]) if touch and share <= at.solution.load else None
