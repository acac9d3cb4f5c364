"""The solid solver: `solve` finds the linear elastic response of a union of struts and solids, in each load case.

The elements are those of the finite cell method (`body.py`), on a grid of cubic boxes (`grid.py`). The body is held,
loaded and read only through distributed couplings, which Nastran calls RBE3.

A coupling ties a reference point to a region of material without stiffening it. The point's motion is the rigid one
that fits the region's displacements best, C u, and a force f on the point is spread as C^T f. A support or a spring
on a coupling borders the stiffness matrix with its row of C, which keeps the matrix sparse:

    [ K   C^T        ] [ u     ]   [ loads      ]
    [ C  -compliance ] [ force ] = [ prescribed ]

A support has no compliance, and a spring has the reciprocal of its stiffness. K is assembled with a Young's modulus
of 1. So `solve` divides forces and spring stiffnesses by the real modulus, and multiplies reactions and stresses by it.

`Union.struts` is an array (struts, 2 ends, 4), with x, y, z and the radius at each end.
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

# The least compliance of a support, relative to that of the material next to it. Perfectly rigid supports that hold
# the same motion twice would make the matrix singular. With this compliance, they divide the load between them.
_LEAST_COMPLIANCE = 1e-9
# In box edges: two struts count as joined only where they meet at least this deep under the surface. Tuned: a deeper
# slit softens the joints, which makes up for the stiffness that elements add by bridging a crotch.
_SLIT_DEPTH = 0.3
# In box edges, from the grid's origin to the first strut's end. The fractions are uneven, so that the planes of a
# regular lattice do not coincide with the faces of the boxes.
_GRID_OFFSET = np.array([0.31, 0.43, 0.19])

# The radius that sets the size of the boxes is the median one, within these tuned limits.
_MOST_OVER_THINNEST = 1.6  # it is at most this multiple of the least radius, so that thin struts are resolved
_THICKEST_DIVISOR = 4  # but it is at least the greatest radius over this,
_LEAST_RADIUS_PER_LENGTH = 1 / 60  # and at least this share of the median strut's length
_SIZES_PER_DOUBLING = 3  # its ratio to that length is then rounded to a power of 2^(1/3)

# The estimate of the number of nodes, with all lengths in box edges. A box has four nodes to itself: one corner and
# three midsides. A node exists if material reaches the boxes around it, a block of 2 x 2 x 2 for a corner and of
# 1 x 2 x 2 for a midside. Steiner's formula for those four blocks, averaged over all directions, gives a strut of
# radius r about 4 pi r^2 + 33 r + 18 nodes per length, and a solid about 4 per volume and 5 per area.
_NODES_PER_BOX = 4
_NODES_PER_RADIUS = 33  # the sum of the mean perimeters of the blocks' shadows, 10.5 pi
_NODES_PER_LENGTH = 18  # the sum of the mean areas of those shadows
_NODES_PER_AREA = 5  # half the sum of the blocks' mean widths, rounded
_JOINT_OVERLAP = 4.5  # tuned: struts shorter than about this times r + 1 have many nodes in common at their joints


class DistributedCoupling(NamedTuple):
    """A reference point that is coupled to the material in a ball, or else to all of one solid."""

    centre: Floats  # the point, where the motion is given and forces act
    radius: float  # of the ball about the centre; not used for a solid
    solid: int = -1  # an index into `Union.solids`, or -1 for the ball


class Loading(NamedTuple):
    """One load case. Arrays are (couplings, 6): along the axes, and then about them."""

    held: Mask  # which motions a support prescribes
    moved: Floats  # the prescribed displacements and rotations; read only where `held`
    forces: Floats  # the forces and moments on the reference points
    springs: Floats  # the stiffnesses of springs to the ground; zero for none, and ignored where `held`
    weight: Floats  # (3,): the body force per volume
    thermal_strain: float  # the expansion coefficient times the change of temperature


class SolidSolution(NamedTuple):
    """The solid's answer to one `Loading`."""

    motions: Floats  # (couplings, 6): the displacement and the rotation of each reference point
    reactions: Floats  # (couplings, 6): the forces and moments that the supports exert; zero where nothing is held
    peaks: Floats  # (struts, 2): the highest von Mises stress from each end of a strut to its middle; see `peaks.py`


def _lengths(shape: Union) -> Floats:
    return np.asarray(np.linalg.norm(shape.struts[:, 1, :3] - shape.struts[:, 0, :3], axis=1))


def _edge(shape: Union, fineness: float) -> float:
    """The edge length of the grid's boxes: a typical radius of the struts, divided by the `fineness`.

    That radius has a floor, so that a very thin strut cannot make the grid arbitrarily fine. It is also rounded to
    one of a few sizes, so that similar designs get the same grid.
    """
    radii = shape.struts[..., 3]
    usual_radius = min(np.median(radii), _MOST_OVER_THINNEST * radii.min())
    length = np.median(_lengths(shape))
    radius_per_length = max(usual_radius / length, radii.max() / _THICKEST_DIVISOR / length, _LEAST_RADIUS_PER_LENGTH)
    doublings = np.round(_SIZES_PER_DOUBLING * np.log2(radius_per_length)) / _SIZES_PER_DOUBLING
    return float(length * 2**doublings / fineness)


def unknowns(shape: Union, fineness: float) -> int:
    """A quick estimate of the number of unknowns, by Steiner's formula for the nodes near each strut and solid."""
    edge = _edge(shape, fineness)
    radii = shape.struts[..., 3].mean(axis=1) / edge
    lengths = _lengths(shape) / edge
    nodes_per_length = _NODES_PER_BOX * np.pi * radii**2 + _NODES_PER_RADIUS * radii + _NODES_PER_LENGTH
    strut_nodes = nodes_per_length * lengths / np.hypot(1, _JOINT_OVERLAP * (radii + 1) / lengths)
    solid_nodes = sum(
        _NODES_PER_BOX * solid.volume / edge**3 + _NODES_PER_AREA * solid.area / edge**2 for solid in shape.solids
    )
    return int(3 * (strut_nodes.sum() + solid_nodes))


def _bordered_solver(
    stiffness: csr_array, scale: Floats, rows: csr_array, compliance: Floats
) -> Callable[[Floats, Floats], Floats]:
    """Factor the bordered matrix. `stiffness` has been multiplied by `scale` on both sides.

    `rows` are the rows of C that have a support or a spring, and `compliance` has a value for each.

    Returns a function from the loads and the prescribed motions to the displacements, followed by the rows' forces.
    """
    rows = rows @ diags_array(scale)
    row_scale = 1 / np.sqrt((rows * rows).sum(axis=1) + compliance)
    rows = csr_array(diags_array(row_scale) @ rows)
    corner = diags_array(-np.maximum(compliance * row_scale**2, _LEAST_COMPLIANCE), format="csr")
    matrix = vstack([hstack([stiffness, rows.T.tocsr()], format="csr"), hstack([rows, corner], format="csr")], "csr")
    matrix.sort_indices()
    # A large matrix is factored by all MPI ranks, if the others are waiting for work, and otherwise by this one alone.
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
    """Solve a shape under each loading. Loadings with the same supports and springs share one factorisation.

    `fineness` is the number of boxes across a typical strut's radius, `young` is Young's modulus, and `nu` is
    Poisson's ratio. Nothing here checks that the supports prevent rigid motion.
    """
    edge = _edge(shape, fineness)
    origin = shape.struts[0, 0, :3] - _GRID_OFFSET * edge
    body = Body(Grid(shape, origin, edges=np.full(3, edge), slit=_SLIT_DEPTH), nu)
    C = vstack([_coupling_rows(body, coupling) for coupling in couplings], "csr")
    stiffness, scale = body.scaled_stiffness()
    volumes = body.nodal_volumes()
    thermal_forces = body.forces(body.material.stress_in_space(np.eye(3)))

    def solve_group(group: list[Loading]) -> list[SolidSolution]:
        held, springs = group[0].held.ravel(), group[0].springs.ravel()
        tied = np.flatnonzero(held | (springs > 0))
        compliance = young / np.where(held, np.inf, springs)[tied]  # a support is an infinitely stiff spring
        solver = _bordered_solver(stiffness, scale, C[tied], compliance)
        solutions = []
        for loading in group:
            forces = C.T @ loading.forces.ravel() + np.outer(volumes, loading.weight).ravel()
            loads = forces / young + loading.thermal_strain * thermal_forces.ravel()
            prescribed = np.where(held, loading.moved.ravel(), 0)[tied]
            u, row_forces = np.split(solver(loads, prescribed), [len(scale)])
            # Scatter the forces of the tied rows to their places among all rows, and drop those of the springs.
            reactions = np.bincount(tied, weights=-young * row_forces, minlength=len(held)) * held
            highest = young * peaks(shape.struts, partial(body.gradients, u.reshape(-1, 3)), body.material)
            solutions.append(SolidSolution((C @ u).reshape(-1, 6), reactions.reshape(-1, 6), highest))
        return solutions

    groups: dict[tuple[bytes, bytes], list[int]] = {}
    for index, loading in enumerate(loadings):
        groups.setdefault((loading.held.tobytes(), loading.springs.tobytes()), []).append(index)
    by_index: dict[int, SolidSolution] = {}
    for indices in groups.values():
        by_index.update(zip(indices, solve_group([loadings[index] for index in indices]), strict=True))
    return [by_index[index] for index in range(len(loadings))]
