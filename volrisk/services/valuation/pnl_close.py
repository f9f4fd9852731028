"""Trades' values and cash as one run knew them, which P&L is the change in."""

import datetime as dt
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from volrisk.books.events import NO_EVENTS, Events
from volrisk.books.moves import NO_VERSION
from volrisk.books.valuation import MarkedRisks
from volrisk.market.snapshot import Market
from volrisk.models.arrays import Flags, Floats, Ints
from volrisk.notices import Notice
from volrisk.pricing.legs import Faults
from volrisk.pricing.portfolio import Portfolio
from volrisk.pricing.scenarios import Scenarios
from volrisk.services.marked_day import MarkedDay
from volrisk.services.valuation.pnl_moves import Line, line_of
from volrisk.storage.bulk import IDS_A_QUERY
from volrisk.version import __version__

ABSENT = -1  # The row of a line that a close does not have


class Positions(NamedTuple):
    """By place among some lines: the stored value and the cash, or why one of them is not known."""

    value: Floats
    cash: Floats
    errors: Faults


class Cash(NamedTuple):
    """By place among some trades: what was paid, or why that is not known."""

    paid: Floats
    faults: Faults


def cash_of(portfolio: Portfolio, market: Market, after: int, through: int) -> Cash:
    """The trades' payments that are later than the day `after`, up to the day `through`."""
    flows, faults = portfolio.cashflows(market, after, through)
    paid = np.zeros(len(portfolio))
    for flow in flows:
        paid[flow.row] += flow.amount
    return Cash(paid, faults)


def at_rows(by_trade: Floats, rows: Ints) -> Floats:
    """A close's figures at these rows, and zero for any that is `ABSENT`."""
    found = np.zeros((len(rows), *by_trade.shape[1:]))
    found[rows != ABSENT] = by_trade[rows[rows != ABSENT]]
    return found


class Close:
    """Trades as one run knew them, by rising row number of their versions.

    It has those that may be `unpaid_on` a day, `or_changed` between two changes. Given `trade_ids`, it has those
    of them alone, unless they are too many for one query.
    """

    def __init__(
        self,
        marked: MarkedDay,
        unpaid_on: dt.date | None,
        or_changed: tuple[int, int] | None = None,
        trade_ids: Collection[str] | None = None,
    ) -> None:
        self._marked = marked
        self._selection = marked.selection
        if trade_ids is not None and len(trade_ids) <= IDS_A_QUERY:
            self._selection = replace(marked.selection, trade_ids=tuple(trade_ids))
        self.date = marked.date
        self.market = marked.market
        self.trades = marked.known.trades.portfolio(self.date, unpaid_on, self._selection, or_changed)
        self.ids = np.array(self.trades.ids, dtype=np.int64)
        marked_ids, values = marked.values(self._selection)
        _, rows, places = np.intersect1d(self.ids, marked_ids, assume_unique=True, return_indices=True)
        self._values = np.zeros(len(self.ids))  # NaN where the run failed
        self._values[rows] = values[places]
        self._is_live = np.zeros(len(self.ids), dtype=bool)
        self._is_live[rows] = True

    def line(self, row: int) -> Line:
        """The line of the trade at a row."""
        return line_of(self._marked.reference, self.trades.products[row])

    def events(self, row: int) -> Events:
        """Its terminations and any decision on its exercise."""
        return self.trades.events.get(row, NO_EVENTS)

    def versions(self, rows: Ints) -> Ints:
        """The row numbers of the versions at these rows."""
        return np.append(self.ids, NO_VERSION)[rows]

    def are_live(self, rows: Ints) -> Flags:
        """Whether the run marked each, or tried to."""
        return np.append(self._is_live, False)[rows]

    def terminated_since(self, since: dt.date) -> list[int]:
        """The rows of the trades with a termination that took effect after `since`."""
        return [
            row
            for row, events in self.trades.events.items()
            if any(ending.date > since for ending in events.terminations_through(self.date))
        ]

    def risks(self) -> MarkedRisks:
        """The run's marks of these trades."""
        return self._marked.risks(self._selection)

    def positions(self, rows: Ints, cash_after: Ints | int = 0) -> Positions:
        """Of the lines at these rows, each with its cash later than its own day `cash_after`."""
        today = self.market.today
        starts = np.where(rows == ABSENT, today, cash_after)
        cash = np.zeros(len(rows))
        errors: Faults = {}
        for start in np.unique(starts[starts < today]).tolist():
            places = np.flatnonzero(starts == start)
            places = places[np.argsort(rows[places])]
            cash[places], faults = cash_of(self.trades.take(rows[places].tolist()), self.market, start, today)
            errors |= {int(places[place]): why for place, why in faults.items()}
        values = at_rows(self._values, rows)
        unmarked = Notice("not_marked", "It has no mark for {date}.", date=self.date)
        errors |= dict.fromkeys(np.flatnonzero(np.isnan(values)).tolist(), unmarked)
        return Positions(np.nan_to_num(values), cash, errors)

    def gaps_to_method(self, rows: Ints) -> Floats:
        """Lines' values by this release's method, on just the data that the run had, less their stored values.

        It is zero for a run of this release, and for a line that this release cannot value on that data.
        """
        if self._marked.run.release == __version__:
            return np.zeros(len(rows))
        gaps = at_rows(self.trades.value(Scenarios(self.market)).values[0] - self._values, rows)
        return np.where(np.isfinite(gaps), gaps, 0.0)
