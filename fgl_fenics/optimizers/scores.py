"""How designs are ranked: by Deb's feasibility rule, with further grades for designs that give no objective.

A score is a row of three numbers: the stage, the violation and the objective. Two scores are compared from the left,
and the lower one is better. So a feasible design beats every infeasible one, and no penalty weight is needed.
An objective that is maximised is stored with its sign changed.
"""

from enum import IntEnum

import numpy as np

from meshing.arrays import Floats, Ints, Mask

STAGE, VIOLATION, OBJECTIVE = range(3)  # the columns of a score


class Stage(IntEnum):
    """How far the evaluation of a design came. The stage also decides what the score's violation measures."""

    SOLVED = 0  # the violation is that of the constraints
    FAILED = 1  # it has no stable equilibrium; the violation is the share of the load that it did not carry
    FOLDED = 2  # its shape is invalid; the violation is how far it is from a valid one
    SCREENED = 3  # it breaks a geometric constraint, and was not solved; the violation is that of those constraints


def score(stage: Stage, violation: float, objective: float = np.nan) -> Floats:
    """The score of one design."""
    return np.array([stage, violation, objective], dtype=float)


def no_scores() -> Floats:
    """An array of scores with no rows."""
    return np.empty((0, 3))


def best_first(scores: Floats) -> Ints:
    """The order that sorts the scores from best to worst. Ties keep their order, and NaN sorts last in a column."""
    return np.lexsort(scores.T[::-1])  # reversed, as `lexsort` sorts by its last key first


def feasible(scores: Floats) -> Mask:
    """Whether each design was solved and meets every constraint."""
    return np.asarray((scores[..., STAGE] == Stage.SOLVED) & (scores[..., VIOLATION] == 0))


def beats(scores: Floats, rival: Floats) -> Mask:
    """Whether each score is strictly better than the one score `rival`."""
    places = np.argsort(best_first(np.vstack([rival, scores])))  # the rival comes first, and so wins a tie
    return np.asarray(places[1:] < places[0])
