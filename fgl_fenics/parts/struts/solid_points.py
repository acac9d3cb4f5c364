"""Points of a frame's solids, each tied to the hub of its solid."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import ConvexHull

from fgl_fenics.analysis.rigid_points import RigidPoints
from meshing.arrays import Floats
from meshing.spatial.frame import Frame


def _tied(frame: Frame, points: Sequence[Floats]) -> RigidPoints:
    """`points` has an array for each solid. The hubs follow the joints, among the frame's points and a mesh's nodes."""
    hubs = len(frame.graph.joints) + np.repeat(np.arange(len(points)), list(map(len, points))).astype(np.int64)
    return RigidPoints(hubs, np.vstack([np.empty((0, 3)), *points]) - frame.points[hubs])


def solid_corners(frame: Frame) -> RigidPoints | None:
    """The corners of each solid's convex hull, or None with no solids. A rigid body moves furthest at one of these."""
    hulls = [solid.points[ConvexHull(solid.points).vertices] for solid in frame.graph.solids]
    return _tied(frame, hulls) if hulls else None
