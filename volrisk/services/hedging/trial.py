"""A hedge judged by the P&L that followed: the book and its hedge, left alone over stored days."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from volrisk.common.grouping import gathered
from volrisk.common.phrases import counted, some
from volrisk.errors import InputError, MarketDataError
from volrisk.market.assembly import market_on
from volrisk.market.snapshot import Market
from volrisk.models.arrays import Floats
from volrisk.notices import Action, Notice, first_few
from volrisk.pricing.holding import Values
from volrisk.pricing.legs import Faults
from volrisk.pricing.portfolio import Portfolio
from volrisk.pricing.scenarios import Scenarios
from volrisk.products.options import Future
from volrisk.products.variance_future import VarianceFuture
from volrisk.services.caveats import Caveats
from volrisk.services.marked_day import MarkedDay
from volrisk.services.risk.ladders import imported_vega


class TrialDay(NamedTuple):
    """One day's P&L in one currency, since the stored day before."""

    date: dt.date
    currency: str
    unhedged_pnl: float
    hedged_pnl: float


@dataclass(frozen=True)
class HedgeTrial:
    """The stored days after the hedge's own, by date and currency."""

    days: list[TrialDay]
    caveats: Caveats


def trial(marked: MarkedDay, hedges: Portfolio, through: dt.date) -> HedgeTrial:
    """Each day's change in value, plus cash. It needs stored markets, and no later runs."""
    if through <= marked.date:
        template = "{option.test_through} must be after the hedge's day, {date}, not {given}."
        raise InputError.of("bad_argument", template, date=marked.date, given=through)
    book = marked.portfolio
    start = market_on(marked.store.present.market, marked.date, marked.run.allow_stale)
    markets, skipped = _later_markets(marked, start, [book, hedges], through)
    hedges, closing_notes = _futures_to_the_close(hedges, markets[-1])
    book_values, left_out = _values(book, [start, *markets])
    hedge_values, hedge_faults = _values(hedges, [start, *markets])
    for row, why in hedge_faults.items():
        template = "The hedge {trade_id} cannot be followed."
        raise MarketDataError(why.prefixed(template, trade_id=hedges.products[row].trade_id))
    book_values[:, list(left_out)] = 0.0

    days: list[TrialDay] = []
    notes: list[str] = ["The book and its hedge are held as they are, from mid levels and with no cost."]
    notes += closing_notes
    warnings = list(first_few(list(_left_out(book, left_out)), "reasons"))
    for currency in sorted({*_currencies(marked, book), *_currencies(marked, hedges)}):
        unhedged = np.diff(book_values[:, _currencies(marked, book) == currency].sum(axis=1))
        hedged = unhedged + np.diff(hedge_values[:, _currencies(marked, hedges) == currency].sum(axis=1))
        dates = (market.date for market in markets)
        days += [
            TrialDay(date, currency, *pnl) for date, *pnl in zip(dates, unhedged.tolist(), hedged.tolist(), strict=True)
        ]
        notes.append(f"{currency}: a typical day is {_swing(unhedged):,.0f} unhedged and {_swing(hedged):,.0f} hedged.")
        if _swing(hedged) > _swing(unhedged):
            template = "In {currency} the P&L swings more with the hedge than without it."
            warnings.append(Notice("hedge_adds_risk", template, currency=currency))
    if skipped:
        notes.append(
            f"No market is stored for {some(list(map(str, skipped)))}. The next day that has one covers each gap."
        )
    if imported_vega(marked).ladders:
        warnings.append(
            Notice("imported_vega_untested", "Imported vega is hedged, but has no P&L here to set against that.")
        )
    return HedgeTrial(sorted(days), Caveats(tuple(notes), tuple(warnings), len(left_out)))


def _futures_to_the_close(hedges: Portfolio, last: Market) -> tuple[Portfolio, list[str]]:
    """A future that expires in the test, with no settlement price stored, ends on that day's close."""
    products = list(hedges.products)
    notes = []
    for row, future in enumerate(products):
        if not isinstance(future, Future | VarianceFuture) or future.final_fixing != "soq" or future.expiry > last.date:
            continue
        if future.expiry.toordinal() not in last[future.underlying].fixings.openings:
            products[row] = future.with_terms({"final_fixing": "close"})
            notes.append(f"No {future.underlying} soq is stored for {future.expiry}, so its future takes the close.")
    return Portfolio(products), notes


def _swing(pnl: Floats) -> float:
    """The root mean square."""
    return float(np.sqrt(np.mean(pnl**2)))


def _currencies(marked: MarkedDay, portfolio: Portfolio) -> np.ndarray[tuple[int], np.dtype[np.str_]]:
    return np.array([marked.reference.currency(product.symbols[0]) for product in portfolio.products], dtype=str)


def _later_markets(
    marked: MarkedDay, start: Market, portfolios: Sequence[Portfolio], through: dt.date
) -> tuple[list[Market], list[dt.date]]:
    """The trading days' markets that lack nothing which the first day had, and the days that do lack something."""
    store = marked.store.present.market
    traded = {symbol for portfolio in portfolios for product in portfolio.products for symbol in product.symbols}
    symbols = sorted(set(map(marked.reference.smile_symbol, traded)))
    tomorrow = marked.date + dt.timedelta(1)
    # There is no point in looking past the last smile.
    last = max((day for symbol in symbols for day in store.smile_dates(symbol, tomorrow, through)), default=marked.date)
    dates = {
        day for symbol in symbols for day in marked.reference.calendar_of(symbol).known_on().between(tomorrow, last)
    }
    markets = []
    skipped = []
    for market in (market_on(store, date) for date in sorted(dates)):
        if all(market[symbol].gaps.keys() <= start[symbol].gaps.keys() for symbol in symbols):
            markets.append(market)
        else:
            skipped.append(market.date)
    if not markets:
        raise MarketDataError.of(
            "no_later_market",
            "No day after {date} and up to {through} has closes, rates and smiles for {symbols}. "
            "Load them with {load}.",
            date=marked.date,
            through=through,
            symbols=some(symbols) or "any trade",
            load=Action("import"),
        )
    return markets, skipped


def _values(portfolio: Portfolio, markets: Sequence[Market]) -> Values:
    """By market and trade: the value, with all that has been paid since the first market's day."""
    values = np.empty((len(markets), len(portfolio)))
    faults: Faults = {}
    for on_day, market in zip(values, markets, strict=True):
        found = portfolio.value(Scenarios(market), after=markets[0].today)
        on_day[:] = found.values[0]
        faults = found.faults | faults
    return Values(values, faults)


def _left_out(book: Portfolio, faults: Faults) -> Iterator[Notice]:
    by_reason = gathered((why, book.products[row].trade_id) for row, why in sorted(faults.items()))
    for why, trade_ids in by_reason.items():
        template = "The test is without {count} ({trades}), on every day. {why}"
        yield Notice("left_out", template, count=counted(len(trade_ids), "trade"), trades=some(trade_ids), why=why)
