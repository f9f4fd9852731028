"""Surveys of .xls sheets, which are binary records inside a compound file."""

import io
import struct
from collections.abc import Iterator
from itertools import dropwhile, takewhile

from olefile import OleFileIO

from volrisk.readers.tables.cells import UNCALCULATED
from volrisk.readers.tables.sheets.survey import Merge, Survey, error_text, percent_styles

_BEGIN = 0x809
_END = 0x0A
_PASSWORD = 0x2F
_SHEET = 0x85
_FORMAT = 0x41E
_STYLE = 0xE0
_CALCULATED_BY = 0x1C1
_MERGES = 0xE5
_FORMULA = 0x06
_BOOLEAN_OR_ERROR = 0x205
_RUN_OF_NUMBERS = 0xBD
_SHARED_TEXTS = 0xFC
_CONTINUED = 0x3C
_SHARED_CELL = 0xFD
_CELLS = (_FORMULA, _BOOLEAN_OR_ERROR, 0x203, 0x27E, 0x204, _SHARED_CELL, 0xD6)  # Two of numbers, and three of text
_ERROR_RESULT = 2
_EMPTY_RESULT = 3
_EXCEL_97 = b"\x00\x06"


def surveys(data: bytes) -> list[Survey]:
    """Each sheet's survey, in the workbook's order."""
    with OleFileIO(io.BytesIO(data)) as container:
        stream = container.openstream("Workbook" if container.exists("Workbook") else "Book").read()
    book = list(_records(stream, 0))
    kinds = {kind for kind, _ in book}
    if _PASSWORD in kinds:
        raise ValueError("the workbook is encrypted")
    is_unicode = stream[4:6] == _EXCEL_97
    formats = {_short(body, 0): _format_code(body, is_unicode) for kind, body in book if kind == _FORMAT}
    percents = percent_styles([_short(body, 2) for kind, body in book if kind == _STYLE], formats)
    starts = [int.from_bytes(body[:4], "little") for kind, body in book if kind == _SHEET]
    if len(set(starts)) < len(starts):
        raise ValueError("two sheets are in one place")
    lengths = list(_shared_lengths(book))
    return [_survey(stream, start, percents, _CALCULATED_BY in kinds, lengths) for start in starts]


def _shared_lengths(book: list[tuple[int, bytes]]) -> Iterator[int]:
    """The length of each shared text. Where one runs on into the next record, that says afresh how wide it is."""
    table = dropwhile(lambda record: record[0] != _SHARED_TEXTS, book)
    bodies = (body for _, body in takewhile(lambda record: record[0] in (_SHARED_TEXTS, _CONTINUED), table))
    body = next(bodies, b"")
    at = 8
    while True:
        while at >= len(body):
            at -= len(body)
            if not (body := next(bodies, b"")):
                return
        if at + 3 > len(body):
            return
        left, flags = struct.unpack_from("<HB", body, at)
        yield left
        at += 3
        runs_size = 2 * bool(flags & 8)
        phonetics_size = 4 * bool(flags & 4)
        runs = int.from_bytes(body[at : at + runs_size], "little")
        phonetics = int.from_bytes(body[at + runs_size : at + runs_size + phonetics_size], "little")
        at += runs_size + phonetics_size
        width = 1 + (flags & 1)
        while at + left * width > len(body):
            left -= (len(body) - at) // width
            if not (body := next(bodies, b"")):
                return
            width = 1 + (body[0] & 1)
            at = 1
        at += left * width + 4 * runs + phonetics


def _survey(stream: bytes, start: int, percents: set[int], calculated: bool, lengths: list[int]) -> Survey:
    survey = Survey()
    for kind, body in _records(stream, start):
        if kind == _MERGES:
            survey.merges += map(Merge._make, struct.iter_unpack("<4H", body[2 : 2 + 8 * _short(body, 0)]))
        elif kind in _CELLS or kind == _RUN_OF_NUMBERS:
            row, first = struct.unpack_from("<2H", body)
            styles_at = range(4, len(body) - 2, 6) if kind == _RUN_OF_NUMBERS else [4]
            for column, at in enumerate(styles_at, first):
                survey.reach(row, column)
                if _short(body, at) in percents:
                    survey.percents.append((row, column))
            if kind == _SHARED_CELL and (shared := int.from_bytes(body[6:10], "little")) < len(lengths):
                survey.characters += lengths[shared]
            if text := _unreadable(kind, body, calculated):
                survey.texts[row, first] = text
    return survey


def _unreadable(kind: int, body: bytes, calculated: bool) -> str | None:
    """What stands for a cell that has no value. Programs that do not calculate give every formula empty text."""
    if kind == _BOOLEAN_OR_ERROR and body[7]:
        return error_text(body[6])
    if kind == _FORMULA and body[12:14] == b"\xff\xff":
        if body[6] == _ERROR_RESULT:
            return error_text(body[8])
        if body[6] == _EMPTY_RESULT and not calculated:
            return UNCALCULATED
    return None


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """The records of the section that begins here, without those of any chart inside it."""
    depth = 0
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<2H", stream, at)
        depth += (kind == _BEGIN) - (kind == _END)
        if not depth:
            return
        if depth == 1:
            yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size


def _short(body: bytes, at: int) -> int:
    return int.from_bytes(body[at : at + 2], "little")


def _format_code(body: bytes, is_unicode: bool) -> str:
    if not is_unicode:
        return body[3:].decode("latin-1")
    return body[5:].decode("utf-16-le" if body[4] & 1 else "latin-1", errors="replace")
