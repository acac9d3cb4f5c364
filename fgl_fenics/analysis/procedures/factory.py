"""Picks the procedure of each load case."""

from fgl_fenics.analysis.discretisation import ModelledPart
from fgl_fenics.analysis.loading import force_shares
from fgl_fenics.analysis.plates import find_plates
from fgl_fenics.analysis.procedures.curve import Curve
from fgl_fenics.analysis.procedures.procedure import Procedure
from fgl_fenics.analysis.procedures.static import Static
from fgl_fenics.case.load_cases import stroke
from fgl_fenics.design.sites import Held
from fgl_fenics.fem.displacement_control import Travel
from fgl_fenics.fem.imperfection import Imperfection
from fgl_fenics.fem.load_steps import LoadSteps

_SHORTEST_WAVE = 1.3  # cells: the finest of the waves that the imperfection is a sum of
_SNAP_MOVES = 16  # a node crosses a cell in no fewer moves while the part snaps


def make_procedure(part: ModelledPart, load_case: str, held: dict[int, Held], nodes: int) -> Procedure:
    """A curve if the case's [curve] moves a support of this load case, and a static solve otherwise.

    `held` has what each support of the load case holds, on a mesh with so many `nodes`.
    """
    spec = part.spec
    moved = stroke(spec)
    if not (spec.curve and moved and load_case in moved.load_cases):
        return Static(LoadSteps.at_least(spec.analysis.load_steps), spec.analysis.nonlinear)
    shares = force_shares(held, (nodes, part.sites.components), moved.support)
    # These are weights on the nodes' reactions, whose weighted sum is the support's force along its movement.
    heading = shares * moved.movement / moved.distance
    cell = min(spec.lattice.size)
    imperfection = Imperfection.of(spec.curve.imperfection or 0.0, _SHORTEST_WAVE * cell, part.body.bounds)
    travel = Travel(spec.curve.steps, moved.distance, heading, cell / _SNAP_MOVES, imperfection)
    return Curve(travel, find_plates(spec, part.sites, held, moved))
