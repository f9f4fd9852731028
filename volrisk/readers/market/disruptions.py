"""Disrupted days, and the levels agreed for them."""

import re

from volrisk.errors import InputError
from volrisk.market.records import Kind, Observation
from volrisk.readers.market.observations import finish, positive
from volrisk.readers.market.scope import DATE, SYMBOL, row_dates, row_symbols
from volrisk.readers.options import ReadOptions
from volrisk.readers.reading import Reading
from volrisk.readers.source import File
from volrisk.readers.tables.cells import UNSTATED
from volrisk.readers.tables.header import Layout, Role, squeeze
from volrisk.readers.tables.table import Table, read_table

_LAYOUT = Layout({"date": DATE.needed(), "symbol": SYMBOL.needed(), "level": Role("number", "level")})
_OF_OTHER_FILES = {"close", "price", "vol", "strike", "tenor", "expiry", "vega", "value", "rate", "amount", "yield"}
_FIGURE = re.compile(r"[-+$]?[\d,]*\d[.,]\d+%?")  # A whole number may be no more than an id.


def read_disruptions(file: File, options: ReadOptions) -> Reading[Observation]:
    """Each symbol's disrupted days, with the agreed level where there is one."""
    table = read_table(file, options, _LAYOUT)
    _refuse_market_data(table)
    levels = table.numbers("level", positive, absent=UNSTATED)
    rows = zip(row_symbols(table, None), row_dates(table), levels, table.lines, strict=True)
    return finish(
        table,
        [
            Observation(Kind.DISRUPTION, symbol, date, "", level, "disrupted", line)
            for symbol, date, level, line in rows
            if symbol and date
        ],
    )


def _refuse_market_data(table: Table) -> None:
    """Any file of symbols and dates reads as disruptions, so one with other figures and no levels is refused."""
    if "level" in table.at:
        return
    for column in table.unassigned():
        if squeeze(table.header[column]) in _OF_OTHER_FILES or any(map(_FIGURE.fullmatch, table.cells(column))):
            raise InputError.of(
                "wrong_kind_of_file",
                "{file} looks like prices or other market data, by its column {column!r}, and every day in it would "
                "be marked disrupted: check the file. If it is right, remove that column, "
                "or name the agreed levels with {option.columns} level=NAME.",
                file=table.name,
                column=table.label(column),
            )
