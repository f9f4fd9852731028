"""A desk's vega limits."""

from volrisk.market.records import EVERY, Kind, Observation
from volrisk.readers.market.observations import finish, not_negative, observe
from volrisk.readers.market.scope import BOOK, DATE, SYMBOL, row_dates, symbol_or_every
from volrisk.readers.options import ReadOptions
from volrisk.readers.reading import Reading
from volrisk.readers.source import File
from volrisk.readers.tables.cells import BLANK, parse_name
from volrisk.readers.tables.header import Layout, Role
from volrisk.readers.tables.table import read_table

# Both columns must be there: a misspelt header would otherwise widen every limit to the whole desk.
_LAYOUT = Layout(
    {
        "date": DATE.needed(),
        "book": BOOK.needed(),
        "underlying": SYMBOL.needed(),
        "limit": Role("number", "limit vegalimit", required=True),
    }
)


def read_limits(file: File, options: ReadOptions) -> Reading[Observation]:
    """Vega limits by book, underlying and date. An empty book or underlying means every one."""
    table = read_table(file, options, _LAYOUT)
    symbols = [symbol or EVERY for symbol in table.parse("underlying", symbol_or_every)]
    books = [book or EVERY for book in table.parse("book", parse_name)]
    limits = table.numbers("limit", not_negative, required=True, absent=BLANK)
    return finish(table, observe(table, Kind.LIMIT, symbols, row_dates(table), limits, books))
