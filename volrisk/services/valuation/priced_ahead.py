"""Days that workers price while the writer is storing earlier ones."""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial

from volrisk.books.change import Change
from volrisk.services.jobs.days import DayTask, each_day
from volrisk.services.jobs.workers import Workers
from volrisk.services.valuation.priced_day import PricedDay, price_day
from volrisk.storage.database import Database
from volrisk.storage.store import Store


class PricedAhead:
    """Gives for each day, in order, what `price_day` would give at that moment.

    `days` are all that may be asked for, and `due` those that will be unless someone changes something.
    """

    def __init__(
        self, workers: Workers, database: Database, days: Sequence[dt.date], due: Iterable[dt.date], allow_stale: int
    ) -> None:
        self._workers = workers
        self._database = database
        self._days = days
        self._due = set(due)
        self._allow_stale = allow_stale
        self._tasks = ExitStack()
        self._outcomes: Iterator[tuple[dt.date, Callable[[], PricedDay]]] | None = None
        self._read_to = 0  # The last change that has been looked at
        self._same_to = 0  # The last change up to which only runs have been stored since the tasks began
        self._others: list[Change] = []  # Every later change that is not a run

    def price(self, known: Store, day: dt.date) -> PricedDay:
        """The day's run. Work that a change has outdated is done again."""
        if self._outcomes is not None:
            self._read_changes(known)
        if self._outcomes is None or day not in self._due or self._is_affected(day):
            self._outcomes = self._start(known, day)
        priced = next(outcome for date, outcome in self._outcomes if date == day)()
        latest = known.runs.latest(day)
        if latest and latest.change_id > priced.run.seen_change_id:  # Someone has marked it, and stored its fits.
            return price_day(known, day, self._allow_stale)
        # No mark reads another day's run or fits, so it has in effect seen those, as in a serial run.
        return priced._replace(run=replace(priced.run, seen_change_id=self._same_to))

    def close(self) -> None:
        """Calls off the days that have not been asked for."""
        self._tasks.close()

    def _read_changes(self, known: Store) -> None:
        for change in known.log.changes(after=self._read_to):
            if change.command != "eod":
                self._others.append(change)
            elif not self._others:
                self._same_to = change.id
        self._read_to = known.seen

    def _is_affected(self, day: dt.date) -> bool:
        return any(change.affects(day) for change in self._others)

    def _start(self, known: Store, first: dt.date) -> Iterator[tuple[dt.date, Callable[[], PricedDay]]]:
        """Sets the workers on every day from `first` that is due, as of the latest change."""
        self.close()
        self._due.update([first], filter(self._is_affected, self._days))
        self._read_to = known.seen
        self._same_to = known.seen
        self._others = []
        days = sorted(day for day in self._due if day >= first)
        tasks = [DayTask(partial(price_day, day=day, allow_stale=self._allow_stale), day) for day in days]
        outcomes = self._tasks.enter_context(closing(each_day(self._workers, self._database, known.seen, tasks)))
        return zip(days, outcomes, strict=True)
