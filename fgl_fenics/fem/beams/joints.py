"""The joints' terms of the beams' form, fitted so that a periodic cell of beams behaves as the solid one does."""

import hashlib
import os
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

from fgl_fenics.fem.beams import form
from fgl_fenics.fem.beams.elements import Elements
from fgl_fenics.fem.beams.form import GAUSS_WEIGHTS
from fgl_fenics.fem.solid import periodic
from fgl_fenics.runtime.system import cache_folder
from meshing.arrays import Floats
from meshing.spatial.cells import UnitCell

_DENSITIES = np.array([0.06, 0.13, 0.26, 0.45, 0.8])  # of the struts, with their overlaps counted twice
_TRUST = np.array([1, 1, 1, 1, 0.4])
_WEIGHTS = np.array([1, 1, 1, 1, 1, 1, 0.3])  # of the `moduli`
_USUAL = np.array([2.0, 0, 3, 10, 2.5, 0.1, 4, 15])  # as of a rigid length of one or two radii
_PULL = 0.01 / np.array([3, 15, 2, 10, 5, 5, 0.8, 5])  # towards those, against the moduli's logarithms
_BOUNDS = np.array([[0, -30, 0, -30, -6, 0, 0, -30], [40, 200, 40, 200, 40, 40, 40, 200]])
_PLAIN = np.zeros(form.JOINT_TERMS - len(_USUAL))  # the stress's terms


def moduli(stiffness: Floats) -> Floats:
    """Young's along each axis, the shear moduli about each, and the bulk modulus, from (..., 6, 6)."""
    compliance = np.linalg.inv(stiffness)
    bulk = compliance[..., :3, :3].sum(axis=(-2, -1))[..., None]
    return np.asarray(1 / np.concatenate([np.diagonal(compliance, axis1=-2, axis2=-1), bulk], axis=-1))


class BeamCell:
    """An endless lattice of equal beams with a Young's modulus of 1, for each of some radii."""

    def __init__(self, cell: UnitCell, radii: Floats, nu: float, along: int = 1) -> None:
        ends, joints = cell.periodic()
        inner = joints.max() + 1 + np.arange(len(joints) * (along - 1)).reshape(len(joints), -1)
        chain, steps = np.hstack([joints[:, :1], inner, joints[:, 1:]]), np.arange(along)[:, None] + np.arange(2)
        places = (ends[:, :1, None] + steps[..., None] / along * np.diff(ends, axis=1)[:, None]).reshape(-1, 2, 3)
        self._own = (6 * chain[:, steps].reshape(-1, 2, 1) + np.arange(6)).reshape(-1, 12)
        moved = np.einsum("sij,enj->enis", periodic.STRAINS, places - places[:, :1])
        self._affine = np.pad(moved, [(0, 0), (0, 0), (0, 3), (0, 0)]).reshape(-1, 12, 6)
        self._nu, self._volume, self._count = nu, cell.size.prod(), len(radii)
        data = np.stack([steps / along, *np.ones((3, *steps.shape))], axis=-1)
        self._elements = Elements(None, np.tile(data, (len(radii) * len(ends), 1, 1)))
        self._elements.shape(np.vstack([np.pad(places, [(0, 0), (0, 0), (0, 1)], constant_values=r) for r in radii]))

    def _constants(self, terms: Floats) -> Floats:
        return np.array([1, self._nu, 0, 0, 0, *terms])

    def _solve(self, terms: Floats) -> tuple[Floats, Floats]:
        """The elements' matrices, and their ends' motions (radii, elements, 12, strains)."""
        own, size = self._own, self._own.max() + 1
        local = self._elements.condense(self._constants(terms), np.zeros((self._count * len(own), 5, 6)))
        assert local is not None
        local = local.reshape(self._count, -1, 12, 12)
        matrix, loads = np.zeros((self._count, size, size)), np.zeros((self._count, size, 6))
        for k in range(self._count):
            np.add.at(matrix[k], (own[..., None], own[:, None]), local[k])
            np.add.at(loads[k], own, -local[k] @ self._affine)
        loads[:, 3:], loads[:, :3] = np.linalg.solve(matrix[:, 3:, 3:], loads[:, 3:]), 0
        return local, loads[:, own] + self._affine

    def stiffness(self, terms: Floats) -> Floats:
        """(radii, 6, 6)."""
        local, motions = self._solve(terms)
        return np.asarray((motions.mT @ local @ motions).sum(axis=1) / self._volume)

    def peaks(self, terms: Floats, strains: Floats) -> Floats:
        """(radii, cases): the highest von Mises stress under strains (radii, cases, 6)."""
        motions, found = self._solve(terms)[1] @ strains.mT[:, None], []
        for ends in motions.reshape(-1, 12, strains.shape[1]).transpose(2, 0, 1):
            state = np.hstack([ends, self._elements.inner(np.zeros((len(ends), 18)), ends)]).reshape(-1, 5, 6)
            stress = self._elements.vector("stress weights", self._constants(terms), {"state": state}) / GAUSS_WEIGHTS
            found.append(np.sqrt(stress**2 @ [1, 3]).reshape(self._count, -1).max(axis=1))
        return np.column_stack(found)


def _calibrated(cell: UnitCell, nu: float) -> Floats:
    """The stiffness first, and then the peaks under a pull along each axis and a shear about each."""
    length = np.linalg.norm(np.diff(cell.periodic()[0], axis=1), axis=2).sum()
    radii = np.sqrt(_DENSITIES * cell.size.prod() / (np.pi * length))
    solids = [periodic.SolidCell(cell, radius, nu) for radius in radii]
    beams, wanted = BeamCell(cell, radii, nu), moduli(np.array([each.stiffness for each in solids]))

    def misfit(terms: Floats) -> Floats:
        errors = np.log(moduli(beams.stiffness(np.append(terms, _PLAIN))) / wanted)
        return np.append(errors * _WEIGHTS * _TRUST[:, None] / 3**0.5, _PULL * (terms - _USUAL))

    stiff = least_squares(misfit, _USUAL, bounds=_BOUNDS, x_scale=0.01 / _PULL, diff_step=1e-5, ftol=1e-6).x
    cases = solids[0].cases
    peaks = np.array([[each.peak(strain) for strain in np.linalg.inv(each.stiffness)[cases]] for each in solids])
    strains = np.linalg.inv(beams.stiffness(np.append(stiff, _PLAIN)))[:, cases]

    def stress_misfit(terms: Floats) -> Floats:
        errors = np.log(beams.peaks(np.append(stiff, terms), strains) / peaks)
        return np.append(errors * _TRUST[:, None], np.resize([0.02, 0.005], len(terms)) * terms)

    return np.append(stiff, least_squares(stress_misfit, _PLAIN + 0.1, diff_step=1e-4, ftol=1e-4).x)


def _rule() -> bytes:
    """The source of all that the terms depend on."""
    files = [Path(__file__), Path(form.__file__), *sorted(Path(periodic.__file__).parent.glob("*.py"))]
    return b"".join(each.read_bytes() for each in files)


def _sealed(terms: bytes) -> bytes:
    return terms + hashlib.sha256(terms).digest()


@cache
def _terms(shape: bytes, nu: float) -> tuple[float, ...]:
    path = cache_folder() / "joints" / hashlib.sha256(shape + repr(nu).encode() + _rule()).hexdigest()[:32]
    with suppress(OSError):
        kept = path.read_bytes()
        if kept == _sealed(terms := kept[: 8 * form.JOINT_TERMS]):
            return tuple(np.frombuffer(terms).tolist())
    points = np.frombuffer(shape).reshape(-1, 3)
    found = _calibrated(UnitCell(points[1:].reshape(-1, 2, 3) * points[0], points[0]), nu).round(2)
    with suppress(OSError):
        path.parent.mkdir(exist_ok=True)
        draft = path.with_suffix(f".{os.urandom(8).hex()}")
        draft.write_bytes(_sealed(found.tobytes()))
        draft.replace(path)
    return tuple(found.tolist())


def joint_terms(cell: UnitCell, nu: float) -> tuple[float, ...]:
    """They depend on the cell's shape and not on its size, and are kept on disk."""
    struts = sorted(map(sorted, (cell.ends / cell.size).round(6).tolist()))
    shape = np.vstack([cell.size / cell.size.max(), np.reshape(struts, (-1, 3))])
    return _terms((shape.round(6) + 0.0).tobytes(), round(float(nu), 4))
