"""Futures' settlement prices: a row for each expiry and day, or Cboe's files for VX and VA."""

import datetime as dt
import re
from collections.abc import Callable, Mapping
from itertools import compress

from volrisk.common.phrases import counted
from volrisk.market.calendar import TradingDays
from volrisk.market.contracts import ListedContract
from volrisk.market.records import Kind, Observation
from volrisk.notices import Notice
from volrisk.products.schedule import vix_expiry
from volrisk.readers.market.observations import finish, observe, positive
from volrisk.readers.market.scope import (
    DATE,
    EXPIRY,
    SYMBOL,
    narrow_to_date,
    narrow_to_symbol,
    relabel,
    row_dates,
    row_expiries,
    row_symbols,
    values_of,
)
from volrisk.readers.market.variance_futures import as_variance, drop_old_va, variance_rows
from volrisk.readers.market.vx_weeklies import COPIED, Settled, copies, is_weekly
from volrisk.readers.options import ReadOptions
from volrisk.readers.reading import Reading, capitalised
from volrisk.readers.source import File
from volrisk.readers.tables.cells import PLACEHOLDERS, CellError, trim
from volrisk.readers.tables.dates import MONTHS
from volrisk.readers.tables.header import Layout, Role
from volrisk.readers.tables.table import Table, read_table

_LAYOUT = Layout(
    {
        "date": DATE,
        "symbol": SYMBOL,
        "expiry": EXPIRY,
        "contract": Role("text", "futures"),
        "product": Role("text", "product"),
        "start_date": Role("date", "startdate listingdate listingday"),
        "volume": Role("number", "totalvolume"),
        "price": Role("number", "settle settlement settlementprice price close pxlast last", required=True),
    }
)
_VX_SYMBOL = re.compile(r"VX\d{0,2}/[FGHJKMNQUVXZ]\d\d?", re.IGNORECASE)
_VX_WEEKLY = re.compile(r"VX\d", re.IGNORECASE)
_VX_MONTH = re.compile(r"[fghjkmnquvxz] \((\w{3}) (?:20)?(\d\d)\)")
_VX_FILE = re.compile(r"VX_(\d{4}-\d\d-\d\d)", re.IGNORECASE)
_VX_RESCALED = dt.date(2007, 3, 26)


def read_futures(
    file: File,
    options: ReadOptions,
    *,
    symbol: str | None = None,
    date: dt.date | None = None,
    vix_days: TradingDays | None = None,
    roots: Mapping[str, ListedContract] | None = None,
) -> Reading[Observation]:
    """Settlement prices by symbol, date and expiry.

    `vix_days` turn the contract months of a VX history into expiries. `roots` has each listed future, for a symbol
    such as VX, FESX or VA. A row is a variance future's only if its root or its product says so.
    """
    table = read_table(file, options, _LAYOUT)
    only_date = narrow_to_date(table, date)
    roots = roots or {}
    variance = variance_rows(table, symbol, roots)
    is_vx = [bool(_VX_SYMBOL.fullmatch(trim(cell))) for cell in table.cells("symbol")]
    symbols: list[str | None]
    if symbol and (any(is_vx) or "symbol" not in table.at) and (contract := roots.get(symbol.strip().upper())):
        symbol = contract.underlying
    if any(is_vx):
        variance = {} if symbol else variance
        table.keep([vx or line in variance for vx, line in zip(is_vx, table.lines, strict=True)], "not a VX future")
        symbols = [relabel(table, "VIX", symbol)] * len(table.parse("symbol", str))
    elif len(variance) == len(table.lines):
        symbols = [None] * len(table.parse("symbol", str))
    else:
        only_symbol = narrow_to_symbol(table, symbol)
        if only_symbol == "VIX" and vix_days and "contract" in table.at and "expiry" not in table.at:
            return _read_vx_history(table, only_date, vix_days)
        symbols = [
            roots[name].underlying if name and name in roots else name for name in row_symbols(table, only_symbol)
        ]
    symbols = [variance.get(line, name) for line, name in zip(table.lines, symbols, strict=True)]
    table.require("expiry")
    read_price = _price_reader(table)
    prices = values_of(table, "price", read_price)
    # Cboe writes 0 where a future has no settlement.
    rows = zip(prices, symbols, table.lines, strict=True)
    settled = [price != 0 or not (name == "VIX" or line in variance) for price, name, line in rows]
    table.keep(settled, "no settlement price")
    symbols = list(compress(symbols, settled))
    dates = row_dates(table, only_date)
    current = drop_old_va(table, dates)
    symbols = list(compress(symbols, current))
    dates = list(compress(dates, current))
    prices = _prices(table, read_price)
    expiries = row_expiries(table, dates, least_days=0)
    futures = list(observe(table, Kind.FUTURE, symbols, dates, prices, expiries))
    of_variance = as_variance(table, [future for future in futures if future.line in variance])
    futures = [future for future in futures if future.line not in variance]
    if any(is_vx):
        futures = _without_copies(table, futures)
    elif vix_days:
        _warn_of_copies(table, [future for future in futures if future.name == "VIX"], vix_days)
    return finish(table, [*futures, *of_variance])


def _price_reader(table: Table) -> Callable[[str], float]:
    """Cboe puts a star after some settlement prices."""

    def unstarred(cell: str) -> str:
        return trim(cell.rstrip("*")) if cell.endswith("*") else cell

    read = table.number_reader(unstarred(trim(cell)) for cell in table.cells("price"))
    return lambda cell: float(read(unstarred(cell)))


def _prices(table: Table, read: Callable[[str], float]) -> list[float | None]:
    if starred := sum(trim(cell).endswith("*") for cell in table.cells("price")):
        table.note(f"{counted(starred, 'price')} read without the star")
    return table.parse("price", lambda cell: positive(read(cell)), absent=PLACEHOLDERS)


def _settled(future: Observation, weekly: bool) -> Settled:
    return Settled(future.date, dt.date.fromisoformat(future.key), future.value or 0.0, weekly)


def _without_copies(table: Table, futures: list[Observation]) -> list[Observation]:
    """In Cboe's own file, where a weekly's symbol has the number of its week."""
    symbols = zip(table.lines, table.cells("symbol"), strict=True)
    weeklies = {line for line, symbol in symbols if _VX_WEEKLY.match(trim(symbol))}
    are_copies = copies([_settled(future, future.line in weeklies) for future in futures])
    lines = {future.line for future in compress(futures, are_copies)}
    table.keep([line not in lines for line in table.lines], COPIED)
    return [future for future in futures if future.line not in lines]


def _warn_of_copies(table: Table, futures: list[Observation], days: TradingDays) -> None:
    """Any other file may be a curve of the user's own, so its rows are kept."""
    rows = [_settled(future, is_weekly(future.date, dt.date.fromisoformat(future.key), days)) for future in futures]
    if copied := list(compress(futures, copies(rows))):
        table.warn(
            "copied_weekly",
            "the price of {count}, first on line {line}, is another expiry's too. Cboe repeats a monthly's price "
            "for weeklies that did not trade, and those distort the curve: remove any such rows",
            count=counted(len(copied), "weekly future"),
            line=copied[0].line,
        )


def _read_vx_history(table: Table, only_date: dt.date | None, days: TradingDays) -> Reading[Observation]:
    dates = values_of(table, "date", lambda cell: table.date_reader(cell, True))
    table.keep([not day or day >= _VX_RESCALED for day in dates], f"before {_VX_RESCALED}, when VX was ten times VIX")
    read_price = _price_reader(table)
    table.keep([price != 0 for price in values_of(table, "price", read_price)], "no settlement price")
    named = _VX_FILE.match(table.name)

    def expiry(cell: str) -> dt.date:
        match = _VX_MONTH.fullmatch(cell.lower())
        if not match or match[1] not in MONTHS:
            raise CellError.of(
                "bad_contract", "{cell!r} is not a contract such as J (Apr 2024): add a column for expiry", cell=cell
            )
        monthly = vix_expiry(2000 + int(match[2]), MONTHS[match[1]], days)
        # Cboe names each file after its expiry, and a weekly's rows may give only the month.
        if named and named[1].startswith(f"{monthly:%Y-%m}") and named[1] != str(monthly):
            table.warn(
                "weekly_assumed",
                "{contract} is taken to be the weekly that expires on {expiry}, from the file's name",
                contract=capitalised(cell),
                expiry=named[1],
            )
            return dt.date.fromisoformat(named[1])
        table.note("each contract is taken to be the monthly; a weekly needs a column for expiry")
        return monthly

    dates = row_dates(table, only_date)
    expiries = table.parse("contract", expiry, required=True)
    for row, (day, end) in enumerate(zip(dates, expiries, strict=True)):
        if day and end and day > end:
            fault = Notice(
                "dates_out_of_order",
                "it is taken to expire on {expiry}, before {date}: add a column for expiry",
                expiry=end,
                date=day,
            )
            table.refuse(row, "contract", fault)
    prices = _prices(table, read_price)
    futures = list(observe(table, Kind.FUTURE, ["VIX"] * len(dates), dates, prices, expiries))
    return finish(table, _without_untraded_weeklies(table, futures, days))


def _without_untraded_weeklies(table: Table, futures: list[Observation], days: TradingDays) -> list[Observation]:
    """A history has no other contract to compare with, but it has each day's volume."""
    idle = {line for line, volume in zip(table.lines, values_of(table, "volume", float), strict=True) if volume == 0}
    expiries = ((future, dt.date.fromisoformat(future.key)) for future in futures if future.line in idle)
    lines = {future.line for future, end in expiries if future.date < end and is_weekly(future.date, end, days)}
    table.keep([line not in lines for line in table.lines], "a weekly that did not trade")
    return [future for future in futures if future.line not in lines]
