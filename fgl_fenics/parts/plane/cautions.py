"""A point in a `where` that picks something far from it, which is probably not what its user has in mind."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fgl_fenics.case.places import Place, Places, Where
from fgl_fenics.case.schema import PLACED, Spec
from fgl_fenics.design.sites import Sites, place
from meshing.arrays import Floats


def placed_items(spec: Spec) -> Iterator[tuple[str, Any, Place]]:
    """Each place of each support, load, spring, mass, probe and target, after its key and that item."""
    for section in PLACED:
        for index, item in enumerate(getattr(spec, section)):
            key = f"{section}[{index}]"
            if isinstance(item.where, Places):
                for number, member in enumerate(item.where.root):
                    yield f"{key}.where[{number}]", item, member
            elif item.where is not None:
                yield key, item, item.where


def distance_to_sites(sites: Sites, where: Where, point: Floats) -> float:
    """From the point in a `where` to the nearest site that it picks."""
    return float(np.linalg.norm(sites.points[sites.pick(where)] - point, axis=1).min())


def moved_point(spec: Spec, sites: Sites, key: str, where: tuple[float, ...], tolerated: float) -> Iterator[str]:
    """A caution, if a point lies more than the `tolerated` distance from what it picks."""
    point = np.array(where)
    distance = distance_to_sites(sites, where, point)
    if distance > tolerated:
        yield f"{key}: {place(point)} is moved by {distance:.3g} {spec.unit.length}, to {sites.describe(where)}."
