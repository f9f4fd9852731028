"""One sheet of an Excel or OpenDocument workbook, as rows of text."""

import datetime as dt
import io
import re
from collections import defaultdict
from collections.abc import Callable, Collection
from decimal import Decimal
from functools import cache
from typing import NamedTuple

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from volrisk.common.phrases import Listed
from volrisk.errors import InputError
from volrisk.readers import source as sources
from volrisk.readers.bounds import require_at_most
from volrisk.readers.source import ShortDate, Source, Stored, empty_file
from volrisk.readers.tables.cells import is_error
from volrisk.readers.tables.dates import is_date
from volrisk.readers.tables.numbers import is_number
from volrisk.readers.tables.sheets import ods, xlsb, xlsx
from volrisk.readers.tables.sheets.archive import open_archive
from volrisk.readers.tables.sheets.survey import MOST_SHEET_CELLS, Merge, Survey, column_letters

Row = list[str]

_LARGEST_IN_FULL = 1e30
_MOST_SHEETS = 1_000
_MOST_MERGED_ROWS = 2_000_000
_NOTES = re.compile(r"notes?|read ?me|about|info(rmation)?|disclaimers?|disclosures?|legend|help|instructions", re.I)


class Sheet(NamedTuple):
    """Every row from the first. `spans` has, by line, the columns that each merged cell covers across it."""

    rows: list[Row]
    spans: dict[int, list[range]]


def read_sheet(source: Source, sheet: str | None, score: Callable[[Row], int]) -> Sheet:
    """The sheet with this name or position, or else the only one with a table. `score` counts a row's column names."""
    try:
        return _read(source, sheet, score)
    except InputError:
        raise
    except BaseException as error:
        # A damaged workbook fails in many ways, and a panic in calamine is not an Exception.
        if isinstance(error, KeyboardInterrupt | SystemExit | ImportError):
            raise
        raise InputError.of(
            "unreadable_workbook",
            "{file} cannot be opened as a workbook: unpack it if it is an archive, remove any "
            "password, or save it again as .xlsx or CSV.",
            file=source.name,
        ) from None


def _read(source: Source, sheet: str | None, score: Callable[[Row], int]) -> Sheet:
    book, survey_of = _open(source)
    loaded: list[Survey] = []

    @cache
    def load(name: str) -> Sheet:
        survey = survey_of(name)
        _refuse_too_large(source, survey, f"Sheet {name!r}")
        loaded.append(survey)
        _refuse_too_much(source, loaded)
        rows = [list(map(_text, row)) for row in book.get_sheet_by_name(name).to_python(skip_empty_area=False)]
        _restore(rows, survey)
        return Sheet(rows, _unmerge(rows, survey.merges))

    if sheet is not None:
        name = _named(source, book.sheet_names, sheet)
    else:
        tabs = [tab for tab in book.sheets_metadata if tab.typ == SheetTypeEnum.WorkSheet]
        shown = [tab.name for tab in tabs if tab.visible == SheetVisibleEnum.Visible]
        name = _only_table(source, {name: load(name).rows for name in shown}, score)
    if len(book.sheet_names) > 1:
        source.note(f"read sheet {name!r}")
    return load(name)


def _open(source: Source) -> tuple[CalamineWorkbook, Callable[[str], Survey]]:
    """The workbook, and what gives a sheet's survey. Calamine lays out all of an .xls or .ods on opening it."""
    stream = io.BytesIO(source.data)
    if not source.data.startswith(b"PK"):
        from volrisk.readers.tables.sheets import xls

        in_order = xls.surveys(source.data)
        for position, survey in enumerate(in_order, 1):
            _refuse_too_large(source, survey, f"Sheet {position}")
        _refuse_too_much(source, in_order)
        book = CalamineWorkbook.from_filelike(stream)
        return book, dict(zip(book.sheet_names, in_order, strict=True)).__getitem__
    archive = open_archive(source)
    if "content.xml" in archive.namelist():
        by_name = ods.surveys(archive)
        for name, survey in by_name.items():
            _refuse_too_large(source, survey, f"Sheet {name!r}")
        _refuse_too_much(source, by_name.values())
        return CalamineWorkbook.from_filelike(stream), by_name.__getitem__
    on_demand = (xlsb if "xl/workbook.bin" in archive.namelist() else xlsx).surveys(archive)
    return CalamineWorkbook.from_filelike(stream), lambda name: on_demand[name]()


def _refuse_too_large(source: Source, survey: Survey, sheet: str) -> None:
    if survey.is_too_large:
        raise InputError.of(
            "sheet_too_large",
            "{sheet} of {file} reaches row {row:,} and column {column}, which is too far for what it holds: "
            "delete the stray or repeated cells beyond the table, or save the table as CSV.",
            sheet=sheet,
            file=source.name,
            row=survey.height,
            column=column_letters(survey.width - 1),
        )


def _refuse_too_much(source: Source, surveys: Collection[Survey]) -> None:
    """The sheets that are laid out are in memory together."""
    require_at_most(_MOST_SHEETS, len(surveys), "sheets", source.name)
    require_at_most(MOST_SHEET_CELLS, sum(survey.cells for survey in surveys), "cells in its sheets", source.name)
    require_at_most(sources.MAX_BYTES, sum(survey.characters for survey in surveys), "characters", source.name)
    merges = ((merge, survey.height) for survey in surveys for merge in survey.merges)
    merged = sum(max(0, min(merge.bottom + 1, height) - merge.top) for merge, height in merges)
    require_at_most(_MOST_MERGED_ROWS, merged, "merged cells", source.name)


def _named(source: Source, names: list[str], sheet: str) -> str:
    by_position = {str(position): name for position, name in enumerate(names, 1)}
    found = (by_position | {name.casefold(): name for name in names}).get(sheet.casefold())
    if found is None:
        raise InputError.of(
            "unknown_sheet",
            "{file} has no sheet {sheet!r}: {option.sheet} takes {sheets}.",
            file=source.name,
            sheet=sheet,
            sheets=", ".join(names),
        )
    return found


def _only_table(source: Source, sheets: dict[str, list[Row]], score: Callable[[Row], int]) -> str:
    """The name of the one sheet that is neither empty nor notes."""
    filled = [name for name, rows in sheets.items() if any(map(any, rows))]
    if not filled:
        raise empty_file(source.name)
    if len(filled) == 1:
        return filled[0]
    notes = [name for name in filled if _is_notes(name, sheets[name], score)]
    tables = [name for name in filled if name not in notes]
    if len(tables) != 1:
        raise InputError.of(
            "several_sheets",
            "{file} has several sheets: choose one of {sheets} with {option.sheet}.",
            file=source.name,
            sheets=Listed(filled),
        )
    source.note(f"passed over as notes: sheet {', '.join(map(repr, notes))}")
    return tables[0]


def _is_notes(name: str, rows: list[Row], score: Callable[[Row], int]) -> bool:
    """Whether the sheet has no header, and no row that could be data. Under a name such as Notes, a pair is none."""
    is_named = _NOTES.fullmatch(name.strip())
    for row in rows:
        cells = [cell.strip() for cell in row if cell.strip()]
        values = sum(is_number(cell) or is_date(cell) or is_error(cell) for cell in cells)
        if values > 1 or (values and len(cells) > 1 and not is_named) or score(row) > (2 if is_named else 1):
            return False
    return True


def _text(value: object) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return Stored(int(value) if value.is_integer() and abs(value) < _LARGEST_IN_FULL else repr(value))
    return Stored(value) if isinstance(value, int | dt.date) else str(value)


def _restore(rows: list[Row], survey: Survey) -> None:
    """Put back what calamine drops: it gives 0.045 for a cell showing 4.5%, and nothing for #REF!."""
    if survey.texts:
        height = max(row for row, _ in survey.texts) + 1
        width = max(len(rows[0]) if rows else 0, max(column for _, column in survey.texts) + 1)
        rows += ([] for _ in range(height - len(rows)))
        for cells in rows:
            cells += [""] * (width - len(cells))
    for (row, column), text in survey.texts.items():
        rows[row][column] = text
    for row, column in survey.percents:
        cell = rows[row][column] if row < len(rows) and column < len(rows[row]) else ""
        if isinstance(cell, Stored) and not is_date(cell):
            rows[row][column] = Stored(f"{Decimal(cell).scaleb(2):f}%")
    for (row, column), pattern in survey.short_dates.items():
        cell = rows[row][column] if row < len(rows) and column < len(rows[row]) else ""
        if isinstance(cell, Stored) and is_date(cell):
            short = rows[row][column] = ShortDate(cell)
            short.shown = dt.date.fromisoformat(cell[:10]).strftime(pattern)


def _unmerge(rows: list[Row], merges: list[Merge]) -> dict[int, list[range]]:
    """Copy each merged value down its range, and return the spans across: only a table knows a title from data.

    A row with nothing of its own stays empty, or a record that is two rows high would count twice.
    """
    in_use = list(map(any, rows)) if merges else []
    spans = defaultdict(list)
    for top, bottom, left, right in merges:
        if top >= len(rows) or left >= len(rows[top]) or not rows[top][left]:
            continue
        for row in range(top, min(bottom + 1, len(rows))):
            if in_use[row]:
                rows[row][left] = rows[top][left]
                if right > left:
                    spans[row + 1].append(range(left, right + 1))
    return spans
