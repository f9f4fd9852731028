"""Tickers: `SPX Index`, a future such as `ESM9` or `UXM9`, and an option such as `SPX 12/20/19 P2700`."""

import datetime as dt
import re
from decimal import Decimal
from typing import NamedTuple

from volrisk.market.contracts import FUTURES, ListedContract
from volrisk.market.reference import ReferenceData
from volrisk.products.base import OptionType
from volrisk.readers.tables.cells import CellError
from volrisk.readers.tables.names import parse_symbol
from volrisk.readers.words.amounts import exact
from volrisk.readers.words.maturities import MONTH_CODE
from volrisk.readers.words.vocabulary import read_option_type

_BLOOMBERG_ROOTS = {"UX": "VX", "VG": "FESX"}
_MARKETS = {
    "USD": "US UN UW UQ",
    "EUR": "GY GR FP NA IM SM",
    "GBP": "LN",
    "CHF": "SW SE",
    "JPY": "JP JT",
    "CAD": "CN CT",
}
_CURRENCY_OF_MARKET = {code: currency for currency, codes in _MARKETS.items() for code in codes.split()}
_QUARTERLY = ("ES", "NQ", "RTY", "FESX")
_SECTOR = re.compile(r"\s+<?(INDEX|EQUITY)>?$")
_FUTURE = re.compile(rf"/?([A-Z0-9]+?)[ /]?({MONTH_CODE})")
_BLOOMBERG_OPTION = re.compile(r"(\S+)(?: [A-Z]{2})? (\d\d?/\d\d?/\d\d) ([CP]) ?(\d{1,9}(?:\.\d{1,9})?)")
_OCC_OPTION = re.compile(r"([A-Z]{1,6}) ?(\d{6})([CP])(\d{8})")


class Ticker(NamedTuple):
    """What a ticker says. `month` is a future's code, such as M9, whose decade depends on the trade date."""

    underlying: str
    contract: ListedContract | None = None
    month: str | None = None
    expiry: dt.date | None = None
    option_type: OptionType | None = None
    strike: Decimal | None = None


def read_ticker(text: str, reference: ReferenceData) -> Ticker:
    """What the ticker stands for. An underlying's own symbol always means that underlying."""
    if text.strip().upper() in reference.underlyings:
        return Ticker(text.strip().upper())
    name = _SECTOR.sub("", " ".join(text[:100].upper().split()))
    ticker = _underlying(name, text, reference) or _future(name, text, reference) or _option(name, text, reference)
    if ticker is None:
        raise CellError(reference.unknown(text.strip().upper()))
    return ticker


def _underlying(name: str, text: str, reference: ReferenceData) -> Ticker | None:
    """An underlying under a vendor's name, or a contract's root."""
    if name in reference.underlyings:
        return Ticker(name)
    if contract := reference.contracts.get(_BLOOMBERG_ROOTS.get(name, name)):
        return Ticker(contract.underlying, contract)
    try:
        symbol = parse_symbol(text)
    except CellError:
        return None
    symbol = symbol if symbol in reference.underlyings else symbol.removesuffix(" US")
    if symbol not in reference.underlyings:
        return None
    quoted_in = _CURRENCY_OF_MARKET.get(name.rpartition(" ")[2], reference.currency(symbol))
    if quoted_in[:2] != reference.currency(symbol)[:2]:  # London quotes pence.
        template = "{cell!r} is a listing in {theirs}, and {symbol} is in {ours}: add it as an underlying of its own"
        ours = reference.currency(symbol)
        raise CellError.of("another_listing", template, cell=text, theirs=quoted_in, symbol=symbol, ours=ours)
    return Ticker(symbol)


def _future(name: str, text: str, reference: ReferenceData) -> Ticker | None:
    found = _FUTURE.fullmatch(name)
    contract = reference.contracts.get(_BLOOMBERG_ROOTS.get(found[1], found[1])) if found else None
    if not found or not contract or contract.product not in FUTURES:
        return None
    if contract.root in _QUARTERLY and found[3] not in "HMUZ":
        template = "{cell!r} is not listed, for {root} has the months H, M, U and Z: check the ticker"
        raise CellError.of("unlisted_month", template, cell=text, root=contract.root)
    return Ticker(contract.underlying, contract, found[2])


def _option(name: str, text: str, reference: ReferenceData) -> Ticker | None:
    if found := _BLOOMBERG_OPTION.fullmatch(name):
        pattern = "%m/%d/%y"
        strike = Decimal(found[4])
    elif found := _OCC_OPTION.fullmatch(name):
        pattern = "%y%m%d"
        strike = Decimal(found[4]) / 1000
    else:
        return None
    on = _underlying(found[1], found[1], reference)
    if on is None:
        raise CellError(reference.unknown(found[1]))
    try:
        expiry = dt.datetime.strptime(found[2], pattern).date()
    except ValueError:
        template = "{cell!r} has no such day: write the ticker as in SPX 12/20/19 P2700"
        raise CellError.of("bad_date", template, cell=text) from None
    return on._replace(expiry=expiry, option_type=read_option_type(found[3]), strike=exact(strike))
