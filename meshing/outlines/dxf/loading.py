"""Loading the bytes of a DXF file as an ezdxf document, and finding its unit of length.

A DXF file is a list of tags, each a group code and a value. Many programs bend the format, so the text and the tags
are put in order before ezdxf builds the document.
"""

import codecs
import io
import logging
import re
from collections.abc import Iterable, Iterator

from ezdxf import recover
from ezdxf.document import Drawing
from ezdxf.lldxf.const import DXFStructureError
from ezdxf.lldxf.tagger import binary_tags_loader, tag_compiler
from ezdxf.lldxf.tags import group_tags
from ezdxf.lldxf.types import DXFTag

from meshing.errors import GeometryError
from meshing.outlines.dxf.messages import LONGEST_QUOTE

_MILLIMETRES = {"mm": 1.0, "cm": 10.0, "m": 1000.0, "in": 25.4, "ft": 304.8}
_SURVEY_FOOT = 1.2e6 / 3937
# The length in mm for each code of $INSUNITS.
_METRIC = {4: 1.0, 5: 10.0, 6: 1e3, 7: 1e6, 11: 1e-7, 12: 1e-6, 13: 1e-3, 14: 100.0, 15: 1e4, 16: 1e5}
_IMPERIAL = {1: 25.4, 2: 304.8, 3: 1609344.0, 8: 25.4e-6, 9: 0.0254, 10: 914.4}
_INSUNITS = _METRIC | _IMPERIAL | {21: _SURVEY_FOOT, 22: _SURVEY_FOOT / 12, 23: 3 * _SURVEY_FOOT}

_SUBCLASSES = {"LWPOLYLINE": "AcDbPolyline", "SPLINE": "AcDbSpline"}  # the curves that ezdxf reads by their markers
_COMMON_CODES = {6, 8, 60, 67}  # line type, layer, invisibility, paper space
_FIRST_GEOMETRY_CODE = 10
_MARKER_CODE = 100  # of a subclass marker
_EXTRUSION_CODE = 210
_NO_HANDLE = DXFTag(5, "0")
_END_OF_SECTION = DXFTag(0, "ENDSEC")
_VERSION = DXFTag(9, "$ACADVER")
_R12 = "AC1009"
_R2000_HEADER = [_VERSION, DXFTag(1, "AC1015")]
_DECIMAL_COMMA = re.compile(rb"(?m)^([1-5]\d\n[-+]?\d+),(\d+(?:[eE][-+]?\d+)?)$")  # after a code from 10 to 59
_BINARY_TAIL = 100  # the last bytes of a binary file, among which its end marker must be


class UnstatedUnits(GeometryError):
    """A drawing states no units, and none were given."""


def _normalise_text(data: bytes) -> bytes:
    """The text with no UTF-16 or byte order mark, with line feeds and decimal points, and no blanks around lines."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16", "replace").encode()
    data = data.removeprefix(codecs.BOM_UTF8)
    lines = data.replace(b"\r\r\n", b"\n").splitlines()
    data = b"\n".join(line.strip() for line in lines)
    data = data.strip(b"\n\x1a\0") + b"\n"  # 0x1a ends a file of DOS
    return _DECIMAL_COMMA.sub(rb"\1.\2", data)


def _with_markers(entity: list[DXFTag]) -> list[DXFTag]:
    """The tags of a polyline or a spline, sorted under the subclass markers that ezdxf expects."""
    kind = entity[0]
    common = [tag for tag in entity if tag.code in _COMMON_CODES]
    geometry = [tag for tag in entity if _FIRST_GEOMETRY_CODE <= tag.code < _MARKER_CODE or tag.code == _EXTRUSION_CODE]
    geometry = [tag for tag in geometry if tag.code not in _COMMON_CODES]
    return [kind, DXFTag(_MARKER_CODE, "AcDbEntity"), *common, DXFTag(_MARKER_CODE, _SUBCLASSES[kind.value]), *geometry]


def _upgrade_header(header: list[DXFTag]) -> bool:
    """Make a header state R2000, in place, if it states R12, an earlier version or none. Returns whether it did."""
    if _VERSION not in header:
        header += _R2000_HEADER
        return True
    position = header.index(_VERSION)
    if header[position + 1].value <= _R12:
        header[position : position + 2] = _R2000_HEADER
        return True
    return False


def _normalise_tags(tags: Iterable[DXFTag]) -> Iterator[DXFTag]:
    """The tags as those of a file of R2000 or later, with every section closed.

    Simple writers put newer curves under an R12 header, or none, and ezdxf then loses their flags and planes.
    """
    in_section = False
    has_header = False
    is_old = True
    for group in group_tags(tags):
        kind = group[0].value
        if kind == "EOF":
            break
        if kind in ("SECTION", "ENDSEC"):
            if in_section:
                yield _END_OF_SECTION
            in_section = kind == "SECTION"
        if kind == "ENDSEC":
            continue
        entity = [tag for tag in group if tag != _NO_HANDLE]
        if kind == "SECTION" and entity[1].value == "HEADER":
            has_header = True
            is_old = _upgrade_header(entity)
        elif kind in _SUBCLASSES:
            entity = _with_markers(entity)
        elif is_old:
            entity = [tag for tag in entity if tag.code != _MARKER_CODE]
        yield from entity
    if in_section:
        yield _END_OF_SECTION
    if not has_header:
        yield from [DXFTag(0, "SECTION"), DXFTag(2, "HEADER"), *_R2000_HEADER, _END_OF_SECTION]
    yield DXFTag(0, "EOF")


def _read_text(data: bytes, notes: list[str]) -> Drawing:
    """Read a text file, or as much of it as can be recovered."""
    if b"SECTION" not in data:
        raise GeometryError("it cannot be read as DXF. If it is a DWG, export it as DXF.")
    if data.rfind(b"\nENTITIES") > data.rfind(b"ENDSEC") and not data.endswith(b"EOF\n"):
        raise GeometryError(f"it is cut short, at line {data.count(b'\n'):,}. Copy or export it again.")
    flaws: list[tuple[int, str]] = []  # ezdxf's code and message for each
    try:
        # Recovery comes second: it drops curves that it finds faulty, and the polylines of files with old headers.
        document = Drawing.from_tags(_normalise_tags(recover.safe_tag_loader(io.BytesIO(data), messages=flaws)))
    except (DXFStructureError, AttributeError, IndexError) as error:
        document, _ = recover.read(io.BytesIO(data))
        flaws.append((0, str(error)))
    if flaws:
        _, message = flaws[0]
        cause = message[:LONGEST_QUOTE]
        notes.append(f"The file is damaged, and was read as far as it could be ({cause}). Check the part.")
    return document


def _read_binary(data: bytes) -> Drawing:
    """Read a binary file, which must be whole."""
    if b"EOF" not in data[-_BINARY_TAIL:]:
        raise GeometryError(f"it is cut short, at byte {len(data):,}. Copy or export it again.")
    return Drawing.from_tags(_normalise_tags(tag_compiler(iter(binary_tags_loader(data)))))


def load(data: bytes, notes: list[str]) -> Drawing:
    """Read a text or binary DXF file. Adds a note if it is damaged, and raises a GeometryError if it is beyond use."""
    logging.getLogger("ezdxf").setLevel(logging.CRITICAL)
    try:
        if data.startswith(b"AutoCAD Binary DXF"):
            document = _read_binary(data)
        else:
            data = _normalise_text(data)
            document = _read_text(data, notes)
    except GeometryError:
        raise
    except Exception as error:  # a damaged file can fail anywhere in the reader
        raise unreadable(error) from None
    if b"$INSUNITS" not in data:  # ezdxf gives a file with no header one in metres
        document.header["$INSUNITS"] = 0
    return document


def unreadable(error: Exception) -> GeometryError:
    """The refusal of a file on which ezdxf failed."""
    cause = " ".join(str(error).split())[:LONGEST_QUOTE].rstrip(".")
    if not cause:
        cause = "it ends too early"
    return GeometryError(f"it cannot be read as DXF ({cause}). Export it again as DXF.")


def millimetres_per_unit(document: Drawing, units: str | None, default_units: str) -> float:
    """The length of the drawing's unit: the user's `units`, or else those that it states, or else the default."""
    if not units:
        if document.units in _INSUNITS:
            return _INSUNITS[document.units]
        units = default_units
    if not units:
        raise UnstatedUnits('it does not state its units. Write outline = { file = "...", units = "mm" }.')
    if units.casefold() not in _MILLIMETRES:
        raise GeometryError(f'units = "{units}" is not known. Choose from: {", ".join(_MILLIMETRES)}.')
    return _MILLIMETRES[units.casefold()]
