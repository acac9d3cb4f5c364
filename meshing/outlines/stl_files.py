"""Reads STL files, and writes the STL in which a result folder keeps a solid.

That *stored* STL is an ordinary binary one to any other program. Its comment has a marker and a checksum, which say
that the triangles are those of a finished solid. The two spare bytes of each triangle hold the number of its CAD face.
"""

import codecs
import re
import zlib

import numpy as np

from meshing.arrays import Floats
from meshing.outlines.shell import Shell
from meshing.outlines.solid_files import OPENING, Contents, Item, Triangles, check_count, damaged
from meshing.outlines.topology import joined

# A binary STL file has a comment, the number of its triangles, and a record for each.
_STL_COMMENT = 80
_STL_HEADER = 84
_STL_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])

_MARKER = b"fgl-fenics stored solid 1"


def _contents(corners: Floats) -> Contents:
    return Contents([Item([Triangles(corners)], [])], None)


def read_stl(data: bytes) -> Contents:
    """Read a binary or an ASCII STL file.

    A binary file may begin with "solid" too, so it is told by its length, or else by its zero bytes.
    """
    stated = int.from_bytes(data[_STL_COMMENT:_STL_HEADER], "little")
    held = (len(data) - _STL_HEADER) // _STL_RECORD.itemsize
    if len(data) != _STL_HEADER + stated * _STL_RECORD.itemsize:
        if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            data = data.decode("utf-16", "replace").encode()
        is_text = b"\0" not in data.rstrip(b"\0")[_STL_COMMENT:OPENING]
        if is_text:
            return _contents(_ascii_stl(data.lower()))
        if stated > held:
            raise damaged("STL", f"it announces {stated:,} triangles, and holds {max(held, 0):,}")
    count = stated if stated else held  # some programs leave the count at 0
    check_count(count)
    return _contents(np.frombuffer(data, _STL_RECORD, count, _STL_HEADER)["corners"].astype(float))


def _ascii_stl(text: bytes) -> Floats:
    """The triangles of an ASCII STL file in lower case. Its numbers may have decimal commas."""
    if not text.removeprefix(codecs.BOM_UTF8).lstrip().startswith((b"solid", b"facet")):
        raise damaged("STL", 'it is text that does not begin with "solid"')
    check_count(max(text.count(b"endloop"), text.count(b"vertex") // 3))
    rows = re.findall(rb"\svertex\s+(\S+)\s+(\S+)\s+(\S+)", text[text.find(b"facet") :])
    after_last_loop = text[text.rfind(b"endloop") + len(b"endloop") :]
    cut_short = len(rows) > 0 and b"end" not in after_last_loop
    if len(rows) != 3 * text.count(b"endloop") or cut_short:
        raise damaged("STL", "it ends too early, or a facet does not have three vertices")
    try:
        return np.array([float(word.replace(b",", b".")) for row in rows for word in row]).reshape(-1, 3, 3)
    except ValueError:
        raise damaged("STL", "a vertex does not have three numbers") from None


def _stored_comment(after_comment: bytes, has_cad_faces: bool) -> bytes:
    kind = b"with faces" if has_cad_faces else b"without faces"
    return b"%s, %s, CRC %08x" % (_MARKER, kind, zlib.crc32(after_comment))


def stored_stl(shell: Shell) -> bytes:
    """The file from which `read_stored_stl` gives this solid back. Slicers may take its spare bytes for colours."""
    plain = shell.stl()
    records = np.frombuffer(plain, _STL_RECORD, offset=_STL_HEADER).copy()
    if shell.cad_faces is not None:
        records["spare"] = shell.cad_faces
    after_comment = plain[_STL_COMMENT:_STL_HEADER] + records.tobytes()
    return _stored_comment(after_comment, shell.cad_faces is not None).ljust(_STL_COMMENT) + after_comment


def read_stored_stl(data: bytes) -> Shell | None:
    """The solid that `stored_stl` wrote. It is None for any other file, and for one that was changed since."""
    if not data.startswith(_MARKER):
        return None
    comment = data[:_STL_COMMENT].rstrip()
    has_cad_faces = b"with faces" in comment
    if comment != _stored_comment(data[_STL_COMMENT:], has_cad_faces):
        return None
    records = np.frombuffer(data, _STL_RECORD, offset=_STL_HEADER)
    return joined(records["corners"].astype(float), records["spare"].astype(np.int64) if has_cad_faces else None)
