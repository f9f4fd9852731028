"""Days that workers price while the writer is storing earlier ones."""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial

from volrisk.books.change import Change
from volrisk.books.run import Run
from volrisk.services.jobs.days import DayTask, days_on
from volrisk.services.jobs.workers import Workers
from volrisk.services.valuation.explained_ahead import explained_ahead
from volrisk.services.valuation.explained_day import (
    ExplainedDay,
    Explaining,
    explain_day,
    price_and_explain,
    run_before,
)
from volrisk.services.valuation.priced_day import PricedDay, price_day
from volrisk.storage.database import Database
from volrisk.storage.store import Store


class PricedAhead:
    """Gives for each day, in order, what `price_and_explain` would give at that moment.

    `days` are all that may be asked for, and `due` those that will be unless someone changes something.
    """

    def __init__(
        self,
        workers: Workers,
        database: Database,
        days: Sequence[dt.date],
        due: Iterable[dt.date],
        allow_stale: int,
        explain: bool,
    ) -> None:
        self._workers = workers
        self._database = database
        self._days = days
        self._due = set(due)
        self._allow_stale = allow_stale
        self._explain = explain
        self._tasks = ExitStack()
        self._outcomes: Iterator[tuple[dt.date, Callable[[], ExplainedDay]]] | None = None
        self._read_to = 0  # The last change that has been looked at
        self._same_to = 0  # The last change up to which only runs have been stored since the tasks began
        self._others: list[Change] = []  # Every later change that is not a run
        self._last_given: Run | None = None  # The last of the workers' runs that the writer was given

    def price(self, known: Store, day: dt.date) -> ExplainedDay:
        """The day's run. Work that a change has outdated is done again."""
        if self._outcomes is not None:
            self._read_changes(known)
        if self._outcomes is None or day not in self._due or self._is_outdated(day):
            self._outcomes = self._start(known, day)
        priced, explaining = next(outcome for date, outcome in self._outcomes if date == day)()
        latest = known.runs.latest(day)
        if latest and latest.change_id > priced.run.seen_change_id:  # Someone has marked it, and stored its fits.
            return price_and_explain(known, day, self._allow_stale, self._explain)
        # No mark reads another day's run or fits, so it has in effect seen those, as in a serial run.
        priced = priced._replace(run=replace(priced.run, seen_change_id=self._same_to))
        if self._explain:
            explaining = self._from_standing_run(known, priced, explaining)
        self._last_given = priced.run
        return ExplainedDay(priced, explaining)

    def close(self) -> None:
        """Calls off the days that have not been asked for."""
        self._tasks.close()

    def _from_standing_run(self, known: Store, priced: PricedDay, explaining: Explaining | None) -> Explaining | None:
        """The workers' explain if the run that it starts from stands before the day, and else a new one."""
        before = run_before(known, priced.run.date)
        if explaining and before and before.date == explaining.since.date:
            as_priced = replace(before, change_id=0, id=0, signed_off_by=None)
            if before.id == explaining.since.id if explaining.since.id else as_priced == self._last_given:
                return explaining._replace(since=before)
        return explain_day(known, before, priced)

    def _read_changes(self, known: Store) -> None:
        for change in known.log.changes(after=self._read_to):
            if change.command != "eod":
                self._others.append(change)
            elif not self._others:
                self._same_to = change.id
        self._read_to = known.seen

    def _is_outdated(self, day: dt.date) -> bool:
        """A change to earlier days alone moves none of its marks, but is in its P&L."""
        return any(change.affects_from and change.affects_from <= day for change in self._others)

    def _is_affected(self, day: dt.date) -> bool:
        return any(change.affects(day) for change in self._others)

    def _start(self, known: Store, first: dt.date) -> Iterator[tuple[dt.date, Callable[[], ExplainedDay]]]:
        """Sets the workers on every day from `first` that is due, as of the latest change."""
        self.close()
        self._due.update([first], filter(self._is_affected, self._days))
        self._read_to = known.seen
        self._same_to = known.seen
        self._others = []
        days = sorted(day for day in self._due if day >= first)
        tasks = [DayTask(partial(price_day, day=day, allow_stale=self._allow_stale), day) for day in days]
        each_day = days_on(self._workers, self._database, known.seen, len(days))
        priced = self._tasks.enter_context(closing(each_day(tasks)))
        if not self._explain:
            return zip(days, (partial(_unexplained, outcome) for outcome in priced), strict=True)
        explained = explained_ahead(each_day, known, days, priced)
        return zip(days, self._tasks.enter_context(closing(explained)), strict=True)


def _unexplained(outcome: Callable[[], PricedDay]) -> ExplainedDay:
    return ExplainedDay(outcome(), None)
