"""The weights of indices' members."""

import datetime as dt
import re
from dataclasses import dataclass, replace

from volrisk.common.grouping import grouped
from volrisk.errors import InputError, Problem
from volrisk.notices import Notice
from volrisk.readers.market.observations import REPEATED, not_negative
from volrisk.readers.market.scope import DATE, SYMBOL
from volrisk.readers.options import ReadOptions
from volrisk.readers.reading import Reading
from volrisk.readers.source import File
from volrisk.readers.tables.cells import BLANK
from volrisk.readers.tables.header import Layout, Role
from volrisk.readers.tables.names import parse_symbol
from volrisk.readers.tables.table import Table, read_table

_LAYOUT = Layout(
    {
        "date": DATE,
        "index": Role("text", "index indexsymbol indexticker"),
        "symbol": Role("text", f"member constituent component {SYMBOL.names} stock", required=True),
        "weight": Role(
            "number", "weight weights indexweight weighting weightpct weightpercent percentweight wgt", required=True
        ),
    }
)
_PERCENT = re.compile("%|pct|percent", re.IGNORECASE)
_ROUNDING = 1.02  # Rounded weights can add up to a little more than the whole.


@dataclass(frozen=True)
class Weight:
    """A member's `share` of an index, from 0 to 1. A file need not name its index or its date."""

    index: str | None
    date: dt.date | None
    symbol: str
    share: float


def read_weights(file: File, options: ReadOptions) -> Reading[Weight]:
    """Weights in percent, or as fractions if no index's add up to more than one and nothing has a percent sign."""
    table = read_table(file, options, _LAYOUT)
    blanks = [None] * len(table.lines)
    indices = table.parse("index", parse_symbol, required=True) if "index" in table.at else blanks
    dates = table.dates("date") if "date" in table.at else blanks
    symbols = table.parse("symbol", parse_symbol, required=True)
    sizes = table.numbers("weight", not_negative, required=True, percent=True, absent=BLANK)
    table.check()
    first: dict[tuple[object, ...], tuple[Weight, int]] = {}
    for index, date, symbol, size, line in zip(indices, dates, symbols, sizes, table.lines, strict=True):
        weight = Weight(index, date, symbol or "", size or 0.0)
        earlier, earlier_line = first.setdefault((index, date, symbol), (weight, line))
        if earlier != weight:
            template = "{symbol} weighs {here:g} here and {there:g} on line {line}: keep one"
            fields = {"symbol": symbol, "here": size, "there": earlier.share, "line": earlier_line}
            table.problems.append(Problem(Notice("conflicting_rows", template, **fields), line))
        elif earlier_line != line:
            table.left_out[REPEATED] += 1
    table.check()
    weights = [weight for weight, _ in first.values() if weight.share]
    whole = _whole(table, weights)
    return table.reading([replace(weight, share=weight.share / whole) for weight in weights])


def _whole(table: Table, weights: list[Weight]) -> float:
    """What a whole index weighs in the file's unit."""
    by_index = grouped(weights, lambda weight: (weight.index, weight.date))
    totals = [sum(weight.share for weight in own) for own in by_index.values()]
    largest = max(totals, default=0.0)
    if not 0 < largest <= 100 * _ROUNDING:
        template = (
            "The weights in {file} add up to {total:,g}. Give each member's share of its index, in percent or as a "
            "fraction, and no row of totals. Several indices need a column index."
        )
        raise InputError.of("bad_weights", template, file=table.name, total=largest)
    has_sign = any(_PERCENT.search(text) for text in (table.label("weight"), *table.cells("weight")))
    if has_sign or largest > _ROUNDING:
        return 100.0
    table.note("the weights are read as fractions of one")
    return 1.0
