"""Days that workers price while the writer is storing earlier ones.

Workers read the database as it was when they started. Whatever has been stored since is checked as each day's turn
comes, so that the writer stores what a serial run would.
"""

import datetime as dt
from collections.abc import Generator, Iterable, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial

from volrisk.books.change import Change
from volrisk.books.run import Run
from volrisk.services.jobs.days import DayTask, EachDay, days_on
from volrisk.services.jobs.workers import Workers
from volrisk.services.valuation.explained_ahead import explained_ahead
from volrisk.services.valuation.explained_day import (
    ExplainedDay,
    Explaining,
    explain_day,
    is_to_be_explained,
    price_and_explain,
    run_before,
)
from volrisk.services.valuation.priced_day import PricedDay, price_day
from volrisk.storage.database import Database
from volrisk.storage.store import Store

_Ahead = Generator[ExplainedDay, None, None]  # Closing it calls off the workers' tasks.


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
        explain: bool | None,
    ) -> None:
        self._workers = workers
        self._database = database
        self._days = days
        self._due = set(due)
        self._allow_stale = allow_stale
        self._explain = explain
        self._ahead: _Ahead | None = None
        self._meanwhile = _Meanwhile(0)
        self._last_given: Run | None = None  # The last of the workers' runs that the writer was given

    def price(self, known: Store, day: dt.date) -> ExplainedDay:
        """The day's run. Work that a change has outdated is done again."""
        if self._ahead:
            self._meanwhile.catch_up(known)
        if not self._ahead or day not in self._due or self._meanwhile.reaches(day):
            self.close()
            self._ahead = self._start(known, day)
        priced, explaining = next(found for found in self._ahead if found.priced.run.date == day)
        latest = known.runs.latest(day)
        if latest and latest.change_id > priced.run.seen_change_id:  # Someone has marked it, and stored its fits.
            return price_and_explain(known, day, self._allow_stale, self._explain)
        priced = priced._replace(run=replace(priced.run, seen_change_id=self._meanwhile.as_good_as_seen))
        if is_to_be_explained(priced.run, self._explain):
            explaining = self._from_standing_run(known, priced, explaining)
        self._last_given = priced.run
        return ExplainedDay(priced, explaining)

    def close(self) -> None:
        """Calls off the days that have not been asked for."""
        if self._ahead:
            self._ahead.close()

    def _start(self, known: Store, first: dt.date) -> _Ahead:
        """Sets the workers on every day from `first` that is due, as of the latest change."""
        self._due.update([first], filter(self._meanwhile.moves_marks, self._days))
        self._meanwhile = _Meanwhile(known.seen)
        days = sorted(day for day in self._due if day >= first)
        each_day = days_on(self._workers, self._database, known.seen, len(days))
        return self._in_turn(each_day, days, [run_before(known, day) for day in days])

    def _in_turn(self, each_day: EachDay, days: Sequence[dt.date], stored_before: Sequence[Run | None]) -> _Ahead:
        tasks = [DayTask(partial(price_day, day=day, allow_stale=self._allow_stale), [day]) for day in days]
        with closing(each_day(tasks)) as outcomes:
            yield from explained_ahead(each_day, (outcome() for outcome in outcomes), stored_before, self._explain)

    def _from_standing_run(self, known: Store, priced: PricedDay, explaining: Explaining | None) -> Explaining | None:
        """The workers' explain if it starts from the run that stands before the day, and else a new one."""
        before = run_before(known, priced.run.date)
        if explaining and before and self._is_same_run(before, explaining.since):
            return explaining._replace(since=before)
        return explain_day(known, before, priced)

    def _is_same_run(self, stored: Run, since: Run) -> bool:
        """A run `since` with no number is the workers' own, which the writer was to store in its turn."""
        if since.id:
            return stored.id == since.id
        return stored.date == since.date and replace(stored, change_id=0, id=0, signed_off_by=None) == self._last_given


class _Meanwhile:
    """What has been stored since the change that the workers have `seen`.

    No mark reads another day's run or fits. So while only runs have been stored, each is `as_good_as_seen`.
    """

    def __init__(self, seen: int) -> None:
        self.as_good_as_seen = seen
        self._read_to = seen
        self._unseen: list[Change] = []  # All but runs

    def catch_up(self, known: Store) -> None:
        for change in known.log.changes(after=self._read_to):
            if change.command != "eod":
                self._unseen.append(change)
            elif not self._unseen:
                self.as_good_as_seen = change.id
        self._read_to = known.seen

    def moves_marks(self, day: dt.date) -> bool:
        return any(change.affects(day) for change in self._unseen)

    def reaches(self, day: dt.date) -> bool:
        """Its marks or its P&L. A change to earlier days alone moves none of its marks, but is in its P&L."""
        return any(change.affects_from and change.affects_from <= day for change in self._unseen)
