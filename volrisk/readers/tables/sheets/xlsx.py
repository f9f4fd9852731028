"""Surveys of .xlsx and .xlsm sheets."""

import re
from functools import cache, partial
from itertools import pairwise
from zipfile import ZipFile

from defusedxml.ElementTree import fromstring

from volrisk.readers.tables.cells import UNCALCULATED, is_error
from volrisk.readers.tables.sheets.survey import (
    Merge,
    Place,
    Survey,
    Surveys,
    column_index,
    percent_styles,
    scan_xml,
    short_date_styles,
)

# A formula, an error, a merged range, a prefixed cell, or a cell that does not start with its address.
_SPECIAL = (rb"<f[\s>/]", rb"\"e\"", rb"'e'", rb"mergeCell", rb":c[\s>]", rb"<c(?! r=\")[\s>/]")
_DIGITS = "0123456789"
_SHARED_CELL = re.compile(rb"""t=["']s["'][^<>]*>\s*<(?:\w+:)?v>\s*(\d+)""")
_SHARED_TEXT = re.compile(rb"<(?:\w+:)?si[\s>/]")
_FEW_CHARACTERS = 50_000_000  # Not worth the time to count
_column = cache(column_index)


def surveys(archive: ZipFile) -> Surveys:
    """Each sheet's survey, by its name."""
    book = fromstring(archive.read("xl/workbook.xml"))
    parts = linked_parts(archive, "xl/_rels/workbook.xml.rels")
    lengths = _shared_lengths(archive)
    styles = _styles(archive)
    percents = percent_styles(*styles)
    short_dates = short_date_styles(*styles)
    never_opened = any(calc.get("fullCalcOnLoad") in ("1", "true") for calc in book.iterfind("{*}calcPr"))

    def survey(link: str) -> Survey:
        xml = archive.read(parts[link])
        plain = None if percents or short_dates else _plain_survey(xml)
        found = plain or _Scan(percents, short_dates, never_opened).run(xml)
        if max(lengths, default=0) * found.written > _FEW_CHARACTERS:
            found.characters = sum(lengths[int(cell[1])] for cell in _SHARED_CELL.finditer(xml))
        return found

    return {
        sheet.get("name", ""): partial(survey, link)
        for sheet in book.iterfind(".//{*}sheet")
        for attribute, link in sheet.items()
        if attribute.endswith("}id")
    }


def linked_parts(archive: ZipFile, relations: str) -> dict[str, str]:
    """The name in the archive of each part that the workbook links to, by the link's id."""
    names = {name.lower(): name for name in archive.namelist()}
    links = fromstring(archive.read(relations))
    targets = {link.get("Id", ""): link.get("Target", "").removeprefix("/").removeprefix("xl/") for link in links}
    return {link: names.get(f"xl/{target}".lower(), "") for link, target in targets.items()}


def _shared_lengths(archive: ZipFile) -> list[int]:
    """The length of each shared text, with its markup."""
    xml = b"".join(archive.read(name) for name in archive.namelist() if name.lower() == "xl/sharedstrings.xml")
    starts = [text.start() for text in _SHARED_TEXT.finditer(xml)]
    return [end - start for start, end in pairwise([*starts, len(xml)])]


def _styles(archive: ZipFile) -> tuple[list[int], dict[int, str]]:
    """Each style's number format, and the code of each format that is not built in."""
    if "xl/styles.xml" not in archive.namelist():
        return [], {}
    styles = fromstring(archive.read("xl/styles.xml"))
    formats = {
        int(number_format.get("numFmtId", 0)): number_format.get("formatCode", "")
        for number_format in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    return [int(style.get("numFmtId", 0)) for style in styles.iterfind("{*}cellXfs/{*}xf")], formats


def _plain_survey(xml: bytes) -> Survey | None:
    """The extent of a compact sheet of plain values, which is far quicker to find than by parsing it."""
    if any(re.search(pattern, xml) for pattern in _SPECIAL):
        return None
    columns = set(re.findall(rb'<c r="([A-Z]+)', xml))
    rows = re.findall(rb'<row r="(\d+)', xml)
    if not columns or len(rows) != xml.count(b"<row "):
        return None
    width = max(_column(letters.decode()) for letters in columns) + 1
    survey = Survey(max(map(int, rows), default=0), width, xml.count(b"<c "))
    return survey if rows and not survey.is_too_large else None


def _place(address: str) -> Place:
    letters = address.rstrip(_DIGITS)
    return int(address[len(letters) :]) - 1, _column(letters)


class _Scan:
    """One pass over a sheet. A program that writes formulas without working them out leaves it `never_opened`."""

    def __init__(self, percents: set[int], short_dates: dict[int, str], never_opened: bool) -> None:
        self._survey = Survey()
        self._percents = percents
        self._short_dates = short_dates
        self._never_opened = never_opened
        self._row = -1
        self._column = -1
        self._cell: dict[str, str] = {}
        self._has_formula = False
        self._in_value = False
        self._value = ""

    def run(self, xml: bytes) -> Survey:
        scan_xml(xml, self._start, self._end, self._text)
        return self._survey

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "c":
            self._row, self._column = _place(attributes["r"]) if "r" in attributes else (self._row, self._column + 1)
            self._cell = attributes
            self._has_formula = False
            self._value = ""
        elif tag in ("v", "t"):
            self._in_value = True
        elif tag == "f":
            self._has_formula = True
        elif tag == "row":
            self._row = int(attributes["r"]) - 1 if "r" in attributes else self._row + 1
            self._column = -1
        elif tag == "mergeCell" and ":" in attributes["ref"]:
            (top, left), (bottom, right) = map(_place, attributes["ref"].split(":"))
            self._survey.merges.append(Merge(top, bottom, left, right))

    def _text(self, text: str) -> None:
        if self._in_value:
            self._value += text

    def _end(self, tag: str) -> None:
        self._in_value = False
        if tag != "c":
            return
        place = (self._row, self._column)
        kind = self._cell.get("t")
        if kind == "e":
            self._survey.texts[place] = self._value if is_error(self._value) else "#ERROR!"
        elif self._has_formula and self._lacks_result(kind):
            self._survey.texts[place] = UNCALCULATED
        elif not self._value:
            return
        elif int(self._cell.get("s", 0)) in self._percents:
            self._survey.percents.append(place)
        elif pattern := self._short_dates.get(int(self._cell.get("s", 0))):
            self._survey.short_dates[place] = pattern
        self._survey.reach(*place)

    def _lacks_result(self, kind: str | None) -> bool:
        if self._never_opened:
            return self._value in ("", "0")  # XlsxWriter puts 0 for every result.
        return not self._value and kind != "str"  # A formula may well give empty text.
