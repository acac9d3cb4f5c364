"""The closed-form sum against FFCx's own loop over the Gauss points."""

import numpy as np
import pytest

from fgl_fenics.fem.hybrid.fast.compiled import form_kernel
from fgl_fenics.fem.hybrid.fast.moments import Quadrilateral
from fgl_fenics.fem.problem import Variant

SIGNS = np.array([[1, 1, 1, 1], [-1, 1, -1, 1], [-1, -1, 1, 1], [1, -1, -1, 1]])  # 1, xi, eta, xi eta at the corners


@pytest.mark.parametrize("variant", [Variant(False), Variant(True), Variant(True, neo_hookean=True)])
def test_the_closed_form_has_the_residual_of_the_gauss_rule(variant):
    rng, step, size = np.random.default_rng(0), 1e-30, 8 + variant.inner
    for _ in range(20):  # skewed, tapered, and as often mirrored as not
        corners = (SIGNS[1:3].T + rng.uniform(-0.4, 0.4, (4, 2))) @ rng.normal(size=(2, 2))
        state, constants = rng.normal(size=size), [3.0, 0.3, float(rng.integers(2)), 0.1, 1.0]
        state[8:] *= 1e-4 if variant.neo_hookean else 1  # no stretch gives just any stress
        expected, xyz = np.zeros(size), np.pad(corners, [(0, 0), (0, 1)]).ravel()
        form_kernel("residual", variant)(expected, state, constants, xyz, None, None, None)

        shape = Quadrilateral(SIGNS @ corners)
        nudged = [[*shape.split(4 * w[:8]), *w[8:]] for w in state + 1j * step * np.eye(size)]
        found = np.imag([shape.functional(w, constants, variant) for w in nudged]) / step
        assert found == pytest.approx(expected, abs=1e-11 * np.abs(expected).max(initial=1))
