"""The geometry of each kind of DXF curve, as the DXF reference defines it.

Each becomes a `Polyline` of lines and arcs, or a `Spline`, in axes of its own. DXF gives most flat curves in an object
coordinate system (OCS), which follows from their extrusion direction.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from ezdxf.math import OCS, Z_AXIS, Vec3
from scipy.interpolate import BSpline, CubicSpline

from meshing.arrays import Floats

_FRAME_VERTEX = 16  # the flag of a control point in a spline-fit polyline
_QUADRATIC = 5  # the `smooth_type` of a spline-fit polyline that is not cubic
_HIGHEST_DEGREE = 25  # AutoCAD's
_FULL_CIRCLE = 1e-5  # radians, within which two angles are a whole turn apart
_WORLD = np.eye(4)


@dataclass(frozen=True, eq=False)
class Polyline:
    """Lines, and arcs parallel to the xy plane of its axes. A closed one ends with its first point."""

    points: Floats  # (pieces + 1, 3)
    turns: Floats  # of each piece, in radians anticlockwise
    axes: Floats  # (4, 4): a row x, y, z, 1 times this is in the block's coordinates
    oriented: bool = True  # whether the drawing gives it a plane
    caveat: str = ""  # how it may differ from what its author saw


@dataclass(frozen=True, eq=False)
class Spline:
    """A parametric curve that is smooth between its knots. The last three fields are as in `Polyline`."""

    at: Callable[[Floats], Floats]  # from parameters to points (n, 3)
    knots: Floats  # distinct, from its start to its end
    points: Floats  # some that span its plane
    axes: Floats
    oriented: bool = False
    caveat: str = ""


type Shape = Polyline | Spline


def _axes(x: Vec3, y: Vec3, z: Vec3, origin: Vec3) -> Floats:
    return np.array([[*x, 0], [*y, 0], [*z, 0], [*origin, 1]], dtype=float)


def _object_axes(entity: Any, elevation: float) -> Floats:
    """The axes of an entity's object coordinate system, with the origin at this height."""
    normal = Vec3(entity.dxf.extrusion)
    ocs = OCS(Z_AXIS if normal.is_null else normal)
    return _axes(ocs.ux, ocs.uy, ocs.uz, ocs.uz * elevation)


def _straight_lines(points: Floats) -> Polyline:
    """Lines through some points in space."""
    return Polyline(points, np.zeros(max(len(points) - 1, 0)), _WORLD, oriented=False)


def _circular_arc(centre: Vec3, radius: float, start: float, end: float, axes: Floats) -> Polyline:
    """The arc that runs anticlockwise from one angle to the other. It is in two halves, as a circle has no chord."""
    is_circle = abs(abs(end - start) - math.tau) < _FULL_CIRCLE
    sweep = math.tau if is_circle else (end - start) % math.tau
    angles = start + np.array([0, sweep / 2, sweep % math.tau])
    points = np.column_stack([centre.x + radius * np.cos(angles), centre.y + radius * np.sin(angles), np.zeros(3)])
    return Polyline(points, np.full(2, sweep / 2), axes)


def _bulged_polyline(rows: list[Any], closed: bool, axes: Floats, has_width: bool) -> Polyline:
    """The polyline through rows (x, y, bulge), where the bulge is the tangent of a quarter of the turn."""
    if closed:
        rows = rows + rows[:1]
    table = np.array(rows, dtype=float).reshape(-1, 3)
    points = table * [1, 1, 0]
    caveat = "a polyline with a width is read along its middle" if has_width else ""
    return Polyline(points, 4 * np.arctan(table[:-1, 2]), axes, caveat=caveat)


def _uniform_knots(count: int, degree: int, closed: bool) -> Floats:
    """The knots for `count` control points that come with none: one period if closed, and else clamped at the ends."""
    if closed:
        return np.arange(count + 1.0)
    return np.arange(-degree, count + 1.0).clip(0, count - degree)


def _nurbs(points: Floats, weights: Floats, knots: Floats, degree: int, closed: bool) -> Shape:
    """The rational B-spline on some control points. The weights and the knots may be empty."""
    count = len(points)
    if not len(weights):
        weights = np.ones(count)
    if len(weights) != count or not (weights > 0).all() or not 0 < degree <= _HIGHEST_DEGREE:
        raise ValueError(f"degree {degree}, and {np.count_nonzero(weights > 0)} positive weights for {count} points")
    homogeneous = np.column_stack([points * weights[:, None], weights])
    if not len(knots):
        degree = min(degree, count - 1)
        knots = _uniform_knots(count, degree, closed)
    if closed and len(knots) == count + 1:  # one period, with nothing repeated
        period = knots[-1] - knots[0]
        knots = np.concatenate([knots[-degree - 1 : -1] - period, knots, knots[1 : degree + 1] + period])
        homogeneous = np.vstack([homogeneous, homogeneous[:degree]])
    elif len(knots) == count + degree - 1:  # without the two outermost, which have no effect
        knots = np.pad(knots, 1, mode="edge")
    if len(knots) != len(homogeneous) + degree + 1:
        raise ValueError(f"{len(knots)} knots for {count} points of degree {degree}")
    curve = BSpline(knots, homogeneous, degree)
    distinct_knots = np.unique(knots[degree:-degree])

    def at(parameters: Floats) -> Floats:
        # SciPy gives zero at an end whose knot is repeated more often than it needs to be.
        weighted = curve(np.minimum(parameters, np.nextafter(distinct_knots[-1], -np.inf)))
        return np.asarray(weighted[:, :3] / weighted[:, 3:])

    if degree == 1:
        return _straight_lines(at(distinct_knots))
    return Spline(at, distinct_knots, points, _WORLD)


def _end_condition(tangent: Vec3) -> tuple[int, Floats]:
    """The order and the value of the derivative that is set at a spline's end. With no tangent, it is straight."""
    if tangent.is_null:
        return 2, np.zeros(3)
    return 1, np.array(tangent.normalize().xyz)


def _interpolating_spline(points: Floats, tangents: list[Vec3], closed: bool) -> Shape:
    """The curve that CAD draws through fit points: a cubic spline whose parameter is the length of the chords."""
    if closed:
        repeats_first = np.linalg.norm(points[-1] - points[0]) <= 1e-9 * np.ptp(points, axis=0).max()
        points = np.vstack([points[:-1] if repeats_first else points, points[:1]])
    chord_lengths = np.linalg.norm(np.diff(points, axis=0), axis=1)
    knots, distinct = np.unique(np.cumsum([0, *chord_lengths]), return_index=True)
    if len(knots) < 2:
        return _straight_lines(points)
    is_periodic = closed and all(tangent.is_null for tangent in tangents)
    ends = "periodic" if is_periodic else [_end_condition(tangent) for tangent in tangents]
    curve = CubicSpline(knots, points[distinct], bc_type=ends)
    samples = curve(np.linspace(0, knots[-1], 2 * len(knots) + 1))
    caveat = "a spline that has only fit points is read as AutoCAD draws it, and other programs differ"
    return Spline(curve, knots, samples, _WORLD, caveat=caveat)


def _read_line(entity: Any) -> Polyline:
    return _straight_lines(np.array([entity.dxf.start.xyz, entity.dxf.end.xyz]))


def _read_arc_or_circle(entity: Any) -> Polyline:
    dxf = entity.dxf
    start, end = (dxf.start_angle, dxf.end_angle) if entity.dxftype() == "ARC" else (0, 360)
    centre = Vec3(dxf.center)
    axes = _object_axes(entity, centre.z)
    return _circular_arc(centre, abs(dxf.radius), math.radians(start), math.radians(end), axes)


def _read_ellipse(entity: Any) -> Polyline:
    """Read an ELLIPSE, as an arc of the unit circle in stretched axes."""
    dxf = entity.dxf
    major = Vec3(dxf.major_axis)
    normal = Vec3(_object_axes(entity, 0)[2, :3])
    minor = normal.cross(major) * dxf.ratio
    return _circular_arc(Vec3(), 1.0, dxf.start_param, dxf.end_param, _axes(major, minor, normal, Vec3(dxf.center)))


def _read_lightweight_polyline(entity: Any) -> Polyline:
    axes = _object_axes(entity, entity.dxf.elevation)
    return _bulged_polyline(list(entity.get_points("xyb")), entity.closed, axes, entity.has_width)


def _read_polyline(entity: Any) -> Shape:
    """Read a POLYLINE, flat or in space.

    Of a spline-fit one, CAD shows the fitted vertices and not their frame. A frame alone is read as a spline.
    """
    vertices = [vertex.dxf for vertex in entity.vertices]
    if not vertices:
        return _straight_lines(np.empty((0, 3)))
    shown = [vertex for vertex in vertices if not vertex.flags & _FRAME_VERTEX]
    points = np.array([Vec3(vertex.location).xyz for vertex in (shown if shown else vertices)])
    is_flat = not entity.is_3d_polyline
    axes = _WORLD
    if is_flat:
        elevation = Vec3(entity.dxf.elevation).z
        if not elevation:  # the vertices may carry it
            elevation = points[0, 2]
        axes = _object_axes(entity, elevation)
        points = points * [1, 1, 0]
    if not shown:
        degree = 2 if entity.dxf.smooth_type == _QUADRATIC else 3
        return replace(_nurbs(points, np.empty(0), np.empty(0), degree, entity.is_closed), axes=axes)
    if not is_flat:
        return _straight_lines(np.vstack([points, points[:1]]) if entity.is_closed else points)
    rows = [(x, y, vertex.bulge) for (x, y, _), vertex in zip(points, shown, strict=True)]
    return _bulged_polyline(rows, entity.is_closed, axes, entity.has_width)


def _read_spline(entity: Any) -> Shape:
    """Read a SPLINE by its control points or, if it has none, by its fit points."""
    dxf = entity.dxf
    closed = bool(dxf.flags & (entity.CLOSED | entity.PERIODIC))
    control_points = np.array(list(entity.control_points)).reshape(-1, 3)
    fit_points = np.array(list(entity.fit_points)).reshape(-1, 3)
    if len(control_points) > 1:
        return _nurbs(control_points, np.array(entity.weights), np.array(entity.knots), dxf.degree, closed)
    if not len(fit_points):
        return _straight_lines(fit_points)
    tangents = [Vec3(dxf.get(name, (0, 0, 0))) for name in ("start_tangent", "end_tangent")]
    return _interpolating_spline(fit_points, tangents, closed)


READERS: dict[str, Callable[[Any], Shape]] = {
    "LINE": _read_line,
    "ARC": _read_arc_or_circle,
    "CIRCLE": _read_arc_or_circle,
    "ELLIPSE": _read_ellipse,
    "LWPOLYLINE": _read_lightweight_polyline,
    "POLYLINE": _read_polyline,
    "SPLINE": _read_spline,
}
