"""Which variance futures there are to hedge with. A contract's vega depends on the day on which it was listed."""

import datetime as dt
from typing import NamedTuple

from volrisk.common.months import third_friday
from volrisk.common.phrases import some
from volrisk.market.calendar import TradingDays, as_date
from volrisk.notices import Action, Notice
from volrisk.products.variance_future import VarianceFuture
from volrisk.risk.hedge_instruments import Terms
from volrisk.services.hedging.listed import listed_expiries
from volrisk.services.marked_day import MarkedDay
from volrisk.storage.trade_selection import Selection

_LOAD = Action("import futures")


class Listings(NamedTuple):
    """By expiry, the terms that say when each contract was listed. Those that are `assumed` are listed today."""

    terms: dict[dt.date, Terms]
    assumed: set[dt.date]
    warnings: list[Notice]


def listings(marked: MarkedDay, symbol: str, days: TradingDays) -> Listings:
    """The expiries that have stored settlements, or with none the monthly ones.

    A listing day comes from a file of settlements, or else from the trades that are booked in the contract.
    """
    if not marked.store.reference.contracts_on(symbol, VarianceFuture.product_name()):
        template = "No variance future is listed on {symbol}. Add one with {add}."
        return Listings({}, set(), [Notice("not_listed", template, symbol=symbol, add=Action("contract add"))])
    today = days.roll(marked.date)
    stored = marked.market[symbol].variance_futures
    settled = {as_date(expiry): settlement.listed for expiry, settlement in stored.items() if as_date(expiry) > today}
    booked = _booked(marked, symbol)
    if not settled:
        monthly = (day for day in listed_expiries(marked, symbol, days) if day == days.shift(third_friday(day), 0))
        terms = {expiry: booked.get(expiry, {"start_date": today}) for expiry in monthly}
        return Listings(terms, terms.keys() - booked.keys(), [])
    terms = {}
    for expiry, listed in settled.items():
        if expiry in booked and listed in (None, booked[expiry]["start_date"]):
            terms[expiry] = booked[expiry]
        elif listed:
            terms[expiry] = {"start_date": listed}
    unknown = Notice(
        "no_listing_day",
        "The {symbol} variance futures of {expiries} are not used, for their listing days are not known. "
        "Give those in a column start_date, with {load}.",
        symbol=symbol,
        expiries=some([str(expiry) for expiry in settled if expiry not in terms]),
        load=_LOAD,
    )
    return Listings(terms, set(), [unknown] if len(terms) < len(settled) else [])


def assumed_listing(symbol: str, expiries: set[dt.date]) -> Notice:
    """The warning for futures that are sized as if they were listed today."""
    template = (
        "The {symbol} variance futures of {expiries} are taken to be listed today. One that was listed earlier has "
        "another price, and needs more contracts, in the ratio of all its returns to those left. "
        "Before dealing, load settlements that have a column start_date, with {load}."
    )
    return Notice("listing_day_assumed", template, symbol=symbol, expiries=some(sorted(map(str, expiries))), load=_LOAD)


def _booked(marked: MarkedDay, symbol: str) -> dict[dt.date, Terms]:
    """From every book, for the expiries on which all the trades agree."""
    selection = Selection(product=VarianceFuture.product_name(), symbols=(symbol,))
    found: dict[dt.date, list[Terms]] = {}
    for future in marked.known.trades.portfolio(marked.date, marked.date, selection).products:
        assert isinstance(future, VarianceFuture)
        found.setdefault(future.expiry, []).append({"start_date": future.start_date, "expected_n": future.expected_n})
    return {expiry: terms[0] for expiry, terms in found.items() if terms.count(terms[0]) == len(terms)}
