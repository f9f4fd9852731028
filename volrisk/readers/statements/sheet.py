"""Finds the table of trades in a statement, among its sheets, titles, headings and totals."""

import re
from dataclasses import replace

from volrisk.common.phrases import some
from volrisk.errors import InputError
from volrisk.readers.options import ReadOptions
from volrisk.readers.source import Source
from volrisk.readers.statements.layout import ALIASES, LAYOUT, REFERENCES
from volrisk.readers.statements.page import Page, is_page
from volrisk.readers.tables.cells import trim
from volrisk.readers.tables.grid import HEADER_WITHIN, Grid, Row, split, without_empty
from volrisk.readers.tables.header import chosen_roles, is_value
from volrisk.readers.tables.table import Table
from volrisk.readers.trades.json_table import is_json, json_table

_TOTAL = re.compile(r"(\w+ ){0,3}(sub-?)?totals?( .*|\s*[:(].*)?|(net|sum|summe|gesamt)( .*|:)?", re.IGNORECASE)
_OF_ONE_TRADE = ("maturity", "expiry", "strike", "trade_date")


def trades_table(source: Source, options: ReadOptions) -> tuple[Table, list[str]]:
    """The rows that are trades, and the words that stand around them."""
    options = replace(options, columns={ALIASES.get(role, role): name for role, name in options.columns.items()})
    words: list[str] = []
    if is_json(source):
        table = json_table(source, options, LAYOUT)
    else:
        grid, words = _of_page(source, options) if is_page(source) else (_of_sheet(source, options), words)
        words += [" ".join(cells) for cells in map(_filled, grid.rows) if len(cells) <= 2 and not is_value(cells[-1])]
        table = Table(source, grid, LAYOUT, options)
    table.require("value")
    _drop_totals_and_headings(table)
    return table, words


def _filled(row: Row) -> list[str]:
    return [cell for cell in map(trim, row) if cell] or [""]


def _lists_trades(grid: Grid, options: ReadOptions) -> bool:
    """Whether it has values beside references or terms."""
    chosen = chosen_roles(LAYOUT, options.columns)
    headers = (LAYOUT.roles_in(row, chosen) for row in grid.rows[:HEADER_WITHIN])
    return any("value" in roles and not roles.isdisjoint((*REFERENCES, *_OF_ONE_TRADE)) for roles in headers)


def _of_page(source: Source, options: ReadOptions) -> tuple[Grid, list[str]]:
    """The page's only table of trades, and its paragraphs."""
    page = Page(source.text(options.encoding))
    tables = [without_empty(table.rows, table.lines, None) for table in page.tables]
    tables = [table for table in tables if table.rows]
    found = tables if len(tables) == 1 else [table for table in tables if _lists_trades(table, options)]
    if len(found) != 1:
        template = (
            "{file} is a web page with {count} tables of trades and values: save the one to read as CSV or Excel."
        )
        raise InputError.of("not_a_table", template, file=source.name, count=len(found))
    return found[0], page.words


def _of_sheet(source: Source, options: ReadOptions) -> Grid:
    """A text file's rows, or those of a workbook's only sheet of trades."""
    chosen = chosen_roles(LAYOUT, options.columns)

    def read(source: Source, sheet: str | None) -> Grid:
        return split(source, replace(options, sheet=sheet), lambda row: len(LAYOUT.roles_in(row, chosen)))

    try:
        return read(source, options.sheet)
    except InputError as error:
        if error.code != "several_sheets":
            raise
        unnoted = Source(source.name, source.data)
        names = [name for name in error.notice.fields["sheets"] if _lists_trades(read(unnoted, name), options)]
        if len(names) != 1:
            raise
        return read(source, names[0])


def _drop_totals_and_headings(table: Table) -> None:
    rows = zip(*(table.cells(column) for column in range(len(table.header))), strict=True)
    is_trade = [_is_trade(list(map(trim, row)), table.at) for row in rows]
    if others := [str(line) for line, wanted in zip(table.lines, is_trade, strict=True) if not wanted]:
        table.note(f"passed over as totals or headings: line {some(others, 10)}")
    table.keep(is_trade, None)


def _is_trade(row: Row, at: dict[str, int]) -> bool:
    def is_labelled(roles: tuple[str, ...]) -> bool:
        cells = (row[at[role]] for role in roles if role in at)
        return any(re.search(r"\d", cell) and not _TOTAL.fullmatch(cell) for cell in cells)

    cells = _filled(row)
    has_reference = any(row[at[role]] for role in REFERENCES if role in at)
    if len(cells) == 1:  # A reference with no value, or else a heading or a bare sum
        return is_labelled(REFERENCES) and " " not in cells[0]
    if is_labelled((*REFERENCES, *_OF_ONE_TRADE)):
        return True
    if any(map(_TOTAL.fullmatch, cells)) or not (has_reference or re.search(r"\d", "".join(cells))):
        return False
    # A sum with no label has nothing but amounts and their currency.
    amounts = {at.get(role) for role in ("value", "currency", "value_currency", "vega_notional", "size", "vega")}
    return any(cell for place, cell in enumerate(row) if place not in amounts)
