"""Responses and gradients for an optimiser of the user's own."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from fgl_fenics.analysis.equilibrium import Unsolved
from fgl_fenics.analysis.model import Model
from fgl_fenics.analysis.solver import Solver
from fgl_fenics.api.case import Case, PathName, design_of, study_of
from fgl_fenics.errors import InputError, SolveError
from meshing.arrays import Floats

_EXACT = 1e7  # a sharpness at which each stand-in is its maximum, and values that tie share the derivative


@dataclass(frozen=True)
class Evaluation:
    responses: dict[str, float]
    gradients: dict[str, dict[str, Floats]]  # by response, and then by field


class Evaluator:
    """Solves designs on the search mesh, just as they are given. It meshes once, and writes nothing."""

    def __init__(self, case: Case | PathName | Mapping[str, Any]) -> None:
        self._study = study = study_of(case)
        self._solver = Solver(Model.on(study.part, study.spec.mesh), study.functions, study.spec.analysis.engine)

    def _members(self, name: str) -> tuple[tuple[str, ...], int]:
        """With the sign that makes the worst of them the largest."""
        catalogue, goal = self._study.catalogue, self._study.goal
        if not (found := catalogue.find(name)):
            raise InputError(catalogue.unknown(name))
        members = catalogue.members[found]
        sign = catalogue.entries[members[0]].response.worst or goal.sign * (found == goal.name)
        if len(members) > 1 and not sign:
            raise InputError(f'"{name}" has a value in each load case. Name one, as in "{members[0]}".')
        return members, sign

    def __call__(
        self,
        design: Mapping[str, ArrayLike] | PathName | None = None,
        responses: Iterable[str] | str | None = None,
        *,
        gradients: bool = False,
    ) -> Evaluation:
        """By default, the responses that the case's objective and constraints name."""
        study, spec = self._study, self._study.spec
        asked = [*filter(None, [study.goal.name]), *(each.response for each in spec.constraint)]
        names = asked if responses is None else [responses] if isinstance(responses, str) else responses
        wanted = {name: self._members(name) for name in names}
        if gradients and any(study.part.gradient_faults(spec)):
            raise InputError('Gradients come from the fast engine. Set analysis.engine = "fast".')
        values = design_of(study, design)
        study.part.require_valid_shape(values)
        singles = list(dict.fromkeys(each for members, _ in wanted.values() for each in members))
        try:
            analysis = self._solver.solve_one(values)
            sensitivities = self._solver.sensitivities(analysis, singles if gradients else (), _EXACT)
            found = analysis.responses(singles, {name: each.exact for name, each in sensitivities.items()})
        except Unsolved as error:
            raise SolveError(f"The design cannot be solved: {error}") from None
        worst = {name: max(members, key=lambda each: sign * found[each]) for name, (members, sign) in wanted.items()}
        fields = study.variables.field_names
        return Evaluation(
            {name: found[each] for name, each in worst.items()},
            {
                name: dict(zip(fields, sensitivities[each].gradient, strict=True))
                for name, each in worst.items()
                if gradients
            },
        )
