"""Reading text files in the encodings that people save them in, and comparing words however they are spelt."""

import codecs
import re
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from fgl_fenics.errors import InputError

# UTF-32 comes first, as its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SPELLINGS = {"centred": "centered", "centre": "center", "imise": "imize", "reentrant": "re_entrant", "cmaes": "cma_es"}
_ZIP_SIGNATURE = b"PK\x03\x04"  # a spreadsheet's workbook is a ZIP archive too


class _Decoded(NamedTuple):
    """The text of a file, and whether Windows-1252 had to be assumed for some of it."""

    text: str
    guessed: bool = False


def read_bytes(path: Path, limit: int) -> bytes:
    """Read a user's file. Raise an InputError if that fails, or if it has more than `limit` bytes."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read ({reason}). Check the path.") from None
    if len(data) > limit:
        raise InputError(f"{path}: is larger than the limit of {limit / 1e6:g} MB. Check that it is the right file.")
    return data


def _decode(data: bytes) -> _Decoded:
    """Decode a file by its byte-order mark or, without one, by what its bytes look like."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return _Decoded(data.decode(encoding))
    if data.count(0) > len(data) / 4:  # UTF-16, in which every other byte of plain text is zero
        is_little_endian = data[1::2].count(0) > data[::2].count(0)
        return _Decoded(data.decode("utf-16-le" if is_little_endian else "utf-16-be"))

    def as_windows_1252(escaped: re.Match[str]) -> str:
        return escaped[0].encode("ascii", "surrogateescape").decode("cp1252")

    text = data.decode("utf-8", "surrogateescape")  # each byte that is not UTF-8 becomes a lone surrogate
    text, replacements = re.subn("[\udc80-\udcff]+", as_windows_1252, text)
    return _Decoded(text, guessed=replacements > 0)


def read_text(path: Path, limit: int, notes: list[str] | None = None) -> str:
    """Read a user's text file in UTF-8, UTF-16, UTF-32 or Windows-1252, and turn any line ends into newlines.

    Windows-1252 is a guess, so it adds a warning to `notes`.
    """
    data = read_bytes(path, limit)
    if data.startswith(_ZIP_SIGNATURE):
        raise InputError(f"{path}: is a workbook or an archive. Save it as plain text (CSV or TOML).")
    try:
        text, guessed = _decode(data)
    except UnicodeDecodeError:
        raise InputError(
            f"{path}: is not text in a known encoding: UTF-8, UTF-16 or Windows-1252. Save it as UTF-8."
        ) from None
    if guessed and notes is not None:
        notes.append(
            f"{path.name} is not UTF-8, and is read as Windows-1252. If its text looks wrong, save it as UTF-8."
        )
    text = text.lstrip("\ufeff").rstrip("\x1a\0")  # a byte-order mark, and DOS's end-of-file mark or padding
    return re.sub(r"\r+\n|\r", "\n", text)


@lru_cache(maxsize=4096)
def key(word: str) -> str:
    """The one spelling by which words are compared: lower case, joined by underscores, and American."""
    word = re.sub(r"[-\s_]+", "_", word.strip().casefold())
    for variant, spelling in _SPELLINGS.items():
        word = word.replace(variant, spelling)
    return word


def look_up(name: str, names: Iterable[str]) -> str | None:
    """Find a name among `names` in any spelling. Give it as `names` spells it, or None if it is not there."""
    return {key(known): known for known in names}.get(key(name))
