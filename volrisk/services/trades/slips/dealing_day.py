"""The market that a deal is to be compared with."""

from __future__ import annotations

import datetime as dt
from typing import TYPE_CHECKING, NamedTuple

from volrisk.services.latest_market import LatestMarkets

if TYPE_CHECKING:
    from volrisk.market.snapshot import Market

_RECENT = dt.timedelta(10)


class DealingDay(NamedTuple):
    """A close, and the trading `days` that the market may have moved between it and the deal: at least one."""

    market: Market
    days: int


def dealing_day(markets: LatestMarkets, symbol: str, date: dt.date) -> DealingDay | None:
    """The close of the deal's own day. An earlier one serves only while it is the latest, as it is during the day.

    Failing a whole market, one that has a smile will do to compare a strike with.
    """
    since = date - _RECENT
    market = markets.of(symbol, date, since) or markets.with_smile(symbol, date, since)
    if market is None:
        return None
    sessions = market[symbol].fixings.scheduled
    age = int(sessions.index(date.toordinal()) - sessions.index(market.today))
    latest = markets.of(symbol)
    if age and latest and latest.date > date:
        return None
    return DealingDay(market, max(age, 1))
