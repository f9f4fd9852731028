"""Vega that is held in other systems."""

import datetime as dt

from volrisk.market.records import Kind, Observation
from volrisk.readers.market.observations import observe
from volrisk.readers.market.scope import BOOK, DATE, SYMBOL, narrow_to_date, row_dates
from volrisk.readers.options import ReadOptions
from volrisk.readers.reading import Reading
from volrisk.readers.source import File
from volrisk.readers.tables.cells import BLANK, parse_name
from volrisk.readers.tables.header import Layout, Role
from volrisk.readers.tables.names import parse_symbol, parse_tenor
from volrisk.readers.tables.table import read_table

_LAYOUT = Layout(
    {
        "date": DATE,
        "underlying": SYMBOL.needed(),
        "tenor": Role("text", "tenor bucket", required=True),
        "vega": Role("number", "vega", required=True),
        "book": BOOK,
    }
)


def read_vega(file: File, options: ReadOptions, *, date: dt.date | None = None) -> Reading[Observation]:
    """Vega by underlying, date, tenor and book. Rows that share all four are added up."""
    table = read_table(file, options, _LAYOUT)
    dates = row_dates(table, narrow_to_date(table, date))
    symbols = table.parse("underlying", parse_symbol, required=True)
    places = zip(table.parse("tenor", parse_tenor, required=True), table.parse("book", parse_name), strict=True)
    keys = [tenor and f"{tenor} {book or 'external'}" for tenor, book in places]
    # A holiday mark here would be risk that nobody sees, so every row needs its number.
    vegas = table.numbers("vega", required=True, absent=BLANK)
    rows = list(observe(table, Kind.VEGA, symbols, dates, vegas, keys))
    table.check()
    totals: dict[tuple[object, ...], Observation] = {}
    for row in rows:
        old = totals.setdefault(row[:4], row._replace(value=0.0))
        totals[row[:4]] = old._replace(value=round((old.value or 0.0) + (row.value or 0.0), 8))
    if len(totals) < len(rows):
        table.note("rows with the same underlying, tenor and book were added up")
    return table.reading(list(totals.values()))
