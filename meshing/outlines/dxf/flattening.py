"""Finding the plane of a drawing, and laying its curves in it as lines and arcs.

The plane is that of x and y if the curves lie in it, and otherwise the least-squares plane of their points. If they
lie in no one plane, they are projected along the normal that most of them state.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import groupby

import numpy as np
from ezdxf.math import OCS, Vec3

from meshing.arrays import Floats
from meshing.errors import GeometryError
from meshing.outlines.dxf.arcs import TOLERANCE, Arcs, as_points, xy
from meshing.outlines.dxf.biarcs import fit_arcs
from meshing.outlines.dxf.entities import Polyline, Shape, Spline
from meshing.outlines.dxf.messages import NAME_LAYERS, layers_named, number
from meshing.outlines.dxf.visible import PlacedCurve

FARTHEST = 1e10  # mm from the origin
MOST_FITTED = 20_000  # arcs for splines and ellipses
_FLATNESS = 1e-5  # of the drawing's size, by which its points may be off one plane
_UP = np.array([0.0, 0.0, 1.0])


def _spanning_points(curve: PlacedCurve, scale: float) -> Floats:
    """Points in mm that span a curve's plane, with one in the middle of each arc. Refuses any that is out of range."""
    shape = curve.shape
    points = shape.points
    if isinstance(shape, Polyline) and shape.turns.any():
        middles = xy(Arcs.along(as_points(points), shape.turns).at(0.5))
        points = np.vstack([points, np.column_stack([middles, points[1:, 2]])])
    points = scale * (points @ curve.matrix[:3, :3] + curve.matrix[3, :3])
    if not (abs(points) < FARTHEST).all():
        raise GeometryError(
            f"a curve on {layers_named([curve.layer])} has coordinates that are not finite, or over "
            f"{FARTHEST:g} mm. Check the units, erase it, or {NAME_LAYERS}"
        )
    return np.asarray(points)


def _stated_normals(curves: Sequence[PlacedCurve]) -> Floats:
    """The unit normals of the curves to which the drawing gives a plane."""
    normals = np.array([curve.matrix[2, :3] for curve in curves if curve.shape.oriented]).reshape(-1, 3)
    normals = normals[normals.any(axis=1)]
    return np.asarray(normals / np.linalg.norm(normals, axis=1, keepdims=True))


def _towards_viewer(normal: Floats, stated_normals: Floats) -> Floats:
    """Turn a normal to the side that most curves state, or else to above, to the front or to the right.

    A level plane is always seen from above.
    """
    is_level = abs(normal[2]) > 1 - 1e-12
    majority = 0 if is_level else np.sign((stated_normals @ normal).round(6)).sum()
    preferences = (majority, normal[2], -normal[1], normal[0])
    deciding = next(preference for preference in preferences if abs(preference) > 1e-6)
    return np.asarray(normal * np.sign(deciding))


def _plane_normal(curves: Sequence[PlacedCurve], points: Floats, notes: list[str]) -> Floats:
    """The normal of the drawing's plane, towards the viewer. Adds a note unless the drawing is level and flat."""
    if not len(points) or np.ptp(points[:, 2]) <= TOLERANCE:
        return _UP
    stated_normals = _stated_normals(curves)
    centred = points - points.mean(axis=0)
    normal = np.linalg.eigh(centred.T @ centred).eigenvectors[:, 0]  # the direction of least spread
    is_flat = np.ptp(points @ normal) <= max(TOLERANCE, _FLATNESS * np.ptp(points, axis=0).max())
    if not is_flat:
        votes = Counter(map(tuple, stated_normals.round(9).tolist()))
        normal = np.array(max(votes, key=votes.__getitem__)) if votes else _UP
    normal = _towards_viewer(normal, stated_normals)
    direction = f"({', '.join(map(number, normal))})"
    if is_flat:
        notes.append(f"The drawing is not in the xy plane. It is read in its own plane, as seen from {direction}.")
    else:
        notes.append(
            f"The curves are not in one plane: they lie up to {number(np.ptp(points @ normal))} mm apart. "
            f"They are read as seen from {direction}."
        )
    return normal


def _keeps_circles(to_plane: Floats) -> bool:
    """Whether a linear map takes the x and y axes to vectors that are square to each other and equally long."""
    x, y = complex(*to_plane[0]), complex(*to_plane[1])
    return min(abs(y - 1j * x), abs(y + 1j * x)) <= 1e-8 * abs(x)


def _fit_elliptic_arc(arc: Arcs, to_plane: Floats) -> Arcs:
    """Circular arcs that follow the image of a single arc."""
    return fit_arcs(lambda shares: as_points(xy(arc.at(shares)) @ to_plane[:2]), np.array([0.0, 1.0]))


def _stretched(arcs: Arcs, to_plane: Floats) -> Arcs:
    """The image of a chain under a map that makes ellipses of circles. Its lines stay lines."""
    x, y = as_points(to_plane[:2])
    starts, ends = (points.real * x + points.imag * y for points in (arcs.starts, arcs.ends))
    images = []
    for is_curved, run in groupby(range(len(arcs)), lambda k: bool(arcs.turns[k] and arcs.lengths[k])):
        indices = np.array(list(run))
        if is_curved:
            images += [_fit_elliptic_arc(arcs[single], to_plane) for single in indices[:, None]]
        else:
            images.append(Arcs(starts[indices], ends[indices], np.zeros(len(indices))))
    return Arcs.joined(images)


def _project(shape: Shape, to_plane: Floats) -> Arcs:
    """A shape as lines and arcs, under the linear map (3, 2) from its axes to the plane."""
    if isinstance(shape, Spline):
        return fit_arcs(lambda parameters: as_points(shape.at(parameters) @ to_plane), shape.knots)
    if shape.turns.any() and not _keeps_circles(to_plane):
        return _stretched(Arcs.along(as_points(shape.points), shape.turns), to_plane)
    is_mirrored = to_plane[0, 0] * to_plane[1, 1] < to_plane[0, 1] * to_plane[1, 0]
    return Arcs.along(as_points(shape.points @ to_plane), -shape.turns if is_mirrored else shape.turns)


def flatten(curves: Sequence[PlacedCurve], scale: float, notes: list[str]) -> list[Arcs]:
    """Each curve as a chain of arcs in mm, along the axes that DXF gives to the drawing's plane.

    `scale` is the length of the drawing's unit.
    """
    points = np.vstack([_spanning_points(curve, scale) for curve in curves])
    ocs = OCS(Vec3(_plane_normal(curves, points, notes)))
    view = scale * np.array([ocs.ux.xyz, ocs.uy.xyz]).T
    projected: dict[tuple[Shape, bytes], Arcs] = {}  # so that the copies of a block are fitted once
    chains = []
    fitted_count = 0
    for shape, matrix, layer in curves:
        mapping = matrix[:, :3] @ view
        to_plane = mapping[:3]
        origin = complex(*mapping[3])
        key = (shape, to_plane.tobytes())
        if key not in projected:
            projected[key] = _project(shape, to_plane)
        arcs = projected[key]
        if isinstance(shape, Spline) or len(arcs) > len(shape.turns):
            fitted_count += len(arcs)
        if fitted_count > MOST_FITTED:
            raise GeometryError(
                f"its splines and ellipses, as on {layers_named([layer])}, need over {MOST_FITTED:,} arcs. "
                f"Check the units, simplify them, or {NAME_LAYERS}"
            )
        chains.append(Arcs(arcs.starts + origin, arcs.ends + origin, arcs.turns))
    return chains
