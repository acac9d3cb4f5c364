"""A law with a further parameter runs in both engines, with no change outside its own class."""

from dataclasses import dataclass

import pytest

from fgl_fenics.materials.linear_elastic import LinearElastic
from tests.fem.bodies import cook
from tests.helpers import ENGINES


@dataclass(frozen=True)
class Porous(LinearElastic):
    """Hooke's law, softened by a share of voids."""

    porosity: float = 0.25
    name = "porous"

    def complementary_energy(self, S, dilatation, conditions):
        return LinearElastic.tangent_to(self).stiffened(1 - self.porosity).complementary_energy(S, None, conditions)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_third_parameter_reaches_the_forms(engine):
    options = {"nonlinear": True, "thermal_strain": 0.01}
    porous = cook(4).solve(engine, 4, 0.3, law=Porous, **options)
    assert porous.displacement == pytest.approx(cook(4).solve(engine, 3, 0.3, **options).displacement, rel=1e-9)
