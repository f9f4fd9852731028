"""The blotter a page at a time, with each trade's mark."""

from dataclasses import dataclass
from typing import NamedTuple

from volrisk.arguments import DateLike, choose
from volrisk.books.run import Run
from volrisk.books.trade import Trade
from volrisk.errors import InputError
from volrisk.notices import Notice
from volrisk.services.caveats import Caveats
from volrisk.services.marked_day import MarkedDay, latest_run
from volrisk.services.selection import Where, select
from volrisk.services.trades.standing import Settlements, State
from volrisk.storage.trade_search import ORDERS, Found, Search
from volrisk.storage.unit_of_work import UnitOfWork

_MOST_WORDS = 10


@dataclass(frozen=True)
class BlotterRequest:
    """`sort` is a column, after a minus sign for descending. With no `page_size`, page 1 has everything."""

    text: str = ""
    sort: str = "trade_id"
    cancelled: bool = False
    live: bool = False
    page: int = 1
    page_size: int | None = None


class BlotterLine(NamedTuple):
    """A trade as it now stands, and what the run made of it."""

    trade: Trade
    state: State
    found: Found


@dataclass(frozen=True)
class BlotterPage:
    """Some of the `matches` trades that a search found. With no `run`, none has a mark."""

    lines: list[BlotterLine]
    matches: int
    run: Run | None
    caveats: Caveats


@dataclass(frozen=True)
class SearchService:
    """Its time grows little with the size of the book, for it reads only one page's contracts."""

    _work: UnitOfWork

    def search(self, request: BlotterRequest, date: DateLike | None, where: Where) -> BlotterPage:
        """Trades in their latest terms, with the marks of `date` or else the last day that has any."""
        words = request.text.split()
        if len(words) > _MOST_WORDS or not all(word.isprintable() for word in words):
            raise InputError.of("bad_argument", "{option.text} takes up to {most} plain words.", most=_MOST_WORDS)
        if min(request.page, 1 if request.page_size is None else request.page_size) < 1:
            raise InputError.of("bad_argument", "{option.page} and {option.page_size} count from 1.")
        order = choose("column to sort by", request.sort.removeprefix("-"), ORDERS)
        with self._work.reading() as store:
            run = latest_run(store, date) if date or store.runs.between() else None
            is_descending = request.sort.startswith("-")
            search = Search(select(store, where), words, request.cancelled, request.live, order, is_descending)
            found, matches = store.search.page(search, run, request.page, request.page_size)
            trades = store.trades.find([one.trade_id for one in found])
            marked = {one.trade_id: one.pv for one in found if one.is_marked}
            settlements = Settlements(store, run, marked)
            lines = [BlotterLine(trades[one.trade_id], settlements.state(trades[one.trade_id]), one) for one in found]
            outdated = MarkedDay(store, run).outdated if run else ()
        failed = sum(one.is_marked and one.pv is None for one in found)
        return BlotterPage(lines, matches, run, Caveats(_notes(run), outdated, failed))


def _notes(run: Run | None) -> tuple[Notice, ...]:
    if run is None:
        return ()
    template = "Figures and states are from run {run}, of {date}. A trade booked or changed since has no figures."
    return (Notice("marks_of_run", template, run=run.id, date=run.date),)
