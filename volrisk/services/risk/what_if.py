"""What some unbooked trades would do to the book's ladder, limits and stress."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from volrisk.common.phrases import some
from volrisk.market.records import EVERY
from volrisk.market.reference import ReferenceData
from volrisk.market.snapshot import Market
from volrisk.market.tenors import BUCKETS
from volrisk.models.arrays import Floats
from volrisk.notices import Notice, first_few
from volrisk.pricing.portfolio import Portfolio
from volrisk.products.base import Product
from volrisk.risk.stress import Revaluation
from volrisk.services.caveats import Caveats
from volrisk.services.latest_market import LatestMarkets
from volrisk.services.risk.limits import in_force
from volrisk.services.risk.pro_forma import LimitMove, ProForma, pro_forma
from volrisk.services.risk.stress import Grid, Scenario, StressTest
from volrisk.services.unstored_day import UnstoredDay, book_through, dealt_since
from volrisk.storage.store import Store


class LadderMove(NamedTuple):
    """All books' vega to one underlying, by bucket. It is `incomplete` if a trade that belongs in it has no value."""

    underlying: str
    currency: str
    before: Floats
    after: Floats
    incomplete: bool


class StressMove(NamedTuple):
    """The P&L of all books in one currency, by scenario."""

    currency: str
    before: Floats
    after: Floats
    incomplete: bool


@dataclass(frozen=True, eq=False)
class BookChange:
    """The book without the trades and with them, for the underlyings, limits and currencies that they touch."""

    date: dt.date
    ladders: list[LadderMove]
    limits: list[LimitMove]
    scenarios: list[Scenario]
    stresses: list[StressMove]
    caveats: Caveats


def book_change(store: Store, market: Market, live: Portfolio, new: Portfolio, sticky: str) -> BookChange:
    """`live` trades are added on the market as it is, and `new` ones start from it."""
    products = [*live.products, *new.products]
    vega = pro_forma(store, live, market, starting=new)
    book = book_through(store, market.date, _dealt_through(store, market, products))
    grid = Grid.of(sticky=sticky)
    held = grid.test(UnstoredDay(store, book, market))
    added = [
        _Added.of(live, market, grid, store.reference),
        _Added.of(new, market.for_new_trades, grid, store.reference),
    ]
    notes = [*vega.caveats.notes, *held.caveats.notes, *dealt_since(book, market.date)]
    unstressed = [warning for part in added for warning in part.warnings]
    warnings = [*vega.caveats.warnings, *held.caveats.warnings, *unstressed, *_doubts(store, products)]
    caveats = Caveats(
        notes=tuple(dict.fromkeys(notes)),
        warnings=first_few(list(dict.fromkeys(warnings)), "warnings"),
        failed=max(vega.caveats.failed, held.caveats.failed + len(unstressed)),
    )
    ladders = list(_ladders(store, vega, products))
    return BookChange(market.date, ladders, vega.limits, grid.scenarios, list(_stresses(held, added)), caveats)


class _Added(NamedTuple):
    """Unbooked trades' P&L by currency and scenario. A currency is `lacking` any trade that there is a warning for."""

    pnl: dict[str, Floats]
    lacking: set[str]
    warnings: list[Notice]

    @classmethod
    def of(cls, trades: Portfolio, market: Market, grid: Grid, reference: ReferenceData) -> "_Added":
        smiles = [list(map(reference.smile_symbol, product.symbols)) for product in trades.products]
        # A flat smile may stand in for a missing one in a mark, but says nothing of a large move.
        faults = {
            row: market[symbol].gaps["smile"]
            for row, product in enumerate(trades.products)
            for symbol in map(reference.smile_symbol, product.volatility_indices)
            if "smile" in market[symbol].gaps
        }
        paid_in = [reference.currency(symbols[0]) for symbols in smiles]
        currencies = sorted(set(paid_in))
        groups = np.array([*map(currencies.index, paid_in)], dtype=np.int64)
        shocks = grid.on(market, {symbol for symbols in smiles for symbol in symbols})
        pnl = Revaluation(trades, market, faults).pnl(shocks, groups, np.ones(len(trades)), len(currencies))
        template = "The stress is incomplete, without {trades}. {why}"
        warnings = [
            Notice("left_out", template, trades=trades.products[row].trade_id, why=why) for row, why in faults.items()
        ]
        return cls(dict(zip(currencies, pnl.T, strict=True)), {paid_in[row] for row in faults}, warnings)


def _dealt_through(store: Store, market: Market, products: Sequence[Product]) -> dt.date:
    """On the latest market the book has all that is booked, as its limits do. On an earlier one it is that day's."""
    markets = LatestMarkets(store.market)
    latest = (markets.of(symbol) for symbol in {product.symbols[0] for product in products})
    return market.date if any(found and found.date > market.date for found in latest) else dt.date.max


def _ladders(store: Store, vega: ProForma, products: Sequence[Product]) -> Iterator[LadderMove]:
    reference = store.reference
    for symbol in sorted({reference.smile_symbol(symbol) for product in products for symbol in product.symbols}):
        before, after = (
            sum((ladder for key, ladder in by_book.items() if key[-1] == symbol), np.zeros(len(BUCKETS)))
            for by_book in (vega.before, vega.after)
        )
        incomplete = any(key[-1] == symbol for key in vega.incomplete)
        yield LadderMove(symbol, reference.currency(symbol), before, after, incomplete)


def _stresses(held: StressTest, added: Sequence[_Added]) -> Iterator[StressMove]:
    groups = held.breakdown.groups
    lacking = {group.currency for group in groups if group.error}.union(*(part.lacking for part in added))
    for currency in sorted({currency for part in added for currency in part.pnl}):
        before = held.pnl[:, np.array([group.currency == currency for group in groups], dtype=bool)].sum(axis=1)
        change = sum(part.pnl.get(currency, 0.0) for part in added)
        yield StressMove(currency, before, before + change, currency in lacking)


def _doubts(store: Store, products: Sequence[Product]) -> Iterator[Notice]:
    if booked := store.trades.find([product.trade_id for product in products]):
        template = "Already booked, and so counted twice after: {trades}. Leave out the id if this is a further trade."
        yield Notice("counted_twice", template, trades=some(sorted(booked)))
    limited = sorted({limit.book for limit in in_force(store, dt.date.max)} - {EVERY})
    known = {*store.trades.names("book"), *limited}
    if limited and (strays := [product.trade_id for product in products if product.book not in known]):
        template = "No book's own limit counts {trades}. Give the term book: those with limits are {books}."
        yield Notice("no_book_limit", template, trades=some(strays), books=some(limited))
