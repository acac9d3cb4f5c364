"""The laws' several forms against each other, and the materials' interface."""

import numpy as np
import pytest
import ufl

from fgl_fenics.case import schema
from fgl_fenics.fem.constants import Constants, c_macros
from fgl_fenics.materials.factory import LAWS, make_material
from fgl_fenics.materials.linear_elastic import LinearElastic
from fgl_fenics.materials.material import Conditions
from fgl_fenics.materials.neo_hookean import NeoHookean

H = np.array([[0.03, -0.02], [0.05, -0.01]])
every_law = pytest.mark.parametrize("law", LAWS.values())


def evaluated(matrix):
    return np.array([[matrix[i, j](()) for j in range(2)] for i in range(2)], dtype=float)


@every_law
def test_a_table_gives_the_law_that_it_names(law):
    assert make_material(schema.Material(model=law.name, youngs_modulus=5, poissons_ratio=0.25)) == law(5, 0.25)


def test_a_table_without_a_model_is_linear():
    assert make_material(schema.Material(youngs_modulus=5, poissons_ratio=0.25)) == LinearElastic(5, 0.25)


@every_law
def test_constants_keep_their_names_through_the_vector_and_in_c(law):
    constants = Constants(law(5, 0.25), Conditions(plane_strain=1, thermal_strain=0.01), extra=(7.0,))
    vector, macros = constants.packed(), c_macros(law)
    assert Constants.unpacked(law, vector) == constants
    assert vector[[macros["AT_YOUNGS_MODULUS"], macros["AT_THERMAL_STRAIN"]]].tolist() == [5, 0.01]
    assert len(vector) == macros["N_CONSTANTS"] + 1


@pytest.mark.parametrize("plane_strain", [0, 1])
def test_the_forms_of_hookes_law_are_one_law(plane_strain):
    material, conditions = LinearElastic(5.0, 0.3), Conditions(plane_strain, nonlinear=1)
    strain = (H + H.T + H.T @ H) / 2
    state = material.at_deformation(ufl.as_matrix(H.tolist()), None, conditions)
    stress = evaluated(state.S)
    assert evaluated(state.C) == pytest.approx(np.eye(2) + 2 * strain)
    assert material.complementary_energy(state.S, None, conditions)(()) == pytest.approx((stress * strain).sum() / 2)
    assert stress[0, 1] == pytest.approx(2 * material.shear_modulus * strain[0, 1])

    in_space = np.pad(strain, (0, 1))
    in_space[2, 2] = (ufl.as_ufl(state.C_zz)(()) - 1) / 2
    expected = np.pad(stress, (0, 1))
    expected[2, 2] = ufl.as_ufl(state.S_zz)(())
    assert material.stress_in_space(in_space) == pytest.approx(expected)


def test_only_a_rubber_is_solved_short_of_incompressible():
    assert NeoHookean(3, 0.5).regularised().bulk_modulus == pytest.approx(5e5)
    assert LinearElastic.tangent_to(NeoHookean(3, 0.5)).regularised() == LinearElastic(3, 0.5)


def test_the_laws_in_a_deck():
    assert LinearElastic(3, 0.5).stiffened(2).abaqus_law() == ("*ELASTIC", (6, 0.4999))
    rubber = NeoHookean(5, 0.25)
    assert rubber.abaqus_law().keyword == "*HYPERELASTIC, ARRUDA-BOYCE"
    assert rubber.abaqus_law().parameters == pytest.approx((rubber.shear_modulus, 1e4, 2 / rubber.bulk_modulus))
