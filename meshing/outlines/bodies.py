"""Sorts closed surfaces into bodies and their cavities, and picks one body."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from meshing.arrays import Floats, Mask
from meshing.errors import GeometryError
from meshing.lattice import pieces
from meshing.outlines.shell import Shell
from meshing.outlines.solid_files import point_text
from meshing.outlines.topology import gathered, groups, inside_out, sides_of, surfaces

_NO_VOLUME = 1e-9  # of the largest body's volume, or of a surface's area to the power 1.5
_SLIVER = 1e-6  # of the largest coordinate: a surface that is thinner on average is an artefact of rounding
_PROBE_OFFSET = 1e-5  # of a surface's size: how far off its faces the points lie that test where it is
_DOUBT = 0.1  # of a winding number from a whole one, as happens beside long, thin triangles
_SAMPLES = 1000  # points that test whether a surface passes through itself
_MUCH_BURIED = 0.01  # of those
_MOST_LISTED = 12  # bodies in a message


class Body(NamedTuple):
    """An outer surface and those of its cavities. Each is wound away from what it encloses."""

    outer: Shell
    cavities: list[Shell]

    def shell(self) -> Shell:
        """All of its surface, wound away from the material."""
        return gathered([self.outer, *map(inside_out, self.cavities)])


def enclosing_surfaces(shell: Shell) -> list[Shell]:
    """The closed surfaces in a shell that enclose a volume, from the largest."""
    found = sorted(surfaces(shell), key=lambda surface: -abs(surface.volume))
    found = [surface for surface in found if abs(surface.volume) > _NO_VOLUME * surface.area**1.5]
    if not found:
        return []
    largest, *others = found
    least_volume = _NO_VOLUME * abs(largest.volume)
    least_thickness = _SLIVER * np.abs(largest.points).max()
    return [
        largest,
        *(each for each in others if abs(each.volume) > max(least_volume, least_thickness * each.area / 2)),
    ]


def _probes(surface: Shell) -> Floats:
    """Points just in front of a surface's faces. For a cavity, that is within it."""
    a, b, c = surface.points[surface.faces.T]
    normals = np.cross(b - a, c - a)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True).clip(min=np.finfo(float).tiny)
    in_front = (a + b + c) / 3 + _PROBE_OFFSET * np.ptp(surface.points, axis=0).max() * normals
    return np.vstack([in_front, surface.points]) if surface.volume > 0 else np.asarray(in_front)


def _is_inside(surface: Shell, points: Floats) -> Mask:
    """Whether a surface winds around each point. Where the fast estimate is in doubt, the exact number decides."""
    import igl

    origin = surface.points[0]  # the estimate is worked out in single precision
    vertices = surface.points - origin
    faces = np.ascontiguousarray(surface.faces)
    windings = np.abs(igl.fast_winding_number(vertices, faces, points - origin))
    in_doubt = np.abs(windings - windings.round()) > _DOUBT
    if in_doubt.any():
        windings[in_doubt] = np.abs(igl.winding_number(vertices, faces, points[in_doubt] - origin))
    return np.asarray(windings > 0.5)


def _shares_inside(found: list[Shell]) -> list[dict[int, float]]:
    """For each surface, the share of it that lies in each earlier surface that has any, by that one's index."""
    boxes = np.array([surface.bounds for surface in found])
    shares: list[dict[int, float]] = [{} for _ in found]
    for index, surface in enumerate(found):
        meets = ((boxes[:, 0] < boxes[index, 1]) & (boxes[:, 1] > boxes[index, 0])).all(axis=1)
        later = [other for other in np.flatnonzero(meets).tolist() if other > index]
        if not later:
            continue
        probes = [_probes(found[other]) for other in later]
        is_inside = _is_inside(surface, np.vstack(probes))
        ends = np.cumsum([len(points) for points in probes])
        for other, inside in zip(later, np.split(is_inside, ends[:-1]), strict=True):
            if inside.any():
                shares[other][index] = float(inside.mean())
    return shares


def nested(found: list[Shell], trusts_winding: bool = True) -> list[Body]:
    """Sort surfaces, which are given from the largest, into bodies. These may overlap.

    A surface that is wound inward is a cavity of the smallest body that holds it, or else a body that is inside out.
    Unless the winding is trusted, a surface wholly within a body's material is a cavity however it is wound. But
    surfaces that cross show that the file is a heap of bodies, and then its winding is trusted.
    """
    shares = _shares_inside(found)
    has_crossing = any(share < 1 for of_surface in shares for share in of_surface.values())
    bodies: dict[int, Body] = {}
    for index, surface in enumerate(found):
        is_inward = surface.volume < 0
        outward = inside_out(surface) if is_inward else surface
        around = shares[index]
        hosts = [other for other in around if other in bodies and around[other] > 0.5]
        is_within_material = len(around) % 2 == 1
        is_cavity = is_inward if trusts_winding or has_crossing else is_within_material
        if is_cavity and hosts:
            host = max(hosts, key=lambda other: (around[other], other))
            bodies[host].cavities.append(outward)
        else:
            bodies[index] = Body(outward, [])
    return list(bodies.values())


def separate_bodies(solid: Shell) -> list[Shell]:
    """The bodies of a solid whose surfaces do not cross, from the largest. Those that share an edge are one."""
    found = enclosing_surfaces(solid)
    shells = [body.shell() for body in nested(found)] if found else []
    if len(shells) < 2:
        return shells
    whole = gathered(shells)
    _, point = np.unique(whole.points + 0.0, axis=0, return_inverse=True)
    edges = sides_of(point[whole.faces]).edge
    owners = np.repeat(np.arange(len(shells)), [3 * len(shell.faces) for shell in shells])
    one_owner = np.empty(edges.max() + 1, dtype=np.int64)
    one_owner[edges] = owners
    touching = pieces(np.column_stack([owners, one_owner[edges]]), len(shells))
    bodies = [gathered([shells[index] for index in group]) for group in groups(touching)]
    return sorted(bodies, key=lambda body: -body.volume)


def cavity_count(body: Shell) -> int:
    """The number of closed cavities in a body."""
    return sum(surface.volume < 0 for surface in surfaces(body))


def buried_point(body: Shell) -> Floats | None:
    """A point where the body's surface lies within its own material, if much of it does. Its volume is then wrong."""
    on_surface, normals = body.scattered_with_normals(_SAMPLES)
    in_front = on_surface + _PROBE_OFFSET * np.ptp(body.points, axis=0).max() * normals
    buried = on_surface[_is_inside(body, in_front)]
    return np.asarray(buried[0]) if len(buried) > _MUCH_BURIED * _SAMPLES else None


def point_in(body: Shell) -> Floats:
    """A point that picks this body: its centroid if that is in the material, and otherwise a deep one that is."""
    if body.distance(body.centroid[None])[0] < 0:
        return body.centroid
    on_surface, normals = body.scattered_with_normals(64)
    candidates = on_surface - normals * body.volume / body.area  # which is half of a plate's thickness
    return np.asarray(candidates[body.distance(candidates).argmin()])


def _described(body: Shell) -> str:
    size = " x ".join(f"{round(length, 2):.10g}" for length in np.ptp(body.bounds, axis=0).tolist())
    return f"{size} mm at {point_text(point_in(body))} mm"


def chosen_body(bodies: list[Shell], point: Sequence[float] | None, notes: list[str]) -> Shell:
    """The body at or nearest to a point. With no point there must be only one, or a GeometryError lists them."""
    if len(bodies) == 1:
        return bodies[0]
    if point is None:
        listed = [_described(body) for body in bodies[:_MOST_LISTED]]
        if len(bodies) > _MOST_LISTED:
            listed.append(f"and {len(bodies) - _MOST_LISTED:,} smaller")
        raise GeometryError(
            f"it has {len(bodies):,} bodies that do not touch: {'; '.join(listed)}. "
            'Pick one by its point, with { file = "...", part = [x, y, z] }.'
        )
    body = min(bodies, key=lambda body: body.distance(np.array([point], dtype=float))[0])
    notes.append(f"Of its {len(bodies):,} bodies, `part` picks that of {_described(body)}.")
    return body
