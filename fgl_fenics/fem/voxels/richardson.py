"""The limit of a solution, from three grids whose edges are h, 2 h and 4 h.

A grid is too stiff in two ways. Its cells cannot bend, which adds a stiffness that goes as h². And they bridge the
crotch between two members, and blunt every sharp corner, which adds one that goes as h. So a value v has the limit

    v(h) + k (v(h) - v(2 h)),

with k = 1 if all of the error is of first order, and k = 1 / 3 if all is of second order. A stiffness of the form
s_0 + a h + b h² through the three grids tells where between those k lies. But the third grid is very coarse, and its
value changes with where it happens to lie. So k is the mean of that estimate and of the middle of the range.

The error that is stated is a share of v(h) - v(2 h): a little over half of the range between the two orders.
"""

from collections.abc import Sequence

import numpy as np

_SECOND_ORDER, _FIRST_ORDER = 1 / 3, 1.0
USUAL_FACTOR = (_SECOND_ORDER + _FIRST_ORDER) / 2  # for two grids, or for three that show no order
ERROR_SHARE = 0.35


def stiffness_factor(stiffnesses: Sequence[float]) -> float:
    """The k of a stiffness, from its values on the three grids, with the finest first."""
    fine, middle, coarse = stiffnesses
    if (middle - fine) * (coarse - middle) <= 0:
        return USUAL_FACTOR
    ratio = (coarse - middle) / (middle - fine)  # which is 2 at first order, and 4 at second
    estimate = np.clip((5 - ratio) / 3, _SECOND_ORDER, _FIRST_ORDER)
    return float(estimate + USUAL_FACTOR) / 2


def solution_factor(energies: Sequence[float]) -> float:
    """The k of all of a solution, from the energy that it stores on the three grids, with the finest first.

    Under a given movement the energy is a stiffness. Under given forces it rises with refinement, and is the reciprocal
    of one.
    """
    fine, middle, _ = energies
    if fine <= middle or min(energies) <= 0:
        return stiffness_factor(energies)
    return stiffness_factor([1 / energy for energy in energies])


def force_ratio(energies: Sequence[float]) -> float:
    """The limit of the internal forces, over those on the finest grid.

    Given forces are the same on every grid. Those of a given movement, or of heat, fall as the energy does.
    """
    fine, middle, _ = energies
    if fine <= 0 or fine >= middle:
        return 1.0
    return max(1 + solution_factor(energies) * (1 - middle / fine), 0.5)


def force_error(energies: Sequence[float]) -> float:
    """The relative error of one member's force. It is that of the stiffnesses by which members share a load."""
    fine, middle, _ = energies
    return ERROR_SHARE * min(abs(1 - middle / fine), 1.0) if fine > 0 else 0.0
