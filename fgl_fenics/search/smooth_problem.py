"""A case as the gradient search sees it: smooth functions of a point in the smooth space."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, vstack
from scipy.special import logsumexp, softmax

from fgl_fenics import thresholds
from fgl_fenics.analysis.equilibrium import Unsolved
from fgl_fenics.analysis.responses.goal import Goal, Limit
from fgl_fenics.analysis.responses.response import Sensitivity
from fgl_fenics.analysis.solver import Solver
from fgl_fenics.design.body import Validity
from fgl_fenics.fields.filtered import FilteredSpace
from fgl_fenics.fields.space import SmoothSpace
from fgl_fenics.optimizers.descent import Polytope, Question
from fgl_fenics.optimizers.scores import Stage, score
from fgl_fenics.search.scoring import score_of
from fgl_fenics.search.state import Step
from meshing.arrays import Floats

_NARROW = 1e6  # added to the violation of a design with a void that is too narrow, which still shows the way

_BUFFER, _GUARD = 0.25, 0.03  # of min_void, within which a void is penalised; the penalty, over the objective

type Space = SmoothSpace | FilteredSpace
type Adjoints = dict[int, dict[str, Sensitivity] | Floats]  # by load case; a score, for the first that fails


class Share(NamedTuple):
    design: Floats
    sharpness: float
    load_cases: range


def _is_linear(limit: Limit) -> bool:
    return limit.response == "max_thickness_step" and limit.sign > 0


def _worst(members: list[Sensitivity], sharpness: float) -> Sensitivity:
    """A smooth maximum, at a softness that is relative to the members' size."""
    if len(members) == 1:
        return members[0]
    values, gradients = np.array([m.smooth for m in members]), np.array([m.gradient for m in members])
    size = float(np.linalg.norm(values)) or 1.0
    ratios = 4 * sharpness * values / size
    smooth, weights = float(logsumexp(ratios)) * size / (4 * sharpness), softmax(ratios)
    weights += (smooth - weights @ values) * values / size**2
    return Sensitivity(max(m.exact for m in members), smooth, np.tensordot(weights, gradients, 1))


def _scaled(each: Sensitivity, factor: float, origin: float = 0.0) -> Sensitivity:
    return Sensitivity(factor * (each.exact - origin), factor * (each.smooth - origin), factor * each.gradient)


def clearance(validity: Validity, vertices: Floats, softness: float) -> tuple[float, Floats]:
    """A smooth lower bound on one design's margins, and its derivative by the vertices."""
    folds, widths = validity.margins(vertices)
    least = min(folds.min(), widths.min(initial=np.inf))
    folds, widths = np.exp((least - folds) / softness), np.exp((least - widths) / softness)
    total = folds.sum() + widths.sum()
    return float(least - softness * np.log(total)), validity.gradient(vertices, folds, widths) / total


class SmoothProblem:
    def __init__(self, solver: Solver, goal: Goal, space: Space) -> None:
        self._solver, self._goal, self._space, self._part = solver, goal, space, solver.model.part
        self._limits = [limit for limit in goal.limits if isinstance(space, FilteredSpace) or not _is_linear(limit)]
        corners = np.where(np.random.default_rng(0).random((32, *space.low.shape)) < 0.5, space.low, space.high)
        extremes = np.concatenate(
            [corners[: 32 if space.low.size < thresholds.FEW_CORNERS_VARIABLES else 4], [space.high]]
        )
        self._may_fold = self._part.variables.needs_shape_check or bool(self._part.variables.defect(extremes).any())
        self._guards = self._may_fold or isinstance(space, FilteredSpace)

    def polytope(self, space: SmoothSpace) -> Polytope:
        """The bounds, and a limit on the steps between neighbours, each in units of its nodes' larger range."""
        first, second = self._part.lattice.neighbours.T
        origin, identity = space.origin.ravel(), csr_array(eye_array(space.origin.size))
        rows, limits = [identity, -identity], [space.high.ravel() - origin, origin - space.low.ravel()]
        for limit in filter(_is_linear, self._goal.limits):
            for steps in (identity[first] - identity[second], identity[second] - identity[first]):
                rows.append(steps)
                limits.append(limit.bound * (1 - 1e-6) - steps @ origin)
        matrix = csr_array(vstack(rows))
        movable = np.flatnonzero(abs(matrix) @ space.mobility > 1e-6)
        matrix = matrix[movable] @ diags_array(space.ranges)
        ranges = abs(matrix).max(axis=1).toarray()
        matrix.data /= np.repeat(ranges, np.diff(matrix.indptr))
        return Polytope(space.modes, matrix, np.concatenate(limits)[movable] / ranges)

    def _clearance(self, design: Floats, sharpness: float) -> Sensitivity:
        """Keeps every margin of the shape above a two-hundredth of a strut's length, or less if struts are thin."""
        part = self._part
        length = part.lattice.shortest
        least = min(length / 200, float(self._space.low[0].min()) / 20)
        value, gradient = clearance(part.body.validity, part.variables.vertices(design), least * 24 / sharpness)
        return _scaled(Sensitivity(value, value, part.variables.chain_rule(design, gradient)), -5 / length, least)

    def _crowding(self, design: Floats) -> Sensitivity:
        """A penalty on each margin that is slight, and on each void that is near the least width."""
        part, vertices, least = self._part, self._part.variables.vertices(design), float(self._space.low[0].min()) / 16
        folds, widths = part.body.validity.margins(vertices)
        buffer = _BUFFER * (part.spec.lattice.min_void or 1.0)
        folding, narrowing = np.maximum(least / folds - 1, 0), np.maximum(1 - widths / buffer, 0)
        weights = -2 * folding * least / folds**2, -2 * narrowing / buffer
        gradient = part.variables.chain_rule(design, part.body.validity.gradient(vertices, *weights))
        weight = _GUARD / (len(part.lattice.struts) or 1)
        return Sensitivity(
            -widths.min(initial=1), weight * (folding @ folding + narrowing @ narrowing), weight * gradient
        )

    def _guard(self, design: Floats, sharpness: float) -> list[Sensitivity]:
        if isinstance(self._space, SmoothSpace):
            return [self._clearance(design, sharpness)] if self._may_fold else []
        return [self._crowding(design) if self._may_fold else Sensitivity(-1.0, 0.0, np.zeros_like(design))]

    def _functions(self, design: Floats, found: dict[str, Sensitivity], sharpness: float) -> list[Sensitivity]:
        goal = self._goal
        return [
            _worst([_scaled(found[name], goal.sign) for name in goal.members], sharpness),
            *(_scaled(found[limit.response], limit.sign / limit.scale, limit.bound) for limit in self._limits),
            *self._guard(design, sharpness),
        ]

    def adjoints(self, share: Share) -> Adjoints:
        found: Adjoints = {}
        for index in share.load_cases:
            try:
                solved = self._solver.solve_case(index, share.design)
                found[index] = self._solver.adjoints(solved, self._goal.needs, share.sharpness)
            except Unsolved as error:
                return found | {index: score_of(self._goal, error)}
        return found

    def evaluate(self, question: Question, spread: Callable[[Share], Adjoints] | None = None) -> Step:
        """`spread` does the work of `adjoints` on several ranks."""
        space, point = self._space, question.point
        nothing = np.full((1 + len(self._limits) + self._guards, 2 + len(point)), np.nan)
        design = space.design(point)
        defect, validity = self._part.variables.defect(design[None])[0], self._part.body.validity
        if defect and not (validity.margins(self._part.variables.vertices(design))[0] > validity.floor).all():
            return Step(point, score(Stage.FOLDED, defect), nothing)
        goal, sharpness = self._goal, question.sharpness
        found: dict[str, Sensitivity] = {}
        cases = (spread or self.adjoints)(Share(design, sharpness, range(len(self._solver.model.load_cases))))
        for index in sorted(cases):
            if not isinstance(each := cases[index], dict):
                return Step(point, each, nothing)
            found |= each
        try:
            exact = {name: self._solver.sensitivity(name, design, sharpness, found).exact for name in goal.needs}
        except Unsolved as error:
            return Step(point, score_of(goal, error), nothing)
        violation = goal.violation(exact) + (_NARROW + defect) * bool(defect)
        outcome = score(Stage.SOLVED, violation, goal.sign * goal.objective(exact))
        functions = self._functions(design, found, sharpness)
        # Past a bound the design is clipped, and the functions go on along their tangents.
        gradients = np.array([each.gradient for each in functions])
        beyond = np.tensordot(gradients, space.unclipped(point) - design)
        values = np.array([[each.exact, each.smooth] for each in functions]) + beyond[:, None]
        return Step(point, outcome, np.hstack([values, space.chain_rule(gradients)]))
