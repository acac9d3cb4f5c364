"""The closed-form sum against FFCx's own loop over the Gauss points."""

import numpy as np
import pytest

from fgl_fenics.fem.constants import Constants
from fgl_fenics.fem.hybrid.fast.ffcx_kernels import form_kernel
from fgl_fenics.fem.hybrid.fast.moments import Quadrilateral
from fgl_fenics.fem.hybrid.unknowns import Variant
from fgl_fenics.materials.material import Conditions
from fgl_fenics.materials.neo_hookean import NeoHookean

SIGNS = np.array([[1, 1, 1, 1], [-1, 1, -1, 1], [-1, -1, 1, 1], [1, -1, -1, 1]])  # 1, xi, eta, xi eta at the corners


@pytest.mark.parametrize("variant", [Variant(False), Variant(True), Variant(True, NeoHookean)])
def test_the_closed_form_has_the_residual_of_the_gauss_rule(variant):
    rng, step, size = np.random.default_rng(0), 1e-30, 8 + variant.inner
    for _ in range(20):  # skewed, tapered, and as often mirrored as not
        corners = (SIGNS[1:3].T + rng.uniform(-0.4, 0.4, (4, 2))) @ rng.normal(size=(2, 2))
        state = rng.normal(size=size)
        conditions = Conditions(plane_strain=float(rng.integers(2)), thermal_strain=0.1, nonlinear=1.0)
        constants = Constants(variant.law(3.0, 0.3), conditions)
        state[8:] *= 1e-4 if variant.law is NeoHookean else 1  # no stretch gives just any stress
        expected, xyz = np.zeros(size), np.pad(corners, [(0, 0), (0, 1)]).ravel()
        form_kernel("residual", variant).add_to(expected, state, constants.entries(), xyz)

        shape = Quadrilateral(SIGNS @ corners)
        nudged = [[*shape.split(4 * w[:8]), *w[8:]] for w in state + 1j * step * np.eye(size)]
        found = np.imag([shape.functional(w, constants, variant) for w in nudged]) / step
        assert found == pytest.approx(expected, abs=1e-11 * np.abs(expected).max(initial=1))
