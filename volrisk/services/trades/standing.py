"""Where each trade stands: how much of it is left, and whether it has been paid in full."""

import datetime as dt
from collections.abc import Hashable, Mapping
from functools import cache
from typing import Any, Literal

from volrisk.books.events import Events
from volrisk.books.run import Run
from volrisk.books.trade import Status, Trade
from volrisk.storage.store import Store

State = Literal["live", "settled", "terminated", "cancelled"]


def state_of(status: Status, is_settled: bool) -> State:
    """Unlike a `status`, this tells a trade that has run its course from a live one."""
    if status in ("cancelled", "terminated"):
        return status
    return "settled" if is_settled else "live"


class Settlements:
    """A run knows of postponed fixings and timers that have run out, so it decides for the trades that it saw.

    `values` are its marks, under any key. With no run, each trade is as of its underlying's last smile.
    """

    def __init__(self, store: Store, run: Run | None, values: Mapping[Any, float | None]) -> None:
        self._store = store
        self._run = run
        self._values = values
        self._last_smile = cache(self._last_smile_of)

    def state(self, trade: Trade) -> State:
        """A stored trade's state, if the marks are by trade id."""
        latest = trade.latest
        assert latest.change is not None
        product = trade.product
        dates = (product.trade_date, latest.last_payment_date)
        about = (trade.trade_id, trade.status, latest.change.id, product.symbols[0], latest.events)
        return state_of(trade.status, self.is_settled(*about, *dates))

    def is_settled(
        self,
        key: Hashable,
        status: Status,
        change_id: int,
        symbol: str,
        events: Events,
        trade_date: dt.date,
        last_due: dt.date,
    ) -> bool:
        """Whether a trade's last payment has been made, from its latest version. It is `last_due` by its schedule."""
        if status == "cancelled":
            return False
        if status == "terminated":  # Only fees are left to pay.
            last_due = max(termination.fee_date for termination in events.terminations)
        run = self._run
        if run and change_id <= run.seen_change_id:
            if key in self._values:  # It has a last mark, of nothing, on the day that it pays.
                return self._values[key] == 0 and last_due <= run.date
            return trade_date <= run.date
        return last_due <= (run.date if run else self._last_smile(symbol))

    def _last_smile_of(self, symbol: str) -> dt.date:
        """Not its last close: a vendor's history may run years past the day that the desk has reached."""
        store = self._store
        return max(store.market.smile_dates(store.reference.smile_symbol(symbol)), default=dt.date.min)
