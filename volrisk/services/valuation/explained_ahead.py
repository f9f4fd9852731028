"""Days that workers explain once they have priced them, while the writer is storing earlier ones.

An explain is a task of its own, for it needs the marks and fits of two days, which different workers make.
"""

from collections import deque
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing
from functools import partial
from itertools import groupby
from typing import NamedTuple

from volrisk.books.run import Run
from volrisk.services.jobs.days import DayTask, EachDay
from volrisk.services.valuation.explained_day import ExplainedDay, Explaining, explain_day, is_to_be_explained
from volrisk.services.valuation.priced_day import PricedDay


class _Day(NamedTuple):
    """A priced day, and what will stand `before` it once the days ahead of it are stored."""

    before: Run | PricedDay | None
    priced: PricedDay


def explained_ahead(
    each_day: EachDay, priced: Iterable[PricedDay], stored_before: Sequence[Run | None], explain: bool | None
) -> Generator[ExplainedDay, None, None]:
    """Each priced day, with its explain if it is to have one. `stored_before` has the last stored run before each."""
    days = _with_day_before(priced, stored_before)
    for is_wanted, alike in groupby(days, lambda day: is_to_be_explained(day.priced.run, explain)):
        if is_wanted:
            yield from _explained(each_day, alike)
        else:
            yield from (ExplainedDay(day.priced, None) for day in alike)


def _with_day_before(priced: Iterable[PricedDay], stored_before: Sequence[Run | None]) -> Iterator[_Day]:
    previous: PricedDay | None = None
    for day, stored in zip(priced, stored_before, strict=True):
        if previous and (stored is None or stored.date <= previous.run.date):
            yield _Day(previous, day)
        else:
            yield _Day(stored, day)
        previous = day


def _explained(each_day: EachDay, days: Iterable[_Day]) -> Iterator[ExplainedDay]:
    in_flight: deque[PricedDay] = deque()

    def sent(day: _Day) -> DayTask[Explaining | None]:
        in_flight.append(day.priced)
        return _task(*day)

    with closing(each_day(map(sent, days))) as outcomes:
        for outcome in outcomes:
            yield ExplainedDay(in_flight.popleft(), outcome())


def _task(before: Run | PricedDay | None, priced: PricedDay) -> DayTask[Explaining | None]:
    work = partial(explain_day, before=before, priced=priced)
    if isinstance(before, PricedDay):
        return DayTask(work, [before.run.date, priced.run.date])
    if before:
        return DayTask(work, [before.date, priced.run.date], [before])
    return DayTask(work, [priced.run.date])
