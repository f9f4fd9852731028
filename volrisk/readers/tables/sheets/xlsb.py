"""Surveys of .xlsb sheets, which are streams of binary records."""

import struct
from collections.abc import Iterator
from functools import partial
from zipfile import ZipFile

from volrisk.readers.tables.sheets.survey import Merge, Survey, Surveys, error_text, percent_styles
from volrisk.readers.tables.sheets.xlsx import linked_parts

_ROW = 0
_VALUES = range(2, 12)
_ERRORS = (3, 11)
_SHARED_CELL = 7
_SHARED_TEXT = 19
_FORMAT = 44
_STYLE = 47
_SHEET = 156
_MERGE = 176
_CELL_STYLES_BEGIN = 617
_NO_TEXT = 0xFFFFFFFF


def surveys(archive: ZipFile) -> Surveys:
    """Each sheet's survey, by its name."""
    parts = linked_parts(archive, "xl/_rels/workbook.bin.rels")
    percents = _percent_styles(archive)
    shared = archive.read("xl/sharedStrings.bin") if "xl/sharedStrings.bin" in archive.namelist() else b""
    lengths = [len(body) // 2 for kind, body in _records(shared) if kind == _SHARED_TEXT]
    found = {}
    for kind, body in _records(archive.read("xl/workbook.bin")):
        if kind == _SHEET:
            link, after = _text(body, 8)
            found[_text(body, after)[0]] = partial(_survey, archive, parts.get(link, ""), percents, lengths)
    return found


def _survey(archive: ZipFile, part: str, percents: set[int], lengths: list[int]) -> Survey:
    survey = Survey()
    row = 0
    for kind, body in _records(archive.read(part)):
        if kind == _ROW:
            row = int.from_bytes(body[:4], "little")
        elif kind == _MERGE:
            survey.merges.append(Merge(*struct.unpack_from("<4I", body)))
        elif kind in _VALUES:
            column = int.from_bytes(body[:4], "little")
            survey.reach(row, column)
            if kind == _SHARED_CELL:
                survey.characters += lengths[int.from_bytes(body[8:12], "little")]
            if kind in _ERRORS:
                survey.texts[row, column] = error_text(body[8])
            elif int.from_bytes(body[4:7], "little") in percents:
                survey.percents.append((row, column))
    return survey


def _percent_styles(archive: ZipFile) -> set[int]:
    if "xl/styles.bin" not in archive.namelist():
        return set()
    formats = {}
    format_of_style: list[int] = []
    for kind, body in _records(archive.read("xl/styles.bin")):
        if kind == _FORMAT:
            formats[int.from_bytes(body[:2], "little")] = _text(body, 2)[0]
        elif kind == _CELL_STYLES_BEGIN:
            format_of_style.clear()  # Those before were named styles, to which no cell points.
        elif kind == _STYLE:
            format_of_style.append(int.from_bytes(body[2:4], "little"))
    return percent_styles(format_of_style, formats)


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at < len(data):
        kind, at = _number(data, at)
        size, at = _number(data, at)
        yield kind, data[at : at + size]
        at += size


def _number(data: bytes, at: int) -> tuple[int, int]:
    """A number of up to four bytes, seven bits to each, and the position after it."""
    number = 0
    for place in range(4):
        byte = data[at + place]
        number |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            break
    return number, at + place + 1


def _text(body: bytes, at: int) -> tuple[str, int]:
    """A counted string, and the position after it."""
    length = int.from_bytes(body[at : at + 4], "little")
    end = at + 4 + (0 if length == _NO_TEXT else 2 * length)
    return body[at + 4 : end].decode("utf-16-le"), end
