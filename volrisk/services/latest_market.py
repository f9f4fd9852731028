"""The last close that a trade can be priced on."""

from __future__ import annotations

import datetime as dt
from bisect import bisect_right
from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING

from volrisk.storage.market_store import MarketStore

if TYPE_CHECKING:
    from volrisk.market.snapshot import Market

_DAYS_TRIED = 5


class LatestMarkets:
    """Finds each underlying's last whole market: one with a smile, a close and rates. It builds each day's once."""

    def __init__(self, store: MarketStore) -> None:
        self._store = store
        self._smile_dates = cache(store.smile_dates)
        self._on = cache(self._build)

    def of(self, symbol: str, through: dt.date | None = None, since: dt.date = dt.date.min) -> Market | None:
        """The latest from `since` to `through`, if there is one. A volatility index has its underlying's."""
        smile_symbol = self._store.reference.smile_symbol(symbol)
        return next((market for market in self._recent(symbol, through, since) if not market[smile_symbol].gaps), None)

    def with_smile(self, symbol: str, through: dt.date, since: dt.date) -> Market | None:
        """The same, though it may lack a close or rates."""
        return next(self._recent(symbol, through, since), None)

    def _build(self, date: dt.date) -> Market:
        from volrisk.market.assembly import market_on  # It loads scipy.

        return market_on(self._store, date)

    def _recent(self, symbol: str, through: dt.date | None, since: dt.date) -> Iterator[Market]:
        dates = self._smile_dates(self._store.reference.smile_symbol(symbol))
        # A mistyped year must not become the latest market.
        end = bisect_right(dates, through or dt.date.today() + dt.timedelta(1))
        return (self._on(date) for date in reversed(dates[max(end - _DAYS_TRIED, 0) : end]) if date >= since)
