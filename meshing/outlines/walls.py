"""Finds the connected pieces of a surface that lie on a cylinder and face its axis."""

from typing import NamedTuple

import numpy as np

from meshing.arrays import Ints, Mask
from meshing.outlines.cylinders import FEWEST_POINTS, Cylinder, cylinder_of, fit_cylinder, is_hollow
from meshing.outlines.surface import Surface, directions, dots, norms
from meshing.outlines.topology import groups
from meshing.outlines.wall_seeds import WIDEST_FACET, Seed, patch_seeds, prism_seeds

# How far off its cylinder a point of a wall may lie, beyond noise.
_EXACT = (1e-5, 1e-3)  # of the radius: the least and the most. Between them it is the next, for files with few digits
_SCATTER = 4  # times the misfit of the seed
_ROUGH = 5e-3  # of the radius, where another face cuts the wall: CAD places such points less exactly
_FACING = 0.7  # the least cosine between a triangle's normal and the way to the axis
_UPRIGHT = 2e-3  # the most, beyond noise, that a prism's side leans along the axis
_FEWEST_STEPS = 10  # of a flood, from neighbour to neighbour
_TRIANGLES_PER_STEP = 200  # so many are tested in the time that one such step takes
_REFITS = 5  # the most times that a wall is grown, each from a better cylinder


class Wall(NamedTuple):
    """A piece of a bore, or of a concave fillet."""

    triangles: Ints
    cylinder: Cylinder


def _cad_walls(surface: Surface, cad_faces: Ints) -> list[Wall]:
    """The CAD faces that are hollow cylinders."""
    walls = []
    for triangles, is_flat in zip(groups(cad_faces), surface.are_flat(cad_faces), strict=True):
        cylinder = None if is_flat else cylinder_of(surface, triangles)
        if cylinder and is_hollow(surface, triangles, cylinder):
            walls.append(Wall(triangles, cylinder))
    return walls


def _lie_on(surface: Surface, triangles: Ints, cylinder: Cylinder, slack: float, apothem: float) -> Mask:
    """Whether each triangle belongs to a wall.

    Its corners lie on the cylinder, or else it is part of a prism's side that lies no nearer to the axis than
    `apothem`. The second holds where a Boolean operation on meshes has cut a side.
    """
    tolerance = surface.noise + slack * cylinder.radius
    outward = cylinder.outward(surface.points[surface.triangles[triangles]])
    misfits = norms(outward) - cylinder.radius
    normals = surface.normals[triangles]
    spokes = directions(outward)
    is_narrow = dots(spokes, spokes[:, [1, 2, 0]]).min(axis=1) >= np.cos(WIDEST_FACET)
    faces_axis = -dots(normals, spokes[:, 0]) >= _FACING
    leaning_by_noise = surface.noise / surface.heights[triangles].clip(surface.noise)
    is_upright = np.abs(normals @ cylinder.axis) <= _UPRIGHT + leaning_by_noise
    is_side = is_upright & (-dots(normals, outward[:, 0]) >= apothem - tolerance)
    has_corners_on = misfits.min(axis=1) >= -tolerance
    return np.asarray(is_narrow & faces_axis & (misfits.max(axis=1) <= tolerance) & (has_corners_on | is_side))


def _flood(surface: Surface, start: Ints, cylinder: Cylinder, apothem: float, is_seen: Mask) -> Ints:
    """The triangles near the cylinder that can be reached from some. `is_seen` is scratch space, and is left clear."""
    seen: list[Ints] = []
    reached = []
    front = start
    while len(front):
        if len(seen) > _FEWEST_STEPS + len(is_seen) / _TRIANGLES_PER_STEP:  # by now, testing all is quicker
            is_seen[np.concatenate(seen)] = False
            is_on = _lie_on(surface, np.arange(len(is_seen)), cylinder, _ROUGH, apothem)
            labels = surface.regions(is_on[surface.edges.triangles].all(axis=1))
            return np.flatnonzero(is_on & np.isin(labels, labels[start]))
        is_seen[front] = True
        seen.append(front)
        reached.append(front[_lie_on(surface, front, cylinder, _ROUGH, apothem)])
        beyond = surface.neighbours[reached[-1]].ravel()
        front = np.unique(beyond[~is_seen[beyond]])
    is_seen[np.concatenate(seen)] = False
    return np.sort(np.concatenate(reached))


def _grown(surface: Surface, seed: Seed, is_seen: Mask, is_taken: Mask) -> Wall | None:
    """The wall around a seed. None if the seed does not lie on its own cylinder.

    All that it reaches is marked as taken, even if it fails, or a doubly curved face would be flooded again and again.
    """
    triangles, cylinder, misfit = seed
    slack = float(np.clip(_SCATTER * misfit / cylinder.radius, *_EXACT))
    distances = -dots(surface.normals[triangles], cylinder.outward(surface.centroids[triangles]))
    apothem = max(float(np.median(distances)), cylinder.radius * np.cos(WIDEST_FACET / 2))
    for _ in range(_REFITS):
        grown = _flood(surface, triangles, cylinder, apothem, is_seen)
        is_taken[grown] = True
        exact = grown[_lie_on(surface, grown, cylinder, slack, apothem)]
        if not len(exact):
            return None
        has_grown = len(grown) > len(triangles)
        triangles = grown
        if not has_grown:
            break
        points = surface.points_of(exact)
        points = points[np.abs(cylinder.misfits(points)) <= surface.noise + slack * cylinder.radius]
        if len(points) < FEWEST_POINTS:
            return None
        cylinder = fit_cylinder(points, cylinder.axis)

    # The first ring of a fillet lies near the cylinder too, but beyond the ends of what lies on it exactly.
    ends = cylinder.along(surface.points_of(exact))
    along = cylinder.along(surface.centroids[triangles])
    return Wall(triangles[(along >= ends.min()) & (along <= ends.max())], cylinder)


def _mesh_walls(surface: Surface) -> list[Wall]:
    """The walls that grow from the seeds of both sorts."""
    is_taken = np.zeros(len(surface.triangles), dtype=bool)
    is_seen = is_taken.copy()
    walls = []
    for seeds in (prism_seeds(surface), patch_seeds(surface, is_taken)):  # each starts only when it is asked
        for seed in seeds:
            wall = None if is_taken[seed.triangles].all() else _grown(surface, seed, is_seen, is_taken)
            if wall and len(wall.triangles):
                walls.append(wall)
    return walls


def find_walls(surface: Surface) -> list[Wall]:
    """All pieces of hollow cylinders. On a mesh, short arcs may be missed, and pieces may overlap."""
    return _mesh_walls(surface) if surface.cad_faces is None else _cad_walls(surface, surface.cad_faces)
