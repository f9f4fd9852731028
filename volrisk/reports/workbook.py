"""Excel workbooks: a sheet of plain rows for each report, ready to filter or pivot, and one of notes."""

import datetime as dt
import io
import re
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

from volrisk.errors import InputError
from volrisk.readers.tables.cells import guarded_if_misread
from volrisk.reports.files import replacing
from volrisk.reports.formats import column_values, show_all, warnings_of
from volrisk.results import Column, Report

# Excel's own limits
_MAX_ROWS = 1_048_575
_MAX_TEXT = 32_767
_MAX_SHEET_NAME = 31
_FIRST_YEAR = 1900

_NUMBER_FORMATS = {
    "date": "yyyy-mm-dd",
    "time": "yyyy-mm-dd hh:mm:ss",
    "count": "0",
    "money": "#,##0",
    "cash": "#,##0.00",
    "vol": "0.00",
    "percent": '0.00"%"',  # The value is already in percent.
    "number": "General",
}
_NOTE_COLUMNS = (Column("sheet"), Column("kind"), Column("text"))


def write_workbook(path: Path, sheets: Mapping[str, Report], *, headed: bool = False) -> None:
    """Writes the workbook of these reports to a file."""
    content = workbook_bytes(sheets, headed=headed)
    with replacing(path) as draft:
        draft.write_bytes(content)


def workbook_bytes(sheets: Mapping[str, Report], *, headed: bool = False) -> bytes:
    """A workbook with a sheet for each report, by name.

    Any titles, warnings and notes go on a last sheet, whose tab is red if there is a warning. If `headed`, they go
    above each report's rows instead, where no reader can miss them.
    """
    import xlsxwriter

    content = io.BytesIO()
    book = xlsxwriter.Workbook(content, {"in_memory": True})
    styles = {kind: book.add_format({"num_format": code}) for kind, code in _NUMBER_FORMATS.items()}
    heading = {"bold": True, "bottom": 1, "bg_color": "#E8ECF1"}
    styles["title"] = book.add_format({"bold": True, "font_size": 14})
    styles["heading"] = book.add_format(heading)
    styles["figure heading"] = book.add_format({**heading, "align": "right", "indent": 2})  # Clears the arrow.

    notes = []
    for name, report in sheets.items():
        sheet = _add_sheet(book, name)
        if headed:
            _fill(sheet, report, styles, top=_head(sheet, report, styles))
            continue
        _fill(sheet, report, styles)
        texts = {"title": [report.title], "warning": warnings_of(report), "note": report.notes}
        for kind, lines in texts.items():
            notes += [{"sheet": sheet.name, "kind": kind, "text": text} for text in lines]

    if any(note["text"] for note in notes):
        sheet = _add_sheet(book, "Notes")
        _fill(sheet, Report("", _NOTE_COLUMNS, notes), styles)
        sheet.set_column(2, 2, 110, book.add_format({"text_wrap": True}))
        if any(note["kind"] == "warning" for note in notes):
            sheet.set_tab_color("#C00000")
    book.close()
    return content.getvalue()


def _add_sheet(book: Any, wanted: str) -> Any:
    base = re.sub(r"[\[\]:*?/\\\x00-\x1f]", " ", wanted)[:_MAX_SHEET_NAME].strip("' ") or "Report"
    taken = {"history", *(sheet.name.lower() for sheet in book.worksheets())}  # Excel reserves History.
    name = base
    number = 1
    while name.lower() in taken:
        number += 1
        name = f"{base[: _MAX_SHEET_NAME - 4]} {number}"
    return book.add_worksheet(name)


def _head(sheet: Any, report: Report, styles: dict[str, Any]) -> int:
    """Writes the title, warnings and notes, and returns the row for the columns' names."""
    lines = [report.title, *warnings_of(report), *report.notes]
    for row, line in enumerate(lines):
        _write_text(sheet, row, 0, str(line), None if row else styles["title"])
    return len(lines) + 1


def _fill(sheet: Any, report: Report, styles: dict[str, Any], top: int = 0) -> None:
    if top + len(report) > _MAX_ROWS:
        raise InputError.of(
            "too_many_rows_for_excel",
            "{rows:,} rows are more than an Excel sheet holds. Write a .csv file instead.",
            rows=len(report),
        )
    for place, column in enumerate(report.columns):
        values = column_values(report, column)
        style = styles.get(column.kind)
        _write_text(sheet, top, place, column.name, styles["figure heading" if style else "heading"])
        for row, value in enumerate(values, top + 1):
            if value is not None:
                _write(sheet, row, place, value, style, styles)
        widest = max(map(len, show_all(values, column.kind)), default=0)
        least = 12 if column.kind == "number" else 0  # General shows up to 11 characters.
        sheet.set_column(place, place, min(max(widest + 2, len(column.name) + 5, least), 60))
    if not top:  # Frozen under a heading, the rows would have little of the screen.
        sheet.freeze_panes(1, 1)
    sheet.autofilter(top, 0, top + len(report), max(len(report.columns) - 1, 0))
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.repeat_rows(top)


def _write(sheet: Any, row: int, place: int, value: Any, style: Any, styles: dict[str, Any]) -> None:
    if isinstance(value, bool):
        sheet.write_boolean(row, place, value)
    elif isinstance(value, (float, int, Decimal)):
        sheet.write_number(row, place, value, style)
    elif isinstance(value, dt.datetime):
        naive = value.astimezone(dt.UTC).replace(tzinfo=None) if value.tzinfo else value
        sheet.write_datetime(row, place, naive, styles["time"])
    elif isinstance(value, dt.date) and value.year >= _FIRST_YEAR:
        sheet.write_datetime(row, place, value, styles["date"])
    else:
        _write_text(sheet, row, place, guarded_if_misread(str(value)))


def _write_text(sheet: Any, row: int, place: int, text: str, style: Any = None) -> None:
    if len(text) > _MAX_TEXT:
        raise InputError.of(
            "too_much_text_for_excel",
            "Row {row} has more text than an Excel cell holds. Write a .csv file instead.",
            row=row,
        )
    if not text.isascii():
        text = text.encode(errors="backslashreplace").decode()
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would take this for its own XML and not escape it. In pieces, it is escaped.
        sheet.write_rich_string(row, place, text[0], text[1], text[2:])
    else:
        sheet.write_string(row, place, text, style)
