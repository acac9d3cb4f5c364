"""One design's curve on each mesh, and how much it owes to the imperfection."""

from dataclasses import dataclass

import numpy as np

from fgl_fenics.analysis.equilibrium import Unsolved
from fgl_fenics.analysis.force_curve import ForceCurve, first_touch
from fgl_fenics.analysis.solved import Analysis
from fgl_fenics.analysis.solver import Solver
from meshing.arrays import Floats


def curve_of(analysis: Analysis) -> ForceCurve:
    return ForceCurve(next(case for case in analysis.cases if case.case.problem.travel))


@dataclass(frozen=True, eq=False)
class Curves:
    search: ForceCurve
    fine: ForceCurve
    built: ForceCurve | None
    reversed: ForceCurve | None  # on the search mesh, with the opposite imperfection, if that can be solved

    @property
    def shown(self) -> ForceCurve:
        """That of the headline."""
        return self.built or self.search

    @property
    def contact(self) -> tuple[float, Floats] | None:
        """The travel at which surfaces first touch, and the place."""
        touch = first_touch(self.shown.at)
        return touch and (touch[0] * float(self.shown.travel[-1]), touch[1])

    @property
    def sensitivity(self) -> float | None:
        """The change that the opposite imperfection makes, as a root mean square over that of the force."""
        if self.reversed is None:
            return None
        own, other = (each.force[each.steps] for each in (self.search, self.reversed))
        return float(np.linalg.norm(other - own) / (np.linalg.norm(own) or 1))


def curves(search: Analysis, fine: Analysis, finest: Analysis) -> Curves:
    own = curve_of(search)
    model, curve = own.at.model, own.at.model.spec.curve
    assert curve and curve.imperfection
    (other,) = Solver(model.varied("curve", imperfection=-curve.imperfection), {}, "fast").solve(own.at.values[None])
    built = None if finest is fine else curve_of(finest)
    return Curves(own, curve_of(fine), built, None if isinstance(other, Unsolved) else curve_of(other))
