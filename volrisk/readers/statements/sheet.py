"""Finds the table of trades in a statement, among its sheets, titles, headings and totals."""

import re
from dataclasses import replace

from volrisk.common.phrases import some
from volrisk.errors import InputError
from volrisk.readers.options import ReadOptions
from volrisk.readers.source import Source
from volrisk.readers.statements.layout import ALIASES, LAYOUT, REFERENCES
from volrisk.readers.tables.cells import trim
from volrisk.readers.tables.grid import HEADER_WITHIN, Grid, Row, split
from volrisk.readers.tables.header import chosen_roles, is_value
from volrisk.readers.tables.table import Table

_TOTAL = re.compile(r"(\w+ ){0,3}(sub-?)?totals?( .*|\s*[:(].*)?|(net|sum|summe|gesamt)( .*|:)?", re.IGNORECASE)
_OF_ONE_TRADE = ("maturity", "expiry", "strike", "trade_date")


def trades_table(source: Source, options: ReadOptions) -> tuple[Table, list[str]]:
    """The rows that are trades, and the words that stand around them."""
    options = replace(options, columns={ALIASES.get(role, role): name for role, name in options.columns.items()})
    grid = _grid(source, options)
    words = [" ".join(cells) for cells in map(_filled, grid.rows) if len(cells) <= 2 and not is_value(cells[-1])]
    table = Table(source, grid, LAYOUT, options)
    table.require("value")
    _drop_totals_and_headings(table)
    return table, words


def _filled(row: Row) -> list[str]:
    return [cell for cell in map(trim, row) if cell] or [""]


def _grid(source: Source, options: ReadOptions) -> Grid:
    """Of several sheets, the only one that has values beside references or terms."""
    chosen = chosen_roles(LAYOUT, options.columns)

    def score(row: Row) -> int:
        return len(LAYOUT.roles_in(row, chosen))

    def lists_trades(grid: Grid) -> bool:
        headers = (LAYOUT.roles_in(row, chosen) for row in grid.rows[:HEADER_WITHIN])
        return any("value" in roles and not roles.isdisjoint((*REFERENCES, *_OF_ONE_TRADE)) for roles in headers)

    try:
        return split(source, options, score)
    except InputError as error:
        if error.code != "several_sheets":
            raise
        names = error.notice.fields["names"]
        unnoted = Source(source.name, source.data)
        with_trades = [name for name in names if lists_trades(split(unnoted, replace(options, sheet=name), score))]
        if len(with_trades) != 1:
            raise
        return split(source, replace(options, sheet=with_trades[0]), score)


def _drop_totals_and_headings(table: Table) -> None:
    rows = zip(*(table.cells(column) for column in range(len(table.header))), strict=True)
    is_trade = [_is_trade(list(map(trim, row)), table.at) for row in rows]
    if others := [str(line) for line, wanted in zip(table.lines, is_trade, strict=True) if not wanted]:
        table.note(f"passed over as totals or headings: line {some(others, 10)}")
    table.keep(is_trade, None)


def _is_trade(row: Row, at: dict[str, int]) -> bool:
    if any(
        re.search(r"\d", row[at[role]]) and not _TOTAL.fullmatch(row[at[role]]) for role in _OF_ONE_TRADE if role in at
    ):
        return True
    cells = _filled(row)
    if any(map(_TOTAL.fullmatch, cells)):
        return False
    if len(cells) == 1:  # A reference with no value, or else a heading or a bare sum
        return any(row[at[role]] for role in REFERENCES if role in at) and bool(re.fullmatch(r"\S*\d\S*", cells[0]))
    if not any(re.search(r"\d", cell) for cell in cells) and not any(
        row[at[role]] for role in REFERENCES if role in at
    ):
        return False
    # A sum with no label has nothing but amounts and their currency.
    amounts = {at.get(role) for role in ("value", "currency", "value_currency", "vega_notional", "size", "vega")}
    return any(cell for place, cell in enumerate(row) if place not in amounts)
