"""The last close that a trade can be priced on."""

import datetime as dt
from bisect import bisect_right
from functools import cache

from volrisk.market.assembly import market_on
from volrisk.market.snapshot import Market
from volrisk.storage.market_store import MarketStore

_DAYS_TRIED = 5


class LatestMarkets:
    """Finds each underlying's last whole market: one with a smile, a close and rates. It builds each day's once."""

    def __init__(self, store: MarketStore) -> None:
        self._store = store
        self._smile_dates = cache(store.smile_dates)
        self._on = cache(lambda date: market_on(store, date))

    def of(self, symbol: str, through: dt.date | None = None, since: dt.date = dt.date.min) -> Market | None:
        """The latest from `since` to `through`, if there is one. A volatility index has its underlying's."""
        smile_symbol = self._store.reference.smile_symbol(symbol)
        dates = self._smile_dates(smile_symbol)
        # A mistyped year must not become the latest market.
        end = bisect_right(dates, through or dt.date.today() + dt.timedelta(1))
        for date in reversed(dates[max(end - _DAYS_TRIED, 0) : end]):
            if date >= since and not self._on(date)[smile_symbol].gaps:
                return self._on(date)
        return None
