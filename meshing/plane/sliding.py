"""Joints that slide along the rim, where it runs level or upright beside a straight stretch of the outline."""

from dataclasses import replace

import numpy as np
import shapely
from scipy.sparse import csr_array, diags_array

from meshing.arrays import Floats, Ints, Mask, dot
from meshing.outlines.outline import Outline
from meshing.plane.mesh import QuadMesh


def open_edges(edges: Floats, outline: Outline, skin: float, taken: Floats, clear: float) -> Mask:
    """(edges, 2): along which axis each of the rim's may stretch. None within `clear` of a `taken` place may."""
    samples = np.linspace(edges[:, 0], edges[:, 1], 9)
    depths = shapely.distance(outline.polygon(skin / 100).boundary, shapely.points(samples))
    along = np.abs(edges[:, 1] - edges[:, 0])
    free = (depths.max(axis=0) < 1.1 * skin) & (np.ptp(depths, axis=0) < 1e-3 * skin)
    free[shapely.STRtree(shapely.linestrings(edges)).query(shapely.points(taken), "dwithin", clear)[1]] = False
    return np.asarray(free[:, None] & (along[:, ::-1] < 1e-7 * along))


def following(mesh: QuadMesh, at_rest: Floats, edges: Ints, skin: float) -> QuadMesh:
    """In which the skin's nodes move with the edges of the rim that they lie beside. The last vertices are units."""
    points, count = mesh.place(at_rest), len(at_rest)
    fixed = np.flatnonzero(abs(mesh.placement[:, : count - 2]).sum(axis=1) == 0)
    tree = shapely.STRtree(shapely.linestrings(at_rest[edges]))
    node, edge = tree.query_nearest(shapely.points(points[fixed]), 1.15 * skin, all_matches=False)
    node, (start, end) = fixed[node], at_rest[edges[edge]].transpose(1, 0, 2)
    share = (dot(points[node] - start, end - start) / dot(end - start, end - start)).clip(0, 1)[:, None]
    weights = np.hstack([1 - share, share, points[node] - (1 - share) * start - share * end])
    columns = np.hstack([edges[edge], np.tile([count - 2, count - 1], (len(node), 1))])
    moved = csr_array((weights.ravel(), (np.repeat(node, 4), columns.ravel())), shape=mesh.placement.shape)
    kept = diags_array((~np.isin(np.arange(mesh.nodes), node)).astype(float)) @ mesh.placement
    return replace(mesh, placement=csr_array(kept + moved))
