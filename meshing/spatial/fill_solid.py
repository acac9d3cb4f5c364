"""From a block or a solid, and a cell, to a graph of struts. The work is done in cells, whatever the unit."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from math import prod

import numpy as np
from scipy.spatial import KDTree

from meshing.arrays import Floats, Ints
from meshing.errors import GeometryError
from meshing.lattice import pieces
from meshing.outlines.shell import Shell
from meshing.spatial.anchors import Anchors
from meshing.spatial.cells import UnitCell, welded
from meshing.spatial.depth import Depth, along, lengths
from meshing.spatial.graph import Graph
from meshing.spatial.net import GAP, LONGEST, fitting, tetrahedra, trimmed, wanting
from meshing.spatial.regions import Cuboid, Region, solids_of, united
from meshing.spatial.web import Web, added, offers

_TETRAHEDRAL_STRUTS = 11.1  # in a cell's volume
_SIZEABLE = 0.1  # of the struts: a piece that may not be dropped
_NOTABLE = 0.02  # of the surface: a share without struts that gets a note
_REMEDY = "Make cell_size or the largest thickness smaller."


def _check_count(struts: float, limit: int, estimate: bool = False) -> None:
    """An estimate is given the benefit of the doubt."""
    if struts > limit * (1.25 if estimate else 1):
        count = f"about {float(f'{struts:.2g}'):,.0f}" if estimate else f"{struts:,}"
        raise GeometryError(f"it would have {count} struts, and the limit is {limit:,}. Use fewer, larger cells.")


class _Filling:
    """A part, its solids and its cell, with the part's middle as the origin and a cell's mean side as the unit."""

    def __init__(self, shell: Shell, cell: UnitCell, inset: float, regions: Sequence[Region], follows: bool) -> None:
        self.origin, self.unit, self.inset = shell.bounds.mean(axis=0), float(np.cbrt(cell.size).prod()), inset
        self.cell = UnitCell(cell.ends / self.unit, cell.size / self.unit)
        self.own = 1.0 if follows else float(np.median(lengths(np.diff(self.cell.ends, axis=1))))
        self.pitch = 1.0 if follows else float(np.clip(self.own, 0.5, 0.75))
        self.depth = Depth(self._scaled(shell), inset / self.unit)
        around = shell.bounds + np.array([[-2], [2]]) * self.unit  # a huge box would cost the booleans their precision
        regions = [Cuboid(*np.clip(each, *around)) if isinstance(each, Cuboid) else each for each in regions]
        self.solids, self.anchors = solids_of(shell, regions), None
        if regions:
            solids = [self._scaled(solid) for _, solid in self.solids]
            self.anchors = Anchors(self._scaled(Shell.of(united(regions))), solids, self.depth, self.own, self.pitch)

    def _scaled(self, shell: Shell) -> Shell:
        """Its points and faces are put in order, so that the order in a file does not matter."""
        order = np.lexsort(shell.points.T)
        faces = np.argsort(order)[shell.faces]
        faces = np.take_along_axis(faces, (faces.argmin(axis=1)[:, None] + np.arange(3)) % 3, axis=1)
        return Shell((shell.points[order] - self.origin) / self.unit, faces[np.lexsort(faces.T)])

    def _place(self, point: Floats) -> str:
        rounded = np.round(self.origin + self.unit * point, 2 - int(np.floor(np.log10(self.unit)))) + 0.0
        return "(" + ", ".join(f"{x:.6g}" for x in rounded) + ")"

    def tiling(self) -> tuple[Floats, Ints]:
        """The nearest whole number of cells along each axis is centred on the part."""
        cell = self.cell
        origin = -np.floor(np.ptp(self.depth.shell.bounds, axis=0) / cell.size + 0.513).clip(1) * cell.size / 2
        reach = self.depth.inset + 0.31 * self.own + float(np.maximum(-cell.ends, cell.ends - cell.size).max())
        cells = self.depth.boxes(origin, cell.size, lambda deep, radius: deep > -radius - reach)
        if not len(cells):
            return np.empty((0, 3)), np.empty((0, 2), dtype=np.int64)
        joints, struts = welded(cell.tiled(cells), cell.tolerance)
        return joints + origin, struts

    def anchored(self, web: Web) -> Web:
        return self.anchors.cut(web) if self.anchors and len(web.struts) else web

    def braced(self, web: Web) -> Web:
        """Weak joints and loose pieces get what struts they can, and what still dangles goes."""
        struts = fitting(web, wanting(web, offers(web, LONGEST * self.pitch)), self.depth, self.own)
        return added(web, self.anchors.clear(web, struts) if self.anchors else struts, GAP * self.pitch).pruned()

    def one_piece(self, web: Web) -> Web:
        if not len(web.struts):
            raise GeometryError(
                "the solid regions leave no room for a strut. Make them smaller, or make cell_size smaller."
                if sum(solid.volume for _, solid in self.solids) > 0.5 * self.depth.shell.volume * self.unit**3
                else f"no struts fit in the part, which measures {self._size}, with cells of {self.unit:.4g} and "
                f"struts up to {2 * self.inset:.4g} thick. {_REMEDY} Check the part's units, too."
            )
        count, on = len(web.joints), np.flatnonzero((web.solid_of >= 0) & (web.degrees > 0))
        piece = pieces(
            np.vstack([web.struts, np.column_stack([on, count + web.solid_of[on]])]), count + len(self.solids)
        )
        sizes = np.bincount(piece[web.struts[:, 0]])
        main, large = sizes.argmax(), np.flatnonzero(sizes > _SIZEABLE * sizes.sum())
        for other in large[large != main][:1]:
            first, second = (self._place(web.joints[piece[:count] == k].mean(axis=0)) for k in (main, other))
            raise GeometryError(
                f"the lattice falls into pieces, around {first} and {second}: the part is too thin for struts "
                f"between them. {_REMEDY} Or join them by a solid region."
            )
        reached, volumes = piece[count:] == main, np.array([solid.volume for _, solid in self.solids])
        firsts = np.array([region for region, _ in self.solids])
        # A region may also clip a chip off another wall, where it is not meant.
        chip = volumes < _SIZEABLE * ((firsts[:, None] == firsts) @ (volumes * reached))
        for k in np.flatnonzero(~reached & ~chip)[:1]:
            region, solid = self.solids[k]
            raise GeometryError(
                f"no strut of the lattice reaches solid[{region}] at "
                f"{self._place((solid.centroid - self.origin) / self.unit)}. Let it reach deeper into the part, "
                "or make cell_size or the largest thickness smaller."
            )
        self.solids = list(compress(self.solids, reached))
        web = replace(web, solid_of=np.append(reached.cumsum() - 1, -1)[web.solid_of])
        return web.with_struts(web.struts[piece[web.struts[:, 0]] == main]).compact()

    @property
    def _size(self) -> str:
        return " x ".join(f"{x:.4g}" for x in self.unit * np.ptp(self.depth.shell.bounds, axis=0))

    def room(self, web: Web) -> Floats:
        """Each joint's depth, less what its struts need to pass hollows while both their ends move."""
        room = np.where(web.surface | (web.solid_of >= 0), 0, self.depth(web.joints).clip(0))
        struts, shares = web.struts[room[web.struts].any(axis=1)], np.arange(1, 8) / 8
        moves = room[struts[:, :1]] * (1 - shares) + room[struts[:, 1:]] * shares
        allowed = (self.depth(along(web.joints[struts], shares)) + self.depth.slack) / moves
        scale = np.ones(len(room))
        np.minimum.at(scale, struts, allowed.min(axis=1, keepdims=True))
        return np.where(room * scale > 0.02, room * scale * self.unit, 0.0)

    def bare(self, web: Web) -> list[str]:
        """A note on the share of the surface that has neither a strut nor a solid near it."""
        skin = self.depth.shell.scattered(4000)
        gaps = KDTree(along(web.joints[web.struts], np.linspace(0, 1, 4)).reshape(-1, 3)).query(skin)[0]
        far = gaps > 1.5 * self.depth.inset + 0.6 * self.pitch
        for _, solid in self.solids:
            far[far] = solid.distance(self.origin + self.unit * skin[far]) > 0.3 * self.unit
        if far.mean() < _NOTABLE:
            return []
        return [
            f"{100 * far.mean():.0f} % of the part's surface has no struts near it, as at "
            f"{self._place(skin[far][gaps[far].argmax()])}: the part is too thin or narrow there, and that much is "
            f"left out. {_REMEDY} Or keep it as a solid region."
        ]

    def graph(self, web: Web, room: Floats, limit: int) -> Graph:
        _check_count(len(web.struts), limit)
        solids = tuple(solid for _, solid in self.solids)
        joints = self.anchors.rooted(web) if self.anchors else web.joints
        return Graph(self.origin + self.unit * joints, web.struts, web.solid_of, solids, room, self.inset)


def _per_cell(cell: UnitCell, follows: bool) -> float:
    return _TETRAHEDRAL_STRUTS if follows else len(cell.periodic()[0])


def block(cell: UnitCell, counts: Sequence[int], regions: Sequence[Region], limit: int, follows: bool) -> Graph:
    """Whole cells from the origin, with the struts in the block's faces. `follows` fills its box with tetrahedra."""
    _check_count(prod(counts) * _per_cell(cell, follows), limit, estimate=True)
    box = Shell.of(Cuboid(np.zeros(3), cell.size * counts).manifold())
    filling = _Filling(box, cell, 0.0, regions, follows)
    if follows:
        web = filling.one_piece(filling.braced(filling.anchored(tetrahedra(filling.depth))))
        return filling.graph(web, np.full(len(web.joints), np.inf), limit)
    joints, struts = welded(cell.tiled(np.indices(counts).reshape(3, -1).T), cell.tolerance)
    if not regions and not pieces(struts, len(joints)).any():
        _check_count(len(struts), limit)
        return Graph(joints, struts, np.full(len(joints), -1), (), np.full(len(joints), np.inf))
    web = filling.one_piece(filling.anchored(Web.of((joints - filling.origin) / filling.unit, struts)))
    return filling.graph(web, np.full(len(web.joints), np.inf), limit)


def fill(
    shell: Shell, cell: UnitCell, inset: float, regions: Sequence[Region], limit: int, follows: bool, notes: list[str]
) -> Graph:
    """Struts whose centre lines stay `inset` inside a part. Adds to `notes` what is left out."""
    filling = _Filling(shell, cell, inset, regions, follows)
    depth, scaled = filling.depth, filling.depth.shell
    inner = max(scaled.volume - depth.inset * scaled.area, 0)
    estimate = inner * _per_cell(filling.cell, follows) + 1.5 * scaled.area / filling.pitch**2
    _check_count(estimate, limit, estimate=True)
    web = tetrahedra(depth) if follows else trimmed(*filling.tiling(), depth, filling.own, filling.pitch)
    web = filling.one_piece(filling.braced(filling.anchored(web)))
    graph = filling.graph(web, filling.room(web), limit)
    notes += filling.bare(web)
    return graph
