"""P&L between stored runs, and its causes."""

import datetime as dt
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import count, filterfalse, pairwise

import numpy as np

from volrisk.arguments import DateLike, Names
from volrisk.books.description import Describer
from volrisk.common.phrases import counted, listed_days
from volrisk.models.arrays import Floats, floats
from volrisk.notices import Notice
from volrisk.products.base import Product
from volrisk.services.caveats import Caveats
from volrisk.services.currency import PeriodConverter
from volrisk.services.marked_day import marked_day
from volrisk.services.selection import Where
from volrisk.services.valuation.pnl_groups import Grouping, GroupPnl, ways_to_group
from volrisk.services.valuation.pnl_moves import Line, Moves
from volrisk.services.valuation.pnl_period import Period, Span, Walk, caught_up_warnings
from volrisk.services.valuation.pnl_to_date import PnlToDate, pnl_to_date
from volrisk.services.valuation.pnl_totals import PARTS, SUMS, LineTotal, Sums, TradePnl, converted
from volrisk.storage.unit_of_work import UnitOfWork
from volrisk.version import __version__

__all__ = ["PARTS", "GroupedPnl", "Pnl", "PnlService", "TradePnl"]


@dataclass(frozen=True)
class Pnl:
    """P&L from the close of `since` to that of `date`. A period that starts before any marks has no `since`."""

    since: dt.date | None
    date: dt.date
    trades: list[TradePnl]
    caveats: Caveats
    describe: Describer


@dataclass(frozen=True)
class GroupedPnl:
    """As `Pnl`, added up in groups. Each one's `group` has a value for each name in `by`."""

    since: dt.date | None
    date: dt.date
    by: tuple[str, ...]
    groups: list[GroupPnl]
    caveats: Caveats


@dataclass(frozen=True)
class PnlService:
    """Explains the change between runs. `since` is a day that has marks, `month` or `year`; else the run before."""

    _work: UnitOfWork

    def pnl(self, date: DateLike | None, since: DateLike | None, currency: str | None, where: Where) -> Pnl:
        """Each trade's change in value, plus cash, explained day by day."""
        with marked_day(self._work, date, where) as last:
            period = Period.ending(last, since)
            ledger = _Ledger(period, currency)
            trades = [ledger.totals[line].result() for line in sorted(ledger.totals)]
            return Pnl(ledger.since, last.date, trades, ledger.caveats(), last.describe)

    def grouped(
        self, date: DateLike | None, since: DateLike | None, by: Names, currency: str | None, where: Where
    ) -> GroupedPnl:
        """The same, `by` any of book, a label, counterparty, underlying, product, trade and date."""
        ways = ways_to_group(by)
        with marked_day(self._work, date, where) as last:
            period = Period.ending(last, since)
            grouping = Grouping(period, ways)
            ledger = _Ledger(period, currency, grouping if grouping.is_by_date else None)
            return GroupedPnl(ledger.since, last.date, ways, grouping.groups(ledger.totals), ledger.caveats())

    def to_date(self, date: DateLike | None, span: Span, currency: str | None, where: Where) -> PnlToDate:
        """The month's or year's P&L by book, as `pnl` gives it but with no causes, and so without pricing each day."""
        with marked_day(self._work, date, where) as last:
            return pnl_to_date(Period.ending(last, span), currency)


class _Ledger:
    """Each line's `totals` over a period. It tells a grouping `by_date` of each day's figures on the way."""

    def __init__(self, period: Period, currency: str | None, by_date: Grouping | None = None) -> None:
        self._period = period
        self._converter = PeriodConverter(period.last.store, [close.date for close in period.closes], currency)
        self._is_converted = bool(currency)
        self._by_date = by_date
        self._days_with_errors: list[dt.date] = []
        self._errors: dict[Line, Notice] = {}  # At the latest run
        self._products: dict[Line, Product] = {}
        self._caught_up_from: dict[Line, dt.date | None] = {}
        self._rows: dict[Line, int] = {}
        self._sums = np.zeros((0, len(SUMS)))
        walk = Walk(period)
        for place in period.places:
            self._add_day(period.days[place].date, walk.step(place - 1, place))
        self.totals = {line: self._total(line) for line in self._products}

    @property
    def since(self) -> dt.date | None:
        """The period's opening close; or, if every line failed at that, the earlier one that they all run from."""
        starts = {total.since for total in self.totals.values()}
        return starts.pop() if len(starts) == 1 else self._period.since

    def caveats(self) -> Caveats:
        period = self._period
        totals = self.totals.values()
        caught_up = caught_up_warnings(period, ((total.since, line) for line, total in self.totals.items()))
        return Caveats(
            notes=(*self._period_notes(), *_prediction_notes(totals), *self._converter.notes),
            warnings=(*self._converter.warnings, *caught_up, *period.warnings(period.closes)),
            failed=sum(total.error is not None for total in totals),
        )

    def _add_day(self, date: dt.date, found: Collection[Moves]) -> None:
        self._errors = {line: why for moves in found for line, why in moves.errors.items()}
        if self._errors:
            self._days_with_errors.append(date)
        for moves in found:
            self._note_terms(moves)
            known = moves.without(moves.errors)
            if known.lines:
                sums = converted(known, *self._rates(known, date))
                self._add_sums(known.lines, sums)
                self._tell_grouping(date, known, sums)
            if moves.errors:
                self._tell_grouping(date, moves.only(moves.errors), None)

    def _note_terms(self, moves: Moves) -> None:
        """Brings the lines up to their terms, and notes those that start before the period does."""
        self._products.update(zip(moves.lines, moves.products, strict=True))
        since = self._period.since
        if since and (moves.since is None or moves.since < since):
            for line in moves.lines:
                start = self._caught_up_from.get(line, since)
                self._caught_up_from[line] = start and moves.since and min(start, moves.since)

    def _rates(self, moves: Moves, date: dt.date) -> tuple[Floats, Floats]:
        """By line, the exchange rates at its two closes. One with no opening value needs no opening rate."""
        if not self._is_converted:
            return np.ones(len(moves.lines)), np.ones(len(moves.lines))
        _, _, opening_values = moves.amounts.T
        needs = list(zip((line.currency for line in moves.lines), (opening_values != 0).tolist(), strict=True))
        rates = {
            (currency, was_held): self._converter.rates(currency, moves.since if was_held else None, date)
            for currency, was_held in dict.fromkeys(needs)
        }
        opening, closing = floats([rates[need] for need in needs]).T
        return opening, closing

    def _add_sums(self, lines: Sequence[Line], sums: Floats) -> None:
        if arrivals := list(filterfalse(self._rows.__contains__, lines)):
            self._rows.update(zip(arrivals, count(len(self._rows)), strict=False))
            self._sums = np.vstack([self._sums, np.zeros((len(arrivals), len(SUMS)))])
        self._sums[np.fromiter(map(self._rows.__getitem__, lines), np.int64)] += sums

    def _tell_grouping(self, date: dt.date, moves: Moves, sums: Floats | None) -> None:
        if self._by_date:
            self._by_date.add_day(date, moves, [self._converter.currency(line.currency) for line in moves.lines], sums)

    def _total(self, line: Line) -> LineTotal:
        period = self._period
        return LineTotal(
            product=period.as_last_known(self._products[line]),
            currency=self._converter.currency(line.currency),
            since=self._caught_up_from.get(line, period.since),
            sums=self._sums[self._rows[line]].tolist() if line in self._rows else [],
            error=self._errors.get(line),
        )

    def _period_notes(self) -> Iterator[str]:
        period = self._period
        if not period.since and not period.span:
            yield f"{period.last.date} is the first day with marks, so every trade counts as new."
        if gaps := [date for date in self._days_with_errors if date < period.last.date]:
            yield f"Some trades have no figure on {listed_days(gaps)}. Their next day with one takes in that P&L."
        releases = [close.run.release for close in period.closes]
        if len(set(releases)) > 1:
            in_turn = " to ".join(dict.fromkeys(releases))
            yield f"The marks pass from release {in_turn}. The column method is what that change alone made."
        if earlier := {before for before, after in pairwise(releases) if before == after != __version__}:
            yield (
                f"This release explains the marks of {', '.join(sorted(earlier))} by its own method. "
                "Where the two moved differently, that is unexplained."
            )


def _prediction_notes(totals: Collection[LineTotal]) -> Iterator[str]:
    known = [Sums.of(total.sums) for total in totals if not total.error]
    if rough := sum(sums.is_rough for sums in known):
        yield f"The prediction is rough for {counted(rough, 'trade')}: some trading days have no run."
    if unknown := sum(sums.predicted is None for sums in known):
        yield f"There is no prediction for {counted(unknown, 'trade')}: a move could not be measured."
