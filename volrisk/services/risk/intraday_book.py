"""A run's book, priced again on the moves since its close."""

import datetime as dt
from typing import NamedTuple

from volrisk.market.assembly import market_on
from volrisk.notices import Notice
from volrisk.services.marked_day import MarkedDay, latest_run
from volrisk.services.unstored_day import UnstoredDay, book_through, dealt_since
from volrisk.services.valuation.indicative import Indicative, Intraday


class IntradayBook(NamedTuple):
    """Marks to report on, the moves that they are on if there are any, and notes on which trades they have."""

    marked: MarkedDay
    indicative: Indicative | None = None
    notes: tuple[Notice, ...] = ()


def during_the_day(marked: MarkedDay, intraday: Intraday) -> IntradayBook:
    """The run itself if nothing has moved. After the latest run, the book has the next session's dealing too."""
    if not intraday.is_given:
        return IntradayBook(marked)
    store = marked.store.present  # Dealing goes on after a sign-off.
    is_latest = latest_run(store, None).date == marked.date
    book = book_through(store, marked.date, _next_session(marked) if is_latest else marked.date, marked.selection)
    close = market_on(store.market, marked.date, marked.run.allow_stale)
    symbols = {symbol for symbols in {product.symbols for product in book.products} for symbol in symbols}
    market, indicative = intraday.applied(close, store.reference, symbols)
    return IntradayBook(UnstoredDay(store, book, market, marked.selection), indicative, dealt_since(book, marked.date))


def _next_session(marked: MarkedDay) -> dt.date:
    calendars = set(map(marked.reference.calendar_of, marked.store.present.trades.names("underlying")))
    return max((calendar.known_on().shift(marked.date, 1) for calendar in calendars), default=marked.date)
