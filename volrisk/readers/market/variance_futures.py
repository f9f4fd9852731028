"""The rows of a file of futures that are variance futures'. Their prices are stored apart from index futures'."""

import datetime as dt
import re
from collections.abc import Mapping

from volrisk.errors import InputError
from volrisk.market.contracts import ON_VARIANCE, ListedContract
from volrisk.market.records import Kind, Observation
from volrisk.notices import Notice
from volrisk.readers.market.scope import given_symbol, values_of
from volrisk.readers.market.titles import title_symbol
from volrisk.readers.tables.cells import trim
from volrisk.readers.tables.header import squeeze
from volrisk.readers.tables.names import parse_symbol
from volrisk.readers.tables.table import Table

_DATED_SYMBOL = re.compile(r"(\w+?)[ /]?[FGHJKMNQUVXZ]\d\d?")
_VARIANCE_WORDS = ("variancefuture", "variancefutures", "varfuture", "varfutures", "varfut", "variance")
_VA_REDESIGNED = dt.date(2024, 9, 23)


def variance_rows(table: Table, given: str | None, roots: Mapping[str, ListedContract]) -> dict[int, str]:
    """By line, the underlying of each variance future. A `given` symbol drops the rows that it rules out."""
    if "symbol" in table.at:
        names = values_of(table, "symbol", parse_symbol)
    else:
        names = [given_symbol(given) if given else title_symbol(table)] * len(table.lines)
    rows = list(zip(table.lines, names, table.cells("product"), strict=True))
    kinds = {row: _variance_on(*row, roots) for row in {row[1:] for row in rows}}
    found = {line: on for line, name, product in rows if (on := kinds[name, product])}
    if not given:
        return found
    asked = roots.get(given_symbol(given))
    underlying = asked.underlying if asked else given_symbol(given)
    own = {line: on for line, on in found.items() if on == underlying}
    plain = [line for line, name, product in rows if name == underlying and line not in found]
    if asked and asked.product in ON_VARIANCE:
        # Rows that name only the underlying are the user's to describe, unless the file tells the kinds apart.
        own = own or dict.fromkeys(plain if not any(map(trim, table.cells("product"))) else (), underlying)
        wanted = [line in own for line in table.lines]
    elif asked or not own:
        own = {}
        wanted = [line not in found for line in table.lines]
    else:
        kept = {*own, *plain}
        wanted = [line in kept for line in table.lines]
    if not any(wanted):
        template = "{file} has no rows for {option.symbol} {wanted}: check the file, or leave that out."
        raise InputError.of("no_matching_rows", template, file=table.name, wanted=given)
    table.keep(wanted, "another symbol")
    return own


def _variance_on(symbol: str | None, product: str, roots: Mapping[str, ListedContract]) -> str | None:
    """The underlying, if a row with this symbol and product is a variance future's."""
    dated = _DATED_SYMBOL.fullmatch(symbol or "")
    if contract := roots.get(symbol or "") or (roots.get(dated[1]) if dated else None):
        return contract.underlying if contract.product in ON_VARIANCE else None
    named = roots.get(trim(product).upper())
    return symbol if (named.product in ON_VARIANCE if named else squeeze(product) in _VARIANCE_WORDS) else None


def drop_old_va(table: Table, dates: list[dt.date | None]) -> list[bool]:
    """Which rows are kept. The earlier contract's price was a profit plus 1,000, which need not even be positive."""
    rows = zip(dates, table.cells("symbol"), strict=True)
    kept = [not (date and date < _VA_REDESIGNED and trim(name).upper().startswith("VA/")) for date, name in rows]
    table.keep(kept, f"VA before {_VA_REDESIGNED}, when it was not in variance")
    return kept


def as_variance(table: Table, futures: list[Observation]) -> list[Observation]:
    """Variance futures' settlements, with any listing day."""
    if not futures:
        return []
    listed = dict(zip(table.lines, table.dates("start_date", required=False), strict=True))
    for future in futures:
        if (day := listed[future.line or 0]) and day > future.date:
            template = "the listing day {day} is after the row's date, {date}: correct one of them"
            fault = Notice("dates_out_of_order", template, day=day, date=future.date)
            table.refuse(table.lines.index(future.line or 0), "start_date", fault)
    return [
        future._replace(kind=Kind.VARIANCE_FUTURE, text=str(listed[future.line or 0] or "") or None)
        for future in futures
    ]
