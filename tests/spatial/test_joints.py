"""Beams with calibrated joints against solid cells and closed forms."""

import numpy as np
import pytest

from fgl_fenics.fem.beams import joints
from fgl_fenics.fem.beams.form import JOINT_TERMS
from fgl_fenics.fem.beams.joints import BeamCell, joint_terms, moduli
from fgl_fenics.fem.solid import periodic
from harness.reference_cells import NU, TABLE, Block, cell_errors, cube
from meshing.spatial.cells import UnitCell
from meshing.spatial.union import Union

# The limits of slender-beam theory, along the cube's axes. The density is the struts' length in a cell times pi r^2.
# A modulus that is linear in it comes from stretching alone. The others come from bending:
#   BCC's E:     1 / (2 sqrt(3) pi) = 0.0919
#   Kelvin's E:  4 sqrt(2) / (3 pi) = 0.600
#   Kelvin's G:  2 sqrt(2) / (3 pi) (5 + k) / (8 + k) = 0.197, with k = GJ / EI = 1 / (1 + NU)
THIN = {  # the density over the radius squared, and E and G from the density
    "octet": (12 * 2**0.5 * np.pi, lambda rho: (rho / 9, rho / 12)),
    "bcc": (4 * 3**0.5 * np.pi, lambda rho: (0.0919 * rho**2, rho / 9)),
    "kelvin": (6 * 2**0.5 * np.pi, lambda rho: (0.600 * rho**2, 0.197 * rho**2)),
}


@pytest.mark.parametrize("name", TABLE)
def test_a_cell_meets_the_solid_and_the_closed_forms_with_one_element_or_two(name):
    errors = np.abs(cell_errors(name) - 1)
    assert errors[:, :2].max() < 0.06 and errors[:, 2].max() < 0.02
    radii, terms = np.array([2e-4, *(row[0] for row in TABLE[name])]), joint_terms(cube(name), NU)
    one, two = (moduli(BeamCell(cube(name), radii, NU, along).stiffness(terms)) for along in (1, 2))
    factor, closed = THIN[name]
    assert one[0, [0, 3]] == pytest.approx(closed(factor * radii[0] ** 2), rel=0.01, abs=0)
    assert two == pytest.approx(one, rel=0.02, abs=0)


def test_a_graded_block_of_beams_bends_as_its_solid_does():
    block = Block("octet", (2, 1, 1), 0.085, 0.055)
    work, volume = block.by_beams(joint_terms(cube("octet"), NU))
    assert work == pytest.approx(block.by_solid()[0], rel=0.08)
    assert volume == pytest.approx(Union(block.joints[block.struts]).volume()[0], rel=0.03)


def test_a_cell_without_mirrors_is_solved_whole_to_the_same_moduli():
    cell = cube("cubic")
    halved, whole = (periodic.SolidCell(each, 0.12, NU) for each in (cell, UnitCell(cell.ends + 0.2, cell.size)))
    assert moduli(whole.stiffness) == pytest.approx(moduli(halved.stiffness), rel=0.05)
    for strain in np.eye(6)[[0, 3]]:
        assert whole.peak(strain) == pytest.approx(halved.peak(strain), rel=0.15)


def test_terms_are_kept_by_shape_and_found_anew_if_their_file_is_damaged(tmp_path, monkeypatch):
    calls = []
    monkeypatch.setattr(joints, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(joints, "_terms", joints._terms.__wrapped__)
    monkeypatch.setattr(joints, "_calibrated", lambda *given: calls.append(given) or np.arange(JOINT_TERMS) / 3)
    first = joint_terms(UnitCell.named("bcc", (1, 2, 3)), NU)
    assert joint_terms(UnitCell.named("bcc", (0.007, 0.014, 0.021)), NU) == first and len(calls) == 1
    (path,) = (tmp_path / "joints").iterdir()
    path.write_bytes(b"x" + path.read_bytes()[1:])
    assert joint_terms(UnitCell.named("bcc", (1, 2, 3)), NU) == first and len(calls) == 2
    joint_terms(UnitCell.named("bcc", (1, 2, 3)), 0.4)
    joint_terms(cube("bcc"), NU)
    assert len(calls) == 4
