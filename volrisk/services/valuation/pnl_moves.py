"""Each trade's P&L from one run to a later one.

It is the change in the trade's value plus all its cash so far, each as the run at that end knew it. So the days
add up to its cash, whatever is booked, amended or corrected along the way.
"""

import datetime as dt
from collections.abc import Collection, Iterator
from functools import cached_property
from typing import NamedTuple

from volrisk.market.assembly import market_on
from volrisk.market.snapshot import Market
from volrisk.notices import Notice
from volrisk.products.base import Product
from volrisk.risk.explain import MARKET_CAUSES, Explanation, explain
from volrisk.risk.prediction import Check, checks
from volrisk.services.marked_day import MarkedDay
from volrisk.services.valuation.pnl_close import Cash, Close, Line, Position, cash_of

CAUSES = ("new_trades", "amendments", "restatements", "method", *MARKET_CAUSES, "cash")

_NO_GREEKS = Check()


class Move(NamedTuple):
    """One line's `pnl` from the close of `since`, or why it is not known. Before the first run there is no `since`.

    `cash` is the part that was paid, and `opening_value` the line's value at the earlier close.
    """

    line: Line
    product: Product
    since: dt.date | None
    pnl: float
    cash: float
    opening_value: float
    error: Notice | None

    @property
    def held_on(self) -> dt.date | None:
        """The earlier close, if the line had a value at it for an exchange rate to move."""
        return self.since if self.opening_value else None


class Explained(NamedTuple):
    """A move's `causes`, NaN for any that cannot be measured, and what the earlier close's greeks predicted."""

    causes: dict[str, float]
    check: Check = _NO_GREEKS


class FirstStep:
    """From before any marks to a run: every trade is new. With `trade_ids`, those count even if they have been paid."""

    def __init__(self, marked: MarkedDay, trade_ids: Collection[str] | None = None) -> None:
        self._close = Close(marked, marked.date if trade_ids is None else None, trade_ids=trade_ids)
        self._lines = [line for line in self._close.rows if trade_ids is not None or self._close.is_live(line)]

    def moves(self) -> Iterator[Move]:
        """The P&L of each line."""
        for line, now in self._close.positions(self._lines).items():
            yield _new_trade(line, self._close.product(line), None, now)

    def explain(self, move: Move) -> Explained:
        """The causes of one of its moves."""
        return _as_new(move)


class Step:
    """The time between two runs. Nothing is revalued until a move is to be explained."""

    def __init__(self, before: MarkedDay, after: MarkedDay, trade_ids: Collection[str] | None = None) -> None:
        since = before.date
        first_change, last_change = sorted((before.run.seen_change_id, after.run.seen_change_id))
        changes = after.store.log.changes(first_change, last_change, affecting=since)
        corrected_from = min((change.affects_from or since for change in changes if change.is_to_market), default=None)
        self._before = before
        self._last_change = last_change
        self._method_changed = before.run.release != after.run.release
        self._old = Close(before, corrected_from or since, (first_change, last_change), trade_ids)
        self._new = Close(after, corrected_from or since, (first_change, last_change), trade_ids)
        self._repaid = self._corrections_to_cash(corrected_from) if corrected_from else {}

        # Only a trade whose terms moved needs its cash from the beginning.
        in_both = self._old.rows.keys() & self._new.rows.keys()
        self._untouched = {line for line in in_both if self._is_untouched(line)}
        touched = (self._old.rows.keys() | self._new.rows.keys()) - self._untouched
        self._opening = self._old.positions(self._untouched, since.toordinal()) | self._old.positions(touched)
        self._closing = self._new.positions(self._untouched, since.toordinal()) | self._new.positions(touched)

    def moves(self) -> Iterator[Move]:
        """The P&L of each line that either run knew."""
        for line in self._old.rows:
            if not self._was_over(line):
                yield self._move(line)
        for line in self._new.rows.keys() - self._old.rows.keys():
            yield _new_trade(line, self._new.product(line), self._old.date, self._closing[line])

    def explain(self, move: Move) -> Explained:
        """The causes of one of its moves that has no error.

        Today's method measures them. What it adds to the marks of an earlier release is `method` if the runs are
        of different releases. Between two runs of one release no method changed, so it is left unexplained.
        """
        line = move.line
        if line not in self._old.rows:
            return _as_new(move)
        row = self._old.rows[line]
        explained = self._explanation
        repaid = self._repaid.get(row, 0.0)
        start = float(explained.start[row])
        closing_value = self._closing.get(line, Position()).value
        opening_gap = self._old.gap_to_method(line, move.opening_value)
        closing_gap = self._new.gap_to_method(line, closing_value)

        causes = {cause: float(amounts[row]) for cause, amounts in explained.causes.items()}
        causes["method"] = opening_gap - closing_gap if self._method_changed else 0.0
        causes["restatements"] = start - (move.opening_value + opening_gap) + repaid
        if line not in self._untouched:
            causes["amendments"] = closing_value + closing_gap - float(explained.end[row])
        causes["cash"] = move.cash - repaid - float(explained.paid[row])
        return Explained(causes, self._check(line))

    def _was_over(self, line: Line) -> bool:
        """Whether a line had ended before the step began, and nothing has touched it since."""
        if line not in self._untouched or self._new.is_live(line):
            return False
        is_empty = self._opening[line] == self._closing[line] == Position()
        return is_empty and not self._repaid.get(self._old.rows[line])

    def _move(self, line: Line) -> Move:
        """The P&L of a line that the earlier run knew."""
        was = self._opening[line]
        now = self._closing.get(line, Position())
        if line in self._untouched:
            cash = now.cash + self._repaid.get(self._old.rows[line], 0.0)
        else:
            cash = now.cash - was.cash
        product = self._new.product(line) if line in self._new.rows else self._old.product(line)
        pnl = now.value - was.value + cash
        return Move(line, product, self._old.date, pnl, cash, was.value, now.error or was.error)

    @cached_property
    def _corrected_start(self) -> Market:
        before = self._before
        return market_on(before.store.as_of(self._last_change).market, before.date, before.run.allow_stale)

    @cached_property
    def _explanation(self) -> Explanation:
        return explain(self._old.trades, self._corrected_start, self._new.market)

    def _check(self, line: Line) -> Check:
        check = self._checks.get(line.trade_id, _NO_GREEKS)
        if check.is_large_miss and not (line in self._new.rows and self._new.is_live(line)):
            return check._replace(is_large_miss=False)  # It has left the book, and has no mark to doubt.
        return check

    @cached_property
    def _checks(self) -> dict[str, Check]:
        """By id, for the trades that the earlier run marked."""
        marks = self._old.marks()
        row_of = {line.trade_id: row for line, row in self._old.rows.items()}
        trade_ids = [trade.trade_id for trade in marks.trades]
        explained = self._explanation.take([row_of[trade_id] for trade_id in trade_ids])
        return dict(zip(trade_ids, checks(marks, explained, self._corrected_start, self._new.market), strict=True))

    def _is_untouched(self, line: Line) -> bool:
        """Whether it has the same terms and events at both ends. Its labels do not count."""
        old, new = self._old, self._new
        if new.is_terminated_since(line, old.date):
            return False
        if old.version_id(line) == new.version_id(line):
            return True
        return old.events(line) == new.events(line) and old.product(line).differs_only_in_labels(new.product(line))

    def _corrections_to_cash(self, since: dt.date) -> dict[int, float]:
        """By row, what corrected market data adds to payments that were already made.

        A payment that could not be worked out failed on its own day, and has no earlier figure to correct.
        """

        def paid_on(market: Market) -> Cash:
            trades = self._old.trades
            return cash_of(trades, range(len(trades)), market, since.toordinal() - 1, self._old.market.today)

        was, now = paid_on(self._old.market), paid_on(self._new.market)
        known = (was.paid.keys() | now.paid.keys()) - was.faults.keys() - now.faults.keys()
        return {row: now.paid[row] - was.paid[row] for row in known}


def _new_trade(line: Line, product: Product, since: dt.date | None, now: Position) -> Move:
    return Move(line, product, since, now.value + now.cash, now.cash, 0.0, now.error)


def _as_new(move: Move) -> Explained:
    return Explained({"new_trades": move.pnl - move.cash, "cash": move.cash})
