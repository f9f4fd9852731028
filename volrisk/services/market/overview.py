"""How far the stored market reaches, and how its term structure has moved."""

import datetime as dt
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from volrisk.arguments import DateLike, as_day, at_least_one
from volrisk.common.phrases import listed_days
from volrisk.market.assembly import market_on
from volrisk.market.records import Kind
from volrisk.market.snapshot import Market
from volrisk.market.tenors import add_tenor
from volrisk.notices import Notice
from volrisk.services.caveats import Caveats
from volrisk.storage.store import Store
from volrisk.storage.unit_of_work import UnitOfWork

HISTORY_TENORS = ("1M", "3M", "6M", "1Y", "2Y")


class Reach(NamedTuple):
    """The latest that is stored for an underlying. None means that nothing of the kind is."""

    symbol: str
    currency: str
    close: float | None
    last_close: dt.date | None
    last_smile: dt.date | None
    last_rates: dt.date | None


@dataclass(frozen=True)
class TermHistory:
    """For each day, a variance strike for each of `HISTORY_TENORS`: in vol points, ACT/365, and NaN if unquoted."""

    symbol: str
    strikes: dict[dt.date, list[float]]
    caveats: Caveats


@dataclass(frozen=True)
class OverviewService:
    """Reads the stored market."""

    _work: UnitOfWork

    def reach(self) -> list[Reach]:
        """For each underlying that has a close, a smile or a trade."""
        with self._work.reading() as store:
            traded = store.trades.names("underlying")
            found = (_reach(store, symbol) for symbol in sorted(store.reference.underlyings))
            return [one for one in found if one.last_close or one.last_smile or one.symbol in traded]

    def term_history(self, symbol: str, date: DateLike | None, days: int) -> TermHistory:
        """Over the last so many days that have a smile, up to `date`."""
        with self._work.reading() as store:
            symbol = store.reference.smile_symbol(symbol.upper())
            dates = store.market.smile_dates(symbol, through=as_day(date) if date else dt.date.max)
            dates = dates[-at_least_one("days", days) :]
            if dates:
                store.market.read_ahead(dates[0], dates[-1])
            strikes = {day: _strikes(market_on(store.market, day), symbol) for day in dates}
        notes = ["Variance strikes in vol points, ACT/365. A tenor past the last expiry has none."]
        if blank := [day for day, row in strikes.items() if np.isnan(row).all()]:
            notes.append(Notice("no_term_structure", "There is no figure for {days}.", days=listed_days(blank)))
        return TermHistory(symbol, strikes, Caveats(tuple(notes)))


def _reach(store: Store, symbol: str) -> Reach:
    currency = store.reference.currency(symbol)
    close = store.market.last_observation(Kind.CLOSE, symbol)
    rate = store.market.last_observation(Kind.RATE, currency)
    last_smile = max(store.market.smile_dates(symbol), default=None)
    return Reach(symbol, currency, close and close.value, close and close.date, last_smile, rate and rate.date)


def _strikes(market: Market, symbol: str) -> list[float]:
    surface = market[symbol].surface
    ends = np.array([add_tenor(market.date, tenor).toordinal() for tenor in HISTORY_TENORS])
    totals = surface.locate(ends).of(surface.log_contracts) * surface.pin(ends)
    strikes: list[float] = np.where(
        ends <= surface.expiries[-1], 100 * np.sqrt(totals / surface.years(ends)), np.nan
    ).tolist()
    return strikes
