"""Tasks that each read the database for one day.

A worker on this machine opens the database. One on a cluster is sent an extract, and never where the database is.
"""

import datetime as dt
from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from functools import cache, partial
from typing import Any, Generic, NamedTuple, TypeVar

from volrisk.books.run import Run
from volrisk.books.trade import POSTPONEMENT
from volrisk.market.index_assembly import CARRY_SESSIONS
from volrisk.products.forward_vol import ForwardVolAgreement
from volrisk.products.options import StraddleOption
from volrisk.services.jobs.workers import Arguments, Outcomes, Workers
from volrisk.storage.database import Database
from volrisk.storage.extract import Extract, SmileDay, SmilesNotSent, extract_day, extract_records
from volrisk.storage.location import Location
from volrisk.storage.store import Store
from volrisk.storage.trade_selection import Selection

T = TypeVar("T")


class DayTask(NamedTuple, Generic[T]):
    """`work` reads the markets of these `days`, and the stored marks of these `runs`."""

    work: Callable[[Store], T]
    days: Sequence[dt.date]
    runs: Sequence[Run] = ()


EachDay = Callable[[Iterable[DayTask[Any]]], Outcomes[Any]]


def days_on(workers: Workers, database: Database, seen: int, count: int) -> EachDay:
    """What runs tasks on `count` days, as `Workers.in_order` does, with the database as of the change `seen`."""
    if not workers.are_local:
        return _OnCluster(workers, database, seen).each
    if not workers.are_worth_it(count):
        return lambda tasks: (partial(_on_database, database, seen, task.work) for task in tasks)
    in_order = workers.sharing(_at_location, database.place, seen)
    return lambda tasks: in_order((task.work,) for task in tasks)


def _on_database(database: Database, seen: int, work: Callable[[Store], T]) -> T:
    with database.read() as connection:
        return work(Store(connection, seen))


def _at_location(place: Location, seen: int, work: Callable[[Store], T]) -> T:
    return _on_database(_opened(place), seen, work)


@cache  # A worker serves one command, and an engine keeps its compiled statements.
def _opened(place: Location) -> Database:
    return Database(place)


class _OnCluster:
    def __init__(self, workers: Workers, database: Database, seen: int) -> None:
        self._database = database
        self._seen = seen
        with database.read() as connection:
            extract, smile_dates = extract_records(connection, seen)
            self._smiles = _LikelySmiles(Store(connection, seen), smile_dates)
        self._in_order = workers.sharing(Extract.run, extract)

    def each(self, tasks: Iterable[DayTask[Any]]) -> Outcomes[Any]:
        in_flight: deque[DayTask[Any]] = deque()

        def sent(task: DayTask[Any]) -> Arguments:
            in_flight.append(task)
            likely = {smile for day in task.days for smile in self._smiles.of(day)}
            with self._database.read() as connection:
                return extract_day(connection, self._seen, likely, task.runs), task.work

        with closing(self._in_order(map(sent, tasks))) as outcomes:
            for outcome in outcomes:
                yield partial(self._settled, in_flight.popleft(), outcome)

    def _settled(self, task: DayTask[Any], outcome: Callable[[], Any]) -> Any:
        found = outcome()
        if not isinstance(found, SmilesNotSent):
            return found
        self._smiles.missed |= found.days
        return _on_database(self._database, self._seen, task.work)


class _LikelySmiles:
    """The smiles that a day will need, for all of them are too many to send.

    No figure rests on this. A day that needs another is priced by the writer, and later days are sent that one too.
    """

    def __init__(self, store: Store, dates: dict[str, list[dt.date]]) -> None:
        self._dates = dates
        indices = [underlying for underlying in store.reference.underlyings.values() if underlying.vol_index_of]
        self._may_be_carried = {symbol for index in indices for symbol in (index.symbol, index.smile_symbol)}
        self._fixings = _smile_fixings(store)
        self.missed: set[SmileDay] = set()

    def of(self, day: dt.date) -> set[SmileDay]:
        """Each underlying's latest, those that an index's forwards may be carried from, and those of past fixings."""
        likely = set(self.missed)
        for symbol, dates in self._dates.items():
            end = bisect_right(dates, day)
            count = 1 + CARRY_SESSIONS if symbol in self._may_be_carried else 1
            likely.update((symbol, date) for date in dates[max(end - count, 0) : end])
        for (symbol, expiry), needed_through in self._fixings.items():
            if expiry <= day <= needed_through:
                dates = self._dates.get(symbol, [])
                likely.update((symbol, date) for date in dates[bisect_left(dates, expiry) :][:1])
        return likely


def _smile_fixings(store: Store) -> dict[SmileDay, dt.date]:
    """The days whose smiles fix a trade or decide its exercise, each with the last day that may be marked on it."""
    fixings: dict[SmileDay, dt.date] = {}
    for kind in (ForwardVolAgreement, StraddleOption):
        for trade in store.trades.selected(Selection(product=kind.model_fields["product"].default)):
            if isinstance(trade.product, ForwardVolAgreement | StraddleOption):
                key = (trade.product.underlying, trade.product.expiry)
                fixings[key] = max(trade.latest.last_payment_date + POSTPONEMENT, fixings.get(key, dt.date.min))
    return fixings
