"""A united shape that is held, loaded and read through grips."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array, hstack, vstack

from fgl_fenics import thresholds
from fgl_fenics.fem.solid.body import Body
from fgl_fenics.fem.solid.grid import Grid
from fgl_fenics.fem.solid.peaks import peaks
from fgl_fenics.fem.sparse_factor import SparseFactor
from fgl_fenics.runtime.ranks import idle_team
from meshing.arrays import Floats, Mask
from meshing.spatial.union import Union

_GIVE = 1e-9  # of a support, against the material next to it: so redundant ones share their load
_SLIT = 0.3
_OFFSET = np.array([0.31, 0.43, 0.19])  # of the grid, in edges: no plane of a regular lattice then lies in one of its


class Grip(NamedTuple):
    """The material in a ball, or else all of one solid. Its motion is the rigid one that fits it best."""

    centre: Floats  # where that motion is given, and forces act
    radius: float
    solid: int = -1


class Loading(NamedTuple):
    """Arrays are (grips, 6): along the axes, and then about them."""

    held: Mask
    moved: Floats
    forces: Floats
    springs: Floats
    weight: Floats  # (3,), per volume
    thermal_strain: float


class Found(NamedTuple):
    motions: Floats
    reactions: Floats  # from what is held
    peaks: Floats  # (struts, 2): the highest von Mises stress in each half, as a mean over a small ball


def _lengths(shape: Union) -> Floats:
    return np.asarray(np.linalg.norm(shape.struts[:, 1, :3] - shape.struts[:, 0, :3], axis=1))


def _edge(shape: Union, fineness: float) -> float:
    """The usual radius, or less beside much thinner struts. Extreme proportions do not make it finer without end."""
    radii = shape.struts[..., 3]
    usual, length = min(np.median(radii), 1.6 * radii.min()), np.median(_lengths(shape))
    share = max(usual / length, radii.max() / 4 / length, 1 / 60)
    return float(length * 2 ** (np.round(3 * np.log2(share)) / 3) / fineness)  # in steps, so like designs share a grid


def unknowns(shape: Union, fineness: float) -> int:
    """A quick estimate, by Steiner's formula for the nodes that lie near each piece."""
    edge = _edge(shape, fineness)
    radii, lengths = shape.struts[..., 3].mean(axis=1) / edge, _lengths(shape) / edge
    struts = (4 * np.pi * radii**2 + 33 * radii + 18) * lengths / np.hypot(1, 4.5 * (radii + 1) / lengths)
    return int(3 * (struts.sum() + sum(4 * each.volume / edge**3 + 5 * each.area / edge**2 for each in shape.solids)))


def _supported(stiffness: csr_array, scale: Floats, rows: csr_array, give: Floats) -> Callable[..., Floats]:
    """Solves for the displacements and the supports' pulls, from loads and the supports' travels.

    `stiffness` has been multiplied by `scale` on both sides. The supports' `rows` border it, which keeps it sparse.
    """
    rows = rows @ diags_array(scale)
    own = 1 / np.sqrt((rows * rows).sum(axis=1) + give)
    rows, corner = csr_array(diags_array(own) @ rows), diags_array(-np.maximum(give * own**2, _GIVE), format="csr")
    matrix = vstack([hstack([stiffness, rows.T.tocsr()], format="csr"), hstack([rows, corner], format="csr")], "csr")
    matrix.sort_indices()
    factor, both = (
        SparseFactor(matrix, idle_team() if len(scale) >= thresholds.DISTRIBUTED_SOLID_UNKNOWNS else None),
        np.append(scale, own),
    )
    return lambda loads, travels: both * factor.solve(both * np.append(loads, travels))[0]


def solve(
    shape: Union, fineness: float, young: float, nu: float, grips: Sequence[Grip], loadings: Sequence[Loading]
) -> list[Found]:
    edge = _edge(shape, fineness)
    grid = Grid(shape, shape.struts[0, 0, :3] - _OFFSET * edge, np.full(3, edge), _SLIT)
    body = Body(grid, nu)
    pieces = (grid.ball(grip.centre, grip.radius) if grip.solid < 0 else grid.solid(grip.solid) for grip in grips)
    fits = vstack([body.rigid_fit(*piece, grip.centre) for grip, piece in zip(grips, pieces, strict=True)], "csr")
    stiffness, scale = body.scaled_stiffness()
    lumps, heat = body.lumps(), body.forces(body.material.stress_in_space(np.eye(3)))

    def alike(members: list[int]) -> dict[int, Found]:
        held, springs = loadings[members[0]].held.ravel(), loadings[members[0]].springs.ravel()
        tied, found = np.flatnonzero(held | (springs > 0)), {}
        solver = _supported(stiffness, scale, fits[tied], young / np.where(held, np.inf, springs)[tied])
        for k in members:
            _, moved, forces, _, weight, strain = loadings[k]
            loads = (fits.T @ forces.ravel() + np.outer(lumps, weight).ravel()) / young + strain * heat.ravel()
            u, pulls = np.split(solver(loads, np.where(held, moved.ravel(), 0)[tied]), [len(scale)])
            reactions = np.bincount(tied, -young * pulls, len(held)) * held
            highest = young * peaks(shape.struts, partial(body.gradients, u.reshape(-1, 3)), body.material)
            found[k] = Found((fits @ u).reshape(-1, 6), reactions.reshape(-1, 6), highest)
        return found

    supports = [(each.held.tobytes(), each.springs.tobytes()) for each in loadings]
    results: dict[int, Found] = {}
    for kind in dict.fromkeys(supports):
        results |= alike([k for k, each in enumerate(supports) if each == kind])
    return [results[k] for k in range(len(loadings))]
