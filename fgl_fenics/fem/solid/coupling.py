"""A united shape as a solid that is held, loaded and read through distributed couplings.

A coupling ties a reference point to a region of material without stiffening it. The point's motion is the rigid one
that fits the region's displacements best, C u, and a force f on the point is spread as C^T f. A support or a spring
on a coupling borders the stiffness matrix with its row of C, which keeps the matrix sparse:

    [ K   C^T        ] [ u     ]   [ loads      ]
    [ C  -compliance ] [ force ] = [ prescribed ]
"""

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

_LEAST_COMPLIANCE = 1e-9  # of a support, against the material next to it: so redundant ones share their load
_SLIT = 0.3  # in edges; see `Grid`
_OFFSET = np.array([0.31, 0.43, 0.19])  # of the grid, in edges: no plane of a regular lattice then lies in one of its


class DistributedCoupling(NamedTuple):
    """A reference point that is coupled to the material in a ball, or else to all of one solid."""

    centre: Floats  # the point, where the motion is given and forces act
    radius: float
    solid: int = -1  # its number, or -1 for the ball


class Loading(NamedTuple):
    """One load case. Arrays are (couplings, 6): along the axes, and then about them."""

    held: Mask
    moved: Floats
    forces: Floats
    springs: Floats
    weight: Floats  # (3,), per volume
    thermal_strain: float


class SolidSolution(NamedTuple):
    """The solid's answer to one `Loading`."""

    motions: Floats  # (couplings, 6)
    reactions: Floats  # (couplings, 6): from what is held
    peaks: Floats  # (struts, 2): the highest von Mises stress in each half, as a mean over a small ball


def _lengths(shape: Union) -> Floats:
    return np.asarray(np.linalg.norm(shape.struts[:, 1, :3] - shape.struts[:, 0, :3], axis=1))


def _edge(shape: Union, fineness: float) -> float:
    """The edge of the grid's boxes: the usual radius over the `fineness`, or less beside much thinner struts.

    Extreme proportions do not make it finer without end. It changes in steps, so that similar designs share a grid.
    """
    radii = shape.struts[..., 3]
    usual_radius = min(np.median(radii), 1.6 * radii.min())
    length = np.median(_lengths(shape))
    share = max(usual_radius / length, radii.max() / 4 / length, 1 / 60)
    return float(length * 2 ** (np.round(3 * np.log2(share)) / 3) / fineness)


def unknowns(shape: Union, fineness: float) -> int:
    """A quick estimate of the number of unknowns, by Steiner's formula for the nodes near each strut and solid."""
    edge = _edge(shape, fineness)
    radii = shape.struts[..., 3].mean(axis=1) / edge
    lengths = _lengths(shape) / edge
    strut_nodes = (4 * np.pi * radii**2 + 33 * radii + 18) * lengths / np.hypot(1, 4.5 * (radii + 1) / lengths)
    solid_nodes = sum(4 * solid.volume / edge**3 + 5 * solid.area / edge**2 for solid in shape.solids)
    return int(3 * (strut_nodes.sum() + solid_nodes))


def _bordered_solver(
    stiffness: csr_array, scale: Floats, rows: csr_array, compliance: Floats
) -> Callable[[Floats, Floats], Floats]:
    """Factor the bordered matrix. `stiffness` has been multiplied by `scale` on both sides.

    Returns a function from the loads and the prescribed motions to the displacements, followed by the rows' forces.
    """
    rows = rows @ diags_array(scale)
    row_scale = 1 / np.sqrt((rows * rows).sum(axis=1) + compliance)
    rows = csr_array(diags_array(row_scale) @ rows)
    corner = diags_array(-np.maximum(compliance * row_scale**2, _LEAST_COMPLIANCE), format="csr")
    matrix = vstack([hstack([stiffness, rows.T.tocsr()], format="csr"), hstack([rows, corner], format="csr")], "csr")
    matrix.sort_indices()
    factor = SparseFactor(matrix, idle_team() if len(scale) >= thresholds.DISTRIBUTED_SOLID_UNKNOWNS else None)
    scales = np.append(scale, row_scale)
    return lambda loads, prescribed: scales * factor.solve(scales * np.append(loads, prescribed)).values


def _coupling_rows(body: Body, coupling: DistributedCoupling) -> csr_array:
    """A coupling's six rows of C."""
    grid = body.grid
    elements, fill = grid.ball(coupling.centre, coupling.radius) if coupling.solid < 0 else grid.solid(coupling.solid)
    return body.rigid_fit(elements, fill, coupling.centre)


def solve(
    shape: Union,
    fineness: float,
    young: float,
    nu: float,
    couplings: Sequence[DistributedCoupling],
    loadings: Sequence[Loading],
) -> list[SolidSolution]:
    """Solve a shape under each loading. Those with the same supports and springs share a factor."""
    edge = _edge(shape, fineness)
    body = Body(Grid(shape, shape.struts[0, 0, :3] - _OFFSET * edge, np.full(3, edge), _SLIT), nu)
    C = vstack([_coupling_rows(body, coupling) for coupling in couplings], "csr")
    stiffness, scale = body.scaled_stiffness()
    volumes = body.nodal_volumes()
    thermal_forces = body.forces(body.material.stress_in_space(np.eye(3)))

    def solve_group(group: list[Loading]) -> list[SolidSolution]:
        held, springs = group[0].held.ravel(), group[0].springs.ravel()
        tied = np.flatnonzero(held | (springs > 0))
        solver = _bordered_solver(stiffness, scale, C[tied], young / np.where(held, np.inf, springs)[tied])
        solutions = []
        for loading in group:
            forces = C.T @ loading.forces.ravel() + np.outer(volumes, loading.weight).ravel()
            loads = forces / young + loading.thermal_strain * thermal_forces.ravel()
            prescribed = np.where(held, loading.moved.ravel(), 0)[tied]
            u, row_forces = np.split(solver(loads, prescribed), [len(scale)])
            reactions = np.bincount(tied, -young * row_forces, len(held)) * held
            highest = young * peaks(shape.struts, partial(body.gradients, u.reshape(-1, 3)), body.material)
            solutions.append(SolidSolution((C @ u).reshape(-1, 6), reactions.reshape(-1, 6), highest))
        return solutions

    groups: dict[tuple[bytes, bytes], list[int]] = {}
    for index, loading in enumerate(loadings):
        groups.setdefault((loading.held.tobytes(), loading.springs.tobytes()), []).append(index)
    by_index: dict[int, SolidSolution] = {}
    for members in groups.values():
        by_index.update(zip(members, solve_group([loadings[index] for index in members]), strict=True))
    return [by_index[index] for index in range(len(loadings))]
