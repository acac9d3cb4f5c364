"""From any points of a smooth space to designs that waste no solve."""

import numpy as np

from fgl_fenics.analysis.discretisation import ModelledPart
from fgl_fenics.analysis.responses.geometry import GEOMETRIC
from fgl_fenics.analysis.responses.goal import Goal, Limit
from meshing.arrays import Floats

_STEPS = 4


def _meeting(part: ModelledPart, limit: Limit, designs: Floats) -> Floats:
    """Those that break it are drawn towards the thinnest or the thickest, by false position."""
    space, aim = part.variables.space, limit.bound - limit.sign * 1e-6 * limit.scale

    def excess(trials: Floats) -> Floats:
        return limit.sign * (GEOMETRIC[limit.response].values(part, trials) - aim)

    over, ends = excess(designs), designs.copy()
    ends[:, 0] = space.low[0] if limit.sign > 0 else part.variables.capped(space.high)[0]
    under = excess(ends)
    own = np.flatnonzero((over > 0) & (under < 0))
    bad, good, over, under = designs[own], ends[own], over[own], under[own]
    for step in range(_STEPS if len(own) else 0):
        share = np.minimum(over / (over - under) * (1 + 0.1 * (step > 0)), 1)
        found = excess(trials := bad + share[:, None, None] * (good - bad))
        holds = found < 1e-7 * limit.scale
        good[holds], under[holds] = trials[holds], np.minimum(found[holds], -1e-300)
        bad[~holds], over[~holds] = trials[~holds], found[~holds]
    designs = designs.copy()
    designs[own] = good
    return designs


def repaired(part: ModelledPart, goal: Goal, designs: Floats) -> Floats:
    """With a valid shape, and within the limits on their material, as far as can be."""
    designs = part.variables.space.mend(designs) if part.variables.space.mend else designs
    for limit in goal.limits:
        if limit.response in goal.geometric and limit.response != "max_thickness_step":
            designs = _meeting(part, limit, designs)
    return designs
