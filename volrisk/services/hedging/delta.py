"""The future that takes out the delta that is left."""

import datetime as dt
from collections.abc import Mapping, Sequence

from volrisk.arguments import as_number
from volrisk.common.months import add_months, third_friday
from volrisk.market.calendar import as_date
from volrisk.market.snapshot import Market
from volrisk.notices import Notice
from volrisk.risk.hedge_candidates import Candidate, Wanted, at_market
from volrisk.risk.hedge_instruments import FUTURE, Terms, terms_of
from volrisk.services.hedging.choices import Overrides
from volrisk.services.hedging.positions import BookToHedge, Deal, Position

_ROLL = dt.timedelta(8)


def front_futures(
    positions: Sequence[Position], market: Market, terms: Mapping[str, Terms] | None = None
) -> dict[str, Candidate]:
    """For each underlying that has delta left, its front future if that has a price: one unit, or else on `terms`."""
    symbols = [position.symbol for position in positions if abs(position.after.greek("delta")) >= 1]
    wanted = [Wanted(FUTURE, symbol, "", _front(symbol, market), (terms or {}).get(symbol)) for symbol in symbols]
    return {future.symbol: future for future in at_market(wanted, market).candidates}


def delta_deal(position: Position, future: Candidate) -> Deal | None:
    """The whole number of this future that leaves least delta, unless that is none."""
    size = round(-position.after.greek("delta") / future.delta)
    return Deal(future, size, cost=0.0) if size else None


def deal_futures(book: BookToHedge, given: Overrides | None) -> None:
    """Adds to each position its delta hedge, in contracts. `given` has multipliers, by underlying."""
    multipliers = _multipliers(book, given or {})
    terms = {position.symbol: _terms(book, position.symbol, multipliers) for position in book.positions}
    futures = front_futures(book.positions, book.marked.market, terms)
    for position in book.positions:
        symbol = position.symbol
        if symbol not in futures:
            if abs(position.after.greek("delta")) >= 1:
                book.warn(
                    "hedge_unpriced", "No {symbol} future has a price, so its delta is not hedged.", symbol=symbol
                )
            continue
        multiplier = terms[symbol]["multiplier"]
        if deal := delta_deal(position, futures[symbol]):
            position.deals.append(deal)
        template = "{symbol} futures are in contracts of {multiplier:g} a point."
        if symbol not in multipliers and "contract" not in terms[symbol]:
            template += " Give the exchange's with {option.future_multipliers}."
        book.notes.append(Notice("future_multiplier", template, symbol=symbol, multiplier=multiplier))


def _multipliers(book: BookToHedge, given: Overrides) -> Mapping[str, float]:
    underlying = book.marked.reference.underlying
    return {
        underlying(symbol.strip().upper()).symbol: as_number("future_multipliers", value, 0.01, 1e6)
        for symbol, value in given.items()
    }


def _terms(book: BookToHedge, symbol: str, multipliers: Mapping[str, float]) -> Terms:
    """Those of the usual listed future, or of the one that has the user's multiplier."""
    given = multipliers.get(symbol)
    listed = map(terms_of, book.marked.store.reference.contracts_on(symbol, FUTURE.name))
    return next((terms for terms in listed if given in (None, terms["multiplier"])), {"multiplier": given or 1})


def _front(symbol: str, market: Market) -> dt.date:
    """The expiry of the first with a stored price, or else the first quarterly, that is not about to expire."""
    own = market[symbol]
    days = own.calendar.known_on(market.date)
    months = (add_months(market.date, ahead) for ahead in range(4))
    quarterly = [days.shift(third_friday(month), 0) for month in months if month.month % 3 == 0]
    expiries = [*map(as_date, own.futures), *quarterly]
    return next(expiry for expiry in expiries if expiry > market.date + _ROLL)
