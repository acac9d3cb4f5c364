"""The regions that a user keeps solid, and the pieces that they take of a part. Manifold does the booleans."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from meshing.arrays import Floats
from meshing.errors import GeometryError
from meshing.outlines.shell import Shell

_SEGMENTS = 48  # around a ball, whose polyhedron then lacks about 1 % of its volume
_NO_VOLUME = 1e-9  # of the part's volume
_FILM = 1e-6  # of the largest coordinate: the thickness that rounding leaves where a region only touches a face
_SORTING_DECIMALS = 3  # of the part's size: centroids are rounded, so that noise does not decide the solids' order


class Ball(NamedTuple):
    """A spherical region."""

    centre: Floats
    radius: float

    def manifold(self) -> Any:
        """The region as a `manifold3d.Manifold`."""
        import manifold3d

        return manifold3d.Manifold.sphere(self.radius, _SEGMENTS).translate(self.centre.tolist())


class Cuboid(NamedTuple):
    """A box along the axes, between its lowest and its highest corner."""

    low: Floats
    high: Floats

    def manifold(self) -> Any:
        """The region as a `manifold3d.Manifold`."""
        import manifold3d

        return manifold3d.Manifold.cube((self.high - self.low).tolist()).translate(self.low.tolist())

    def clipped(self, bounds: Floats) -> "Cuboid":
        """The box cropped to another, whose lowest and highest corners are `bounds`."""
        return Cuboid(np.clip(self.low, *bounds), np.clip(self.high, *bounds))


class Volume(NamedTuple):
    """A region of any shape."""

    shell: Shell

    def manifold(self) -> Any:
        """The region as a `manifold3d.Manifold`."""
        return self.shell.manifold()


type Region = Ball | Cuboid | Volume


class Solid(NamedTuple):
    """A connected piece of the part that stays solid."""

    region: int  # the first of the user's regions that overlaps it
    shell: Shell


def united(regions: Sequence[Region]) -> Any:
    """The union of some regions, as a `manifold3d.Manifold`."""
    import manifold3d

    return manifold3d.Manifold.batch_boolean([region.manifold() for region in regions], manifold3d.OpType.Add)


def solids_of(shell: Shell, regions: Sequence[Region]) -> list[Solid]:
    """The separate pieces that the regions take of a part, sorted by region and then by place.

    Regions that overlap give one piece, and one region may give several. Raises a GeometryError if one gives none.
    """
    if not regions:
        return []
    part = shell.manifold()
    no_volume = _NO_VOLUME * shell.volume
    intersections = [part ^ region.manifold() for region in regions]  # Manifold's ^ is the Boolean intersection
    _check_intersections(shell, intersections, no_volume)

    kept_solid = part ^ united(regions)
    surfaces = kept_solid.decompose()
    # A cavity comes apart from its piece, as a surface of negative volume, and must be cut out of it again.
    has_cavities = any(surface.volume() < -no_volume for surface in surfaces)
    solids = []
    for surface in surfaces:
        if surface.volume() > no_volume:
            piece = surface ^ kept_solid if has_cavities else surface
            sources = (index for index, taken in enumerate(intersections) if (taken ^ piece).volume() > no_volume)
            solids.append(Solid(next(sources, 0), Shell.of(piece)))

    def sorting_key(solid: Solid) -> tuple[float, ...]:
        place = np.round(solid.shell.centroid / shell.volume ** (1 / 3), _SORTING_DECIMALS)
        return (solid.region, *place.tolist())

    return sorted(solids, key=sorting_key)


def _check_intersections(shell: Shell, intersections: Sequence[Any], no_volume: float) -> None:
    """Refuse a region whose intersection with the part is empty, or a mere film."""
    film = _FILM * float(np.abs(shell.bounds).max())
    for index, intersection in enumerate(intersections):
        if intersection.volume() <= max(no_volume, film * intersection.surface_area()):
            low, high = (", ".join(f"{x:.5g}" for x in corner) for corner in shell.bounds)
            raise GeometryError(
                f"solid[{index}] holds none of the part, which lies from ({low}) to ({high}). "
                "Move it, or make it larger."
            )
