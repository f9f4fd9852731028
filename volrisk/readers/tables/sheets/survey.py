"""What a sheet holds beside plain values, and the parts that the formats have in common."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.parsers import expat

from volrisk.readers.bounds import MOST_COLUMNS, SMALL_TABLE

MOST_SHEET_CELLS = 10_000_000  # Calamine and the rows made from it take some 60 bytes for each, even if it is empty.
_MOST_CELLS_FOR_EACH_WRITTEN = 50
_BUILT_IN_PERCENT_FORMATS = (9, 10)
_BUILT_IN_SHORT_DATES = {16: "d-mmm", 17: "mmm-yy"}
_ERROR_CODES = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}

Place = tuple[int, int]


class Merge(NamedTuple):
    """A merged range. Rows and columns count from 0, and both ends are included."""

    top: int
    bottom: int
    left: int
    right: int


@dataclass
class Survey:
    """One sheet's extent and special cells, by row and column from 0.

    Calamine gives nothing for the cells in `texts`, and 0.045 for one of the `percents` that shows 4.5%. It gives
    the whole date for one of the `short_dates`, each of which has the pattern that it is shown in.
    """

    height: int = 0
    width: int = 0
    written: int = 0
    characters: int = 0  # In the texts that are stored once for many cells, each of which gets a copy
    overflows: bool = False  # It repeats too many cells to survey.
    texts: dict[Place, str] = field(default_factory=dict)
    percents: list[Place] = field(default_factory=list)
    short_dates: dict[Place, str] = field(default_factory=dict)
    merges: list[Merge] = field(default_factory=list)

    def reach(self, row: int, column: int) -> None:
        """Count a cell that is not empty."""
        self.written += 1
        self.height = max(self.height, row + 1)
        self.width = max(self.width, column + 1)

    @property
    def is_too_large(self) -> bool:
        """Whether the sheet, laid out in full as calamine does, would take memory out of all proportion."""
        allowed = min(max(SMALL_TABLE, _MOST_CELLS_FOR_EACH_WRITTEN * self.written), MOST_SHEET_CELLS)
        return self.overflows or self.width > MOST_COLUMNS or self.cells > allowed

    @property
    def cells(self) -> int:
        """How many it spans, empty or not."""
        return self.height * self.width


Surveys = Mapping[str, Callable[[], Survey]]


def error_text(code: int) -> str:
    """The error that Excel's binary formats store as this byte."""
    return _ERROR_CODES.get(code, "#ERROR!")


def percent_styles(format_of_style: Sequence[int], formats: Mapping[int, str]) -> set[int]:
    """The styles that show a number times 100. A percent sign that is quoted or escaped only decorates."""
    percent = {number for number, code in formats.items() if "%" in _undecorated(code)}
    percent.update(number for number in _BUILT_IN_PERCENT_FORMATS if number not in formats)
    return {style for style, number in enumerate(format_of_style) if number in percent}


def short_date_styles(format_of_style: Sequence[int], formats: Mapping[int, str]) -> dict[int, str]:
    """The styles that show a month's name with only its year or only its day, each with a pattern for `strftime`."""
    patterns = {}
    for number, code in {**_BUILT_IN_SHORT_DATES, **formats}.items():
        letters = _undecorated(code).lower()
        if "mmm" in letters and ("d" in letters) != ("y" in letters):
            patterns[number] = "%d-%b" if "d" in letters else "%b-%y"
    return {style: patterns[number] for style, number in enumerate(format_of_style) if number in patterns}


def _undecorated(code: str) -> str:
    return re.sub(r'"[^"]*"|[\\_*].|\[.*?\]', "", code)


def column_index(letters: str) -> int:
    """The position, from 0, of a column such as AB."""
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters.upper()))) - 1


def column_letters(index: int) -> str:
    """The letters of the column at this position from 0."""
    return (column_letters(index // 26 - 1) if index >= 26 else "") + chr(65 + index % 26)


def scan_xml(
    xml: bytes, start: Callable[[str, dict[str, str]], None], end: Callable[[str], None], text: Callable[[str], None]
) -> None:
    """Stream a document past three handlers. Tags come without their prefixes, which differ among writers."""

    def refuse_doctype(*_: object) -> None:
        raise ValueError("a workbook has no document type")

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = refuse_doctype
    parser.StartElementHandler = lambda tag, attributes: start(tag.rpartition(":")[2], attributes)
    parser.EndElementHandler = lambda tag: end(tag.rpartition(":")[2])
    parser.CharacterDataHandler = text
    parser.Parse(xml, True)
