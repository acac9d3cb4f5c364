"""Compute the values that the tests take from our own analysis: python -m harness.pinned_values

Each is the response of a uniform design, which a search or a verdict must then arrive at. They check that logic, and
not the mechanics.
"""

from fgl_fenics import Evaluator, load_case

_PLASTIC = {"youngs_modulus": 2000, "poissons_ratio": 0.35}


def _uniform_response(document, response):
    return Evaluator(load_case(document))({}, [response]).responses[response]


def compliance_at_the_lower_bound():
    """Under a moved support, the thinnest lattice takes the least work."""
    document = {
        "lattice": {"cell": "centered-rectangular", "cells": [3, 2], "cell_size": 10, "depth": 10},
        "material": _PLASTIC,
        "design": {"thickness": {"value": 1}},
        "support": [{"where": "left", "ux": 0, "uy": 0}, {"where": "right", "uy": -0.2}],
    }
    return _uniform_response(document, "compliance")


def widening_at_84_degrees():
    """The mean ux of the right side, near which a target makes that angle the best."""
    document = {
        "lattice": {"cell": "re-entrant", "cells": [4, 8], "cell_size": [10, 8], "depth": 5},
        "material": _PLASTIC,
        "design": {"thickness": {"value": 0.8}, "angle": {"value": 84}},
        "support": [{"where": "bottom", "uy": 0}, {"where": "bottom-left", "ux": 0}, {"where": "top", "uy": 0.5}],
        "probe": [{"name": "right", "where": "right"}],
    }
    return _uniform_response(document, "right.ux")


def buckling_of_a_heated_cube():
    """With the two elements to a strut that its stress mesh has."""
    document = {
        "lattice": {"cell": "cubic", "cells": [1, 1, 1], "cell_size": 10},
        "material": {"youngs_modulus": 2000, "poissons_ratio": 0.3, "thermal_expansion": 1e-4},
        "design": {"thickness": {"value": 1}},
        "support": [{"where": "left", "ux": 0, "uy": 0, "uz": 0}],
        "load": [{"temperature_change": 20}],
        "mesh": {"along": 2},
    }
    return _uniform_response(document, "buckling_factor")


if __name__ == "__main__":
    print(f"tests/jobs/test_searches.py: a compliance of {compliance_at_the_lower_bound():.5f}")
    print(f"tests/jobs/test_searches.py: a target of {widening_at_84_degrees():.5f}")
    print(f"tests/verification/test_verdicts.py: a buckling factor of {buckling_of_a_heated_cube():.4f}")
