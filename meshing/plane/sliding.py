"""Joints that a warp slides along the rim of a walled part.

Sliding keeps the outline's shape only where the rim runs level or upright, beside a straight stretch of the outline.
The nodes of the thin skin between the two must slide too, or its elements would shear and fold.
"""

from dataclasses import replace

import numpy as np
import shapely
from scipy.sparse import csr_array, diags_array

from meshing.arrays import Floats, Ints, Mask, dot
from meshing.outlines.outline import Outline
from meshing.plane.mesh import QuadMesh

_SAMPLES = 9  # points of each edge, at which its depth below the outline is measured
_ALIGNED = 1e-7  # radians, within which an edge is level or upright
# These are in depths of the skin.
_MOST_DEPTH = 1.1  # a deeper edge has more than the skin beside it
_PARALLEL = 1e-3  # by which the depth may vary along an edge
_NODE_REACH = 1.15  # within which nodes follow an edge. It exceeds _MOST_DEPTH, to take in those on the outline


def stretchable_edges(edges: Floats, outline: Outline, skin: float, taken: Floats, clear: float) -> Mask:
    """Whether each of the rim's edges (edges, 2, 2) may stretch along x and along y; (edges, 2).

    An edge may not if it is within the distance `clear` of one of the points `taken`, such as those of a support.
    """
    samples = np.linspace(edges[:, 0], edges[:, 1], _SAMPLES)
    depths = shapely.distance(outline.polygon(sag=skin / 100).boundary, shapely.points(samples))
    may_stretch = (depths.max(axis=0) < _MOST_DEPTH * skin) & (np.ptp(depths, axis=0) < _PARALLEL * skin)
    _, near_taken = shapely.STRtree(shapely.linestrings(edges)).query(shapely.points(taken), "dwithin", clear)
    may_stretch[near_taken] = False
    extent = np.abs(edges[:, 1] - edges[:, 0])
    along_axis = extent[:, ::-1] < _ALIGNED * extent
    return np.asarray(may_stretch[:, None] & along_axis)


def with_sliding_skin(mesh: QuadMesh, at_rest: Floats, edges: Ints, skin: float) -> QuadMesh:
    """The same mesh, in which the skin's nodes move with the `edges` of the rim that they lie beside.

    Such a node becomes a point of its edge plus a fixed offset. `at_rest` are the vertices. The last two of them are
    (1, 0) and (0, 1) in every design, so a node's weights on those two are the x and y of its offset.
    """
    points = mesh.place(at_rest)
    unit_x, unit_y = len(at_rest) - 2, len(at_rest) - 1
    fixed_nodes = np.flatnonzero(abs(mesh.placement[:, :unit_x]).sum(axis=1) == 0)
    tree = shapely.STRtree(shapely.linestrings(at_rest[edges]))
    beside, edge = tree.query_nearest(shapely.points(points[fixed_nodes]), _NODE_REACH * skin, all_matches=False)
    node = fixed_nodes[beside]

    start, end = at_rest[edges[edge]].transpose(1, 0, 2)
    share = (dot(points[node] - start, end - start) / dot(end - start, end - start)).clip(0, 1)[:, None]
    offset = points[node] - (1 - share) * start - share * end
    weights = np.hstack([1 - share, share, offset])
    columns = np.hstack([edges[edge], np.tile([unit_x, unit_y], (len(node), 1))])
    sliding_rows = csr_array((weights.ravel(), (np.repeat(node, 4), columns.ravel())), shape=mesh.placement.shape)

    unchanged = ~np.isin(np.arange(mesh.nodes), node)
    other_rows = diags_array(unchanged.astype(float)) @ mesh.placement
    return replace(mesh, placement=csr_array(other_rows + sliding_rows))
