"""Days that workers explain once they have priced them, while the writer is storing earlier ones."""

import datetime as dt
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from functools import partial

from volrisk.books.run import Run
from volrisk.services.jobs.days import DayTask, EachDay
from volrisk.services.jobs.workers import Outcomes
from volrisk.services.valuation.explained_day import ExplainedDay, Explaining, explain_day, run_before
from volrisk.services.valuation.priced_day import PricedDay
from volrisk.storage.store import Store


def explained_ahead(
    each_day: EachDay, known: Store, days: Sequence[dt.date], priced: Iterable[Callable[[], PricedDay]]
) -> Outcomes[ExplainedDay]:
    """For each of the `days`, a call that waits for its marks and its explain.

    An explain is a task of its own, for it needs the marks and fits of two days, which different workers make.
    """
    in_flight: deque[PricedDay] = deque()
    stored = [run_before(known, day) for day in days]

    def tasks() -> Iterator[DayTask[Explaining | None]]:
        last: PricedDay | None = None
        for run, outcome in zip(stored, priced, strict=True):
            day = outcome()
            in_flight.append(day)
            yield _task(last if last and (run is None or run.date <= last.run.date) else run, day)
            last = day

    def explained(outcome: Callable[[], Explaining | None]) -> ExplainedDay:
        return ExplainedDay(in_flight[0], outcome())

    def in_turn() -> Outcomes[ExplainedDay]:
        with closing(each_day(tasks())) as outcomes:
            for outcome in outcomes:
                yield partial(explained, outcome)
                in_flight.popleft()

    return in_turn()


def _task(before: Run | PricedDay | None, priced: PricedDay) -> DayTask[Explaining | None]:
    work = partial(explain_day, before=before, priced=priced)
    if isinstance(before, PricedDay):
        return DayTask(work, priced.run.date, since=before.run.date)
    return DayTask(work, priced.run.date, before, before.date if before else None)
