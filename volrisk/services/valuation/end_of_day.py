"""Marking every live trade at a close."""

import datetime as dt
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple

from volrisk.arguments import DateLike, as_day
from volrisk.books.change import Change
from volrisk.books.run import Run, is_given
from volrisk.common.grouping import gathered
from volrisk.common.phrases import counted, listed_days, some
from volrisk.errors import InputError, VolriskError
from volrisk.notices import Notice, first_few
from volrisk.services.caveats import Caveats
from volrisk.services.jobs.request import SERIAL, Jobs
from volrisk.services.marked_day import MarkedDay
from volrisk.services.signed_days import left_out_since_signing
from volrisk.services.valuation.explained_day import (
    MOST_EXPLAINED,
    ExplainedDay,
    is_to_be_explained,
    price_and_explain,
    run_before,
)
from volrisk.storage.store import Store
from volrisk.storage.unit_of_work import UnitOfWork
from volrisk.version import __version__

Progress = Callable[[int, int], None]  # Told the days done, and the days in all
_Pricing = Callable[[Store, dt.date], ExplainedDay]
_MOST_STALE_DAYS = 250


class ClosedDay(NamedTuple):
    """The run that now stands for a day, and how it came to. `not_explained` says why its P&L explain failed."""

    run: Run
    outcome: Literal["new", "restated", "unchanged"]
    not_explained: Notice | None = None


@dataclass(frozen=True)
class EndOfDay:
    """Each day that was asked for."""

    days: list[ClosedDay]
    caveats: Caveats


@dataclass(frozen=True)
class EndOfDayService:
    """Makes runs. Each day is stored in a transaction of its own."""

    _work: UnitOfWork

    def close(
        self,
        date: DateLike,
        through: DateLike | None,
        allow_stale: int,
        reason: str | None,
        progress: Progress | None,
        jobs: Jobs = SERIAL,
        explain: bool | None = None,
    ) -> EndOfDay:
        """Stores a run for each trading day that has no up-to-date one, with its P&L explain if it is to have one."""
        check_allow_stale(allow_stale)
        with self._work.reading() as store:
            days = _marking_days(store, as_day(date), as_day(through or date))
            due = _days_due(store, days, allow_stale, reason)
        closed: list[ClosedDay] = []
        warnings: list[Notice] = []
        with self._pricing(jobs, days, due, allow_stale, explain) as price:
            for day in days:
                if progress:
                    progress(len(closed), len(days))
                with _saying_what_is_stored(closed):
                    closed.append(self._close_day(day, allow_stale, reason, price))
                    with self._work.reading() as store:  # Another user may have booked while it was being priced.
                        warnings += _warnings(MarkedDay(store, closed[-1].run))
        if progress:
            progress(len(days), len(days))
        with self._work.reading() as store:
            notes = tuple(_notes_on_explains(store, closed, explain))
        not_explained = first_few([day.not_explained for day in closed if day.not_explained], "warnings")
        failed = sum(day.run.failed for day in closed)
        return EndOfDay(closed, Caveats(notes, (*first_few(warnings, "warnings"), *not_explained), failed))

    @contextmanager
    def _pricing(
        self, jobs: Jobs, days: list[dt.date], due: list[dt.date], allow_stale: int, explain: bool | None
    ) -> Iterator[_Pricing]:
        with jobs.workers() as workers:
            if workers is None:
                yield partial(price_and_explain, allow_stale=allow_stale, explain=explain)
                return
            from volrisk.services.valuation.priced_ahead import PricedAhead

            with closing(PricedAhead(workers, self._work.database, days, due, allow_stale, explain)) as ahead:
                yield ahead.price

    def _close_day(self, day: dt.date, allow_stale: int, reason: str | None, price: _Pricing) -> ClosedDay:
        # Pricing holds no lock, so the desk can go on booking meanwhile.
        with self._work.reading() as known:
            if standing := _standing_run(known, day, allow_stale, reason):
                return ClosedDay(standing, "unchanged")
            explained = price(known, day)
        with self._work.writing(foreign_keys=False) as store:  # Row by row, they would double its time.
            return _store_day(store, explained, reason)


def _store_day(store: Store, explained: ExplainedDay, reason: str | None) -> ClosedDay:
    """Stores a day's run, unless someone has stored one as good while it was being priced."""
    priced, explaining = explained
    run = priced.run
    if standing := _standing_run(store, run.date, run.allow_stale, reason):
        return ClosedDay(standing, "unchanged")
    previous = store.runs.latest(run.date)
    if previous and previous.seen_change_id > run.seen_change_id:  # Someone has marked it on later data.
        return ClosedDay(previous, "unchanged")
    summary = f"Marked {counted(run.trades, 'trade')} for {run.date}"
    if run.failed:
        summary += f"; {run.failed:,} failed"
    change_id = store.log.record(Change("eod", summary, reason))
    store.market.add_fits(change_id, priced.fits)
    store.trades.pack(change_id)
    run = store.runs.add(change_id, run, priced.version_ids, priced.valuation)
    closed = ClosedDay(run, "restated" if previous else "new")
    if explaining is None:
        return closed
    if isinstance(explaining.explain, Notice):
        return closed._replace(not_explained=explaining.explain)
    store.explains.add(explaining.since, run, explaining.explain)
    return closed


def _notes_on_explains(store: Store, closed: list[ClosedDay], explain: bool | None) -> Iterator[Notice]:
    """Of the days that keep no explain, though the user may expect them to."""
    marked = [day.run for day in closed if day.outcome != "unchanged"]
    if explain is None:
        large = [run.date for run in marked if not is_to_be_explained(run, None) and run_before(store, run.date)]
        if large:
            template = (
                "No P&L explain is kept for {days}, with over {most:,} live trades, so each report works it out. "
                "{option.explain} keeps one with a new run."
            )
            yield Notice("too_large_to_explain", template, days=listed_days(large), most=MOST_EXPLAINED)
    elif explain:
        unchanged = [day.run for day in closed if day.outcome == "unchanged"]
        if lacking := [run.date for run in unchanged if _lacks_explain(store, run)]:
            template = "Only a new run can keep a P&L explain, so each report works out that of {days}."
            yield Notice("unchanged_not_explained", template, days=listed_days(lacking))


def _lacks_explain(store: Store, run: Run) -> bool:
    before = run_before(store, run.date)
    return before is not None and before.id != store.explains.since_run_id(run)


@contextmanager
def _saying_what_is_stored(closed: list[ClosedDay]) -> Iterator[None]:
    """An error stands for "nothing was stored", unless it says otherwise. It keeps its class and its code."""
    try:
        yield
    except VolriskError as error:
        stored = [day.run.date for day in closed if day.outcome != "unchanged"]
        if not stored:
            raise
        template = "Marked and stored {stored_days}, through {stored_through}, and then stopped."
        notice = error.notice.prefixed(template, stored_days=counted(len(stored), "day"), stored_through=stored[-1])
        raise type(error)(notice) from error


def check_allow_stale(days: int) -> None:
    """Refuses an age of smile that cannot be meant."""
    if not 0 <= days <= _MOST_STALE_DAYS:
        template = "{option.allow_stale} is a number of trading days from 0 to {most}, not {given}."
        raise InputError.of("bad_argument", template, most=_MOST_STALE_DAYS, given=days)


def _marking_days(store: Store, first: dt.date, last: dt.date) -> list[dt.date]:
    """The days on which any market that the desk has traded is open, or that were marked and then found shut."""
    if last < first:
        template = "{option.through} {last} is before {first}. Give the earlier date first."
        raise InputError.of("bad_argument", template, first=first, last=last)
    symbols = store.trades.names("underlying") or list(store.reference.underlyings)
    calendars = dict.fromkeys(map(store.reference.calendar_of, sorted(symbols)))
    for day in (first, last):
        if not any(calendar.covers(day) for calendar in calendars):
            raise InputError(max(calendars, key=lambda calendar: calendar.last_day).out_of_range(day))
    days = {day for calendar in calendars for day in calendar.known_on().between(first, min(last, calendar.last_day))}
    days |= {run.date for run in store.runs.between(first, last)}
    if not days:
        before = max(calendar.known_on().shift(first, 0) for calendar in calendars if calendar.covers(first))
        span = "{first} is not a trading day." if first == last else "No day from {first} to {last} is a trading day."
        template = span + " The last one before is {before}."
        raise InputError.of("not_a_trading_day", template, first=first, last=last, before=before)
    return sorted(days)


def _days_due(store: Store, days: list[dt.date], allow_stale: int, reason: str | None) -> list[dt.date]:
    """The days that look to need a run. A signed day is to refuse here, before any other is stored."""
    due: list[dt.date] = []
    for day in days:
        standing = _standing_run(store, day, allow_stale, reason)
        # A signed day is restated in its turn if the marks that its P&L starts from are.
        if not standing or (due and is_given(reason) and standing.is_signed_off):
            due.append(day)
    return due


def _standing_run(store: Store, day: dt.date, allow_stale: int, reason: str | None) -> Run | None:
    """The day's run if nothing could move it. Refuses to restate a signed day without a reason."""
    runs = store.runs.on(day)
    takes_in_more = is_given(reason) and left_out_since_signing(store, day)
    if runs and not takes_in_more and _is_current(store, runs[-1], allow_stale):
        return runs[-1]
    for run in runs:
        run.check_restatement(reason)
    return None


def _is_current(store: Store, run: Run, allow_stale: int) -> bool:
    if run.release != __version__ or MarkedDay(store, run).outdated:
        return False
    return run.allow_stale == allow_stale or all(note.status == "ok" for note in store.runs.notes(run).values())


def _warnings(marked: MarkedDay) -> Iterator[Notice]:
    yield from marked.outdated or left_out_since_signing(marked.store, marked.date)
    by_reason = gathered((why, trade_id) for trade_id, why in marked.store.runs.errors(marked.run))
    for why, trade_ids in by_reason.items():
        yield why.prefixed("{marked_on}: {trades} failed.", marked_on=marked.date, trades=some(trade_ids))
    if marked.is_stale:
        yield Notice("stale_marks", "{date}: some marks use a stale smile.", date=marked.date)
