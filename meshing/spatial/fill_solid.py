"""Fills a block or a solid part with a graph of struts.

The steps, for a part:

1. Tile the cell over the part and trim it to the inset surface, or fill the part with tetrahedra (`conforming`).
2. End the struts on the regions that stay solid (`solid_attachment`).
3. Brace the weak joints and loose pieces with Delaunay edges, and drop what still dangles (`candidate_struts`).
4. Keep the largest piece. Refuse the part if another is sizeable, or if no strut reaches a solid.
5. Find how far a warp may move each joint, and note the surface that has no struts near it.

A block of whole cells needs no trimming or bracing, and keeps the struts in its faces. The *inset* is the depth below
the part's surface at which centre lines stop. The *net* is the layer of struts at that depth, and the *pitch* is their
usual length. A *piece* is a connected component of the graph.

The same part must give the same graph in any unit and with its triangles in any order. So the work is done in *cells*:
the origin is the part's middle, and the unit is the cube root of a cell's volume. A regular lattice has many lengths
that are equal or round, where rounding would decide a comparison. That is why the thresholds in these modules are
seldom round numbers, and why ties are broken on purpose. Their last digits mean nothing more, but a change in any of
them can change the graph.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from math import prod

import numpy as np

from meshing.arrays import Floats, Ints, Mask
from meshing.errors import GeometryError
from meshing.lattice import pieces
from meshing.outlines.shell import Shell
from meshing.spatial.candidate_struts import Scales, add_without_clashes, bracing_edges, delaunay_edges, struts_that_fit
from meshing.spatial.cells import UnitCell, welded
from meshing.spatial.conforming import SNAP_DISTANCE, TETRAHEDRAL_SCALES, tetrahedral_lattice, trim_tiling
from meshing.spatial.draft_graph import DraftGraph
from meshing.spatial.filling_notes import REMEDY, FillingNotes
from meshing.spatial.graph import Graph
from meshing.spatial.regions import Cuboid, Region, solids_of, united
from meshing.spatial.segments import lengths, points_along
from meshing.spatial.signed_distance import SignedDistance
from meshing.spatial.solid_attachment import SolidAttachment

_PITCH_RANGE = (0.5, 0.75)  # in cells: the net's struts are as long as the cell's, within these limits
_BOX_MARGIN = 2  # in cells: a box is cut off this far beyond the part, as a huge one costs the booleans their precision
_ROUND_UP = 0.513  # added before rounding down to whole cells; over a half, so that half a cell always rounds up

# The estimate of the number of struts, which refuses a huge lattice before it is built.
_TETRAHEDRAL_STRUTS = 11.1  # in a cell's volume: the 14 edges of a box of the body-centred grid, over its volume
_NET_STRUTS = 1.5  # on a square pitch of the surface
_ESTIMATE_ALLOWANCE = 1.25  # of the limit: an estimate is given the benefit of the doubt

_SIZEABLE = 0.1  # of all struts, or of what is reached of a region: a larger piece may not be dropped
_MOSTLY_SOLID = 0.5  # of the part's volume: with more in solids, they are blamed if no strut fits

_ROOM_SAMPLES = np.arange(1, 8) / 8  # shares of a strut at which it must stay inside while its ends move
_LEAST_ROOM = 0.02  # in cells: a joint with less room does not move at all


def block(cell: UnitCell, counts: Sequence[int], regions: Sequence[Region], limit: int, follows: bool) -> Graph:
    """A block of whole cells from the origin, with the struts in its faces. Raises a GeometryError.

    `limit` is the most struts that it may have. With `follows`, its box is filled with tetrahedra instead.
    """
    _check_estimate(prod(counts) * _struts_per_cell(cell, follows), limit)
    box = Shell.of(Cuboid(np.zeros(3), cell.size * counts).manifold())
    filling = _Filling(box, cell, inset=0.0, regions=regions, follows=follows)
    if follows:
        draft = filling.brace(filling.attach_to_solids(tetrahedral_lattice(filling.depth)))
    else:
        joints, struts = welded(cell.tiled(np.indices(counts).reshape(3, -1).T), cell.tolerance)
        if not regions and not pieces(struts, len(joints)).any():
            _check_count(len(struts), limit)
            no_solid = np.full(len(joints), -1)
            return Graph(joints, struts, solid_of=no_solid, solids=(), room=np.full(len(joints), np.inf))
        draft = filling.attach_to_solids(DraftGraph.of(filling.to_cells(joints), struts))
    draft = filling.keep_main_piece(draft)
    graph = filling.finish(draft, room=np.full(len(draft.joints), np.inf), limit=limit)
    return replace(graph, remarks=tuple(filling.notes(draft, graph).on_moved_joints()))


def fill(
    shell: Shell, cell: UnitCell, inset: float, regions: Sequence[Region], limit: int, follows: bool, notes: list[str]
) -> Graph:
    """Struts whose centre lines stay `inset` inside a part. Raises a GeometryError.

    `limit` is the most struts that it may have. With `follows`, they are the edges of tetrahedra that follow the part,
    and only the cell's size counts. Adds to `notes` what is left out.
    """
    filling = _Filling(shell, cell, inset, regions, follows)
    _check_estimate(filling.estimate_struts(_struts_per_cell(filling.cell, follows)), limit)
    if follows:
        draft = tetrahedral_lattice(filling.depth)
    else:
        draft = trim_tiling(*filling.tiling(), filling.depth, filling.scales)
    draft = filling.attach_to_solids(draft)
    draft = filling.brace(draft)
    draft = filling.keep_main_piece(draft)
    graph = filling.finish(draft, filling.room_to_move(draft), limit)
    noted = filling.notes(draft, graph)
    notes += [*noted.on_uncovered_surface(), *noted.on_ribs()]
    return replace(graph, remarks=tuple(noted.on_moved_joints()))


def _struts_per_cell(cell: UnitCell, follows: bool) -> float:
    if follows:
        return _TETRAHEDRAL_STRUTS
    ends, _ = cell.periodic()
    return len(ends)


def _too_many(count: str, limit: int) -> GeometryError:
    return GeometryError(f"it would have {count} struts, and the limit is {limit:,}. Use fewer, larger cells.")


def _check_count(struts: int, limit: int) -> None:
    if struts > limit:
        raise _too_many(f"{struts:,}", limit)


def _check_estimate(struts: float, limit: int) -> None:
    if struts > limit * _ESTIMATE_ALLOWANCE:
        two_digits = float(f"{struts:.2g}")
        raise _too_many(f"about {two_digits:,.0f}", limit)


class _Filling:
    """The steps that fill one part, and what they share.

    `cell`, `depth`, `scales` and all drafts are in cells. The solids and the finished graph are in the part's unit.
    """

    def __init__(self, shell: Shell, cell: UnitCell, inset: float, regions: Sequence[Region], follows: bool) -> None:
        self._origin = shell.bounds.mean(axis=0)
        self._unit = float(np.cbrt(cell.size).prod())
        self._inset = inset
        self.cell = UnitCell(cell.ends / self._unit, cell.size / self._unit)
        self.depth = SignedDistance(self._shell_in_cells(shell), inset / self._unit)
        if follows:
            self.scales = TETRAHEDRAL_SCALES
        else:
            cell_strut = float(np.median(lengths(np.diff(self.cell.ends, axis=1))))
            self.scales = Scales(cell_strut, pitch=float(np.clip(cell_strut, *_PITCH_RANGE)))

        surroundings = shell.bounds + np.array([[-_BOX_MARGIN], [_BOX_MARGIN]]) * self._unit
        regions = [region.clipped(surroundings) if isinstance(region, Cuboid) else region for region in regions]
        self._solids = solids_of(shell, regions)
        self._attachment: SolidAttachment | None = None
        self._snapped = np.empty((0, 2, 3))  # each joint that moves onto a solid: from where, and to where
        if regions:
            all_regions = self._shell_in_cells(Shell.of(united(regions)))
            solids = [self._shell_in_cells(solid.shell) for solid in self._solids]
            self._attachment = SolidAttachment(all_regions, solids, self.depth, self.scales)

    def to_cells(self, points: Floats) -> Floats:
        """Convert points from the part's coordinates."""
        return np.asarray((points - self._origin) / self._unit)

    def _from_cells(self, points: Floats) -> Floats:
        return np.asarray(self._origin + self._unit * points)

    def _shell_in_cells(self, shell: Shell) -> Shell:
        """The shell in cells, with its points and faces sorted so that their order in a file does not matter."""
        order = np.lexsort(shell.points.T)
        faces = np.argsort(order)[shell.faces]
        from_lowest = (faces.argmin(axis=1)[:, None] + np.arange(3)) % 3
        faces = np.take_along_axis(faces, from_lowest, axis=1)
        return Shell(self.to_cells(shell.points[order]), faces[np.lexsort(faces.T)])

    def _format(self, point: Floats) -> str:
        """A point in cells as a message names it: in the part's coordinates, to a hundredth of a cell or finer."""
        decimals = 2 - int(np.floor(np.log10(self._unit)))
        rounded = np.round(self._from_cells(point), decimals) + 0.0  # the sum turns -0 into 0
        return "(" + ", ".join(f"{x:.6g}" for x in rounded) + ")"

    def estimate_struts(self, per_cell: float) -> float:
        """About how many struts the part will have, inside and in its net."""
        shell = self.depth.shell
        inner_volume = max(shell.volume - self.depth.inset * shell.area, 0)
        return inner_volume * per_cell + _NET_STRUTS * shell.area / self.scales.pitch**2

    def tiling(self) -> tuple[Floats, Ints]:
        """The joints and struts of the cells that reach the part.

        The nearest whole number of cells along each axis is centred on the part.
        """
        cell = self.cell
        extent = np.ptp(self.depth.shell.bounds, axis=0)
        counts = np.floor(extent / cell.size + _ROUND_UP).clip(1)
        origin = -counts * cell.size / 2
        overhang = float(np.maximum(-cell.ends, cell.ends - cell.size).max())  # of the struts beyond their cell
        reach = self.depth.inset + SNAP_DISTANCE * self.scales.cell_strut + overhang
        cells = self.depth.grid_boxes(origin, cell.size, lambda depths, radius: depths > -radius - reach)
        if not len(cells):
            return np.empty((0, 3)), np.empty((0, 2), dtype=np.int64)
        joints, struts = welded(cell.tiled(cells), cell.tolerance)
        return joints + origin, struts

    def attach_to_solids(self, draft: DraftGraph) -> DraftGraph:
        """End the struts on the solids, if there are any."""
        if self._attachment and len(draft.struts):
            self._snapped = self._attachment.moves(draft.joints)
            return self._attachment.attach(draft)
        return draft

    def brace(self, draft: DraftGraph) -> DraftGraph:
        """Give weak joints and loose pieces what struts they can get, and drop what still dangles."""
        candidates = bracing_edges(draft, delaunay_edges(draft, self.scales.longest))
        candidates = struts_that_fit(draft, candidates, self.depth, self.scales.shortest)
        if self._attachment:
            candidates = self._attachment.struts_outside(draft, candidates)
        return add_without_clashes(draft, candidates, self.scales.clearance).without_dangling_struts()

    def keep_main_piece(self, draft: DraftGraph) -> DraftGraph:
        """Drop all but the piece with the most struts, and forget the solids that it does not reach.

        Struts on the same solid count as joined. Raises a GeometryError if anything sizeable would be lost.
        """
        if not len(draft.struts):
            raise self._why_no_struts()
        count = len(draft.joints)
        on_solids = np.flatnonzero((draft.solid_of >= 0) & (draft.degrees > 0))
        links = np.column_stack([on_solids, count + draft.solid_of[on_solids]])
        piece = pieces(np.vstack([draft.struts, links]), count + len(self._solids))
        piece_of_joint, piece_of_solid = piece[:count], piece[count:]
        piece_of_strut = piece_of_joint[draft.struts[:, 0]]
        sizes = np.bincount(piece_of_strut)
        main = sizes.argmax()

        sizeable = np.flatnonzero(sizes > _SIZEABLE * sizes.sum())
        others = sizeable[sizeable != main]
        if len(others):
            first, second = (self._format(draft.joints[piece_of_joint == k].mean(axis=0)) for k in (main, others[0]))
            raise GeometryError(
                f"the lattice falls into pieces, around {first} and {second}: the part is too thin for struts "
                f"between them. {REMEDY} Or join them by a solid region."
            )
        reached = piece_of_solid == main
        self._check_solids_reached(reached)

        self._solids = list(compress(self._solids, reached))
        new_number = np.append(reached.cumsum() - 1, -1)  # the last entry maps -1 to -1
        main_piece = replace(draft, struts=draft.struts[piece_of_strut == main], solid_of=new_number[draft.solid_of])
        return main_piece.without_unused_joints()

    def _why_no_struts(self) -> GeometryError:
        shell = self.depth.shell
        if sum(solid.shell.volume for solid in self._solids) > _MOSTLY_SOLID * shell.volume * self._unit**3:
            return GeometryError(
                "the solid regions leave no room for a strut. Make them smaller, or make cell_size smaller."
            )
        size = " x ".join(f"{x:.4g}" for x in self._unit * np.ptp(shell.bounds, axis=0))
        return GeometryError(
            f"no struts fit in the part, which measures {size}, with cells of {self._unit:.4g} and "
            f"struts up to {2 * self._inset:.4g} thick. {REMEDY} Check the part's units, too."
        )

    def _check_solids_reached(self, reached: Mask) -> None:
        """Refuse a solid that no strut reaches, unless it is small beside what struts do reach of its region.

        Such a *chip* arises where a region also cuts a little off a neighbouring wall of the part.
        """
        volumes = np.array([solid.shell.volume for solid in self._solids])
        regions = np.array([solid.region for solid in self._solids])
        reached_of_region = (regions[:, None] == regions) @ np.where(reached, volumes, 0.0)
        is_chip = volumes < _SIZEABLE * reached_of_region
        missed = np.flatnonzero(~reached & ~is_chip)
        if len(missed):
            solid = self._solids[missed[0]]
            raise GeometryError(
                f"no strut of the lattice reaches solid[{solid.region}] at "
                f"{self._format(self.to_cells(solid.shell.centroid))}. Let it reach deeper into the part, "
                "or make cell_size or the largest thickness smaller."
            )

    def room_to_move(self, draft: DraftGraph) -> Floats:
        """How far each joint may move with its struts still inside, in the part's unit.

        That is its depth, scaled down where a strut passes a concave place and both its ends may move towards it.
        A joint on the surface or on a solid has none.
        """
        fixed = draft.on_surface | (draft.solid_of >= 0)
        room = np.where(fixed, 0, self.depth(draft.joints).clip(0))
        struts = draft.struts[room[draft.struts].any(axis=1)]
        moves = room[struts[:, :1]] * (1 - _ROOM_SAMPLES) + room[struts[:, 1:]] * _ROOM_SAMPLES
        available = self.depth(points_along(draft.joints[struts], _ROOM_SAMPLES)) + self.depth.tolerance
        scale = np.ones(len(room))
        np.minimum.at(scale, struts, (available / moves).min(axis=1, keepdims=True))
        room = room * scale
        return np.where(room > _LEAST_ROOM, room * self._unit, 0.0)

    def notes(self, draft: DraftGraph, graph: Graph) -> FillingNotes:
        """What a user should know of the finished draft and its graph."""
        solids = [self._shell_in_cells(solid.shell) for solid in self._solids]
        moved = self._snapped
        return FillingNotes(self.depth, self.scales, draft, self.to_cells(graph.joints), solids, moved, self._format)

    def finish(self, draft: DraftGraph, room: Floats, limit: int) -> Graph:
        """The graph in the part's coordinates, with its struts rooted in the solids."""
        _check_count(len(draft.struts), limit)
        joints = self._attachment.rooted_joints(draft) if self._attachment else draft.joints
        solids = tuple(solid.shell for solid in self._solids)
        return Graph(self._from_cells(joints), draft.struts, draft.solid_of, solids, room, self._inset)
