"""A month's or a year's P&L without its causes.

The days' P&L adds up to the change between the period's two ends, so the runs in between are not priced. They matter
only to cash in another currency, which is converted at the rate of the run that first counted it.
"""

import datetime as dt
import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from volrisk.books.trade import Trade
from volrisk.common.grouping import gathered, grouped
from volrisk.notices import Notice
from volrisk.services.caveats import Caveats
from volrisk.services.currency import PeriodConverter
from volrisk.services.valuation.pnl_moves import Line, Move, Moves
from volrisk.services.valuation.pnl_period import Period, Walk, caught_up_warnings


class BookToDate(NamedTuple):
    """One book's P&L in one currency. It is `incomplete` if a trade has no figure, and None if none has."""

    book: str
    currency: str
    pnl: float | None
    incomplete: bool


@dataclass(frozen=True)
class PnlToDate:
    """P&L from the close of `since` to that of `date`. A period that starts before any marks has no `since`."""

    since: dt.date | None
    date: dt.date
    books: list[BookToDate]
    caveats: Caveats


def pnl_to_date(period: Period, currency: str | None) -> PnlToDate:
    """The period's P&L, by book."""
    last = period.last
    converter = PeriodConverter(last.store, [close.date for close in period.closes], currency)
    amounts: dict[Line, float] = defaultdict(float)
    latest: dict[Line, Move] = {}
    errors: dict[Line, Notice] = {}
    ends = dict.fromkeys((period.opening, max(period.opening, 0), len(period.days) - 1))
    walk = Walk(period)
    for before, after in pairwise(ends):
        moves = _each(walk.step(before, after))
        latest |= {move.line: move for move in moves}
        errors = {move.line: move.error for move in moves if move.error}
        for move in moves:
            if not move.error:
                opening_rate, rate = converter.rates(move.line.currency, move.held_on, period.days[after].date)
                amounts[move.line] += move.pnl * rate + move.opening_value * (rate - opening_rate)
    if currency:
        for move, date in _foreign_cash(period, converter, latest.values()):
            latest.setdefault(move.line, move)
            source = move.line.currency
            amounts[move.line] += move.cash * (converter.rate(source, date) - converter.rate(source, last.date))

    by_book = grouped(latest, lambda line: (latest[line].product.book, converter.currency(line.currency)))
    books = []
    for key, lines in sorted(by_book.items()):
        known = [amounts[line] for line in lines if line not in errors]
        books.append(BookToDate(*key, math.fsum(known) if known else None, len(known) < len(lines)))
    warnings = (
        *converter.warnings,
        *caught_up_warnings(period, ((move.since, line) for line, move in latest.items())),
        *period.warnings([last]),  # Any amendment outdates the opening run, but the days since have counted it.
    )
    return PnlToDate(period.since, last.date, books, Caveats(warnings=warnings, failed=len(errors)))


def _each(found: Iterable[Moves]) -> list[Move]:
    return [move for moves in found for move in moves.each()]


def _foreign_cash(
    period: Period, converter: PeriodConverter, moves: Collection[Move]
) -> Iterator[tuple[Move, dt.date]]:
    """The days' moves that have cash in another currency, and the date of each. The first run's is already dated."""
    store = period.last.store.as_of(max(close.run.seen_change_id for close in period.closes))

    def is_foreign(currency: str) -> bool:
        return converter.currency(currency) != currency

    # A trade that was amended or cancelled may have had cash on the way, though it ends with none.
    trade_ids = {move.line.trade_id for move in moves if move.cash} | store.trades.amended().keys()
    trades = [
        trade
        for trade in store.trades.find(trade_ids).values()
        if any(is_foreign(version.ticket.currency) for version in trade.versions)
    ]
    due = gathered(_places_with_cash(period, trades)) if trades else {}
    walk = Walk(period)
    for place in period.places:
        if trade_ids := {*due.get(place, ()), *walk.waiting}:
            for move in _each(walk.step(place - 1, place, trade_ids)):
                if place and move.cash and not move.error and is_foreign(move.line.currency):
                    yield move, period.days[place].date


def _places_with_cash(period: Period, trades: Sequence[Trade]) -> Iterator[tuple[int, str]]:
    """The place of each run that may count cash of a trade, and the trade's id.

    That is the first run from a payment's date, or a later one that learns of a version or of corrected market data.
    """
    dates = [day.date for day in period.days]
    steps = [(place, *sorted(_seen(period, place))) for place in period.places if place]
    corrections = list(_corrections(period, steps))
    for trade, paid_on in zip(trades, _payment_dates(period, trades), strict=True):
        if not paid_on:
            continue
        stored_at = [version.change.id for version in trade.versions if version.change]
        places = {bisect_left(dates, date, lo=period.places.start) for date in paid_on}
        paying = min(places)
        places.update(
            place
            for place, after, through in steps
            if place > paying and any(after < change <= through for change in stored_at)
        )
        places.update(place for place, since in corrections if any(since <= date <= dates[place] for date in paid_on))
        yield from ((place, trade.trade_id) for place in places)


def _seen(period: Period, place: int) -> tuple[int, int]:
    """The last changes that the runs at either end of a day saw."""
    return period.days[place - 1].run.seen_change_id, period.days[place].run.seen_change_id


def _corrections(period: Period, steps: Sequence[Sequence[int]]) -> Iterator[tuple[int, dt.date]]:
    """Each place whose run saw other market data for past days than the run before, and the first such day."""
    for place, after, through in steps:
        changes = period.last.store.log.changes(after, through, affecting=period.days[place - 1].date)
        if days := [change.affects_from for change in changes if change.affects_from and change.is_to_market]:
            yield place, min(days)


def _payment_dates(period: Period, trades: Sequence[Trade]) -> list[set[dt.date]]:
    """For each trade, the days up to the period's end on which any of its versions pays."""
    from volrisk.pricing.portfolio import Portfolio

    known = period.last.known.reference.underlyings
    versions = [
        (place, version)
        for place, trade in enumerate(trades)
        for version in trade.versions
        if all(symbol in known for symbol in version.product.symbols)
    ]
    portfolio = Portfolio(
        [version.product for _, version in versions], {row: version.events for row, (_, version) in enumerate(versions)}
    )
    market = period.last.market
    dates: list[set[dt.date]] = [set() for _ in trades]
    for flow in portfolio.cashflows(market, through=market.today).flows:
        dates[versions[flow.row][0]].add(flow.date)
    return dates
