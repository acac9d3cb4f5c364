"""Access to Gmsh: a scratch model, structured meshes of four-sided blocks, and free meshes of polygons."""

import signal
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from meshing.arrays import Floats, Ints
from meshing.errors import GeometryError, GmshError

# Gmsh's numbers for these types of element.
TRIANGLE = 2
_QUADRANGLE = 3

_DEFAULT_OPTIONS = {"General_Terminal": 0, "General_NumThreads": 1, "Geometry_AutoCoherence": 0}
# Points are rounded to this many steps in an element's size. Where Gmsh has two equally good choices, the last bits of
# the coordinates decide. On this grid it gets the same numbers, and makes the same mesh, in any unit of length.
_GRID = 2**24


@contextmanager
def _keeping_signals() -> Iterator[None]:
    """Keep the process's signal handlers. Gmsh starts a PETSc of its own, which resets them.

    With the default handlers, these signals would end the process at once.
    """
    handlers = {number: signal.getsignal(number) for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGPIPE)}
    blocked = signal.pthread_sigmask(signal.SIG_BLOCK, handlers)
    try:
        yield
    finally:
        for number, handler in handlers.items():
            with suppress(ValueError, TypeError):  # off the main thread, or a handler that is not Python's
                signal.signal(number, handler)
        signal.pthread_sigmask(signal.SIG_SETMASK, blocked)


@contextmanager
def gmsh_model(**options: float) -> Iterator[Any]:
    """Yield the Gmsh module with an empty model, and remove that afterwards.

    Options are named with underscores for dots, as `Mesh_Algorithm`, and get their old values back afterwards.
    Raises a GmshError if Gmsh is missing.
    """
    try:
        import gmsh
    except (ImportError, OSError) as error:
        raise GmshError(
            f"Gmsh cannot be loaded ({error}). It needs OpenGL and X libraries even without a display. "
            "On Debian or Ubuntu: apt install libglu1-mesa libgl1 libgomp1 libxcursor1 libxft2 libxinerama1"
        ) from None
    if not gmsh.isInitialized():  # once, as each start makes PATH longer
        with _keeping_signals():
            gmsh.initialize(readConfigFiles=False, interruptible=False)
    wanted = {name.replace("_", "."): value for name, value in (_DEFAULT_OPTIONS | options).items()}
    before = {name: gmsh.option.getNumber(name) for name in wanted}
    for name, value in wanted.items():
        gmsh.option.setNumber(name, value)
    gmsh.model.add("lattice")
    try:
        yield gmsh
    finally:
        gmsh.model.remove()
        for name, value in before.items():
            gmsh.option.setNumber(name, value)


def node_coordinates(gmsh: Any, tags: Any) -> Floats:
    """The coordinates (n, 3) of the mesh's nodes that have these tags."""
    all_tags, xyz, _ = gmsh.model.mesh.getNodes()
    order = np.argsort(all_tags)
    return np.asarray(xyz.reshape(-1, 3)[order[np.searchsorted(all_tags[order], tags)]])


def read_quads(gmsh: Any) -> tuple[Floats, Ints]:
    """The plane nodes that the model's quadrilaterals use, and those quadrilaterals, surface by surface."""
    _, corner_tags = gmsh.model.mesh.getElementsByType(_QUADRANGLE)
    used, quads = np.unique(corner_tags, return_inverse=True)
    return np.ascontiguousarray(node_coordinates(gmsh, used)[:, :2]), quads.reshape(-1, 4).astype(np.int64)


def _generate(gmsh: Any) -> None:
    """Mesh the model's surfaces."""
    try:
        gmsh.model.mesh.generate(2)
    except Exception as error:  # Gmsh raises no narrower kind
        raise GeometryError(
            f"Gmsh cannot mesh the part ({error}). Look for slivers in the outline, or change cell_size a little."
        ) from None


class _Sketch:
    """Points in a Gmsh model, and the lines between them that surfaces share. Point k has the tag k + 1."""

    def __init__(self, geo: Any, points: Floats) -> None:
        self._geo = geo
        self._lines: dict[tuple[int, int], int] = {}
        for index, (x, y) in enumerate(points.tolist()):
            geo.addPoint(x, y, 0, tag=index + 1)

    def line(self, a: int, b: int, elements: int) -> int:
        """The signed tag of the line from a to b. If it is new, it gets this many equal elements."""
        if (a, b) not in self._lines:
            tag = self._geo.addLine(a + 1, b + 1)
            self._geo.mesh.setTransfiniteCurve(tag, elements + 1)
            self._lines[a, b] = tag
            self._lines[b, a] = -tag
        return self._lines[a, b]

    def loop(self, ring: list[int]) -> int:
        """The tag of a closed loop through these points, with one element on each side."""
        return int(self._geo.addCurveLoop([self.line(a, b, 1) for a, b in pairwise([*ring, ring[0]])]))


def mesh_blocks(points: Floats, blocks: Ints, divisions: Ints, splits: Ints) -> tuple[Floats, Ints]:
    """The nodes and quadrilaterals of a structured mesh, block by block.

    `blocks` (n, 4) are their corners, and `divisions` (n, 2) the elements along their first and second sides. Each row
    of `splits` is a side that has a point in its middle: one end, that point, and the other end.
    """
    middle_of = {pair: middle for a, middle, b in splits.tolist() for pair in ((a, b), (b, a))}
    with gmsh_model(Mesh_Smoothing=0, Mesh_RecombineAll=1) as gmsh:
        geo = gmsh.model.geo
        sketch = _Sketch(geo, points)

        def side(a: int, b: int, elements: int) -> list[int]:
            if (a, b) in middle_of:
                middle = middle_of[a, b]
                return side(a, middle, elements // 2) + side(middle, b, elements // 2)
            return [sketch.line(a, b, elements)]

        for corners, counts in zip(blocks.tolist(), divisions.tolist(), strict=True):
            lines = []
            for k, (a, b) in enumerate(pairwise([*corners, corners[0]])):
                lines += side(a, b, counts[k % 2])
            surface = geo.addPlaneSurface([geo.addCurveLoop(lines)])
            geo.mesh.setTransfiniteSurface(surface, cornerTags=[corner + 1 for corner in corners])
        geo.synchronize()
        _generate(gmsh)
        return read_quads(gmsh)


def _refine_around_points(gmsh: Any, sizes: Floats) -> None:
    """Let the elements' size grow from these sizes at the points, up to 1 at a distance of 1.

    Sizes are rounded to powers of two, so that a few of Gmsh's fields serve all the points.
    """
    field = gmsh.model.mesh.field
    halvings = np.log2(1 / sizes.clip(max=1)).round()
    ramps = []
    for count in np.unique(halvings[halvings > 0]).tolist():
        distance = field.add("Distance")
        field.setNumbers(distance, "PointsList", (np.flatnonzero(halvings == count) + 1).tolist())
        ramp = field.add("Threshold")
        settings = {"InField": distance, "DistMin": 0, "DistMax": 1, "SizeMin": 1 / 2**count, "SizeMax": 1}
        for name, value in settings.items():
            field.setNumber(ramp, name, value)
        ramps.append(ramp)
    least = field.add("Min")
    field.setNumbers(least, "FieldsList", ramps)
    field.setAsBackgroundMesh(least)


class PolygonMesh(NamedTuple):
    """A free mesh of some areas."""

    nodes: Floats  # starting with the points that were given
    triangles: list[Ints]  # for each area, the nodes (n, 3) of its triangles
    quads: list[Ints]  # for each area, the nodes (n, 4) of its quadrilaterals


def fill(
    points: Floats,
    areas: Sequence[Sequence[Ints]],
    size: float,
    inner: Sequence[Ints] = (),
    fine: Floats | None = None,
    **options: float,
) -> PolygonMesh:
    """Mesh polygons with holes, with elements of up to this size. Each side of a polygon stays one element's side.

    An area is its outer ring and then its holes, each as indices into `points`. `inner[k]` lists the points inside
    area k that must become nodes, and later areas may be left out. `fine` gives each point the size of the elements
    around it, from which they grow, or inf for no refinement. Raises a GeometryError if Gmsh fails.
    """
    origin = points.min(axis=0)
    with gmsh_model(Mesh_MeshSizeMax=1, **options) as gmsh:
        geo = gmsh.model.geo
        sketch = _Sketch(geo, np.round((points - origin) / size * _GRID) / _GRID)
        surfaces = [geo.addPlaneSurface([sketch.loop(ring.tolist()) for ring in area]) for area in areas]
        geo.synchronize()
        for surface, embedded in zip(surfaces, inner, strict=False):
            gmsh.model.mesh.embed(0, (embedded + 1).tolist(), 2, surface)
        if fine is not None:
            _refine_around_points(gmsh, fine / size)
        _generate(gmsh)

        tags, xyz, _ = gmsh.model.mesh.getNodes()
        node_of_tag = np.zeros(int(tags.max()) + 1, dtype=np.int64)
        node_of_tag[tags] = np.arange(len(tags))
        no_tags = np.empty(0, dtype=np.int64)
        triangles, quads = [], []
        for surface in surfaces:
            types, _, corner_tags = gmsh.model.mesh.getElements(2, surface)
            by_type = dict(zip(types, corner_tags, strict=True))
            triangles.append(node_of_tag[by_type.get(TRIANGLE, no_tags)].reshape(-1, 3))
            quads.append(node_of_tag[by_type.get(_QUADRANGLE, no_tags)].reshape(-1, 4))
    new_nodes = origin + size * xyz.reshape(-1, 3)[len(points) :, :2]
    return PolygonMesh(np.vstack([points, new_nodes]), triangles, quads)
