"""Trades' values and cash as one run knew them, which P&L is the change in."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from volrisk.books.events import NO_EVENTS, Events
from volrisk.books.mark import Marks
from volrisk.market.snapshot import Market
from volrisk.models.arrays import Floats, floats
from volrisk.notices import Notice
from volrisk.pricing.legs import Faults
from volrisk.pricing.portfolio import Portfolio
from volrisk.pricing.scenarios import Scenarios
from volrisk.products.base import Product
from volrisk.services.marked_day import MarkedDay
from volrisk.storage.bulk import IDS_A_QUERY
from volrisk.version import __version__


class Line(NamedTuple):
    """What P&L is kept by: an amendment to another currency ends one line and starts another."""

    trade_id: str
    currency: str


class Position(NamedTuple):
    """A line's stored value and its cash, or why one of them is not known."""

    value: float = 0.0
    cash: float = 0.0
    error: Notice | None = None


class Cash(NamedTuple):
    """By row: what was paid, or why that is not known."""

    paid: dict[int, float]
    faults: Faults


def cash_of(portfolio: Portfolio, rows: Sequence[int], market: Market, after: int, through: int) -> Cash:
    """The payments of the trades at `rows` that are later than the day `after`, up to the day `through`."""
    flows, faults = portfolio.take(rows).cashflows(market, after, through)
    paid: dict[int, float] = defaultdict(float)
    for flow in flows:
        paid[rows[flow.row]] += flow.amount
    return Cash(paid, {rows[place]: why for place, why in faults.items()})


def line_of(marked: MarkedDay, product: Product) -> Line:
    """The line that a contract's P&L is kept on."""
    return Line(product.trade_id, marked.reference.currency(product.symbols[0]))


class Close:
    """Trades as one run knew them. `rows` finds each line in the portfolio.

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
        self._values = marked.store.runs.values(marked.run, self._selection)
        self.rows = {line_of(marked, product): row for row, product in enumerate(self.trades.products)}

    def product(self, line: Line) -> Product:
        """The line's contract."""
        return self.trades.products[self.rows[line]]

    def events(self, line: Line) -> Events:
        """Its terminations and any decision on its exercise."""
        return self.trades.events.get(self.rows[line], NO_EVENTS)

    def version_id(self, line: Line) -> int:
        """The row number of its version."""
        return self.trades.ids[self.rows[line]]

    def is_live(self, line: Line) -> bool:
        """Whether the run marked it, or tried to."""
        return self.version_id(line) in self._values

    def is_terminated_since(self, line: Line, since: dt.date) -> bool:
        """Whether a termination took effect after `since`."""
        events = self.trades.events.get(self.rows[line])
        return events is not None and any(ending.date > since for ending in events.terminations_through(self.date))

    def marks(self) -> Marks:
        """The run's marks of these trades."""
        return self._marked.store.runs.marks(self._marked.run, self._selection)

    def positions(self, lines: Collection[Line], cash_after: int = 0) -> dict[Line, Position]:
        """Those of the lines that it has, each with its cash later than the day `cash_after`."""
        rows = {line: self.rows[line] for line in lines if line in self.rows}
        paying = sorted(rows.values()) if cash_after < self.market.today else []
        cash = cash_of(self.trades, paying, self.market, cash_after, self.market.today)
        unmarked = Notice("not_marked", "It has no mark for {date}.", date=self.date)
        positions = {}
        for line, row in rows.items():
            value = self._values.get(self.trades.ids[row], 0.0)
            error = unmarked if value is None else cash.faults.get(row)
            positions[line] = Position(value or 0.0, cash.paid.get(row, 0.0), error)
        return positions

    def gap_to_method(self, line: Line, stored: float) -> float:
        """A line's value by this release's method, on just the data that the run had, less its `stored` value.

        It is zero for a run of this release, and for a line that this release cannot value on that data.
        """
        if self._marked.run.release == __version__ or line not in self.rows:
            return 0.0
        gap = float(self._revalued[self.rows[line]]) - stored
        return gap if math.isfinite(gap) else 0.0

    @cached_property
    def _revalued(self) -> Floats:
        return floats(self.trades.value(Scenarios(self.market)).values[0])
