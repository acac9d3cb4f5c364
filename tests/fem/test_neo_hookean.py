"""The neo-Hookean material against closed forms and a published value, in both engines and on curved triangles."""

import numpy as np
import pytest
from scipy.optimize import brentq

from fgl_fenics.materials.neo_hookean import NeoHookean
from tests.fem.bodies import Body, cook, patch
from tests.helpers import ENGINES, plate, plate_case, small, solve

SOFT = {"nonlinear": True, "law": NeoHookean, "hourglass_control": True}


def cauchy(F, young, nu):
    """Of the energy mu / 2 (J^(-2/3) tr b - 3) + kappa / 4 (J^2 - 1 - 2 ln J)."""
    mu, kappa, J, b = young / (2 + 2 * nu), young / (3 - 6 * nu), np.linalg.det(F), F @ F.T
    return mu * J ** (-5 / 3) * (b - np.trace(b) / 3 * np.eye(3)) + kappa / 2 * (J - 1 / J) * np.eye(3)


def in_three_dimensions(plane, young, nu, plane_strain):
    def full(depth):
        return np.block([[plane, np.zeros((2, 1))], [0, 0, depth]])

    return full(1 if plane_strain else brentq(lambda depth: cauchy(full(depth), young, nu)[2, 2], 0.2, 5, xtol=1e-15))


@pytest.mark.parametrize("engine", ENGINES)
def test_cooks_membrane(engine):
    body = cook(32)
    solution = body.solve(engine, 0.4225 * 2.6, 0.3, True, **SOFT)
    assert solution.displacement[body.ids[-1, 16], 1] == pytest.approx(14.74, rel=5e-3)  # deal.II's code gallery


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("plane_strain", [False, True])
@pytest.mark.parametrize(
    ("nu", "plane"),
    [
        (0.3, [[1.6, 0], [0, 0.8]]),
        (0.3, [[1.05, -0.25], [0.35, 0.9]]),
        (0.45, [[0.65, 0], [0, 1.5]]),
        (0.499, [[0.999, 0.5], [0, 1.0]]),
    ],
)
def test_a_uniform_stretch_has_the_stress_of_theory(engine, plane_strain, nu, plane):
    stress = cauchy(in_three_dimensions(np.array(plane), 2, nu, plane_strain), 2, nu)
    solution = patch(plane - np.eye(2)).solve(engine, 2, nu, plane_strain, **SOFT)
    assert solution.stress().values == pytest.approx(np.tile([*np.diag(stress), stress[0, 1]], (8, 1)), abs=2e-5)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("plane_strain", [False, True])
def test_one_element_across_a_bent_strut_does_not_lock(engine, plane_strain):
    nu = 0.499
    body = Body.clamped(lambda s, t: (20 * s, t), 20, 1, [0, 1e-6])
    beam = 1e-6 * 20**3 * 4 * (1 - nu**2 * plane_strain)
    assert body.solve(engine, 1, nu, plane_strain, **SOFT).displacement[-1, 1] == pytest.approx(beam, rel=0.02)


@pytest.mark.parametrize("plane", ["stress", "strain"])
def test_at_small_loads_and_with_heat_the_two_materials_agree(plane):
    case = {"material.plane": plane, "material.thermal_expansion": 1e-5}
    case |= {"load": [{"where": "right", "force": [0, -20]}, {"temperature_change": 10}]}
    linear, soft = (solve(small(case | {"material.model": model})) for model in ("linear", "neo-hookean"))
    for name in ("max_displacement", "max_von_mises", "compliance"):
        assert soft.response(name) == pytest.approx(linear.response(name), rel=2e-3)


@pytest.mark.parametrize(("plane", "nu"), [("stress", 0.3), ("stress", 0.499), ("strain", 0.499)])
def test_a_solid_block_as_built_is_squeezed_as_theory_says(plane, nu):
    study = plate_case(
        plate(8, 6),
        material={"youngs_modulus": 20, "poissons_ratio": nu, "plane": plane, "model": "neo-hookean"},
        support=[{"where": "bottom", "uy": 0}, {"where": "left", "ux": 0}, {"name": "lid", "where": "top", "uy": -1.2}],
        load=[],
    )

    def stress(width):
        return cauchy(F := in_three_dimensions(np.diag([width, 0.8]), 20, nu, plane == "strain"), 20, nu), F

    sigma, F = stress(brentq(lambda width: stress(width)[0][0, 0], 1, 1.3))
    exact = study.part.exact_shape(study.catalogue, study.variables.uniform(), None)
    (built,) = exact.solve(exact.coarse, 2).cases
    assert built.response("lid.fy") == pytest.approx(sigma[1, 1] * 80 * F[0, 0] * F[2, 2], rel=1e-4)
