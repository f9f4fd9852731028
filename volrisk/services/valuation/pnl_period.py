"""The runs that a period's P&L goes through, and each trade's way across the days on which it has no mark."""

import datetime as dt
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, Self

from volrisk.arguments import DateLike, as_day
from volrisk.common.grouping import gathered
from volrisk.common.phrases import some
from volrisk.errors import InputError
from volrisk.notices import Action, Notice, first_few
from volrisk.products.base import Product
from volrisk.services.marked_day import MarkedDay
from volrisk.services.valuation.pnl_kept import KeptMoves
from volrisk.services.valuation.pnl_moves import Line, Move, Moves, line_of

Span = Literal["month", "year"]

NO_RUN = -1  # The place before the first run


@dataclass
class Period:
    """From the run at the place `opening` among `days` to the last of them. It may open at `NO_RUN`.

    A `span` is the month or year of the last day.
    """

    days: list[MarkedDay]
    opening: int
    span: Span | None = None
    _failed: dict[int, set[Line]] = field(default_factory=dict)

    @classmethod
    def ending(cls, last: MarkedDay, since: DateLike | None) -> Self:
        """From the close of a day, or from the last run before this `month` or `year`, or else from the run before."""
        # A trade counts under its latest labels throughout, or amending one would move P&L in or out of the filter.
        selection = replace(last.selection, labelled_at=last.run.seen_change_id)
        store = last.store
        if since and not _span(since) and not store.runs.on(as_day(since)):
            store = store.present  # That day may have been marked since the last was signed off.
        runs = store.runs.standing(through=last.date)
        days = [MarkedDay(store, run, selection, last if run.id == last.run.id else None) for run in runs.values()]
        dates = list(runs)
        if not since:
            return cls(days, len(days) - 2)
        if span := _span(since):
            return cls(days, sum(date < _first_day(span, last.date) for date in dates) - 1, span)
        day = as_day(since)
        if day not in dates[:-1]:
            template = "{option.since} must be month, year or an earlier day that has marks. Run {eod} if it is."
            raise InputError.of("no_marks", template, eod=Action("eod", day))
        return cls(days, dates.index(day))

    @property
    def last(self) -> MarkedDay:
        """The run that it ends on."""
        return self.days[-1]

    @property
    def since(self) -> dt.date | None:
        """The close that it opens at, if it opens at one."""
        return None if self.opening == NO_RUN else self.days[self.opening].date

    @property
    def closes(self) -> list[MarkedDay]:
        """Its runs, the opening one included."""
        return self.days[max(self.opening, 0) :]

    @property
    def places(self) -> range:
        """The places of the runs that end each of its days."""
        return range(self.opening + 1, len(self.days))

    @property
    def first_day(self) -> dt.date:
        """The day on which its month or year begins."""
        return _first_day(self.span, self.last.date) if self.span else dt.date.min

    def as_last_known(self, product: Product) -> Product:
        """A contract with the labels that it had at the last run."""
        latest = self.amended.get(product.trade_id)
        return product.labelled_as(latest) if latest else product

    @cached_property
    def amended(self) -> dict[str, Product]:
        """By id, the trades that had more than one version at the last run, as they stood then."""
        return self.last.known.trades.amended()

    def moves(self, before: int, after: int, trade_ids: Collection[str] | None) -> Iterator[Moves]:
        """From the run at one place to that at another, for some trades or for all: as kept, or else worked out."""
        kept = None if before == NO_RUN else self._kept.between(self.days[before], self.days[after])
        if kept is None:
            yield self._worked_out(before, after, trade_ids).of_trades(trade_ids)
            return
        yield kept.moves.of_trades(trade_ids)
        if crossed := kept.crossed if trade_ids is None else kept.crossed.intersection(trade_ids):
            yield self._worked_out(before, after, crossed).of_trades(crossed)

    @property
    def agreed_from(self) -> dt.date:
        """With no opening marks, the first mark of a trade older than this holds P&L from before the period."""
        return self.first_day if self.opening == NO_RUN else dt.date.min

    @cached_property
    def _kept(self) -> KeptMoves:
        return KeptMoves(self.last.store, self.last.selection)

    def _worked_out(self, before: int, after: int, trade_ids: Collection[str] | None) -> Moves:
        from volrisk.services.valuation.pnl_step import Step, first_moves

        if before == NO_RUN:
            return first_moves(self.days[after], trade_ids if after else None, self.agreed_from)
        return Step(self.days[before], self.days[after], trade_ids).moves()

    def failed(self, place: int) -> set[Line]:
        """The lines that a run could not value."""
        if place not in self._failed:
            day = self.days[place]
            self._failed[place] = {line_of(day.reference, product) for product in day.failures}
        return self._failed[place]

    def warnings(self, closes: Iterable[MarkedDay]) -> tuple[Notice, ...]:
        """What must be said of its start and of these runs. Only the last run's failures leave the totals short."""
        of_runs = [
            warning
            for close in closes
            for warning in close.warnings
            if close is self.last or warning.code != "totals_incomplete"
        ]
        return (*self._start_warnings(), *first_few(of_runs, "warnings"))

    def _start_warnings(self) -> Iterator[Notice]:
        if not self.span:
            return
        if self.since is None:
            template = (
                "Marks start on {first}. The {span}'s P&L includes, as of that day, all earlier P&L of trades "
                "agreed from {start} on; older trades count only from their first mark. {by_date} shows each day's."
            )
            by_date = Action("report pnl", date=str(self.last.date), since=self.span, by="date")
            first = self.days[0].date
            yield Notice(
                "marks_start_late", template, first=first, span=self.span, start=self.first_day, by_date=by_date
            )
        elif (due := self._last_trading_day_before(self.first_day)) and self.since < due:
            template = "There are no marks for {due}, so the {span}'s P&L runs from the close of {since}. Run {eod}."
            yield Notice("opens_early", template, due=due, span=self.span, since=self.since, eod=Action("eod", due))

    def _last_trading_day_before(self, day: dt.date) -> dt.date | None:
        """On any exchange that the desk had traded on by the opening run."""
        eve = day - dt.timedelta(1)
        symbols = self.days[self.opening].known.trades.names("underlying")
        calendars = [calendar for calendar in map(self.last.reference.calendar_of, symbols) if calendar.covers(eve)]
        return max((calendar.known_on().shift(eve, 0) for calendar in calendars), default=None)


class Walk:
    """Goes through a period's runs in order. A line with no figure at a run catches up at the next that has one."""

    def __init__(self, period: Period) -> None:
        self._period = period
        self._waiting: dict[Line, int] = {}  # The place that each line in error is to be measured from

    @property
    def waiting(self) -> set[str]:
        """The ids of the trades that had no figure at the latest step."""
        return {line.trade_id for line in self._waiting}

    def step(self, before: int, after: int, trade_ids: Collection[str] | None = None) -> list[Moves]:
        """The moves that end at the place `after`: from `before`, or from earlier for a line that is catching up."""
        failed = self._period.failed(after)
        due = {line: origin for line, origin in self._waiting.items() if line not in failed}
        found = list(self._bridged(before, after, trade_ids, skipped=due))
        for origin, lines in gathered((origin, line) for line, origin in due.items()).items():
            bridged = self._bridged(origin, after, {line.trade_id for line in lines})
            found += [moves.only(set(lines)) for moves in bridged]
        self._waiting = {line: self._waiting.get(line, before) for moves in found for line in moves.errors}
        return found

    def _bridged(
        self, before: int, after: int, trade_ids: Collection[str] | None, skipped: Collection[Line] = ()
    ) -> Iterator[Moves]:
        """A line that failed at `before`, and not at `after`, is measured from its last mark."""
        period = self._period
        recovered = set() if before == NO_RUN else period.failed(before) - period.failed(after)
        origins = []
        for found in period.moves(before, after, trade_ids):
            moves = found.without(skipped)
            yield moves.without(recovered)
            if recovered:
                origins += [(self._origin(move, before), move.line) for move in moves.only(recovered).each()]
        for origin, lines in gathered(origins).items():
            if origin < after:
                for moves in period.moves(origin, after, {line.trade_id for line in lines}):
                    yield moves.only(set(lines))

    def _origin(self, move: Move, failed_at: int) -> int:
        """The last run before `failed_at` that did not fail the line; or, for one that predates them all, the first."""
        period = self._period
        for place in reversed(range(failed_at)):
            if move.line not in period.failed(place):
                return place
        if move.product.trade_date >= period.agreed_from:
            return NO_RUN
        return next(place for place in range(failed_at, len(period.days)) if move.line not in period.failed(place))


def caught_up_warnings(period: Period, starts: Iterable[tuple[dt.date | None, Line]]) -> tuple[Notice, ...]:
    """For the lines whose P&L `starts` before the period does, since they failed at its opening run."""
    if period.since is None:
        return ()
    earlier = gathered((start, line.trade_id) for start, line in starts if start is None or start < period.since)
    template = "No mark on {since} for {trades}, so P&L runs from {start}."
    warnings = [
        Notice(
            "pnl_from_earlier_mark",
            template,
            since=period.since,
            trades=some(sorted(trade_ids)),
            start=f"the close of {start}" if start else "the trade date",
        )
        for start, trade_ids in sorted(earlier.items(), key=lambda item: item[0] or dt.date.min)
    ]
    return first_few(warnings, "warnings")


def _span(since: DateLike) -> Span | None:
    spans: dict[str, Span] = {"month": "month", "year": "year"}
    word = str(since).strip().lower()
    if word.isalpha() and word not in spans:
        template = "{option.since} takes month, year or a date such as 2025-03-21, not {given!r}."
        raise InputError.of("bad_date", template, given=since)
    return spans.get(word)


def _first_day(span: Span, day: dt.date) -> dt.date:
    return day.replace(day=1) if span == "month" else day.replace(month=1, day=1)
