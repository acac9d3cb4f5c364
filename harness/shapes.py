"""Shapes with simple distances, and clouds of points on them."""

from dataclasses import dataclass

import numpy as np

FREE = np.nan


@dataclass
class Block:
    size: tuple

    @property
    def bounds(self):
        return np.array([np.zeros(3), self.size])

    def distance(self, points, reach):
        half = np.array(self.size) / 2
        return (np.abs(points - half) - half).max(axis=1)


@dataclass
class Rod:
    """Along x, with its axis at y = z = `centre`."""

    length: float
    radius: float
    centre: float

    @property
    def bounds(self):
        return np.array([np.zeros(3), [self.length, *[self.centre + self.radius] * 2]])

    def distance(self, points, reach):
        radial = np.linalg.norm(points[:, 1:] - self.centre, axis=1) - self.radius
        return np.maximum(radial, np.abs(points[:, 0] - self.length / 2) - self.length / 2)

    def section(self, x, spacing):
        """Points that are spread evenly over it."""
        count = int(np.pi * (self.radius / spacing) ** 2)
        radii = self.radius * np.sqrt((np.arange(count) + 0.5) / count)
        angles = np.arange(count) * np.pi * (3 - 5**0.5)
        return np.column_stack(
            [np.full(count, x), self.centre + radii * np.cos(angles), self.centre + radii * np.sin(angles)]
        )


def cloud(low, high, spacing):
    """The centres of equal cells, no larger than the spacing, in a box that may be flat or a line."""
    counts = np.ceil(np.subtract(high, low) / spacing).astype(int).clip(1)
    lines = [a + (b - a) * (np.arange(n) + 0.5) / n for a, b, n in zip(low, high, counts, strict=True)]
    return np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, 3)


@dataclass
class Gyroid:
    """A cube of so many cells along each side. The sheet is where the gyroid's function is within `level` of zero."""

    cells: int
    level: float = 0.31  # which fills a fifth of the cube
    cell: float = 10.0

    @property
    def bounds(self):
        return Block((self.cells * self.cell,) * 3).bounds

    def distance(self, points, reach):
        angles = 2 * np.pi / self.cell * points
        function = (np.sin(angles) * np.roll(np.cos(angles), -1, axis=1)).sum(axis=1)
        steepest = 3**0.5 * 2 * np.pi / self.cell
        return np.maximum((np.abs(function) - self.level) / steepest, Block(self.bounds[1]).distance(points, reach))


@dataclass
class Extrusion:
    """A polygon with many corners in the x-y plane, from z = 0 to `depth`."""

    corners: np.ndarray
    depth: float

    @property
    def bounds(self):
        return np.array([[*self.corners.min(axis=0), 0], [*self.corners.max(axis=0), self.depth]])

    def distance(self, points, reach):
        import shapely

        polygon = shapely.Polygon(self.corners)
        flat, back = np.unique(points[:, 0] + 1j * points[:, 1], return_inverse=True)
        gaps = shapely.distance(shapely.points(flat.real, flat.imag), polygon.exterior)
        in_plane = np.where(shapely.contains_xy(polygon, flat.real, flat.imag), -gaps, gaps)[back]
        return np.maximum(in_plane, np.abs(points[:, 2] - self.depth / 2) - self.depth / 2)


def quarter_ellipse(a, b, count=200):
    """From the x axis to the y axis."""
    angles = np.linspace(0, np.pi / 2, count)
    return np.column_stack([a * np.cos(angles), b * np.sin(angles)])
