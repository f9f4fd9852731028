"""Looking up trades, their counterparties and their payments."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from volrisk.arguments import DateLike, as_day, as_day_if_given
from volrisk.books.counterparty import Counterparty
from volrisk.books.mark import Mark
from volrisk.books.run import Run
from volrisk.books.trade import Trade
from volrisk.market.assembly import market_on
from volrisk.market.records import Kind
from volrisk.notices import Notice
from volrisk.pricing.holding import Cashflow
from volrisk.pricing.portfolio import Portfolio
from volrisk.services.marked_day import MarkedDay, latest_run
from volrisk.services.selection import Where, select
from volrisk.services.trades.fixings import Fixing, fixings_of
from volrisk.services.trades.payments import Payments, payments_of
from volrisk.storage.store import Store
from volrisk.storage.unit_of_work import UnitOfWork


@dataclass(frozen=True)
class LastMark:
    """A trade's latest mark, the run that made it, and a warning if that run is outdated."""

    mark: Mark
    run: Run
    warnings: tuple[Notice, ...]


@dataclass(frozen=True)
class TradeDetail:
    """One trade in full, as of `date`."""

    trade: Trade
    date: dt.date
    fixings: list[Fixing]
    payments: Payments
    last_mark: LastMark | None


@dataclass(frozen=True)
class BlotterService:
    """Reads trades."""

    _work: UnitOfWork

    def trade(self, trade_id: str) -> Trade:
        """The trade that has this id."""
        with self._work.reading() as store:
            return store.trades.get(trade_id)

    def trades(self, where: Where, *, cancelled: bool = False) -> list[Trade]:
        """The selected trades, by id."""
        with self._work.reading() as store:
            trades = store.trades.selected(select(store, where))
        return [trade for trade in trades if cancelled or trade.status != "cancelled"]

    def names(self, term: Literal["book", "counterparty", "strategy", "trader"]) -> list[str]:
        """The values that trades have had for a term, in order."""
        with self._work.reading() as store:
            return sorted(store.trades.names(term))

    def counterparties(self, where: Where) -> list[Counterparty]:
        """The counterparties of the selected trades, by name."""
        return Counterparty.all_of(self.trades(where))

    def detail(self, trade_id: str, date: DateLike | None) -> TradeDetail:
        """A trade with its fixings, payments and mark, as of `date` or else the last day that has marks."""
        with self._work.reading() as store:
            trade = store.trades.get(trade_id)
            day = as_day(date) if date else _latest_day(store, trade)
            portfolio = Portfolio.of([trade])
            return TradeDetail(
                trade=trade,
                date=day,
                fixings=fixings_of(portfolio, market_on(store.market, day)),
                payments=payments_of(store, portfolio, day),
                last_mark=_last_mark(store, trade_id, day),
            )

    def payments(
        self,
        date: DateLike | None,
        since: DateLike | None,
        where: Where,
        known: Mapping[int, Sequence[Cashflow]] | None = None,
    ) -> Payments:
        """The selected trades' payments as known at the close of `date`, without any made before `since`.

        Those that are `known` already, by the row number of the trade's version, are not worked out again.
        """
        with self._work.reading() as store:
            day = as_day(date) if date else latest_run(store, None).date
            first = as_day_if_given(since)
            portfolio = store.trades.portfolio(day, first, select(store, where))
            by_row = {row: known[version] for row, version in enumerate(portfolio.ids) if known and version in known}
            return payments_of(store, portfolio, day, first, by_row)


def _latest_day(store: Store, trade: Trade) -> dt.date:
    """The last day that has marks, or failing that a close, but not before the trade date."""
    days = [run.date for run in store.runs.between()]
    days = days or [close.date for close in store.market.observations(Kind.CLOSE, trade.product.symbols[0])]
    return max([trade.product.trade_date, *days[-1:]])


def _last_mark(store: Store, trade_id: str, day: dt.date) -> LastMark | None:
    run = store.runs.last_marking(trade_id, day)
    if run is None:
        return None
    return LastMark(store.runs.marks(run, trade_id=trade_id)[trade_id], run, MarkedDay(store, run).outdated)
