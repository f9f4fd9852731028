"""One trade's marks and P&L, from its first marked day to its last."""

import datetime as dt
import math
from dataclasses import dataclass
from typing import NamedTuple

from volrisk.books.mark import Mark
from volrisk.books.run import Run
from volrisk.books.trade import Trade
from volrisk.common.grouping import grouped
from volrisk.notices import Notice
from volrisk.pricing.portfolio import Portfolio
from volrisk.services.caveats import Caveats
from volrisk.services.daily.highlights import implied_vol_left
from volrisk.services.marked_day import MarkedDay
from volrisk.services.trades.payments import Payments, payments_of
from volrisk.storage.store import Store
from volrisk.storage.unit_of_work import UnitOfWork


class LifeDay(NamedTuple):
    """`cash` and `pnl` are since the trade was made. `implied_vol` is for the returns that were still to come."""

    date: dt.date
    run: int
    version: int
    currency: str
    pv: float | None
    cash: float | None
    pnl: float | None
    fair_strike: float | None
    realized_vol: float | None
    implied_vol: float | None


@dataclass(frozen=True)
class Life:
    """A day for each standing run that marked the trade."""

    trade: Trade
    days: list[LifeDay]
    caveats: Caveats


@dataclass(frozen=True)
class LifeService:
    """Reads stored marks, and prices only to learn each version's payments."""

    _work: UnitOfWork

    def life(self, trade_id: str) -> Life:
        """The trade's value and cash at each close."""
        with self._work.reading() as store:
            trade = store.trades.get(trade_id)
            runs = store.runs.standing().values()
            marked = [
                (run, store.runs.marks(run, trade_id=trade_id)[trade_id]) for run in store.runs.marking(trade_id, runs)
            ]
            days = []
            for own in grouped(marked, lambda pair: pair[1].trade.version).values():
                payments = _payments_known_to(store, own[-1][0], trade_id)
                days += [_day(trade, run, mark, payments) for run, mark in own]
            days.sort(key=lambda day: day.date)
            warnings = MarkedDay(store, marked[-1][0]).outdated if marked else ()
        if trade.status == "cancelled":
            template = "{trade_id} is cancelled, so its P&L is nil. These are the marks that it had."
            warnings = (Notice("trade_cancelled", template, trade_id=trade_id),)
        return Life(trade, days, Caveats(warnings=warnings))


def _payments_known_to(store: Store, run: Run, trade_id: str) -> Payments:
    known = store.as_of(run.seen_change_id)
    return payments_of(known, Portfolio.of([known.trades.get(trade_id)]), run.date)


def _day(trade: Trade, run: Run, mark: Mark, payments: Payments) -> LifeDay:
    paid = math.fsum(payment.amount for payment in payments.payments if payment.date <= run.date)
    cash = None if payments.unknown else paid
    return LifeDay(
        date=run.date,
        run=run.id,
        version=mark.trade.version,
        currency=mark.trade.currency,
        pv=mark.pv,
        cash=cash,
        pnl=None if cash is None or mark.pv is None else mark.pv + cash,
        fair_strike=mark.fair_strike,
        realized_vol=mark.realized_vol,
        implied_vol=implied_vol_left(mark, trade.versions[mark.trade.version - 1].product),
    )
