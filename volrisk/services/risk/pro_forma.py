"""The ladder and the use of limits as they would be with some trades added, on the latest market."""

import datetime as dt
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from volrisk.books.events import Events
from volrisk.books.limit import Limit, LimitUse
from volrisk.books.run import Run
from volrisk.books.valuation import LADDER, RISKS
from volrisk.common.grouping import gathered
from volrisk.common.phrases import counted, some
from volrisk.market.snapshot import Market
from volrisk.market.tenors import BUCKETS
from volrisk.models.arrays import Floats
from volrisk.notices import Action, Notice
from volrisk.pricing.portfolio import Portfolio
from volrisk.products.base import Product
from volrisk.risk.book_ladders import book_ladders
from volrisk.services.caveats import Caveats
from volrisk.services.currency import Converter
from volrisk.services.latest_market import LatestMarkets
from volrisk.services.marked_day import MarkedDay
from volrisk.services.risk.ladders import Ladders, imported_vega
from volrisk.services.risk.limits import in_force, uses_of
from volrisk.storage.changed_trades import SinceRun
from volrisk.storage.run_store import Key
from volrisk.storage.store import Store
from volrisk.storage.trade_selection import EVERYTHING, Selection
from volrisk.version import __version__

MOST_REPRICED = 5000  # A larger book takes its vega from its last run, so that a ticket does not wait for it.
NO_TRADES = Portfolio([])

_Held = tuple[str, tuple[str, ...]]  # A trade's book and underlyings


class LimitMove(NamedTuple):
    """One limit's use, in one currency, without the trades and with them."""

    before: LimitUse
    after: LimitUse

    @property
    def adds_to_breach(self) -> bool:
        """Whether the trades take it over the limit, further over, or over on the other side."""
        before, after = self.before.vega, self.after.vega
        return self.after.is_breach and (abs(after) > abs(before) + 0.5 or before * after < 0)


@dataclass(frozen=True, eq=False)
class ProForma:
    """Vega by bucket for each book and underlying, `before` and `after`, and the `limits` that the trades count in.

    `date` is that of the latest market used, or None if there is none. `incomplete` has the keys that lack a trade.
    """

    date: dt.date | None
    before: dict[Key, Floats]
    after: dict[Key, Floats]
    incomplete: set[Key]
    limits: list[LimitMove]
    caveats: Caveats


def is_limited(store: Store, products: Iterable[Product]) -> bool:
    """Whether any of the trades counts in a limit."""
    limits = in_force(store, dt.date.max)
    return bool(limits) and any(_covering(limits, store, [held]) for held in _holdings(products))


def _holdings(products: Iterable[Product]) -> Iterator[_Held]:
    """Each book with its underlyings, once."""
    seen: set[_Held] = set()
    for product in products:
        held = product.book, product.symbols
        if held not in seen:
            seen.add(held)
            yield held


def _covering(limits: Sequence[Limit], store: Store, holdings: Sequence[_Held]) -> list[Limit]:
    keys = {(book, store.reference.smile_symbol(symbol)) for book, symbols in holdings for symbol in symbols}
    return [limit for limit in limits if any(limit.covers(*key) for key in keys)]


def pro_forma(
    store: Store,
    added: Portfolio,
    market: Market | None = None,
    *,
    removed: Portfolio = NO_TRADES,
    starting: Portfolio = NO_TRADES,
    currency: str | None = None,
    markets: LatestMarkets | None = None,
) -> ProForma:
    """Every stored trade as it now stands, and then with `added` and without `removed`.

    Each underlying is on its own latest market, unless a `market` is given, which may be hypothetical. If that is an
    earlier close, the book and its limits are those of that day. Trades that are `starting` are added too, and
    count none of that market's move since its close.
    """
    markets = markets or LatestMarkets(store.market)
    holdings = list(_holdings([*added.products, *starting.products, *removed.products]))
    symbols = {own[0] for _, own in holdings} or set(store.trades.names("underlying"))
    dates = [found.date for symbol in symbols if (found := markets.of(symbol))]
    date = market.date if market else max(dates, default=None)
    if date is None:
        why = Notice("no_market", "No market is stored to work out vega on: see {load}.", load=Action("import chain"))
        return ProForma(None, {}, {}, set(), [], Caveats(warnings=(why,), failed=len(added) + len(starting)))
    is_past = date < max(dates, default=date)

    tally = _Tally(store, markets, market, is_past)
    tally.add_stored_trades(date)
    tally.add_imported_vega(date)
    before = tally.ladders()
    tally.add(added)
    tally.add(starting, are_new=True)
    tally.add(removed, -1)
    after = tally.ladders()

    limits_date = date if is_past else max(date, last_dealt(added), last_dealt(starting))
    limits = _covering(in_force(store, limits_date), store, holdings)
    converter = Converter(store, date, currency)
    moves = [move for limit in limits for move in _moves(limit, store, before, after, converter)]
    warnings = (*tally.warnings, *tally.failures(), *(_breach(move) for move in moves if move.adds_to_breach))
    caveats = Caveats((*tally.notes, *converter.notes), warnings, len(tally.failed))
    return ProForma(date, before.vega, after.vega, after.incomplete, moves, caveats)


@dataclass
class _Tally:
    """Adds up vega from a run, from imports and from trades that it prices."""

    store: Store
    markets: LatestMarkets
    market: Market | None
    is_past: bool
    vega: dict[Key, Floats] = field(default_factory=dict)
    failed: dict[str, Product] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)

    def add(self, portfolio: Portfolio, sign: int = 1, *, are_new: bool = False) -> None:
        """Prices trades, each on its underlying's market."""
        for market, own in self._by_market(portfolio):
            if market is None:
                self._fail(own.products)
                continue
            market = market.for_new_trades if are_new else market
            found = book_ladders(own if self.is_past else _ended_by(own, market.date), market)
            self._fail([own.products[row] for row in found.faults])
            for key, ladder in found.vega.items():
                self._count(key, sign * ladder)

    def add_stored_trades(self, date: dt.date) -> None:
        """From the last run where that serves, with whatever has been booked or changed since."""
        store = self.store
        unmarked: Selection = EVERYTHING
        if run := self._run_that_serves(date):
            seen = run.seen_change_id
            unchanged = SinceRun(changed=False, date=run.date, after=seen, through=store.seen)
            unmarked = SinceRun(changed=True, date=run.date, after=seen, through=store.seen)
            for key, risks in store.runs.risk_totals(run, unchanged, ["book"]).items():
                self._count(key, risks[LADDER])
            self._fail(store.runs.failures(run, unchanged))
        self.add(store.trades.portfolio(date if self.is_past else dt.date.max, date, unmarked))

    def add_imported_vega(self, date: dt.date) -> None:
        """What is held in another system, as a run made now would count it."""
        imported = imported_vega(MarkedDay(self.store, Run(date, self.store.seen, 0, __version__, 0, 0)))
        for key, ladder in imported.ladders.items():
            self._count(key, ladder)
        self.warnings += imported.warnings
        if imported.ladders:
            self.notes.append(f"Includes vega imported for {imported.books}.")

    def ladders(self) -> Ladders:
        """The vega so far."""
        smile_symbol = self.store.reference.smile_symbol
        incomplete: set[Key] = {
            (product.book, smile_symbol(symbol)) for product in self.failed.values() for symbol in product.symbols
        }
        risks = {key: np.zeros(len(RISKS)) for key in sorted({*self.vega, *incomplete})}
        for key, ladder in self.vega.items():
            risks[key][LADDER] = ladder
        return Ladders(risks, incomplete, Caveats())

    def failures(self) -> Iterator[Notice]:
        """A warning if any trade is missing from the vega."""
        if self.failed:
            yield Notice(
                "vega_incomplete",
                "Vega is incomplete: {count} could not be priced ({trades}). {check} says what is missing.",
                count=counted(len(self.failed), "trade"),
                trades=some(list(self.failed)),
                check=Action("check"),
            )

    def _by_market(self, portfolio: Portfolio) -> list[tuple[Market | None, Portfolio]]:
        """Most books are all on one, and need no sorting."""
        symbols = [product.symbols[0] for product in portfolio.products]
        markets = {symbol: self.market or self.markets.of(symbol) for symbol in set(symbols)}
        if len(set(markets.values())) == 1:
            return [(markets[symbols[0]], portfolio)]
        by_market = gathered((markets[symbol], row) for row, symbol in enumerate(symbols))
        return [(market, portfolio.take(rows)) for market, rows in by_market.items()]

    def _count(self, key: Key, ladder: Floats) -> None:
        self.vega[key] = self.vega.get(key, np.zeros(len(BUCKETS))) + ladder

    def _fail(self, products: Collection[Product]) -> None:
        self.failed |= {product.trade_id: product for product in products}

    def _run_that_serves(self, date: dt.date) -> Run | None:
        run = next(reversed(self.store.runs.standing(date).values()), None)
        if run is None or (self.market and self.market.anchor is not self.market):
            return None
        later = self.store.log.changes(run.seen_change_id, affecting=date)
        if run.date == date and all(change.command.split()[0] in ("book", "trade") for change in later):
            return run
        if run.trades <= MOST_REPRICED or self.market:
            return None
        template = "The vega of trades that were marked on {date} is that run's. {eod} brings it up to date."
        self.notes.append(Notice("vega_from_run", template, date=run.date, eod=Action("eod", date)))
        return run


def last_dealt(portfolio: Portfolio) -> dt.date:
    """The latest trade date or termination among the trades."""
    ended = [ending.date for events in portfolio.events.values() for ending in events.terminations]
    return max([*ended, *(product.trade_date for product in portfolio.products)], default=dt.date.min)


def _ended_by(portfolio: Portfolio, date: dt.date) -> Portfolio:
    """With later terminations brought forward: today's unwind frees its vega, though the market is yesterday's."""

    def brought_forward(events: Events) -> Events:
        ended = tuple(ending.model_copy(update={"date": min(ending.date, date)}) for ending in events.terminations)
        return events.model_copy(update={"terminations": ended})

    return Portfolio(portfolio.products, {row: brought_forward(events) for row, events in portfolio.events.items()})


def _moves(limit: Limit, store: Store, before: Ladders, after: Ladders, converter: Converter) -> list[LimitMove]:
    earlier = {use.currency: use for use in uses_of(limit, store.reference, before, converter)}
    return [
        LimitMove(earlier.get(use.currency, LimitUse(limit, use.currency, 0.0)), use)
        for use in uses_of(limit, store.reference, after, converter)
    ]


def _breach(move: LimitMove) -> Notice:
    limit = move.after.limit
    return Notice(
        "over_limit",
        "Over limit: {book} on {underlying} goes from vega {before:,.0f} to {vega:,.0f}, against {limit:,.0f}.",
        book=limit.book,
        underlying=limit.underlying,
        before=move.before.vega,
        vega=move.after.vega,
        limit=limit.vega,
    )
