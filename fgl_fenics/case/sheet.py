"""A reader for tables of numbers in CSV files, as people and spreadsheets save them."""

import csv
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from fgl_fenics.case import limits
from fgl_fenics.case.text import key, read_text
from fgl_fenics.errors import InputError

# The ways in which a heading may spell each unit.
SPELLINGS = {"N": ("N",), "lbf": ("lbf", "lb", "lbs"), "mm": ("mm",), "m": ("m",), "in": ("in", "inch", "inches", '"')}

_HEADING = re.compile(r"[#\s]*(?P<name>.*?)\s*(?:[(\[](?P<unit>.*)[)\]])?\s*", re.DOTALL)  # x, x (mm) or # x [mm]
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")  # with a decimal point or a decimal comma
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$)")  # but not a spreadsheet's #N/A
_SEPARATORS = ",;\t| "  # in the order in which they are tried
_HEADER_LINES = 50  # the header must be among so many first lines
_HEADING_CHARACTERS = 200  # no more of a heading is read


class Row(NamedTuple):
    """One row of a sheet."""

    line: int  # in the file, counted from 1
    cells: list[str]


class Sheet:
    """A table whose header may sit below a title, with any of the usual separators.

    `names` holds the name of each column, in the spelling of `text.key`.
    """

    def __init__(
        self, path: Path, wanted: list[str], units: Mapping[str, Sequence[str]], synonyms: Mapping[str, str] = {}
    ) -> None:
        """Read a file and find its header, which is the first line that has the first two `wanted` columns.

        `units` gives the spellings of a column's unit, and a heading with another unit is refused. `synonyms` maps
        other headings to the wanted names.
        """
        self.path = path
        self._units = units
        self._decimal_mark = ""  # the first that a number has used
        self._lines = read_text(path, limits.DATA_BYTES).split("\n")
        for index, line in enumerate(self._lines[:_HEADER_LINES]):
            for separator in _SEPARATORS:
                header = next(self._split([line], separator, lines_before=index))
                headings = [match for cell in header.cells if (match := _HEADING.fullmatch(cell[:_HEADING_CHARACTERS]))]
                names = _column_names(headings, synonyms)
                if set(wanted[:2]) <= set(names):
                    self.names = names
                    self._separator = separator
                    self._header_line = index + 1
                    self._check_headings(wanted, headings)
                    return
        raise InputError(f"{path}: has no header with the columns {', '.join(wanted)}. Add one above the values.")

    def error(self, line: int, text: str) -> InputError:
        """The error to raise for a fault on a line of the file."""
        return InputError(f"{self.path}, line {line}: {text}")

    def rows(self) -> Iterator[Row]:
        """Yield the rows below the header, with a cell for each column. Blank rows and comments are skipped."""
        lines_before = self._header_line - 1
        for line, cells in self._split(self._lines[lines_before:], self._separator, lines_before):
            if line == self._header_line or not any(cells) or _COMMENT.match(cells[0]):
                continue
            if any(cells[len(self.names) :]):
                raise self.error(
                    line,
                    "has more values than the header has columns. With decimal commas, separate columns by semicolons.",
                )
            missing = len(self.names) - len(cells)
            yield Row(line, cells + [""] * missing)

    def number(self, line: int, cells: list[str], name: str) -> float:
        """The number in the named column of a row. Decimals may use a point or a comma, but the same throughout."""
        text = cells[self.names.index(name)].replace("\u2212", "-")  # a typeset minus sign
        value = float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else math.nan
        if not math.isfinite(value):
            raise self.error(
                line, f'{name} is "{text[:40]}". Give a plain number, with no unit or thousands separator.'
            )
        if "," in text or "." in text:
            mark = "," if "," in text else "."
            if not self._decimal_mark:
                self._decimal_mark = mark
            if mark != self._decimal_mark:
                problem = f'{name} is "{text}", but earlier decimals use "{self._decimal_mark}"'
                raise self.error(line, f"{problem}. Use one decimal mark throughout.")
        return value

    def _check_headings(self, wanted: list[str], headings: list[re.Match[str]]) -> None:
        """Refuse a wanted column that appears twice, or whose heading states the wrong unit."""
        for name, heading in zip(self.names, headings, strict=True):
            if name not in wanted:
                continue
            if self.names.count(name) > 1:
                raise self.error(self._header_line, f'two columns are called "{name}". Remove or rename one.')
            unit = (heading["unit"] or "").strip()
            if unit and name in self._units and key(unit) not in map(key, self._units[name]):
                raise self.error(self._header_line, f'"{name}" is in {unit}. Convert it to {self._units[name][0]}.')

    def _split(self, lines: list[str], separator: str, lines_before: int) -> Iterator[Row]:
        """Split lines into cells. `lines_before` is the number of lines above them in the file."""
        reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
        try:
            for cells in reader:
                yield Row(lines_before + reader.line_num, [cell.strip() for cell in cells])
        except csv.Error as error:
            raise self.error(lines_before + reader.line_num, f"{error}. Save the file again as CSV.") from None


def _column_names(headings: list[re.Match[str]], synonyms: Mapping[str, str]) -> list[str]:
    """The name of each column. A synonym stands for a name only if no column has that name itself."""
    names = [key(heading["name"]) for heading in headings]
    usable = {synonym: name for synonym, name in synonyms.items() if name not in names}
    return [usable.get(name, name) for name in names]
