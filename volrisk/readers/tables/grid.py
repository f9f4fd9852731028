"""A file split into rows of cells, whatever its separator."""

import csv
import io
import re
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, compress

from volrisk.errors import InputError, Problem
from volrisk.notices import Notice
from volrisk.readers.bounds import MOST_CELLS, MOST_COLUMNS, require_at_most
from volrisk.readers.options import ReadOptions
from volrisk.readers.source import Source, empty_file

Row = list[str]
Score = Callable[[Row], int]
HEADER_WITHIN = 60

# The comma is last because it is also a decimal mark: on a tie, the other separator is the real one.
_SEPARATORS = ("\t", ";", "|", ",")
_DECLARED = re.compile(r'\A\s*?"?sep=(.)"?[,; \t]*(?=[\r\n])', re.IGNORECASE)
_LINE_END = re.compile(r"\r\n?|\n")
_BLOCK = 2**16
_LONGEST_LINE = 2_000_000


@dataclass
class Grid:
    """The rows that are not empty, and the line that each starts on.

    An `exact` grid is a header and data, with no titles, footers or comments to look for. `spans` has, by line,
    the columns that each merged cell covers.
    """

    rows: list[Row]
    lines: list[int]
    separator: str | None = None
    exact: bool = False
    spans: dict[int, list[range]] = field(default_factory=dict)


def split(source: Source, options: ReadOptions, score: Score) -> Grid:
    """The file's rows of cells. `score` counts the column names in a row, which shows the right separator."""
    if source.is_workbook:
        from volrisk.readers.tables.workbook import read_sheet

        rows, spans = read_sheet(source, options.sheet, score)
        grid = without_empty(rows, range(1, len(rows) + 1), None)
        grid.spans = spans
    elif options.sheet is not None:
        raise InputError.of("not_a_workbook", "{file} is not a workbook: leave out {option.sheet}.", file=source.name)
    else:
        grid = _split_text(source.name, source.text(options.encoding), score, options.header_row)
    if not grid.rows:
        raise empty_file(source.name)
    if not any(any(row[1:]) for row in grid.rows):
        # A spreadsheet that expected another separator keeps each whole line in one cell.
        cells = dict(zip(grid.lines, (row[0] for row in grid.rows), strict=True))
        text = "\n".join(cells.get(line, "") for line in range(1, grid.lines[-1] + 1))
        inner = _split_text(source.name, text, score, options.header_row)
        return inner if inner.rows else grid
    return grid


def _split_text(name: str, text: str, score: Score, header_row: int | None) -> Grid:
    if re.match(r"\s*(<[!?]|<html|<table|%PDF|[\[{]\s*[{\"])", text[:200], re.IGNORECASE):
        raise InputError.of(
            "not_a_table", "{file} is a web page, XML, JSON or PDF, not a table: save it as CSV or Excel.", file=name
        )
    if declared := _DECLARED.match(text):
        separator = declared[1]
        text = "\n" * declared[0].count("\n") + text[declared.end() :]
    else:
        from_header = (
            re.split(r"\r\n?|\n", text, maxsplit=header_row - 1)[-1] if header_row and header_row > 1 else text
        )
        separator = _find_separator(from_header, score)
    require_at_most(MOST_CELLS, text.count(separator), "cells", name)
    if '"' not in text and (rows := _unquoted_rows(name, text, separator)):
        return without_empty(rows, range(1, len(rows) + 1), separator)
    rows = []
    lines = [1]
    try:
        reader = csv.reader(
            chain.from_iterable(_lines(name, text, separator)), delimiter=separator, skipinitialspace=True
        )
        for row in reader:
            if reader.line_num > lines[-1] and _swallows_rows(row, separator, rows):
                raise csv.Error
            rows.append(list(map(sys.intern, row)))  # most cells repeat, and sharing them is quicker
            lines.append(reader.line_num + 1)
    except (csv.Error, ValueError):
        fault = Notice("unclosed_quote", 'a quotation mark (") is not closed, or a cell is far too long: mend it')
        summary = Notice("malformed_table", "{file} cannot be split into cells.", file=name)
        raise InputError(summary, [Problem(fault, lines[-1])]) from None
    return without_empty(rows, lines[:-1], separator)


def _unquoted_rows(name: str, text: str, separator: str) -> list[Row]:
    """A row for each line, or none if the text has spaces to skip or a long cell, which are for `csv` to judge."""
    if separator == " " or f"{separator} " in text or "\n " in text or "\r " in text or text.startswith(" "):
        return []
    rows: list[Row] = []
    for lines in _lines(name, text, separator):
        if max(map(len, lines)) > csv.field_size_limit():
            return []
        rows += [list(map(sys.intern, line.removesuffix("\n").split(separator))) for line in lines]
    return rows


def _lines(name: str, text: str, separator: str) -> Iterator[list[str]]:
    """The lines, each ended by \\n. A block at a time, for a stream of text takes four bytes a character."""
    start = 0
    while start < len(text):
        line_end = _LINE_END.search(text, start + _BLOCK)
        end = line_end.end() if line_end else len(text)
        require_at_most(_LONGEST_LINE, end - start - _BLOCK, "characters on one line", name)
        lines = io.StringIO(text[start:end], newline=None).readlines()
        if separator != " " and max(map(len, lines)) > MOST_COLUMNS:  # Several spaces may part two cells.
            require_at_most(MOST_COLUMNS, max(line.count(separator) for line in lines) + 1, "columns", name)
        yield lines
        start = end


def _swallows_rows(row: Row, separator: str, earlier: list[Row]) -> bool:
    """Whether a cell that runs over several lines holds a whole row, as after a stray quotation mark."""
    least = max(2, len(earlier[-1]) - 1 if earlier else 0)
    return any("\n" in cell and cell.count(separator) >= least for cell in row)


def without_empty(rows: list[Row], lines: Sequence[int], separator: str | None) -> Grid:
    """A grid of the rows that hold anything."""
    is_kept = [row and (row[0].strip() or "".join(row).strip()) for row in rows]
    return Grid(list(compress(rows, is_kept)), list(compress(lines, is_kept)), separator)


def _find_separator(text: str, score: Score) -> str:
    sample = [line[:20_000] for line in text[:200_000].splitlines() if line.strip()][:HEADER_WITHIN]

    def merit(separator: str) -> tuple[int, int]:
        rows = [next(csv.reader([line], delimiter=separator, skipinitialspace=True)) for line in sample]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        names = max(map(score, rows), default=0)
        return names if names > 1 else 0, max(widths.values(), default=0)

    merits = {separator: merit(separator) for separator in _SEPARATORS}
    best = max(merits, key=merits.__getitem__)
    names, even_rows = merits[best]
    if names:
        return best
    spaced_names, spaced_rows = merit(" ")
    spaced = spaced_rows > 2 * even_rows or (spaced_names and spaced_rows > even_rows)
    return " " if spaced else best
