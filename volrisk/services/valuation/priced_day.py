"""Pricing one day. It stores nothing, and the result is plain data, so another process can do it."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from volrisk.books.run import Run
from volrisk.books.valuation import Valuation
from volrisk.market.assembly import market_on
from volrisk.market.fits import FitKey
from volrisk.market.snapshot import Market
from volrisk.risk.marking import mark
from volrisk.storage.store import Store
from volrisk.storage.stored_portfolio import StoredPortfolio
from volrisk.version import __version__


class PricedDay(NamedTuple):
    """A run that is yet to be stored, with its marks by trade version, and the fits that it had to make."""

    run: Run
    version_ids: Sequence[int]
    valuation: Valuation
    fits: Mapping[FitKey, Mapping[str, float]]


def price_day(known: Store, day: dt.date, allow_stale: int) -> PricedDay:
    """Marks every trade that is live on a day."""
    market = market_on(known.market, day, allow_stale)
    portfolio, valuation = value_day(known, market)
    run = Run(day, known.seen, allow_stale, __version__, int(valuation.live.sum()), valuation.failed)
    return PricedDay(run, portfolio.ids, valuation, market.unstored_fits)


def value_day(known: Store, market: Market) -> tuple[StoredPortfolio, Valuation]:
    """The trades that may be live on a market's day, and their marks."""
    portfolio = known.trades.portfolio(market.date, market.date)
    return portfolio, mark(portfolio, market, with_ranges=True)
