"""Where each trade stands: how much of it is left, and whether it has been paid in full."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Literal, NamedTuple

from volrisk.books.run import Run
from volrisk.books.trade import Trade
from volrisk.services.marked_day import latest_run
from volrisk.services.selection import Where, select
from volrisk.storage.store import Store
from volrisk.storage.unit_of_work import UnitOfWork

State = Literal["live", "settled", "terminated", "cancelled"]


class ListedTrade(NamedTuple):
    """A trade, and whether its last payment has been made."""

    trade: Trade
    is_settled: bool

    @property
    def state(self) -> State:
        """Unlike its `status`, this tells a trade that has run its course from a live one."""
        status = self.trade.status
        if status in ("cancelled", "terminated"):
            return status
        return "settled" if self.is_settled else "live"


@dataclass(frozen=True)
class TradeList:
    """Trades as of `date`, the last day that has marks. With no marks, each is as of its underlying's last smile."""

    trades: list[ListedTrade]
    date: dt.date | None


@dataclass(frozen=True)
class StandingService:
    """Lists trades. It prices nothing."""

    _work: UnitOfWork

    def listed(self, where: Where, *, cancelled: bool = False) -> TradeList:
        """The selected trades, by id, as of the latest run."""
        with self._work.reading() as store:
            trades = store.trades.selected(select(store, where))
            trades = [trade for trade in trades if cancelled or trade.status != "cancelled"]
            run = latest_run(store, None) if store.runs.between() else None
            return standing_at(store, trades, run, store.runs.values_by_id(run) if run else {})


def standing_at(
    store: Store, trades: Sequence[Trade], run: Run | None, values: Mapping[str, float | None]
) -> TradeList:
    """A run knows of postponed fixings and timers that have run out, so it decides for the trades that it saw.

    `values` are its marks, by trade id.
    """

    @cache
    def last_smile(symbol: str) -> dt.date:
        """Not its last close: a vendor's history may run years past the day that the desk has reached."""
        return max(store.market.smile_dates(store.reference.smile_symbol(symbol)), default=dt.date.min)

    def is_settled(trade: Trade) -> bool:
        latest = trade.latest
        if latest.action == "cancel":
            return False
        if run and latest.change and latest.change.id <= run.seen_change_id:
            if trade.trade_id in values:  # It has a last mark, of nothing, on the day that it pays.
                return values[trade.trade_id] == 0 and _last_due(trade) <= run.date
            return trade.product.trade_date <= run.date
        return _last_due(trade) <= (run.date if run else last_smile(trade.product.symbols[0]))

    return TradeList([ListedTrade(trade, is_settled(trade)) for trade in trades], run.date if run else None)


def _last_due(trade: Trade) -> dt.date:
    """By its schedule. After a termination in full, only fees are left to pay."""
    if trade.events.terminated_on:
        return max(termination.fee_date for termination in trade.events.terminations)
    return trade.latest.last_payment_date
