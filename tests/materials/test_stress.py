"""Von Mises's stress and its gradient, for each set of components."""

import numpy as np
import pytest

from fgl_fenics.materials.stress import BEAM, PLANE, Components, Stress, von_mises_of_tensors

SOLID = Components(("xx", "yy", "zz"), ("xy", "yz", "zx"))


def random_stress(components):
    return Stress(components, np.random.default_rng(0).normal(size=(5, len(components.normal + components.shear))))


@pytest.mark.parametrize("components", [BEAM, PLANE, SOLID])
def test_von_mises_is_that_of_the_whole_tensor(components):
    stress, tensors = random_stress(components), np.zeros((5, 3, 3))
    for k, name in enumerate(components.normal):
        tensors[:, k, k] = stress[name]
    for k, name in enumerate(components.shear):
        tensors[:, k, (k + 1) % 3] = tensors[:, (k + 1) % 3, k] = stress[name]
    assert stress.von_mises() == pytest.approx(von_mises_of_tensors(tensors))


@pytest.mark.parametrize("components", [BEAM, PLANE, SOLID])
def test_the_gradient_meets_differences(components):
    stress, weights = random_stress(components), np.arange(5.0)
    step = 1e-6 * np.random.default_rng(1).normal(size=stress.values.shape)
    above, below = (Stress(components, stress.values + sign * step).von_mises() @ weights for sign in (1, -1))
    assert (stress.von_mises_gradient(weights) * step).sum() == pytest.approx((above - below) / 2, rel=1e-6)
    assert not stress.scaled(np.zeros(5)).von_mises_gradient(weights).any()


def test_a_beams_stress_is_padded_with_zeros():
    assert Stress(BEAM, np.array([[2.0, 3.0]])).padded().tolist() == [[2, 0, 0, 3]]
