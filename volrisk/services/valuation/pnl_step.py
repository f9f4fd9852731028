"""Works out each trade's P&L from one run to a later one.

It is the change in the trade's value plus all its cash so far, each as the run at that end knew it. So the days
add up to its cash, whatever is booked, amended or corrected along the way.
"""

import datetime as dt
from collections.abc import Collection, Mapping
from functools import cached_property, partial

import numpy as np

from volrisk.books.moves import CHECKS, EXPLAINED, Explain
from volrisk.market.assembly import market_on
from volrisk.models.arrays import Flags, Floats, Ints
from volrisk.risk.explain import Explanation, explain
from volrisk.risk.prediction import checks
from volrisk.services.marked_day import MarkedDay
from volrisk.services.valuation.pnl_close import ABSENT, Close, at_rows, cash_of
from volrisk.services.valuation.pnl_moves import Moves


def first_moves(marked: MarkedDay, trade_ids: Collection[str] | None, agreed_from: dt.date) -> Moves:
    """From before any marks to a run: every trade that was agreed from a day on is new.

    With `trade_ids`, those count even if they have been paid.
    """
    close = Close(marked, marked.date if trade_ids is None else None, trade_ids=trade_ids)
    rows = np.flatnonzero([product.trade_date >= agreed_from for product in close.trades.products])
    if trade_ids is None:
        rows = rows[close.are_live(rows)]
    now = close.positions(rows)
    pnl = now.value + now.cash
    lines = list(map(close.line, rows.tolist()))
    return Moves(
        since=None,
        lines=lines,
        products=[close.trades.products[row] for row in rows.tolist()],
        amounts=np.column_stack([pnl, now.cash, np.zeros(len(rows))]),
        errors={lines[place]: why for place, why in now.errors.items()},
        explained=partial(_as_new, pnl, now.cash),
    )


class Step:
    """The time between two runs. Its arrays have a row for each line that either knew.

    Nothing is revalued until the moves are to be explained.
    """

    def __init__(self, before: MarkedDay, after: MarkedDay, trade_ids: Collection[str] | None = None) -> None:
        since = before.date
        first_change, last_change = sorted((before.run.seen_change_id, after.run.seen_change_id))
        changes = after.store.log.changes(first_change, last_change, affecting=since)
        corrected_from = min((change.affects_from or since for change in changes if change.is_to_market), default=None)
        self._method_changed = before.run.release != after.run.release
        self._corrected_start = before.market
        if changes:
            self._corrected_start = market_on(before.store.as_of(last_change).market, since, before.run.allow_stale)
        self._old = Close(before, corrected_from or since, (first_change, last_change), trade_ids)
        self._new = Close(after, corrected_from or since, (first_change, last_change), trade_ids)
        self._old_rows, self._new_rows = _paired(self._old, self._new)
        self._untouched = self._are_untouched()
        self._repaid = at_rows(self._corrections_to_cash(corrected_from), self._old_rows)

        # Only a trade whose terms moved needs its cash from the beginning.
        cash_after = np.where(self._untouched, since.toordinal(), 0)
        self._was = self._old.positions(self._old_rows, cash_after)
        self._now = self._new.positions(self._new_rows, cash_after)
        self._errors = self._was.errors | self._now.errors
        self._cash = self._now.cash + np.where(self._untouched, self._repaid, -self._was.cash)
        self._pnl = self._now.value - self._was.value + self._cash
        self._places = np.flatnonzero(~self._were_over())

    def moves(self) -> Moves:
        """The P&L of each line that had not ended before the step began."""
        pairs = zip(self._old_rows[self._places].tolist(), self._new_rows[self._places].tolist(), strict=True)
        latest = [(self._old, old_row) if new_row == ABSENT else (self._new, new_row) for old_row, new_row in pairs]
        lines = [close.line(row) for close, row in latest]
        return Moves(
            since=self._old.date,
            lines=lines,
            products=[close.trades.products[row] for close, row in latest],
            amounts=self._amounts(),
            errors={lines[self._row_of(place)]: why for place, why in self._errors.items()},
            explained=lambda: self._explained,
        )

    def explain(self) -> Explain:
        """The same moves with their causes, to be kept."""
        versions = np.column_stack([self._old.versions(self._old_rows), self._new.versions(self._new_rows)])
        errors = {self._row_of(place): why for place, why in self._errors.items()}
        return Explain(versions[self._places], self._amounts(), self._explained, errors)

    def _amounts(self) -> Floats:
        return np.column_stack([self._pnl, self._cash, self._was.value])[self._places]

    def _row_of(self, place: int) -> int:
        """A line's row among the moves."""
        return int(np.searchsorted(self._places, place))

    @cached_property
    def _explained(self) -> Floats:
        explained = _as_new(self._pnl, self._cash)
        was_held = self._old_rows != ABSENT
        to_measure = np.setdiff1d(self._places[was_held[self._places]], list(self._errors))
        if len(to_measure):
            explained[was_held] = self._measured()[was_held]
        return explained[self._places]

    def _measured(self) -> Floats:
        """The `EXPLAINED` of the lines that the earlier run knew.

        Today's method measures them. What it adds to the marks of an earlier release is `method` if the runs are
        of different releases. Between two runs of one release no method changed, so it is left unexplained.
        """
        rows = self._old_rows
        explanation = explain(self._old.trades, self._corrected_start, self._new.market)
        opening_gap = self._old.gaps_to_method(rows)
        closing_gap = self._new.gaps_to_method(self._new_rows)
        amended = self._now.value + closing_gap - at_rows(explanation.end, rows)

        figures = {cause: at_rows(amounts, rows) for cause, amounts in explanation.causes.items()}
        if self._method_changed:
            figures["method"] = opening_gap - closing_gap
        figures["restatements"] = at_rows(explanation.start, rows) - (self._was.value + opening_gap) + self._repaid
        figures["amendments"] = np.where(self._untouched, 0.0, amended)
        figures["cash"] = self._cash - self._repaid - at_rows(explanation.paid, rows)
        figures |= zip(CHECKS, at_rows(self._checks(explanation), rows).T, strict=True)
        figures["is_large_miss"] *= self._new.are_live(self._new_rows)  # One that has left has no mark to doubt.
        return _table(figures)

    def _checks(self, explanation: Explanation) -> Floats:
        """By the earlier close's row: its `CHECKS`, which are nothing for a trade that the run did not mark."""
        risks = self._old.risks()
        marked = np.searchsorted(self._old.ids, risks.version_ids)
        found = np.zeros((len(self._old.ids), len(CHECKS)))
        found[marked] = checks(risks, explanation.take(marked), self._corrected_start, self._new.market)
        return found

    def _are_untouched(self) -> Flags:
        """Whether each line has the same terms and events at both ends. Its labels do not count."""
        old, new = self._old, self._new
        untouched: Flags = old.versions(self._old_rows) == new.versions(self._new_rows)
        for place in np.flatnonzero(~untouched & (self._old_rows != ABSENT) & (self._new_rows != ABSENT)):
            old_row, new_row = int(self._old_rows[place]), int(self._new_rows[place])
            same_terms = old.trades.products[old_row].differs_only_in_labels(new.trades.products[new_row])
            untouched[place] = same_terms and old.events(old_row) == new.events(new_row)
        return untouched & ~np.isin(self._new_rows, new.terminated_since(old.date))

    def _were_over(self) -> Flags:
        """Whether each line had ended before the step began, and nothing has touched it since."""
        is_empty = ~np.any([self._was.value, self._now.value, self._now.cash, self._repaid], axis=0)
        is_empty[list(self._errors)] = False
        return np.asarray(self._untouched & is_empty & ~self._new.are_live(self._new_rows))

    def _corrections_to_cash(self, corrected_from: dt.date | None) -> Floats:
        """By the earlier close's row, what corrected market data adds to payments that were already made.

        A payment that could not be worked out failed on its own day, and has no earlier figure to correct.
        """
        old = self._old
        if corrected_from is None:
            return np.zeros(len(old.ids))
        was = cash_of(old.trades, old.market, corrected_from.toordinal() - 1, old.market.today)
        now = cash_of(old.trades, self._new.market, corrected_from.toordinal() - 1, old.market.today)
        corrections = now.paid - was.paid
        corrections[[*was.faults, *now.faults]] = 0.0
        return corrections


def _paired(old: Close, new: Close) -> tuple[Ints, Ints]:
    """Each line's row at the two closes, or `ABSENT`. The earlier close's lines come first."""
    _, same_old, same_new = np.intersect1d(old.ids, new.ids, assume_unique=True, return_indices=True)
    successors = np.full(len(old.ids), ABSENT)
    successors[same_old] = same_new
    arrivals = {new.line(row): row for row in np.delete(np.arange(len(new.ids)), same_new).tolist()}
    for row in np.flatnonzero(successors == ABSENT).tolist():
        successors[row] = arrivals.pop(old.line(row), ABSENT)
    old_rows = np.concatenate([np.arange(len(old.ids)), np.full(len(arrivals), ABSENT)])
    return old_rows, np.concatenate([successors, np.fromiter(arrivals.values(), np.int64)])


def _as_new(pnl: Floats, cash: Floats) -> Floats:
    return _table({"new_trades": pnl - cash, "cash": cash})


def _table(figures: Mapping[str, Floats]) -> Floats:
    """A column for each of `EXPLAINED`, of zeros if it is not given."""
    zeros = np.zeros(len(figures["cash"]))
    return np.column_stack([figures.get(name, zeros) for name in EXPLAINED])
