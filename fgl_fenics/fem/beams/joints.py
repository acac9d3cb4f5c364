"""The joint terms of the beams' form, fitted so that a periodic cell of beams behaves as the solid one does.

The cell is solved as a solid at five densities, under six uniform strains. Two least-squares fits follow, both on the
logarithms of the beams' values over the solid's. The first finds the eight terms of stiffness from the cell's moduli.
The second finds the four terms of stress from its peak stresses. A weak pull towards usual values settles the terms
that a cell says little about.

The terms depend only on the cell's shape and on Poisson's ratio, and are kept on disk.
"""

import hashlib
import os
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

from fgl_fenics import materials
from fgl_fenics.fem.beams import form
from fgl_fenics.fem.beams.elements import COMPONENTS, END_UNKNOWNS, INNER_UNKNOWNS, NODES, Elements
from fgl_fenics.fem.constants import Constants
from fgl_fenics.fem.solid import periodic
from fgl_fenics.materials.linear_elastic import LinearElastic
from fgl_fenics.materials.material import Conditions
from fgl_fenics.materials.stress import BEAM, Stress
from fgl_fenics.runtime.system import cache_folder
from meshing.arrays import Floats
from meshing.spatial.cells import UnitCell

_DENSITIES = np.array([0.06, 0.13, 0.26, 0.45, 0.8])  # the struts' summed volumes over the cell's, overlaps and all
_DENSITY_WEIGHTS = np.array([1, 1, 1, 1, 0.4])  # of each in the fits
_MODULUS_WEIGHTS = np.array([1, 1, 1, 1, 1, 1, 0.3])  # of each of the `moduli`

# The terms of stiffness: two each for stretch, shear, twist and bending, as `form._JointEffect` orders them. The usual
# values, the typical sizes that divide the pull, and the bounds (lower, upper) are tuned.
_USUAL = np.array([2.0, 0, 3, 10, 2.5, 0.1, 4, 15])  # as of a rigid length of one or two radii
_PULL_STRENGTH = 0.01  # a term that is one typical size from its usual value counts as this error in a logarithm
_PULL = _PULL_STRENGTH / np.array([3, 15, 2, 10, 5, 5, 0.8, 5])
_BOUNDS = np.array([[0, -30, 0, -30, -6, 0, 0, -30], [40, 200, 40, 200, 40, 40, 40, 200]])

# The terms of stress.
_PLAIN_STRESS = np.zeros(form.JOINT_TERMS - len(_USUAL))  # the terms with which a joint has no effect on stress
_STRESS_PULL = np.array([0.02, 0.005, 0.02, 0.005])  # the weights that pull the terms towards zero
_STRESS_START = _PLAIN_STRESS + 0.1


def moduli(stiffness: Floats) -> Floats:
    """Young's modulus along each axis, the shear modulus about each, and the bulk modulus, from (..., 6, 6)."""
    compliance = np.linalg.inv(stiffness)
    bulk = compliance[..., :3, :3].sum(axis=(-2, -1))[..., None]
    return np.asarray(1 / np.concatenate([np.diagonal(compliance, axis1=-2, axis2=-1), bulk], axis=-1))


class BeamCell:
    """An endless lattice of equal beams with a Young's modulus of 1, for each of some radii.

    Its motion under a uniform strain is the affine one, plus a periodic one that restores equilibrium.
    """

    def __init__(self, cell: UnitCell, radii: Floats, nu: float, along: int = 1) -> None:
        """Each strut has `along` elements."""
        self._constants = Constants(LinearElastic(1, nu), Conditions())
        self._volume = cell.size.prod()
        self._radii = len(radii)

        ends, joints = cell.periodic()
        between = joints.max() + 1 + np.arange(len(joints) * (along - 1)).reshape(len(joints), -1)
        nodes = np.hstack([joints[:, :1], between, joints[:, 1:]])  # along each strut
        steps = np.arange(along)[:, None] + np.arange(2)  # each element's two ends, as indices into a strut's nodes
        self._dofs = (COMPONENTS * nodes[:, steps].reshape(-1, 2, 1) + np.arange(COMPONENTS)).reshape(-1, END_UNKNOWNS)

        places = (ends[:, :1, None] + steps[..., None] / along * np.diff(ends, axis=1)[:, None]).reshape(-1, 2, 3)
        displacements = np.einsum("sij,enj->enis", periodic.STRAINS, places - places[:, :1])
        with_rotations = np.pad(displacements, [(0, 0), (0, 0), (0, 3), (0, 0)])
        self._affine = with_rotations.reshape(-1, END_UNKNOWNS, len(periodic.STRAINS))

        # As `form.Symbols.data`: the place along the strut, and then ones, for the material itself and full joints.
        data = np.stack([steps / along, *np.ones((3, *steps.shape))], axis=-1)
        self._elements = Elements(None, np.tile(data, (len(radii) * len(ends), 1, 1)))
        shapes = [np.pad(places, [(0, 0), (0, 0), (0, 1)], constant_values=radius) for radius in radii]
        self._elements.set_shape(np.vstack(shapes))

    def _solve(self, terms: Floats) -> tuple[Floats, Floats]:
        """The elements' matrices, and their ends' motions (radii, elements, 12, strains)."""
        dofs = self._dofs
        size = dofs.max() + 1
        at_rest = np.zeros((self._radii * len(dofs), NODES, COMPONENTS))
        tangents = self._elements.condense(form.pack_constants(self._constants, terms), at_rest)
        assert tangents is not None
        tangents = tangents.reshape(self._radii, -1, END_UNKNOWNS, END_UNKNOWNS)
        matrix = np.zeros((self._radii, size, size))
        loads = np.zeros((self._radii, size, len(periodic.STRAINS)))
        for k in range(self._radii):
            np.add.at(matrix[k], (dofs[..., None], dofs[:, None]), tangents[k])
            np.add.at(loads[k], dofs, -tangents[k] @ self._affine)
        free = slice(3, None)  # the first joint is held against translation
        fluctuation = np.zeros_like(loads)
        fluctuation[:, free] = np.linalg.solve(matrix[:, free, free], loads[:, free])
        return tangents, fluctuation[:, dofs] + self._affine

    def stiffness(self, terms: Floats) -> Floats:
        """The homogenised stiffness (radii, 6, 6), with these joint terms."""
        tangents, motions = self._solve(terms)
        return np.asarray((motions.mT @ tangents @ motions).sum(axis=1) / self._volume)

    def peaks(self, terms: Floats, strains: Floats) -> Floats:
        """The highest von Mises stress (radii, cases) under strains (radii, cases, 6)."""
        constants = form.pack_constants(self._constants, terms)
        motions = self._solve(terms)[1] @ strains.mT[:, None]
        peaks = []
        for ends in motions.reshape(-1, END_UNKNOWNS, strains.shape[1]).transpose(2, 0, 1):
            inner = self._elements.recover_inner(np.zeros((len(ends), INNER_UNKNOWNS)), ends)
            state = np.hstack([ends, inner]).reshape(-1, NODES, COMPONENTS)
            at_points = self._elements.vectors(form.WEIGHTED_STRESS, constants, {"state": state}) / form.GAUSS_WEIGHTS
            von_mises = Stress(BEAM, at_points.reshape(-1, 2)).von_mises()
            peaks.append(von_mises.reshape(self._radii, -1).max(axis=1))
        return np.column_stack(peaks)


def _fit_stiffness(beams: BeamCell, solids: list[periodic.SolidCell]) -> Floats:
    """The terms of stiffness that give the beams the solids' moduli."""
    wanted = moduli(np.array([solid.stiffness for solid in solids]))

    def misfit(terms: Floats) -> Floats:
        errors = np.log(moduli(beams.stiffness(np.append(terms, _PLAIN_STRESS))) / wanted)
        return np.append(errors * _MODULUS_WEIGHTS * _DENSITY_WEIGHTS[:, None] / 3**0.5, _PULL * (terms - _USUAL))

    fit = least_squares(misfit, _USUAL, bounds=_BOUNDS, x_scale=_PULL_STRENGTH / _PULL, diff_step=1e-5, ftol=1e-6)
    return np.asarray(fit.x)


def _fit_stress(beams: BeamCell, solids: list[periodic.SolidCell], stiffness_terms: Floats) -> Floats:
    """The terms of stress that give the beams the solids' peaks, under each pull and each shear."""
    cases = solids[0].cases
    wanted = np.array([[solid.peak(strain) for strain in np.linalg.inv(solid.stiffness)[cases]] for solid in solids])
    strains = np.linalg.inv(beams.stiffness(np.append(stiffness_terms, _PLAIN_STRESS)))[:, cases]

    def misfit(terms: Floats) -> Floats:
        errors = np.log(beams.peaks(np.append(stiffness_terms, terms), strains) / wanted)
        return np.append(errors * _DENSITY_WEIGHTS[:, None], _STRESS_PULL * terms)

    return np.asarray(least_squares(misfit, _STRESS_START, diff_step=1e-4, ftol=1e-4).x)


def _calibrated(cell: UnitCell, nu: float) -> Floats:
    """All the joint terms of a cell, fitted anew."""
    length = np.linalg.norm(np.diff(cell.periodic()[0], axis=1), axis=2).sum()
    radii = np.sqrt(_DENSITIES * cell.size.prod() / (np.pi * length))
    solids = [periodic.SolidCell(cell, radius, nu) for radius in radii]
    beams = BeamCell(cell, radii, nu)
    stiffness_terms = _fit_stiffness(beams, solids)
    return np.append(stiffness_terms, _fit_stress(beams, solids, stiffness_terms))


def _source_code() -> bytes:
    """The source of all that the terms depend on, so that a change in it leaves the stored ones unused."""
    files = [Path(__file__), Path(form.__file__)]
    for module in (periodic, materials):
        files += sorted(Path(str(module.__file__)).parent.glob("*.py"))
    return b"".join(file.read_bytes() for file in files)


def _with_checksum(content: bytes) -> bytes:
    return content + hashlib.sha256(content).digest()


def _read(path: Path) -> Floats | None:
    """The stored terms, or None if their file is missing or damaged."""
    with suppress(OSError):
        stored = path.read_bytes()
        content = stored[: np.float64().nbytes * form.JOINT_TERMS]
        if stored == _with_checksum(content):
            return np.frombuffer(content)
    return None


def _write(path: Path, terms: Floats) -> None:
    """Store terms if that is possible. The file appears whole, as other processes may be reading it."""
    with suppress(OSError):
        path.parent.mkdir(exist_ok=True)
        draft = path.with_suffix(f".{os.urandom(8).hex()}")
        draft.write_bytes(_with_checksum(terms.tobytes()))
        draft.replace(path)


@cache
def _terms(shape: bytes, nu: float) -> tuple[float, ...]:
    """The terms from the disk, or else from a fit. `shape` has the cell's proportions, and then its struts' ends."""
    key = hashlib.sha256(shape + repr(nu).encode() + _source_code()).hexdigest()[:32]
    path = cache_folder() / "joints" / key
    terms = _read(path)
    if terms is None:
        points = np.frombuffer(shape).reshape(-1, 3)
        size, ends = points[0], points[1:].reshape(-1, 2, 3)
        terms = _calibrated(UnitCell(ends * size, size), nu).round(2)
        _write(path, terms)
    return tuple(terms.tolist())


def joint_terms(cell: UnitCell, nu: float) -> tuple[float, ...]:
    """The joint terms for a lattice of this cell. They depend on its shape, and not on its size."""
    struts = sorted(map(sorted, (cell.ends / cell.size).round(6).tolist()))
    shape = np.vstack([cell.size / cell.size.max(), np.reshape(struts, (-1, 3))])
    canonical = shape.round(6) + 0.0  # the sum turns -0.0 into 0.0
    return _terms(canonical.tobytes(), round(float(nu), 4))
