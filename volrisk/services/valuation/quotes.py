"""Trades that are not booked: their marks, and what they would do to the book."""

import datetime as dt
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from volrisk.arguments import DateLike
from volrisk.books.description import describe
from volrisk.books.mark import MarkedTrade, Marks
from volrisk.books.ticket import Terms, Ticket
from volrisk.books.valuation import Valuation
from volrisk.market.assembly import market_on
from volrisk.market.reference import ReferenceData
from volrisk.market.snapshot import Market
from volrisk.notices import Notice, first_few
from volrisk.pricing.portfolio import Portfolio
from volrisk.products.base import Product
from volrisk.readers.tables.cells import CellError
from volrisk.readers.words import read_ticker
from volrisk.risk.marking import mark
from volrisk.services.caveats import Caveats
from volrisk.services.risk.what_if import BookChange, book_change
from volrisk.services.trades.intake import Intake, TradeFileOptions, Trades
from volrisk.services.valuation.end_of_day import check_allow_stale
from volrisk.services.valuation.indicative import Indicative, Intraday
from volrisk.services.valuation.marks import MarkSheet, counted_remarks
from volrisk.services.valuation.open_terms import Assumed, QuoteWriter, assumption_notes
from volrisk.services.valuation.pricing_day import pricing_day
from volrisk.storage.store import Store
from volrisk.storage.unit_of_work import UnitOfWork

_SYMBOL_TERMS = ("underlying", "receive_leg", "pay_leg")
_DEALT_THEN = Notice("assumed_trade_date", "That day is assumed as the trade_date where none is given.")


@dataclass(frozen=True, kw_only=True)
class Quotes(MarkSheet):
    """The marks of unbooked `tickets`, which hold the terms that were `assumed`."""

    tickets: list[Ticket]
    assumed: list[Assumed]
    indicative: Indicative | None


@dataclass(frozen=True)
class WhatIf:
    """Quotes, and the book without their trades and with them."""

    quotes: Quotes
    change: BookChange


class _Dealt(NamedTuple):
    """A contract to price. It `is_new` if it starts as it is dealt, and so counts no move since the close."""

    product: Product
    is_new: bool


@dataclass(frozen=True)
class QuoteService:
    """Prices trades as booking and an end of day would, and stores nothing."""

    _work: UnitOfWork

    def quote(
        self, trades: Trades, date: DateLike | None, allow_stale: int, intraday: Intraday, how: TradeFileOptions
    ) -> Quotes:
        """What the trades' marks would be. All but the product, its underlying and its end may be left out."""
        check_allow_stale(allow_stale)
        intake = Intake.of(trades, how, self._work)
        with self._work.reading() as store:
            return _priced(store, intake, date, allow_stale, intraday).quotes

    def what_if(
        self, trades: Trades, date: DateLike | None, allow_stale: int, intraday: Intraday, how: TradeFileOptions
    ) -> WhatIf:
        """The same, with the book's ladder, limits and stress before and after."""
        check_allow_stale(allow_stale)
        intake = Intake.of(trades, how, self._work)
        with self._work.reading() as store:
            booked = store.trades.names("underlying")
            quotes, dealt, market = _priced(store, intake, date, allow_stale, intraday, booked)
            live = Portfolio([trade.product for trade in dealt if not trade.is_new])
            new = Portfolio([trade.product for trade in dealt if trade.is_new])
            return WhatIf(quotes, book_change(store, market, live, new, intraday.sticky))


class _Priced(NamedTuple):
    quotes: Quotes
    dealt: list[_Dealt]
    market: Market


def _priced(
    store: Store,
    intake: Intake,
    date: DateLike | None,
    allow_stale: int,
    intraday: Intraday,
    booked: Sequence[str] = (),
) -> _Priced:
    """Any moves apply to the `booked` underlyings too."""
    reference = store.reference
    day = pricing_day(store.market, date, _underlyings(intake, reference) or reference.underlyings, allow_stale)
    writer = QuoteWriter(reference)
    tickets = intake.tickets(reference, {"book": "quote", "counterparty": "quote", "trade_date": day.date}, writer)
    intake.refuse_if_faulty()
    undated = [not _given(intake, entry.terms).get("trade_date") for entry in intake.entries]
    are_new = [
        is_undated and "start_date" in ticket.defaulted for is_undated, ticket in zip(undated, tickets, strict=True)
    ]

    symbols = {symbol for ticket in tickets for symbol in ticket.product.symbols}
    close = market_on(store.market, day.date, allow_stale)
    market, indicative = intraday.applied(close, reference, symbols, others=booked)
    tickets = _struck(tickets, are_new, writer, market)
    dealt = [_Dealt(ticket.product, is_new) for ticket, is_new in zip(tickets, are_new, strict=True)]
    # Each other model is matched afresh to listed futures, which would undo a move.
    valuation = _marked(dealt, market, with_ranges=indicative is None)
    marks = Marks.of_live(day.date, [MarkedTrade.of(ticket) for ticket in tickets], valuation)

    dated = (_DEALT_THEN,) if any(undated) and not date else ()
    notes = (
        *intake.notes,
        *day.notes,
        *dated,
        *first_few(list(assumption_notes(writer.assumed)), "assumptions"),
        *counted_remarks(marks),
    )
    warnings = [*day.warnings, *intake.warnings, *_paid_in_full(tickets, valuation, day.date)]
    warnings += indicative.blamed_for(note.error for note in valuation.notes) if indicative else ()
    caveats = Caveats(notes, first_few(warnings, "warnings"), marks.failed)
    descriptions = {ticket.product.trade_id: describe(ticket.product, reference) for ticket in tickets}
    quotes = Quotes(marks, caveats, descriptions, tickets=tickets, assumed=writer.assumed, indicative=indicative)
    return _Priced(quotes, dealt, market)


def _given(intake: Intake, terms: Product | Terms) -> Terms:
    """A trade's cells that are not empty, with the user's defaults for the rest."""
    return {**intake.defaults, **{name: cell for name, cell in dict(terms).items() if cell not in (None, "")}}


def _underlyings(intake: Intake, reference: ReferenceData) -> set[str]:
    """Those that the trades name. Any that is unknown is left for its ticket to refuse."""
    trades = (_given(intake, entry.terms) for entry in intake.entries)
    names = {str(terms[term]) for terms in trades for term in _SYMBOL_TERMS if term in terms}
    found = set()
    for name in names:
        with suppress(CellError):
            found.add(read_ticker(name.rpartition(":")[2], reference).underlying)
    return found


def _struck(tickets: Sequence[Ticket], are_new: Sequence[bool], writer: QuoteWriter, market: Market) -> list[Ticket]:
    """The tickets, with any that has no strike struck at market."""
    struck = list(tickets)
    rows = [row for row, ticket in enumerate(tickets) if writer.lacks_level(ticket)]
    probed = _marked([_Dealt(writer.probe(tickets[row]), are_new[row]) for row in rows], market)
    marks = Marks(market.date, [MarkedTrade.of(tickets[row]) for row in rows], probed)
    for row, is_live, probe in zip(rows, probed.live, marks, strict=True):
        struck[row] = writer.struck(tickets[row], probe if is_live else None)
    return struck


def _marked(dealt: Sequence[_Dealt], market: Market, *, with_ranges: bool = False) -> Valuation:
    portfolio = Portfolio([trade.product for trade in dealt])
    if market.for_new_trades is market:
        return mark(portfolio, market, with_ranges=with_ranges)
    parts = []
    for is_new, own_market in ((False, market), (True, market.for_new_trades)):
        rows = [row for row, trade in enumerate(dealt) if trade.is_new == is_new]
        parts.append((rows, mark(portfolio.take(rows), own_market, with_ranges=with_ranges)))
    return Valuation.merged(parts)


def _paid_in_full(tickets: Sequence[Ticket], valuation: Valuation, date: dt.date) -> Iterator[Notice]:
    for ticket, is_live in zip(tickets, valuation.live, strict=True):
        if not is_live:
            template = "{trade_id} was paid in full before {date}."
            yield Notice("paid_in_full", template, trade_id=ticket.product.trade_id, date=date)
