"""Collecting the curves that CAD shows in model space, with blocks opened.

An entity's layer, line type and visibility may come from the reference (INSERT) to the block that it is in, and so on
outwards. Annotation is passed over in silence. Whatever else is not read is counted, for the notes.
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, NamedTuple

import numpy as np
from ezdxf.math import Vec3
from ezdxf.xclip import XClip

from meshing.arrays import Floats
from meshing.errors import GeometryError
from meshing.outlines.dxf.entities import READERS, Shape
from meshing.outlines.dxf.messages import LONGEST_QUOTE, NAME_LAYERS, counted, layers_named, listed

# Nested blocks multiply their contents, so a small file can stand for a huge drawing. Beyond these, it is refused.
MOST_POINTS = 200_000  # of the curves that are read, with blocks opened
MOST_ENTITIES = 1_000_000  # that are looked at
DEEPEST_BLOCK = 50

_ANNOTATION = {"TEXT", "MTEXT", "RTEXT", "ATTDEF", "ATTRIB", "TOLERANCE", "POINT", "XLINE", "RAY", "VIEWPORT"}
_ANNOTATION |= {"LEADER", "MLEADER", "MULTILEADER", "ACAD_TABLE"}
_ANNOTATION_BLOCK = re.compile(r"\*[DTX]\d*", re.IGNORECASE)  # of a dimension, a table, or an R12 hatch
_CENTRE_LINE = re.compile(r"CENTER|DASHDOT|PHANTOM|DIVIDE|BORDER|ACAD_ISO(0[45689]|1[0-5])")
_DASHED_LINE = re.compile(r"DASHED|HIDDEN|DOT|ACAD_ISO0[237]")
_DASH_CODE = 49  # the group code of each length in a line type's pattern


class Reason(Enum):
    """Why a curve is left out. The values are worded to follow "curves"."""

    UNNAMED = "that `layer` does not name"
    HIDDEN = "that CAD hides (off, frozen or invisible)"
    UNPLOTTED = "that CAD does not plot"
    DASHED = "in a dashed line type"
    CENTRE = "in a centre line type"


FAINT = (Reason.UNPLOTTED, Reason.DASHED)  # shown on the screen, but seldom the edge of a part


class PlacedCurve(NamedTuple):
    """One copy of a curve in the drawing."""

    shape: Shape
    matrix: Floats  # (4, 4): a row x, y, z, 1 in the shape's axes times this is in the drawing's
    layer: str


class _Properties(NamedTuple):
    """How an entity is shown. A block reference hands these down, and the defaults are those of model space."""

    layer: str = "0"
    line_type: str = "CONTINUOUS"
    hidden: bool = False


@dataclass
class Content:
    """The curves of model space or of a block, and the counts of what was not read."""

    curves: list[PlacedCurve] = field(default_factory=list)
    points: int = 0  # of all the curves
    left_out: Counter[tuple[Reason, str]] = field(default_factory=Counter)  # curves, by reason and layer
    unread: Counter[str] = field(default_factory=Counter)  # other entities, by kind

    def count_points(self, points: int, source: str) -> None:
        """Count the points of curves that are about to be added. If they are too many, the refusal names the source."""
        self.points += points
        if self.points > MOST_POINTS:
            raise GeometryError(
                f"with {source} its curves have over {MOST_POINTS:,} points. Simplify it, or {NAME_LAYERS}"
            )

    def omissions(self) -> list[str]:
        """Sentences on all that is not among the curves."""
        notes = []
        for reason in Reason:
            by_layer = {layer: count for (why, layer), count in self.left_out.items() if why is reason}
            if by_layer:
                curves = counted(sum(by_layer.values()), "curve")
                notes.append(f"Left out {curves} {reason.value}, on {layers_named(by_layer)}.")
        if self.unread:
            kinds = listed(f"{count:,} {kind}" for kind, count in self.unread.items())
            notes.append(f"Left out what is not a curve: {kinds}.")
        return notes


def _line_type_reason(name: str, pattern: Sequence[float]) -> Reason | None:
    """Classify a line type by its name, or by the lengths in its pattern, where a gap is negative. None if solid."""
    has_gaps = min(pattern, default=0) < 0
    has_unequal_dashes = len({length for length in pattern if length >= 0}) > 1
    if _CENTRE_LINE.match(name) or (has_gaps and has_unequal_dashes):
        return Reason.CENTRE
    if has_gaps or _DASHED_LINE.match(name):
        return Reason.DASHED
    return None


def _grid_size(insert: Any) -> tuple[int, int]:
    """The columns and rows of copies that a block reference makes. Copies at no spacing are one copy."""
    dxf = insert.dxf
    columns = max(dxf.column_count, 1) if dxf.column_spacing else 1
    rows = max(dxf.row_count, 1) if dxf.row_spacing else 1
    return columns, rows


def _placements(insert: Any) -> Floats:
    """A matrix for each copy that a block reference makes. The grid turns with the block, and does not scale."""
    dxf = insert.dxf
    ocs = insert.ocs()
    steps = [Vec3(dxf.column_spacing, 0), Vec3(0, dxf.row_spacing)]
    world_steps = [ocs.to_wcs(step.rotate_deg(dxf.rotation)).xyz for step in steps]
    shifts = np.indices(_grid_size(insert)).reshape(2, -1).T @ world_steps
    matrices = np.tile(np.array(list(insert.matrix44().rows())), (len(shifts), 1, 1))
    matrices[:, 3, :3] += shifts
    return matrices


def _add_curve(content: Content, entity: Any, layer: str) -> None:
    """Read the geometry of a curve, and add it to the content."""
    try:
        shape = READERS[entity.dxftype()](entity)
    except (ValueError, ArithmeticError, IndexError, TypeError, AttributeError) as error:
        raise GeometryError(
            f"a {entity.dxftype()} on {layers_named([layer])} is faulty ({str(error)[:LONGEST_QUOTE]}). "
            f"Draw it again, or {NAME_LAYERS}"
        ) from None
    content.count_points(max(len(shape.points), 1), layers_named([layer]))
    content.curves.append(PlacedCurve(shape, shape.axes, layer))


class _Collector:
    """Walks through entities and the blocks that they refer to.

    It reads a block once for each set of properties that it inherits, so that a huge count of copies is known before
    they are made.
    """

    def __init__(self, document: Any, layers: Sequence[str], overlooked: Sequence[Reason]) -> None:
        self._named_layers = {name.casefold() for name in layers}
        self._overlooked = overlooked
        self._layers = {entry.dxf.name.casefold(): entry for entry in document.layers}
        self._patterns = {
            entry.dxf.name.upper(): [tag.value for tag in entry.pattern_tags.tags if tag.code == _DASH_CODE]
            for entry in document.linetypes
        }
        self._blocks: dict[tuple[str, _Properties], Content] = {}
        self._entity_count = 0

    def _layer_line_type(self, layer: str) -> str:
        entry = self._layers.get(layer.casefold())
        return "CONTINUOUS" if entry is None else str(entry.dxf.linetype).upper()

    def _properties(self, entity: Any, parent: _Properties) -> _Properties:
        """How an entity is shown. Layer 0 and the line type BYBLOCK stand for those of the block's reference.

        A frozen layer hides a whole block. One that is off hides only the entities on it.
        """
        dxf = entity.dxf
        layer = parent.layer if dxf.layer in ("0", "") else dxf.layer
        line_type = dxf.linetype.upper()
        if line_type == "BYBLOCK":
            line_type = parent.line_type
        elif line_type == "BYLAYER":
            line_type = self._layer_line_type(layer)
        entry = self._layers.get(layer.casefold())
        frozen = entry is not None and entry.is_frozen() and layer.casefold() not in self._named_layers
        return _Properties(layer, line_type, hidden=parent.hidden or frozen or bool(dxf.invisible))

    def _reason_to_leave_out(self, properties: _Properties) -> Reason | None:
        """Why a curve is not read, if so. A layer that the user names is read whatever its own state and line type."""
        layer = properties.layer.casefold()
        entry = self._layers.get(layer)
        is_named = layer in self._named_layers
        is_off = entry is not None and entry.is_off()
        if properties.hidden or (is_off and not is_named):
            return Reason.HIDDEN
        if self._named_layers and not is_named:
            return Reason.UNNAMED
        if is_named and properties.line_type == self._layer_line_type(layer):
            return None
        reason = _line_type_reason(properties.line_type, self._patterns.get(properties.line_type, ()))
        is_unplotted = layer == "defpoints" or (entry is not None and not entry.dxf.plot)
        if reason is None and is_unplotted and not is_named:
            reason = Reason.UNPLOTTED
        return None if reason in self._overlooked else reason

    def _add_block(self, content: Content, insert: Any, properties: _Properties, ancestors: tuple[str, ...]) -> None:
        """Add each copy of a block that a reference makes to the content."""
        name = str(insert.dxf.name)
        block = insert.block() if insert.dxf.name else None
        if _ANNOTATION_BLOCK.fullmatch(name):
            return
        if block is None or (block.block.is_xref and not len(block)):
            if not properties.hidden:
                content.unread[f'reference to block "{name}", which is not in this file'] += 1
            return
        if block.name in ancestors or len(ancestors) == DEEPEST_BLOCK:
            fault = "contains itself" if block.name in ancestors else f"is nested over {DEEPEST_BLOCK} deep"
            raise GeometryError(f'block "{name}" {fault}. Explode or remove it.')
        if (block.name, properties) not in self._blocks:
            self._blocks[block.name, properties] = self.collect(block, properties, (*ancestors, block.name))
        inner = self._blocks[block.name, properties]

        columns, rows = _grid_size(insert)
        copies = columns * rows
        content.count_points(copies * inner.points, f'block "{name}"')
        content.left_out.update({key: copies * count for key, count in inner.left_out.items()})
        content.unread.update({key: copies * count for key, count in inner.unread.items()})
        if not inner.curves:
            return
        if XClip(insert).is_clipping_enabled:
            raise GeometryError(f'block "{name}" is clipped, so CAD shows only some of it. Explode and trim it.')
        for placement in _placements(insert):
            content.curves += [PlacedCurve(shape, matrix @ placement, layer) for shape, matrix, layer in inner.curves]

    def collect(self, entities: Iterable[Any], parent: _Properties, ancestors: tuple[str, ...]) -> Content:
        """The content of model space or of a block. `ancestors` names the blocks that are open, outermost first."""
        content = Content()
        for entity in entities:
            self._entity_count += 1
            if self._entity_count > MOST_ENTITIES:
                raise GeometryError(f"its blocks hold over {MOST_ENTITIES:,} entities. Export the part alone.")
            kind = entity.dxftype()
            if kind in _ANNOTATION or kind.endswith("DIMENSION"):
                continue
            if kind == "POLYLINE" and (entity.is_polygon_mesh or entity.is_poly_face_mesh):
                kind = "MESH"
            if not entity.dxf.is_supported("layer"):
                content.unread[kind] += 1
                continue
            properties = self._properties(entity, parent)
            if kind == "INSERT":
                self._add_block(content, entity, properties, ancestors)
                continue
            reason = self._reason_to_leave_out(properties)
            if kind not in READERS:
                if reason is None:
                    content.unread[kind] += 1
            elif reason is None:
                _add_curve(content, entity, properties.layer)
            else:
                content.left_out[reason, properties.layer] += 1
        return content


def visible(document: Any, layers: Sequence[str], overlooked: Sequence[Reason] = ()) -> Content:
    """Collect the curves on the named layers or, if none is named, on all that CAD shows.

    Curves are read in spite of the reasons in `overlooked`. Refuses a named layer that has no curves.
    """
    content = _Collector(document, layers, overlooked).collect(document.modelspace(), _Properties(), ())
    used = {curve.layer for curve in content.curves} | {layer for _, layer in content.left_out}
    used_casefolded = {layer.casefold() for layer in used}
    missing = [name for name in layers if name.casefold() not in used_casefolded]
    if missing and used:
        raise GeometryError(f"it has no curves on {layers_named(missing)}. Choose from {layers_named(used)}.")
    return content
